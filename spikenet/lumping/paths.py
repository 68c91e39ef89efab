"""Paths of Z: simulated directly, or read off a run of the network."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.lumping.states.successors import drawn_successor, successors
from spikenet.lumping.tables.table import Table
from spikenet.model.criterion import Criterion
from spikenet.records.trajectory import HeadCounts, States
from spikenet.support.array_types import Bools, Ints
from spikenet.support.memory import fits_in_memory


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Path(HeadCounts):
    """The head counts along one run. Row 0 is the start, and row k + 1 follows ``moves[k]``.

    The entries of `moves` are the numbers that the moves have in the transition table.

    Attributes
    ----------
    kinds, efficient
        For each move, its name and whether it is a spike that delivered something.
    time
        The end of observation.
    extinction_time
        When the path became extinct by its `criterion`, or None.
    seed
        Pass it as `rng` to get this path again.
    """

    moves: Ints
    kinds: NDArray[np.str_]
    efficient: Bools
    time: float
    extinction_time: float | None
    criterion: Criterion
    seed: int


def simulate(
    table: Table,
    counts: Ints,
    until: float,
    seed: int,
    criterion: Criterion,
    extinct: Callable[[Ints], bool],
    endless: Callable[[Ints], bool],
    stop: bool,
) -> Path:
    """Run the direct method on head counts, unless it would have to run for ever."""
    rng = np.random.default_rng(seed)
    time, times, rows = 0.0, [0.0], [counts.astype(np.int32)]
    moves: list[int] = []
    died = 0.0 if extinct(counts) else None
    while died is None or not stop:
        # A path can become immortal on its way, so a look at the start is not enough.
        if until == math.inf and not len(moves) % 1024:
            # A search at each doubling of the path adds a small, fixed share to its cost.
            effort = len(moves) // 8 if len(moves).bit_count() == 1 else 0
            if endless(rows[-1]) or _trapped(table, rows[-1], extinct, effort):
                raise ValueError("this network never dies, so simulate() needs a time: until=...")
        cumulative = np.cumsum(rows[-1][table.sources] * table.rates)
        total = float(cumulative[-1]) if len(cumulative) else 0.0
        time = time + rng.standard_exponential() / total if total else math.inf
        if time > until or time == math.inf:
            time = until
            break
        # A point of (0, total] falls in the share of a move whose rate is positive.
        moves.append(int(np.searchsorted(cumulative, (1 - rng.random()) * total)))
        rows.append(drawn_successor(table, moves[-1], rows[-1], rng))
        times.append(time)
        if died is None and extinct(rows[-1]):
            died = time
        if not len(rows) % 4096:
            fits_in_memory("this path", len(rows) * (8 * len(table) + 200))
    made = np.array(moves, dtype=np.int64)
    return Path(
        times=np.array(times),
        counts=np.array(rows),
        cells=table.cells,
        moves=made,
        kinds=table.kinds[made],
        efficient=table.sends[made] >= 0,
        time=time,
        extinction_time=died,
        criterion=criterion,
        seed=seed,
    )


def _trapped(table: Table, counts: Ints, extinct: Callable[[Ints], bool], effort: int) -> bool:
    """Say whether so many tried moves suffice to show that no extinct state can be reached."""
    found, seen = [counts], {counts.tobytes()}
    for z in found:
        if extinct(z):
            return False
        for following in successors(table, z[:, None]):
            if (effort := effort - len(following.rates)) < 0:
                return False
            for after in following.counts.T:
                if after.tobytes() not in seen:
                    seen.add(after.tobytes())
                    found.append(after)
    return True


def project(table: Table, states: States, groups: Ints | None) -> HeadCounts:
    """Return the head counts at the start of recorded paths and after each time of change.

    If the cells have a last column for the group, `groups` has that of each neuron.
    """
    seen, which = states.cells, states.which
    if groups is not None:
        pairs, which = np.unique(groups[states.neurons] * len(seen) + which, return_inverse=True)
        seen = seen.taken(pairs % len(seen)).tagged([*table.cells.columns][-1], pairs // len(seen))
    cells = table.cells.places_of(seen)[which]
    times, moment = np.unique(states.times, return_inverse=True)
    fits_in_memory("this path", 8 * len(times) * len(table))
    changes = np.zeros((len(times), len(table)), dtype=np.int32)
    np.add.at(changes, (moment, cells), 1)
    order = np.argsort(states.neurons, kind="stable")
    again = np.flatnonzero(np.diff(states.neurons[order]) == 0)
    np.subtract.at(changes, (moment[order[again + 1]], cells[order[again]]), 1)
    return HeadCounts(times=times, counts=changes.cumsum(axis=0, dtype=np.int32), cells=table.cells)
