"""Values that stand in for numbers in a hook, and record what the hook does with them.

A comparison gives a real bool: the present `Way` decides which, and another way takes the other.

A stand-in also knows whether the hook would hold a number of Python or one of numpy at that point,
because the two follow different rules. Comparing a number of numpy gives numpy's bool, for which +
means "or". Dividing it by zero gives infinity, not an error. And it may have only 32 bits.
"""

import math
import numbers
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from spikenet.support.validate import Unknown
from spikenet.symbolic.tracing import numpy_functions
from spikenet.symbolic.tracing.expressions import FALSE, TRUE, Node, fold, in_order, node, number
from spikenet.symbolic.tracing.numpy_functions import outside_domain
from spikenet.symbolic.tracing.ways import Unfollowed, Way

#: From here on a float cannot hold every whole number, as Python's int does.
LARGEST_WHOLE = 2.0**53
# The types of numpy whose arithmetic expressions follow. Other integers soon wrap around.
_FOLLOWED = (np.bool_, np.float64, np.float32, np.int64, np.int32)


def as_node(value: Any) -> Node | None:
    """Return the expression of a stand-in or a number, and None for anything else."""
    kind = type(value)
    if kind is StandIn:
        return value.node  # type: ignore[no-any-return]
    if _is_numpy_scalar(value):
        value = value.item()
        kind = type(value)
    if issubclass(kind, int | float) and not (kind is int and abs(value) > LARGEST_WHOLE):
        return number(value)
    return None


def _is_numpy_scalar(value: Any) -> bool:
    kind = type(value)
    return issubclass(kind, np.generic) or (kind is np.ndarray and not value.ndim)


class Operands:
    """The arguments of one operation, of which at least one is a stand-in.

    The attributes that `StandIn` has too describe the result of the operation.
    """

    def __init__(self, args: Sequence[Any], *, by_numpy: bool = False) -> None:
        stand_ins = [arg for arg in args if type(arg) is StandIn]
        types = [arg.dtype for arg in args if _is_numpy_scalar(arg)]
        self.way: Way = stand_ins[0].way
        self.is_numpy = TRUE if by_numpy or types else FALSE
        self.is_numpy = fold("or", (arg.is_numpy for arg in stand_ins), self.is_numpy)
        self.is_nan = fold("or", (arg.is_nan for arg in stand_ins), FALSE)
        for dtype in types:
            _require_followed(dtype, stand_ins[0])
        if self.is_numpy is not FALSE and "raise" in np.geterr().values() and self.way.may_catch():
            stand_ins[0].refuse("it may catch a floating-point error of numpy")
        self.is_single = _stays_single(stand_ins, types)
        self.nodes: list[Node] = []
        for arg in args:
            if (expression := as_node(arg)) is None:
                stand_ins[0].refuse(f"it combines a field with a {type(arg).__name__}")
            self.nodes.append(node("single", expression) if self.is_single else expression)

    def result(self, expression: Node, *, is_nan: Node = FALSE) -> "StandIn":
        """Return the stand-in for an expression in the `nodes`."""
        if self.is_single:
            expression = node("single", expression)
        is_nan = node("or", self.is_nan, is_nan)
        return StandIn(expression, self.way, self.is_numpy, self.is_single, is_nan)

    def in_python(self, test: Node) -> Node:
        """Return a test that holds only where the operation is Python's and not numpy's."""
        return node("and", node("not", self.is_numpy), test)


def _require_followed(dtype: np.dtype[Any], stand_in: "StandIn") -> None:
    if dtype in _FOLLOWED:
        return
    # A small integer is harmless beside a float, since the result is a float.
    parts = in_order([stand_in.node])
    is_float = any(name in stand_in.way.real_fields for name in stand_in.node.inputs)
    if dtype.kind not in "iu" or not is_float or any(p.op in ("floor", "rint") for p in parts):
        stand_in.refuse(f"it computes with numpy's {dtype}; convert that with float() or int()")


def _stays_single(stand_ins: list["StandIn"], types: list[np.dtype[Any]]) -> bool:
    """Say whether numpy computes in 32 bits: one argument has them, and no other of numpy more."""
    if np.float32 not in types and not any(arg.is_single for arg in stand_ins):
        return False
    if np.result_type(np.float32, *types) != np.float32:
        return False
    return all(arg.is_single or not arg.way.decide(arg.is_numpy) for arg in stand_ins)


