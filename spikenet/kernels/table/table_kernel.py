"""Any finite model, event by event from its table: on head counts, or neuron by neuron on a graph.

Invariant: ``work.heads[g]`` is the number of neurons in group g. The time of the next event is
drawn ahead and carried along, so that pausing does not change the path.
"""

import functools
import math

import attrs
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
from spikenet.kernels.interface import Batch, Interval, Mover, outcome_of
from spikenet.kernels.sums import add_to_sums
from spikenet.kernels.table.rate_groups import RateGroups, Work, arrange, work_for
from spikenet.lumping.tables.end_rule import ALIVE, EXTINCT, EndRule
from spikenet.lumping.tables.table import Table
from spikenet.model.graph import Graph
from spikenet.support.array_types import Floats, Ints

# Nanoseconds, fitted to timings: for an event, for what it touches, and to load a neuron.
_EVENT, _PER_CELL, _PER_EDGE, _LOADING_PER_NEURON = 45, 0.35, 8, 8


@attrs.frozen(eq=False)
class TableKernel:
    """Any table on any graph. It wastes little on neurons that are slow or at rest."""

    groups: RateGroups
    width, shortest_interval = 1, 0.0

    @classmethod
    def of(cls, table: Table, graph: Graph, rule: EndRule) -> "TableKernel":
        return cls(arrange(table, graph, rule))

    def run(self, batch: Batch, stop: Ints) -> None:
        _run(self.groups, work_for(self.groups), batch, stop)

    def mover(self, interval: Interval) -> Mover:
        return functools.partial(_move, self.groups, work_for(self.groups), interval)

    def nanoseconds(self, events: float, length: float) -> float:
        groups = self.groups
        if not groups.on_graph:
            return _EVENT + (events * length + 1) * (_EVENT + _PER_CELL * len(groups.cell_of))
        size = len(groups.edge_starts) - 1
        event = _EVENT + _PER_EDGE * len(groups.edge_targets) / size
        return _EVENT + events * length * event + _LOADING_PER_NEURON * size

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        return -np.log1p(-losses) / length


@inlined
def _total_rate(model: RateGroups, heads: Ints) -> float:
    """Return the rate of proposals."""
    total = 0.0
    for group in range(len(heads)):
        total += heads[group] * model.bounds[group]
    return total


@inlined
def _outcome(model: RateGroups, work: Work) -> int:
    if not model.plain:
        return outcome_of(model.rule, work.by_slot)
    vital = 0
    for group in range(len(work.heads)):
        vital += work.heads[group] * model.vital[group]
    return ALIVE if vital else EXTINCT


@inlined
def _join(work: Work, neuron: int, group: int) -> None:
    work.members[group, work.heads[group]], work.places[neuron] = neuron, work.heads[group]
    work.heads[group] += 1


@inlined
def _become(model: RateGroups, work: Work, neuron: int, slot: int) -> None:
    old, new = model.group_of[work.state[neuron]], model.group_of[slot]
    work.by_slot[work.state[neuron]] -= 1
    work.by_slot[slot] += 1
    work.state[neuron] = slot
    if old != new:
        work.heads[old] -= 1
        last, place = work.members[old, work.heads[old]], work.places[neuron]
        work.members[old, place], work.places[last] = last, place
        _join(work, neuron, new)


@inner
def _draw_alternatives(model: RateGroups, work: Work, amount: int, rng: Words) -> Words:
    """Take from `work.spare` the neurons that an input leads elsewhere than usual."""
    for slot in range(len(work.spare)):
        left = 1.0
        for way in range(len(model.chances)):
            chance, target = (
                model.chances[way, amount, 0, slot],
                model.alternatives[way, amount, 0, slot],
            )
            if chance and work.spare[slot]:
                taken, rng = binomial(I64(work.spare[slot]), chance / left, rng)
                work.spare[slot] -= taken
                work.state[target] += taken
                work.heads[model.group_of[target]] += taken
                left -= chance
    return rng


@inlined
def _heard(model: RateGroups, amount: int, weight: int, slot: int, rng: Words) -> tuple[int, Words]:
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
def _shift(model: RateGroups, work: Work, amount: int, rng: Words) -> Words:
    state, spare, shifts = work.state, work.spare, model.shifts
    for slot in range(len(state)):
        spare[slot], state[slot] = state[slot], 0
    for group in range(len(work.heads)):
        work.heads[group] = 0
    if len(model.chances):
        rng = _draw_alternatives(model, work, amount, rng)
    for row in range(model.shift_starts[amount], model.shift_starts[amount + 1]):
        source, target, moved = shifts[row, 0], shifts[row, 1], np.int32(0)
        for k in range(shifts[row, 2]):
            state[target + k] += spare[source + k]
            moved = np.int32(moved + spare[source + k])
        work.heads[shifts[row, 3]] += moved
    return rng


