"""The quasi-stationary distribution as the particle solver estimates it."""

from __future__ import annotations

import functools
import math
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import special

from spikenet.ensemble.sums.errors import standard_error
from spikenet.lumping.tables.table import head_counts_of
from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.criterion import fate
from spikenet.model.description.cells import Cells
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.run_means import RealMeans, RunMeans, weighted_sum
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints

#: How `problem` begins if the network has a second long-lived state. Saved files hold this text.
ELSEWHERE = "runs from another start settle elsewhere"
#: How it begins if a way to die may be missing from γ.
UNEXPLORED = "the walkers got only part of the way"
TOO_MANY_WAYS = "the network has more ways to die"


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False, getstate_setstate=True)
class ParticleQSD(QSD):
    """An estimate of the quasi-stationary distribution, with error bars from independent runs.

    Each run simulates many copies of the network, which are called walkers. The means and the
    extinction rate γ are averages over time. `states` is a sample of a few thousand walkers, and
    the variances and random draws come from that sample.

    Attributes
    ----------
    run_rates, run_means
        The extinction rate and the mean head counts of each run. The rates are NaN if no walker
        died in any run. They are 0 only if it follows from the model that the network cannot die.
    walkers, duration
        The number of walkers in each run, and the simulated time that the run covers.
    problem
        Why the result has not `converged`, or "" if it has.
    relaxation_rate_stderr
        The sampling error of `relaxation_rate`. It does not include the error of the approximation
        by which that rate is found.
    """

    method: ClassVar[str] = "particles"
    run_rates: Floats
    run_means: Floats
    walkers: int
    duration: float
    problem: str
    relaxation_rate_stderr: float
    _relaxation_rate: float
    _cells: Cells
    #: Head counts, or on a graph the cell of each neuron.
    _sample: Ints
    #: The rate at which each cell spikes.
    _intensities: Floats | None = None
    #: Without a finite table: the totals of fields by run and in each state, and the firing rate.
    _real: RealMeans | None = None
    _sample_totals: Floats | None = None
    _firing_rate: float | None = None

    @property
    def cells(self) -> Cells:
        return self._cells

    @property
    def real_fields(self) -> tuple[str, ...]:
        """The names of the real-valued fields whose totals the result holds.

        A field is left out if it has no effect on the network and had not yet settled.
        """
        if self._real is None or self._sample_totals is None:
            return self.cells.real
        names = self._real.fields.names
        unknown = np.isnan(self._sample_totals).any(axis=0)
        unsettled = {names[place % len(names)] for place in np.flatnonzero(unknown)}
        return tuple(name for name in self.cells.real if name not in unsettled)

    @functools.cached_property
    def states(self) -> Ints:
        return head_counts_of(self._sample, len(self.cells)) if self.on_graph else self._sample

    @property
    def converged(self) -> bool:
        return not self.problem

    @property
    def advice(self) -> str:
        """What to do about `problem`, or "" if there is none."""
        if self.problem.startswith(ELSEWHERE):
            return (
                "To compare the two states, call qsd from each start, or solve a smaller network "
                "exactly"
            )
        if self.problem.startswith(UNEXPLORED):
            return (
                "Raise effort, or solve exactly. If a part of your condition can never hold, "
                "leave that part out"
            )
        if self.problem.startswith(TOO_MANY_WAYS):
            return "Use fewer populations or a simpler condition, or solve exactly"
        return "Raise effort" if self.problem else ""

    @property
    def extinction_rate(self) -> float:
        return float(self.run_rates.mean())

    @property
    def extinction_rate_stderr(self) -> float:
        return standard_error(self.run_rates)

    def extinction_rate_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for γ. It is Student's t interval on a logarithmic scale."""
        factor = math.exp(relative_error(self.run_rates, validate.confidence(confidence)))
        return self.extinction_rate / factor, self.extinction_rate * factor

    @property
    def relaxation_rate(self) -> float:
        """An estimate of the rate at which a surviving network approaches this distribution.

        It is the slowest rate at which sums over the cells, such as head counts, forget their
        starting values. `relaxation_is_bound` says whether it is only an upper bound on the exact
        rate. It is NaN if the sampling noise is too large to measure it.
        """
        return self._relaxation_rate

    @property
    def relaxation_is_bound(self) -> bool:
        # Only the paper's R* is known to have no slow mode that lives on rare states.
        paper = self.parameters
        return not (paper and self.criterion == "doomed" and paper.size > paper.threshold + 1)

    @property
    def firing_rate(self) -> float:
        if self._real:
            return self._firing_rate or 0.0
        if self._intensities is None:
            raise ValueError("this file does not hold the firing rate; solve the network again")
        return float(self.means @ self._intensities) / self.size

    @property
    def run_table(self) -> RunMeans:
        return RunMeans(self.cells, self.run_means, self.walkers, self._real)

    def values(self, quantity: Quantity | None = None, /, **fields: Any) -> Any:
        if self._real is None or self._sample_totals is None:
            return asked(quantity, fields).of(self.states, self.cells)
        factors, rest = self._real.fields.split(asked(quantity, fields))
        values = rest.of(self.states, self.cells)
        return values + weighted_sum(self._sample_totals, factors) if factors.any() else values

    def require_whole_states(self) -> None:
        if self._real:
            raise ValueError(
                "this model has no finite table, so its distribution keeps only totals and not "
                "each neuron's fields, and no network can start from it. Instead, run the "
                "network until it has settled"
            )

    def __repr__(self) -> str:
        rate = f"{self.extinction_rate:.3g} ± {self.extinction_rate_stderr:.2g}"
        caveat = "" if self.converged else ", NOT CONVERGED"
        return f"QSD(particles, N={self.size}, {fate(self.criterion)} at rate {rate}{caveat})"

    def _configurations(self, rows: Ints) -> Ints:
        return self._sample.take(rows, axis=0)


def relative_error(rates: Floats, confidence: float = 0.95) -> float:
    """Return the half-width of Student's interval for the mean rate, as a fraction of the mean."""
    quantile = float(special.stdtrit(len(rates) - 1, (1 + confidence) / 2))
    return quantile * standard_error(rates) / (float(rates.mean()) or 1.0)
