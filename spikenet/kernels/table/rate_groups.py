"""A transition table, arranged for the kernels.

Cells with the same total rate form a *group*, or cells within a factor of two where there are many
rates. A kernel counts the neurons in each group and proposes events at the group's largest rate;
the excess is a move that does nothing. The counts are integers, so no rounding builds up.
"""

import numpy as np

from spikenet.kernels.compiling.cache_lines import unshared_zeros
from spikenet.kernels.table.table_steps import RateGroups, TableState
from spikenet.lumping.tables.end_rule import asks_only_if_empty
from spikenet.lumping.tables.rule_arrays import EndRule
from spikenet.lumping.tables.table import INPUT, Table
from spikenet.model.graph import Graph
from spikenet.support.array_types import Ints

_FEW_RATES = 12


def rate_groups_of(table: Table, graph: Graph, rule: EndRule) -> RateGroups:
    """Return the kernels' form of a table and a graph."""
    totals = table.cell_rates
    few = len(np.unique(totals)) <= _FEW_RATES
    level = totals if few else np.where(totals > 0, np.frexp(totals)[1], -np.inf)
    ends_when_empty = asks_only_if_empty(rule)
    keeps_alive = (rule.weights[0] > 0) & ends_when_empty
    keys, group = np.unique(np.column_stack([-level, keeps_alive]), axis=0, return_inverse=True)
    cell_of = np.argsort(group.ravel(), kind="stable")
    slot_of, group_of = np.argsort(cell_of), group.ravel()[cell_of]
    group_starts = np.searchsorted(group_of, np.arange(len(keys) + 1))

    moves = np.argsort(slot_of[table.sources], kind="stable")
    sources = slot_of[table.sources[moves]]
    move_starts = np.searchsorted(sources, np.arange(len(table) + 1))
    move_sums, place = table.rates[moves], np.arange(len(moves)) - move_starts[sources]
    for depth in range(1, place.max(initial=0) + 1):
        at = np.flatnonzero(place == depth)
        move_sums[at] += move_sums[at - 1]

    received = np.ascontiguousarray(slot_of[table.received[:, :, cell_of]], dtype=np.int32)
    edges, shifts = graph.edge_list, []
    if not graph.has_edge_list:
        shifts = [_shifts(targets[0], group_of) for targets in received]
    weights = np.searchsorted(table.weights, edges.weights)
    return RateGroups(
        cell_of=cell_of,
        slot_of=slot_of,
        group_of=group_of,
        group_starts=group_starts,
        bounds=np.maximum.reduceat(totals[cell_of], group_starts[:-1]),
        rule=EndRule.of(rule.weights[:, cell_of], rule.limits, rule.following),
        ends_when_empty=ends_when_empty,
        keeps_alive=keys[:, 1] > 0,
        move_starts=move_starts,
        move_sums=move_sums,
        move_targets=slot_of[table.targets[moves]],
        move_sends=table.sends[moves],
        move_revives=np.asarray(table.kinds[moves] == INPUT),
        move_spikes=table.spikes[moves],
        alternatives=np.ascontiguousarray(slot_of[table.alternatives[..., cell_of]], np.int32),
        chances=np.ascontiguousarray(table.chances[..., cell_of]),
        shift_starts=np.cumsum([0, *map(len, shifts)]),
        shifts=np.vstack([np.zeros((0, 4), dtype=np.int64), *shifts]).astype(np.uint64),
        on_graph=graph.has_edge_list,
        received=received,
        edge_starts=edges.starts.astype(np.uint32 if len(edges.targets) < 2**32 else np.int64),
        edge_targets=edges.targets.astype(np.uint32),
        edge_weights=weights.astype(np.uint16 if len(table.weights) < 2**16 else np.uint32),
    )


def empty_state(groups: RateGroups) -> TableState:
    """Return memory for one network."""
    cells, count = len(groups.cell_of), len(groups.bounds)
    size = len(groups.edge_starts) - 1 if groups.on_graph else 0
    slots = unshared_zeros(size or cells, dtype=np.int32)
    return TableState(
        slots=slots,
        by_slot=unshared_zeros(cells, dtype=np.int32) if size else slots,
        before_spike=unshared_zeros(cells, dtype=np.int32),
        group_sizes=unshared_zeros(count, dtype=np.int64),
        members=np.zeros((count, size), dtype=np.int32),
        places=np.zeros(size, dtype=np.int32),
        counts=unshared_zeros(cells, dtype=np.int32),
    )


def _shifts(targets: Ints, group_of: Ints) -> Ints:
    """Write a map of slots as the rows of `RateGroups.shifts`."""
    breaks = (np.diff(targets) != 1) | (np.diff(group_of[targets]) != 0)
    starts = np.flatnonzero(np.append(True, breaks))
    lengths = np.diff(np.append(starts, len(targets)))
    return np.column_stack([starts, targets[starts], lengths, group_of[targets[starts]]])
