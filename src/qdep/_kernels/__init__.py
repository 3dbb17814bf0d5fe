"""The numba layer: serial kernels that release the GIL.

A good order of reading is `jit` and `simd`, which are the tools; `table`, the plainest way to fill
a grid; `reduce` and `select`, which turn a grid into numbers; and then `walk` and `sweep`. The
arrays that the kernels read are prepared in `_statistics.engines`.

A pair's grid has a *row* for each x level u, and a *column* for each y level v. Beside a grid, a
row of the data is therefore called an *observation*. Its *weight* at a level is the share of it
that lies below that level, and n·C̄ sums the products of the x and y weights: see "Definitions" in
docs/method.md. The *factors in q̄* of u and of v standardise the centred sum that a kernel holds.

These habits recur.

- Kernels check no bounds and allocate nothing. The caller passes the outputs and the scratch.
- ``array[np.uint64(index)]`` spares the test for a negative index, with which numba would
  otherwise count from the end.
- A counter that is passed to another function starts as ``np.int64(0)``. numba types a bare ``0``
  as a literal, and would compile that function twice.
- ``count += condition`` counts without a branch, where the processor could not predict one.
- Arrays are copied by loops, since numba's assignment of one array to another may allocate.
"""
