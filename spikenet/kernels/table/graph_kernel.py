"""A busy network on a graph, uniformised: a step picks any neuron, and may do nothing.

No neuron has to be found in a list, so a step touches little memory, and the next neurons are known
in time to be fetched. A replicate that falls quiet goes on in the table kernel, which wastes
nothing on neurons at rest.
"""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from spikenet.kernels.compiling.decorators import inlined, inner, kernel, prefetch
from spikenet.kernels.compiling.random_bits import I64, U64, below, fraction, hashed
from spikenet.kernels.interface import Batch, outcome_of
from spikenet.kernels.step_times import SLOT, Place, between, position_of, steps_until
from spikenet.kernels.sums import add_to_sums
from spikenet.kernels.table.rate_groups import RateGroups, Work, arrange, work_for
from spikenet.kernels.table.table_kernel import run_from
from spikenet.lumping.tables.end_rule import ALIVE, EndRule
from spikenet.lumping.tables.table import Table
from spikenet.model.graph import Edges
from spikenet.support.array_types import Floats, Ints

#: A network is quiet if fewer than this share of the steps would do something.
QUIET = 0.1
#: A neuron's cell takes one byte.
MOST_CELLS = 256
# A neuron is picked this many steps ahead, which is about the time that memory takes to answer.
_AHEAD = 16
# The clock is read no further ahead than this, which bounds the time until `stop` is seen.
_MOST_SLOTS = 1024


class Steps(NamedTuple):
    """What a step needs besides the rate groups."""

    #: The total rate of each slot, and the largest of them.
    rates: Floats
    top: float
    #: For each test of the end rule, the most that one step can change its sum.
    leaps: Ints


class Scratch(NamedTuple):
    """One thread's working memory: each neuron's slot, the next neurons, and room for a state."""

    slots: Ints
    coming: Ints
    state: Ints


@attrs.frozen(eq=False)
class GraphKernel:
    """Any table of few cells on any graph."""

    groups: RateGroups
    steps: Steps
    width = 1

    @classmethod
    def of(cls, table: Table, graph: Edges, rule: EndRule) -> "GraphKernel":
        groups = arrange(table, graph, rule)
        touched = int(np.diff(graph.starts).max()) + 1
        leaps = np.clip(np.ptp(rule.weights, axis=1) * float(touched), 1, 2.0**62).astype(np.int64)
        return cls(groups, Steps(table.cell_rates[groups.cell_of], groups.bounds.max(), leaps))

    def run(self, batch: Batch, stop: Ints) -> None:
        size = batch.starts.shape[1]
        scratch = Scratch(
            np.zeros(size, np.uint8), np.zeros(_AHEAD, np.uint32), np.zeros(size, np.int32)
        )
        _run(self.groups, self.steps, work_for(self.groups), scratch, batch, stop)


@inlined
def _become(slots: Ints, counts: Ints, neuron: Any, slot: Any) -> None:
    counts[slots[neuron]] -= 1
    counts[np.uint32(slot)] += 1
    slots[neuron] = slot


