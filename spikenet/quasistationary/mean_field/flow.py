"""The solution of the mean-field equation from a start, and where it goes in the long run."""

import math
from typing import Any

import attrs
import numpy as np
from scipy.integrate import solve_ivp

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
    "unsettled": "had neither settled nor closed a cycle when it was given up",
    "breakdown": "breaks down, as a head count falls below −1",
}
# So few neurons count as none.
_NOBODY = 1e-7
# The flow has reached a stable fixed point within this relative distance, and an unstable one, to
# which a symmetric start can lead, within the second.
_NEAR, _VERY_NEAR = 1e-4, 1e-8
# A path that returns to within this share of its width has closed a cycle.
_CLOSED = 1e-5
# The search for the outcome stops after about so many evaluations of the drift.
_MOST_EVALUATIONS = 200_000
_POINTS_OF_A_CYCLE = 201


@attrs.frozen(eq=False, repr=False, kw_only=True)
class MeanFieldPath(Record):
    """The mean field at several times.

    Attributes
    ----------
    means
        The mean head counts, by time and cell.
    firing_rate
        The spikes of one neuron in a unit of time, at each of `times`.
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
    """One of `OUTCOMES`, the last head counts seen, and the fixed point or one turn of the cycle."""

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
                f"the mean field {OUTCOMES['breakdown']} at time {solution.t_events[0][0]:.3g}"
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
    while evaluations < _MOST_EVALUATIONS:
        if np.abs(counts[can_spike]).sum() < _NOBODY:
            return Destination("silence", counts)
        if (point := _point_reached(equation, counts)) is not None:
            return Destination("fixed point", point.means, point=point)
        solution = _integrate(equation, counts, stretch, _return_to(equation, counts))
        if solution.status == 1:
            return Destination("breakdown", counts)
        if period := _period(solution):
            turn = path(equation, counts, np.linspace(0, period, _POINTS_OF_A_CYCLE))
            return Destination("cycle", counts, cycle=turn)
        counts, stretch = solution.y[:, -1], 1.5 * stretch
        # Every stretch counts for something, so that a flow that barely moves comes to an end too.
        evaluations += max(solution.nfev, 2000)
    return Destination("unsettled", counts)


def _integrate(
    equation: Equation, start: Floats, until: float, *events: Any, t_eval: Floats | None = None
) -> Any:
    """Run scipy's solver. Its first event, which stops it, is a head count of −1."""

    def breakdown(_: float, counts: Floats) -> float:
        return float(counts.min()) + 1

    breakdown.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        lambda _, counts: equation.drift(counts),
        (0.0, until),
        start.astype(float),
        method="LSODA",
        jac=lambda _, counts: equation.jacobian(counts),
        events=[breakdown, *events],
        t_eval=t_eval,
        rtol=1e-9,
        atol=1e-11,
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


def _return_to(equation: Equation, counts: Floats) -> Any:
    """Return the event that the flow again crosses the plane through `counts` across its path."""
    heading = equation.drift(counts)

    def crossing(time: float, later: Floats) -> float:
        # The start lies in the plane, and is no return.
        return float(heading @ (later - counts)) if time else 1.0

    crossing.direction = 1  # type: ignore[attr-defined]
    return crossing


def _period(solution: Any) -> float:
    """Return the time at which a stretch of the flow came back to its start, or 0 if it did not."""
    start = solution.y[:, 0]
    distances = np.abs(solution.y.T - start).sum(axis=1)
    for time, counts in zip(solution.t_events[1], solution.y_events[1], strict=True):
        width = distances[solution.t <= time].max()
        if width > _NEAR * math.sqrt(start.sum()) and np.abs(counts - start).sum() < _CLOSED * width:
            return float(time)
    return 0.0
