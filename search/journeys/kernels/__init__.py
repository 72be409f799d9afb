"""The numba kernels of trip-based routing."""
