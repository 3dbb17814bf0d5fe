"""Kernels that draw random samples: from a null, from its far tail, or for the bootstrap.

Most take a `seed` and `draws`, the numbers of the draws that are wanted. Those two fix each draw:
see `streams`.
"""
