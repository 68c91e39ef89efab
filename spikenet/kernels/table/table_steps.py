"""The table kernel: Gillespie's method with composition and rejection, for any finite model.

It picks a group of cells with like rates, then a neuron in that group, and then one of the neuron's
moves or none. It works on head counts, or neuron by neuron on a graph.

Most functions take a `Recording` or None. numba compiles them apart for None, so a run that records
nothing does not pay for the tests.

Invariant: ``state.group_sizes[g]`` is the number of neurons in group g. The time of the next event
is drawn ahead and carried along, so that pausing does not change the path.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels.compiling.binomial import binomial
from spikenet.kernels.compiling.decorators import inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import (
    I64,
    U64,
    Words,
    below,
    draw,
    fraction,
    start_stream,
    wait,
)
from spikenet.kernels.compiling.references import by_reference
from spikenet.kernels.interface import Batch, Interval, outcome_of
from spikenet.kernels.spike_buffer import REFUSED, SpikeBuffer, end_replicate, note_spike
from spikenet.kernels.sums import add_to_sums
from spikenet.kernels.table import rosters
from spikenet.kernels.table.rosters import Rosters
from spikenet.lumping.tables.rule_arrays import ALIVE, EXTINCT, EndRule
from spikenet.support.array_types import Bools, Floats, Ints


class RateGroups(NamedTuple):
    """A table whose cells are renumbered as *slots*, so that each group is contiguous.

    Old checkpoints hold a hash of the fields before `rule`, so those must stay as they are.
    """

    #: The cell and the group of each slot, and the slot of each cell.
    cell_of: Ints
    slot_of: Ints
    group_of: Ints
    group_starts: Ints
    #: The largest total rate in each group.
    bounds: Floats
    #: If `ends_when_empty`, a network is alive just while one of these groups has a neuron.
    keeps_alive: Bools
    #: The moves of a slot, each with the sum of the rates up to and including its own.
    move_starts: Ints
    move_sums: Floats
    move_targets: Ints
    move_sends: Ints
    #: On the complete graph, an amount shifts stretches of slots: (from, to, length, group).
    shift_starts: Ints
    shifts: Ints
    on_graph: bool
    received: Ints
    #: On a graph: the edges by their source, with each weight as its place among the table's.
    edge_starts: Ints
    edge_targets: Ints
    edge_weights: Ints
    #: The end rule, by slot.
    rule: EndRule
    ends_when_empty: bool
    move_revives: Bools
    move_spikes: Bools
    #: The other outcomes of an input and their probabilities, by slot, as in the table.
    alternatives: Ints
    chances: Floats


class TableState(NamedTuple):
    """The state of one network in the table kernel."""

    #: Head counts by slot on the complete graph, and each neuron's slot on another.
    slots: Ints
    #: Head counts by slot; on the complete graph, the same array as `slots`.
    by_slot: Ints
    #: Room for the head counts by slot before a spike is delivered.
    before_spike: Ints
    #: The number of neurons in each group.
    group_sizes: Ints
    #: On a graph: the neurons of each group, and each neuron's place in its list.
    members: Ints
    places: Ints
    #: Head counts by cell.
    counts: Ints


class Recording(NamedTuple):
    """What a run records of single neurons. Its starts and finals give the cell of each neuron."""

    spikes: SpikeBuffer
    #: Some neurons, and room for their cells by row and time.
    watched: Ints
    watched_cells: Ints
    #: They are used only on the complete graph.
    rosters: Rosters


@inlined
def _total_rate(model: RateGroups, group_sizes: Ints) -> float:
    """Return the rate of proposals."""
    total = 0.0
    for group in range(len(group_sizes)):
        total += group_sizes[group] * model.bounds[group]
    return total


@inlined
def _outcome(model: RateGroups, state: TableState) -> int:
    if not model.ends_when_empty:
        return outcome_of(model.rule, state.by_slot)
    living = 0
    for group in range(len(state.group_sizes)):
        living += state.group_sizes[group] * model.keeps_alive[group]
    return ALIVE if living else EXTINCT


@inlined
def _add_to_group(state: TableState, neuron: int, group: int) -> None:
    place = state.group_sizes[group]
    state.members[group, place], state.places[neuron] = neuron, place
    state.group_sizes[group] += 1


@inlined
def _move_neuron(model: RateGroups, state: TableState, neuron: int, slot: int) -> None:
    old, new = model.group_of[state.slots[neuron]], model.group_of[slot]
    state.by_slot[state.slots[neuron]] -= 1
    state.by_slot[slot] += 1
    state.slots[neuron] = slot
    if old != new:
        state.group_sizes[old] -= 1
        last, place = state.members[old, state.group_sizes[old]], state.places[neuron]
        state.members[old, place], state.places[last] = last, place
        _add_to_group(state, neuron, new)


@inner
def _draw_alternatives(
    model: RateGroups, state: TableState, amount: int, rng: Words, recording: Recording | None
) -> Words:
    """Take from `state.before_spike` the neurons that an input leads elsewhere than usual."""
    for slot in range(len(state.before_spike)):
        left = 1.0
        for way in range(len(model.chances)):
            chance = model.chances[way, amount, 0, slot]
            target = model.alternatives[way, amount, 0, slot]
            if chance and state.before_spike[slot]:
                taken, rng = binomial(I64(state.before_spike[slot]), chance / left, rng)
                state.before_spike[slot] -= taken
                state.slots[target] += taken
                state.group_sizes[model.group_of[target]] += taken
                left -= chance
                if recording is not None:
                    rng = rosters.set_aside(recording.rosters, slot, I64(taken), I64(target), rng)
    return rng


@inlined
def _after_input(
    model: RateGroups, amount: int, weight: int, slot: int, rng: Words
) -> tuple[int, Words]:
    """Return what one neuron becomes by an input."""
    if len(model.chances) and model.chances[0, amount, weight, slot]:
        bits, rng = draw(rng)
        point = fraction(bits)
        for way in range(len(model.chances)):
            point -= model.chances[way, amount, weight, slot]
            if point < 0:
                return model.alternatives[way, amount, weight, slot], rng
    return model.received[amount, weight, slot], rng


@inlined
def _deliver_to_all(
    model: RateGroups, state: TableState, amount: int, rng: Words, recording: Recording | None
) -> Words:
    slots, before, shifts = state.slots, state.before_spike, model.shifts
    for slot in range(len(slots)):
        before[slot], slots[slot] = slots[slot], 0
    for group in range(len(state.group_sizes)):
        state.group_sizes[group] = 0
    if len(model.chances):
        rng = _draw_alternatives(model, state, amount, rng, recording)
    if recording is not None:
        rosters.deliver(recording.rosters, amount)
    for row in range(model.shift_starts[amount], model.shift_starts[amount + 1]):
        source, target, moved = shifts[row, 0], shifts[row, 1], np.int32(0)
        for k in range(shifts[row, 2]):
            slots[target + k] += before[source + k]
            moved = np.int32(moved + before[source + k])
        state.group_sizes[shifts[row, 3]] += moved
    return rng


@inlined
def _propose(
    model: RateGroups, state: TableState, total: float, rng: Words
) -> tuple[int, int, int, Words]:
    """Pick a neuron, its slot, and its move, which is −1 for none.

    On head counts, the neuron is given by its place among those of its slot.
    """
    slots, group_sizes = state.slots, state.group_sizes
    bits, rng = draw(rng)
    # The sums are those of `total`, in the same order, and the point lies below it.
    point, group, reach = fraction(bits) * total, 0, group_sizes[0] * model.bounds[0]
    while reach < point and group + 1 < len(group_sizes):
        group += 1
        reach += group_sizes[group] * model.bounds[group]

    bits, rng = draw(rng)
    member = I64(below(bits, U64(group_sizes[group])))
    if model.on_graph:
        neuron = state.members[group, member]
        slot = I64(slots[neuron])
    else:
        slot = model.group_starts[group]
        while member >= slots[slot]:
            member -= slots[slot]
            slot += 1
        neuron = member

    bits, rng = draw(rng)
    point, move = fraction(bits) * model.bounds[group], model.move_starts[slot]
    while move < model.move_starts[slot + 1] and model.move_sums[move] < point:
        move += 1
    return neuron, slot, move if move < model.move_starts[slot + 1] else -1, rng


@inlined
def _carry_out(
    model: RateGroups,
    state: TableState,
    neuron: int,
    slot: int,
    move: int,
    rng: Words,
    recording: Recording | None,
) -> tuple[int, Words]:
    """Make a move, and return the neuron that made it. On head counts only a recording knows it."""
    slots, target, amount = state.slots, model.move_targets[move], model.move_sends[move]
    if model.on_graph:
        _move_neuron(model, state, neuron, target)
        if amount >= 0:
            for edge in range(model.edge_starts[neuron], model.edge_starts[neuron + 1]):
                other, weight = model.edge_targets[edge], model.edge_weights[edge]
                new_slot, rng = _after_input(model, amount, weight, slots[other], rng)
                _move_neuron(model, state, other, new_slot)
    else:
        slots[slot] -= 1
        state.group_sizes[model.group_of[slot]] -= 1
        if recording is not None:
            neuron = rosters.take(recording.rosters, slot, neuron)
        if amount >= 0:
            rng = _deliver_to_all(model, state, amount, rng, recording)
        if recording is not None:
            rosters.put(recording.rosters, target, neuron)
        slots[target] += 1
        state.group_sizes[model.group_of[target]] += 1
    return neuron, rng


@inlined
def _must_stop(stop: Ints, recording: Recording | None) -> bool:
    if recording is not None:
        return bool(stop[0] or recording.spikes.status[REFUSED])
    return bool(stop[0])


@inner
def _load(model: RateGroups, state: TableState, start: Ints, rng: Words) -> tuple[float, Words]:
    """Load a state, and return the time of the first event."""
    for group in range(len(state.group_sizes)):
        state.group_sizes[group] = 0
    for slot in range(len(state.by_slot)):
        state.by_slot[slot] = 0 if model.on_graph else start[model.cell_of[slot]]
        state.group_sizes[model.group_of[slot]] += state.by_slot[slot]
    if model.on_graph:
        for neuron in range(len(start)):
            state.slots[neuron] = slot = model.slot_of[start[neuron]]
            state.by_slot[slot] += 1
            _add_to_group(state, neuron, model.group_of[slot])
    bits, rng = draw(rng)
    return wait(bits, _total_rate(model, state.group_sizes)), rng


@inner
def _advance(
    model: RateGroups,
    state: TableState,
    alive: Any,
    time: float,
    until: float,
    rng: Words,
    stop: Ints,
    recording: Recording | None,
) -> tuple[float, float, Words]:
    """Carry out the event at `time` and all up to `until`, or up to an end or a revival.

    Return the time of that change, or infinity, and the time of the next event.
    """
    total, changed = _total_rate(model, state.group_sizes), math.inf
    while time <= until and changed == math.inf and not _must_stop(stop, recording):
        neuron, slot, move, rng = _propose(model, state, total, rng)
        if move >= 0:
            neuron, rng = _carry_out(model, state, neuron, slot, move, rng, recording)
            if recording is not None:  # noqa: SIM102 (numba drops only a plain test for None)
                if model.move_spikes[U64(move)] and len(recording.spikes.times):
                    note_spike(recording.spikes, time, neuron, model.move_sends[U64(move)] >= 0)
            total = _total_rate(model, state.group_sizes)
            if (alive or model.move_revives[move]) and (_outcome(model, state) == ALIVE) != alive:
                changed = time
        bits, rng = draw(rng)
        time += wait(bits, total)
    return changed, time, rng


@inner
def _unload(model: RateGroups, state: TableState, counts: Ints, row: Ints) -> None:
    """Write out the head counts by cell, and the state as a row unless that is empty."""
    for slot in range(len(counts)):
        counts[model.cell_of[slot]] = state.by_slot[slot]
    for k in range(len(row)):
        row[k] = model.cell_of[state.slots[k]] if model.on_graph else counts[k]


@inner
def _note_watched(model: RateGroups, state: TableState, recording: Recording, cells: Ints) -> None:
    """Write out the cells of the watched neurons."""
    if len(cells) and not model.on_graph:
        rosters.write_cells(recording.rosters, model.cell_of, recording.rosters.spare)
    for k in range(len(cells)):
        neuron = recording.watched[k]
        if model.on_graph:
            cells[k] = model.cell_of[state.slots[neuron]]
        else:
            cells[k] = recording.rosters.spare[neuron]


@inner
def run_from(
    model: RateGroups,
    state: TableState,
    batch: Batch,
    row: int,
    start: Ints,
    now: float,
    t: int,
    stop: Ints,
    recording: Recording | None,
) -> None:
    """Run one row from a state that it has at `now`, when it has been observed `t` times."""
    rng, ends = start_stream(batch.key, batch.first + row), batch.end_times
    time, rng = _load(model, state, start, rng)
    time += now
    if ends[row] == math.inf:
        batch.outcomes[row] = _outcome(model, state)
        ends[row] = math.inf if batch.outcomes[row] == ALIVE else now
    while t < len(batch.times) and (ends[row] == math.inf or len(batch.finals)):
        if _must_stop(stop, recording):
            return
        alive = ends[row] == math.inf
        changed, time, rng = _advance(
            model, state, alive, time, batch.times[t], rng, stop, recording
        )
        if changed < math.inf:
            batch.outcomes[row] = _outcome(model, state)
            ends[row] = changed if alive else math.inf
            continue
        if alive:
            _unload(model, state, state.counts, state.counts[:0])
            add_to_sums(batch.sums, row, t, state.counts)
            if recording is not None:
                _note_watched(model, state, recording, recording.watched_cells[row, t])
        t += 1
    if len(batch.finals) and (recording is None or model.on_graph):
        _unload(model, state, state.counts, batch.finals[row])


@kernel
def run_batch(model: RateGroups, state: TableState, batch: Batch, stop: Ints) -> None:
    for row in range(len(batch.end_times)):
        if not stop[0]:
            start = batch.starts[row % len(batch.starts)]
            run_from(model, state, batch, row, start, 0.0, I64(0), stop, None)


@kernel
def record_batch(
    model: RateGroups, state: TableState, batch: Batch, stop: Ints, arrays: Recording
) -> None:
    recording = by_reference(arrays)
    for row in range(len(batch.end_times)):
        if _must_stop(stop, recording):
            return
        start = batch.starts[row % len(batch.starts)]
        if not model.on_graph:
            rosters.fill(recording.rosters, start, model.slot_of, state.counts)
            start = state.counts
        run_from(model, state, batch, row, start, 0.0, I64(0), stop, recording)
        if len(batch.finals) and not model.on_graph:
            rosters.write_cells(recording.rosters, model.cell_of, batch.finals[row])
        end_replicate(recording.spikes, row)


@kernel
def move_walkers(
    model: RateGroups, state: TableState, interval: Interval, index: int, stop: Ints
) -> None:
    # The literal True would make numba compile `_advance` for that value alone.
    rng, alive = start_stream(interval.key, index), np.bool_(True)
    for walker, row in enumerate(interval.states):
        time, rng = _load(model, state, row, rng)
        ended, _, rng = _advance(model, state, alive, time, interval.length, rng, stop, None)
        interval.alive[walker] = ended == math.inf
        _unload(model, state, interval.counts[walker], row)
