"""Record the spikes and the watched cells of replicates that run on a table."""

import math

import numpy as np

from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.ensemble.recording.spike_lists import SpikeCollector
from spikenet.ensemble.recording.watching import CELLS
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.interface import Batch, Kernel
from spikenet.kernels.table.table_kernel import TableKernel
from spikenet.records.samples import NO_CELL
from spikenet.support.array_types import Ints


class TableRecords:
    """Runs the kernels for one chunk of replicates, and keeps what they record, if anything."""

    def __init__(self, budget: SpikeBudget | None, watched: Ints, count: int, times: int) -> None:
        self._records = budget is not None or len(watched) > 0
        self._spikes, self._watched = SpikeCollector(budget, count), watched
        self._cells = np.full((count, times, len(watched)), NO_CELL, dtype=np.int32)

    def run(
        self,
        kernel: Kernel,
        batch: Batch,
        stop: Ints,
        seen: slice = slice(None),
        span: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        """Run a batch that covers a `span` of time, in which the times `seen` lie."""
        if not self._records:
            kernel.run(batch, stop)
            return
        assert isinstance(kernel, TableKernel)
        shape = len(self._cells), len(batch.times), len(self._watched)
        cells = np.full(shape, NO_CELL, dtype=np.int32)
        with self._spikes.buffer(*span) as buffer:
            kernel.record(batch, buffer, self._watched, cells, stop)
        # The batch may have one more time, at the end of its span.
        kept = self._cells[:, seen]
        kept[:] = cells[:, : kept.shape[1]]

    def keep_in(self, totals: Totals, result_cells: Ints | None) -> None:
        """Add the records to the totals. `result_cells` renumbers the cells of the kernels."""
        self._spikes.keep_in(totals)
        if len(self._watched):
            cells = self._cells
            if result_cells is not None:
                cells = np.append(result_cells, NO_CELL).astype(np.int32)[cells]
            totals.record(CELLS, cells)
