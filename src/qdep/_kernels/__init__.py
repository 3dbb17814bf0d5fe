"""The numba layer: serial kernels that release the GIL. Callers check every bound."""
