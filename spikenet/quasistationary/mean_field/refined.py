"""The first correction to the mean field for a finite number of neurons.

The method follows Gast and Van Houdt, *A Refined Mean Field Approximation*. A move from cell c has
the rate r z_c and the mean jump D z + b, where D = R_a − I if it sends the signal a, and else 0. At
a stable fixed point m, write d = D m + b, and let k be column c of the covariance C. If third
moments are neglected, C solves the linear equation

    Σ r [X + Xᵀ + m_c (d dᵀ + D C Dᵀ)] + noise = 0,   where X = d kᵀ + m_c D C + D k dᵀ.

The sum is over the moves, and the noise is the covariance of the draws in `receive`. The term
D C Dᵀ stays because one spike moves whole levels of neurons at once. The mean then moves by the V
that solves J V = −Σ r D k, where J is the Jacobian.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.quasistationary.mean_field.balance import Balance
from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.quasistationary.mean_field.fixed_points import FixedPoint
from spikenet.support.array_types import Floats
from spikenet.support.errors import ConvergenceError, TooLargeError

#: A relative correction above this is not small, so the next one may be as large.
SMALL = 0.1
# The covariance has one unknown for each pair of cells.
_MOST_CELLS = 700


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RefinedMeanField(Record):
    """The mean field with its first correction for the finite size of the network.

    If there is no fixed point, all values are NaN.

    Attributes
    ----------
    means, covariance
        The corrected mean number of cells in each cell state, and the covariances of these numbers.
    firing_rate
        The corrected mean number of spikes per neuron and unit of time.
    correction
        The size of the correction, which is the larger of two numbers. One is the largest relative
        change in the rate at which a population spikes or transmits. The other is the fraction of
        all neurons that the correction moves to other cell states.
    """

    cells: Cells
    means: Floats
    covariance: Floats
    firing_rate: float
    correction: float

    @property
    def problem(self) -> str:
        """Why the result cannot be trusted, or "" if no reason is known."""
        if math.isnan(self.correction):
            return "there is no stable fixed point"
        if self.correction > SMALL:
            return f"the correction of {self.correction:.0%} for finite N is not small"
        variances = np.diag(self.covariance)
        if variances.min() < -1e-3 * variances.max() - 1e-9:
            return "the correction for finite N gives a head count a negative variance"
        return ""

    @property
    def reliable(self) -> bool:
        """Whether there is no `problem`."""
        return not self.problem

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the mean of a quantity, or of the number of cells whose fields match."""
        value = asked(quantity, fields).of(self.means, self.cells)
        return math.nan if math.isnan(self.correction) else float(value)

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the variance of a quantity, or of the number of cells whose fields match."""
        weights = asked(quantity, fields).weights(self.cells)
        return float(weights @ self.covariance @ weights)

    def __repr__(self) -> str:
        if math.isnan(self.correction):
            return "RefinedMeanField(no stable fixed point)"
        doubt = "" if self.reliable else ", not reliable"
        return (
            f"RefinedMeanField(firing rate {self.firing_rate:.7g}, "
            f"a correction of {self.correction:.1%}{doubt})"
        )


def no_refinement(cells: Cells) -> RefinedMeanField:
    """Return the result for a mean field that has no stable fixed point."""
    return RefinedMeanField(
        cells=cells,
        means=np.full(len(cells), np.nan),
        covariance=np.broadcast_to(np.nan, (len(cells), len(cells))),
        firing_rate=math.nan,
        correction=math.nan,
    )


def refine(equation: Equation, point: FixedPoint) -> RefinedMeanField:
    """Return the correction at a stable fixed point."""
    if len(equation) > _MOST_CELLS:
        raise TooLargeError(
            f"the refined mean field takes at most {_MOST_CELLS} cell states, and this model has "
            f"{len(equation):,}. Use qsd(method='particles')"
        )
    balance = Balance(equation, equation.channels @ point.means > 0, point.means)
    moments = _SecondMoments(balance, point.means)
    slowest = float(np.abs(point.eigenvalues.real).min(initial=equation.table.cell_rates.max()))
    covariance, shift = np.zeros((len(equation), len(equation))), np.zeros(len(equation))
    within = moments.covariance(slowest)
    covariance[np.ix_(balance.recurrent, balance.recurrent)] = within
    shift[balance.recurrent] = balance.solve_within_totals(moments.jacobian, -moments.push(within))

    populations = equation.table.populations
    spiking = equation.intensities * (populations == np.unique(populations)[:, None])
    rates = np.vstack([equation.channels, spiking])
    rates = rates[rates @ point.means > 0]
    changes = np.abs(rates @ shift) / (rates @ point.means)
    return RefinedMeanField(
        cells=point.cells,
        means=point.means + shift,
        covariance=covariance,
        firing_rate=float(equation.intensities @ (point.means + shift)) / balance.size,
        correction=float(max(changes.max(), np.abs(shift).sum() / 2 / balance.size)),
    )


@attrs.frozen(eq=False)
class _Signal:
    """What the equation of the covariance needs to know of one signal, at the fixed point."""

    #: D, the mean effect of the signal on one neuron.
    effect: Any
    #: The rate at which a neuron in each cell sends it, and the rate of the whole network.
    sending: Floats
    rate: float
    #: In column c, the sum of r d over the moves from cell c that send it.
    jumps: Floats

    def noise(self, hearers: Floats) -> Floats:
        """Return the covariance of the draws in `receive`, made by so many neurons of each cell."""
        received = self.effect + sparse.eye_array(len(hearers))
        pairs = (received * hearers) @ received.T
        return np.asarray(np.diag(received @ hearers) - pairs.toarray())


class _SecondMoments:
    """The linear equation of the covariance, on the cells that neurons keep visiting."""

    def __init__(self, balance: Balance, means: Floats) -> None:
        equation, table, kept = balance.equation, balance.equation.table, balance.recurrent
        square, unit = np.ix_(kept, kept), np.eye(len(equation))
        self._means = means[kept]
        self.jacobian = equation.jacobian(means)[square]
        self._generator = equation.generator(equation.sending @ means)[square]
        self._signals: list[_Signal] = []
        # The mean jump d of each move, in columns. The neuron that spikes hears nothing.
        jumps = unit[:, table.targets] - unit[:, table.sources]
        for signal in np.flatnonzero(balance.heard).tolist():
            effect, moves = equation.effect(signal), np.flatnonzero(table.sends == signal)
            sources, sending = table.sources[moves], equation.sending[signal]
            jumps[:, moves] += effect @ (means[:, None] - unit[:, sources])
            by_source = (jumps[:, moves] * table.rates[moves]) @ unit[sources]
            self._signals.append(
                _Signal(effect[kept][:, kept], sending[kept], sending @ means, by_source[square])
            )
        # The terms without C.
        self._source = (jumps[kept] * (table.rates * means[table.sources])) @ jumps[kept].T
        for one in self._signals:
            self._source += one.noise((one.rate - one.sending) * self._means)

    def push(self, covariance: Floats) -> Floats:
        """Return Σ r D k, which the covariance adds to the drift of the mean."""
        pushes = (one.effect @ (covariance @ one.sending) for one in self._signals)
        return sum(pushes, np.zeros(len(covariance)))

    def covariance(self, slowest_rate: float) -> Floats:
        """Solve for C by GMRES, given the slowest rate at which a disturbance fades."""
        cells = len(self._means)
        pair_solver = self._pair_solver(slowest_rate)

        def preconditioned(flat: Floats) -> Floats:
            terms = self._terms_in(flat.reshape(cells, cells))
            return np.asarray(pair_solver.solve(terms.ravel()))

        operator = linalg.LinearOperator((cells**2, cells**2), preconditioned, dtype=float)
        right = pair_solver.solve(-self._source.ravel())
        flat, _ = linalg.gmres(operator, right, rtol=1e-10, atol=1e-12, restart=100, maxiter=4)
        if not np.linalg.norm(preconditioned(flat) - right) <= 1e-7 * np.linalg.norm(right) + 1e-11:
            raise ConvergenceError(
                "the covariance of the refined mean field has not converged, as happens where "
                "fluctuations are large. Use qsd"
            )
        covariance = flat.reshape(cells, cells)
        return np.asarray((covariance + covariance.T) / 2)

    def _terms_in(self, covariance: Floats) -> Floats:
        """Return the terms of the equation that are linear in C."""
        total = self.jacobian @ covariance + covariance @ self.jacobian.T
        for one in self._signals:
            moved = one.effect @ covariance
            total += moved @ one.jumps.T + one.jumps @ (one.effect @ covariance.T).T
            total += one.rate * (one.effect @ moved.T).T + one.noise(covariance @ one.sending)
        return np.asarray(total)

    def _pair_solver(self, shift: float) -> Any:
        """Factor the generator of two neurons that hear the same signals at fixed rates.

        It is the sparse part of the equation. The shift makes it invertible.
        """
        generator = sparse.csr_array(self._generator)
        pairs = sparse.kronsum(generator, generator) - shift * sparse.eye_array(
            len(self._means) ** 2
        )
        for one in self._signals:
            pairs = pairs + one.rate * sparse.kron(one.effect, one.effect)
        return linalg.splu(sparse.csc_array(pairs), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
