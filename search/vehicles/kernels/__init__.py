"""Numba kernels for the minimum-cost flow of vehicles."""
