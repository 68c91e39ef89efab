"""Solve the balance of one communicating class, by the cheapest method that converges.

A small class is eliminated. A larger one gets cycles on groups by labels, and if those stall, on
groups by flows. Two wells that almost never exchange look converged at any ratio of their weights,
so a result counts only if it is reached from two starts.

The decay rate of a class is taken as its outflow Σ x(z)·leak(z), a sum of positive terms that is
as precise at 1e-100 as at 1. An eigenvalue that small would be rounding noise.
"""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from spikenet.quasistationary.exact.solver import aggregation, elimination
from spikenet.quasistationary.exact.solver.anderson import Anderson
from spikenet.quasistationary.exact.solver.gauss_seidel import (
    FLOOR,
    TINY,
    Balance,
    Block,
    relative_change,
    relax,
)
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError
from spikenet.support.threads import in_threads

#: The relative error that may be left in any entry, and by how much two results may differ.
TOLERANCE, AGREEMENT = 1e-9, 3e-8
#: Up to the first size elimination is the fastest method, and up to the second the surest.
_SMALL, _ELIMINABLE = 300, 2000
#: Groups by labels are given up if so many cycles do not halve the change.
_PATIENCE = 8
#: Groups by labels seldom need more cycles than this; later ones are extrapolated.
_PLAIN_CYCLES = 16
#: That keeps some dozen vectors, and so is done up to this size only.
_EXTRAPOLATED = 2_000_000
#: Extrapolation hides how slowly cycles converge, so it goes on until the change is this small.
_LEAST_CHANGE = 1e-11
#: Groups by flows are made anew after so many cycles; the last number repeats.
_REGROUPING = (2, 6, 30, 60)
#: By default a start is given up after so many iterations.
_MOST_ITERATIONS = 2000
#: From this size on, the two starts are worth a thread each.
_THREADED = 20_000

#: A start's way to its result: None after each cycle but the last. It ends early if it stalls.
Run = Iterator[Floats | None]


@attrs.frozen(eq=False)
class ClassLaw:
    """The quasi-stationary law of one class on its own, and the rate at which it is left."""

    law: Floats
    rate: float
    #: Whether the rate is positive but too small for a float.
    underflow: bool
    #: If false, only the rate is known.
    resolved: bool


