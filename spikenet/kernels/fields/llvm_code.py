"""Write programs in LLVM's language. No flag allows reordering, so they round as Python does."""

import struct
from collections.abc import Sequence

from spikenet.kernels.fields.programs import ARGUMENTS, Program
from spikenet.symbolic.flow import FADED
from spikenet.symbolic.tracing.expressions import (
    OTHER_FUNCTIONS,
    RISING,
    RISING_FROM,
    TRUTHS,
    Node,
    in_order,
)

#: Cells in a vector. LLVM splits one that is too wide for the processor.
WIDTH = 4

_PLAIN = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "and": "and", "or": "or"}
_PLAIN |= {"lt": "fcmp olt", "le": "fcmp ole", "eq": "fcmp oeq"}
# These have instructions for vectors; other functions are called for one number at a time.
_BUILT_IN = {
    "abs": "fabs",
    "sqrt": "sqrt",
    "floor": "floor",
    "rint": "rint",
    "copysign": "copysign",
}
_CALLED = {*RISING, *RISING_FROM, *OTHER_FUNCTIONS, "pow", "fmod"} - _BUILT_IN.keys()
_VECTOR = f"<{WIDTH} x double>"


def _literal(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex()}"


def _declaration(name: str, kind: str) -> str:
    count = 2 if any(op in name for op in ("copysign", "pow", "fmod")) else 1
    return f"declare {kind} @{name}({', '.join([kind] * count)})"


_PREAMBLE = "\n".join(
    [
        *(_declaration(name, "double") for name in sorted(_CALLED)),
        *(_declaration(f"llvm.{name}.f64", "double") for name in _BUILT_IN.values()),
        *(_declaration(f"llvm.{name}.v{WIDTH}f64", _VECTOR) for name in _BUILT_IN.values()),
        f"""define internal double @fade(double %x) {{
  %some = fcmp ogt double %x, 0.0
  %near = fcmp olt double %x, {_literal(FADED)}
  %between = and i1 %some, %near
  br i1 %between, label %compute, label %known
known:
  %end = select i1 %near, double 1.0, double 0.0
  ret double %end
compute:
  %minus = fneg double %x
  %share = call double @exp(double %minus)
  ret double %share
}}""",
    ]
)


def write_module(
    functions: dict[str, tuple[Program, bool]], columns: Sequence[str], shared: Sequence[str]
) -> str:
    """Return functions of (state, shared, first cell, last cell + 1, stride, answers).

    Each is given by its program, and by whether it is worth doing in vectors.
    """
    written = (
        _Function(*function, columns, shared).text(name) for name, function in functions.items()
    )
    return "\n".join([_PREAMBLE, *written])