def _arithmetic(op: str) -> Callable[..., "StandIn"]:
    def function(*args: Any) -> "StandIn":
        operands = Operands(args)
        return operands.result(node(op, *operands.nodes))

    return function


def _comparison(op: str, *, negated: bool = False) -> Callable[..., Any]:
    def function(left: Any, right: Any, *, by_numpy: bool = False) -> Any:
        operands = Operands((left, right), by_numpy=by_numpy)
        way = operands.way
        # NaN is decided apart, because the bounds of an expression leave it out.
        holds = not way.decide(operands.is_nan) and way.decide(node(op, *operands.nodes))
        answer = holds != negated
        return np.bool_(answer) if way.decide(operands.is_numpy) else answer

    return function


_less, _less_or_equal = _comparison("lt"), _comparison("le")
_equal, _not_equal = _comparison("eq"), _comparison("eq", negated=True)


def _check_divisor(operands: Operands) -> None:
    by_zero = operands.in_python(node("eq", operands.nodes[1], 0))
    operands.way.may_raise(by_zero, ZeroDivisionError)
    operands.way.fails_if(by_zero)


def _divide(top: Any, bottom: Any) -> "StandIn":
    operands = Operands((top, bottom))
    _check_divisor(operands)
    return operands.result(node("div", *operands.nodes))


def _whole_division(function: Callable[[Node, Node], Node]) -> Callable[..., "StandIn"]:
    def divide(top: Any, bottom: Any, *, by_numpy: bool = False) -> "StandIn":
        operands = Operands((top, bottom), by_numpy=by_numpy)
        _check_divisor(operands)
        # Here the answer differs between ints and floats, which expressions do not tell apart.
        operands.way.fails_if(node("eq", operands.nodes[1], 0))
        operands.way.fails_if(node("le", LARGEST_WHOLE, node("abs", operands.nodes[0])))
        return operands.result(function(*operands.nodes))

    return divide


_modulo = _whole_division(numpy_functions.remainder)
_floor_divide = _whole_division(numpy_functions.floor_divide)


def checked_power(operands: Operands, zero_error: type[Exception]) -> "StandIn":
    """Return a power. Python raises `zero_error` if 0 is raised to a negative power."""
    (base, exponent), way = operands.nodes, operands.way
    power = node("pow", base, exponent)
    size = node("abs", power)
    of_zero = node("and", node("eq", base, 0), node("lt", exponent, 0))
    way.may_raise(operands.in_python(of_zero), zero_error)
    way.may_raise(operands.in_python(node("eq", size, math.inf)), OverflowError)
    valid = node("lt", size, math.inf)
    if way.is_rate:
        overflows = node("and", node("eq", power, power), node("lt", 0, node("abs", base)))
        valid = node("or", valid, overflows)
    way.fails_if(operands.in_python(node("not", valid)))
    is_nan = node("and", operands.is_numpy, outside_domain("pow", base, exponent))
    return operands.result(power, is_nan=is_nan)


def _power(base: Any, exponent: Any) -> "StandIn":
    operands = Operands((base, exponent))
    if operands.nodes[1] is number(2):
        return operands.result(node("mul", operands.nodes[0], operands.nodes[0]))
    return checked_power(operands, ZeroDivisionError)


def extreme(op: str, first: Any, second: Any) -> "StandIn":
    """Do as Python's `min` or `max`, which returns one of its arguments, with that one's type."""
    way = (first if type(first) is StandIn else second).way
    a, b = (_as_stand_in(arg, way) for arg in (first, second))
    beats = node("lt", b.node, a.node) if op == "min" else node("lt", a.node, b.node)
    value = node("where", b.is_nan, a.node, node(op, a.node, b.node))
    return StandIn(value, way, node("where", beats, b.is_numpy, a.is_numpy), is_nan=a.is_nan)


def _as_stand_in(value: Any, way: Way) -> "StandIn":
    if type(value) is StandIn:
        return value
    is_numpy = TRUE if _is_numpy_scalar(value) else FALSE
    return StandIn(number(value), way, is_numpy, is_nan=TRUE if math.isnan(value) else FALSE)


