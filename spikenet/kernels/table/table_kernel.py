"""The table kernel as the engines call it. Its compiled code is in `table_steps.py`."""

import functools

import attrs
import numpy as np

from spikenet.kernels.interface import Batch, Interval, Mover
from spikenet.kernels.spike_buffer import SpikeBuffer
from spikenet.kernels.table.rate_groups import empty_state, rate_groups_of
from spikenet.kernels.table.rosters import empty_rosters
from spikenet.kernels.table.table_steps import (
    RateGroups,
    Recording,
    move_walkers,
    record_batch,
    run_batch,
)
from spikenet.lumping.tables.rule_arrays import EndRule
from spikenet.lumping.tables.table import Table
from spikenet.model.graph import Graph
from spikenet.support.array_types import Floats, Ints

# Nanoseconds, fitted to timings: for an event, for what it touches, and to load a neuron.
_EVENT, _PER_CELL, _PER_EDGE, _LOADING_PER_NEURON = 45, 0.35, 8, 8


@attrs.frozen(eq=False)
class TableKernel:
    """Any table on any graph. It wastes little on neurons that are slow or at rest."""

    groups: RateGroups
    width, shortest_interval = 1, 0.0

    @classmethod
    def of(cls, table: Table, graph: Graph, rule: EndRule) -> "TableKernel":
        return cls(rate_groups_of(table, graph, rule))

    def run(self, batch: Batch, stop: Ints) -> None:
        run_batch(self.groups, empty_state(self.groups), batch, stop)

    def record(
        self, batch: Batch, spikes: SpikeBuffer, watched: Ints, cells: Ints, stop: Ints
    ) -> None:
        """Do as `run`, note the spikes, and write the `cells` of some neurons by row and time.

        The states of the batch give the cell of each neuron, also on the complete graph.
        """
        groups = self.groups
        if groups.on_graph:
            rosters = empty_rosters(0, np.zeros((0, 0), dtype=np.int32))
        else:
            rosters = empty_rosters(batch.starts.shape[1], groups.received[:, 0])
        recording = Recording(spikes, np.array(watched), cells, rosters)
        record_batch(groups, empty_state(groups), batch, stop, recording)

    def mover(self, interval: Interval) -> Mover:
        return functools.partial(move_walkers, self.groups, empty_state(self.groups), interval)

    def nanoseconds(self, events: float, length: float) -> float:
        groups = self.groups
        if not groups.on_graph:
            return _EVENT + (events * length + 1) * (_EVENT + _PER_CELL * len(groups.cell_of))
        size = len(groups.edge_starts) - 1
        event = _EVENT + _PER_EDGE * len(groups.edge_targets) / size
        return _EVENT + events * length * event + _LOADING_PER_NEURON * size

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        return -np.log1p(-losses) / length
