"""Kernels that draw from the null."""
