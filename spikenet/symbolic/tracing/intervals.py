"""Bound an expression while its inputs range over intervals. The bounds are expressions too.

They do the operations of the expression in the same order, so rounding cannot take a value outside.
A truth is bounded by whether it holds for all inputs, and whether it may hold for some.
"""

import math

from spikenet.symbolic.tracing.expressions import (
    FALSE,
    INFINITY,
    ONE,
    RISING,
    RISING_FROM,
    ZERO,
    Node,
    fold,
    in_order,
    node,
    number,
)

Span = tuple[Node, Node]

EVERYTHING = number(-math.inf), INFINITY
_HUGE = 1e300
# Only these can make an infinite bound from finite ones.
_UNBOUNDED = {"div", "pow", "exp", "expm1", "sinh", "cosh", *RISING_FROM}
#: The functions whose `chord_slope` can be bounded. Each is 0 at 0, but for log, which is 0 at 1.
CHORD_FUNCTIONS = ("expm1", "log1p", "log", "sinh", "tanh", "atan", "erf", "sin")
# sin(x) / x falls as far as this x. It is nowhere below the second number.
_SINE_FALLS_TO, _LEAST_SINE_SLOPE = 4.49, -0.22


def spans(roots: list[Node], box: dict[str, Span], *, finite: bool = True) -> list[Span]:
    """Return the least and the most of each expression, given those of some inputs.

    `finite` promises that no end of an interval in the `box` is infinite, which saves some tests.
    """
    found: dict[Node, Span] = {}
    unbounded: set[Node] = set()
    for part in in_order(roots):
        if part.inputs.isdisjoint(box):
            found[part] = part, part
        elif part.op == "input":
            found[part] = box[part.value]
        elif call := _call_in_chord_slope(part):
            found[part] = _chord_slope_span(call.op, found[call.args[0]])
            unbounded.add(part)
        else:
            may_be_infinite = not finite or not unbounded.isdisjoint(part.args)
            found[part] = _span(part, [found[arg] for arg in part.args], may_be_infinite)
            if may_be_infinite or part.op in _UNBOUNDED:
                unbounded.add(part)
    return [found[root] for root in roots]


def hull(*values: Node) -> Span:
    """Return the least and the most of some values."""
    distinct = list(dict.fromkeys(values))
    return fold("min", distinct, distinct[0]), fold("max", distinct, distinct[0])


def chord_length(function: str, x: Node) -> Node:
    """Return how far x is from the point at which a function is 0."""
    return node("sub", x, 1) if function == "log" else x


def chord_slope(function: str, x: Node) -> Node:
    """Return function(x) divided by `chord_length`, or the limit of that where both are 0."""
    length = chord_length(function, x)
    limit = 2 / math.sqrt(math.pi) if function == "erf" else 1.0
    return node("where", node("eq", length, 0), limit, node("div", node(function, x), length))


def _call_in_chord_slope(part: Node) -> Node | None:
    """Return function(x) if an expression is the `chord_slope` of that function at x."""
    if part.op != "where" or part.args[2].op != "div":
        return None
    call = part.args[2].args[0]
    is_slope = call.op in CHORD_FUNCTIONS and part is chord_slope(call.op, call.args[0])
    return call if is_slope else None


def _chord_slope_span(function: str, x: Span) -> Span:
    """Bound a chord slope, which is monotone either in x or in the size of x."""
    if function in RISING_FROM:
        first, last = (node("max", end, RISING_FROM[function]) for end in x)
    else:
        first, last = x if function == "expm1" else _absolute(x)
    # At an infinite end the quotient would be NaN.
    ends = [node("min", node("max", end, -_HUGE), _HUGE) for end in (first, last)]
    by_ends = hull(*(chord_slope(function, end) for end in ends))
    if function != "sin":
        return by_ends
    beyond = node("max", first, _SINE_FALLS_TO), ends[1]
    low, high = _quotient(_wave("sin", *beyond), beyond)
    both = number(_LEAST_SINE_SLOPE), node("max", high, by_ends[1])
    far = _where(node("le", _SINE_FALLS_TO, first), (low, high), both)
    return _where(node("le", last, _SINE_FALLS_TO), by_ends, far)


