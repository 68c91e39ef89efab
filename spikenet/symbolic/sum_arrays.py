"""Move the sums of `moving_sums.py` through time, and find where a condition first holds.

Between events each sum is a constant plus multiples of the modes of `fading.py`. A stretch of time
is skipped only if bounds prove that no condition holds in it, so no brief crossing is missed.
Kernels compile these functions, and are compiled anew when anything imported here changes, so
little is imported.

The `modes` are a table with one row for each, which `moving_sums.mode_table` makes.
"""

import math
from collections.abc import Callable
from typing import Any

from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.fading import FADED, NEAREST, mode_at, rise

#: The columns of `modes`: the number of the mode's rates; the place, among the numbers of a test,
#: of the mode that lacks the last of those rates; and the first of the rates.
COUNT, SHORTER, RATES = 0, 1, 2

# A sum that misses its limit by this share of it is taken to meet it, as 3 × 0.1 does 0.3.
_ROUNDING = 1e-13
# Stands for no condition, and is above the number of any.
_NONE = 2**30
# A crossing is located to this share of its time, or of the fastest time constant.
_RESOLUTION = 2.0**-50
# A clock has no time constant. Its crossings are sought on all scales from 1 / this to this.
_LONGEST = 1e30


def mode_range(rates: Any, start: float, length: float) -> tuple[float, float, float]:
    """Return the least of a mode over a stretch of time, its value at the start, and its most."""
    share = math.exp(-rates[0] * start)
    at_start = share * rise(rates, start)
    return at_start * math.exp(-rates[0] * length), at_start, share * rise(rates, start + length)


#: The functions that those below call by name, so that a kernel must be able to compile them.
HELPERS = (rise, mode_at, mode_range)


def age_sums(sums: Floats, modes: Floats, tests: int, age: float) -> None:
    """Change the numbers of some tests to what they are after a time without an event."""
    width = len(modes) + 1
    for m in range(len(modes)):
        last = int(modes[m][COUNT]) - 1
        # As time passes, a mode hands on parts of itself to the shorter modes, which come first.
        place = m + 1
        for k in range(last - 1, -1, -1):
            place = int(modes[place - 1][SHORTER])
            part = mode_at(modes[m][RATES + k : RATES + last + 1], age)
            for test in range(tests):
                sums[width * test + place] += sums[width * test + 1 + m] * part
        share = math.exp(-modes[m][RATES + last] * age)
        for test in range(tests):
            size = sums[width * test + 1 + m]
            # A size that would underflow to 0 keeps its sign, as the fields do.
            sums[width * test + 1 + m] = size * share or size * 2.0**-1000


def excess_after(sums: Floats, modes: Floats, test: int, limit: float, age: float) -> float:
    """Return by how much the sum of a test is above its limit after a time without an event."""
    first = (len(modes) + 1) * test
    excess: float = sums[first] - limit
    for m in range(len(modes)):
        rates = modes[m][RATES : RATES + int(modes[m][COUNT])]
        excess += sums[first + 1 + m] * mode_at(rates, age)
    return excess


def _rates_of_change(modes: Floats) -> tuple[float, float]:
    """Return the rates of the slowest and of the fastest mode."""
    slowest, fastest = math.inf, 0.0
    for m in range(len(modes)):
        slowest = min(slowest, modes[m][RATES] or FADED / _LONGEST)
        fastest = max(fastest, modes[m][RATES + int(modes[m][COUNT]) - 1] or _LONGEST)
    return slowest, fastest


def _excess_range(
    sums: Floats, modes: Floats, test: int, limit: float, start: float, length: float
) -> tuple[float, float]:
    """Return the least and the most of `excess_after` for ages from `start` to `start + length`."""
    first = (len(modes) + 1) * test
    steady = sums[first] - limit
    if abs(steady) <= _ROUNDING * abs(limit):
        steady = 0.0
    low = high = at_start = steady
    least_slope = most_slope = 0.0
    for m in range(len(modes)):
        size, rate = sums[first + 1 + m], modes[m][RATES]
        floor = min(abs(size), NEAREST)
        if modes[m][COUNT] == 1:
            most = now = abs(size) * math.exp(-rate * start) if start else abs(size)
            least = now * math.exp(-rate * length)
        elif size:
            rates = modes[m][RATES : RATES + int(modes[m][COUNT])]
            least, now, most = mode_range(rates, start, length)
            least, now, most = abs(size) * least, abs(size) * now, abs(size) * most
            floor = floor if start else 0.0  # Such a mode starts at 0.
            # Its slope is the mode of its other rates, less its first rate times itself.
            least_gain, _, most_gain = mode_range(rates[1:], start, length)
            least_slope += min(size * least_gain, size * most_gain)
            most_slope += max(size * least_gain, size * most_gain)
        else:
            continue
        small, large = math.copysign(max(least, floor), size), math.copysign(max(most, floor), size)
        low += min(small, large)
        high += max(small, large)
        at_start += math.copysign(max(now, floor), size)
        least_slope -= rate * max(small, large)
        most_slope -= rate * min(small, large)
    if not length and abs(at_start) <= _ROUNDING * abs(limit):
        return 0.0, 0.0
    if len(modes) > 1:  # Where terms nearly cancel, the slopes give the tighter bounds.
        low = max(low, at_start + min(least_slope, 0.0) * length)
        high = min(high, at_start + max(most_slope, 0.0) * length)
    return low, high


def _first_possible(table: Ints, verdicts: Ints, test: int, low: float, high: float) -> int:
    """Return the first condition to which a test may lead while its excess is within a range.

    `verdicts` holds the same for the later tests. `table` is as in `moving_sums.Tests`.
    """
    if table[test, 2]:  # The test is strict.
        may_fail, may_pass = high >= 0, low < 0
    else:
        may_fail, may_pass = high > 0, low <= 0
    first = _NONE
    for answer in range(2):
        is_possible, following = may_pass if answer else may_fail, table[test, answer]
        if is_possible and following >= 0:
            first = min(first, verdicts[following])
        elif is_possible and following < -1:
            first = min(first, -2 - following)  # As `linear_tests.condition_of`.
    return first


def crossing_search(
    prepare: Callable[[Any], Any] = lambda helper: helper,
) -> Callable[..., tuple[float, int]]:
    """Return the function `first_crossing`. A kernel passes what compiles its helpers."""
    rates_of_change = prepare(_rates_of_change)
    excess_range, first_possible = prepare(_excess_range), prepare(_first_possible)

    def first_crossing(
        table: Ints, limits: Floats, sums: Floats, modes: Floats, span: float, verdicts: Ints
    ) -> tuple[float, int]:
        """Return how soon within `span` a condition holds, and which; or infinity and −1.

        The whole span is tried first. If a condition may hold in it, the present moment is tried,
        and then ever smaller parts. `verdicts` is working space, with a place for each test.
        """
        slowest, fastest = rates_of_change(modes)
        span = min(span, FADED / slowest)
        start, step, only_present = 0.0, span, False
        while True:
            length = 0.0 if only_present else min(step, span - start)
            for test in range(len(limits) - 1, -1, -1):  # A test leads only to later ones.
                low, high = excess_range(sums, modes, test, limits[test], start, length)
                verdicts[test] = first_possible(table, verdicts, test, low, high)
            if verdicts[0] == _NONE:
                start += length
                if start >= span:
                    return math.inf, -1
                step = step / 2 if only_present else 2 * step
                only_present = False
            elif not length or length * fastest <= _RESOLUTION * max(start * fastest, 1.0):
                return start + length, verdicts[0]
            elif step == span and not start:
                only_present = True
            else:
                step = length / 2

    return first_crossing
