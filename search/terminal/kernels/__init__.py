"""Numba kernels for terminal problems with capacities."""
