"""What recorders return."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.criterion import fate
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.records.run_result import RunResult
from spikenet.records.samples import Samples
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.symbolic.recorded_flow import RecordedFlow


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Spikes(Record):
    """Every spike in order: its time, its neuron, and whether it delivered anything."""

    times: Floats
    neurons: Ints
    efficient: Bools

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"Spikes({len(self)}, {np.count_nonzero(self.efficient)} efficient)"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class EnsembleSpikes(Spikes):
    """The spikes of all replicates, in the order of the `replicates` and then of the `times`.

    Attributes
    ----------
    replicates
        For each spike, the index of its replicate.
    counts
        For each replicate, the number of its spikes.
    """

    replicates: Ints
    counts: Ints

    @classmethod
    def counted(
        cls, times: Floats, neurons: Ints, efficient: Bools, counts: Ints
    ) -> EnsembleSpikes:
        """Return spikes of which the first ``counts[0]`` belong to replicate 0, and so on."""
        replicates = np.repeat(np.arange(len(counts)), counts)
        return cls(
            times=times, neurons=neurons, efficient=efficient, replicates=replicates, counts=counts
        )

    def _of_replicate(self, replicate: int) -> Spikes:
        part = slice(*np.searchsorted(self.replicates, [replicate, replicate + 1]))
        neurons = self.neurons[part].astype(np.int64)
        return Spikes(times=self.times[part], neurons=neurons, efficient=self.efficient[part])

    def __repr__(self) -> str:
        efficient = np.count_nonzero(self.efficient)
        return f"Spikes({len(self)} in {len(self.counts)} replicates, {efficient} efficient)"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class States(Record):
    """The states of some neurons over time, stored as a list of changes.

    Use `at` to get the states at one time, and `of` to get the changes of one neuron.

    At ``times[k]``, neuron ``neurons[k]`` entered the cell state ``cells[which[k]]``. The list
    begins with one entry for each recorded neuron, which gives its state at the start.

    Between two changes, the field ``decaying[f]`` of a cell in state c decays at the rate
    ``decay_rates[f, c]`` towards ``resting[f, c]``. If the model has clocks, ``is_clock[f, c]``
    marks them. If one decaying field follows others, ``couplings[f, g, c]`` is the factor of field
    g in the `toward` of field f. `at` and `after` take all of this into account.
    """

    times: Floats
    neurons: Ints
    which: Ints
    cells: Cells
    decaying: tuple[str, ...] = ()
    decay_rates: Floats | None = None
    resting: Floats | None = None
    is_clock: Bools | None = None
    couplings: Floats | None = None
    _until: float = attrs.field(default=math.inf, eq=False)

    @property
    def recorded(self) -> Ints:
        """The neurons that were recorded, in increasing order."""
        return np.unique(self.neurons)

    @property
    def potentials(self) -> NDArray[Any]:
        """The potential after each change."""
        return self.values("potential")

    @property
    def facilitated(self) -> Bools:
        """The facilitation after each change."""
        return self.values("facilitated").astype(bool)

    def values(self, field: str) -> NDArray[Any]:
        """Return any field after each change."""
        return self.cells.column(field)[self.which]

    def of(self, neuron: int) -> States:
        """Return the path of one neuron."""
        chosen = self.neurons == validate.whole("neuron", neuron)
        if not chosen.any():
            raise ValueError(f"neuron {neuron} was not recorded")
        return attrs.evolve(
            self, times=self.times[chosen], neurons=self.neurons[chosen], which=self.which[chosen]
        )

    def after(self, field: str, changes: Any, ages: Any) -> NDArray[Any]:
        """Return the value of a field at given lengths of time after given changes.

        This assumes that the neuron has no other change in between.
        """
        return RecordedFlow.kept_in(self).after(field, self.cells.column, self.which[changes], ages)

    def at(self, time: float, field: str | None = None) -> NDArray[Any]:
        """Return each recorded neuron's potential and facilitation at a time, or one named field.

        Row k is neuron ``recorded[k]``, so the rows are in increasing order of the neurons.
        """
        time = validate.non_negative("time", time)
        if time > self._until and not math.isclose(time, self._until):
            validate.warn(
                f"the run ends at {self._until:.6g}, so the state at {time:.6g} is not known. "
                "This result assumes that nothing more happened"
            )
        end = int(np.searchsorted(self.times, time, side="right"))
        last = end - 1 - np.unique(self.neurons[:end][::-1], return_index=True)[1]
        values = self.after(field or "potential", last, time - self.times[last])
        return values if field else np.column_stack([values, self.facilitated[last]])

    def __repr__(self) -> str:
        size = len(self.recorded)
        return f"States({size} neurons, {len(self.times) - size} changes)"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class HeadCounts(Record):
    """Head counts over time. At ``times[t]``, ``counts[t, k]`` cells were in state ``cells[k]``."""

    times: Floats
    counts: Ints
    cells: Cells

    def count(self, quantity: Quantity | None = None, /, **fields: Any) -> NDArray[Any]:
        """Return, at each time, the number of cells whose fields match, or a quantity."""
        return np.asarray(asked(quantity, fields).of(self.counts, self.cells))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.times)} times, {self.cells!r})"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Trajectory(RunResult):
    """All that was recorded in one run. A part is None if its recorder was left out.

    Attributes
    ----------
    time
        The end of observation.
    extinction_time
        When the network became extinct, or None if it is alive at `time`.
    stimuli
        How many stimuli and changes by hand acted on the network. If there were any, `model` and
        `seed` are not enough to repeat this run.
    replicate
        For a `trial` of an ensemble, its index there. The `seed` is then that of the ensemble.
    samples
        For such a trial, the fields of the watched neurons at the ensemble's times.
    """

    time: float
    extinction_time: float | None
    stimuli: int
    spikes: Spikes | None
    states: States | None
    head_counts: HeadCounts | None
    replicate: int | None = None
    samples: Samples | None = None

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.states is not None:
            object.__setattr__(self, "states", attrs.evolve(self.states, until=self.time))

    def __repr__(self) -> str:
        died = self.extinction_time
        end = "alive" if died is None else f"{fate(self.criterion)} at {died:.6g}"
        recorded = self.spikes, self.states, self.samples, self.head_counts
        parts = [repr(part) for part in recorded if part is not None]
        return f"Trajectory({', '.join([f'N={self.size} to {self.time:.6g}', end, *parts])})"
