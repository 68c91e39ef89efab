"""Solve within one communicating class, by repeating sweeps until they have converged.

The decay rate of a class is taken as its outflow Σ x(z)·leak(z), a sum of positive terms that is
as precise at 1e-100 as at 1. An eigenvalue that small would be rounding noise.
"""

import math
from collections import deque

import attrs
import numpy as np

from spikenet.quasistationary.exact import elimination
from spikenet.quasistationary.exact.gauss_seidel import FLOOR, TINY, Rows, eigen_sweep, series_sweep
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError

TOLERANCE = 1e-9


@attrs.frozen(eq=False)
class Decay:
    """The quasi-stationary law of one class on its own, and the rate at which it is left."""

    law: Floats
    rate: float
    #: Whether the rate is positive but too small for a float.
    underflow: bool
    #: If false, only the rate is known.
    resolved: bool = True


class _Progress:
    """Judges from the changes of successive sweeps whether the error left is small enough."""

    def __init__(self, states: int, most: int | None) -> None:
        self.most = most or (
            5_000 if states <= elimination.MOST_STATES else max(10**9 // states, 5_000)
        )
        self._changes: deque[float] = deque(maxlen=12)
        self.sweeps = 0

    def done(self, change: float) -> bool:
        self._changes.append(change)
        self.sweeps += 1
        if len(self._changes) == 12:
            changes = list(self._changes)
            earlier, later = max(changes[:4]), max(changes[-4:])
            # The changes still to come are a geometric series; below 2e-14 they are rounding.
            if later < 2e-14 or later < TOLERANCE * (1 - (later / earlier) ** (1 / 8)):
                return True
        if self.sweeps >= self.most:
            raise ConvergenceError(
                f"the exact solver has not converged in {self.sweeps:,} sweeps: probabilities "
                f"still change by {change:.1e} of themselves. Raise max_sweeps"
            )
        return False


@attrs.frozen(eq=False)
class Solver:
    """Sweeps over the classes of one chain. Only the paper's is `trusted` to mix well."""

    rows: Rows
    trusted: bool
    max_sweeps: int | None
    #: The first member of each class that sweeps could not settle.
    _stiff: set[int] = attrs.field(factory=set, init=False)

    def decay(self, members: Ints, known_rate: float | None = None) -> Decay:
        """Find the leading left eigenvector of a class."""
        try:
            return self._swept_decay(members, known_rate)
        except ConvergenceError:
            # With a known rate the rows are reversed, and their leaks mean nothing.
            if known_rate is not None or not self._is_small(members):
                raise
        self._stiff.add(int(members[0]))
        law, resolved = elimination.leading_law(self.rows, members)
        found = self._decay(members, law, float(law @ self.rows.leak[members]))
        return attrs.evolve(found, resolved=resolved)

    def occupation(self, members: Ints, entering: Floats, rate: float) -> Floats:
        """Return entering·(−T − rate)⁻¹ on a class: with rate 0, the mean time in each state."""
        if int(members[0]) not in self._stiff:
            try:
                return self._series(members, entering, rate)
            except ConvergenceError:
                if not self._is_small(members):
                    raise
        return entering @ elimination.times_in_states(self.rows, members, rate)

    def _is_small(self, members: Ints) -> bool:
        return len(members) <= elimination.MOST_STATES and self.max_sweeps is None

    def _swept_decay(self, members: Ints, known_rate: float | None) -> Decay:
        first = self._settle(members, members[:1], known_rate)
        if not self.trusted:
            # Two wells that almost never exchange look converged at any ratio of their weights.
            second = self._settle(members, members, known_rate)
            sure = first.law > FLOOR
            if not np.allclose(second.law[sure], first.law[sure], rtol=1e-7, atol=0):
                raise ConvergenceError(
                    "the exact solver gives two answers from two starts: the model has several "
                    "long-lived states, and moves between them too rarely to weigh them"
                )
        return first

    def _series(self, members: Ints, entering: Floats, rate: float) -> Floats:
        """Sum the occupation sweep by sweep.

        Terms are added until each is a multiple of the one before. The rest of the series is then
        that multiple of the last term through which all that is still inside leaks out.
        """
        rows, progress = self.rows, _Progress(len(members), self.max_sweeps)
        inflow, term = np.zeros((2, len(rows.out)))
        # A term is a flow over a rate, so a flow as large as the rates keeps it above FLOOR.
        speed = max(float(rows.out[members].max()), 1.0)
        scale, total = float(entering.sum()) / speed, np.zeros(len(members))
        inflow[members] = entering / scale
        while True:
            least, most = series_sweep(rows, members, term, inflow, rate)
            last, inside = term[members], float(inflow[members].sum())
            total += scale * last
            if scale * inside < 1e-300:
                return total
            if progress.done(1 - least / most):
                leaving = float(last @ (rows.leak[members] - rate))
                return total + scale * inside / leaving * last
            if (left := inside / speed) < 1e-3:
                inflow[members], term[members] = inflow[members] / left, last / left
                scale *= left

    def _settle(self, members: Ints, seeds: Ints, known_rate: float | None) -> Decay:
        rows, progress = self.rows, _Progress(len(members), self.max_sweeps)
        x, inflow = np.zeros((2, len(rows.out)))
        inflow[seeds] = rows.out[seeds] / len(seeds)
        rate, change = known_rate or 0.0, math.inf
        while not progress.done(min(change, 1.0)):
            # A wide margin is stable while the rate is rough, and a narrow one is fast later.
            margin = 0.2 / (1 + (progress.sweeps / 200) ** 2)
            total, flow, change = eigen_sweep(rows, members, x, inflow, rate, margin)
            rate = flow / total if known_rate is None else known_rate
            if not 1e-2 < total < 1e2:
                x[members] /= total
                inflow[members] /= total
        return self._decay(members, x[members] / x[members].sum(), rate)

    def _decay(self, members: Ints, law: Floats, rate: float) -> Decay:
        leaky = self.rows.leak[members] > 0
        underflow = bool(leaky.any() and (law[leaky].sum() < 1e12 * FLOOR or rate < TINY))
        return Decay(law, 0.0 if underflow else rate, underflow)
