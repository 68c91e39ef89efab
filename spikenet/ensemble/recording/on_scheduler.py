"""Record the spikes and the watched fields of replicates that run in a `Simulation`."""

import numpy as np

from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.ensemble.recording.spike_lists import Block, SpikeCollector
from spikenet.ensemble.recording.watching import TEXTS, Watch
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.model.network import Network
from spikenet.simulation.recorders import Recorder, SpikeRecorder


class SchedulerRecords:
    """What one chunk of replicates records, if anything."""

    def __init__(self, budget: SpikeBudget | None, watch: Watch, count: int, times: int) -> None:
        self._wants_spikes, self._watch = budget is not None, watch
        self._spikes, self._counts = SpikeCollector(budget, count), np.zeros(count, dtype=np.int64)
        shape = count, times, len(watch.neurons)
        self._alive = np.zeros(shape[:2], dtype=bool)
        self._numbers = np.zeros((*shape, len(watch.numeric)))
        self._texts = np.full(shape, b"", dtype=object)

    def recorders(self) -> list[Recorder]:
        """Return the recorders for the next replicate."""
        self._recorder = SpikeRecorder()
        return [self._recorder] if self._wants_spikes else []

    def observe(self, row: int, t: int, network: Network) -> None:
        """See a living replicate at one of the times."""
        watch = self._watch
        if not len(watch.neurons):
            return
        cells, which = network.described_cells(watch.cells.names)
        self._alive[row, t] = True
        for place, cell in enumerate(which[watch.neurons].tolist()):
            numbers, text = watch.split(cells[cell], place)
            self._numbers[row, t, place], self._texts[row, t, place] = numbers, text

    def end_replicate(self, row: int) -> None:
        """Take the spikes of a replicate that has run to its end."""
        if self._wants_spikes:
            spikes = self._recorder.result()
            self._spikes.add(Block(spikes.times, spikes.neurons.astype(np.int32), spikes.efficient))
            self._counts[row] = len(spikes)

    def keep_in(self, totals: Totals) -> None:
        """Add what was recorded to the totals of the chunk."""
        self._spikes.end_pass(self._counts)
        self._spikes.keep_in(totals)
        if len(self._watch.neurons):
            self._watch.keep_numbers(totals, self._alive, self._numbers)
            totals.record(TEXTS, self._texts.astype(bytes))
