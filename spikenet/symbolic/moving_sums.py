"""The sums that conditions test, while the fields in them move between events.

Each test has one number for the steady part of its sum, and then one for each mode of `fading`.
Kernels keep these numbers in one flat array, test after test, and use `sum_arrays.py` on it.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.linear_tests import linear_tests
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Term
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.columns import moving_columns
from spikenet.symbolic.fading import STEADY, Mode, mode_at
from spikenet.symbolic.flow import Curve
from spikenet.symbolic.sum_arrays import crossing_search

_first_crossing = crossing_search()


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
        decaying = moving_columns(neuron, synapse)
        for term in (term for terms in self.terms for _, term in terms):
            if moving := decaying.keys() & term.selection.keys():
                name = min(moving)
                raise ValueError(
                    f"{term} selects by {name}, which decays or grows, and so never stays at one "
                    f"value. Select by other fields, or use total({name!r})"
                )


def with_shorter_modes(modes: Iterable[Mode]) -> list[Mode]:
    """List some modes, each after the shorter ones into which it passes. `STEADY` is left out."""
    found = dict.fromkeys(mode[:count] for mode in modes for count in range(1, len(mode) + 1))
    return [mode for mode in found if mode != STEADY]


@functools.lru_cache(maxsize=64)
def mode_table(modes: tuple[Mode, ...]) -> list[list[float]]:
    """Return the rows that `sum_arrays.py` needs, for modes from `with_shorter_modes`."""
    places, longest = {mode: k + 1 for k, mode in enumerate(modes)}, max(map(len, modes), default=0)
    return [
        [len(mode), places.get(mode[:-1], 0), *mode, *[0.0] * (longest - len(mode))]
        for mode in modes
    ]


class MovingSums:
    """The sum of each of some tests, as a function of the time from now on."""

    def __init__(self, tests: int) -> None:
        self._tests = tests
        self._sizes: dict[Mode, list[float]] = {STEADY: [0.0] * tests}

    def add(self, test: int, curve: Curve, age: float) -> None:
        """Add to the sum of a test a curve that began a time `age` ago."""
        for mode, size in curve.terms:
            # As time passes, a mode hands on parts of itself to the shorter modes.
            for k in range(len(mode)):
                if (shorter := mode[: k + 1]) not in self._sizes:
                    self._sizes[shorter] = [0.0] * self._tests
                part = size * mode_at(mode[k:], age)
                # A size that would underflow to 0 keeps its sign, as the fields do.
                self._sizes[shorter][test] += part or (size * 2.0**-1000 if age else 0.0)

    def after(self, age: float) -> "MovingSums":
        """Return new sums, which are these after a time without an event."""
        later = MovingSums(self._tests)
        for test in range(self._tests):
            terms = tuple([(mode, sizes[test]) for mode, sizes in self._sizes.items()])
            later.add(test, Curve(terms), age)
        return later

    def sizes(self) -> dict[tuple[int, Mode], float]:
        """Return the size of each mode in the sum of each test."""
        return {(k, mode): x for mode, sizes in self._sizes.items() for k, x in enumerate(sizes)}

    def set_steady(self, test: int, value: float) -> None:
        """Replace the sum of a test by one that does not move."""
        for mode, sizes in self._sizes.items():
            sizes[test] = value if mode == STEADY else 0.0

    def first_crossing(self, table: Ints, limits: Floats, span: float) -> tuple[float, int]:
        """Return how soon within `span` a condition holds, and which; or infinity and −1."""
        sums: Any = [size for test in zip(*self._sizes.values(), strict=True) for size in test]
        modes: Any = mode_table(tuple(self._sizes)[1:])
        verdicts = np.zeros(self._tests, dtype=int)
        wait, which = _first_crossing(table, limits, sums, modes, span, verdicts)
        return wait, int(which)
