"""The times of a uniformised chain's steps: a Poisson process that is worked out only where needed.

Time is cut into slots that hold `SLOT` steps on average. The number of steps in a slot is a hash of
its index. How many of them fall in its first half is a count of hashed bits, and so on for halves
of halves, until a step is alone. So the times are the same whichever of them are asked for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64, fraction, hashed

#: Longer slots are fewer to add up, and take longer to search.
SLOT = 256
_MOST_STEPS = 450  # A slot has more steps than this with a probability below 1e-27.

# The distribution function of the steps in a slot, and for each 1024th where to start in it.
_POISSON = np.cumsum([SLOT**n / math.factorial(n) for n in range(_MOST_STEPS)])
_POISSON /= _POISSON[-1]
_GUIDE = np.searchsorted(_POISSON, np.arange(1024) / 1024)
# The words of an interval's key: the keys of its halves, a lone step's place, and then its bits.
_PLACE, _BITS = 2, 3


class ClockPosition(NamedTuple):
    """How far the slots have been added up: the next one, and the steps before it."""

    slot: int
    before: int


@inlined
def clock_of(key: Any, replicate: int) -> Any:
    """Return the word that fixes the times of a replicate's steps. Streams use words 0 to 3."""
    return hashed(key[4], replicate)


@inlined
def _steps_in_slot(slot_key: Any) -> int:
    steps, uniform = _GUIDE[slot_key >> U64(54)], fraction(slot_key)
    while _POISSON[steps] < uniform:
        steps += 1
    return int(I64(steps))


@inlined
def _count_ones(word: Any) -> int:
    word -= (word >> U64(1)) & U64(0x5555555555555555)
    word = (word & U64(0x3333333333333333)) + ((word >> U64(2)) & U64(0x3333333333333333))
    word = (word + (word >> U64(4))) & U64(0x0F0F0F0F0F0F0F0F)
    return int(I64((word * U64(0x0101010101010101)) >> U64(56)))


@inlined
def _in_first_half(key: Any, steps: int) -> int:
    """Return a binomial count of fair coins."""
    found = _count_ones(hashed(key, _BITS) & ((U64(1) << U64(steps & 63)) - U64(1)))
    for word in range(steps >> 6):
        found += _count_ones(hashed(key, _BITS + 1 + word))
    return found


@inner
def steps_until(
    clock: Any, place: ClockPosition, position: float, most: int
) -> tuple[ClockPosition, int, bool]:
    """Count the steps up to a time, given in slots, but add up no more than `most` new slots.

    Return the new place, the count, and whether it is that of the time and not of the place.
    """
    slot, before = place
    while slot + 1 <= position:
        if slot >= place.slot + most:
            return ClockPosition(slot, before), before, False
        before += _steps_in_slot(hashed(clock, slot))
        slot += 1
    key, part, count = hashed(clock, slot), position - slot, before
    steps = _steps_in_slot(key)
    while steps > 1:
        early, later = _in_first_half(key, steps), I64(part >= 0.5)
        count += early * later
        steps = steps - early if later else early
        key, part = hashed(key, later), 2 * part - later
    count += steps * (fraction(hashed(key, _PLACE)) <= part)
    return ClockPosition(slot, before), count, True


@inner
def position_of(clock: Any, place: ClockPosition, step: int) -> float:
    """Return the time in slots of a step, counted from 1, that is not past `place.slot`."""
    slot, before = place
    while before >= step:
        slot -= 1
        before -= _steps_in_slot(hashed(clock, slot))
    key, rank, start, length = hashed(clock, slot), step - before, 0.0, 1.0
    steps = _steps_in_slot(key)
    while steps > 1:
        early = _in_first_half(key, steps)
        later, length = I64(rank > early), length / 2
        rank -= early * later
        steps = steps - early if later else early
        key, start = hashed(key, later), start + later * length
    return float(slot + (start + length * fraction(hashed(key, _PLACE))))


@inlined
def clamped(time: float, times: Any, following: int) -> float:
    """Undo rounding that has taken a time across observation `following`, or the one before."""
    if following and time <= times[following - 1]:
        time = np.nextafter(times[following - 1], np.inf)
    return float(min(time, times[following]))
