"""Which neurons are in each slot, for a network that the table kernel runs on its head counts.

Head counts do not say which neuron spikes. So a kernel that records keeps a *roster* for each slot:
a list of its neurons, in no order. An input moves whole slots, and then only their rosters change
hands. Where two slots fall together, the shorter roster is appended to the longer. So a spike costs
about as much as it does on head counts alone, however many neurons there are.

Invariant: the roster of slot s has as many neurons as the head count of s.
"""

from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling.cache_lines import unshared_zeros
from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64, Words, below, draw
from spikenet.support.array_types import Ints

#: The columns of `Rosters.extents`: where a roster begins and ends, and where its room ends.
BEGIN, END, LIMIT = range(3)
#: The entries of `Rosters.used`: how much of the pool is taken, and how many neurons wait.
POOL, WAITING = range(2)
# A roster is given room for twice its length, and for so many more neurons.
_SPARE = 4


class Rosters(NamedTuple):
    """The rosters of one network, and what each amount of input does to them."""

    #: The roster of each slot, and room for a copy of that.
    of_slot: Ints
    before_input: Ints
    #: All rosters lie in one pool. One that has outgrown its room moves to the end of the pool.
    extents: Ints
    pool: Ints
    used: Ints
    #: Room for a number for each neuron.
    spare: Ints
    #: Rows of (neuron, slot) for those that an input leads elsewhere than the rest of their slot.
    waiting: Ints
    #: By amount: the rows of `merges`, each a slot and another that is emptied into it; and then
    #: the rows of `shifts`, each (from, to, length) for a stretch of slots.
    merge_starts: Ints
    merges: Ints
    shift_starts: Ints
    shifts: Ints


def empty_rosters(size: int, received: Ints) -> Rosters:
    """Return memory for `size` neurons. ``received[a, s]`` is what amount a makes of slot s."""
    slots = received.shape[1]
    plans = [_merges_and_shifts(targets) for targets in received]
    merges = [np.zeros((0, 2), dtype=np.int64), *(plan[0] for plan in plans)]
    shifts = [np.zeros((0, 3), dtype=np.int64), *(plan[1] for plan in plans)]
    return Rosters(
        of_slot=unshared_zeros(slots, dtype=np.uint32),
        before_input=unshared_zeros(slots, dtype=np.uint32),
        extents=unshared_zeros(slots, 3, dtype=np.int64),
        pool=np.zeros(6 * size + 4 * _SPARE * slots, dtype=np.int32),
        used=unshared_zeros(2, dtype=np.int64),
        spare=np.zeros(size, dtype=np.int32),
        waiting=np.zeros((size, 2), dtype=np.int32),
        merge_starts=np.cumsum([len(rows) for rows in merges]),
        merges=np.vstack(merges).astype(np.uint64),
        shift_starts=np.cumsum([len(rows) for rows in shifts]),
        shifts=np.vstack(shifts).astype(np.uint64),
    )


def _merges_and_shifts(targets: Ints) -> tuple[Ints, Ints]:
    """Write a map of slots as some merges, followed by a permutation of the rosters."""
    slots = np.arange(len(targets))
    reached, firsts, which = np.unique(targets, return_index=True, return_inverse=True)
    emptied = np.flatnonzero(firsts[which] != slots)
    merges = np.column_stack([firsts[which[emptied]], emptied])
    # The rosters that were emptied go to the slots that no neuron reaches.
    moved_to = targets.astype(np.int64)
    moved_to[emptied] = np.setdiff1d(slots, reached)
    starts = np.flatnonzero(np.append(True, np.diff(moved_to) != 1))
    shifts = np.column_stack([starts, moved_to[starts], np.diff(starts, append=len(slots))])
    return merges, shifts[shifts[:, 0] != shifts[:, 1]]


@inner
def fill(rosters: Rosters, cells: Ints, slot_of: Ints, counts: Ints) -> None:
    """Enter each neuron, given its cell. Also count the neurons of each cell."""
    for cell in range(len(counts)):
        counts[cell] = 0
    for cell in cells:
        counts[cell] += 1
    rosters.used[POOL] = 0
    for cell in range(len(counts)):
        rosters.of_slot[slot_of[cell]] = cell
        _give_room(rosters, cell, I64(counts[cell]))
    for neuron in range(len(cells)):
        _append(rosters, I64(cells[neuron]), neuron)


@inner
def write_cells(rosters: Rosters, cell_of: Ints, cells: Ints) -> None:
    """Write out the cell of each neuron."""
    for slot in range(len(rosters.of_slot)):
        roster = rosters.of_slot[slot]
        for place in range(rosters.extents[roster, BEGIN], rosters.extents[roster, END]):
            cells[U64(rosters.pool[U64(place)])] = cell_of[slot]


