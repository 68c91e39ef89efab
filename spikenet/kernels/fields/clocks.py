"""The kernel's clocks, which ring at the bounds of the rates.

If every neuron reaches every other, a spike changes all cells. They then share one clock, and are
moved together in vectors. On a graph each cell has its own clock and is moved only when something
happens to it, so that a spike costs its edges. A tree holds the earliest ring of each branch.
"""

import math
from typing import Any

import numpy as np

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.machine_code import call
from spikenet.kernels.compiling.random_bits import I64, U64, draw, fraction
from spikenet.kernels.fields.memory import (
    AGE,
    AMOUNT,
    BLOCK,
    CULPRIT,
    DUE,
    EXPLODED,
    FAULT,
    NOW,
    PASS,
    REACHED,
    RECEIVE,
    REGISTERS,
    RING,
    TALLIED,
    TALLY,
    TOTAL,
    UPDATES,
    WINDOW,
    Plan,
    Work,
)
from spikenet.symbolic import thinning
from spikenet.symbolic.thinning import FOREVER

shorter, longer = inlined(thinning.shorter), inlined(thinning.longer)


@inlined
def uniform(work: Work) -> float:
    """Draw a number of (0, 1)."""
    words = work.words
    bits, (words[0], words[1], words[2], words[3]) = draw((words[0], words[1], words[2], words[3]))
    return fraction(bits)


@inlined
def apply(plan: Plan, work: Work, function: int, group: Any, low: Any, high: Any) -> None:
    """Call a compiled function on some cells of one group."""
    draws = plan.ring_draws if function == RING else plan.receive_draws * (function == RECEIVE)
    for column in range(1 + plan.fields, 1 + plan.fields + draws):
        for i in range(low, high):
            work.state[U64(REGISTERS + column * plan.stride + i)] = uniform(work)
    state, answers = I64(work.state.ctypes.data), I64(work.answers.ctypes.data)
    shared = I64(plan.shared.ctypes.data) + 8 * plan.shared.shape[1] * I64(group)
    words = state, shared, I64(low), I64(high), I64(plan.stride), answers
    call(plan.code[U64(group), U64(function)], words)


@inlined
def since_of(plan: Plan, cell: Any) -> Any:
    """Return where a state has the time of a cell's last change. On a graph its window follows."""
    return U64(plan.clocks + 2 * plan.leaves + 2 * cell) if plan.leaves else U64(NOW)


@inlined
def next_ring(plan: Plan, work: Work) -> float:
    return work.state[U64(plan.clocks + 1 if plan.leaves else DUE)]  # type: ignore[no-any-return]


@inlined
def _ring_time(plan: Plan, work: Work, now: float, bound: float, window: float) -> float:
    if bound > plan.scales.negligible:
        window = min(window, -math.log(uniform(work)) / bound)
    return now + window if window < FOREVER else math.inf


@inlined
def move_all(plan: Plan, work: Work, age: float, source: int, amount: float) -> None:
    """On one clock: let all cells age, and receive what a neuron of a group sends."""
    work.state[AGE] = age
    for group in range(len(plan.code)):
        work.state[AMOUNT] = own = amount * plan.weights[U64(source), group]
        apply(
            plan, work, RECEIVE if own else PASS, group, plan.firsts[group], plan.firsts[group + 1]
        )