class _Function:
    """What is the same for all cells comes first; then a loop on vectors, and one on the rest."""

    def __init__(
        self, program: Program, wide: bool, columns: Sequence[str], shared: Sequence[str]
    ) -> None:
        self._program, self._wide, self._columns, self._shared = program, wide, columns, shared
        self._lines: list[str] = []
        self._parts = in_order([*program.stores.values(), *program.sums])

    def text(self, name: str) -> str:
        fixed: dict[Node, str] = {}
        for part in self._parts:
            if part.inputs.isdisjoint(self._columns):
                fixed[part] = self._fixed(part, fixed)
        first, sums, before = "%low", ["0.0"] * len(self._program.sums), "entry"
        if self._wide:
            used = {arg for part in self._parts if part not in fixed for arg in part.args}
            used |= {*self._program.stores.values(), *self._program.sums}
            spread = {part: self._spread(part, own) for part, own in fixed.items() if part in used}
            zeros = ["zeroinitializer"] * len(sums)
            first, vectors = self._loop("vectors", before, first, zeros, spread, WIDTH)
            sums, before = [self._reduced(vector) for vector in vectors], "vectors.done"
        for k, total in enumerate(self._loop("cells", before, first, sums, fixed, 1)[1]):
            self._lines.append(f"store double {total}, double* {self._place('%answers', k)}")
        head = "double* %arguments, double* %columns, double* %shared, double* %answers, "
        head += "i64 %low, i64 %high, i64 %stride"
        return "\n".join(
            [f"define i64 @{name}({head}) {{", "entry:", *self._lines, "ret i64 0", "}"]
        )

    def _loop(
        self,
        name: str,
        before: str,
        first: str,
        sums: list[str],
        known: dict[Node, str],
        width: int,
    ) -> tuple[str, list[str]]:
        """Write a loop; return the cell at which it stops, and the sums."""
        kind, values, lines = _type("number", width), dict(known), self._lines
        cell, running = f"%{name}.cell", [f"%{name}.sum{k}" for k in range(len(sums))]
        lines += [f"br label %{name}", f"{name}:"]
        lines.append(f"{cell} = phi i64 [{first}, %{before}], [{cell}.next, %{name}.body]")
        for own, start in zip(running, sums, strict=True):
            lines.append(f"{own} = phi {kind} [{start}, %{before}], [{own}.next, %{name}.body]")
        lines.append(f"{cell}.next = add i64 {cell}, {width}")
        fits = self._new(f"icmp sle i64 {cell}.next, %high")
        lines += [f"br i1 {fits}, label %{name}.body, label %{name}.done", f"{name}.body:"]
        for part in self._parts:
            if part.inputs.isdisjoint(self._columns):
                continue
            if part.op == "input":
                place = self._in_column(part.value, cell, kind)
                values[part] = self._new(f"load {kind}, {kind}* {place}, align 8")
            else:
                values[part] = self._operation(part, [values[arg] for arg in part.args], width)
        for column, part in self._program.stores.items():
            place = self._in_column(column, cell, kind)
            lines.append(f"store {kind} {values[part]}, {kind}* {place}, align 8")
        for own, part in zip(running, self._program.sums, strict=True):
            lines.append(f"{own}.next = fadd {kind} {own}, {values[part]}")
        lines += [f"br label %{name}", f"{name}.done:"]
        return cell, running

    def _fixed(self, part: Node, known: dict[Node, str]) -> str:
        if part.op in ("number", "truth"):
            return _literal(part.value) if part.op == "number" else str(part.value).lower()
        if part.op != "input":
            return self._operation(part, [known[arg] for arg in part.args], 1)
        array, names = (
            ("%arguments", ARGUMENTS) if part.value in ARGUMENTS else ("%shared", self._shared)
        )
        return self._new(f"load double, double* {self._place(array, names.index(part.value))}")

    def _operation(self, part: Node, args: list[str], width: int) -> str:
        op, kind, truth = part.op, _type(part.args[-1].op, width), _type("truth", width)
        if op in _PLAIN:
            return self._new(f"{_PLAIN[op]} {kind} {', '.join(args)}")
        if op == "single":
            narrow = kind.replace("double", "float")
            rounded = self._new(f"fptrunc {kind} {args[0]} to {narrow}")
            return self._new(f"fpext {narrow} {rounded} to {kind}")
        if op == "neg":
            return self._new(f"fneg {kind} {args[0]}")
        if op == "not":
            true = "true" if width == 1 else f"<{', '.join(['i1 true'] * width)}>"
            return self._new(f"xor {kind} {args[0]}, {true}")
        if op in ("min", "max"):
            test = self._new(f"fcmp {'olt' if op == 'min' else 'ogt'} {kind} {args[1]}, {args[0]}")
            args = [test, args[1], args[0]]
        if op in ("min", "max", "where"):
            return self._new(f"select {truth} {args[0]}, {kind} {args[1]}, {kind} {args[2]}")
        if op in _BUILT_IN:
            op = f"llvm.{_BUILT_IN[op]}.{f'v{width}' * (width > 1)}f64"
        elif width > 1:
            result = "undef"
            for lane in range(width):
                own = [self._new(f"extractelement {kind} {arg}, i32 {lane}") for arg in args]
                value = self._operation(part, own, 1)
                result = self._new(f"insertelement {kind} {result}, double {value}, i32 {lane}")
            return result
        return self._new(f"call {kind} @{op}({', '.join(f'{kind} {arg}' for arg in args)})")

    def _spread(self, part: Node, value: str) -> str:
        one, kind = _type(part.op, 1), _type(part.op, WIDTH)
        first = self._new(f"insertelement {kind} undef, {one} {value}, i32 0")
        return self._new(
            f"shufflevector {kind} {first}, {kind} undef, <{WIDTH} x i32> zeroinitializer"
        )

    def _reduced(self, vector: str) -> str:
        total = "0.0"
        for lane in range(WIDTH):
            own = self._new(f"extractelement {_VECTOR} {vector}, i32 {lane}")
            total = self._new(f"fadd double {total}, {own}")
        return total

    def _in_column(self, column: str, cell: str, kind: str) -> str:
        start = self._new(f"mul i64 %stride, {self._columns.index(column)}")
        place = self._place(self._place("%columns", start), cell)
        return self._new(f"bitcast double* {place} to {kind}*")

    def _place(self, array: str, index: int | str) -> str:
        return self._new(f"getelementptr double, double* {array}, i64 {index}")

    def _new(self, instruction: str) -> str:
        self._lines.append(f"%v{len(self._lines)} = {instruction}")
        return f"%v{len(self._lines) - 1}"


def _type(op: str, width: int) -> str:
    one = "i1" if op in TRUTHS else "double"
    return one if width == 1 else f"<{width} x {one}>"
