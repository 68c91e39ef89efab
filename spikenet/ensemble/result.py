"""The outcome of many replicates."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.sums.errors import share_stderr, spread_of
from spikenet.ensemble.sums.field_totals import FieldTotals
from spikenet.ensemble.sums.moments import Moments
from spikenet.model.conditions.quantities import Quantity, Term, asked, smallest_step
from spikenet.model.criterion import fate
from spikenet.model.description.cells import BETWEEN, Cells
from spikenet.records.run_result import RunResult
from spikenet.records.samples import Samples
from spikenet.records.trajectory import EnsembleSpikes, HeadCounts, Trajectory
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints

# Real totals whose variance is below this share of their square agree but for rounding.
_ROUNDING = 1e-13


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Ensemble(RunResult):
    """The result of `replicate`: survival, extinction times and mean head counts.

    A cell is a neuron together with its outgoing synapse. The head counts of a network say how many
    of its cells are in each cell state. All means are taken over the replicates that are alive at
    that time.

    Attributes
    ----------
    times
        When the replicates were observed.
    extinction_times
        For each replicate, the exact time at which it last became extinct. It is inf if the
        replicate is alive at the last time.
    cells
        The cell states, one for each column of the head counts.
    states
        With ``keep_states=True``, the head counts by replicate and time. They are all zero once the
        replicate is extinct.
    spikes
        With ``spikes=True``, the spikes of each replicate up to the last time or its extinction.
    engine
        How the replicates were run. It is ``"paper"`` or ``"table"`` for a model with finitely many
        cell states, ``"compiled"`` if the hooks were compiled, and ``"scheduler"`` if the runs were
        made in Python.
    start
        ``"network"`` if every replicate began in the network's state, or ``"qsd"`` if each began in
        a state drawn from a quasi-stationary distribution.
    stimuli, stimulated_until
        A description of each stimulus, and the time at which the last stimulus is over.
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
    stimuli: tuple[str, ...] = ()
    stimulated_until: float = 0.0
    _moments: Moments | None = None
    _field_totals: FieldTotals | None = None
    spikes: EnsembleSpikes | None = None
    _samples: Samples | None = None

    @property
    def replicates(self) -> int:
        """How many replicates there are."""
        return len(self.extinction_times)

    @property
    def has_table(self) -> bool:
        """Whether `cells` lists every possible cell state, and not only those that occurred."""
        return self.engine in ("paper", "table")

    @property
    def alive(self) -> Ints:
        """The number of replicates alive at each time."""
        return np.asarray(self._totals.sum(axis=1) // self.size)

    @property
    def survival(self) -> Floats:
        """The fraction of the replicates that are alive at each time."""
        return self.alive / self.replicates

    @property
    def survival_stderr(self) -> Floats:
        """The binomial standard error of `survival`.

        If all replicates are alive, or none is, the binomial formula would give 0. The error is
        then given as 1/`replicates`, which is about what one exception would give.

        The error is 0 only where survival is certain. That is so with ``criterion="never"``. For
        runs that begin in the network's state, it is also so at time 0, and at all times if the
        network is extinct from the start.
        """
        if isinstance(self.criterion, str) and self.criterion == "never":
            return np.zeros(len(self.times))
        certain = (self.times == 0) | (not self.extinction_times.any() and not self.stimuli)
        certain &= self.start == "network"
        # Where a field decays, chance decides even whether a first spike comes.
        certain &= not any(set(values) == {BETWEEN} for values in self.cells.columns.values())
        certain &= (self.alive == 0) | (self.alive == self.replicates)
        return np.where(certain, 0.0, share_stderr(self.survival, self.replicates))

    @property
    def means(self) -> Floats:
        """The mean head counts of the living replicates, by time and cell state."""
        return _ratio(self._totals, self.alive[:, None])

    @property
    def variances(self) -> Floats:
        """The variance of each head count, by time and cell state. For a sum, use `variance`."""
        squares = _ratio(self._squares[:, self._parts[-1]], self.alive[:, None])
        unbiased = _ratio(self.alive, self.alive - 1)[:, None]
        return np.maximum(squares - self.means**2, 0) * unbiased

    @property
    def stderrs(self) -> Floats:
        """The standard errors of `means`, by time and cell state. See also `stderr`."""
        return self._errors(self.variances.T, step=1).T

    @property
    def real_fields(self) -> tuple[str, ...]:
        """The names of the real-valued fields whose totals over the network were kept."""
        kept = self._field_totals.fields.names if self._field_totals else ()
        return tuple(name for name in self.cells.real if name in kept)

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the mean of a quantity, or of the number of cells whose fields match.

        For example, ``mean(facilitated=True)`` is the mean number of facilitated synapses. There is
        one value for each time. It is the mean over the replicates that are alive then, and is NaN
        if none is.
        """
        quantity = asked(quantity, fields)
        sums = sum((k * self._sum_of(term) for k, term in quantity.terms), 0.0 * self.alive)
        return _ratio(sums, self.alive) + quantity.constant

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the sample variance of a quantity, or of the number of cells that match.

        It is NaN at the times when fewer than two replicates are alive.
        """
        return _ratio(self._spread(asked(quantity, fields)), self.alive * (self.alive - 1.0))

    def stderr(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the standard error of `mean`. It is NaN if fewer than two replicates are alive.

        If a count is the same in all living replicates, its error is given as 1/`alive`. That is
        what it would be if one replicate differed by one neuron. The error is 0 only where the
        value is certain, as it is at the start.
        """
        quantity = asked(quantity, fields)
        variance = self.variance(quantity)
        if any(self._is_real(term) for _, term in quantity.terms):
            size = np.abs(self.mean(quantity) - quantity.constant)
            step: Any = np.where(variance > _ROUNDING * size**2, 0, size / self.size)
        else:
            weights = quantity.weights(self.cells)
            # Without a table only the cells that were met are listed, so there may be others.
            if not self.has_table and any(t.selection or t.field for _, t in quantity.terms):
                weights = np.append(weights, [0, 1])
            step = smallest_step(weights)
        return self._errors(variance, step)

    def law(self, time: float) -> tuple[Ints, Floats]:
        """Return the distribution of the head counts at one of `times`.

        The result is a pair: the head counts that occurred, and the fraction of the living
        replicates that had each of them.
        """
        if self.states is None:
            raise ValueError("the states were not kept: call replicate with keep_states=True")
        time = validate.non_negative("time", time)
        t = int(np.abs(self.times - time).argmin())
        if not np.isclose(self.times[t], time, rtol=1e-9, atol=0):
            raise ValueError(f"time must be one of the ensemble's times, not {time!r}")
        living = self.states[self.states[:, t].any(axis=1), t]
        states, seen = np.unique(living, axis=0, return_counts=True)
        return states, seen / max(len(living), 1)

    @property
    def watched(self) -> Ints | None:
        """The neurons that were chosen with ``watch=``, in the order given; None without it."""
        return None if self._samples is None else self._samples.neurons

    @property
    def watched_fields(self) -> tuple[str, ...]:
        """The fields that `values` can give."""
        return () if self._samples is None else self._samples.fields

    def values(self, field: str) -> NDArray[Any]:
        """Return a field of the `watched` neurons, by replicate, time and neuron.

        Numbers and booleans come as floats, and anything else as objects. A value is NaN when its
        replicate is extinct, and for a neuron that has no such field.
        """
        if self._samples is None:
            raise ValueError(
                "no neuron was watched: call replicate with watch=[0, 1] or watch=True"
            )
        return self._samples.values(field)

    def trial(self, replicate: int) -> Trajectory:
        """Return one replicate as a `Trajectory`, which you can plot or export like any run.

        The trajectory holds whichever of these were kept: the `spikes`, the watched fields as
        `samples`, and the `head_counts` for as long as the replicate is alive. A negative index
        counts from the end.
        """
        k = validate.whole("replicate", replicate, -self.replicates)
        if k >= self.replicates:
            raise IndexError(f"there is no replicate {k}: the last is {self.replicates - 1}")
        if self.spikes is None and self._samples is None and self.states is None:
            raise ValueError(
                "no data of single replicates were kept: call replicate with spikes=True, watch= "
                "or keep_states=True"
            )
        k %= self.replicates
        died, end = float(self.extinction_times[k]), float(self.times[-1])
        # After any other end than silence there may have been spikes, which were not recorded.
        if not isinstance(self.criterion, str) or self.criterion == "doomed":
            end = min(end, died)
        return Trajectory(
            model=self.model,
            criterion=self.criterion,
            seed=self.seed,
            version=self.version,
            replicate=k,
            time=end,
            extinction_time=died if died < np.inf else None,
            stimuli=int(np.sum(self.stimulus_spans[:, 0] <= self.times[-1])),
            stimulus_spans=self.stimulus_spans,
            node_info=self._node_info,
            spikes=None if self.spikes is None else self.spikes._of_replicate(k),
            states=None,
            samples=None if self._samples is None else self._samples._of_replicate(k),
            head_counts=self._head_counts_of(k),
        )

    def _head_counts_of(self, replicate: int) -> HeadCounts | None:
        if self.states is None:
            return None
        alive = self.states[replicate].any(axis=1)
        counts = self.states[replicate, alive].astype(np.int64)
        return HeadCounts(times=self.times[alive], counts=counts, cells=self.cells)

    def __repr__(self) -> str:
        return (
            f"Ensemble({self.replicates} replicates of N={self.size}, "
            f"{self.alive[-1]} of them not {fate(self.criterion)} at time {self.times[-1]:.6g})"
        )

    def _errors(self, variances: Floats, step: Any) -> Floats:
        """Return the errors of means of what changes by at least `step`. Time is the last axis."""
        certain = (self.times == 0) & (self.start == "network")
        least = np.where(certain, 0, _ratio(np.zeros(len(self.times)) + step**2, self.alive))
        return np.sqrt(_ratio(np.maximum(variances * ~certain, least), self.alive))

    def _is_real(self, term: Term) -> bool:
        return term.field in self.cells.real

    def _sum_of(self, term: Term) -> Floats:
        if self._field_totals is not None and self._is_real(term):
            kept = self._field_totals.sum_of(term)
            if kept is not None:
                return kept
        return self._totals @ term.values(self.cells)

    def _spread(self, quantity: Quantity) -> Floats:
        """Return n·Σ x² − (Σ x)² over the n that are alive, where x is a quantity's value.

        No one kind of sum gives this for every quantity, so each kind is tried in turn.
        """
        from_fields = None
        if self._field_totals is not None:
            from_fields = self._field_totals.spread(quantity, self.alive)
        # Head counts lump the values of a real field together, so for that the totals come first.
        if from_fields is not None and any(self._is_real(term) for _, term in quantity.terms):
            return from_fields
        weights = quantity.weights(self.cells)
        spread = self._spread_from_squares(weights)
        if spread is None and self._moments is not None:
            spread = self._moments.spread(weights, self._totals, self.alive)
        if spread is None:
            spread = from_fields
        if spread is None:
            spread = self._spread_from_states(quantity, weights)
        return spread

    def _spread_from_squares(self, weights: Floats) -> Floats | None:
        """Serve a quantity that only counts some cells, or all cells but some."""
        if len(set(weights)) > 2:
            return None
        for counted in (weights == weights.max(), weights == weights.min()):
            if (squares := self._squares_of(counted)) is not None:
                sums = self._totals[:, counted].sum(axis=1, keepdims=True)
                spread = spread_of(np.ones(1), self.alive, sums, squares[:, None, None])
                return np.asarray(spread * np.ptp(weights) ** 2)
        return None

    def _squares_of(self, counted: Bools) -> Ints | None:
        """Return by time the summed squares of the number of neurons in some cells, if kept."""
        for split in self._parts:
            part = split[counted.argmax()]
            if np.array_equal(split == part, counted) and self._squares[:, part].min() >= 0:
                return self._squares[:, part]
        return None

    def _spread_from_states(self, quantity: Quantity, weights: Floats) -> Floats:
        if self.states is None:
            raise ValueError(
                f"the variance of {quantity} was not kept, because the model has too many cell "
                "states to keep every variance; call replicate with keep_states=True"
            )
        deviations = self.states @ weights - self.mean(quantity - quantity.constant)
        return np.asarray(self.alive * (deviations**2).sum(axis=0, where=self.states.any(axis=2)))


def _ratio(top: Any, bottom: Any) -> Floats:
    top, bottom = np.asarray(top, dtype=float), np.asarray(bottom, dtype=float)
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0))
