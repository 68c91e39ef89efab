"""Resampling in a weighted ensemble: walkers are split where they are rare, merged where common.

Each walker carries a weight, and together they stand for the law of the network given that it is
alive. In each interval all move independently; the weight that dies is noted, and the rest is
scaled back to 1. Then walker i gets t_i offspring on average, each of weight w_i / t_i. Invariant:
this leaves every expectation unchanged, whatever t is.

The choice of t decides the variance. A *coordinate* sorts the walkers into levels, and gives every
level below the median an equal share of the offspring, however little that level weighs. With
several coordinates, t is the sum of what each gives. So a walker that is far along any one of them
is split, and no coordinate can starve another.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from spikenet.kernels.compiling.decorators import copy_into, inlined, kernel
from spikenet.kernels.interface import Interval
from spikenet.support.array_types import Bools, Floats, Ints

#: The width of a level. It is large, so that a coordinate can have whole weights.
LEVEL = 2**20
# This share of the offspring goes by weight alone, which keeps the means precise.
_BY_WEIGHT = 0.15
# Lighter walkers are dropped before their weights lose digits.
_LIGHTEST = 1e-290


@attrs.frozen(eq=False)
class Coordinate:
    """A measure of how far a walker is from death: Σ max(``weights[k] @ counts + offsets[k]``, 0).

    Most have one term. A walker's level is this sum divided by `LEVEL`, up to the last of `levels`.
    """

    weights: Any
    offsets: Floats
    levels: int

    @classmethod
    def linear(cls, weights: Any, levels: int) -> "Coordinate":
        """Return the coordinate ``weights @ counts``."""
        return cls(weights[None], np.zeros(1), levels)

    def flat(self) -> "Coordinate":
        """Return a coordinate on the same counts that puts all walkers on one level."""
        return Coordinate.linear(np.zeros_like(self.weights[0]), self.levels)

    def resembles(self, other: "Coordinate", tolerance: float) -> bool:
        """Say whether the terms of two coordinates differ by at most a share of their weights."""
        if self.weights.shape != other.weights.shape or any(self.offsets != other.offsets):
            return False
        largest = np.maximum(np.abs(self.weights), np.abs(other.weights))
        # Whole weights are those of cells, which have one unit. Features each have their own.
        scale = largest.max() if self.weights.dtype.kind == "i" else largest
        return bool((np.abs(self.weights - other.weights) <= tolerance * scale).all())


def distinct(coordinates: Sequence[Coordinate], tolerance: float = 0.0) -> list[Coordinate]:
    """Return the coordinates without those that resemble an earlier one."""
    found: list[Coordinate] = []
    for coordinate in coordinates:
        if not any(coordinate.resembles(other, tolerance) for other in found):
            found.append(coordinate)
    return found


class Terms(NamedTuple):
    """The terms of several coordinates. Those of coordinate c begin at row ``starts[c]``."""

    weights: Any
    offsets: Floats
    starts: Ints

    @classmethod
    def of(cls, coordinates: Sequence[Coordinate]) -> "Terms":
        return cls(
            np.concatenate([coordinate.weights for coordinate in coordinates]),
            np.concatenate([coordinate.offsets for coordinate in coordinates]),
            np.cumsum([0, *(len(coordinate.offsets) for coordinate in coordinates)]),
        )


class Scratch(NamedTuple):
    """Working memory for the walkers of one run."""

    #: By walker: its value on one coordinate.
    distances: Floats
    #: By coordinate and walker: its level.
    levels: Ints
    #: By coordinate and level: its weight, and the offspring for a unit of that weight.
    level_weights: Floats
    level_shares: Floats
    #: By walker: the offspring for a unit of weight, and its *bin*. That is its level on the
    #: coordinate which gives it the most offspring, with the levels of all coordinates in a row.
    shares: Floats
    bins: Ints
    #: The living walkers in the order of their bins, and where each bin starts in that order.
    order: Ints
    bin_starts: Ints
    #: The parent of each child, whether each walker has a child, and the walkers that have none.
    parents: Ints
    has_child: Bools
    childless: Ints
    #: By coordinate and level, summed over all intervals: its weight, and the offspring it gave.
    weight_sums: Floats
    offspring_sums: Floats

    @classmethod
    def of(cls, walkers: int, coordinates: Sequence[Coordinate]) -> "Scratch":
        shape = len(coordinates), max(coordinate.levels for coordinate in coordinates)
        return cls(
            distances=np.zeros(walkers),
            levels=np.zeros((len(coordinates), walkers), dtype=np.uint32),
            level_weights=np.zeros(shape),
            level_shares=np.zeros(shape),
            shares=np.zeros(walkers),
            bins=np.zeros(walkers, dtype=np.uint32),
            order=np.zeros(walkers, dtype=np.uint32),
            bin_starts=np.zeros(shape[0] * shape[1] + 1, dtype=np.uint32),
            parents=np.zeros(walkers, dtype=np.uint32),
            has_child=np.zeros(walkers, dtype=bool),
            childless=np.zeros(walkers, dtype=np.uint32),
            weight_sums=np.zeros(shape),
            offspring_sums=np.zeros(shape),
        )


@inlined
def _add_to_means(moved: Interval, weights: Floats, means: Floats) -> None:
    for i in range(len(weights)):
        if moved.alive[i]:
            weight = weights[i]
            for cell in range(len(means)):
                means[cell] += weight * moved.counts[i, cell]


@inlined
def _measure(counts: Any, terms: Terms, c: int, distances: Floats) -> None:
    """Fill in the value of coordinate c for each walker."""
    for i in range(len(distances)):
        distances[i] = 0.0
    for term in range(terms.starts[c], terms.starts[c + 1]):
        weights, offset = terms.weights[term], terms.offsets[term]
        for i in range(len(distances)):
            value = 0 * weights[0]  # A sum of integers stays one, which is faster.
            for cell in range(len(weights)):
                value += weights[cell] * counts[i, cell]
            distances[i] += max(value + offset, 0.0)


@inlined
def _find_levels(alive: Bools, weights: Floats, work: Scratch, c: int) -> tuple[float, float]:
    """Fill in the levels of coordinate c and their weights. Return the weights alive and dead."""
    levels, on_level = work.levels[c], work.level_weights[c]
    kept, lost, top = 0.0, 0.0, float(len(on_level) - 1)
    for level in range(len(on_level)):
        on_level[level] = 0.0
    for i in range(len(weights)):
        weight = weights[i]
        if not alive[i]:
            lost += weight
            continue
        reached = np.uint32(min(work.distances[i] / LEVEL, top))
        levels[i] = reached
        on_level[reached] += weight
        kept += weight
    return kept, lost


@inlined
def _share_among_levels(on_level: Floats, shares: Floats, kept: float) -> float:
    """Fill in the offspring for a unit of weight on each level, and return the sum of all."""
    median, below, occupied = 0, 0.0, 1
    while below + on_level[median] < kept / 2:
        below += on_level[median]
        occupied += on_level[median] > _LIGHTEST
        median += 1
    total = 0.0
    for level in range(len(on_level)):
        weight = on_level[level] if level < median else kept - below
        shares[level] = _BY_WEIGHT / kept
        if weight > _LIGHTEST:
            shares[level] += (1 - _BY_WEIGHT) / (occupied * weight)
        total += shares[level] * on_level[level]
    return total


@inlined
def _sort_into_bins(moved: Interval, work: Scratch) -> int:
    """Give each living walker its share and its bin, list them by bin, and return their number."""
    starts, (coordinates, levels) = work.bin_starts, work.level_shares.shape
    first_levels, first_shares = work.levels[0], work.level_shares[0]
    for k in range(len(starts)):
        starts[k] = 0
    for i in range(len(work.bins)):
        if not moved.alive[i]:
            continue
        place = first_levels[i]
        total = largest = first_shares[place]
        for c in range(1, coordinates):
            share = work.level_shares[c, work.levels[c, i]]
            total += share
            if share > largest:
                largest, place = share, np.uint32(c * levels + work.levels[c, i])
        work.shares[i], work.bins[i] = total, place
        starts[place + np.uint32(1)] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    for i in range(len(work.bins)):
        if moved.alive[i]:
            work.order[starts[work.bins[i]]] = i
            starts[work.bins[i]] += 1
    return np.int64(starts[-1])  # type: ignore[return-value]


@inlined
def _choose_parents(
    weights: Floats, work: Scratch, living: int, scale: float, offset: float
) -> None:
    """Draw systematically and by bin, so that each bin keeps nearly its weight."""
    parents, reach, first = work.parents, offset, 0
    for child in range(len(parents)):
        parents[child] = 0
    # Each parent marks its first child, and one with none is overwritten: no branch to mispredict.
    for place in range(living):
        parent = work.order[place]
        if first < len(parents):
            parents[first] = place
        reach += weights[parent] * work.shares[parent] * scale
        first = int(reach)
    latest = np.uint32(0)
    for child in range(len(parents)):
        latest = max(latest, parents[child])
        parents[child] = work.order[latest]


@inlined
def _replace_by_offspring(states: Any, weights: Floats, work: Scratch) -> None:
    """Leave each parent in its place, and copy its further offspring over those that have none."""
    count, copies, free = len(weights), np.uint32(0), np.uint32(0)
    copied_from = work.order  # The order by bin is no longer needed, so its memory is used again.
    for i in range(count):
        work.has_child[i] = False
    for parent in work.parents:
        weights[parent] = 1 / work.shares[parent]
        copied_from[copies] = parent
        copies += np.uint32(work.has_child[parent])
        work.has_child[parent] = True
    for i in range(count):
        work.childless[free] = i
        free += np.uint32(not work.has_child[i])
    for copy in range(copies):
        place, parent = work.childless[copy], copied_from[copy]
        weights[place] = weights[parent]
        copy_into(states[parent], states[place])
    total = 0.0
    for weight in weights:
        total += weight
    for i in range(count):
        weights[i] /= total


@kernel
def resample(
    moved: Interval, weights: Floats, terms: Terms, work: Scratch, means: Floats, offset: float
) -> float:
    """Draw the offspring of walkers that have moved; return the share of the weight that died.

    Their mean counts go into `means`, if it has room. The offspring replace the walkers, unless all
    have died. `offset` is the one uniform number that the draw needs.
    """
    (coordinates, levels), total = work.level_weights.shape, 0.0
    for c in range(coordinates):
        _measure(moved.counts, terms, c, work.distances)
        kept, lost = _find_levels(moved.alive, weights, work, c)
        if not kept:
            return 1.0
        total += _share_among_levels(work.level_weights[c], work.level_shares[c], kept)
    if len(means):
        _add_to_means(moved, weights, means)
        for cell in range(len(means)):
            means[cell] /= kept
    scale = len(weights) / total
    for c in range(coordinates):
        for level in range(levels):
            weight = work.level_weights[c, level]
            work.weight_sums[c, level] += weight
            work.offspring_sums[c, level] += weight * work.level_shares[c, level] * scale
    _choose_parents(weights, work, _sort_into_bins(moved, work), scale, offset)
    _replace_by_offspring(moved.states, weights, work)
    return lost / (kept + lost)
