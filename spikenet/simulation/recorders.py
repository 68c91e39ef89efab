"""Recorders watch a simulation. They draw no random numbers, so they never change its path."""

from __future__ import annotations

import math
from array import array
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikenet.analysis import Analysis
from spikenet.model.decay import moving_field
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import all_cells
from spikenet.model.network import Cell, Network
from spikenet.model.reading.neuron_selection import Selection
from spikenet.records.trajectory import HeadCounts, Spikes, States
from spikenet.simulation.dynamics import Event, EventTuple
from spikenet.support import validate
from spikenet.support.memory import fits_in_memory
from spikenet.symbolic.recorded_flow import RecordedFlow

#: Times whose ratio is this near to 1 differ only by the rounding of a few operations.
_ROUNDING = 1e-15
#: A step is taken for a fraction whose terms have up to about six digits, which few floats fit.
_SIMPLE_TERMS = 10**6


class Recorder:
    """The base class of recorders. To write your own, override the methods that you need.

    A recorder may read the network, but must not change it.

    Examples
    --------
    >>> class Losses(Recorder):
    ...     count = 0
    ...     def record(self, event, network):
    ...         self.count += event.kind == "lose_facilitation"
    """

    def start(self, network: Network) -> None:
        """Look at the network at time 0. The simulation calls this once."""

    def hold(self, until: float, network: Network) -> None:
        """Take note that the network stays in its present state until just before `until`.

        Decaying fields keep changing during that time. They are shown with the values that they
        have just before `until`.
        """

    def record(self, event: Event, network: Network) -> None:
        """Look at an event, and at the network just after it."""


class BuiltInRecorder(Recorder):
    """A recorder of this package: it serves one simulation, and needs no agent objects."""

    _started = False

    def start(self, network: Network) -> None:
        if self._started:
            raise ValueError(f"this {type(self).__name__} belongs to another simulation")
        self._started = True


class SpikeRecorder(BuiltInRecorder):
    """Records the time and the neuron of each spike, and whether it delivered anything.

    Each spike takes 17 bytes of memory.
    """

    def __init__(self) -> None:
        self._times, self._neurons, self._efficient = array("d"), array("q"), array("b")
        self._recent: list[EventTuple] = []
        self._result: Spikes | None = None

    def record(self, event: Event, network: Network) -> None:
        if event.neuron is not None:
            self.extend([(event.time, event.kind, event.neuron, event.amount)])

    def extend(self, events: list[EventTuple]) -> None:
        """Record the spikes among several events."""
        self._recent += events
        if len(self._recent) > 512:
            self._pack()

    def _pack(self) -> None:
        spikes, self._recent = [event for event in self._recent if event[1] == "spike"], []
        self._times.fromlist([spike[0] for spike in spikes])
        self._neurons.fromlist([spike[2] for spike in spikes])
        self._efficient.frombytes(bytes([spike[3] != 0 for spike in spikes]))

    def result(self) -> Spikes:
        """Return the spikes so far."""
        self._pack()
        if self._result is None or len(self._result) != len(self._times):
            self._result = Spikes(
                times=np.array(self._times),
                neurons=np.array(self._neurons, dtype=np.int64),
                efficient=np.array(self._efficient, dtype=bool),
            )
        return self._result


class StateRecorder(BuiltInRecorder):
    """Records every change of state of the chosen `neurons`, or of all.

    Whatever the order of `neurons`, the rows of ``states.at(time)`` are in increasing order.
    """

    def __init__(self, neurons: Any = None) -> None:
        self._wanted = Selection.of(neurons)
        self._times, self._neurons, self._which = array("d"), array("q"), array("q")
        self._cells: dict[Cell, int] = {}
        self._last: dict[int, int] = {}

    def start(self, network: Network) -> None:
        given = self._wanted.as_given(network.size, network.nodes)
        self._chosen = np.unique(given)
        if not np.array_equal(given, self._chosen):
            validate.warn(
                "StateRecorder keeps each neuron once and in increasing order, not as given: the "
                "rows of states.at(time) follow states.recorded. Sort the neurons, and use "
                "states.of(neuron) for one of them"
            )
        if not len(self._chosen):
            raise ValueError("neurons must choose at least one neuron to record")
        super().start(network)
        self._is_chosen = set(self._chosen.tolist())
        self._decays = bool(moving_field(network))
        self._acts_at_once = 0 in network.graph.distinct_delays()
        #: The numbers, in the `_caches`, of the chosen agents when they were last noted.
        self._seen = np.full((2, len(self._chosen)), -1)
        self._caches = network.neurons.cache, network.synapses.cache
        self._note(0.0, network, self._chosen.tolist())

    def record(self, event: Event, network: Network) -> None:
        i, edges = event.neuron, network.graph.edge_list
        reaches_others = event.efficient and self._acts_at_once
        if i is None or (reaches_others and not network.graph.has_edge_list):
            self._note(event.time, network, self._perhaps_changed(network))
            return
        touched = list(event.targets) or [i]
        if reaches_others:
            targets = edges.targets[edges.starts[i] : edges.starts[i + 1]].tolist()
            touched = [j for j in targets if j != i] + touched
        if touched := [j for j in touched if j in self._is_chosen]:
            self._note(event.time, network, touched)
            self._seen[0, np.searchsorted(self._chosen, touched)] = -1

    def result(self) -> States:
        """Return the paths so far."""
        return States(
            times=np.array(self._times),
            neurons=np.array(self._neurons, dtype=np.int64),
            which=np.array(self._which, dtype=np.int64),
            cells=Cells.of(self._cells),
            **(RecordedFlow.of(list(self._cells)).arrays() if self._decays else {}),
        )

    def _perhaps_changed(self, network: Network) -> list[int]:
        """Return the chosen neurons, but for some that are known to be as they were last noted."""
        if self._decays:
            return list(self._chosen.tolist())
        neurons, synapses = network.neurons, network.synapses
        if (neurons.cache, synapses.cache) != self._caches:  # The states have been numbered anew.
            self._caches, self._seen[:] = (neurons.cache, synapses.cache), -1
        now = np.array([neurons.numbers[self._chosen], synapses.numbers[self._chosen]])
        moved, self._seen = (now != self._seen).any(axis=0), now
        return list(self._chosen[moved].tolist())

    def _note(self, time: float, network: Network, touched: list[int]) -> None:
        for i in touched:
            cell = network.neurons.state_of(i), network.synapses.state_of(i)
            which = self._cells.setdefault(cell, len(self._cells))
            # A field that decays can be put back to the very value that was last noted.
            if which != self._last.get(i) or self._decays:
                self._last[i] = which
                self._times.append(time)
                self._neurons.append(i)
                self._which.append(which)


