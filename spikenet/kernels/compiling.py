"""How kernels are compiled. With ``NUMBA_DISABLE_JIT=1`` they run as Python, for a debugger."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from spikenet.kernels.disk_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT

# Kernels allocate nothing, so they can do without reference counts, which cost more than an event.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function on first use, release the GIL in it, and keep the code on disk."""
    compiled = _compile(function)
    if COMPILED:
        # With no folder to write in, or no source to read, each process compiles for itself.
        with contextlib.suppress(RuntimeError, OSError):
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, _compile(function, forceinline=True))


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    if COMPILED:
        return numba.njit(**_OPTIONS, **options)(function)
    # Compiled arithmetic wraps around and divides by zero in silence.
    return np.errstate(all="ignore")(function)


@inlined
def copy_into(source: Any, target: Any) -> None:
    """Copy a vector; assigning to a slice would need reference counts."""
    for i in range(len(source)):
        target[i] = source[i]
