"""Move one network from candidate to candidate, and note when its life ends."""

import math
from typing import Any

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields import clocks
from spikenet.kernels.fields.clocks import apply, longer, shorter, since_of
from spikenet.kernels.fields.memory import (
    ABOVE_BOUND,
    ACTIVE,
    AGE,
    AMOUNT,
    CROSSED,
    CROSSING,
    CULPRIT,
    DOUBLINGS,
    END,
    ENDED,
    ENDED_BY,
    EVENTS,
    EXPLODED,
    HOPE,
    HOPEFUL,
    IN_DOUBT,
    KIND,
    LAST_SPIKE,
    NOW,
    PASS,
    POINT,
    RATE,
    REACHED,
    RECEIVE,
    RECORD,
    REGISTERS,
    RING,
    RINGS,
    SENT,
    SPENT,
    SPIKED,
    SPIKES,
    STRETCH_START,
    TOTAL,
    UNDECIDED,
    WINDOW,
    WITNESS,
    Plan,
    Work,
)
from spikenet.symbolic import crossing, thinning
from spikenet.symbolic.thinning import LOOSE, SLACK

#: Where `advance` stops besides at its time: nowhere, at the end of the life, or also at a spike.
NOWHERE, AT_END, AT_SPIKE = range(3)

stretch, _explodes = inlined(thinning.stretch), inlined(thinning.explodes)
_first_crossing = inner(crossing.first_crossing)


@inlined
def _is_above(work: Work, cell: Any, bound: float) -> bool:
    work.state[CULPRIT] = cell
    return bound * SLACK < work.answers[RATE] < math.inf  # type: ignore[no-any-return]


@inlined
def _ring_shared(plan: Plan, work: Work, now: float) -> tuple[int, float]:
    """Ring the clock of all cells; return the status, and the kind of the event."""
    state, kind, sent, loose = work.state, 0.0, 0.0, False
    age, old, cell, group = now - state[NOW], state[TOTAL], I64(-1), I64(0)
    if now >= state[NOW] + state[WINDOW]:
        state[WINDOW] = longer(state[WINDOW], plan.scales)
    else:
        cell, state[POINT] = clocks.pick_shared(plan, work)
        state[AGE], bound, group = age, state[U64(REGISTERS + cell)], I64(plan.groups[U64(cell)])
        apply(plan, work, RING, group, cell, cell + 1)
        if _is_above(work, cell, bound):
            return ABOVE_BOUND, kind
        kind, sent, loose = (
            work.answers[KIND],
            work.answers[SENT],
            work.answers[RATE] < LOOSE * bound,
        )
        # All cells are moved at once, so this one, which has been, is put aside meanwhile.
        for column in range(1 + plan.fields):
            work.spare[column] = state[U64(REGISTERS + column * plan.stride + cell)]
    clocks.move_all(plan, work, age, group, sent)
    if cell >= 0:
        for column in range(1 + plan.fields):
            state[U64(REGISTERS + column * plan.stride + cell)] = work.spare[column]
        own = sent * plan.weights[group, len(plan.code)]
        if own and not math.isnan(work.spare[0]):
            state[AGE], state[AMOUNT] = 0.0, own
            apply(plan, work, RECEIVE, group, cell, cell + 1)
    status = clocks.wind_shared(plan, work, now)
    if loose and not kind and not status and state[TOTAL] > old / 2:
        state[WINDOW] = shorter(state[WINDOW], plan.scales)
        status = restart_shared(plan, work, now) if state[WINDOW] else EXPLODED
    return status, kind


@inner
def restart_shared(plan: Plan, work: Work, now: float) -> int:
    """Bound all cells, which are at `now`, and set their clock."""
    clocks.move_all(plan, work, 0.0, I64(0), 0.0)
    return clocks.wind_shared(plan, work, now)


