"""How kernels are compiled. With ``NUMBA_DISABLE_JIT=1`` they run as Python, for a debugger."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT

# Kernels allocate nothing, so they can do without reference counts, which cost more than an event.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function on first use, release the GIL in it, and keep the code on disk."""
    compiled = _compile(function)
    if COMPILED:
        # Each process compiles for itself if there is no folder to write in or no source to read,
        # or if the private parts of numba on which the cache is built have changed.
        with contextlib.suppress(Exception):
            from spikenet.kernels.compiling.disk_cache import KernelCache

            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It is kept on disk as a part of them."""
    return cast(Function, _compile(function, **_helper_options()))


def inlined(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, _compile(function, forceinline=True, **_helper_options()))


def callable_by_name(functions: Iterable[Callable[..., Any]]) -> None:
    """Let kernels call some plain functions, which Python goes on calling as they are."""
    for function in functions:
        register_jitable(error_model="numpy", _nrt=False)(function)


def _helper_options() -> dict[str, Any]:
    options: dict[str, Any] = {"no_cpython_wrapper": True}
    with contextlib.suppress(ImportError):  # A later numba may have moved its compiler.
        from spikenet.kernels.compiling.deferring import DeferringCompiler

        options["pipeline_class"] = DeferringCompiler
    return options


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    if COMPILED:
        return numba.njit(**_OPTIONS, **options)(function)
    # Compiled arithmetic wraps around and divides by zero in silence.
    return np.errstate(all="ignore")(function)


@inlined
def copy_into(source: Any, target: Any) -> None:
    """Copy a vector; assigning to a slice would need reference counts."""
    for i in range(len(source)):
        target[i] = source[i]


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch an item of a vector, which need not exist."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        items = context.make_array(array)(context, builder, values[0]).data
        place = builder.gep(items, [context.cast(builder, values[1], index, numba.int64)])
        word, address = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The words say: to read, to keep in every cache, and that it is data.
        builder.call(hint, [builder.bitcast(place, address), word(0), word(3), word(1)])

    return numba.void(array, index), emit


prefetch = intrinsic(_prefetch) if COMPILED else lambda array, index: None
