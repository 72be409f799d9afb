"""Numba kernels for passenger routing, and for moves that are evaluated with rerouting."""
