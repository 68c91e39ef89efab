"""Compile code in LLVM's language for this processor, and call it from a kernel."""

import ctypes
import functools
from typing import Any

import attrs
from llvmlite import binding as llvm
from llvmlite import ir
from numba import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload

_WORDS = 6  # Every function takes so many addresses or counts.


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
        return _compiled(source, config.CPU_NAME, config.CPU_FEATURES)


@functools.lru_cache(maxsize=64)
def _compiled(source: str, processor: str | None, features: str | None) -> MachineCode:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name() if processor is None else processor,
        features=_host_features() if features is None else features,
        jit=True,
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
    engine.finalize_object()
    return MachineCode(engine)


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system; the processor's name must do.
        return ""


def call(address: int, words: tuple[Any, ...]) -> int:
    """Call the function at an address. This body serves only where numba is switched off."""
    kind = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * _WORDS)
    return int(kind(int(address))(*map(int, words)))


def _jump(context: Any, address: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(values[0], ir.FunctionType(word, [word] * _WORDS).as_pointer())
        return builder.call(function, [builder.extract_value(values[1], k) for k in range(_WORDS)])

    return types.int64(address, words), emit


_jump_to = intrinsic(_jump)
overload(call, jit_options={"_nrt": False})(
    lambda address, words: lambda address, words: _jump_to(address, words)
)
