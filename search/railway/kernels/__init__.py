"""Numba kernels of the search under side constraints."""
