"""What the functions of `math`, and `min` and `max`, do to stand-ins.

A function of `math` takes any number for a float of Python. It raises an error where numpy would
give infinity or NaN.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spikenet.support import validate
from spikenet.symbolic.tracing.expressions import OTHER_FUNCTIONS, RISING_FROM, node
from spikenet.symbolic.tracing.numpy_functions import FUNCTIONS, outside_domain
from spikenet.symbolic.tracing.stand_ins import Operands, StandIn, checked_power, extreme


def _as_floats(*args: Any) -> Operands:
    return Operands([arg.plain() if type(arg) is StandIn else validate.plain(arg) for arg in args])


def _always_valid(name: str, *args: Any) -> StandIn:
    operands = _as_floats(*args)
    return operands.result(FUNCTIONS[name](*operands.nodes))


def _overflowing(name: str, x: StandIn) -> StandIn:
    result = _always_valid(name, x)
    x.way.may_raise(node("eq", node("abs", result.node), math.inf), OverflowError)
    return result


def _with_domain(name: str, x: StandIn) -> StandIn:
    outside = node("lt" if name == "sqrt" else "le", x.node, RISING_FROM[name])
    is_number = node("not", x.is_nan)  # NaN passes through without an error.
    x.way.may_raise(node("and", is_number, outside), ValueError)
    result = _always_valid(name, x)
    is_finite = node("lt", node("abs", result.node), math.inf)
    x.way.fails_if(node("and", is_number, node("not", is_finite)))
    return result


def _log(x: Any, base: Any = None) -> Any:
    if base is not None:
        return _log(x) / _log(base)
    return _with_domain("log", x) if type(x) is StandIn else math.log(x)


def _pow(base: Any, exponent: Any) -> StandIn:
    operands = _as_floats(base, exponent)
    operands.way.may_raise(outside_domain("pow", *operands.nodes), ValueError)
    return checked_power(operands, ValueError)


def _fmod(top: Any, bottom: Any) -> StandIn:
    operands = _as_floats(top, bottom)
    by_zero = node("eq", operands.nodes[1], 0)
    operands.way.may_raise(by_zero, ValueError)
    operands.way.fails_if(by_zero)
    return operands.result(node("fmod", *operands.nodes))


_ALWAYS_VALID = (*OTHER_FUNCTIONS, "tanh", "atan", "erf", "fabs", "copysign", "tan", "hypot")
_OVERFLOWING = ("exp", "expm1", "sinh", "cosh")
#: The functions of `math` by name. Its floor, ceil and trunc are methods of the stand-in itself.
MATH: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(_always_valid, name) for name in _ALWAYS_VALID},
    **{name: functools.partial(_overflowing, name) for name in _OVERFLOWING},
    **{name: functools.partial(_with_domain, name) for name in RISING_FROM},
    "log": _log,
    "pow": _pow,
    "fmod": _fmod,
    "exp2": lambda x: _pow(2.0, x),
    "isfinite": lambda x: abs(x.plain()) < math.inf,
    "isinf": lambda x: abs(x.plain()) == math.inf,
    "isnan": lambda x: x.plain() != x.plain(),
}


def min_or_max(op: str, *args: Any, **options: Any) -> Any:
    """Do as `min` or `max`. Numbers of 64 bits need no comparison, and so no further way."""
    built_in: Any = min if op == "min" else max

    def has_64_bits(value: Any) -> bool:
        if type(value) is StandIn:
            return not value.is_single
        return type(value) in (int, float, bool, np.float64, np.int64)

    def of_two(a: Any, b: Any) -> Any:
        return extreme(op, a, b) if StandIn in (type(a), type(b)) else built_in(a, b)

    if options or len(args) < 2 or not all(map(has_64_bits, args)):
        return built_in(*args, **options)
    return functools.reduce(of_two, args)
