"""The measurements behind the manual's tables.

=============== ======================== =======================================================
Command         Package                  Measures
=============== ======================== =======================================================
``make bench``  ``benchmarks.speed``     Time and memory, mostly against a peer in the same run.
``make trust``  ``benchmarks.validity``  The level of p-values and the coverage of intervals.
``make power``  ``benchmarks.power``     How often each test finds each kind of dependence.
=============== ======================== =======================================================

Run a package from the project's root, as in ``python -m benchmarks.speed --help``. It measures
whichever qdep Python imports, so ``PYTHONPATH`` can point it at another checkout.

All three take most of their data from `benchmarks.data`, and write through `benchmarks.manual`.
"""