@inlined
def _add_bounds(plan: Plan, state: Any) -> float:
    """Keep the running sum of the bounds after each block, and return the last."""
    total = 0.0
    for block in range(plan.stride // BLOCK):
        at = REGISTERS + BLOCK * block
        first = (state[U64(at)] + state[U64(at + 4)]) + (state[U64(at + 2)] + state[U64(at + 6)])
        other = (state[U64(at + 1)] + state[U64(at + 5)]) + (
            state[U64(at + 3)] + state[U64(at + 7)]
        )
        total += first + other
        state[U64(plan.clocks + 1 + block)] = total
    return total


@inlined
def wind_shared(plan: Plan, work: Work, now: float) -> int:
    """Set the one clock, after all cells have been moved to `now`."""
    state = work.state
    state[NOW], total = now, _add_bounds(plan, state)
    while not total < math.inf:
        for i in range(plan.size):
            if math.isnan(state[REGISTERS + i]):
                state[CULPRIT] = i
                return FAULT
        state[WINDOW] = shorter(state[WINDOW], plan.scales)
        if not state[WINDOW]:
            return EXPLODED
        move_all(plan, work, 0.0, I64(0), 0.0)
        total = _add_bounds(plan, state)
    state[TOTAL], state[DUE] = total, _ring_time(plan, work, now, total, state[WINDOW])
    return REACHED


@inlined
def pick_shared(plan: Plan, work: Work) -> tuple[int, float]:
    """Draw a cell by its bound, and a point below that bound. No branch depends on the draw."""
    state, block, cell = work.state, I64(0), I64(0)
    point = uniform(work) * state[TOTAL]
    for k in range(plan.stride // BLOCK - 1):
        block += state[U64(plan.clocks + 1 + k)] <= point
    point, reached, below = point - state[U64(plan.clocks + block)], 0.0, 0.0
    for k in range(BLOCK - 1):
        reached += state[U64(REGISTERS + BLOCK * block + k)]
        cell += reached <= point
        below = max(below, reached * (reached <= point))
    cell += BLOCK * block
    # Rounding may lead past the last cell; that candidate is rejected.
    return min(cell, plan.size - 1), point - below if cell < plan.size else math.inf


@inlined
def earliest(plan: Plan, work: Work) -> int:
    """On a graph: return the cell whose clock rings next."""
    at = I64(1)
    while at < plan.leaves:
        left = plan.clocks + 2 * at
        at = 2 * at + (work.state[U64(left + 1)] < work.state[U64(left)])
    return at - plan.leaves  # type: ignore[no-any-return]


@inlined
def tally(plan: Plan, work: Work, group: Any, low: Any, high: Any, sign: float) -> None:
    """Add some cells to the sums for the conditions, or take them out."""
    apply(plan, work, TALLY, group, low, high)
    for k in range(len(plan.limits) * (len(plan.rates) + 1)):
        work.state[plan.tally + k] += sign * work.answers[k]


@inner
def tally_to(plan: Plan, work: Work, now: float) -> None:
    """Bring the sums for the conditions to a time. Now and then they start afresh, for rounding."""
    state, width = work.state, len(plan.rates) + 1
    if plan.leaves and state[UPDATES] < plan.size:
        for r in range(len(plan.rates)):
            share = math.exp(-plan.rates[r] * (now - state[TALLIED]))
            for k in range(len(plan.limits)):
                old = state[plan.tally + width * k + 1 + r]
                state[plan.tally + width * k + 1 + r] = old * share or old * 2.0**-1000
    else:
        for k in range(len(plan.limits) * width):
            state[plan.tally + k] = 0.0
        state[UPDATES], low = 0, I64(0)
        while low < plan.size:
            group = plan.groups[low]
            high = low + 1 if plan.leaves else plan.firsts[group + 1]
            state[AGE] = now - state[since_of(plan, low)]
            tally(plan, work, group, low, high, 1.0)
            low = high
    state[TALLIED] = now


@inlined
def move_one(plan: Plan, work: Work, function: int, cell: Any, now: float) -> None:
    """On a graph: call a function on a cell. `wind_own` must follow."""
    state, group, since = work.state, plan.groups[U64(cell)], since_of(plan, cell)
    state[AGE], state[WINDOW], state[since] = now - state[since], state[since + U64(1)], now
    if len(plan.limits):
        tally(plan, work, group, cell, cell + 1, -1.0)
    apply(plan, work, function, group, cell, cell + 1)


@inlined
def rebound(plan: Plan, work: Work, cell: Any, window: float) -> None:
    """On a graph: bound a cell that has just been moved over another window."""
    work.state[AGE], work.state[WINDOW] = 0.0, window
    apply(plan, work, PASS, plan.groups[U64(cell)], cell, cell + 1)


@inlined
def wind_own(plan: Plan, work: Work, cell: Any, now: float) -> int:
    """On a graph: set the clock of a cell that has just been moved."""
    state, place = work.state, U64(REGISTERS + cell)
    while not state[place] < math.inf:
        state[CULPRIT], window = cell, shorter(state[WINDOW], plan.scales)
        if math.isnan(state[place]) or not window:
            return FAULT if math.isnan(state[place]) else EXPLODED
        rebound(plan, work, cell, window)
    if len(plan.limits):
        state[AGE] = 0.0
        state[UPDATES] += 1
        tally(plan, work, plan.groups[U64(cell)], cell, cell + 1, 1.0)
    state[since_of(plan, cell) + U64(1)] = state[WINDOW]
    time = _ring_time(plan, work, now, state[place], state[WINDOW])
    at, tree = np.uint64(plan.leaves + cell), U64(plan.clocks)
    while at and state[tree + at] != time:
        state[tree + at] = time
        time, at = min(time, state[tree + (at ^ U64(1))]), at >> U64(1)
    return REACHED
