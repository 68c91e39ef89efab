"""The sparse matrix of rates between head counts."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from spikenet.lumping.states.state_ranks import Space
from spikenet.lumping.states.successors import successors
from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory

# So many rates are collected before those between the same states are added up.
_ENTRIES_AT_ONCE = 2**22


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
    if table.chances.any():
        return _binomial_rates(table, space, np.arange(size) if ranks is None else ranks, spikes)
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
        rows = np.arange(piece.start, piece.stop)
        column = _target_ranks(table, space, moves, counts, rows if ranks is None else ranks[piece])
        rate = counts[table.sources[moves]] * table.rates[moves, None]
        kept = rate > 0
        if places is not None:
            column = places.take(column, mode="clip")
            outside = column < 0
            leaving[piece] = rate.sum(axis=0, where=outside)
            kept &= ~outside
        if not spikes:
            kept &= column != rows
        states, chosen = np.divmod(np.flatnonzero(kept.T), max(len(moves), 1))
        at = chosen * len(rows) + states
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


def rates_by_successors(
    table: Table,
    pieces: Iterable[Ints],
    place_of: Callable[[Ints], Ints],
    shape: tuple[int, int],
    *,
    spikes: bool = False,
) -> tuple[Any, Floats]:
    """Do as `rate_matrix` for any list of states, which come in pieces, as columns.

    `place_of` numbers such columns, or gives ~k for way k out of the list. `shape` has the numbers
    of states and of ways, and the rates of leaving have a row for each way.
    """
    (size, ways), blocks, first, entries = shape, [], 0, 0
    leaving = np.zeros((ways, size))
    for counts in pieces:
        block = sparse.csr_array((counts.shape[1], size))
        found: list[tuple[Any, ...]] = []
        for move, origins, rates, after in successors(table, counts):
            if table.spikes[move] or not spikes:
                places = place_of(after)
                out = places < 0
                np.add.at(leaving, (~places[out], first + origins[out]), rates[out])
                kept = ~out & (rates > 0) & (spikes | (places != first + origins))
                found.append(
                    (rates[kept], origins[kept].astype(np.int32), places[kept].astype(np.int32))
                )
                if sum(len(part[0]) for part in found) > _ENTRIES_AT_ONCE:
                    block, found = _added(block, found), []
        blocks.append(_added(block, found))
        first, entries = first + counts.shape[1], entries + blocks[-1].nnz
        fits_in_memory(
            f"the rates among {size:,} states", 24 * entries * max(size // first // 4, 1)
        )
    return sparse.vstack(blocks, format="csr"), leaving


def _added(block: Any, found: list[tuple[Any, ...]]) -> Any:
    if not found:
        return block
    rates, rows, columns = map(np.concatenate, zip(*found, strict=True))
    return block + sparse.csr_array((rates, (rows, columns)), shape=block.shape)


def _binomial_rates(table: Table, space: Space, ranks: Ints, spikes: bool) -> tuple[Any, Floats]:
    places = np.full(space.size, -1)
    places[ranks] = np.arange(len(ranks))
    pieces = (counts for _, counts in space.chunks(ranks))
    matrix, leaving = rates_by_successors(
        table, pieces, lambda counts: places[space.ranks(counts)], (len(ranks), 1), spikes=spikes
    )
    return matrix, leaving[0]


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