class HeadCountRecorder(BuiltInRecorder):
    """Records the head counts at the given `times`, or at intervals of `every` from time 0."""

    def __init__(self, times: ArrayLike | None = None, *, every: float | None = None) -> None:
        if (times is None) == (every is None):
            raise TypeError("HeadCountRecorder takes either times or every")
        self._grid = None if times is None else validate.time_grid("times", times)
        self._every = 1.0 if every is None else validate.positive("every", every)
        self._step = _as_fraction(self._every)
        self._times: list[float] = []
        self._rows: list[tuple[NDArray[np.intp], NDArray[np.intp]]] = []
        #: Each cell with its block, or 0 on any other graph; and in what populations it was seen.
        self._cells: dict[tuple[Cell, int], int] = {}
        self._seen: set[tuple[int, int]] = set()
        self._next_time, self._has_blocks = self._sample_time(0), False

    def start(self, network: Network) -> None:
        super().start(network)
        parameters = Analysis(network).parameters
        cells = all_cells(network, parameters) if parameters else network.cells()[0]
        self._has_blocks = network.graph.has_blocks
        self._cells = {} if self._has_blocks else {(cell, 0): k for k, cell in enumerate(cells)}
        self._count(network)

    def hold(self, until: float, network: Network) -> None:
        if self._next_time < until:
            if self._grid is None:
                points = until / self._every
                fits_in_memory(f"every={self._every}", points * 8 * (len(self._cells) + 8))
            row = self._count(network)
            while self._next_time < until:
                self._times.append(self._next_time)
                self._rows.append(row)
                self._next_time = self._sample_time(len(self._times))

    @property
    def next_time(self) -> float:
        """The first time that has not been recorded yet."""
        return self._next_time

    def pause(self, time: float, network: Network) -> None:
        """Record a time that lies after the end of a run only because of rounding."""
        if self._next_time - time <= _ROUNDING * time:
            self.hold(math.nextafter(self._next_time, math.inf), network)
            if self._grid is None:
                self._times[-1] = time

    def result(self) -> HeadCounts:
        """Return the head counts at the times that have been reached."""
        fits_in_memory("these head counts", 8 * len(self._rows) * len(self._cells))
        counts = np.zeros((len(self._rows), len(self._cells)), dtype=np.int64)
        for row, (places, heads) in zip(counts, self._rows, strict=True):
            np.add.at(row, places, heads)
        cells = Cells.of(cell for cell, _ in self._cells)
        if self._seen:
            present, populations = np.transpose(list(self._seen))
            cells = cells.placed(np.arange(len(cells)), present, populations)
        if self._has_blocks:
            cells = cells.tagged("population", (block for _, block in self._cells))
        return HeadCounts(times=np.array(self._times), counts=counts, cells=cells)

    def _count(self, network: Network) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the place and the head count of each cell of each population."""
        cells, which = network.cells()
        pairs, heads = np.unique(network.populations * len(cells) + which, return_counts=True)
        places = []
        for population, k in (divmod(pair, len(cells)) for pair in pairs.tolist()):
            key = cells[k], population if self._has_blocks else 0
            places.append(self._cells.setdefault(key, len(self._cells)))
            self._seen.add((places[-1], population))
        return np.array(places), heads

    def _sample_time(self, index: int) -> float:
        if self._grid is None:
            top, bottom = self._step.as_integer_ratio()
            return index * top / bottom if index * self._every < math.inf else math.inf
        return float(self._grid[index]) if index < len(self._grid) else math.inf


def _as_fraction(step: float) -> Fraction:
    """Return the fraction that a step stands for, so that 13 steps of 10/13 end at 10."""
    written = Fraction(repr(step))
    simple = written.limit_denominator(_SIMPLE_TERMS * math.ceil(1 / written))
    return simple if abs(simple / written - 1) <= _ROUNDING else written
