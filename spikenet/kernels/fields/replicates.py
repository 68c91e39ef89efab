"""Replicates of a model with no finite table, and their stimuli."""

import math
from typing import NamedTuple

from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.fields import clocks
from spikenet.kernels.fields.clocks import apply
from spikenet.kernels.fields.events import (
    AT_END,
    NOWHERE,
    watch,
)
from spikenet.kernels.fields.memory import (
    AGE,
    AMOUNT,
    END,
    ENDED_BY,
    FAULT,
    IN_DOUBT,
    LAST_SPIKE,
    NOW,
    PASS,
    REACHED,
    RECEIVE,
    REGISTERS,
    SPIKES,
    Plan,
    Work,
)
from spikenet.kernels.fields.running import load, look_ahead, move_to, read, restart, run_to, seed
from spikenet.support.array_types import Bools, Floats, Ints


class Protocol(NamedTuple):
    """Stimuli. Stimulus s acts on the entries from ``firsts[s]`` to ``firsts[s + 1]``."""

    #: For each: its time or start; and if it is a drive, its stop, total rate and amount.
    starts: Floats
    stops: Floats
    rates: Floats
    amounts: Floats
    firsts: Ints
    #: For each entry: a cell; and for an assignment, a column and its new value.
    cells: Ints
    columns: Ints
    values: Floats
    #: Room for the time at which each acts next.
    due: Floats


class Seen(NamedTuple):
    """What replicates show at `times`, by replicate and time."""

    times: Floats
    alive: Bools
    totals: Floats
    #: Some columns, and their values by replicate, time, column and cell.
    columns: Ints
    values: Floats
    #: By replicate: when it ended or infinity, by which condition or −1, and its spikes.
    end_times: Floats
    ended_by: Ints
    spikes: Ints


@inner
def _stimulate(plan: Plan, work: Work, protocol: Protocol, which: int) -> int:
    state, now = work.state, protocol.due[which]
    first, last = protocol.firsts[which], protocol.firsts[which + 1]
    if not protocol.rates[which]:
        move_to(plan, work, now)
        for k in range(first, last):
            place = REGISTERS + (1 + protocol.columns[k]) * plan.stride + protocol.cells[k]
            state[place] = protocol.values[k]
        protocol.due[which], status = math.inf, restart(plan, work)
    else:
        cell = protocol.cells[first + I64(clocks.uniform(work) * (last - first))]
        function = RECEIVE if protocol.amounts[which] else PASS
        if plan.leaves:
            if len(plan.limits):
                clocks.tally_to(plan, work, now)
            state[NOW], state[AMOUNT] = now, protocol.amounts[which]
            clocks.move_one(plan, work, function, cell, now)
            status = clocks.wind_own(plan, work, cell, now)
        else:
            move_to(plan, work, now)
            state[AGE], state[AMOUNT] = 0.0, protocol.amounts[which]
            apply(plan, work, function, plan.groups[cell], cell, cell + 1)
            status = clocks.wind_shared(plan, work, now)
        _schedule(work, protocol, which, now)
    # A life that is over keeps its end, unless this revives it.
    end, ended_by = state[END], state[ENDED_BY]
    state[END] = math.inf
    status = status or watch(plan, work)
    if end < math.inf and state[END] < math.inf:
        state[END], state[ENDED_BY] = end, ended_by
    elif end < math.inf:
        state[LAST_SPIKE] = max(state[LAST_SPIKE], end)
    return status


@inlined
def _schedule(work: Work, protocol: Protocol, which: int, now: float) -> None:
    if protocol.rates[which]:
        now -= math.log(clocks.uniform(work)) / protocol.rates[which]
    protocol.due[which] = now if now < protocol.stops[which] else math.inf


@inner
def _replicate(
    plan: Plan, work: Work, scout: Work, protocol: Protocol, seen: Seen, row: int, stop: Ints
) -> int:
    state, t = work.state, 0
    for which in range(len(protocol.due)):
        _schedule(work, protocol, which, protocol.starts[which])
    while t < len(seen.times):
        due, which = math.inf, I64(0)
        for k in range(len(protocol.due)):
            if protocol.due[k] < due:
                due, which = protocol.due[k], k
        final, time = due > seen.times[-1], seen.times[t]
        status = run_to(plan, work, min(due, time), I64(AT_END if final else NOWHERE), stop)
        if status < FAULT and due <= time:
            status = _stimulate(plan, work, protocol, which)
            if status:
                return status
            continue
        alive = state[END] == math.inf
        if status < FAULT and alive and (plan.decays or state[IN_DOUBT]):
            copy_into(state, scout.state)
            copy_into(work.words, scout.words)
            status = look_ahead(plan, scout, stop)
            if status >= FAULT:
                copy_into(scout.state, state)
            alive = status != REACHED
        if status >= FAULT:
            return status
        if alive:
            seen.alive[row, t] = True
            read(plan, work, time, seen.totals[row, t])
            for k, column in enumerate(seen.columns):
                for cell in range(plan.size):
                    seen.values[row, t, k, cell] = state[
                        REGISTERS + (1 + column) * plan.stride + cell
                    ]
        elif final:
            ended = state[END] < math.inf
            seen.end_times[row] = state[END] if ended else state[LAST_SPIKE]
            seen.ended_by[row] = state[ENDED_BY] if ended else -1
            break
        t += 1
    return REACHED


@kernel
def run_replicates(
    plan: Plan,
    work: Work,
    scout: Work,
    protocol: Protocol,
    seen: Seen,
    start: Floats,
    key: Ints,
    first: int,
    stop: Ints,
) -> int:
    """Run replicates, row r on stream ``first + r``. After an error, `work` shows where it was."""
    for row in range(len(seen.alive)):
        seed(work, key, first + row)
        status = load(plan, work, start) or _replicate(plan, work, scout, protocol, seen, row, stop)
        if status or stop[0]:
            return status
        seen.spikes[row] = work.state[SPIKES]
    return REACHED
