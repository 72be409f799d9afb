"""The numba decorators and kernel loader for custom methods. Importing this module loads numba."""

from .kernels.decorators import compiled, inlined, kernel
from .runtime.kernel_loader import load_kernels

__all__ = ["compiled", "inlined", "kernel", "load_kernels"]
