"""The numba kernels of feed retiming."""
