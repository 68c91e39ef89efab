"""The sparse matrix of rates between head counts."""

from typing import Any

import numpy as np
from scipy import sparse

from spikenet.lumping.state_ranks import Space
from spikenet.lumping.table import Table
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory


def most_moves(table: Table, space: Space) -> int:
    """Bound the number of moves out of one state."""
    per_cell = int(np.bincount(table.sources, minlength=1).max())
    return min(len(table.rates), sum(space.heads) * per_cell)


def rate_matrix(
    table: Table, space: Space, ranks: Ints | None = None, *, spikes: bool = False
) -> tuple[Any, Floats]:
    """Return the rates among the states of these increasing `ranks`, and from each to all others.

    Rows are sources. A move that leaves Z unchanged is left out, unless `spikes` is set: then the
    matrix has every spike and nothing else.
    """
    size = space.size if ranks is None else len(ranks)
    room = size * most_moves(table, space)
    fits_in_memory(f"the rates among {size:,} states", 12 * room + 40 * space.size)
    index = np.int32 if max(room, space.size) < 2**31 else np.int64
    places: Ints | None = None
    if ranks is not None:
        places = np.full(space.size, -1, dtype=index)
        places[ranks] = np.arange(size)
    # The pages that the bound overestimates are never touched, and so take no memory.
    starts: Ints = np.zeros(size + 1, index)
    columns, rates = np.empty(room, index), np.empty(room)
    leaving = np.zeros(size)
    moves = np.flatnonzero(table.spikes | (not spikes))

    def rows_of(piece: slice, counts: Ints) -> tuple[slice, Ints, Ints, Floats]:
        own = np.arange(piece.start, piece.stop)
        column = _target_ranks(table, space, moves, counts, own if ranks is None else ranks[piece])
        rate = counts[table.sources[moves]] * table.rates[moves, None]
        kept = rate > 0
        if places is not None:
            column = places.take(column, mode="clip")
            outside = column < 0
            leaving[piece] = rate.sum(axis=0, where=outside)
            kept &= ~outside
        if not spikes:
            kept &= column != own
        states, chosen = np.divmod(np.flatnonzero(kept.T), max(len(moves), 1))
        at = chosen * len(own) + states
        return piece, np.cumsum(kept.sum(axis=0)), column.take(at), rate.take(at)

    for piece, ends, column, rate in space.map(rows_of, ranks):
        first = starts[piece.start]
        starts[piece.start + 1 : piece.stop + 1] = first + ends
        columns[first : first + len(rate)], rates[first : first + len(rate)] = column, rate
    columns.resize(starts[-1], refcheck=False)
    rates.resize(starts[-1], refcheck=False)
    matrix = sparse.csr_array((rates, columns, starts), shape=(size, size))
    matrix.sum_duplicates()
    return matrix, leaving


def _target_ranks(table: Table, space: Space, moves: Ints, counts: Ints, ranks: Ints) -> Ints:
    """Return the rank after each move from each state; nonsense where it cannot be made."""
    after = np.zeros((len(moves), len(ranks)), dtype=np.int64)
    local = table.sends[moves] < 0
    changes = space.moved(counts, table.sources[moves[local]], table.targets[moves[local]])
    for row, change in zip(np.flatnonzero(local), changes, strict=True):
        np.add(ranks, change, out=after[row])
    for row in np.flatnonzero(~local):
        able = np.flatnonzero(counts[table.sources[moves[row]]])
        after[row, able] = space.ranks(table.apply(moves[row], counts.take(able, axis=1)))
    return after


def with_diagonal(rates: Any, leaving: Floats | float = 0.0) -> Any:
    """Return the generator whose off-diagonal entries are `rates`, and which loses `leaving`."""
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1) + leaving, dtype=float))
