"""The head counts that some starts can reach before they end, found by following every move."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spikenet.kernels.compiling.decorators import inlined, kernel
from spikenet.kernels.compiling.random_bits import U64, hashed
from spikenet.kernels.interface import outcome_of
from spikenet.lumping.states.successors import successors
from spikenet.lumping.tables.end_rule import ALIVE, EndRule
from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Ints
from spikenet.support.errors import TooLargeError
from spikenet.support.memory import fits_in_memory

# States are worked on in pieces of about so many numbers.
_PIECE = 2**20
# For each state that is allowed, so many bytes and so many moves are; but for no fewer states.
_BYTES_PER_STATE, _MOVES_PER_STATE, _FEWEST_STATES = 32, 50, 300_000


class StateList:
    """Distinct living head counts, as `rows`, with a hash table that finds the place of one."""

    def __init__(self, rule: EndRule, size: int) -> None:
        self._rule, self._count = rule, 0
        self._rows = np.empty((0, rule.weights.shape[1]), dtype=np.min_scalar_type(size))
        self._slots = np.full(1, -1, dtype=np.int32)
        self._words = np.random.default_rng(0).integers(2**64, size=self._rows.shape[1], dtype=U64)

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Any:
        return self._rows[: self._count]

    def places(self, counts: Ints, *, add: bool = False) -> Ints:
        """Return the place of each column; ~outcome if it has ended, else ~ALIVE if it is new."""
        if add:
            self._make_room(self._count + counts.shape[1])
        asked = np.ascontiguousarray(counts.T, self._rows.dtype)
        places = np.empty(counts.shape[1], np.int64)
        table = self._rows, self._slots, self._words
        self._count = _look_up(*table, self._rule, self._count, asked, places, add)
        return places

    def keep(self, places: Ints) -> None:
        """Keep only some of the states, in this order."""
        self._rows, self._count = self._rows[places], len(places)
        self._rehash(len(self._slots))

    def pieces(self) -> Iterator[Ints]:
        """Yield all states in turn, some columns at a time."""
        step = max(_PIECE // self._rows.shape[1], 1)
        for first in range(0, self._count, step):
            yield np.ascontiguousarray(self.rows[first : first + step].T)

    def _make_room(self, count: int) -> None:
        if count > len(self._rows):
            room, width = count + count // 4, self._rows.shape[1]
            fits_in_memory(f"{room:,} states", room * (width * self._rows.itemsize + 16))
            self._rows.resize((room, width), refcheck=False)
        if 1.5 * count > len(self._slots):
            self._rehash(2 ** (2 * count).bit_length())

    def _rehash(self, slots: int) -> None:
        self._slots = np.full(slots, -1, dtype=np.int32)
        _enter(self._rows, self._slots, self._words, self._count)


def reach(table: Table, rule: EndRule, starts: Ints, most: int) -> StateList:
    """Return what some starts, which are columns, reach alive; raise beyond `most` states."""
    found = StateList(rule, int(starts[:, 0].sum()))
    found.places(starts, add=True)
    allowed, step = max(most, _FEWEST_STATES), max(_PIECE // len(table) // 4, 16)
    most = min(most, 2**30, allowed * _BYTES_PER_STATE // (len(table) * found.rows.itemsize))
    most_moves = allowed * max(_MOVES_PER_STATE, len(table.rates))
    waiting, moves, done = [np.arange(len(found), dtype=np.int32)], 0, 0
    while len(chosen := _next_states(waiting, step)):
        known, done = len(found), done + len(chosen)
        for following in successors(table, np.ascontiguousarray(found.rows[chosen].T)):
            found.places(following.counts, add=True)
            moves += len(following.rates)
            if len(found) > most:
                raise TooLargeError(f"the start reaches more than {most:,} states")
            # The known states will have about as many moves each as those that were followed.
            if moves * known > most_moves * done:
                raise TooLargeError(f"the start reaches states with over {most_moves:,} moves")
        waiting.append(np.arange(known, len(found), dtype=np.int32))
    return found


def _next_states(waiting: list[Ints], count: int) -> Ints:
    """Take about so many of the newest states, spread out.

    Those seldom share successors, so a chain that is too large shows it with little work.
    """
    chosen = [np.zeros(0, dtype=np.int32)]
    while waiting and count > 0:
        newest = waiting.pop()
        stride = max(len(newest) // count, 1)
        chosen.append(newest[::stride])
        count -= len(chosen[-1])
        if stride > 1:
            waiting.append(np.delete(newest, slice(None, None, stride)))
            break
    return np.concatenate(chosen)


@inlined
def _slot_of(rows: Any, slots: Ints, words: Any, row: Any) -> Any:
    """Return the slot that holds a row's place, or else the empty one where it belongs."""
    key, mask = U64(0), U64(len(slots) - 1)
    for cell in range(len(row)):
        key += words[cell] * U64(row[cell])
    slot = hashed(key, 0) & mask
    while slots[slot] >= 0:
        other, differs = rows[slots[slot]], False
        for cell in range(len(row)):
            differs |= other[cell] != row[cell]
        if not differs:
            break
        slot = (slot + U64(1)) & mask
    return slot


@kernel
def _enter(rows: Any, slots: Ints, words: Any, count: int) -> None:
    for place in range(count):
        slots[_slot_of(rows, slots, words, rows[place])] = place


@kernel
def _look_up(
    rows: Any,
    slots: Ints,
    words: Any,
    rule: EndRule,
    count: int,
    asked: Any,
    places: Ints,
    add: bool,
) -> int:
    for k in range(len(asked)):
        places[k] = ~outcome_of(rule, asked[k])
        if places[k] == ~ALIVE:
            slot = _slot_of(rows, slots, words, asked[k])
            if slots[slot] < 0 and add:
                for cell in range(rows.shape[1]):
                    rows[count, cell] = asked[k, cell]
                slots[slot], count = count, count + 1
            places[k] = slots[slot]
    return count
