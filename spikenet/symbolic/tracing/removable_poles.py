"""Cancel a factor that the top and the bottom of a quotient share, as in x / (1 − exp(−x)).

Such a quotient is 0 / 0 at one point, where it has a finite limit. As it is written it has no bound
around that point, and loses its digits there. But 1 − exp(−x) is x times a *chord slope*: the slope
of the line from 0 to x on the graph of a function. So x cancels, and the chord slope is smooth.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from spikenet.symbolic.tracing.expressions import ONE, Node, fold, in_order, node, number
from spikenet.symbolic.tracing.intervals import CHORD_FUNCTIONS, chord_length, chord_slope

# Two sums are multiples of each other if the ratios of their coefficients differ by this at most.
_ROUNDING = 1e-14
# A whole power up to this is taken for a product.
_HIGHEST_POWER = 4
# A quotient with more operations than this, when it is written out, is left as it is.
_LARGEST = 300

# A sum of expressions by their coefficients. The constant is the coefficient of ONE.
Sum = dict[Node, float]


class Cancelled(NamedTuple):
    """An expression with its removable poles removed, and the `divisors` that went with them."""

    value: Node
    divisors: list[Node]


def without_removable_poles(root: Node, moving: Collection[str]) -> Cancelled:
    """Cancel the shared factors that depend on some `moving` inputs, throughout an expression."""
    new: dict[Node, Node] = {}
    divisors: list[Node] = []
    # The moving divisors in each product or quotient, as the hook wrote them.
    written: dict[Node, list[Node]] = {}
    sizes: dict[Node, int] = {}
    for part in in_order([root]):
        args = tuple(new[arg] for arg in part.args)
        new[part] = part if args == part.args else node(part.op, *args)
        sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
        if part.op not in ("mul", "div", "neg") or sizes[part] > _LARGEST:
            continue
        written[part] = [divisor for arg in part.args for divisor in written.get(arg, [])]
        if part.op == "div" and not part.args[1].inputs.isdisjoint(moving):
            written[part].append(part.args[1])
        if written[part] and (shorter := _cancelled(new[part], moving)):
            new[part] = shorter
            divisors += written[part]
    return Cancelled(new[root], divisors)


def _cancelled(quotient: Node, moving: Collection[str]) -> Node | None:
    """Return a quotient with fewer factors, or None if none can be cancelled."""
    top, bottom = _factors(quotient)
    ratios = []
    for below in list(bottom):
        if below.inputs.isdisjoint(moving):
            continue
        for above in top:
            if (ratio := _ratio(above, below)) is not None:
                top.remove(above)
                bottom.remove(below)
                ratios.append(number(ratio))
                break
    if not ratios:
        return None
    return node("div", fold("mul", [*ratios, *top], ONE), fold("mul", bottom, ONE))


def _factors(part: Node) -> tuple[list[Node], list[Node]]:
    """Split an expression into the factors above and below the line of a fraction."""
    part = _around_zero(part)
    if part.op in ("mul", "div"):
        (top, bottom), (more_top, more_bottom) = map(_factors, part.args)
        if part.op == "div":
            more_top, more_bottom = more_bottom, more_top
        return top + more_top, bottom + more_bottom
    if part.op == "neg":
        top, bottom = _factors(part.args[0])
        return [number(-1), *top], bottom
    if part.op in CHORD_FUNCTIONS:
        top, bottom = _factors(chord_length(part.op, part.args[0]))
        return [chord_slope(part.op, part.args[0]), *top], bottom
    if part.op == "pow" and part.args[1] in map(number, range(1, _HIGHEST_POWER + 1)):
        top, bottom = _factors(part.args[0])
        power = int(part.args[1].value)
        return top * power, bottom * power
    return [part], []


def _around_zero(part: Node) -> Node:
    """Write exp(x) − 1 and 1 − cos(x) with functions that are 0 at 0."""
    if part.op not in ("add", "sub"):
        return part
    terms = _as_sum(part)
    constant = terms.pop(ONE, 0.0)
    if len(terms) == 1:
        ((call, coefficient),) = terms.items()
        if coefficient == -constant and call.op == "exp":
            return node("mul", coefficient, node("expm1", call.args[0]))
        if coefficient == -constant and call.op == "cos":
            sine = node("sin", node("mul", 0.5, call.args[0]))
            return node("mul", 2 * constant, node("mul", sine, sine))
    return part


def _ratio(above: Node, below: Node) -> float | None:
    """Return the number by which one sum is a multiple of another, as 1 − u is of u − 1."""
    top, bottom = _as_sum(above), _as_sum(below)
    if not bottom or top.keys() != bottom.keys():
        return None
    first, *others = (top[term] / bottom[term] for term in bottom)
    return first if all(math.isclose(x, first, rel_tol=_ROUNDING) for x in others) else None


def _as_sum(part: Node, factor: float = 1.0) -> Sum:
    """Return a multiple of an expression as a sum, without the terms that cancel."""
    op, args = part.op, part.args
    if op == "number":
        terms = {ONE: factor * part.value}
    elif op in ("add", "sub"):
        terms = _as_sum(args[0], factor)
        for term, coefficient in _as_sum(args[1], factor if op == "add" else -factor).items():
            terms[term] = terms.get(term, 0.0) + coefficient
    elif op == "neg":
        terms = _as_sum(args[0], -factor)
    elif op == "mul" and args[0].op == "number":
        terms = _as_sum(args[1], factor * args[0].value)
    elif op == "mul" and args[1].op == "number":
        terms = _as_sum(args[0], factor * args[1].value)
    elif op == "div" and args[1].op == "number" and args[1].value:
        terms = _as_sum(args[0], factor / args[1].value)
    else:
        terms = {part: factor}
    return {term: coefficient for term, coefficient in terms.items() if coefficient}
