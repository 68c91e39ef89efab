"""Stimuli for the kernels: time is cut where one acts, and each piece has a table of its own.

An assignment maps cells to cells between two pieces, and a drive adds moves to a piece's table.
Neurons that the stimuli treat differently have separate cells, which the sums join again.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from spikenet.ensemble.recording.on_table import TableRecords
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import Batch, Kernel, batch_of
from spikenet.kernels.sums import Sums, empty_sums
from spikenet.lumping.tables.derive_table import NetworkTable, StimulusEffects
from spikenet.lumping.tables.table import INPUT, Table, shifted
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.simulation.stimuli import Assignment, Drive, Timed
from spikenet.support.array_types import Bools, Floats, Ints

# The end time with which a network that has ended earlier enters a piece.
_EARLIER = -1.0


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


@attrs.frozen
class _Cut:
    """A time at which a stimulus acts or a drive begins, or else at which a drive stops."""

    time: float
    stimulus: int
    begins: bool


def outside_of(stimuli: list[Timed]) -> StimulusEffects:
    """Return what assignments and drives can do to a cell."""
    changes = [what.changed for _, what in stimuli if isinstance(what, Assignment)]
    amounts = [what.amount for _, what in stimuli if isinstance(what, Drive)]
    return StimulusEffects(tuple(changes), tuple(amounts))


class StimulatedTable:
    """The table with cells for each group of neurons, and what each stimulus does to those."""

    def __init__(self, derived: NetworkTable, stimuli: list[Timed]) -> None:
        size, self._stimuli = len(derived.start), stimuli
        chosen = np.zeros((size, len(stimuli)), dtype=bool)
        for k, (_, what) in enumerate(stimuli):
            chosen[what.neurons.among(size), k] = True  # type: ignore[union-attr]
        patterns, groups = np.unique(chosen, axis=0, return_inverse=True)
        self.groups = groups.ravel()
        self.derived, self._group_of = derived.in_groups(self.groups)
        #: The cell of the plain table that each cell counts for.
        self.plain_cells = np.asarray(self.derived.copied_from)
        self._chosen: Bools = patterns[self._group_of].T
        keys = zip(self.derived.table.populations.tolist(), self.derived.cells, strict=True)
        self._places = {key: k for k, key in enumerate(keys)}

    def cells_of_groups(self) -> Ints:
        """Return, by group and cell of the plain table, the group's copy of that cell."""
        places = np.zeros((self.groups.max() + 1, self.plain_cells.max() + 1), dtype=np.int32)
        places[self._group_of, self.plain_cells] = np.arange(len(self.plain_cells))
        return places

    def pieces(self, kernel_for: Callable[[Table, Ints], Kernel]) -> list[Piece]:
        """Cut time at each stimulus, and where a drive stops."""
        cuts = [_Cut(time, k, begins=True) for k, (time, _) in enumerate(self._stimuli)]
        for k, (_, what) in enumerate(self._stimuli):
            if isinstance(what, Drive) and what.stop < math.inf:
                cuts.append(_Cut(what.stop, k, begins=False))
        cuts.sort(key=lambda cut: cut.time)
        ends = [*(cut.time for cut in cuts[1:]), math.inf]
        table_with, counts = functools.cache(self._table_with), self.derived.counts
        pieces = [Piece(kernel_for(table_with(()), counts), end=cuts[0].time, revivable=True)]
        drives: tuple[int, ...] = ()
        for cut, end in zip(cuts, ends, strict=True):
            what, change = self._stimuli[cut.stimulus][1], None
            if isinstance(what, Assignment):
                change = self._change(cut.stimulus, what)
                counts = shifted(counts, change)
            elif cut.begins:
                drives = (*drives, cut.stimulus)
            else:
                drives = tuple(drive for drive in drives if drive != cut.stimulus)
            kernel = kernel_for(table_with(drives), counts)
            revivable = bool(drives) or end < math.inf
            pieces.append(Piece(kernel, cut.time, end, change, cut.begins, revivable))
        return pieces

    def _change(self, number: int, assignment: Assignment) -> Ints:
        targets = np.arange(len(self.plain_cells))
        for (population, cell), k in self._places.items():
            if self._chosen[number, k]:
                targets[k] = self._places[population, assignment.changed(cell)]
        return targets

    def _table_with(self, drives: tuple[int, ...]) -> Table:
        table, cache, moves = self.derived.table, HookCache(), []
        for number in drives:
            drive = self._stimuli[number][1]
            assert isinstance(drive, Drive)
            for (population, (neuron, synapse)), k in self._places.items():
                if not self._chosen[number, k]:
                    continue
                for probability, after in cache.receive(cache.number(neuron), drive.amount):
                    target = self._places[population, (cache.states[after], synapse)]
                    moves.append((k, target, drive.rate * probability, INPUT, -1))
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
