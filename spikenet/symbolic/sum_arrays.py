"""Move the sums of `moving_sums.py` through time, and find where a condition first holds.

Between events each sum is a constant plus some exponentials. A stretch of time is skipped only if
bounds prove that no condition holds in it, so no brief crossing is missed. Kernels compile these
functions, and are compiled anew when anything imported here changes, so little is imported.
"""

import math

from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.fading import FADED, NEAREST

# A sum that misses its limit by this share of it is taken to meet it, as 3 × 0.1 does 0.3.
_ROUNDING = 1e-13
# Stands for no condition, and is above the number of any.
_NONE = 2**30
# A crossing is located to this share of its time, or of the fastest time constant.
_RESOLUTION = 2.0**-50


def age_sums(sums: Floats, modes: Floats, tests: int, age: float) -> None:
    """Change the numbers of some tests to what they are after a time without an event."""
    width = len(modes) + 1
    for m in range(len(modes)):
        share = math.exp(-modes[m] * age)
        for test in range(tests):
            size = sums[width * test + 1 + m]
            # A size that would underflow to 0 keeps its sign, as the fields do.
            sums[width * test + 1 + m] = size * share or size * 2.0**-1000


def excess_after(sums: Floats, modes: Floats, test: int, limit: float, age: float) -> float:
    """Return by how much the sum of a test is above its limit after a time without an event."""
    first = (len(modes) + 1) * test
    excess: float = sums[first] - limit
    for m in range(len(modes)):
        excess += sums[first + 1 + m] * math.exp(-modes[m] * age)
    return excess


def first_crossing(
    table: Ints, limits: Floats, sums: Floats, rates: Floats, span: float, room: Ints
) -> tuple[float, int]:
    """Return how soon within `span` a condition holds, and which; or infinity and −1.

    With R rates, test k has the sum ``sums[(R+1)·k] + Σ sums[(R+1)·k + 1 + r]·exp(−rates[r]·t)``.
    `room` has a place for each test. Kernels compile this function.
    """
    fastest, slowest, count = 0.0, math.inf, len(rates)
    for rate in rates:
        fastest, slowest = max(fastest, rate), min(slowest, rate)
    span = min(span, FADED / slowest)
    start, step, present = 0.0, span, False
    while True:
        # The whole span is tried first. If that fails, the present moment is, and then parts.
        length = 0.0 if present else min(step, span - start)
        for k in range(len(limits) - 1, -1, -1):  # A test leads only to later ones.
            steady = sums[(count + 1) * k] - limits[k]
            steady = 0.0 if abs(steady) <= _ROUNDING * abs(limits[k]) else steady
            low = high = first = steady
            least_slope = most_slope = 0.0
            for r in range(count):
                size = sums[(count + 1) * k + 1 + r]
                floor = min(abs(size), NEAREST)
                early = abs(size) * math.exp(-rates[r] * start) if start else abs(size)
                late = math.copysign(max(early * math.exp(-rates[r] * length), floor), size)
                early = math.copysign(max(early, floor), size)
                low, high, first = low + min(early, late), high + max(early, late), first + early
                least_slope -= rates[r] * max(early, late)
                most_slope -= rates[r] * min(early, late)
            if count > 1:  # Where terms nearly cancel, the slopes give the tighter bounds.
                low = max(low, first + min(least_slope, 0.0) * length)
                high = min(high, first + max(most_slope, 0.0) * length)
            if not length and abs(first) <= _ROUNDING * abs(limits[k]):
                low = high = 0.0
            may_pass, may_fail = (low < 0, high >= 0) if table[k, 2] else (low <= 0, high > 0)
            room[k] = _NONE
            for answer in range(2):
                if may_pass if answer else may_fail:
                    after = table[k, answer]
                    held = room[after] if after >= 0 else _NONE if after == -1 else -2 - after
                    room[k] = min(room[k], held)
        held = room[0]
        if held == _NONE:
            start += length
            if start >= span:
                return math.inf, -1
            step, present = (step / 2 if present else 2 * step), False
        elif not length or length * fastest <= _RESOLUTION * max(start * fastest, 1.0):
            return start + length, held
        elif step == span and not start:
            present = True
        else:
            step = length / 2
