"""`MeanField`: what the mean field says about one network."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.analysis import Analysis
from spikenet.lumping.tables.table import Table
from spikenet.model import Network, Neuron, Synapse
from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.description.provenance import Record
from spikenet.model.description.same_model import Outline
from spikenet.quasistationary.mean_field import closed_form, flow
from spikenet.quasistationary.mean_field.balance import Balance
from spikenet.quasistationary.mean_field.equation import Equation, require_few_cells
from spikenet.quasistationary.mean_field.fixed_points import FixedPoint, fixed_point
from spikenet.quasistationary.mean_field.flow import MeanFieldPath
from spikenet.quasistationary.mean_field.refined import RefinedMeanField, no_refinement, refine
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Solution(Record):
    """What the general method found for a table."""

    table: Table
    fixed_points: tuple[FixedPoint, ...]
    #: One of `flow.OUTCOMES`.
    outcome: str
    #: The place among the fixed points of the one that the start flows to.
    reached: int | None = None
    cycle: MeanFieldPath | None = None


@attrs.frozen(eq=False, repr=False)
class MeanField(Record):
    """The mean-field approximation of a network. Make it with `mean_field`.

    `mean`, `means`, `firing_rate` and `refined` describe one fixed point of the mean-field
    equation. It is the point that the solution approaches from the network's start. For the paper's
    model it is always the upper root of the paper's equation. If there is no such point, `exists`
    is False and these values are NaN.

    Only the paper's model has `roots` and the attributes that follow from them.

    Attributes
    ----------
    parameters
        N, θ, β and λ if the network behaves as the paper's, else None.
    start
        The head counts of the network, one for each of the cell states `cells`.
    model, version
        The description of the network and the version of spikenet, as in other results.
    """

    parameters: Parameters | None
    cells: Cells
    _roots: tuple[float, ...] = ()
    _critical_ratio: float = math.nan
    # The mean field in a study that an early release saved has none of the next three.
    start: Ints | None = attrs.field(default=None, kw_only=True, eq=False)
    model: dict[str, Any] | None = attrs.field(default=None, kw_only=True, eq=False)
    version: str | None = attrs.field(default=None, kw_only=True, eq=False)
    #: None for the paper's model, which needs no table until its flow is asked for.
    _solution: Solution | None = attrs.field(default=None, kw_only=True)

    @property
    def size(self) -> int:
        """N, the number of neurons."""
        return self.parameters.size if self.parameters else int(self._start.sum())

    @property
    def exists(self) -> bool:
        """Whether there is a fixed point for `mean` to describe."""
        return self._place is not None

    @property
    def means(self) -> Floats:
        """The mean number of cells in each cell state. The paper's model has the shape (θ+1, 2)."""
        if self.parameters:
            return closed_form.means_at(self.parameters, self.root)
        if self._place is None:
            return np.full(len(self.cells), np.nan)
        return self.fixed_points[self._place].means

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the mean of a quantity, or of the number of cells whose fields match."""
        value = asked(quantity, fields).of(self.means.ravel(), self.cells)
        return float(value) if self.exists else math.nan

    @property
    def network_spike_rate(self) -> float:
        """The mean number of spikes of the whole network per unit of time."""
        if self.parameters:
            return self.parameters.spike_rate * self.neurons_per_level * self.root
        return float(self._equation.intensities @ self.means)

    @property
    def firing_rate(self) -> float:
        """The mean number of spikes per neuron and unit of time."""
        return self.network_spike_rate / self.size

    @functools.cached_property
    def fixed_points(self) -> tuple[FixedPoint, ...]:
        """The fixed points at which the network spikes, in order of increasing firing rate."""
        if self._solution:
            return self._solution.fixed_points
        points = []
        for root in self.roots:
            active = np.ones(len(self._equation.channels), dtype=bool)
            means = closed_form.means_at(self._paper("roots"), root).ravel()
            points.append(fixed_point(Balance(self._equation, active, means), means))
        return tuple(points)

    @property
    def outcome(self) -> str:
        """What the solution that begins at the network's start does in the long run.

        It is "fixed point", "silence" or "cycle", or "unsettled" if none of these was seen. It is
        "breakdown" if so few neurons deliver some kind of input that the equation loses its
        meaning.
        """
        return (self._solution or self._destination).outcome

    @property
    def settles(self) -> bool:
        """Whether the solution comes to rest, at a fixed point or in silence."""
        return self.outcome in ("fixed point", "silence")

    @property
    def cycle(self) -> MeanFieldPath | None:
        """One period of the oscillation that the solution approaches, or None if there is none."""
        return (self._solution or self._destination).cycle

    @property
    def period(self) -> float:
        """The length of one period of `cycle`; NaN if there is no cycle."""
        return float(self.cycle.times[-1]) if self.cycle else math.nan

    @property
    def _outline(self) -> Outline:
        """What tells this model from others. Only the general method's result has all of it."""
        assert self._solution is not None
        assert self.model is not None
        return Outline(
            size=self.size,
            graph=self.model["graph"],
            parameters=None,
            cells=self.cells,
            populations=self._solution.table.populations,
            heads=self.start,
        )

    def transient(self, times: ArrayLike) -> MeanFieldPath:
        """Return the solution that begins at the network's start, at some increasing times."""
        return flow.path(self._equation, self._start, validate.time_grid("times", times))

    @property
    def refined(self) -> RefinedMeanField:
        """The means with their first correction for finite N, and the variances.

        It warns if the correction is not small, as happens near a fold.
        """
        refined = self._refined
        if self.exists and math.isnan(refined.correction):
            validate.warn("the fixed point is not stable, so the refined mean field is NaN")
        elif self.exists and not refined.reliable:
            validate.warn(
                f"the refined mean field is not reliable here: {refined.problem}. That happens "
                "near a fold, in a small network, and where fluctuations are large. Use qsd"
            )
        return refined

    @property
    def roots(self) -> tuple[float, ...]:
        """The positive solutions μ of the paper's equation, in increasing order.

        There are usually two or none. There is exactly one at the critical ratio λ/β, and also when
        λ = 0 or θ = 0.
        """
        self._paper("roots")
        return self._roots

    @property
    def critical_ratio(self) -> float:
        """The value of λ/β above which there is no root."""
        self._paper("critical_ratio")
        return self._critical_ratio

    @property
    def root(self) -> float:
        """The upper root μ, which is the mean number of facilitated neurons at threshold."""
        self._paper("root")
        return self._roots[-1] if self._roots else math.nan

    @property
    def neurons_per_level(self) -> float:
        """κ, the mean number of neurons on each level below threshold."""
        paper = self._paper("neurons_per_level")
        return paper.size / (paper.threshold + self.root)

    @property
    def facilitated_fractions(self) -> Floats:
        """ρ_i, the probability that a neuron on level i is facilitated, for i = 0, …, θ."""
        return np.exp(-closed_form.decays_at(self._paper("facilitated_fractions"), self.root))

    @property
    def envelope_fraction(self) -> float:
        """A rough estimate of ρ_θ, which assumes that reaching threshold takes the time θ/(βμ)."""
        paper = self._paper("envelope_fraction")
        ratio = closed_form.ratio_of(paper)
        return math.exp(-ratio * paper.threshold / self.root) / (1 + ratio)

    def __repr__(self) -> str:
        if self.parameters:
            roots = " and ".join(f"{root:.7g}" for root in self.roots)
            found = f"μ = {roots}" if roots else "no root"
            return f"MeanField({found}, critical λ/β = {self.critical_ratio:.6g})"
        count = len(self.fixed_points)
        words = f"{count} fixed point{'' if count == 1 else 's'}; "
        words += f"the flow {flow.OUTCOMES[self.outcome]}"
        if self.exists:
            words += f" with the firing rate {self.firing_rate:.7g}"
        if self.cycle:
            words += f" of period {self.period:.6g}"
        return f"MeanField({words})"

    def _paper(self, attribute: str) -> Parameters:
        if self.parameters is None:
            raise ModelError(
                f"{attribute} exists only for the closed form of the paper's model. For this "
                "model use fixed_points and mean, and bifurcation to find a fold"
            )
        return self.parameters

    @property
    def _place(self) -> int | None:
        """The place among `fixed_points` of the one that `mean` describes."""
        if self._solution:
            return self._solution.reached
        return len(self._roots) - 1 if self._roots else None

    @property
    def _start(self) -> Any:
        if self.start is None:
            raise ModelError(
                "this mean field does not know its start, which older files do not hold. Call "
                "mean_field on the network"
            )
        return self.start

    @functools.cached_property
    def _equation(self) -> Equation:
        if self._solution:
            return Equation(self._solution.table)
        require_few_cells(len(self.cells))
        paper = self._paper("roots")
        # The table of one cell does not depend on the size of the network.
        neuron = Neuron(threshold=paper.threshold, spike_rate=paper.spike_rate)
        pair = Network.complete(2, neuron, Synapse(loss_rate=paper.loss_rate))
        return Equation(attrs.evolve(Analysis(pair).derived.table, cells=self.cells))

    @functools.cached_property
    def _destination(self) -> flow.Destination:
        return flow.destination(self._equation, self._start)

    @functools.cached_property
    def _refined(self) -> RefinedMeanField:
        if self._place is None or not self.fixed_points[self._place].stable:
            return no_refinement(self.cells)
        return refine(self._equation, self.fixed_points[self._place])
