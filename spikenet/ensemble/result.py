"""The outcome of many replicates."""

from typing import Any

import attrs
import numpy as np

from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Result
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Ensemble(Result):
    """Survival, extinction times, and the mean head counts of the replicates that are alive.

    Attributes
    ----------
    times
        When the replicates were observed.
    extinction_times
        The exact time of each replicate's extinction; inf if it is alive at the last time.
    cells
        The columns of a head count.
    states
        With ``keep_states=True``, the head counts by replicate and time; zeros once extinct.
    engine
        ``"paper"`` or ``"table"`` for the compiled kernels, or ``"scheduler"``.
    start
        ``"network"``, or ``"qsd"`` if each replicate began at a draw from a distribution.
    """

    times: Floats
    extinction_times: Floats
    cells: Cells
    states: Ints | None
    engine: str
    start: str
    _parts: Ints
    _totals: Ints
    _squares: Ints

    @property
    def replicates(self) -> int:
        """How many replicates there are."""
        return len(self.extinction_times)

    @property
    def alive(self) -> Ints:
        """The number of replicates alive at each time."""
        return np.asarray(self._totals.sum(axis=1) // self.size)

    @property
    def survival(self) -> Floats:
        """The fraction alive at each time."""
        return self.alive / self.replicates

    @property
    def survival_stderr(self) -> Floats:
        """The binomial standard error of `survival`.

        Where all are alive or none is, it is 1/`replicates`, about what one exception would give.
        It is 0 only at time 0, and for a network that is extinct from the start.
        """
        error = np.sqrt(self.survival * (1 - self.survival) / self.replicates)
        certain = (self.times == 0) | (not self.extinction_times.any())
        return np.where((error > 0) | certain, error, 1 / self.replicates)

    @property
    def means(self) -> Floats:
        """The mean head counts of those alive, by time and cell."""
        return _ratio(self._totals, self.alive[:, None])

    @property
    def variances(self) -> Floats:
        """The variance of each cell's head count, by time and cell; see `variance` for sums."""
        squares = _ratio(self._squares[:, self._parts[-1]], self.alive[:, None])
        unbiased = _ratio(self.alive, self.alive - 1)[:, None]
        return np.maximum(squares - self.means**2, 0) * unbiased

    @property
    def stderrs(self) -> Floats:
        """The standard errors of `means`, by time and cell; see `stderr`."""
        return self._errors(self.variances.T, fixed=False).T

    def mean(self, **fields: Any) -> Floats:
        """Return the mean number of cells whose fields match, over those alive at each time.

        It is NaN where no replicate is alive.
        """
        return _ratio(self._totals[:, self.cells.select(**fields)].sum(axis=1), self.alive)

    def variance(self, **fields: Any) -> Floats:
        """Return the sample variance of that number; NaN where fewer than two are alive."""
        chosen, alive = self.cells.select(**fields), self.alive.astype(object)
        totals = self._totals[:, chosen].sum(axis=1).astype(object)
        # Python's integers make the difference exact, however small the variance.
        return _ratio(alive * self._squared(chosen).astype(object) - totals**2, alive * (alive - 1))

    def stderr(self, **fields: Any) -> Floats:
        """Return the standard error of `mean`; NaN where fewer than two are alive.

        Where the survivors all agree, it is 1/`alive`: what one that differed by one neuron would
        give. It is 0 only where the number is certain, as at the start.
        """
        chosen = self.cells.select(**fields)
        # The scheduler lists only the cells that it has met, so there may be others.
        listed = self.engine != "scheduler"
        fixed = not fields or (listed and bool(chosen.all() or not chosen.any()))
        return self._errors(self.variance(**fields), fixed=fixed)

    def law(self, time: float) -> tuple[Ints, Floats]:
        """Return the head counts seen at one of `times`, and each one's share of those alive."""
        if self.states is None:
            raise ValueError("the states were not kept: call replicate with keep_states=True")
        time = validate.non_negative("time", time)
        t = int(np.abs(self.times - time).argmin())
        if not np.isclose(self.times[t], time, rtol=1e-9, atol=0):
            raise ValueError(f"time must be one of the ensemble's times, not {time!r}")
        living = self.states[self.extinction_times > self.times[t], t]
        states, seen = np.unique(living, axis=0, return_counts=True)
        return states, seen / max(len(living), 1)

    def __repr__(self) -> str:
        return (
            f"Ensemble({self.replicates} replicates of N={self.size}, "
            f"{self.survival[-1]:.4g} not {self.criterion} at {self.times[-1]:.6g})"
        )

    def _errors(self, variances: Floats, *, fixed: bool) -> Floats:
        """Return the errors of means over those alive. Time is on the last axis."""
        certain = fixed | ((self.times == 0) & (self.start == "network"))
        least = np.where(certain, 0, _ratio(np.ones(len(self.times)), self.alive))
        return np.sqrt(_ratio(np.maximum(variances, least), self.alive))

    def _squared(self, chosen: Bools) -> Ints:
        if not chosen.any():
            return np.zeros(len(self.times), dtype=np.int64)
        for split in self._parts:
            part = split[chosen.argmax()]
            if np.array_equal(split == part, chosen) and self._squares[:, part].min() >= 0:
                return self._squares[:, part]
        raise ValueError("too many fields vary to keep every variance; use keep_states=True")


def _ratio(top: Any, bottom: Any) -> Floats:
    top, bottom = np.asarray(top, dtype=float), np.asarray(bottom, dtype=float)
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0))
