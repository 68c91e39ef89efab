"""Values that stand in for numbers in a hook, and record what it does with them.

A comparison gives a real bool: the present `Way` decides which, and another way takes the other.
"""

import functools
import math
import numbers
import operator
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from spikenet.support.validate import Unknown
from spikenet.symbolic.tracing.expressions import (
    FALSE,
    OTHER_FUNCTIONS,
    RISING,
    RISING_FROM,
    TRUE,
    Node,
    node,
    number,
)

#: From here on a float cannot hold every whole number, as Python's int does.
LARGEST_WHOLE = 2.0**53
_OVERFLOWING = ("exp", "expm1", "sinh", "cosh", "pow")
# One call of a hook may make so many comparisons; more are taken for a loop on a field.
_MOST_DECISIONS = 64


class Unfollowed(BaseException):
    """A hook needs the very number behind a stand-in. No ``except Exception`` can swallow this."""

    def __init__(self, reason: str, inputs: frozenset[str], frame: types.FrameType | None) -> None:
        self.reason, self.inputs, self.frame = reason, inputs, frame


class Way:
    """One way through the comparisons of a hook: first as scripted, and then always True."""

    def __init__(self, script: tuple[bool, ...], before_deciding: Callable[[], None]) -> None:
        self._script, self._before_deciding = script, before_deciding
        self.decisions: dict[Node, bool] = {}
        #: Holds where Python would have raised.
        self.fault = FALSE
        self.draws = 0
        #: In a rate a part may overflow, as in 1 / (1 + exp(x)), and then counts as infinite.
        self.may_overflow = False

    def decide(self, test: Node) -> bool:
        if test.op == "truth":
            return bool(test.value)
        if test not in self.decisions:
            self._before_deciding()
            if (made := len(self.decisions)) == _MOST_DECISIONS:
                raise Unfollowed("it loops on a field or a draw", test.inputs, None)
            self.decisions[test] = self._script[made] if made < len(self._script) else True
        return self.decisions[test]

    def fails_if(self, test: Node) -> None:
        self.fault = node("or", self.fault, test)


def as_node(value: Any) -> Node | None:
    """Return the expression of a stand-in or a number, and None for anything else."""
    kind = type(value)
    if kind is StandIn:
        return value.node  # type: ignore[no-any-return]
    if issubclass(kind, np.generic) or (kind is np.ndarray and not value.ndim):
        return as_node(value.item())
    if issubclass(kind, int | float) and not (kind is int and abs(value) > LARGEST_WHOLE):
        return number(value)
    return None


def _apply(op: str, *args: Any) -> Any:
    """Do an operation on numbers of which at least one is a stand-in."""
    way = next(arg.way for arg in args if type(arg) is StandIn)
    nodes = [found for arg in args if (found := as_node(arg)) is not None]
    if len(nodes) < len(args):
        return NotImplemented
    result = node(op, *nodes)
    return way.decide(result) if op in ("lt", "le", "eq") else StandIn(result, way)


def _strict(op: str) -> Callable[..., Any]:
    """Return an operation that, as Python's does, fails unless it gives a finite number."""

    def function(*args: Any) -> Any:
        result = _apply(op, *args)
        if result is not NotImplemented:
            if op in ("div", "fmod"):
                result.way.fails_if(
                    node("eq", result.node.args[-1], 0) if _is(result, op) else FALSE
                )
            else:
                result.way.fails_if(node("not", _is_valid(result, op)))
        return result

    return function


def _is_valid(value: "StandIn", op: str) -> Node:
    finite = node("lt", node("abs", own := value.node), math.inf)
    if not (value.way.may_overflow and _is(value, op) and op in _OVERFLOWING):
        return finite
    overflows = node("and", node("eq", own, own), node("lt", 0, node("abs", own.args[0])))
    return node("or", finite, overflows) if op == "pow" else TRUE


def _is(value: "StandIn", op: str) -> bool:
    return value.node.op == op


def _modulo(top: Any, bottom: Any) -> Any:
    rest = _strict("fmod")(top, bottom)
    if rest is NotImplemented:
        return rest
    own, divisor = rest.node, as_node(bottom) or FALSE
    rest.way.fails_if(node("le", LARGEST_WHOLE, node("abs", as_node(top) or FALSE)))
    opposed = node("where", node("lt", divisor, 0), node("lt", 0, own), node("lt", own, 0))
    return StandIn(node("where", opposed, node("add", own, divisor), own), rest.way)


