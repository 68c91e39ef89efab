"""Write the programs of a group of cells as LLVM code.

No flag lets LLVM reorder arithmetic, so the code rounds as Python does. Each function is
``f(arguments, columns, constants, answers, first cell, last cell + 1, length of a column)``.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from llvmlite import ir

from spikenet.kernels.compiling.llvm_builder import WORD, Builder, Loop, Value
from spikenet.kernels.fields.programs import ARGUMENTS, Program
from spikenet.symbolic.fading import FADED
from spikenet.symbolic.tracing.expressions import Node, in_order

#: Cells in a vector. LLVM splits a vector that is too wide for the processor.
WIDTH = 4

_DOUBLE, _TRUTH = ir.DoubleType(), ir.IntType(1)
# The operations that are one instruction, with the builder's method for it.
_INSTRUCTIONS = {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "div": "fdiv",
    "neg": "fneg",
    "and": "and_",
    "or": "or_",
    "not": "not_",
    "where": "select",
}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
# LLVM has these for whole vectors. Any other function is that of C, called for each lane.
_INTRINSICS = {
    "abs": "fabs",
    "sqrt": "sqrt",
    "floor": "floor",
    "rint": "rint",
    "copysign": "copysign",
}


class FunctionSpec(NamedTuple):
    """A function to write, and whether it is called on enough cells to be worth vector code."""

    name: str
    program: Program
    in_vectors: bool


@functools.lru_cache(maxsize=64)
def write_module(
    functions: tuple[FunctionSpec, ...], columns: tuple[str, ...], constants: tuple[str, ...]
) -> str:
    """Return the source of some functions, given the names of the columns and the constants."""
    module = ir.Module()
    _write_fade(module)
    for function in functions:
        _Writer(module, function, columns, constants).write()
    return str(module)


def _write_fade(module: Value) -> None:
    """Write `fading.fade`."""
    function = ir.Function(module, ir.FunctionType(_DOUBLE, [_DOUBLE]), "fade")
    function.linkage = "internal"
    code, (x,) = Builder(function.append_basic_block()), function.args
    not_faded = code.fcmp_ordered("<", x, _DOUBLE(FADED))
    with code.if_then(code.and_(code.fcmp_ordered(">", x, _DOUBLE(0.0)), not_faded)):
        code.ret(_call(code, "exp", [code.fneg(x)]))
    code.ret(code.select(not_faded, _DOUBLE(1.0), _DOUBLE(0.0)))


class _Writer:
    """What is the same for all cells comes first; then a loop on vectors, and one on the rest."""

    def __init__(
        self, module: Value, spec: FunctionSpec, columns: Sequence[str], constants: Sequence[str]
    ) -> None:
        self._spec, self._column_names, self._constant_names = spec, columns, constants
        kinds = [_DOUBLE.as_pointer()] * 4 + [WORD] * 3
        self._code = Builder.of_function(module, spec.name, kinds)
        arguments = self._code.function.args
        self._arguments, self._columns, self._constants, self._answers = arguments[:4]
        self._first, self._end, self._stride = arguments[4:]
        parts = in_order(spec.program.results)
        self._fixed_parts = [part for part in parts if part.inputs.isdisjoint(columns)]
        self._varying_parts = [part for part in parts if not part.inputs.isdisjoint(columns)]

    def write(self) -> None:
        code, program = self._code, self._spec.program
        fixed = self._computed(self._fixed_parts, {}, self._fixed_input)
        first, sums = self._first, [_DOUBLE(0.0)] * len(program.sums)
        if self._spec.in_vectors:
            used = {*program.results, *(arg for part in self._varying_parts for arg in part.args)}
            vectors = {part: code.broadcast(fixed[part], WIDTH) for part in fixed if part in used}
            zeros = [ir.VectorType(_DOUBLE, WIDTH)(None)] * len(sums)
            first, *vector_sums = self._loop(first, zeros, vectors, WIDTH)
            sums = [functools.reduce(code.fadd, _lanes(code, v), _DOUBLE(0.0)) for v in vector_sums]
        _, *sums = self._loop(first, sums, fixed, 1)
        for k, total in enumerate(sums):
            code.store(total, code.item(self._answers, k))
        code.ret(WORD(0))

    def _loop(
        self, first: Value, sums: list[Value], fixed: dict[Node, Value], width: int
    ) -> list[Value]:
        """Take `width` cells at a time while enough are left. Return the next cell and the sums."""
        code, program, loop = self._code, self._spec.program, Loop(self._code, [first, *sums])
        cell, *sums = loop.values
        next_cell = code.add(cell, WORD(width))
        loop.leave_unless(code.icmp_signed("<=", next_cell, self._end))

        def address(column: str) -> Value:
            start = code.mul(self._stride, WORD(self._column_names.index(column)))
            kind = _DOUBLE if width == 1 else ir.VectorType(_DOUBLE, width)
            return code.bitcast(code.item(code.item(self._columns, start), cell), kind.as_pointer())

        values = self._computed(
            self._varying_parts, fixed, lambda column: code.load(address(column), align=8)
        )
        for column, part in program.stores:
            code.store(values[part], address(column), align=8)
        sums = [code.fadd(s, values[part]) for s, part in zip(sums, program.sums, strict=True)]
        loop.repeat([next_cell, *sums])
        return loop.values

    def _fixed_input(self, name: str) -> Value:
        if name in ARGUMENTS:
            return self._code.load(self._code.item(self._arguments, ARGUMENTS.index(name)))
        return self._code.load(self._code.item(self._constants, self._constant_names.index(name)))

    def _computed(
        self, parts: list[Node], known: dict[Node, Value], read_input: Callable[[str], Value]
    ) -> dict[Node, Value]:
        """Write the code of some parts. Return their values, with those that were known."""
        values = dict(known)
        for part in parts:
            if part.op == "input":
                values[part] = read_input(part.value)
            elif part.op == "number":
                values[part] = _DOUBLE(part.value)
            elif part.op == "truth":
                values[part] = _TRUTH(bool(part.value))
            else:
                values[part] = _operation(self._code, part.op, [values[arg] for arg in part.args])
        return values


def _operation(code: Builder, op: str, args: list[Value]) -> Value:
    """Write one operation, on numbers or on vectors."""
    kind = args[0].type
    is_vector = isinstance(kind, ir.VectorType)
    if op in _INSTRUCTIONS:
        return getattr(code, _INSTRUCTIONS[op])(*args)
    if op in _COMPARISONS:
        return code.fcmp_ordered(_COMPARISONS[op], *args)
    if op in ("min", "max"):  # As in Python, the first is kept unless the second is beyond it.
        is_beyond = code.fcmp_ordered("<" if op == "min" else ">", args[1], args[0])
        return code.select(is_beyond, args[1], args[0])
    if op == "single":
        narrow = ir.VectorType(ir.FloatType(), WIDTH) if is_vector else ir.FloatType()
        return code.fpext(code.fptrunc(args[0], narrow), kind)
    if op in _INTRINSICS:
        suffix = f"v{WIDTH}f64" if is_vector else "f64"
        return _call(code, f"llvm.{_INTRINSICS[op]}.{suffix}", args)
    if not is_vector:
        return _call(code, op, args)
    result = kind(None)
    for lane, numbers in enumerate(zip(*(_lanes(code, arg) for arg in args), strict=True)):
        result = code.insert_element(result, _call(code, op, numbers), WORD(lane))
    return result


def _call(code: Builder, name: str, args: Sequence[Value]) -> Value:
    """Call a function whose arguments and result are all of one type, and declare it if need be."""
    if name not in code.module.globals:
        ir.Function(code.module, ir.FunctionType(args[0].type, [arg.type for arg in args]), name)
    return code.call(code.module.globals[name], args)


def _lanes(code: Builder, vector: Value) -> list[Value]:
    return [code.extract_element(vector, WORD(lane)) for lane in range(WIDTH)]
