"""The weighted ensemble: walkers that are split where they are rare, and merged where common.

Each walker carries a weight, and together they stand for the law of the network given that it is
alive. In each interval all move independently; the weight that dies is noted, and the rest is
scaled back to 1. Then walker i gets t_i offspring on average, each of weight w_i / t_i, which
leaves every expectation unchanged whatever t is.

The choice of t decides the variance. A *coordinate* sorts the walkers into levels, and every level
below the median gets an equal share of the offspring, however little it weighs.
"""

from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels.compiling.decorators import copy_into, inlined, kernel
from spikenet.kernels.interface import Interval
from spikenet.support.array_types import Bools, Floats, Ints

#: The width of a level. It is large, so that a coordinate can have whole weights.
LEVEL = 2**20
# This share of the offspring goes by weight alone, which keeps the means precise.
_BULK = 0.15
# Lighter walkers are dropped before their weights lose digits.
_LIGHTEST = 1e-290


class Scratch(NamedTuple):
    """Working memory for the walkers of one run."""

    #: Copies of their weights, their levels, and their order by level.
    weights: Floats
    levels: Ints
    order: Ints
    #: For each level: its weight, the offspring per unit of it, and where it starts in `order`.
    level_weights: Floats
    shares: Floats
    level_starts: Ints
    #: Whether each has offspring, and the places of those that have none.
    chosen: Bools
    free: Ints


def scratch_for(count: int, levels: int) -> Scratch:
    """Return working memory for walkers whose coordinate has so many levels."""
    own, order, free = np.empty((3, count), dtype=np.uint32)
    on_level, shares = np.empty((2, levels))
    starts = np.empty(levels + 1, dtype=np.uint32)
    return Scratch(
        np.empty(count), own, order, on_level, shares, starts, np.empty(count, bool), free
    )


@inlined
def _weigh(
    moved: Interval, weights: Floats, work: Scratch, values: Any, means: Floats
) -> tuple[float, float]:
    """Find the level of each living walker, add it to the means, and return both total weights."""
    kept, lost, counts, top = 0.0, 0.0, moved.counts, len(work.shares) - 1
    for level in range(top + 1):
        work.level_weights[level], work.level_starts[level + 1] = 0.0, 0
    for i in range(len(weights)):
        weight = work.weights[i] = weights[i]
        if not moved.alive[i]:
            lost += weight
            continue
        value = 0 * values[0]
        for cell in range(len(values)):
            value += values[cell] * counts[i, cell]
        for cell in range(len(means)):
            means[cell] += weight * counts[i, cell]
        level = work.levels[i] = np.uint32(min(max(value / LEVEL, 0.0), top))  # type: ignore[assignment]
        work.level_weights[level] += weight
        work.level_starts[level + 1] += 1
        kept += weight
    return kept, lost


@inlined
def _share_out(work: Scratch, kept: float) -> float:
    """Fill in the offspring for a unit of weight on each level, and return the sum of all."""
    on_level = work.level_weights
    median, below, occupied = 0, 0.0, 1
    while below + on_level[median] < kept / 2:
        below += on_level[median]
        occupied += on_level[median] > _LIGHTEST
        median += 1
    total = 0.0
    for level in range(len(on_level)):
        weight = on_level[level] if level < median else kept - below
        share = _BULK / kept + ((1 - _BULK) / (occupied * weight) if weight > _LIGHTEST else 0.0)
        work.shares[level] = share
        total += share * on_level[level]
    return total


@inlined
def _sort(moved: Interval, work: Scratch) -> int:
    """List the living by level, and return their number."""
    starts = work.level_starts
    starts[0] = 0
    for level in range(1, len(starts)):
        starts[level] += starts[level - 1]
    for i in range(len(work.levels)):
        if moved.alive[i]:
            work.order[starts[work.levels[i]]] = i
            starts[work.levels[i]] += 1
    return np.int64(starts[-1])  # type: ignore[return-value]


@inlined
def _choose_parents(work: Scratch, living: int, total: float, offset: float, parents: Ints) -> None:
    """Draw systematically and by level, so that each level keeps nearly its weight."""
    count, reach, first = len(parents), offset, 0
    for child in range(count):
        parents[child] = 0
    # Each parent marks its first child, and one with none is overwritten: no branch to mispredict.
    for place in range(living):
        parent = work.order[place]
        if first < count:
            parents[first] = place
        reach += work.weights[parent] * work.shares[work.levels[parent]] * (count / total)
        first = int(reach)
    latest = np.uint32(0)
    for child in range(count):
        latest = max(latest, parents[child])
        parents[child] = work.order[latest]


@inlined
def _replace(states: Any, weights: Floats, work: Scratch, parents: Ints) -> None:
    """Leave each parent in its place, and copy its further offspring over those that have none."""
    count, extra, free = len(parents), np.uint32(0), np.uint32(0)
    for i in range(count):
        work.chosen[i] = False
    for parent in parents:
        weights[parent] = 1 / work.shares[work.levels[parent]]
        work.order[extra] = parent
        extra += np.uint32(work.chosen[parent])
        work.chosen[parent] = True
    for i in range(count):
        work.free[free] = i
        free += np.uint32(not work.chosen[i])
    for child in range(extra):
        place, parent = work.free[child], work.order[child]
        weights[place] = weights[parent]
        copy_into(states[parent], states[place])
    total = 0.0
    for weight in weights:
        total += weight
    for i in range(count):
        weights[i] /= total


@kernel
def resample(
    moved: Interval,
    weights: Floats,
    work: Scratch,
    parents: Ints,
    values: Any,
    means: Floats,
    offset: float,
) -> float:
    """Draw the offspring of walkers that have moved; return the share of the weight that died.

    A walker's coordinate is Σ values · counts. Their mean counts go into `means`, if it has room.
    The offspring replace the walkers, unless all have died.
    """
    kept, lost = _weigh(moved, weights, work, values, means)
    if kept:
        for cell in range(len(means)):
            means[cell] /= kept
        total = _share_out(work, kept)
        _choose_parents(work, _sort(moved, work), total, offset, parents)
        _replace(moved.states, weights, work, parents)
    return lost / (kept + lost)