def _floor_divide(top: Any, bottom: Any) -> Any:
    return _apply("rint", (top - _modulo(top, bottom)) / bottom)


def _power(base: Any, exponent: Any) -> Any:
    square = type(exponent) is not StandIn and exponent == 2
    return base * base if square else _strict("pow")(base, exponent)


def _both_ways(function: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return lambda a, b: function(a, b), lambda a, b: function(b, a)


def _plain(op: str) -> Callable[..., Any]:
    return lambda *args: _apply(op, *args)


def _refusal(reason: str) -> Any:
    def refuse(self: "StandIn", *_: Any, **__: Any) -> Any:
        raise Unfollowed(reason, self.node.inputs, sys._getframe(1))

    return refuse


class StandIn(Unknown):
    """A real number that is not known yet."""

    __slots__ = ("node", "way")
    ndim = 0

    def __init__(self, expression: Node, way: Way) -> None:
        self.node, self.way = expression, way

    __add__, __radd__ = _both_ways(_plain("add"))
    __sub__, __rsub__ = _both_ways(_plain("sub"))
    __mul__, __rmul__ = _both_ways(_plain("mul"))
    __truediv__, __rtruediv__ = _both_ways(_strict("div"))
    __floordiv__, __rfloordiv__ = _both_ways(_floor_divide)
    __mod__, __rmod__ = _both_ways(_modulo)
    __pow__, __rpow__ = _both_ways(_power)
    __lt__, __gt__ = _both_ways(_plain("lt"))
    __le__, __ge__ = _both_ways(_plain("le"))
    __neg__, __abs__, __floor__ = _plain("neg"), _plain("abs"), _plain("floor")
    __float__ = __int__ = __complex__ = _refusal("it passes a field to an unknown function")
    __array__ = _refusal("it puts a field into an array")
    __index__ = _refusal("it uses a field as an index or a count")
    __hash__ = _refusal("it uses a field as a key")
    __str__ = _refusal("it turns a field into text")
    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _refusal("it works on bits")
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __invert__ = __and__

    def __format__(self, spec: str) -> str:
        # A validator of attrs does this only on its way to raising, and the message is not kept.
        return "" if sys._getframe(1).f_globals.get("__name__") == "attr.validators" else str(self)

    def required(self, least: float | None = None, *, whole: bool = False) -> Any:
        tests = [node("lt", node("abs", self.node), math.inf)]
        tests += [] if least is None else [node("le", least, self.node)]
        tests += [node("eq", self.node, node("floor", self.node))] * whole
        for test in tests:
            self.way.fails_if(node("not", test))
        return self

    def __eq__(self, other: object) -> Any:
        if as_node(other) is None and isinstance(other, numbers.Number):
            raise Unfollowed(f"it compares with a {type(other).__name__}", self.node.inputs, None)
        return _apply("eq", self, other)

    def __bool__(self) -> bool:
        return not _apply("eq", self, 0)

    def __pos__(self) -> Any:
        return self

    def __ceil__(self) -> Any:
        return -_apply("floor", -self)

    def __trunc__(self) -> Any:
        return self.__ceil__() if self < 0 else _apply("floor", self)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __round__(self, digits: int | None = None) -> Any:
        if digits:
            raise Unfollowed("it rounds to decimals", self.node.inputs, None)
        return _apply("rint", self)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # `isinstance` asks this, and only this package knows what to make of the answer.
        frame: Any = sys._getframe(1)
        while frame.f_globals.get("__name__") == "abc":
            frame = frame.f_back
        if not frame.f_globals.get("__name__", "").startswith("spikenet."):
            raise Unfollowed("it asks for the type of a field", self.node.inputs, None)
        return StandIn

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        function = _NUMPY.get(ufunc.__name__) if method == "__call__" and not options else None
        return self._by_numpy(ufunc.__name__, function, args)

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        name = function.__name__
        if name == "interp" and len(args) == 3 and not options and args[0] is self:
            return _interpolated(*args)
        return self._by_numpy(name, None if options else _NUMPY.get(name), args)

    def _by_numpy(self, name: str, function: Any, args: Any) -> Any:
        if function is None or any(arg is not None and as_node(arg) is None for arg in args):
            raise Unfollowed(f"it passes a field to {name}", self.node.inputs, None)
        own = [None if arg is None else StandIn(as_node(arg) or FALSE, self.way) for arg in args]
        result = function(*own)
        return np.bool_(result) if type(result) is bool else result


def _interpolated(x: Any, points: Any, values: Any) -> Any:
    points, values = (np.asarray(given, dtype=float).tolist() for given in (points, values))
    result = number(values[-1])
    for k in range(len(points) - 1, -1, -1):
        piece = number(values[0])
        if k and points[k] > points[k - 1]:
            slope = (values[k] - values[k - 1]) / (points[k] - points[k - 1])
            within = _clip(x, points[k - 1], points[k])
            piece = (slope * (within - points[k - 1]) + values[k - 1]).node
        result = node("where", node("lt", x.node, points[k]), piece, result)
    return StandIn(result, x.way)


def _clip(x: Any, low: Any, high: Any) -> Any:
    x = x if low is None else _apply("max", x, low)
    return x if high is None else _apply("min", x, high)


def _log_of_sum(a: Any, b: Any) -> Any:
    return _apply("max", a, b) + _apply("log1p", _apply("exp", -abs(a - b)))


_UNARY = (*RISING, *RISING_FROM, *OTHER_FUNCTIONS)
_SHARED: dict[str, Any] = {
    "fabs": abs,
    "copysign": _plain("copysign"),
    "exp2": lambda x: 2.0**x,
    "tan": lambda x: _apply("sin", x) / _apply("cos", x),
    "hypot": lambda a, b: _apply("sqrt", a * a + b * b),
}
_NUMPY: dict[str, Any] = {
    **{name: _plain(name) for name in (*_UNARY, "fmod")},
    **_SHARED,
    **{"add": operator.add, "subtract": operator.sub, "multiply": operator.mul},
    **{"divide": _plain("div"), "floor_divide": operator.floordiv, "remainder": operator.mod},
    **{"power": _plain("pow"), "float_power": _plain("pow"), "square": lambda x: x * x},
    **{"less": operator.lt, "less_equal": operator.le, "equal": operator.eq},
    **{"greater": operator.gt, "greater_equal": operator.ge, "not_equal": operator.ne},
    **{"negative": operator.neg, "positive": operator.pos, "absolute": abs},
    **dict.fromkeys(("minimum", "fmin"), _plain("min")),
    **dict.fromkeys(("maximum", "fmax"), _plain("max")),
    "arctan": _plain("atan"),
    "ceil": math.ceil,
    "trunc": math.trunc,
    "round": round,
    "clip": _clip,
    "ndim": lambda x: 0,
    "where": lambda test, yes, no: yes if test else no,
    "sign": lambda x: (x > 0) - (x < 0),
    "heaviside": lambda x, middle: 1.0 if x > 0 else 0.0 if x < 0 else middle,
    "logaddexp": _log_of_sum,
    "expit": lambda x: _apply("div", 1, 1 + _apply("exp", -x)),
    "ndtr": lambda x: 0.5 * _apply("erfc", -x * math.sqrt(0.5)),
}
#: What the functions of `math` do to stand-ins. Its floor, ceil and trunc ask the value itself.
MATH: dict[str, Any] = {
    **{name: _plain(name) for name in _UNARY if name not in ("floor", "rint")},
    **{name: _strict(name) for name in (*RISING_FROM, "pow", "fmod")},
    **_SHARED,
    "log": lambda x, base=None: (
        _strict("log")(x) if base is None else _logarithm(x) / _logarithm(base)
    ),
    "isfinite": lambda x: abs(x) < math.inf,
    "isinf": lambda x: abs(x) == math.inf,
    "isnan": lambda x: not _apply("eq", x, x),
}


def _logarithm(x: Any) -> Any:
    return _strict("log")(x) if type(x) is StandIn else math.log(x)


def extreme(op: str, *args: Any, **options: Any) -> Any:
    """Do as `min` or `max`, without a comparison where all are plain numbers."""
    if options or any(as_node(arg) is None for arg in args):
        return {"min": min, "max": max}[op](*args, **options)
    way = next(arg.way for arg in args if type(arg) is StandIn)
    return StandIn(functools.reduce(functools.partial(node, op), map(as_node, args)), way)  # type: ignore[arg-type]
