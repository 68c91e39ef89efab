"""Stimuli for the kernels: time is cut where one acts, and each piece has a table of its own.

An assignment, a sample that a field follows, or a given spike maps cells to cells between two
pieces. A drive adds moves to a piece's table.
Neurons that the stimuli treat differently have separate cells, which the sums join again.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet.ensemble.engines.stimulus_cuts import Cut, groups_of, part_of_each
from spikenet.ensemble.recording.on_table import TableRecords
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import Batch, Kernel, batch_of
from spikenet.kernels.sums import Sums, empty_sums
from spikenet.lumping.tables.derive_table import NetworkTable
from spikenet.lumping.tables.table import INPUT, Table, shifted
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.support.array_types import Floats, Ints

# The end time with which a network that has ended earlier enters a piece.
_EARLIER = -1.0

#: The amount of a drive, and its rate in each cell.
_Rates = tuple[float, tuple[Any, ...]]


@attrs.frozen(eq=False)
class Piece:
    """A stretch of time in which nothing acts from outside but some drives."""

    kernel: Kernel
    begin: float = 0.0
    end: float = math.inf
    #: What each cell becomes at the beginning.
    change: Ints | None = None
    #: Whether a stimulus acts at the beginning, so that an ended network is looked at anew.
    stimulated: bool = False
    #: Whether a network that ends may still be revived.
    revivable: bool = False


class StimulatedTable:
    """The table with cells for each group of neurons, and what each stimulus does to those."""

    def __init__(self, derived: NetworkTable, cuts: list[Cut]) -> None:
        self._cuts, self.groups = cuts, groups_of(cuts, len(derived.start))
        self.derived, self._group_of = derived.in_groups(self.groups)
        #: The cell of the plain table that each cell counts for.
        self.plain_cells = np.asarray(self.derived.copied_from)
        #: For each cell, one neuron of its group.
        self._examples = np.unique(self.groups, return_index=True)[1][self._group_of]
        keys = zip(self.derived.table.populations.tolist(), self.derived.cells, strict=True)
        self._places = {key: k for k, key in enumerate(keys)}
        self._cache = HookCache()

    def cells_of_groups(self) -> Ints:
        """Return, by group and cell of the plain table, the group's copy of that cell."""
        places = np.zeros((self.groups.max() + 1, self.plain_cells.max() + 1), dtype=np.int32)
        places[self._group_of, self.plain_cells] = np.arange(len(self.plain_cells))
        return places

    def pieces(self, kernel_for: Callable[[Table, Ints], Kernel]) -> list[Piece]:
        """Return the piece before the first cut, and the one after each cut."""
        cuts = self._cuts
        ends = [*(cut.time for cut in cuts[1:]), math.inf]
        table_with, counts = functools.cache(self._table_with), self.derived.counts
        pieces = [Piece(kernel_for(table_with(()), counts), end=cuts[0].time, revivable=True)]
        drives: dict[int, _Rates] = {}
        for cut, end in zip(cuts, ends, strict=True):
            change = None
            if cut.amount is None:
                change = self._change(cut)
                counts = shifted(counts, change)
            elif cut.parts:
                drives[cut.stimulus] = cut.amount, tuple(self._for_each_cell(cut))
            else:
                del drives[cut.stimulus]
            kernel = kernel_for(table_with(tuple(drives.values())), counts)
            revivable = bool(drives) or end < math.inf
            pieces.append(Piece(kernel, cut.time, end, change, cut.judges, revivable))
        return pieces

    def _for_each_cell(self, cut: Cut) -> list[Any]:
        """Return the change or the rate that a cut has for each cell, or None."""
        places = part_of_each(cut, len(self.groups))[self._examples]
        return [cut.parts[place][1] if place >= 0 else None for place in places.tolist()]

    def _change(self, cut: Cut) -> Ints:
        targets, changes = np.arange(len(self.plain_cells)), self._for_each_cell(cut)
        for (population, cell), k in self._places.items():
            if changes[k]:
                targets[k] = self._places[population, changes[k](cell)]
        return targets

    def _table_with(self, drives: tuple[_Rates, ...]) -> Table:
        table, cache, moves = self.derived.table, self._cache, []
        for amount, rates in drives:
            for (population, (neuron, synapse)), k in self._places.items():
                if not rates[k]:
                    continue
                for probability, after in cache.receive(cache.number(neuron), amount):
                    target = self._places[population, (cache.states[after], synapse)]
                    moves.append((k, target, rates[k] * probability, INPUT, -1))
        names = "sources", "targets", "rates", "kinds", "sends"
        added = zip(names, zip(*moves, strict=True), strict=False)
        arrays = {name: np.append(getattr(table, name), more) for name, more in added}
        return table.with_moves(np.arange(len(table.rates)), **arrays)


def run_pieces(
    pieces: list[Piece],
    whole: Batch,
    seed: int,
    features: Ints,
    on_graph: bool,
    stop: Ints,
    records: TableRecords,
) -> None:
    """Run a batch through the pieces. An observation sees a stimulus of the same time."""
    states, ends, times = whole.starts, whole.end_times, whole.times
    for number, piece in enumerate(pieces):
        if piece.begin > times[-1] or stop[0]:
            return
        if piece.change is not None:
            states = piece.change[states] if on_graph else shifted(states.T, piece.change).T
        seen = slice(*np.searchsorted(times, [piece.begin, piece.end]))
        # The kernel runs to its last time, so the end of the piece is added if another follows.
        stops = np.append(times[seen], piece.end) if piece.end <= times[-1] else times[seen]
        piece_times = stops - piece.begin
        sums = empty_sums(
            whole.sums.parts, len(piece_times), len(whole.sums.states), features, whole.sums.columns
        )
        key = key_of(seed, 0, number)
        batch = batch_of(key, whole.first, len(ends), states, piece_times, sums, piece.revivable)
        if not piece.stimulated:
            batch.end_times[ends < math.inf] = _EARLIER
        records.run(piece.kernel, batch, stop, seen, (piece.begin, min(piece.end, times[-1])))
        still_over = (batch.end_times <= 0) & (ends < math.inf)
        ends[:] = np.where(still_over, ends, _as_absolute_times(batch.end_times, piece, times[-1]))
        _copy_times(sums, whole.sums, seen)
        states = batch.finals


def _as_absolute_times(since: Floats, piece: Piece, last: float) -> Floats:
    return np.where(since < math.inf, np.minimum(piece.begin + since, min(piece.end, last)), since)


def _copy_times(part: Sums, whole: Sums, seen: slice) -> None:
    count = seen.stop - seen.start
    for name in ("totals", "squares", "products"):
        getattr(whole, name)[seen] = getattr(part, name)[:count]
    whole.states[:, seen] = part.states[:, :count]