@inlined
def _propose(
    model: RateGroups, work: Work, total: float, rng: Words
) -> tuple[int, int, int, Words]:
    """Pick a neuron (0 on head counts), its slot, and its move, which is −1 for none."""
    state, heads = work.state, work.heads
    bits, rng = draw(rng)
    # The sums are those of `total`, in the same order, and the point lies below it.
    point, group, reach = fraction(bits) * total, 0, heads[0] * model.bounds[0]
    while reach < point and group + 1 < len(heads):
        group += 1
        reach += heads[group] * model.bounds[group]

    bits, rng = draw(rng)
    member, neuron = I64(below(bits, U64(heads[group]))), 0
    if model.on_graph:
        neuron = work.members[group, member]
        slot = I64(state[neuron])
    else:
        slot = model.group_starts[group]
        while member >= state[slot]:
            member -= state[slot]
            slot += 1

    bits, rng = draw(rng)
    point, move = fraction(bits) * model.bounds[group], model.move_starts[slot]
    while move < model.move_starts[slot + 1] and model.move_sums[move] < point:
        move += 1
    return neuron, slot, move if move < model.move_starts[slot + 1] else -1, rng


@inlined
def _carry_out(
    model: RateGroups, work: Work, neuron: int, slot: int, move: int, rng: Words
) -> Words:
    state, target, amount = work.state, model.move_targets[move], model.move_sends[move]
    if model.on_graph:
        _become(model, work, neuron, target)
        if amount >= 0:
            for edge in range(model.edge_starts[neuron], model.edge_starts[neuron + 1]):
                other, weight = model.edge_targets[edge], model.edge_weights[edge]
                heard, rng = _heard(model, amount, weight, state[other], rng)
                _become(model, work, other, heard)
    else:
        state[slot] -= 1
        work.heads[model.group_of[slot]] -= 1
        if amount >= 0:
            rng = _shift(model, work, amount, rng)
        state[target] += 1
        work.heads[model.group_of[target]] += 1
    return rng


@inner
def _begin(model: RateGroups, work: Work, start: Ints, rng: Words) -> tuple[float, Words]:
    """Load a state, and return the time of the first event."""
    for group in range(len(work.heads)):
        work.heads[group] = 0
    for slot in range(len(work.by_slot)):
        work.by_slot[slot] = 0 if model.on_graph else start[model.cell_of[slot]]
        work.heads[model.group_of[slot]] += work.by_slot[slot]
    for neuron in range(len(start) * model.on_graph):
        work.state[neuron] = slot = model.slot_of[start[neuron]]
        work.by_slot[slot] += 1
        _join(work, neuron, model.group_of[slot])
    bits, rng = draw(rng)
    return wait(bits, _total_rate(model, work.heads)), rng


@inner
def _advance(
    model: RateGroups, work: Work, alive: bool, time: float, until: float, rng: Words, stop: Ints
) -> tuple[float, float, Words]:
    """Carry out the event at `time` and all up to `until`, or up to an end or a revival.

    Return the time of that change, or infinity, and the time of the next event.
    """
    total, changed = _total_rate(model, work.heads), math.inf
    while time <= until and changed == math.inf and not stop[0]:
        neuron, slot, move, rng = _propose(model, work, total, rng)
        if move >= 0:
            rng = _carry_out(model, work, neuron, slot, move, rng)
            total = _total_rate(model, work.heads)
            if (alive or model.move_revives[move]) and (_outcome(model, work) == ALIVE) != alive:
                changed = time
        bits, rng = draw(rng)
        time += wait(bits, total)
    return changed, time, rng


@inner
def _unload(model: RateGroups, work: Work, counts: Ints, state: Ints) -> None:
    """Write out the head counts by cell, and the state unless there is no room for it."""
    for slot in range(len(counts)):
        counts[model.cell_of[slot]] = work.by_slot[slot]
    for k in range(len(state)):
        state[k] = model.cell_of[work.state[k]] if model.on_graph else counts[k]


@inner
def run_from(
    model: RateGroups,
    work: Work,
    batch: Batch,
    row: int,
    start: Ints,
    now: float,
    t: int,
    stop: Ints,
) -> None:
    """Run one row from a state that it has at `now`, when it has been observed `t` times."""
    rng, ends = start_stream(batch.key, batch.first + row), batch.end_times
    time, rng = _begin(model, work, start, rng)
    time += now
    if ends[row] == math.inf:
        batch.outcomes[row] = _outcome(model, work)
        ends[row] = math.inf if batch.outcomes[row] == ALIVE else now
    while t < len(batch.times) and not stop[0] and (ends[row] == math.inf or len(batch.finals)):
        alive = ends[row] == math.inf
        changed, time, rng = _advance(model, work, alive, time, batch.times[t], rng, stop)
        if changed < math.inf:
            batch.outcomes[row], ends[row] = _outcome(model, work), changed if alive else math.inf
            continue
        if alive:
            _unload(model, work, work.counts, work.counts[:0])
            add_to_sums(batch.sums, row, t, work.counts)
        t += 1
    if len(batch.finals):
        _unload(model, work, work.counts, batch.finals[row])


@kernel
def _run(model: RateGroups, work: Work, batch: Batch, stop: Ints) -> None:
    for row in range(len(batch.end_times)):
        if not stop[0]:
            start = batch.starts[row % len(batch.starts)]
            run_from(model, work, batch, row, start, 0.0, I64(0), stop)


@kernel
def _move(model: RateGroups, work: Work, interval: Interval, index: int, stop: Ints) -> None:
    rng, alive = start_stream(interval.key, index), len(interval.states) > 0
    for walker, state in enumerate(interval.states):
        time, rng = _begin(model, work, state, rng)
        ended, _, rng = _advance(model, work, alive, time, interval.length, rng, stop)
        interval.alive[walker] = ended == math.inf
        _unload(model, work, interval.counts[walker], state)
