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
    moves = np.flatnonzero(table.spikes | (not spikes)).tolist()
    for piece, counts in space.chunks(ranks):
        entries, lengths = [], np.zeros(counts.shape[1], dtype=np.int64)
        for move in moves:
            rows = np.flatnonzero(counts[table.sources[move]])
            before = counts.take(rows, axis=1)
            rate = before[table.sources[move]] * table.rates[move]
            column = space.ranks(table.apply(move, before))
            column = column if places is None else places[column]
            outside = column < 0
            leaving[piece][rows[outside]] += rate[outside]
            kept = ~outside if spikes else ~outside & (column != rows + piece.start)
            rows = rows[kept]
            entries.append((rows, lengths[rows], column[kept], rate[kept]))
            lengths[rows] += 1
        starts[piece.start + 1 : piece.stop + 1] = starts[piece.start] + np.cumsum(lengths)
        for rows, offset, column, rate in entries:
            at = starts[piece][rows] + offset
            columns[at], rates[at] = column, rate
    columns.resize(starts[-1], refcheck=False)
    rates.resize(starts[-1], refcheck=False)
    matrix = sparse.csr_array((rates, columns, starts), shape=(size, size))
    matrix.sum_duplicates()
    return matrix, leaving


def with_diagonal(rates: Any, leaving: Floats | float = 0.0) -> Any:
    """Return the generator whose off-diagonal entries are `rates`, and which loses `leaving`."""
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1) + leaving, dtype=float))