@inner
def _take_steps(
    model: RateGroups, top: float, counts: Ints, own: Scratch, key: Any, first: int, last: int
) -> None:
    """Take the steps from `first` to before `last`. Each draws from words of its own."""
    slots, coming, size = own.slots, own.coming, U64(len(own.slots))
    starts, targets, weights = model.edge_starts, model.edge_targets, model.edge_weights
    for step in range(first, last):
        place = np.uint32(step & (_AHEAD - 1))
        neuron, later = coming[place], below(hashed(key, 2 * (step + _AHEAD)), size)
        coming[place] = later
        prefetch(starts, later)
        prefetch(slots, later)
        edge = starts[coming[np.uint32((step + _AHEAD // 2) & (_AHEAD - 1))]]
        prefetch(targets, edge)
        prefetch(weights, edge)

        slot, point = slots[neuron], fraction(hashed(key, 2 * step + 1)) * top
        move, end = U64(model.move_starts[slot]), U64(model.move_starts[slot + 1])
        while move < end and model.move_sums[move] < point:
            move += U64(1)
        if move < end:
            _become(slots, counts, neuron, model.move_targets[move])
            if model.move_sends[move] >= 0:
                received = model.received[U64(model.move_sends[move])]
                for edge in range(U64(starts[neuron]), U64(starts[neuron + 1])):
                    other = targets[edge]
                    _become(slots, counts, other, received[weights[edge], slots[other]])


@inlined
def _safe_steps(rule: EndRule, leaps: Ints, counts: Ints) -> int:
    """Return a number of steps before the last of which no test on the way can change."""
    test, safe = I64(0), I64(2**62)
    while test >= 0:
        excess = -rule.limits[test]
        for slot in range(len(counts)):
            excess += rule.weights[test, slot] * counts[slot]
        safe = min(safe, (excess - 1 if excess > 0 else -excess) // leaps[test] + 1)
        test = rule.following[test, I64(excess <= 0)]
    return int(safe)


@inlined
def _is_quiet(steps: Steps, counts: Ints, size: int) -> bool:
    rate = 0.0
    for slot in range(len(counts)):
        rate += steps.rates[slot] * counts[slot]
    return bool(rate < QUIET * size * steps.top)


@inlined
def _while_busy(
    model: RateGroups, steps: Steps, work: Work, own: Scratch, batch: Batch, row: int, stop: Ints
) -> tuple[float, int]:
    """Run a loaded row until it ends or is quiet; return that time, and the observations made.

    Quiet is tested once for every N steps, so the times that are observed do not change the path.
    """
    key, clock = (
        hashed(batch.key[3] ^ batch.key[2], batch.first + row),
        hashed(batch.key[4], batch.first + row),
    )
    counts, size, zero = work.by_slot, len(own.slots), I64(0)
    for step in range(_AHEAD):
        own.coming[step] = below(hashed(key, 2 * step), U64(size))
    done, place, slots_per_time = zero, Place(zero, zero), size * steps.top / SLOT
    for t in range(len(batch.times)):
        arrived = False
        while not arrived and not stop[0]:
            most = min(place.slot + 1, _MOST_SLOTS)
            place, goal, arrived = steps_until(clock, place, batch.times[t] * slots_per_time, most)
            while done < goal:
                stretch = min(goal - done, size - done % size)
                stretch = min(stretch, _safe_steps(model.rule, steps.leaps, counts))
                _take_steps(model, steps.top, counts, own, key, done, done + stretch)
                done += stretch
                quiet = done % size == 0 and _is_quiet(steps, counts, size)
                if quiet or outcome_of(model.rule, counts) != ALIVE:
                    time = position_of(clock, place, done) / slots_per_time
                    return between(time, batch.times, t), t
        for slot in range(len(counts)):
            work.counts[model.cell_of[slot]] = counts[slot]
        add_to_sums(batch.sums, row, t, work.counts)
    return math.inf, len(batch.times)


@kernel
def _run(
    model: RateGroups, steps: Steps, work: Work, own: Scratch, batch: Batch, stop: Ints
) -> None:
    counts = work.by_slot
    for row in range(len(batch.end_times)):
        start, now, t = batch.starts[row % len(batch.starts)], 0.0, I64(0)
        for slot in range(len(counts)):
            counts[slot] = 0
        for neuron in range(len(start)):
            own.slots[neuron] = model.slot_of[np.uint32(start[neuron])]
            counts[own.slots[neuron]] += 1
        if batch.end_times[row] == math.inf and outcome_of(model.rule, counts) == ALIVE:
            now, t = _while_busy(model, steps, work, own, batch, row, stop)
        if stop[0]:
            return
        if now < math.inf or len(batch.finals):
            for neuron in range(len(start)):
                own.state[neuron] = model.cell_of[own.slots[neuron]]
            run_from(model, work, batch, row, own.state, now, t, stop)