@inlined
def _ring_own(plan: Plan, work: Work, now: float) -> tuple[int, float]:
    """Ring the earliest clock of a graph; return the status, and the kind of the event."""
    state, cell, kind, sent = work.state, clocks.earliest(plan, work), 0.0, 0.0
    since, bound = since_of(plan, cell), state[U64(REGISTERS + cell)]
    window, state[NOW] = state[since + U64(1)], now
    if len(plan.limits):
        clocks.tally_to(plan, work, now)
    expired = now >= state[since] + window
    if expired:
        state[since + U64(1)] = longer(window, plan.scales)
    state[POINT] = clocks.uniform(work) * bound
    clocks.move_one(plan, work, PASS if expired else RING, cell, now)
    if not expired:
        if _is_above(work, cell, bound):
            return ABOVE_BOUND, kind
        kind, sent = work.answers[KIND], work.answers[SENT]
        if not kind and work.answers[RATE] < LOOSE * bound < state[U64(REGISTERS + cell)] / 2:
            window = shorter(window, plan.scales)
            if not window:
                return EXPLODED, kind
            clocks.rebound(plan, work, cell, window)
    status = clocks.wind_own(plan, work, cell, now)
    edge, last = plan.edge_starts[U64(cell)], plan.edge_starts[U64(cell + 1)]
    while not status and sent and edge < last:
        cell, state[AMOUNT] = I64(plan.edge_targets[U64(edge)]), sent * plan.edge_weights[U64(edge)]
        clocks.move_one(plan, work, RECEIVE if state[AMOUNT] else PASS, cell, now)
        status, edge = clocks.wind_own(plan, work, cell, now), edge + 1
    return status, kind


@inlined
def _note_pace(plan: Plan, state: Any, now: float) -> int:
    state[EVENTS] += 1
    if state[EVENTS] > stretch(plan.size):
        span = now - state[STRETCH_START]
        pace = state[EVENTS] / plan.size / span if span else math.inf
        if pace > 2 * state[RECORD]:
            state[RECORD], state[DOUBLINGS] = pace, state[DOUBLINGS] + 1
        state[EVENTS], state[STRETCH_START] = 0, now
        if _explodes(pace, state[DOUBLINGS], plan.scales):
            return EXPLODED
    return REACHED


@inner
def hopes(plan: Plan, work: Work, answer: int) -> bool:
    """Say whether any neuron is ACTIVE, or HOPEFUL. The one that was last found is tried first."""
    state = work.state
    for step in range(plan.size):
        cell = (I64(state[WITNESS]) + step) % plan.size
        state[AGE] = state[NOW] - state[since_of(plan, cell)]
        apply(plan, work, HOPE, plan.groups[cell], cell, cell + 1)
        if work.answers[answer]:
            state[WITNESS] = cell
            return True
    return False


@inner
def watch(plan: Plan, work: Work) -> int:
    """After a change: find the next crossing, and end a life that is over now.

    Without decay a life also ends when no neuron can spike. While none is active but one may wake,
    the life is in doubt. If it ends in doubt, its time is UNDECIDED.
    """
    state, now = work.state, work.state[NOW]
    if len(plan.limits):
        clocks.tally_to(plan, work, now)
        span = clocks.next_ring(plan, work) - now if plan.decays else 0.0
        sums = state[plan.tally :]
        wait, which = _first_crossing(plan.tests, plan.limits, sums, plan.rates, span, work.room)
        state[CROSSING], state[CROSSED] = now + wait if wait else math.inf, which
        if not wait:
            state[END], state[ENDED_BY] = now, which
            return UNDECIDED if state[IN_DOUBT] else REACHED
    if plan.decays:
        return REACHED
    if hopes(plan, work, I64(ACTIVE)):
        state[IN_DOUBT] = 0
    elif hopes(plan, work, I64(HOPEFUL)):
        state[IN_DOUBT] = 1
    else:
        state[END], state[ENDED_BY] = now, -1
        return UNDECIDED if state[IN_DOUBT] else REACHED
    return REACHED


@inner
def advance(plan: Plan, work: Work, until: float, halt: int, most: int) -> int:
    """Ring the clocks up to a time, or `most` of them. A stop does not change the path."""
    state, watched = work.state, len(plan.limits) > 0 or not plan.decays
    for _ in range(most):
        now = clocks.next_ring(plan, work)
        if state[CROSSING] <= min(now, until) and state[CROSSING] < math.inf:
            state[END], state[ENDED_BY], state[CROSSING] = state[CROSSING], state[CROSSED], math.inf
        if halt and state[END] < math.inf:
            return ENDED
        if now > until or now == math.inf:
            return REACHED
        status, kind = _ring_own(plan, work, now) if plan.leaves else _ring_shared(plan, work, now)
        state[RINGS] += 1
        if kind == 1:
            state[LAST_SPIKE], state[SPIKES] = now, state[SPIKES] + 1
        if kind and not status:
            status = _note_pace(plan, state, now)
        if watched and not status and state[END] == math.inf:
            status = watch(plan, work)
        if status:
            return status
        if halt == AT_SPIKE and (kind == 1 if plan.decays else not state[IN_DOUBT]):
            return SPIKED
    return SPENT