def _span(part: Node, args: list[Span], may_be_infinite: bool) -> Span:
    op, (low, high), (other_low, other_high) = part.op, args[0], args[-1]
    if op in ("add", "min", "max", "and", "or"):
        return node(op, low, other_low), node(op, high, other_high)
    if op in RISING or op == "single":
        return node(op, low), node(op, high)
    if op in RISING_FROM:
        least = RISING_FROM[op]
        return node(op, node("max", low, least)), node(op, node("max", high, least))
    if op in ("neg", "not", "erfc"):
        return node(op, high), node(op, low)
    if op == "sub":
        return node(op, low, other_high), node(op, high, other_low)
    if op in ("lt", "le"):
        return node(op, high, other_low), node(op, low, other_high)
    if op == "eq":
        surely = node("and", node("le", high, other_low), node("le", other_high, low))
        return surely, node("and", node("le", low, other_high), node("le", other_low, high))
    if op == "abs":
        return _absolute(args[0])
    if op == "cosh":
        near, far = _absolute(args[0])
        return node(op, near), node(op, far)
    if op == "where":
        yes, no = args[1:]
        either = node("min", yes[0], no[0]), node("max", yes[1], no[1])
        return _where(low, yes, _where(high, either, no))
    if op == "mul":
        if part.args[0] is part.args[1]:
            near, far = _absolute(args[0])
            return node(op, near, near), node(op, far, far)
        return _product(*args, may_be_infinite=may_be_infinite)
    if op == "div":
        return _quotient(*args)
    if op == "pow":
        return _power(*args)
    if op == "fmod":
        return _remainder(*args)
    if op == "copysign":
        near, far = _absolute(args[0])
        below = node("neg", far), node("where", node("lt", other_high, 0), node("neg", near), far)
        return _where(node("lt", 0, other_low), (near, far), below)
    return _wave(op, low, high)


def _where(test: Node, yes: Span, no: Span) -> Span:
    return node("where", test, yes[0], no[0]), node("where", test, yes[1], no[1])


def _absolute(span: Span) -> Span:
    low, high = span
    near = node("max", node("max", low, node("neg", high)), 0)
    return near, node("max", high, node("neg", low))


def _holds_zero(span: Span) -> Node:
    return node("and", node("le", span[0], 0), node("le", 0, span[1]))


def _product(one: Span, other: Span, *, may_be_infinite: bool) -> Span:
    def times(a: Node, b: Node) -> Node:
        # An infinite bound stands for finite values, so 0 times it is 0.
        nothing = node("or", node("eq", a, 0), node("eq", b, 0)) if may_be_infinite else FALSE
        return node("where", nothing, ZERO, node("mul", a, b))

    for factor, span in ((one, other), (other, one)):
        if factor[0] is factor[1]:
            (k, _), (low, high) = factor, span
            ends = _where(node("lt", k, 0), (high, low), span)
            return times(k, ends[0]), times(k, ends[1])
    return hull(*(times(a, b) for a in one for b in other))


def _quotient(top: Span, bottom: Span) -> Span:
    corners = hull(*(node("div", a, b) for a in top for b in bottom))
    return _where(_holds_zero(bottom), EVERYTHING, corners)


def _power(base: Span, exponent: Span) -> Span:
    """Bound a power: it is monotone in each argument, on each side of a base of 0."""
    fixed = exponent[0]
    whole = node("eq", fixed, node("floor", fixed)) if fixed is exponent[1] else FALSE
    low, high = _where(whole, base, (node("max", base[0], 0), node("max", base[1], 0)))
    nearest = node("min", node("max", low, 0), high)
    corners = hull(*(node("pow", x, y) for x in (low, high, nearest) for y in exponent))
    negative = node("and", node("lt", base[0], 0), node("le", 0, base[1]))
    pole = node("and", negative, node("lt", exponent[0], 0))
    if fixed is not exponent[1]:
        pole = node("lt", base[0], 0)
    return _where(pole, EVERYTHING, corners)


def _remainder(top: Span, bottom: Span) -> Span:
    most = _absolute(bottom)[1]
    loose = (
        node("where", node("lt", top[0], 0), node("neg", most), ZERO),
        node("where", node("lt", 0, top[1]), most, ZERO),
    )
    low, high = (node("fmod", end, most) for end in top)
    # Within one tooth of the saw, the remainder rises as the number does.
    narrow = node("and", node("lt", node("sub", top[1], top[0]), most), node("le", low, high))
    one_side = node("or", node("le", 0, top[0]), node("le", top[1], 0))
    tooth = fold("and", [narrow, one_side], node("eq", *bottom))
    return _where(tooth, (low, high), loose)


def _wave(op: str, low: Node, high: Node) -> Span:
    """Bound sin or cos: by the ends, unless a crest or a trough lies between them."""

    def passes(phase: float) -> Node:
        first, last = (node("div", node("sub", end, phase), math.tau) for end in (low, high))
        return node("le", first, node("floor", last))

    crest = {"sin": math.pi / 2, "cos": 0.0}[op]
    least, most = hull(node(op, low), node(op, high))
    least = node("where", passes(crest + math.pi), -1, least)
    most = node("where", passes(crest), ONE, most)
    return least, most
