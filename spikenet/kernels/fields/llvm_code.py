"""Write the programs of a group of cells as LLVM code.

No flag lets LLVM reorder arithmetic, so the code rounds as Python does. The one exception is in
the function that runs along edges: an exponential that depends on the time may differ in its last
digit. Every function begins with the arguments ``(arguments, cells, constants, answers)``.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from llvmlite import ir

from spikenet.kernels.compiling.llvm_builder import WORD, Builder, Loop, Value
from spikenet.kernels.compiling.vector_exp import vector_exp
from spikenet.kernels.fields.programs import ARGUMENTS, NOW, WEIGHT, Program
from spikenet.symbolic.fading import FADED
from spikenet.symbolic.tracing.expressions import Node, in_order

_DOUBLE, _TRUTH, _CELL = ir.DoubleType(), ir.IntType(1), ir.IntType(32)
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
    """A function to write, and how many cells it takes at a time while enough are left."""

    name: str
    program: Program
    width: int
    along_edges: bool = False


class Storage(NamedTuple):
    """The names of a cell's slots and of a group's constants, in their order in memory."""

    slots: tuple[str, ...]
    constants: tuple[str, ...]
    #: How far apart two cells are. If that is 1, the cells are stored column by column.
    cell_step: int


@functools.lru_cache(maxsize=64)
def write_module(functions: tuple[FunctionSpec, ...], storage: Storage) -> str:
    """Return the source of some functions."""
    module = ir.Module()
    _write_fade(module)
    for function in functions:
        writer = _EdgeWriter if function.along_edges else _CellWriter
        writer(module, function, storage).write()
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
    """What both kinds of function share: what is the same for all cells is computed first."""

    def __init__(
        self, module: Value, spec: FunctionSpec, storage: Storage, last_arguments: list[Value]
    ) -> None:
        self._spec, self._storage = spec, storage
        kinds = [_DOUBLE.as_pointer()] * 4 + [WORD] * 2 + last_arguments
        self._code = Builder.of_function(module, spec.name, kinds)
        arguments = self._code.function.args
        self._arguments, self._cells, self._constants, self._answers = arguments[:4]
        self._first, self._end = arguments[4:6]
        parts, varying = in_order(spec.program.results), {*storage.slots, WEIGHT}
        self._varying_parts = [part for part in parts if not part.inputs.isdisjoint(varying)]
        fixed_parts = [part for part in parts if part.inputs.isdisjoint(varying)]
        self._fixed = self._computed(fixed_parts, {}, self._fixed_input)

    def _fixed_in(self, width: int) -> dict[Node, Value]:
        """Return the values that are the same for all cells, as numbers or as vectors."""
        if width == 1:
            return self._fixed
        used = {
            *self._spec.program.results,
            *(a for part in self._varying_parts for a in part.args),
        }
        return {p: self._code.broadcast(x, width) for p, x in self._fixed.items() if p in used}

    def _fixed_input(self, name: str) -> Value:
        if name in ARGUMENTS:
            return self._code.load(self._code.item(self._arguments, ARGUMENTS.index(name)))
        return self._code.load(
            self._code.item(self._constants, self._storage.constants.index(name))
        )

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
                values[part] = self._operation(part, [values[arg] for arg in part.args])
        return values

    def _operation(self, part: Node, args: list[Value]) -> Value:
        return _operation(self._code, part.op, args)


class _CellWriter(_Writer):
    """Writes ``f(..., first cell, last cell + 1, length of a column)``."""

    def __init__(self, module: Value, spec: FunctionSpec, storage: Storage) -> None:
        super().__init__(module, spec, storage, [WORD])
        self._stride = self._code.function.args[-1]

    def write(self) -> None:
        code, width = self._code, self._spec.width
        first, sums = self._first, [_DOUBLE(0.0)] * len(self._spec.program.sums)
        if width > 1:
            zeros = [ir.VectorType(_DOUBLE, width)(None)] * len(sums)
            first, *vector_sums = self._loop(first, zeros, width)
            sums = [functools.reduce(code.fadd, _lanes(code, v), _DOUBLE(0.0)) for v in vector_sums]
        _, *sums = self._loop(first, sums, 1)
        for k, total in enumerate(sums):
            code.store(total, code.item(self._answers, k))
        code.ret(WORD(0))

    def _loop(self, first: Value, sums: list[Value], width: int) -> list[Value]:
        """Take `width` cells at a time while enough are left. Return the next cell and the sums."""
        code, program, fixed = self._code, self._spec.program, self._fixed_in(width)
        loop = Loop(code, [first, *sums])
        cell, *sums = loop.values
        next_cell = code.add(cell, WORD(width))
        loop.leave_unless(code.icmp_signed("<=", next_cell, self._end))
        cell_step = self._storage.cell_step
        slots = code.item(self._cells, code.mul(cell, WORD(cell_step)))

        def address(slot: str) -> Value:
            place = WORD(self._storage.slots.index(slot))
            place = code.mul(self._stride, place) if cell_step == 1 else place
            return _as_vector(code, code.item(slots, place), width)

        values = self._computed(
            self._varying_parts, fixed, lambda slot: code.load(address(slot), align=8)
        )
        for slot, part in program.stores:
            code.store(values[part], address(slot), align=8)
        sums = [code.fadd(s, values[part]) for s, part in zip(sums, program.sums, strict=True)]
        loop.repeat([next_cell, *sums])
        return loop.values


class _EdgeWriter(_Writer):
    """Writes ``f(..., first edge, last edge + 1, targets, weights, list of cells)``.

    The function lists the targets for which the one sum of the program is true, and returns their
    number. No two of the edges may have the same target.
    """

    def __init__(self, module: Value, spec: FunctionSpec, storage: Storage) -> None:
        arrays = [kind.as_pointer() for kind in (_CELL, _DOUBLE, _CELL)]
        super().__init__(module, spec, storage, arrays)
        self._targets, self._weights, self._list = self._code.function.args[-3:]

    def write(self) -> None:
        edge, listed = self._loop(self._first, WORD(0), self._spec.width)
        self._code.ret(self._loop(edge, listed, 1)[1])

    def _loop(self, first: Value, listed: Value, width: int) -> list[Value]:
        """Take `width` edges at a time while enough are left. Return the next, and the count."""
        code, program, fixed = self._code, self._spec.program, self._fixed_in(width)
        loop = Loop(code, [first, listed])
        edge, listed = loop.values
        next_edge = code.add(edge, WORD(width))
        loop.leave_unless(code.icmp_signed("<=", next_edge, self._end))
        targets = [code.load(code.item(code.item(self._targets, edge), k)) for k in range(width)]
        step = WORD(self._storage.cell_step)
        cells = [code.item(self._cells, code.mul(code.zext(t, WORD), step)) for t in targets]

        def addresses(slot: str) -> list[Value]:
            return [code.item(cell, self._storage.slots.index(slot)) for cell in cells]

        def read(name: str) -> Value:
            if name == WEIGHT:
                return code.load(_as_vector(code, code.item(self._weights, edge), width), align=8)
            return _joined(code, [code.load(address) for address in addresses(name)])

        values = self._computed(self._varying_parts, fixed, read)
        for slot, part in program.stores:
            for value, address in zip(_lanes(code, values[part]), addresses(slot), strict=True):
                code.store(value, address)
        # Every target is written, and kept only if it belongs there: a branch would cost more.
        for target, belongs in zip(targets, _lanes(code, values[program.sums[0]]), strict=True):
            code.store(target, code.item(self._list, listed))
            listed = code.add(listed, code.zext(belongs, WORD))
        loop.repeat([next_edge, listed])
        return loop.values

    def _operation(self, part: Node, args: list[Value]) -> Value:
        is_vector = isinstance(args[0].type, ir.VectorType)
        if part.op in ("exp", "fade") and NOW in part.inputs and is_vector:
            return vector_exp(self._code, args[0]) if part.op == "exp" else self._fade(args[0])
        return super()._operation(part, args)

    def _fade(self, x: Value) -> Value:
        """Write `fading.fade` for a vector."""
        code = self._code
        not_faded = code.fcmp_ordered("<", x, x.type(FADED))
        # Most windows have no end, so often all lanes have faded and there is nothing to compute.
        lanes, before = code.bitcast(not_faded, ir.IntType(x.type.count)), code.block
        with code.if_then(code.icmp_unsigned("!=", lanes, lanes.type(0))):
            # Some processors are slow to find that a result is too small for a float.
            share = vector_exp(code, code.fneg(code.select(not_faded, x, x.type(0.0))))
            share, computed = code.select(not_faded, share, x.type(0.0)), code.block
        result = code.phi(x.type)
        result.add_incoming(x.type(0.0), before)
        result.add_incoming(share, computed)
        return result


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
        narrow = ir.VectorType(ir.FloatType(), kind.count) if is_vector else ir.FloatType()
        return code.fpext(code.fptrunc(args[0], narrow), kind)
    if op in _INTRINSICS:
        suffix = f"v{kind.count}f64" if is_vector else "f64"
        return _call(code, f"llvm.{_INTRINSICS[op]}.{suffix}", args)
    if not is_vector:
        return _call(code, op, args)
    by_lane = zip(*(_lanes(code, arg) for arg in args), strict=True)
    return _joined(code, [_call(code, op, numbers) for numbers in by_lane])


def _call(code: Builder, name: str, args: Sequence[Value]) -> Value:
    """Call a function whose arguments and result are all of one type, and declare it if need be."""
    if name not in code.module.globals:
        ir.Function(code.module, ir.FunctionType(args[0].type, [arg.type for arg in args]), name)
    return code.call(code.module.globals[name], args)


def _lanes(code: Builder, vector: Value) -> list[Value]:
    """Return the numbers of a vector. A single number counts as a vector of one."""
    if not isinstance(vector.type, ir.VectorType):
        return [vector]
    return [code.extract_element(vector, WORD(lane)) for lane in range(vector.type.count)]


def _joined(code: Builder, numbers: list[Value]) -> Value:
    """Undo `_lanes`."""
    if len(numbers) == 1:
        return numbers[0]
    vector = ir.VectorType(_DOUBLE, len(numbers))(None)
    for lane, value in enumerate(numbers):
        vector = code.insert_element(vector, value, WORD(lane))
    return vector


def _as_vector(code: Builder, address: Value, width: int) -> Value:
    """Return the address of so many consecutive numbers."""
    if width == 1:
        return address
    return code.bitcast(address, ir.VectorType(_DOUBLE, width).as_pointer())
