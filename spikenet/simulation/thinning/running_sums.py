"""The sums that conditions test, kept up to date as single cells change.

Each change takes the old part of a cell out of the sums and puts the new one in, so its cost does
not depend on the size of the network. The sums are made afresh before rounding can build up.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

from spikenet.model.conditions.linear_tests import Exact
from spikenet.simulation.thinning.cells import ClockedCell
from spikenet.simulation.thinning.clocks import Clocks
from spikenet.symbolic.flow import Curve, Mode
from spikenet.symbolic.moving_sums import MovingSums

# The sums are made afresh once cancellation has enlarged their relative error by this factor.
_MOST_CANCELLATION = 1e3


class Contribution(NamedTuple):
    """What one cell adds to the sums of the tests, until its next event."""

    #: For each part that moves: the test, its curve, and the time at which the curve begins.
    moving: list[tuple[int, Curve, float]]
    #: For each test, the exact sum of the parts that do not move.
    steady: list[Exact]


class RunningSums:
    """The sums over the cells of one `Clocks`."""

    def __init__(
        self, tests: int, contribution: Callable[[int, ClockedCell], Contribution]
    ) -> None:
        self._tests, self._contribution = tests, contribution
        self._contributions: dict[int, Contribution] = {}
        #: For each test, the exact sum of the parts that do not move, and how many parts do move.
        self.steady: list[Exact] = [0] * tests
        self.moving_parts = [0] * tests
        #: The sums of the parts that move, from `_time` on.
        self._sums, self._time = MovingSums(tests), 0.0
        #: Since the sums were made afresh: how many cells changed, and how much each size shrank.
        self._changes = 0
        self._cancellation: dict[tuple[int, Mode], float] = {}

    def copy(self) -> "RunningSums":
        """Return the same sums, for a copy of the clocks."""
        other = copy.copy(self)
        other._contributions = dict(self._contributions)
        other._cancellation = dict(self._cancellation)
        other.steady, other.moving_parts = list(self.steady), list(self.moving_parts)
        return other

    def moving_from(self, time: float) -> MovingSums:
        """Return the sums of the parts that move, from a time after the last change on."""
        return self._sums.after(time - self._time)

    def update(self, clocks: Clocks) -> None:
        """Take in the cells that have changed."""
        size, time = len(clocks.cells), clocks.time
        changed = sorted(clocks.changed) if self._contributions else range(size)
        clocks.changed.clear()
        if not changed:
            return
        old = [self._contributions[i] for i in changed if i in self._contributions]
        new = [self._contribution(i, clocks.cells[i]) for i in changed]
        self._contributions.update(zip(changed, new, strict=True))
        for sign, contributions in ((-1, old), (1, new)):
            for moving, steady in contributions:
                for test, _, _ in moving:
                    self.moving_parts[test] += sign
                for test, added in enumerate(steady):
                    if added:
                        self.steady[test] += sign * added
        self._changes += len(changed)
        if 2 * self._changes > size or not self._exchange(old, new, time):
            self._sums, self._changes, self._cancellation = MovingSums(self._tests), 0, {}
            for contribution in self._contributions.values():
                for test, curve, since in contribution.moving:
                    self._sums.add(test, curve, time - since)
        self._time = time

    def _exchange(self, old: list[Contribution], new: list[Contribution], time: float) -> bool:
        """Replace some parts in the sums, and say whether enough digits are still right."""
        self._sums = self.moving_from(time)
        before = self._sums.sizes()
        for sign, contributions in ((-1.0, old), (1.0, new)):
            for contribution in contributions:
                for test, curve, since in contribution.moving:
                    self._sums.add(test, curve.times(sign), time - since)
        for key, size in self._sums.sizes().items():
            error = self._cancellation.get(key, 1.0) * abs(before.get(key, 0.0))
            if error > _MOST_CANCELLATION * abs(size):
                return False
            self._cancellation[key] = max(error / abs(size), 1.0) if size else 1.0
        return True
