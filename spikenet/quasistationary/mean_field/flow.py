"""The solution of the mean-field equation from a start, and where it goes in the long run."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.quasistationary.mean_field.balance import Balance
from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.quasistationary.mean_field.fixed_points import FixedPoint, fixed_point
from spikenet.support.array_types import Floats
from spikenet.support.errors import ConvergenceError

#: What the flow can do in the long run, and the words for it.
OUTCOMES = {
    "fixed point": "settles at a fixed point",
    "silence": "falls silent",
    "cycle": "does not settle, but goes round a cycle",
    "unsettled": "had neither settled nor closed a cycle when the solver gave up",
    "breakdown": "breaks down, because some kind of input comes from only about one neuron",
}
# So few neurons count as none.
_NOBODY = 1e-7
# The flow has reached a stable fixed point within this relative distance, and an unstable one, to
# which a symmetric start can lead, within the second.
_NEAR, _VERY_NEAR = 1e-4, 1e-8
# A path that returns to within this share of its width has closed a cycle. The width must be at
# least the second share of all neurons, or else rounding at a fixed point would pass for a cycle.
_CLOSED, _NARROWEST = 1e-5, 1e-6
# The search for the outcome stops after about so many evaluations of the drift, or at a stretch
# that is so many times the mean wait for the slowest move.
_MOST_EVALUATIONS, _LONGEST = 200_000, 1e8
# A drift below this share of the rate of all moves is rounding.
_AT_REST = 1e-13
_POINTS_OF_A_CYCLE = 201


@attrs.frozen(eq=False, repr=False, kw_only=True)
class MeanFieldPath(Record):
    """The solution of the mean-field equation at several times.

    Attributes
    ----------
    means
        The mean head counts, by time and cell state.
    firing_rate
        The mean number of spikes per neuron and unit of time, at each of `times`.
    """

    times: Floats
    cells: Cells
    means: Floats
    firing_rate: Floats

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return a quantity, or the number of cells whose fields match, at each time."""
        return np.asarray(asked(quantity, fields).of(self.means, self.cells))

    def __repr__(self) -> str:
        return f"MeanFieldPath({len(self.times)} times up to {self.times[-1]:.6g})"


@attrs.frozen(eq=False)
class Destination:
    """One of `OUTCOMES`, the last head counts, and the fixed point or one turn of the cycle."""

    outcome: str
    counts: Floats
    point: FixedPoint | None = None
    cycle: MeanFieldPath | None = None


def path(equation: Equation, start: Floats, times: Floats) -> MeanFieldPath:
    """Return the flow at some increasing times."""
    means = start[None].astype(float)
    if times[-1] > 0:
        solution = _integrate(equation, start, float(times[-1]), t_eval=times)
        if solution.status == 1:
            raise ConvergenceError(
                f"at time {solution.t_events[0][0]:.3g} the mean field {OUTCOMES['breakdown']}"
            )
        means = solution.y.T
    firing_rate = means @ equation.intensities / start.sum()
    return MeanFieldPath(
        times=times, cells=equation.table.cells, means=means, firing_rate=firing_rate
    )


def destination(equation: Equation, start: Floats) -> Destination:
    """Follow the flow over ever longer stretches, until it is clear where it goes."""
    counts, can_spike = start.astype(float), equation.table.can_spike
    stretch, evaluations = 4 / (equation.table.cell_rates.max() or 1.0), 0
    longest = _LONGEST / equation.table.rates.min(initial=1 / stretch)
    while evaluations < _MOST_EVALUATIONS and stretch < longest:
        if np.abs(counts[can_spike]).sum() < _NOBODY:
            return Destination("silence", counts)
        if (point := _point_reached(equation, counts)) is not None:
            return Destination("fixed point", point.means, point=point)
        heading = equation.drift(counts)
        solution = _integrate(equation, counts, stretch, dense_output=True)
        # The flow can also rest where the rate that a neuron hears from the others is 0 or less.
        stuck = np.abs(heading).sum() < _AT_REST * (equation.table.cell_rates @ np.abs(counts))
        if solution.status == 1 or stuck:
            return Destination("breakdown", counts)
        if period := _period(solution, heading):
            turn = path(equation, counts, np.linspace(0, period, _POINTS_OF_A_CYCLE))
            return Destination("cycle", counts, cycle=turn)
        counts, stretch = solution.y[:, -1], 1.5 * stretch
        evaluations += solution.nfev
    return Destination("unsettled", counts)


def _integrate(equation: Equation, start: Floats, until: float, **options: Any) -> Any:
    """Run scipy's solver. It stops early, with the status 1, if a head count reaches −1."""

    def breakdown(_: float, counts: Floats) -> float:
        return float(counts.min()) + 1

    breakdown.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        lambda _, counts: equation.drift(counts),
        (0.0, until),
        start.astype(float),
        method="LSODA",
        jac=lambda _, counts: equation.jacobian(counts),
        events=breakdown,
        rtol=1e-9,
        atol=1e-11,
        **options,
    )
    if not solution.success:
        raise ConvergenceError(f"the mean-field equation cannot be integrated: {solution.message}")
    return solution


def _point_reached(equation: Equation, counts: Floats) -> FixedPoint | None:
    """Return the fixed point at which the flow has as good as arrived, if there is one."""
    rates, faint = equation.channels @ counts, _NOBODY * equation.channels.max(axis=1)
    balance = Balance(equation, rates > faint, counts)
    # A faint channel is active too if neurons keep sending on it.
    while (balance.sent & ~balance.active).any():
        balance = Balance(equation, balance.active | balance.sent, counts)
    guess = np.log(np.maximum(rates, faint)[balance.active])
    root = balance.root_near(guess) if balance.possible else None
    if root is None:
        return None
    resting = balance.counts(root)
    changes = np.abs(equation.channels @ resting - rates) / (rates + faint / _NEAR)
    distance = changes.max(initial=np.abs(resting - counts).sum() / balance.size)
    if distance > _NEAR:
        return None
    point = fixed_point(balance, resting)
    return point if point.stable or distance < _VERY_NEAR else None


def _period(solution: Any, heading: Floats) -> float:
    """Return the time at which a stretch of the flow came back to its start, or 0 if it did not.

    A return is sought where the flow again crosses the plane through the start across its heading.
    """
    start = solution.y[:, 0]

    def ahead(time: float) -> float:
        return float(heading @ (solution.sol(time) - start))

    offsets = solution.y.T - start
    sides, widths = offsets @ heading, np.maximum.accumulate(np.abs(offsets).sum(axis=1))
    wide = widths[1:] > _NARROWEST * start.sum()
    for step in np.flatnonzero((sides[:-1] < 0) & (sides[1:] > 0) & wide):
        before, after = solution.t[step : step + 2]
        if ahead(before) < 0 < ahead(after):
            time = brentq(ahead, before, after)
            if np.abs(solution.sol(time) - start).sum() < _CLOSED * widths[step]:
                return float(time)
    return 0.0
