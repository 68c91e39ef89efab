"""The next input of a Poisson process whose rate changes in steps.

`Simulation` and the fields kernel share this function, so it uses plain numbers and arrays alone.
"""

import math
from typing import Any

#: The columns of a table of steps. Each row has the time at which a step begins, its rate, and the
#: expected number of inputs before it. A last row has the time at which the process stops.
TIME, RATE, EXPECTED = range(3)


def next_input(steps: Any, step: int, last: int, now: float, wait: float) -> tuple[float, int]:
    """Return the time at which `wait` more inputs are expected than at `now`, and its step.

    `now` lies in the row `step`, and `last` is the last row. With an exponential `wait` of mean 1,
    this is the time of the next input. It is infinite if the process stops first.
    """
    rate, end = steps[step, RATE], steps[step + 1, TIME]
    if rate > 0 and now + wait / rate < end:
        return now + wait / rate, step
    if step + 1 == last:
        return math.inf, step
    level = steps[step + 1, EXPECTED] + max(wait - (end - now) * rate, 0.0)
    if level >= steps[last, EXPECTED]:
        return math.inf, step
    # Bisect for the step in which the expected number passes the level. Its rate is not 0.
    low, high = step + 1, last
    while high - low > 1:
        middle = (low + high) // 2
        if steps[middle, EXPECTED] <= level:
            low = middle
        else:
            high = middle
    time = steps[low, TIME] + (level - steps[low, EXPECTED]) / steps[low, RATE]
    return min(time, steps[high, TIME]), low
