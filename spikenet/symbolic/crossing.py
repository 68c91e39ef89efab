"""The first moment at which a condition holds, while the totals in it decay.

Between events each side of a comparison is a constant plus a sum of exponentials. A stretch of time
is skipped only if bounds prove that no condition holds in it, so no brief crossing is missed.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.linear_tests import linear_tests
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Term
from spikenet.model.decay import decays_of
from spikenet.model.description.cells import row_of
from spikenet.model.hooks.agent_state import field_names
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.flow import FADED, NEAREST

# A sum that misses its limit by this share of it is taken to meet it, as 3 × 0.1 does 0.3.
_ROUNDING = 1e-13


@attrs.frozen(eq=False)
class Tests:
    """The `linear_tests` of some conditions in floats. Test k asks if Σ `terms[k]` ≤ `limits[k]`.

    Row k of `table` has the test's `if_false`, `if_true` and `strict`.
    """

    terms: list[list[tuple[float, Term]]]
    limits: Floats
    table: Ints

    @classmethod
    def of(cls, conditions: Sequence[Condition]) -> "Tests":
        tests = linear_tests(conditions)
        rows = [(test.if_false, test.if_true, test.strict) for test in tests]
        return cls(
            terms=[[(float(factor), term) for factor, term in test.terms] for test in tests],
            limits=np.array([float(test.limit) for test in tests]),
            table=np.array(rows, dtype=np.int64).reshape(-1, 3),
        )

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
        for k in range(len(limits) - 1, -1, -1):  # A test leads only to later ones.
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
        held = room[0]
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
