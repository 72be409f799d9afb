"""Numba kernels of the periodic local search."""
