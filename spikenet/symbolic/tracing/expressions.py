"""Expressions in real numbers, as a graph in which equal parts are one object."""

import functools
import math
import threading
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikenet.symbolic.fading import FADED

#: Functions of one number, by their names in C and in `math`.
RISING = ("exp", "expm1", "sinh", "tanh", "atan", "erf", "floor", "rint")
#: These rise too, from the least number that they take.
RISING_FROM = {"sqrt": 0.0, "log": 0.0, "log2": 0.0, "log10": 0.0, "log1p": -1.0}
OTHER_FUNCTIONS = ("erfc", "cosh", "sin", "cos")
#: Besides those there are "fade", as in `fading`, and "single", which rounds to a 32-bit float.
#: Operations whose value is true or false.
TRUTHS = ("lt", "le", "eq", "and", "or", "not", "truth")

_SOURCE = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "neg": "-{}",
    "abs": "abs({})",
    "min": "{1} if {1} < {0} else {0}",
    "max": "{1} if {1} > {0} else {0}",
    # This is `fading.fade`, written out because the call would cost more than the rest.
    "fade": f"plain_exp(-{{0}}) if {{0}} < {FADED} else 0.0",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "and": "{} and {}",
    "or": "{} or {}",
    "not": "not {}",
    "where": "{1} if {0} else {2}",
}


class Node:
    """An operation on other nodes; or a "number", a "truth" or an "input", with its `value`."""

    __slots__ = ("__weakref__", "args", "inputs", "op", "value")
    op: str
    args: tuple["Node", ...]
    value: Any
    #: The names of the inputs that it depends on.
    inputs: frozenset[str]

    def __reduce__(self) -> tuple[Any, ...]:
        return _interned, (self.op, self.args, self.value)


_nodes: "weakref.WeakValueDictionary[Any, Node]" = weakref.WeakValueDictionary()
_lock = threading.Lock()


def _interned(op: str, args: tuple[Node, ...], value: Any = None) -> Node:
    with _lock:
        if (found := _nodes.get(key := (op, args, repr(value)))) is None:
            found = _nodes[key] = Node()
            found.op, found.args, found.value = op, args, value
            itself = frozenset([value] if op == "input" else [])
            found.inputs = itself.union(*(arg.inputs for arg in args))
        return found


def number(value: float) -> Node:
    """Return a constant."""
    return _interned("number", (), float(value))


def named(name: str) -> Node:
    """Return an input."""
    return _interned("input", (), name)


TRUE, FALSE = _interned("truth", (), True), _interned("truth", (), False)
ZERO, ONE, INFINITY = number(0), number(1), number(math.inf)


def node(op: str, *given: Node | float) -> Node:
    """Return an operation, simplified where that changes no digit."""
    args = tuple(arg if isinstance(arg, Node) else number(arg) for arg in given)
    first, last = args[0], args[-1]
    if op == "where":
        return _where(*args)
    if op in ("and", "or"):
        neutral = TRUE if op == "and" else FALSE
        if first.op == "truth" or last.op == "truth" or first is last:
            fixed, other = (first, last) if first.op == "truth" else (last, first)
            return other if fixed is neutral else fixed
    if (op in ("min", "max") and first is last) or (op in ("mul", "div") and last is ONE):
        return first
    if op == "single" and first.op == "single":
        return first
    if op in ("add", "sub") and last is ZERO:
        return first
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if not any(arg.inputs for arg in args):
        value = _operation(op, len(args))(*(arg.value for arg in args))
        return (TRUE if value else FALSE) if op in TRUTHS else number(value)
    return _interned(op, args)


def _where(test: Node, yes: Node, no: Node) -> Node:
    if test.op == "truth" or yes is no:
        return no if test is FALSE else yes
    if yes.op in TRUTHS:
        return node("or", node("and", test, yes), node("and", node("not", test), no))
    # Python's min and max arrive as comparisons, on which intervals would be looser.
    if test.op == "lt" and test.args in ((yes, no), (no, yes)):
        return node("min" if test.args[0] is yes else "max", no, yes)
    return _interned("where", (test, yes, no))


def fold(op: str, nodes: Iterable[Node], start: Node) -> Node:
    """Join some nodes by an operation."""
    return functools.reduce(functools.partial(node, op), nodes, start)


