"""The graph kernel: uniformisation, for a network on a graph in which many neurons are active.

A step picks any neuron, and may do nothing. No neuron has to be found in a list, so a step touches
little memory, and the next neurons are known in time to be fetched. When few neurons are active,
most steps do nothing, so the replicate continues in the table kernel.

Invariant: the random numbers of a step depend only on its number, and the end rule is tested after
every step that could change its answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels import step_times
from spikenet.kernels.compiling.decorators import inlined, inner, kernel, prefetch
from spikenet.kernels.compiling.random_bits import I64, U64, below, fraction, hashed
from spikenet.kernels.interface import Batch, outcome_of
from spikenet.kernels.step_times import SLOT, ClockPosition
from spikenet.kernels.sums import add_to_sums
from spikenet.kernels.table.table_steps import RateGroups, TableState, run_from
from spikenet.lumping.tables.rule_arrays import ALIVE, EndRule
from spikenet.support.array_types import Floats, Ints

#: A network is quiet if fewer than this share of the steps would do something.
QUIET = 0.1
# A neuron is picked this many steps ahead, which is about the time that memory takes to answer.
AHEAD = 16
# The clock is read no further ahead than this, which bounds the time until `stop` is seen.
_MOST_SLOTS = 1024


class StepRates(NamedTuple):
    """What a step needs besides the rate groups."""

    #: The total rate of each slot, and the largest of them.
    rates: Floats
    top_rate: float
    #: For each test of the end rule, the most that one step can change its sum.
    largest_changes: Ints


class Scratch(NamedTuple):
    """One thread's working memory: the neurons' slots, the next neurons, and room for cells."""

    slots: Ints
    upcoming: Ints
    cells: Ints


@inlined
def _move_neuron(slots: Ints, counts: Ints, neuron: Any, slot: Any) -> None:
    counts[slots[neuron]] -= 1
    counts[np.uint32(slot)] += 1
    slots[neuron] = slot


@inner
def _take_steps(
    model: RateGroups,
    top_rate: float,
    counts: Ints,
    scratch: Scratch,
    key: Any,
    first: int,
    last: int,
) -> None:
    """Take the steps from `first` to before `last`. Each has two words of the key to itself."""
    slots, upcoming, size = scratch.slots, scratch.upcoming, U64(len(scratch.slots))
    starts, targets, weights = model.edge_starts, model.edge_targets, model.edge_weights
    for step in range(first, last):
        place = np.uint32(step & (AHEAD - 1))
        neuron, later = upcoming[place], below(hashed(key, 2 * (step + AHEAD)), size)
        upcoming[place] = later
        prefetch(starts, later)
        prefetch(slots, later)
        edge = starts[upcoming[np.uint32((step + AHEAD // 2) & (AHEAD - 1))]]
        prefetch(targets, edge)
        prefetch(weights, edge)

        slot, point = slots[neuron], fraction(hashed(key, 2 * step + 1)) * top_rate
        move, end = U64(model.move_starts[slot]), U64(model.move_starts[slot + 1])
        while move < end and model.move_sums[move] < point:
            move += U64(1)
        if move < end:
            _move_neuron(slots, counts, neuron, model.move_targets[move])
            if model.move_sends[move] >= 0:
                received = model.received[U64(model.move_sends[move])]
                for edge in range(U64(starts[neuron]), U64(starts[neuron + 1])):
                    other = targets[edge]
                    _move_neuron(slots, counts, other, received[weights[edge], slots[other]])


@inlined
def _safe_steps(rule: EndRule, largest_changes: Ints, counts: Ints) -> int:
    """Return a number of steps before the last of which no test on the way can change."""
    test, safe = I64(0), I64(2**62)
    while test >= 0:
        excess = -rule.limits[test]
        for slot in range(len(counts)):
            excess += rule.weights[test, slot] * counts[slot]
        safe = min(safe, (excess - 1 if excess > 0 else -excess) // largest_changes[test] + 1)
        test = rule.following[test, I64(excess <= 0)]
    return int(safe)


@inlined
def _is_quiet(steps: StepRates, counts: Ints, size: int) -> bool:
    rate = 0.0
    for slot in range(len(counts)):
        rate += steps.rates[slot] * counts[slot]
    return bool(rate < QUIET * size * steps.top_rate)


@inlined
def _run_while_busy(
    model: RateGroups,
    steps: StepRates,
    table_state: TableState,
    scratch: Scratch,
    batch: Batch,
    row: int,
    stop: Ints,
) -> tuple[float, int]:
    """Run a loaded row until it ends or is quiet; return that time, and the observations made.

    Quiet is tested once for every N steps, so the times that are observed do not change the path.
    """
    key = hashed(batch.key[3] ^ batch.key[2], batch.first + row)
    clock = step_times.clock_of(batch.key, batch.first + row)
    counts, size, zero = table_state.by_slot, len(scratch.slots), I64(0)
    for step in range(AHEAD):
        scratch.upcoming[step] = below(hashed(key, 2 * step), U64(size))
    done, place, slots_per_time = zero, ClockPosition(zero, zero), size * steps.top_rate / SLOT
    for t in range(len(batch.times)):
        arrived = False
        while not arrived and not stop[0]:
            most = min(place.slot + 1, _MOST_SLOTS)
            position = batch.times[t] * slots_per_time
            place, goal, arrived = step_times.steps_until(clock, place, position, most)
            while done < goal:
                stretch = min(goal - done, size - done % size)
                stretch = min(stretch, _safe_steps(model.rule, steps.largest_changes, counts))
                _take_steps(model, steps.top_rate, counts, scratch, key, done, done + stretch)
                done += stretch
                quiet = done % size == 0 and _is_quiet(steps, counts, size)
                if quiet or outcome_of(model.rule, counts) != ALIVE:
                    time = step_times.position_of(clock, place, done) / slots_per_time
                    return step_times.clamped(time, batch.times, t), t
        for slot in range(len(counts)):
            table_state.counts[model.cell_of[slot]] = counts[slot]
        add_to_sums(batch.sums, row, t, table_state.counts)
    return math.inf, len(batch.times)


@kernel
def run_batch(
    model: RateGroups,
    steps: StepRates,
    table_state: TableState,
    scratch: Scratch,
    batch: Batch,
    stop: Ints,
) -> None:
    counts = table_state.by_slot
    for row in range(len(batch.end_times)):
        start, now, t = batch.starts[row % len(batch.starts)], 0.0, I64(0)
        for slot in range(len(counts)):
            counts[slot] = 0
        for neuron in range(len(start)):
            scratch.slots[neuron] = model.slot_of[np.uint32(start[neuron])]
            counts[scratch.slots[neuron]] += 1
        if batch.end_times[row] == math.inf and outcome_of(model.rule, counts) == ALIVE:
            now, t = _run_while_busy(model, steps, table_state, scratch, batch, row, stop)
        if stop[0]:
            return
        if now < math.inf or len(batch.finals):
            for neuron in range(len(start)):
                scratch.cells[neuron] = model.cell_of[scratch.slots[neuron]]
            run_from(model, table_state, batch, row, scratch.cells, now, t, stop, None)
