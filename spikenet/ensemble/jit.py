"""How kernels are compiled.

numba renews its cache when a kernel's own file changes, but not when a kernel that it calls from
another file does. After editing one, delete the package's ``__pycache__`` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts, which cost more than an event.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function on first use, release the GIL in it, and keep the code on disk."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No directory is writable, so each process compiles for itself.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@inlined
def copy_into(source: Any, target: Any) -> None:
    """Copy a vector; assigning to a slice would need reference counts."""
    for i in range(len(source)):
        target[i] = source[i]
