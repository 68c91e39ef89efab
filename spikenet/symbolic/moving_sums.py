"""The sums that conditions test, while the fields in them move between events.

Each test has one number for the steady part of its sum, and then one for each mode of `flow`.
Kernels keep these numbers in one flat array, test after test, and use `sum_arrays.py` on it.
"""

import math
from typing import Any

import numpy as np

from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.flow import STEADY, Curve, Mode
from spikenet.symbolic.sum_arrays import first_crossing


class MovingSums:
    """The sum of each of some tests, as a function of the time from now on."""

    def __init__(self, tests: int) -> None:
        self._tests = tests
        self._sizes: dict[Mode, list[float]] = {STEADY: [0.0] * tests}
        self._moving: set[int] = set()

    def add(self, test: int, curve: Curve, age: float) -> None:
        """Add to the sum of a test a curve that began a time `age` ago."""
        for mode, size in curve.terms:
            if mode not in self._sizes:
                self._sizes[mode] = [0.0] * self._tests
            if mode != STEADY:
                self._moving.add(test)
                size *= math.exp(-mode * age)
            self._sizes[mode][test] += size

    def moves(self, test: int) -> bool:
        """Say whether a curve that moves has been added to the sum of a test."""
        return test in self._moving

    def set_steady(self, test: int, value: float) -> None:
        """Replace the sum of a test that does not move."""
        self._sizes[STEADY][test] = value

    def first_crossing(self, table: Ints, limits: Floats, span: float) -> tuple[float, int]:
        """Return how soon within `span` a condition holds, and which; or infinity and −1."""
        sums: Any = [size for test in zip(*self._sizes.values(), strict=True) for size in test]
        modes: Any = list(self._sizes)[1:]
        room = np.zeros(self._tests, dtype=int)
        wait, which = first_crossing(table, limits, sums, modes, span, room)
        return wait, int(which)
