"""Compile code in LLVM's language for this processor, and call it from a kernel."""

import ctypes
import functools
from typing import Any

import attrs
from llvmlite import binding as llvm
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload


@attrs.frozen
class MachineCode:
    """Compiled functions, which last as long as this object."""

    _engine: Any

    def address_of(self, name: str) -> int:
        with global_compiler_lock:
            return int(self._engine.get_function_address(name))


def compile_module(source: str) -> MachineCode:
    """Return the code for the processor that numba compiles for."""
    with global_compiler_lock:
        return _compiled(source, *target_processor())


def target_processor() -> tuple[str, str]:
    """Return the processor's name and its features, as numba's settings restrict them."""
    name = llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    if config.CPU_FEATURES is not None:
        return name, config.CPU_FEATURES
    features = _host_features()
    if not config.ENABLE_AVX:
        # LLVM reads the list in order, and switches off with AVX all that is built on it.
        features = f"{features},-avx".lstrip(",")
    return name, features


@functools.lru_cache(maxsize=64)
def _compiled(source: str, processor: str, features: str) -> MachineCode:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=processor, features=features, jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
    engine.finalize_object()
    return MachineCode(engine)


@functools.cache
def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system; the processor's name must do.
        return ""


def call(address: int, words: tuple[Any, ...]) -> int:
    """Call the function at an address with some 64-bit words, which are addresses or counts.

    This body serves Python. Kernels use the overload below.
    """
    kind = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * len(words))
    return int(kind(int(address))(*map(int, words)))


def _emit_call(context: Any, address: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        kind = ir.FunctionType(word, [word] * len(words))
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, cgutils.unpack_tuple(builder, values[1]))

    return types.int64(address, words), emit


_call_address = intrinsic(_emit_call)


@overload(call, jit_options={"_nrt": False})
def _call_in_kernel(address, words):  # type: ignore[no-untyped-def]
    return lambda address, words: _call_address(address, words)
