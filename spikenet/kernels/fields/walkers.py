"""Walkers of a model with no finite table.

A network whose fields decay is alive if a spike will follow, which only looking ahead can tell. A
walker that was kept for what it saw ahead must keep to that future, and so must its offspring. They
could then never split within a long pause, though that is how such a network dies. So a walker is
judged only once its spikes have nearly ceased. That delays each death a little and leaves γ as it
is. Until then a walker looks ahead only to learn whether it counts for the means.

A walker's row holds its columns at some moment, the number of the stream that it has promised to
follow to the next spike or else −1, and the time that has passed since that moment.
"""

import math
from typing import NamedTuple

from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import I64, U64, hashed
from spikenet.kernels.fields.events import (
    AT_END,
    AT_SPIKE,
    watch,
)
from spikenet.kernels.fields.memory import (
    END,
    ENDED,
    FAULT,
    IN_DOUBT,
    NOW,
    REACHED,
    REGISTERS,
    RINGS,
    SPIKED,
    SPIKES,
    TALLIED,
    Plan,
    Work,
)
from spikenet.kernels.fields.running import load, look_ahead, move_to, read, restart, run_to, seed
from spikenet.kernels.interface import MEANS_SPACING
from spikenet.support.array_types import Bools, Floats, Ints

#: A walker's *features* are its totals, the sum of each test, and then these, counted from the end:
#: its intensity, the spikes that this would give if none came, its spikes and its rings in a unit
#: of time, and a 1. They are written twice, the second time as 0 unless the walker counts.
INTENSITY, TO_COME, FIRING, RINGING, ONE = range(-5, 0)
# The sum for TO_COME ends at a term below this share of it.
_SLIGHT = 0.01


class Walkers(NamedTuple):
    """Walkers by row, and room for what they show at the end of an interval."""

    rows: Floats
    features: Floats
    alive: Bools
    #: If this has rows: the columns of each as they are then.
    columns: Floats
    #: The times ahead at which the intensity is read for TO_COME, and the weight of each.
    ages: Floats
    spans: Floats


@inlined
def _follow(work: Work, stream: float) -> None:
    """Take up a promised stream. It is the same under any key, as walkers move between runs."""
    for k in range(4):
        work.words[k] = hashed(U64(k), I64(stream))


@inner
def _describe(plan: Plan, work: Work, walkers: Walkers, k: int, now: float, length: float) -> None:
    """Fill in the features of a walker, and move its fields to `now`."""
    state, width, count = work.state, len(plan.rates) + 1, walkers.features.shape[1] // 2
    own, spare = walkers.features[k, :count], walkers.features[k, count:]
    for f in range(count):
        own[f] = 0.0
    own[INTENSITY], own[ONE] = read(plan, work, now, own), 1.0
    if length:
        own[FIRING], own[RINGING] = state[SPIKES] / length, state[RINGS] / length
    for a in range(len(walkers.ages)):
        term = walkers.spans[a] * read(plan, work, now + walkers.ages[a], spare)
        own[TO_COME] += term
        if term < _SLIGHT * own[TO_COME]:
            break
    for test in range(len(plan.limits)):
        total = state[plan.tally + width * test] - plan.limits[test]
        for r in range(len(plan.rates)):
            share = math.exp(-plan.rates[r] * (now - state[TALLIED]))
            total += state[plan.tally + width * test + 1 + r] * share
        own[INTENSITY - len(plan.limits) + test] = total
    copy_into(own, spare)
    move_to(plan, work, now)
    if len(walkers.columns):
        _copy_columns(plan, work, walkers.columns[k])


@inlined
def _copy_columns(plan: Plan, work: Work, target: Floats) -> None:
    for k in range(plan.fields * plan.stride):
        target[k] = work.state[U64(REGISTERS + plan.stride + k)]


@inner
def _move(
    plan: Plan,
    work: Work,
    walkers: Walkers,
    k: int,
    key: Ints,
    step: int,
    length: float,
    stop: Ints,
) -> int:
    """Move a walker, and return SPIKED if it lives on."""
    state, row, count = work.state, walkers.rows[k], walkers.features.shape[1] // 2
    name = step * len(walkers.rows) + k
    until, promised = row[-1] + length, row[-2] >= 0
    seed(work, key, name)
    if promised:
        _follow(work, row[-2])
    status = load(plan, work, row)
    if status:
        return status
    if promised:
        status = run_to(plan, work, until, I64(AT_SPIKE), stop)
        if status == REACHED:
            row[-1] = until
            _describe(plan, work, walkers, k, until, length)
            return SPIKED
        if status != SPIKED or state[END] < math.inf:
            return ENDED if status == SPIKED else status
        # The promise is kept, and from here the walker has a future of its own.
        seed(work, key, name)
        move_to(plan, work, state[NOW])
        status = restart(plan, work) or watch(plan, work)
    status = status or run_to(plan, work, until, I64(AT_END), stop)
    if status:
        return status
    _describe(plan, work, walkers, k, until, length)
    _copy_columns(plan, work, row)
    row[-2], row[-1] = -1.0, 0.0
    judged = not plan.decays or walkers.features[k, count + INTENSITY] * plan.scales.slow < 1
    if not (state[IN_DOUBT] or (plan.decays and (judged or not step % MEANS_SPACING))):
        return SPIKED
    stream = float(hashed(key[4], name) >> U64(11))
    _follow(work, stream)
    status = load(plan, work, row) or look_ahead(plan, work, stop)
    if status >= FAULT:
        return status
    if judged:
        row[-2] = stream
        return ENDED if status == REACHED else SPIKED
    for f in range(count if status == REACHED else 0):
        walkers.features[k, count + f] = 0.0
    return SPIKED


@kernel
def move_walkers(
    plan: Plan, work: Work, walkers: Walkers, key: Ints, step: int, length: float, stop: Ints
) -> int:
    """Move walkers by one interval. After an error, `work` shows where it was."""
    for k in range(len(walkers.rows)):
        status = _move(plan, work, walkers, I64(k), key, step, length, stop)
        if status >= FAULT or stop[0]:
            return status
        walkers.alive[k] = status == SPIKED
    return REACHED