def _operator_pair(function: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """Return the methods for an operator with the stand-in on its left, and on its right."""

    def is_number(value: Any) -> bool:
        return as_node(value) is not None or isinstance(value, numbers.Number)

    return (
        lambda self, other: function(self, other) if is_number(other) else NotImplemented,
        lambda self, other: function(other, self) if is_number(other) else NotImplemented,
    )


def _refusal(reason: str) -> Any:
    def refuse(self: "StandIn", *_: Any, **__: Any) -> Any:
        self.way.stop(Unfollowed(reason, self.node.inputs, sys._getframe(1)))

    return refuse


def _is_called_by_spikenet() -> bool:
    """Say whether the code that called a method of a stand-in is part of this package."""
    frame: Any = sys._getframe(2)
    while frame.f_globals.get("__name__") == "abc":
        frame = frame.f_back
    return bool(frame.f_globals.get("__name__", "").startswith("spikenet."))


class StandIn(Unknown):
    """A real number that is not known yet."""

    __slots__ = ("is_nan", "is_numpy", "is_single", "node", "way")
    ndim = 0

    def __init__(
        self,
        expression: Node,
        way: Way,
        is_numpy: Node = FALSE,
        is_single: bool = False,
        is_nan: Node = FALSE,
    ) -> None:
        self.node, self.way = expression, way
        #: Where it is a number of numpy. That depends on the fields after ``min(np.exp(u), 4)``.
        self.is_numpy = is_numpy
        #: Whether it is a float of 32 bits.
        self.is_single = is_single
        #: Where it is NaN, because a function of numpy was used outside its domain.
        self.is_nan = is_nan

    __add__, __radd__ = _operator_pair(_arithmetic("add"))
    __sub__, __rsub__ = _operator_pair(_arithmetic("sub"))
    __mul__, __rmul__ = _operator_pair(_arithmetic("mul"))
    __truediv__, __rtruediv__ = _operator_pair(_divide)
    __floordiv__, __rfloordiv__ = _operator_pair(_floor_divide)
    __mod__, __rmod__ = _operator_pair(_modulo)
    __pow__, __rpow__ = _operator_pair(_power)
    __lt__, __gt__ = _operator_pair(_less)
    __le__, __ge__ = _operator_pair(_less_or_equal)
    __eq__, __ne__ = _operator_pair(_equal)[0], _operator_pair(_not_equal)[0]
    __neg__, __abs__ = _arithmetic("neg"), _arithmetic("abs")
    __float__ = __int__ = __complex__ = _refusal("it passes a field to an unknown function")
    __array__ = _refusal("it puts a field into an array")
    __index__ = _refusal("it uses a field as an index or a count")
    __hash__ = _refusal("it uses a field as a key")
    __str__ = _refusal("it turns a field into text")
    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _refusal("it works on bits")
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __invert__ = __and__

    def refuse(self, reason: str) -> NoReturn:
        """Stop the trace, because the hook needs the very number that this stands for."""
        self.way.stop(Unfollowed(reason, self.node.inputs))

    def plain(self) -> "StandIn":
        return StandIn(self.node, self.way, is_nan=self.is_nan)

    def required(self, least: float | None = None, *, whole: bool = False) -> "StandIn":
        tests = [node("lt", node("abs", self.node), math.inf)]
        if least is not None:
            tests.append(node("le", least, self.node))
        if whole:
            tests.append(node("eq", self.node, node("floor", self.node)))
        for test in tests:
            self.way.may_raise(node("not", test), ValueError)
            self.way.fails_if(node("not", test))
        return self.plain()

    def __format__(self, spec: str) -> str:
        # A validator of attrs does this only on its way to raising, and the message is not kept.
        return "" if sys._getframe(1).f_globals.get("__name__") == "attr.validators" else str(self)

    def __bool__(self) -> bool:
        return bool(_not_equal(self.plain(), 0))

    def __pos__(self) -> "StandIn":
        return self

    def __floor__(self) -> "StandIn":
        return self._whole(node("floor", self.node))

    def __ceil__(self) -> "StandIn":
        return self._whole(numpy_functions.FUNCTIONS["ceil"](self.node))

    def _whole(self, rounded: Node) -> "StandIn":
        """Return an int of Python, which cannot be NaN."""
        self.way.may_raise(self.is_nan, ValueError)
        self.way.fails_if(self.is_nan)
        return StandIn(rounded, self.way)

    def __trunc__(self) -> "StandIn":
        return self.__ceil__() if self.plain() < 0 else self.__floor__()

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __round__(self, digits: int | None = None) -> "StandIn":
        if digits:
            self.refuse("it rounds to decimals")
        return _arithmetic("rint")(self.plain() if digits is None else self)

    def __getattr__(self, name: str) -> Any:
        # The hook could catch an AttributeError that a true number would not have raised.
        is_public = not name.startswith("_") and not _is_called_by_spikenet()
        if is_public and (hasattr(np.float64, name) or hasattr(int, name)):
            self.refuse(f"it uses .{name} of a field")
        raise AttributeError(f"a number has no attribute {name!r}")

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # `isinstance` asks this, and only this package knows what to make of the answer.
        if not _is_called_by_spikenet():
            self.refuse("it asks for the type of a field")
        return StandIn

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            self.refuse(f"it passes a field to {ufunc.__name__}")
        return self._by_numpy(ufunc.__name__, args)

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        name = function.__name__
        if options or len(args) != _ARGUMENTS.get(name):
            self.refuse(f"it passes a field to {name}")
        if name == "ndim":
            return 0
        if name == "interp" and args[0] is self:
            expression = numpy_functions.interpolated(self.node, *args[1:])
            return StandIn(expression, self.way, TRUE, is_nan=self.is_nan)
        if name == "clip":
            x, low, high = args
            args = x, -math.inf if low is None else low, math.inf if high is None else high
        return self._by_numpy(name, args)

    def _by_numpy(self, name: str, args: Sequence[Any]) -> Any:
        is_known = name in _WITH_OWN_RULES or name in numpy_functions.FUNCTIONS
        if not is_known or any(as_node(arg) is None for arg in args):
            self.refuse(f"it passes a field to {name}")
        if name in _WITH_OWN_RULES:
            return _WITH_OWN_RULES[name](*args, by_numpy=True)
        operands = Operands(args, by_numpy=True)
        expression = numpy_functions.FUNCTIONS[name](*operands.nodes)
        return operands.result(expression, is_nan=outside_domain(name, *operands.nodes))


def _where(test: Any, yes: Any, no: Any, *, by_numpy: bool) -> Any:
    if StandIn not in (type(yes), type(no)):
        return np.where(bool(test), yes, no)
    operands, chosen = Operands((yes, no), by_numpy=by_numpy), 0 if test else 1
    operands.is_nan = _as_stand_in((yes, no)[chosen], operands.way).is_nan
    return operands.result(operands.nodes[chosen])


def _ignoring_nan(op: str) -> Callable[..., StandIn]:
    """Return `np.fmin` or `np.fmax`, which give the other argument if one is NaN."""

    def function(first: Any, second: Any, *, by_numpy: bool) -> StandIn:
        operands = Operands((first, second), by_numpy=by_numpy)
        a, b = operands.nodes
        a_is_nan, b_is_nan = (_as_stand_in(arg, operands.way).is_nan for arg in (first, second))
        operands.is_nan = node("and", a_is_nan, b_is_nan)
        expression = node("where", a_is_nan, b, node("where", b_is_nan, a, node(op, a, b)))
        return operands.result(expression)

    return function


# How many arguments the functions of numpy may have that are no ufuncs.
_ARGUMENTS = {"ndim": 1, "round": 1, "interp": 3, "clip": 3, "where": 3}
# The functions of numpy that need more than the expressions of their arguments.
_WITH_OWN_RULES: dict[str, Callable[..., Any]] = {
    "less": _less,
    "less_equal": _less_or_equal,
    "greater": lambda a, b, by_numpy: _less(b, a, by_numpy=by_numpy),
    "greater_equal": lambda a, b, by_numpy: _less_or_equal(b, a, by_numpy=by_numpy),
    "equal": _equal,
    "not_equal": _not_equal,
    "remainder": _modulo,
    "floor_divide": _floor_divide,
    "where": _where,
    "fmin": _ignoring_nan("min"),
    "fmax": _ignoring_nan("max"),
}
