"""Any finite model, run from its table: on head counts, or neuron by neuron on a graph.

Invariant: ``work.heads[g]`` is the number of neurons in group g. The time of the next event is
drawn ahead and carried along, so that pausing does not change the path.
"""

import math

import numpy as np

from spikenet.kernels.compiling import inlined, kernel
from spikenet.kernels.random_bits import U64, Words, below, draw, fraction, start_stream, wait
from spikenet.kernels.rate_groups import RateGroups, Work
from spikenet.kernels.sums import Sums, add_to_sums
from spikenet.support.array_types import Floats, Ints


@inlined
def _total_rate(model: RateGroups, heads: Ints) -> float:
    """Return the rate of proposals, or 0 if no spike can follow."""
    total, able = 0.0, 0
    for group in range(len(heads)):
        total += heads[group] * model.bounds[group]
        able += heads[group] * model.can_spike[group]
    return total if able else 0.0


@inlined
def _join(work: Work, neuron: int, group: int) -> None:
    work.members[group, work.heads[group]], work.places[neuron] = neuron, work.heads[group]
    work.heads[group] += 1


@inlined
def _become(model: RateGroups, work: Work, neuron: int, slot: int) -> None:
    old, new = model.group_of[work.state[neuron]], model.group_of[slot]
    work.state[neuron] = slot
    if old != new:
        work.heads[old] -= 1
        last, place = work.members[old, work.heads[old]], work.places[neuron]
        work.members[old, place], work.places[last] = last, place
        _join(work, neuron, new)


@inlined
def _shift(model: RateGroups, work: Work, amount: int) -> None:
    state, spare, shifts = work.state, work.spare, model.shifts
    for slot in range(len(state)):
        spare[slot], state[slot] = state[slot], 0
    for group in range(len(work.heads)):
        work.heads[group] = 0
    for row in range(model.shift_starts[amount], model.shift_starts[amount + 1]):
        source, target, moved = shifts[row, 0], shifts[row, 1], np.int32(0)
        for k in range(shifts[row, 2]):
            state[target + k] += spare[source + k]
            moved = np.int32(moved + spare[source + k])
        work.heads[shifts[row, 3]] += moved


@kernel
def begin(model: RateGroups, work: Work, start: Ints, rng: Words) -> tuple[float, Words]:
    """Load head counts or each neuron's cell; return the first event's time, or −1 if silent."""
    for group in range(len(work.heads)):
        work.heads[group] = 0
    for k in range(len(start)):
        if model.on_graph:
            work.state[k] = model.slot_of[start[k]]
            _join(work, k, model.group_of[work.state[k]])
        else:
            work.state[k] = start[model.cell_of[k]]
            work.heads[model.group_of[k]] += work.state[k]
    bits, rng = draw(rng)
    total = _total_rate(model, work.heads)
    return wait(bits, total) if total else -1.0, rng


@kernel
def advance(
    model: RateGroups, work: Work, time: float, until: float, rng: Words, stop: Ints
) -> tuple[float, Words]:
    """Carry out the event at `time` and all up to `until`.

    Return the time of the next event, which is past `until`, or else the time of falling silent.
    """
    state, heads, total = work.state, work.heads, _total_rate(model, work.heads)
    while time <= until and not stop[0]:
        bits, rng = draw(rng)
        # The sums are those of `total`, in the same order, and the point lies below it.
        point, group, reach = fraction(bits) * total, 0, heads[0] * model.bounds[0]
        while reach < point and group + 1 < len(heads):
            group += 1
            reach += heads[group] * model.bounds[group]

        bits, rng = draw(rng)
        member, neuron = np.int64(below(bits, U64(heads[group]))), 0
        if model.on_graph:
            neuron = work.members[group, member]
            slot = np.int64(state[neuron])
        else:
            slot = model.group_starts[group]
            while member >= state[slot]:
                member -= state[slot]
                slot += 1

        bits, rng = draw(rng)
        point, move = fraction(bits) * model.bounds[group], model.move_starts[slot]
        while move < model.move_starts[slot + 1] and model.move_sums[move] < point:
            move += 1
        if move < model.move_starts[slot + 1]:
            target, amount = model.move_targets[move], model.move_sends[move]
            if model.on_graph:
                _become(model, work, neuron, target)
                if amount >= 0:
                    for edge in range(model.edge_starts[neuron], model.edge_starts[neuron + 1]):
                        other, weight = model.edge_targets[edge], model.edge_weights[edge]
                        _become(model, work, other, model.received[amount, weight, state[other]])
            else:
                state[slot] -= 1
                heads[group] -= 1
                if amount >= 0:
                    _shift(model, work, amount)
                state[target] += 1
                heads[model.group_of[target]] += 1
            total = _total_rate(model, heads)
            if not total:
                break
        bits, rng = draw(rng)
        time += wait(bits, total)
    return time, rng


@inlined
def count_heads(model: RateGroups, work: Work) -> None:
    """Fill ``work.counts`` from the state."""
    for slot in range(len(work.counts)):
        work.counts[model.cell_of[slot]] = 0 if model.on_graph else work.state[slot]
    if model.on_graph:
        for slot in work.state:
            work.counts[model.cell_of[slot]] += 1


@kernel
def run_table(
    model: RateGroups,
    work: Work,
    key: Ints,
    first: int,
    starts: Ints,
    times: Floats,
    sums: Sums,
    deaths: Floats,
    stop: Ints,
) -> None:
    """Run replicates `first`, `first` + 1, … from one start or one each, and fill in `deaths`."""
    for row in range(len(deaths)):
        time, rng = begin(model, work, starts[row % len(starts)], start_stream(key, first + row))
        deaths[row] = 0.0 if time < 0 else math.inf
        for t in range(len(times) if time >= 0 else 0):
            time, rng = advance(model, work, time, times[t], rng, stop)
            if time <= times[t]:
                deaths[row] = time
                break
            count_heads(model, work)
            add_to_sums(sums, row, t, work.counts)
        if stop[0]:
            return
