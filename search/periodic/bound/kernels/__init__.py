"""Numba kernels that separate and price flip inequalities."""
