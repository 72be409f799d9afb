"""Numba kernels of the local search for transfer problems."""