def in_order(roots: Iterable[Node]) -> list[Node]:
    """List all parts of some expressions, each after its arguments."""
    done: dict[Node, None] = {}
    waiting = list(roots)[::-1]
    while waiting:
        if missing := [arg for arg in waiting[-1].args if arg not in done]:
            waiting += missing[::-1]
        else:
            done[waiting.pop()] = None
    return list(done)


def substituted(roots: Sequence[Node], inputs: dict[str, Node]) -> list[Node]:
    """Return expressions with others in place of some inputs."""
    return replaced(roots, {named(name): new for name, new in inputs.items()})


def decided(roots: Sequence[Node], values: dict[str, float]) -> list[Node]:
    """Return expressions without the comparisons that some values settle. Those stay inputs."""
    tests = [part for part in in_order(roots) if part.op in TRUTHS and part.inputs <= values.keys()]
    answers = substituted(tests, {name: number(value) for name, value in values.items()})
    return replaced(roots, dict(zip(tests, answers, strict=True)))


def replaced(roots: Sequence[Node], given: dict[Node, Node]) -> list[Node]:
    """Return expressions with others in place of some of their parts."""
    new = dict(given)
    for part in in_order(roots):
        if part not in new:
            args = tuple(new[arg] for arg in part.args)
            new[part] = part if args == part.args else node(part.op, *args)
    return [new[root] for root in roots]


class PythonCode(NamedTuple):
    """Statements that compute some expressions. Like compiled code, they give NaN for an error."""

    #: The variables that must hold the inputs, and those that then hold the results.
    inputs: list[str]
    results: list[str]
    statements: list[str]
    constants: dict[str, Any]

    @classmethod
    def of(cls, roots: Sequence[Node], inputs: Sequence[str]) -> "PythonCode":
        names = {named(name): f"x{k}" for k, name in enumerate(inputs)}
        code = cls(list(names.values()), [], [], {})
        for k, part in enumerate(in_order(roots)):
            if part.op != "input":
                names[part] = f"v{k}"
                if part.args:
                    source = _source(part.op, [names[arg] for arg in part.args])
                    code.statements.append(f"v{k} = {source}")
                else:
                    code.constants[f"v{k}"] = part.value
        code.results.extend(names[root] for root in roots)
        return code

    def function(self, parameters: str, returns: str, opening: str = "") -> Callable[..., Any]:
        """Make a function of the statements. Each argument is a piece of its source."""
        lines = [f"def function({parameters}):", opening, *self.statements, f"return {returns}"]
        scope = _FUNCTIONS | self.constants
        exec("\n    ".join(lines), scope)
        return scope["function"]  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=256)
def as_function(roots: tuple[Node, ...], inputs: tuple[str, ...]) -> Callable[..., tuple[Any, ...]]:
    """Return a Python function of the inputs, which returns the value of each expression."""
    code = PythonCode.of(roots, inputs)
    return code.function(", ".join(code.inputs), f"({''.join(f'{x}, ' for x in code.results)})")


def _source(op: str, args: list[str]) -> str:
    return _SOURCE[op].format(*args) if op in _SOURCE else f"{op}({', '.join(args)})"


@functools.cache
def _operation(op: str, count: int) -> Any:
    args = [f"x{k}" for k in range(count)]
    return eval(f"lambda {', '.join(args)}: {_source(op, args)}", dict(_FUNCTIONS))


def _never_raising(exact: Callable[..., float], name: str) -> Callable[..., float]:
    """Let numpy answer where Python raises."""

    def function(*args: float) -> float:
        try:
            return exact(*args)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(getattr(np, name)(*map(float, args)))

    return function


def _single(value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.float32(value))


_FUNCTIONS: dict[str, Any] = {
    **{
        name: _never_raising(getattr(math, name, round), name)
        for name in (*RISING, *RISING_FROM, *OTHER_FUNCTIONS, "fmod")
    },
    "copysign": math.copysign,
    "div": _never_raising(lambda top, bottom: top / bottom, "divide"),
    "pow": _never_raising(math.pow, "power"),
    "plain_exp": math.exp,
    "single": _single,
}
