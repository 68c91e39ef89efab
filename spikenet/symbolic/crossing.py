"""The first moment at which a condition holds, while the totals in it decay.

Between events each side of a comparison is a constant plus a sum of exponentials. A stretch of time
is skipped only if bounds prove that no condition holds in it, so no brief crossing is missed.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.logic import Comparison, Condition, Joined, Negated
from spikenet.model.conditions.quantities import Term, as_fraction
from spikenet.model.decay import FADED, NEAREST, decays_of
from spikenet.model.description.cells import row_of
from spikenet.model.hooks.agent_state import field_names
from spikenet.support.array_types import Floats, Ints

# A sum that misses its limit by this share of it is taken to meet it, as 3 × 0.1 does 0.3.
_ROUNDING = 1e-13
# Factors are scaled to whole numbers, so that counts add up exactly, if this is enough for it.
_LARGEST_SCALE = 10**9


@attrs.frozen(eq=False)
class Tests:
    """Conditions as tests that lead one to the next. Test k asks if Σ `terms[k]` ≤ `limits[k]`.

    Row k of `table` has what follows if not and if so, and then 1 if the test is strict. What
    follows is an earlier test; or −1 for no condition, or −2 − c for condition c. The last opens.
    """

    terms: list[list[tuple[float, Term]]]
    limits: Floats
    table: Ints

    @classmethod
    def of(cls, conditions: Sequence[Condition]) -> "Tests":
        rows: list[tuple[Any, ...]] = []
        otherwise = -1
        for k in range(len(conditions) - 1, -1, -1):
            otherwise = _add(conditions[k], -2 - k, otherwise, rows)
        table = np.array([row[2:] for row in rows], dtype=np.int64).reshape(-1, 3)
        return cls([row[0] for row in rows], np.array([row[1] for row in rows], dtype=float), table)

    def require_steady_selection(self, neuron: type, synapse: type) -> None:
        """Refuse to count cells by a decaying field."""
        decaying = decaying_columns(neuron, synapse)
        for term in (term for terms in self.terms for _, term in terms):
            for name in decaying.keys() & term.selection.keys():
                raise ValueError(
                    f"{term} selects by {name}, which decays and so has no value for any length "
                    f"of time. Select by other fields, or use total({name!r})"
                )


def columns_of(neuron: type, synapse: type) -> dict[str, tuple[int, str]]:
    """Map the name by which results know each field to its side, 0 or 1, and its own name."""
    marked: Any = [
        (cls, tuple((side, name) for name in field_names(cls)))
        for side, cls in enumerate((neuron, synapse))
    ]
    row = row_of(marked[0], marked[1], {})  # type: ignore[arg-type]
    return {column: field for column, field in row.items() if isinstance(field, tuple)}


def decaying_columns(neuron: type, synapse: type) -> dict[str, tuple[int, str]]:
    """Do as `columns_of`, for the decaying fields."""
    columns, classes = columns_of(neuron, synapse).items(), (neuron, synapse)
    return {
        column: (side, name) for column, (side, name) in columns if name in decays_of(classes[side])
    }


def _add(condition: Condition, yes: int, no: int, rows: list[tuple[Any, ...]]) -> int:
    """Append the tests that lead to `yes` if a condition holds; return the place of the first."""
    if isinstance(condition, Negated):
        return _add(condition.part, no, yes, rows)
    if isinstance(condition, Joined):
        for part in condition.parts[::-1]:
            first = _add(part, yes, no, rows)
            yes, no = (first, no) if condition.sign == "&" else (yes, first)
        return first
    assert isinstance(condition, Comparison)
    terms = list(condition.excess.exact_terms())
    limit = as_fraction(condition.right.constant) - as_fraction(condition.left.constant)
    scale = math.lcm(*(factor.denominator for factor, _ in terms))
    unit = Fraction(
        (scale if scale <= _LARGEST_SCALE else 1) * (1 if "<" in condition.sign else -1)
    )
    scaled = [(float(unit * factor), term) for factor, term in terms]
    rows.append((scaled, float(unit * limit), no, yes, len(condition.sign) == 1))
    return len(rows) - 1


def first_crossing(
    table: Ints, limits: Floats, sums: Floats, rates: Floats, span: float, room: Ints
) -> tuple[float, int]:
    """Return how soon within `span` a condition holds, and which; or infinity and −1.

    With R rates, test k has the sum ``sums[(R+1)·k] + Σ sums[(R+1)·k + 1 + r]·exp(−rates[r]·t)``.
    `room` has a place for each test. Kernels compile this function.
    """
    fastest, slowest, count = 0.0, math.inf, len(rates)
    for rate in rates:
        fastest, slowest = max(fastest, rate), min(slowest, rate)
    span = min(span, FADED / slowest)
    start, step, present = 0.0, span, False
    while True:
        # The whole span is tried first. If that fails, the present moment is, and then parts.
        length = 0.0 if present else min(step, span - start)
        for k in range(len(limits)):
            steady = sums[(count + 1) * k] - limits[k]
            steady = 0.0 if abs(steady) <= _ROUNDING * abs(limits[k]) else steady
            low = high = first = steady
            least_slope = most_slope = 0.0
            for r in range(count):
                size = sums[(count + 1) * k + 1 + r]
                floor = min(abs(size), NEAREST)
                early = abs(size) * math.exp(-rates[r] * start) if start else abs(size)
                late = math.copysign(max(early * math.exp(-rates[r] * length), floor), size)
                early = math.copysign(max(early, floor), size)
                low, high, first = low + min(early, late), high + max(early, late), first + early
                least_slope -= rates[r] * max(early, late)
                most_slope -= rates[r] * min(early, late)
            if count > 1:  # Where terms nearly cancel, the slopes give the tighter bounds.
                low = max(low, first + min(least_slope, 0.0) * length)
                high = min(high, first + max(most_slope, 0.0) * length)
            if not length and abs(first) <= _ROUNDING * abs(limits[k]):
                low = high = 0.0
            may_pass, may_fail = (low < 0, high >= 0) if table[k, 2] else (low <= 0, high > 0)
            room[k] = _NONE
            for answer in range(2):
                if may_pass if answer else may_fail:
                    after = table[k, answer]
                    held = room[after] if after >= 0 else _NONE if after == -1 else -2 - after
                    room[k] = min(room[k], held)
        held = room[len(limits) - 1]
        if held == _NONE:
            start += length
            if start >= span:
                return math.inf, -1
            step, present = (step / 2 if present else 2 * step), False
        elif not length or length * fastest <= _RESOLUTION * max(start * fastest, 1.0):
            return start + length, held
        elif step == span and not start:
            present = True
        else:
            step = length / 2


# Stands for no condition, and is above the number of any.
_NONE = 2**30
# A crossing is located to this share of its time, or of the fastest time constant.
_RESOLUTION = 2.0**-50
