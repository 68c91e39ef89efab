"""Tables for groups of neurons: cells of each group's own, and the weights between the groups.

With the weights worked in, a table serves on head counts as that of a complete graph does. So no
engine needs to know of blocks, or of neurons with the same wiring.
"""

from typing import Any

import numpy as np

from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Ints
from spikenet.support.errors import TooLargeError

# A table has an entry for each pair of a cell and of an amount from a group: at most so many.
_MOST_INPUTS = 3 * 10**7


def copied_for(table: Table, start: Ints, groups: Ints) -> tuple[Table, Ints, Ints, Ints]:
    """Return a table in which each group of neurons has a copy of its populations' cells.

    With it come the new cell of each neuron, and the old cell and the group of each new cell.
    """
    count, sizes = int(table.populations.max()) + 1, np.bincount(table.populations)
    copies, copy_of = np.unique(groups * count + table.populations[start], return_inverse=True)
    group, population = np.divmod(copies, count)
    # The cells of a population lie together, so a copy is a shift.
    old_firsts, copied_sizes = np.cumsum(sizes) - sizes, sizes[population]
    shift = np.cumsum(copied_sizes) - copied_sizes - old_firsts[population]
    copy = np.repeat(np.arange(len(copies)), copied_sizes)
    old = np.arange(len(copy)) - shift[copy]
    require_room(len(old) * table.received[..., 0].size)
    firsts = np.searchsorted(table.sources, np.arange(len(table) + 1))
    lengths = np.diff(firsts)[old]
    sources = np.repeat(np.arange(len(old)), lengths)
    moves = firsts[old][sources] + np.arange(len(sources)) - (np.cumsum(lengths) - lengths)[sources]
    outcomes, chances = (part[..., old] for part in table.inputs())
    copied = table.with_moves(
        moves, sources=sources, targets=table.targets[moves] + shift[copy[sources]]
    ).with_inputs(outcomes + shift[copy], chances, cells=table.cells.taken(old), populations=copy)
    return copied, start + shift[copy_of], old, group[copy]


def with_wiring(table: Table, groups: Ints, weights: Any, self_weights: Any) -> Table:
    """Return the table with one weight, given each cell's group and its weight to itself.

    ``weights[a, b]`` is the weight from group a to group b.
    """
    table, cells = _with_self_edges(table, self_weights), np.arange(len(table))
    sending, count = table.sends >= 0, max(len(table.amounts), 1)
    sent = groups[table.sources[sending]] * count + table.sends[sending]
    signals, signal_of = np.unique(sent, return_inverse=True)
    source, amount = np.divmod(signals, count)
    require_room(len(signals) * len(table) * (1 + len(table.chances)))
    # One more weight, after the table's own, stands for no edge.
    outcomes, chances = table.inputs()
    padding = (0, 0), (0, 0), (0, 1), (0, 0)
    outcomes, chances = np.pad(outcomes, padding), np.pad(chances, padding)
    outcomes[:, :, -1] = cells
    between = np.where(weights[source], np.searchsorted(table.weights, weights[source]), -1)
    at = slice(None), amount[:, None, None], between[:, None, groups], cells
    sends = np.array(table.sends)
    sends[sending] = signal_of
    one = np.ones(1, dtype=np.int64)
    return table.with_inputs(
        outcomes[at], chances[at], sends=sends, amounts=table.amounts[amount], weights=one
    )


def _with_self_edges(table: Table, self_weights: Any) -> Table:
    """Let each efficient spike end with the neuron's own input."""
    hearing = np.flatnonzero((table.sends >= 0) & (self_weights[table.sources] != 0))
    if not len(hearing):
        return table
    weight = np.searchsorted(table.weights, self_weights[table.sources[hearing]])
    at = slice(None), table.sends[hearing], weight, table.targets[hearing]
    outcomes, chances = (part[at] for part in table.inputs())
    others = np.setdiff1d(np.arange(len(table.rates)), hearing)
    return table.with_moves(
        np.append(others, np.tile(hearing, len(outcomes))),
        targets=np.append(table.targets[others], outcomes),
        rates=np.append(table.rates[others], table.rates[hearing] * chances),
    )


def require_room(inputs: int) -> None:
    """Refuse a table with so many entries for its inputs."""
    if inputs > _MOST_INPUTS:
        raise TooLargeError(
            "too many neurons differ in their wiring for a chain of head counts. Use replicate or "
            "qsd(method='particles') on a graph that is given by its edges"
        )