@attrs.frozen(eq=False)
class ClassSolver:
    """The solver of one class, whose members have these `labels`.

    A `trusted` class is known to have no wells that its labels miss, and needs no second start.
    """

    block: Block
    labels: Ints
    trusted: bool
    max_sweeps: int | None

    def decay(self) -> ClassLaw:
        """Find the leading left eigenvector."""
        law, other = self._solve(Balance(self.block))
        rate, leaky = float(law @ self.block.leak), self.block.leak > 0
        resolved = _agree(law, other)
        if not resolved and not (rate and abs(other @ self.block.leak - rate) < AGREEMENT * rate):
            raise _two_answers()
        underflow = bool(leaky.any() and (law[leaky].sum() < 1e12 * FLOOR or rate < TINY))
        law[law < FLOOR * 1e-10] = 0.0
        return ClassLaw(law, 0.0 if underflow else rate, underflow, resolved)

    def occupation(self, entering: Floats, shift: float) -> Floats:
        """Return entering·(−T − shift)⁻¹: with shift 0, the mean time in each state."""
        total = entering.sum()
        times, other = self._solve(Balance(self.block, entering / total, shift))
        if not float(times.sum()) * float(self.block.inner.max()) < 1e-12 / FLOOR:
            raise ConvergenceError("the mean extinction time is finite, but too large for a float")
        if not _agree(times, other):
            raise _two_answers()
        return np.asarray(times * total)

    def _solve(self, balance: Balance) -> list[Floats]:
        """Return the results from two starts, by the first method with which they agree."""
        size = len(self.block.members)
        if size > _SMALL and len(found := self._by_labels(balance)) == 2 and _agree(*found):
            return found
        balance = balance._replace(block=Block.whole(self.block.matrix(), self.block.leak))
        if size <= _ELIMINABLE:
            return [_eliminate(balance, x) for x in _starts(size)]
        return _side_by_side([self._flow_cycles(balance, x) for x in _starts(size)], size)

    def _by_labels(self, balance: Balance) -> list[Floats]:
        level, size = aggregation.by_labels(self.block, self.labels), len(self.block.members)
        runs = (self._label_cycles(level, balance, x) for x in _starts(size))
        found = _side_by_side([next(runs)], size) if self.trusted else []
        if self.trusted and not found:
            return []
        # Where states are left mainly by extinction, even a trusted class mixes slowly.
        if found and found[0] @ self.block.leak < found[0] @ self.block.inner:
            return found * 2
        return found + _side_by_side(list(runs), size)

    def _label_cycles(self, level: aggregation.FewGroups, balance: Balance, x: Floats) -> Run:
        changes: list[float] = []
        anderson = Anderson()
        while len(changes) <= _PATIENCE or changes[-1] < max(changes[-_PATIENCE - 1 :][:2]) / 2:
            before = x.copy() if len(changes) >= _PLAIN_CYCLES and len(x) <= _EXTRAPOLATED else None
            changes.append(_cycle(level, balance, x))
            if before is None:
                yield x if _error_left(changes) < TOLERANCE else None
            else:
                yield x if changes[-1] < _LEAST_CHANGE else None
                x = anderson.extrapolate(before, x)
            if self.max_sweeps:
                self._check_budget(len(changes) * level.iterations, changes[-1])

    def _flow_cycles(self, balance: Balance, x: Floats) -> Run:
        relax(balance, x, aggregation.LABEL_ITERATIONS)
        iterations = 0
        for length in itertools.chain(_REGROUPING, itertools.repeat(_REGROUPING[-1])):
            level, anderson = aggregation.by_flows(balance.block, x), Anderson()
            for _ in range(length):
                before = x.copy()
                change, iterations = _cycle(level, balance, x), iterations + level.iterations
                yield x if change < _LEAST_CHANGE else None
                self._check_budget(iterations, change)
                x = anderson.extrapolate(before, x)

    def _check_budget(self, iterations: int, change: float) -> None:
        most = self.max_sweeps or _MOST_ITERATIONS
        if iterations >= most:
            raise ConvergenceError(
                f"the exact solver has not converged in {most:,} iterations: the relative change "
                f"of the probabilities is still {change:.1e}. Raise max_sweeps"
            )


def _cycle(
    level: aggregation.FewGroups | aggregation.NestedGroups, balance: Balance, x: Floats
) -> float:
    """Make one cycle, and return the largest relative change."""
    before = x.copy()
    level.cycle(balance, x)
    return relative_change(before, x)


def _error_left(changes: list[float]) -> float:
    """Estimate the changes still to come, as a geometric series."""
    if changes[-1] < elimination.ROUNDING:
        return 0.0
    ratio = max((b / a for a, b in itertools.pairwise(changes[-3:])), default=1.0)
    return changes[-1] * max(ratio, 0.5) / (1 - ratio) if ratio < 1 else math.inf


def _eliminate(balance: Balance, guess: Floats) -> Floats:
    block, source, shift = balance
    rates = block.matrix().toarray()
    if source is None:
        return elimination.leading_law(rates, block.leak, guess)
    times = elimination.occupation(rates, block.leak - shift, source)
    if times is None:
        raise ConvergenceError(
            "two classes of states decay at rates so close that the solver cannot tell which "
            "class lasts longer"
        )
    return times


def _starts(size: int) -> Iterator[Floats]:
    """Yield an even start, and one with so heavy a tail that no set of states has its share."""
    yield np.ones(size)
    yield np.random.default_rng(0).uniform(1 / size, 1, size) ** -2


def _side_by_side(runs: list[Run], size: int) -> list[Floats]:
    """Return the results of some runs, or none if one stalls.

    They advance a cycle at a time, so that Ctrl-C need not wait for a thread to finish its run.
    """
    results: dict[Run, Floats] = {}
    while going := [run for run in runs if run not in results]:
        advance = in_threads if size >= _THREADED else map
        for run, state in zip(going, list(advance(lambda r: next(r, r), going)), strict=True):
            if state is run:
                return []
            if isinstance(state, np.ndarray):
                results[run] = state
    return [results[run] for run in runs]


def _agree(one: Floats, other: Floats) -> bool:
    return one is other or relative_change(one, other) < AGREEMENT


def _two_answers() -> ConvergenceError:
    return ConvergenceError(
        "the exact solver gives two answers from two starts: the model has several long-lived "
        "states, and moves between them too rarely for the solver to find the probability of each"
    )
