"""The graph kernel as the engines call it. Its compiled code is in `graph_steps.py`."""

import attrs
import numpy as np

from spikenet.kernels.interface import Batch
from spikenet.kernels.table.graph_steps import AHEAD, Scratch, StepRates, run_batch
from spikenet.kernels.table.rate_groups import empty_state, rate_groups_of
from spikenet.kernels.table.table_steps import RateGroups
from spikenet.lumping.tables.rule_arrays import EndRule
from spikenet.lumping.tables.table import Table
from spikenet.model.graph import Edges
from spikenet.support.array_types import Ints

#: A neuron's cell takes one byte.
MOST_CELLS = 256


@attrs.frozen(eq=False)
class GraphKernel:
    """Any table of few cells on any graph."""

    groups: RateGroups
    steps: StepRates
    width = 1

    @classmethod
    def of(cls, table: Table, graph: Edges, rule: EndRule) -> "GraphKernel":
        groups = rate_groups_of(table, graph, rule)
        # A step changes the cells of one neuron and of its targets.
        most_cells_changed = float(np.diff(graph.starts).max() + 1)
        changes = np.clip(np.ptp(rule.weights, axis=1) * most_cells_changed, 1, 2.0**62)
        rates = table.cell_rates[groups.cell_of]
        return cls(groups, StepRates(rates, groups.bounds.max(), changes.astype(np.int64)))

    def run(self, batch: Batch, stop: Ints) -> None:
        size = batch.starts.shape[1]
        scratch = Scratch(
            np.zeros(size, np.uint8), np.zeros(AHEAD, np.uint32), np.zeros(size, np.int32)
        )
        run_batch(self.groups, self.steps, empty_state(self.groups), scratch, batch, stop)
