"""The quasi-stationary distribution as the particle solver estimates it."""

import functools
import math
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import special

from spikenet.model.description.cells import Cells
from spikenet.quasistationary.law import QSD
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.memory import fits_in_memory

#: How `problem` begins if the network has a second long-lived state. Saved files hold this text.
ELSEWHERE = "runs from another start settle elsewhere"
# Runs whose means differ by less than this share agree but for rounding.
_ROUNDING = 1e-12


def standard_error(values: Floats) -> float:
    """Return the standard error of the mean of independent values."""
    scale = float(np.abs(values).max()) or 1.0  # The square of a rate of 1e-200 would underflow.
    return float(np.std(values / scale, ddof=1)) * scale / math.sqrt(len(values))


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False, getstate_setstate=True)
class ParticleQSD(QSD):
    """An estimate of the quasi-stationary distribution, with error bars from independent runs.

    The means and γ are averages over time. `states`, and so the variances and the draws, come from
    a sample of some thousand walkers.

    Attributes
    ----------
    run_rates, run_means
        The extinction rate and the mean head counts of each run. A rate is NaN if no run saw a
        death; it is 0 only where the model proves that the network cannot die.
    walkers, duration
        The size of each run, and the time that it covers.
    problem
        Why the result has not `converged`, or "" if it has.
    relaxation_rate_stderr
        The sampling error of `relaxation_rate`, which leaves out the error of its approximation.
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

    @property
    def cells(self) -> Cells:
        return self._cells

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
            return "Solve from each start, or exactly at a smaller size, to compare the two"
        return "Raise effort" if self.problem else ""

    @property
    def extinction_rate(self) -> float:
        return float(self.run_rates.mean())

    @property
    def extinction_rate_stderr(self) -> float:
        return standard_error(self.run_rates)

    def extinction_rate_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return Student's interval for γ, taken on a logarithmic scale."""
        factor = math.exp(relative_error(self.run_rates, validate.confidence(confidence)))
        return self.extinction_rate / factor, self.extinction_rate * factor

    @property
    def relaxation_rate(self) -> float:
        """The slowest rate at which sums over the cells forget their start.

        See `relaxation_is_bound` for how far it stands for the exact gap. It is NaN if it is lost
        in its noise.
        """
        return self._relaxation_rate

    @property
    def relaxation_is_bound(self) -> bool:
        # Only the paper's R* is known to have no slow mode that lives on rare states.
        paper = self.parameters
        return not (paper and self.criterion == "doomed" and paper.size > paper.threshold + 1)

    @property
    def means(self) -> Floats:
        return np.asarray(self.run_means.mean(axis=0))

    def stderr(self, **fields: Any) -> float:
        """Return the standard error of `mean`.

        Where all runs agree, as on a cell that none has visited, it is what one walker that
        differed by one neuron would give. It is 0 only for all cells or none.
        """
        return self._stderr(self.cells.select(**fields))

    @property
    def stderrs(self) -> Floats:
        cells = np.arange(len(self.cells))
        return np.array([self._stderr(cells == cell) for cell in cells])

    def __repr__(self) -> str:
        rate = f"{self.extinction_rate:.3g} ± {self.extinction_rate_stderr:.2g}"
        caveat = "" if self.converged else ", NOT CONVERGED"
        return f"QSD(particles, N={self.size}, {self.criterion} at rate {rate}{caveat})"

    def _stderr(self, chosen: Bools) -> float:
        if chosen.all() or not chosen.any():
            return 0.0
        counts = self.run_means[:, chosen].sum(axis=1)
        error = standard_error(counts)
        return error if error > _ROUNDING * counts.mean() else 1 / (len(counts) * self.walkers)

    def _configurations(self) -> Ints:
        return self._sample


def relative_error(rates: Floats, confidence: float = 0.95) -> float:
    """Return the half-width of Student's interval for the mean rate, as a fraction of the mean."""
    quantile = float(special.stdtrit(len(rates) - 1, (1 + confidence) / 2))
    return quantile * standard_error(rates) / (float(rates.mean()) or 1.0)


def head_counts_of(configurations: Ints, cells: int) -> Ints:
    """Count the cells in each row."""
    fits_in_memory("the head counts of the sample", 4 * len(configurations) * cells)
    counts = np.empty((len(configurations), cells), dtype=np.int32)
    for row, configuration in zip(counts, configurations, strict=True):
        row[:] = np.bincount(configuration, minlength=cells)
    return counts
