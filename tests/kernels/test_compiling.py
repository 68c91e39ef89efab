"""Machine code follows numba's settings, and a kernel is turned into machine code only once."""

import platform
import re

import numba
import pytest
from llvmlite import binding as llvm

from spikenet.kernels.compiling import deferring, machine_code
from spikenet.kernels.compiling.decorators import inner

WIDE_SUM = """define void @sum(<8 x double>* %x) {
  %old = load <8 x double>, <8 x double>* %x
  %new = fadd <8 x double> %old, %old
  store <8 x double> %new, <8 x double>* %x
  ret void
}"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="AVX is a part of x86")
@pytest.mark.parametrize("enabled", [True, False])
def test_vector_code_uses_avx_only_if_numba_may(monkeypatch, enabled):
    def assemble(module, machine):
        written.append(machine.emit_assembly(module))
        return create(module, machine)

    written, create = [], llvm.create_mcjit_compiler
    monkeypatch.setattr(numba.config, "CPU_NAME", "skylake-avx512")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    monkeypatch.setattr(numba.config, "ENABLE_AVX", enabled)
    monkeypatch.setattr(machine_code, "_host_features", lambda: "+avx,+avx2,+fma,+avx512f")
    monkeypatch.setattr(llvm, "create_mcjit_compiler", assemble)
    machine_code.compile_module(WIDE_SUM)
    assert bool(re.search(r"[yz]mm|vaddpd", written[0])) == enabled


@pytest.mark.parametrize("numba_has_changed", [False, True])
def test_a_helper_gets_no_machine_code_of_its_own(monkeypatch, numba_has_changed):
    if numba_has_changed:
        monkeypatch.setattr(deferring, "_REPLACED", ("_renamed_method",))
    doubled = inner(lambda x: 2 * x)
    assert numba.njit(lambda x: doubled(x) + 1)(20) == 41
    (helper,) = doubled.overloads.values()
    has_code = bool(helper.library.get_pointer_to_function(helper.fndesc.llvm_func_name))
    assert has_code == numba_has_changed
