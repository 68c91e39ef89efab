"""What replicates and walkers both do with a network: start it, run it, and read it."""

import math
from typing import Any

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64, start_stream
from spikenet.kernels.fields import clocks
from spikenet.kernels.fields.clocks import apply, since_of
from spikenet.kernels.fields.events import (
    AT_SPIKE,
    advance,
    hopes,
    restart_shared,
    stretch,
    watch,
)
from spikenet.kernels.fields.memory import (
    AGE,
    CROSSING,
    END,
    HOPEFUL,
    IN_DOUBT,
    NOW,
    PASS,
    REACHED,
    READ,
    REGISTERS,
    SPENT,
    STOPPED,
    UNDECIDED,
    UPDATES,
    WINDOW,
    Plan,
    Work,
)
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.thinning import FOREVER, PATIENCE, SETTLED

# The flag that stops a kernel is read after so many rings.
_RINGS = 4096


@inlined
def seed(work: Work, key: Ints, index: Any) -> None:
    work.words[0], work.words[1], work.words[2], work.words[3] = start_stream(key, index)


@inner
def move_to(plan: Plan, work: Work, now: float) -> None:
    """Let all fields decay to a time. `_restart` must follow."""
    state = work.state
    if not plan.leaves:
        clocks.move_all(plan, work, now - state[NOW], I64(0), 0.0)
    for cell in range(plan.size if plan.leaves else 0):
        state[AGE], state[since_of(plan, cell)] = now - state[since_of(plan, cell)], now
        apply(plan, work, PASS, plan.groups[cell], cell, cell + 1)
    state[NOW] = now


@inner
def restart(plan: Plan, work: Work) -> int:
    """Draw all clocks afresh, for cells that are all at the present time."""
    state, now = work.state, work.state[NOW]
    state[WINDOW] = FOREVER
    if not plan.leaves:
        return restart_shared(plan, work, now)
    for at in range(2 * plan.leaves):
        state[plan.clocks + at] = math.inf
    for cell in range(plan.size):
        clocks.rebound(plan, work, cell, FOREVER)
        status = clocks.wind_own(plan, work, cell, now)
        if status:
            return status
    state[UPDATES] = plan.size
    return REACHED


@inner
def load(plan: Plan, work: Work, fields: Floats) -> int:
    """Start a network at time 0 from its columns."""
    state = work.state
    for k in range(REGISTERS):
        state[k] = 0.0
    for k in range(plan.fields * plan.stride):
        state[U64(REGISTERS + plan.stride + k)] = fields[k]
    for cell in range(plan.size if plan.leaves else 0):
        state[since_of(plan, cell)] = 0.0
    state[CROSSING] = state[END] = math.inf
    return restart(plan, work) or watch(plan, work)


@inner
def run_to(plan: Plan, work: Work, until: float, halt: int, stop: Ints) -> int:
    while True:
        status = advance(plan, work, until, halt, I64(_RINGS))
        if status != SPENT or stop[0]:
            return STOPPED if status == SPENT else status


@inner
def look_ahead(plan: Plan, work: Work, stop: Ints) -> int:
    """Run on to the next spike or crossing. The status is REACHED if there is none."""
    state, rings, most = work.state, 0, stretch(plan.size)
    # Once no spike can follow, the fields are left so long to meet a condition.
    settled = state[NOW] + SETTLED * plan.scales.slow * len(plan.rates)
    while True:
        status = advance(plan, work, math.inf, I64(AT_SPIKE), most)
        if status != SPENT:
            return UNDECIDED if status == REACHED and state[IN_DOUBT] else status
        if plan.decays and state[NOW] >= settled and not hopes(plan, work, I64(HOPEFUL)):
            return REACHED
        rings += most
        if rings > PATIENCE * plan.size or stop[0]:
            return STOPPED if stop[0] else UNDECIDED


@inner
def read(plan: Plan, work: Work, now: float, totals: Floats) -> float:
    """Add up the totals at a time before the next ring, and return the sum of the intensities."""
    intensity, low = 0.0, I64(0)
    while low < plan.size:
        group = plan.groups[low]
        high = low + 1 if plan.leaves else plan.firsts[group + 1]
        work.state[AGE] = now - work.state[since_of(plan, low)]
        apply(plan, work, READ, group, low, high)
        for k in range(plan.totals):
            totals[plan.total_starts[group] + k] += work.answers[k]
        intensity, low = intensity + work.answers[plan.totals], high
    return intensity
