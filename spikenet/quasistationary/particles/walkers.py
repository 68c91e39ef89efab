"""The weighted ensemble: walkers that are split where they are rare, and merged where common.

Each walker carries a weight, and together they stand for the law of the network given that it is
alive. In each interval all move independently; the weight that dies is noted, and the rest is
scaled back to 1. Then walker i gets t_i offspring on average, each of weight w_i / t_i, which
leaves every expectation unchanged whatever t is.

The choice of t decides the variance. A *coordinate* sorts the walkers into levels, and every level
below the median gets an equal share of the offspring, however little it weighs.
"""

from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling import copy_into, kernel
from spikenet.kernels.paper_kernel import is_doomed
from spikenet.kernels.random_bits import Words, draw, fraction, start_stream
from spikenet.kernels.rate_groups import RateGroups, Work
from spikenet.kernels.table_kernel import advance, begin, count_heads
from spikenet.support.array_types import Floats, Ints

# This share of the offspring goes by weight alone, which keeps the means precise.
_BULK = 0.15
# Lighter walkers are dropped before their weights lose digits.
_LIGHTEST = 1e-290


class Walkers(NamedTuple):
    """The walkers of one run, and working memory for them."""

    states: Ints
    weights: Floats
    moved: Ints
    moved_weights: Floats
    offspring: Floats
    order: Ints
    #: The level of each walker, the weight on each level, and where each starts in `order`.
    levels: Ints
    level_weights: Floats
    level_starts: Ints


def walkers_of(states: Ints, weights: Floats, levels: int) -> Walkers:
    """Return copies of walkers, with working memory."""
    count = len(weights)
    return Walkers(
        states=np.array(states, dtype=np.int32, order="C"),
        weights=np.array(weights),
        moved=np.empty(states.shape, dtype=np.int32),
        moved_weights=np.empty(count),
        offspring=np.empty(count),
        order=np.empty(count, dtype=np.int64),
        levels=np.empty(count, dtype=np.int64),
        level_weights=np.empty(levels),
        level_starts=np.empty(levels + 1, dtype=np.int64),
    )


@kernel
def _move(
    model: RateGroups,
    work: Work,
    walkers: Walkers,
    values: Ints,
    interval: float,
    doomed: bool,
    means: Floats,
    rng: Words,
    stop: Ints,
) -> tuple[int, float, float, Words]:
    """Move the walkers, and pack the living into `moved`: return their number and both weights."""
    living, kept, lost, counts = 0, 0.0, 0.0, work.counts
    for i in range(len(walkers.weights)):
        weight = walkers.weights[i]
        time, rng = begin(model, work, walkers.states[i], rng)
        time, rng = advance(model, work, time, interval, rng, stop)
        count_heads(model, work)
        if time <= interval or (doomed and is_doomed(counts)):
            lost += weight
            continue
        if model.on_graph:
            for neuron in range(len(work.state)):
                walkers.moved[living, neuron] = model.cell_of[work.state[neuron]]
        else:
            copy_into(counts, walkers.moved[living])
        value = np.int64(0)
        for cell in range(len(counts)):
            value += np.int64(values[cell]) * counts[cell]
            means[cell] += weight * counts[cell]
        walkers.levels[living], walkers.moved_weights[living] = value >> 20, weight
        living, kept = living + 1, kept + weight
    return living, kept, lost, rng


@kernel
def _share_out(walkers: Walkers, living: int, kept: float) -> float:
    """Fill in each walker's share of the offspring, and return the sum of the shares."""
    weights, levels, on_level = walkers.moved_weights, walkers.levels, walkers.level_weights
    for level in range(len(on_level)):
        on_level[level] = 0.0
    for i in range(living):
        on_level[levels[i]] += weights[i]
    median, below, occupied = 0, 0.0, 1
    while below + on_level[median] < kept / 2:
        below += on_level[median]
        occupied += on_level[median] > _LIGHTEST
        median += 1
    on_level[median], total = kept - below, 0.0
    for i in range(living):
        weight = on_level[min(levels[i], median)]
        share = _BULK / kept + ((1 - _BULK) / (occupied * weight) if weight > _LIGHTEST else 0.0)
        walkers.offspring[i] = share * weights[i]
        total += walkers.offspring[i]
    return total


@kernel
def _resample(walkers: Walkers, living: int, total: float, offset: float) -> None:
    """Draw the offspring systematically, by level, so that each level keeps nearly its weight."""
    starts, levels, count = walkers.level_starts, walkers.levels, len(walkers.weights)
    for level in range(len(starts)):
        starts[level] = 0
    for i in range(living):
        starts[levels[i] + 1] += 1
    for level in range(1, len(starts)):
        starts[level] += starts[level - 1]
    for i in range(living):
        walkers.order[starts[levels[i]]] = i
        starts[levels[i]] += 1
    place, reach, weight = -1, 0.0, 0.0
    for child in range(count):
        while reach < (child + offset) * total / count and place + 1 < living:
            place += 1
            reach += walkers.offspring[walkers.order[place]]
        parent = walkers.order[place]
        copy_into(walkers.moved[parent], walkers.states[child])
        walkers.weights[child] = walkers.moved_weights[parent] / walkers.offspring[parent]
        weight += walkers.weights[child]
    for child in range(count):
        walkers.weights[child] /= weight


@kernel
def walk(
    model: RateGroups,
    work: Work,
    walkers: Walkers,
    values: Ints,
    interval: float,
    doomed: bool,
    key: Ints,
    first: int,
    losses: Floats,
    means: Floats,
    stop: Ints,
) -> None:
    """Run intervals `first`, `first` + 1, …, and note the weight lost and the means after each.

    The coordinate is Σ values[cell] · count[cell], in levels of 2^20. If all walkers die in an
    interval, its loss is 1 and they start it again.
    """
    for step in range(len(losses)):
        bits, rng = draw(start_stream(key, first + step))
        living, kept, lost, rng = _move(
            model, work, walkers, values, interval, doomed, means[step], rng, stop
        )
        if stop[0]:
            return
        losses[step] = lost / (kept + lost)
        if living:
            for cell in range(means.shape[1]):
                means[step, cell] /= kept
            _resample(walkers, living, _share_out(walkers, living, kept), fraction(bits))
