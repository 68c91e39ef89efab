"""Gather the spikes of a chunk of replicates, and keep them among its totals."""

import contextlib
import ctypes
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.spike_buffer import FILLED, REFUSED, TAKEN, SpikeBuffer, empty_buffer
from spikenet.records.trajectory import EnsembleSpikes
from spikenet.support.array_types import Bools, Floats, Ints

# Emptying a buffer of this size costs little beside filling it, and it stays in the cache.
_BUFFER_SIZE = 2**15
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
#: The names of the records: one for each part of a `Block`, and the spikes of each replicate.
PARTS, COUNTS = ("spike_times", "spike_neurons", "spike_efficient"), "spike_counts"


class Block(NamedTuple):
    """Some consecutive spikes."""

    times: Floats
    neurons: Ints
    efficient: Bools


class SpikeCollector:
    """Takes the spikes of some replicates from their engine. Without a budget it takes none.

    The spikes come in *passes*. A pass covers a stretch of time, and goes through the replicates in
    their order. There is one pass, unless stimuli cut the time of a table into pieces.
    """

    def __init__(self, budget: SpikeBudget | None, replicates: int) -> None:
        self._budget, self._replicates = budget, replicates
        self._blocks = [Block(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, bool))]
        self._spikes = 0
        #: For each pass, the number of spikes of each replicate.
        self._counts: list[Ints] = []

    @contextlib.contextmanager
    def buffer(
        self, begin: float = 0.0, end: float = np.inf, order: Ints | None = None
    ) -> Iterator[SpikeBuffer]:
        """Lend a kernel a buffer for one pass.

        The kernel's time 0 is `begin`, and its neuron k is neuron ``order[k]`` of the network.
        """
        if self._budget is None:
            yield empty_buffer()
            return
        errors: list[BaseException] = []
        numbers = None if order is None else order.astype(np.int32)

        def take_out(filled: int) -> None:
            times, neurons = buffer.times[:filled] + begin, buffer.neurons[:filled]
            # Rounding must not take a spike past the end of its stretch.
            np.minimum(times, end, out=times)
            neurons = neurons.copy() if numbers is None else numbers[neurons]
            self.add(Block(times, neurons, buffer.efficient[:filled].copy()))
            buffer.status[TAKEN] += filled
            buffer.status[FILLED] = 0

        def when_full(filled: int) -> int:
            # An error cannot pass through the kernel, which stops if the buffer is left full.
            try:
                if not errors:
                    take_out(filled)
            except BaseException as error:
                errors.append(error)
            return 0

        callback = _CALLBACK(when_full)
        address = ctypes.cast(callback, ctypes.c_void_p).value or 0
        buffer = empty_buffer(_BUFFER_SIZE, self._replicates, address)
        yield buffer
        if buffer.status[REFUSED]:
            raise errors[0] if errors else KeyboardInterrupt
        take_out(int(buffer.status[FILLED]))
        # An interrupted kernel has not marked the ends of its last replicates.
        self.end_pass(np.diff(np.maximum.accumulate(buffer.ends), prepend=0))

    def add(self, block: Block) -> None:
        """Take the next spikes, or raise if those of the whole run will not fit in memory."""
        assert self._budget is not None
        if len(block.times):
            self._spikes += len(block.times)
            self._budget.check_running(self._spikes, self._replicates, float(block.times[-1]))
            self._blocks.append(block)

    def end_pass(self, counts: Ints) -> None:
        """Learn how many of the spikes of this pass belong to each replicate."""
        self._counts.append(counts)

    def keep_in(self, totals: Totals) -> None:
        """Add the spikes to the records of the chunk, each replicate's up to its extinction."""
        if self._budget is None:
            return
        blocks, counts = self._blocks, np.array(self._counts, dtype=np.int64).sum(axis=0)
        if len(self._counts) > 1 or self._has_late_spikes(totals.joined("deaths")):
            blocks, counts = self._sorted_and_cut(totals.joined("deaths"))
        for name, arrays in zip(PARTS, zip(*blocks, strict=True), strict=True):
            totals.records[name] = list(arrays)
        totals.record(COUNTS, counts)

    def _has_late_spikes(self, deaths: Floats) -> bool:
        """Say whether, in the only pass, a replicate ran on after its end for a later stimulus."""
        (counts,) = self._counts
        rows = np.flatnonzero((counts > 0) & (deaths < np.inf))
        lasts, first = np.cumsum(counts)[rows] - 1, 0
        for block in self._blocks:
            inside = slice(*np.searchsorted(lasts, [first, first + len(block.times)]))
            if (block.times[lasts[inside] - first] > deaths[rows[inside]]).any():
                return True
            first += len(block.times)
        return False

    def _sorted_and_cut(self, deaths: Floats) -> tuple[list[Block], Ints]:
        """Return the spikes replicate by replicate, without those after an extinction."""
        counts = np.array(self._counts)
        firsts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        times, neurons, efficient = map(np.concatenate, zip(*self._blocks, strict=True))
        # The spikes of one replicate in one pass lie together, and move together.
        lengths = counts.T.ravel()
        order = np.repeat(firsts.T.ravel() - (np.cumsum(lengths) - lengths), lengths)
        order += np.arange(len(order))
        totals = counts.sum(axis=0)
        if deaths.min() < np.inf:
            late = np.flatnonzero(times[order] > np.repeat(deaths, totals))
            rows = np.searchsorted(np.cumsum(totals), late, side="right")
            order, totals = np.delete(order, late), totals - np.bincount(rows, None, len(totals))
        return [Block(times[order], neurons[order], efficient[order])], totals


def spikes_in(totals: Totals) -> EnsembleSpikes:
    """Return the spikes that the records of all the replicates hold."""
    times, neurons, efficient = map(totals.joined, PARTS)
    return EnsembleSpikes.counted(times, neurons, efficient, totals.joined(COUNTS))


def spike_records_fit(arrays: dict[str, NDArray[Any]], names: Sequence[str], count: int) -> bool:
    """Say whether the spikes that a checkpoint holds, if any, belong to `count` replicates."""
    if COUNTS not in names:
        return True
    counts = arrays[COUNTS]
    return counts.shape == (count,) and all(arrays[n].shape == (counts.sum(),) for n in PARTS)
