"""Numba kernels for passenger rerouting and delay simulation."""
