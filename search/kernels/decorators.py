"""Decorators that compile functions with numba."""

from collections.abc import Callable
from typing import cast

import numba
import numpy as np

from .cache import KernelCache

# Kernels allocate nothing, so numba's reference counting (`_nrt`) is disabled. The counts are
# atomic, and workers that share arrays would contend for them.
_JIT_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba compiles a specialisation of a function for each literal argument. These casts prevent that.
as_runtime_int = cast(type[int], np.int64)
as_runtime_bool = cast(type[bool], np.bool_)


def inlined[Function: Callable[..., object]](function: Function) -> Function:
    """Compile the small helper `function` inline into its callers. Python cannot call it."""
    compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_JIT_OPTIONS)
    return cast(Function, compiler(function))


def compiled[Function: Callable[..., object]](function: Function) -> Function:
    """Compile `function` for calls from other compiled functions. Python cannot call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_JIT_OPTIONS)(function))


def kernel[Function: Callable[..., object]](function: Function) -> Function:
    """Compile `function` for calls from Python. It is cached on disk, and releases the GIL.

    Compiled functions cannot allocate arrays, and do not check bounds. A change to any module in
    the directory of `function` invalidates the cache.
    """
    dispatcher = numba.njit(nogil=True, **_JIT_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)
