"""The functions of numpy that a traced hook may use, as functions of expressions.

Unlike Python's arithmetic they raise no errors. They give infinity or NaN instead.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spikenet.symbolic.tracing.expressions import (
    FALSE,
    OTHER_FUNCTIONS,
    RISING,
    RISING_FROM,
    Node,
    node,
    number,
)


def remainder(top: Node, bottom: Node) -> Node:
    """Return ``top % bottom``, which has the sign of `bottom`."""
    rest = node("fmod", top, bottom)
    opposed = node("where", node("lt", bottom, 0), node("lt", 0, rest), node("lt", rest, 0))
    return node("where", opposed, node("add", rest, bottom), rest)


def floor_divide(top: Node, bottom: Node) -> Node:
    """Return ``top // bottom``."""
    return node("rint", node("div", node("sub", top, remainder(top, bottom)), bottom))


def outside_domain(op: str, *args: Node) -> Node:
    """Return the test of whether a root, a logarithm or a power has no real value."""
    if op in RISING_FROM:
        return node("lt", args[0], RISING_FROM[op])
    if op in ("pow", "power", "float_power"):
        base, exponent = args
        return node("and", node("lt", base, 0), node("lt", node("floor", exponent), exponent))
    return FALSE


def interpolated(x: Node, points: Any, values: Any) -> Node:
    """Do as `np.interp`, for points and values that are plain numbers."""
    points, values = (np.asarray(given, dtype=float).tolist() for given in (points, values))
    result = number(values[-1])
    for k in range(len(points) - 1, -1, -1):
        piece = number(values[0])
        if k and points[k] > points[k - 1]:
            slope = (values[k] - values[k - 1]) / (points[k] - points[k - 1])
            within = _clip(x, number(points[k - 1]), number(points[k]))
            rise = node("mul", slope, node("sub", within, points[k - 1]))
            piece = node("add", rise, values[k - 1])
        result = node("where", node("lt", x, points[k]), piece, result)
    return result


def _clip(x: Node, low: Node, high: Node) -> Node:
    return node("min", node("max", x, low), high)


def _ceil(x: Node) -> Node:
    return node("neg", node("floor", node("neg", x)))


def _by_sign(x: Node, negative: Node | float, zero: Node | float, positive: Node | float) -> Node:
    return node(
        "where", node("lt", 0, x), positive, node("where", node("lt", x, 0), negative, zero)
    )


def _log_of_sum(a: Node, b: Node) -> Node:
    gap = node("abs", node("sub", a, b))
    return node("add", node("max", a, b), node("log1p", node("exp", node("neg", gap))))


_OPERATIONS = {
    **{name: name for name in (*RISING, *RISING_FROM, *OTHER_FUNCTIONS, "fmod", "copysign")},
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "power": "pow",
    "float_power": "pow",
    "negative": "neg",
    "absolute": "abs",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    "arctan": "atan",
    "round": "rint",
}
#: The functions that give a number, by their names in numpy and scipy.special.
FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: functools.partial(node, op) for name, op in _OPERATIONS.items()},
    "positive": lambda x: x,
    "square": lambda x: node("mul", x, x),
    "floor_divide": floor_divide,
    "remainder": remainder,
    "ceil": _ceil,
    "trunc": lambda x: node("where", node("lt", x, 0), _ceil(x), node("floor", x)),
    "clip": _clip,
    "sign": lambda x: _by_sign(x, -1, 0, 1),
    "heaviside": lambda x, middle: _by_sign(x, 0, middle, 1),
    "exp2": lambda x: node("pow", 2, x),
    "tan": lambda x: node("div", node("sin", x), node("cos", x)),
    "hypot": lambda a, b: node("sqrt", node("add", node("mul", a, a), node("mul", b, b))),
    "logaddexp": _log_of_sum,
    "expit": lambda x: node("div", 1, node("add", 1, node("exp", node("neg", x)))),
    "ndtr": lambda x: node("mul", 0.5, node("erfc", node("mul", node("neg", x), math.sqrt(0.5)))),
}
