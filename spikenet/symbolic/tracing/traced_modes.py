"""The modes of `fading` as expressions: their values, and the most that they reach.

The rates may be fields of the agent. The choices that depend on them alone are written as
comparisons, so that a kernel which knows those fields keeps only the form that it needs.
"""

import functools
import itertools
from collections.abc import Sequence

from spikenet.symbolic.fading import CONTOUR
from spikenet.symbolic.tracing.expressions import ONE, TRUE, ZERO, Node, fold, node, number
from spikenet.symbolic.tracing.intervals import chord_slope

# Two rates are near if the slower is at least this share of the faster. Otherwise the difference of
# their exponentials loses at most one digit of the size of the source.
_NEAR = 0.875
# A rate below this counts as this in a bound, so that nothing is divided by 0.
_SLOWEST = 1e-30


def in_increasing_order(rates: Sequence[Node]) -> tuple[Node, ...]:
    """Sort some rates, whatever their values turn out to be."""
    ordered = list(rates)
    for i, j in itertools.combinations(range(len(ordered)), 2):
        a, b = ordered[i], ordered[j]
        test = node("le", a, b)
        ordered[i], ordered[j] = node("where", test, a, b), node("where", test, b, a)
    return tuple(ordered)


def mode_after(rates: tuple[Node, ...], age: Node) -> Node:
    """Return the value of a mode. Where it can, it uses the exponentials of the fields again."""

    @functools.cache
    def value(part: tuple[Node, ...]) -> Node:
        slowest = node("fade", node("mul", part[0], age))
        if len(part) == 1:
            return slowest
        are_near = node("le", node("mul", part[-1], _NEAR), part[0])
        near = node("mul", slowest, _rise(part, age))
        if are_near is TRUE:
            return near
        difference = node("sub", value(part[:-1]), value(part[1:]))
        if len(part) > 2:  # Rounding must not change the sign.
            difference = node("max", difference, 0)
        apart = node("mul", difference, node("div", 1, node("sub", part[-1], part[0])))
        return node("where", are_near, near, apart)

    return value(rates)


def mode_peak(rates: tuple[Node, ...], window: Node) -> Node:
    """Bound a mode of two or more rates within a window. For two, its highest point is exact."""
    slow, fast, *others = (node("max", rate, _SLOWEST) for rate in rates)
    # With q = slow / fast, the peak of the first two is q ** (q / (1 − q)) / fast.
    ratio = node("div", slow, fast)
    exponent = node("neg", node("mul", ratio, chord_slope("log", ratio)))
    peak = node("div", node("exp", exponent), fast)
    # Each further rate averages the mode over its time constant, which cannot raise the peak.
    heights = [peak, *(node("div", 1, rate) for rate in others)]
    return fold("mul", (node("min", height, window) for height in heights), ONE)


def _rise(rates: tuple[Node, ...], age: Node) -> Node:
    """Do as `fading.rise`."""
    gaps = [node("mul", node("sub", rate, rates[0]), age) for rate in rates[1:]]
    if len(gaps) == 1:
        unequal = chord_slope("expm1", node("neg", gaps[0]))
    else:
        unequal = fold("add", (_contour_term(*item, gaps) for item in CONTOUR), ZERO)
    equal = fold("div", map(number, range(1, len(rates))), ONE)
    share = node("where", node("eq", rates[0], rates[-1]), equal, unequal)
    return fold("mul", [age] * len(gaps), share)


def _contour_term(point: complex, weight: complex, gaps: list[Node]) -> Node:
    """Return the real part of the weight, divided by the product of (point + gap)."""
    real, imaginary = node("add", gaps[0], point.real), number(point.imag)
    for gap in gaps[1:]:
        shifted = node("add", gap, point.real)
        real, imaginary = (
            node("sub", node("mul", real, shifted), node("mul", imaginary, point.imag)),
            node("add", node("mul", imaginary, shifted), node("mul", real, point.imag)),
        )
    top = node("add", node("mul", real, weight.real), node("mul", imaginary, weight.imag))
    return node("div", top, node("add", node("mul", real, real), node("mul", imaginary, imaginary)))
