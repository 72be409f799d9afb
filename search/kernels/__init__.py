"""Shared support for numba kernels: decorators, disk cache, SIMD vectors and random numbers."""