@inlined
def take(rosters: Rosters, slot: int, member: int) -> int:
    """Remove the neuron at some place in a slot's roster, and return it."""
    roster, extents, pool = rosters.of_slot[U64(slot)], rosters.extents, rosters.pool
    place, last = U64(extents[roster, BEGIN] + member), extents[roster, END] - 1
    neuron = pool[place]
    pool[place], extents[roster, END] = pool[U64(last)], last
    return int(I64(neuron))


@inlined
def put(rosters: Rosters, slot: int, neuron: int) -> None:
    """Add a neuron to a slot's roster."""
    roster = rosters.of_slot[U64(slot)]
    if rosters.extents[roster, END] == rosters.extents[roster, LIMIT]:
        _make_room(rosters, I64(roster))
    _append(rosters, I64(roster), neuron)


@inner
def set_aside(rosters: Rosters, slot: int, count: int, target: int, rng: Words) -> Words:
    """Draw some neurons of a slot. The next `deliver` leads them to the slot `target`."""
    for _ in range(count):
        bits, rng = draw(rng)
        neuron = take(rosters, slot, I64(below(bits, U64(_length(rosters, slot)))))
        rosters.waiting[rosters.used[WAITING], 0] = neuron
        rosters.waiting[rosters.used[WAITING], 1] = target
        rosters.used[WAITING] += 1
    return rng


@inlined
def deliver(rosters: Rosters, amount: int) -> None:
    """Give an input to every neuron that is in a roster."""
    of_slot, before, shifts = rosters.of_slot, rosters.before_input, rosters.shifts
    for row in range(rosters.merge_starts[U64(amount)], rosters.merge_starts[U64(amount + 1)]):
        kept, emptied = rosters.merges[U64(row), 0], rosters.merges[U64(row), 1]
        if _length(rosters, kept) < _length(rosters, emptied):
            of_slot[kept], of_slot[emptied] = of_slot[emptied], of_slot[kept]
        for member in range(_length(rosters, emptied) - 1, -1, -1):
            put(rosters, kept, take(rosters, emptied, member))
    for slot in range(len(of_slot)):
        before[slot] = of_slot[slot]
    for row in range(rosters.shift_starts[U64(amount)], rosters.shift_starts[U64(amount + 1)]):
        source, target = shifts[U64(row), 0], shifts[U64(row), 1]
        for k in range(shifts[U64(row), 2]):
            of_slot[target + k] = before[source + k]
    for row in range(rosters.used[WAITING]):
        put(rosters, I64(rosters.waiting[row, 1]), I64(rosters.waiting[row, 0]))
    rosters.used[WAITING] = 0


@inlined
def _length(rosters: Rosters, slot: int) -> int:
    roster = rosters.of_slot[U64(slot)]
    return int(rosters.extents[roster, END] - rosters.extents[roster, BEGIN])


@inlined
def _append(rosters: Rosters, roster: int, neuron: int) -> None:
    rosters.pool[U64(rosters.extents[U64(roster), END])] = neuron
    rosters.extents[U64(roster), END] += 1


@inlined
def _give_room(rosters: Rosters, roster: int, length: int) -> None:
    """Start a roster anew at the end of the pool, with room to grow beyond a length."""
    rosters.extents[roster, BEGIN] = rosters.extents[roster, END] = rosters.used[POOL]
    rosters.used[POOL] += 2 * length + _SPARE
    rosters.extents[roster, LIMIT] = rosters.used[POOL]


@inner
def _make_room(rosters: Rosters, roster: int) -> None:
    """Move a full roster to the end of the pool. If that is full too, lay out all rosters anew."""
    extents, first, last = rosters.extents, roster, roster
    needed = 2 * (extents[roster, END] - extents[roster, BEGIN]) + _SPARE
    if rosters.used[POOL] + needed > len(rosters.pool):
        first, last, rosters.used[POOL] = 0, len(extents) - 1, 0
    saved = 0
    for moved in range(first, last + 1):
        for place in range(extents[moved, BEGIN], extents[moved, END]):
            rosters.spare[saved] = rosters.pool[place]
            saved += 1
    saved = 0
    for moved in range(first, last + 1):
        length = extents[moved, END] - extents[moved, BEGIN]
        _give_room(rosters, moved, length)
        for _ in range(length):
            _append(rosters, moved, I64(rosters.spare[saved]))
            saved += 1
