"""The lanes kernel: uniformisation, with one network in each lane of the processor's vectors.

All lanes take their steps together in the code of `vector_code.py`. They pause whenever one lane
needs something that this code cannot do: an observation, a rare move, or the end of its life. A
lane whose replicate is done takes the next replicate.

Invariant: each replicate has a stream and a clock to itself, so its path depends neither on its
lane nor on the other lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels import step_times
from spikenet.kernels.compiling.decorators import inlined, inner, kernel
from spikenet.kernels.compiling.machine_code import call
from spikenet.kernels.compiling.random_bits import I64, U64, below, fraction, hashed
from spikenet.kernels.interface import Batch, Interval, outcome_of
from spikenet.kernels.step_times import SLOT, ClockPosition
from spikenet.kernels.sums import add_to_sums
from spikenet.lumping.tables.rule_arrays import ALIVE, EndRule
from spikenet.support.array_types import Bools, Floats, Ints

#: The numbers that a step needs come first among the constants; then stretches, then limits.
SIZE, UNFAIR, FIRST_RARE = range(3)
#: The marks that the vector code leaves in `Lanes.marks`.
RARE, CHANGED = 1, 2
#: The value of `Lanes.alive` for a lane that holds no network.
UNUSED = -1
# The clock is read ahead as far as a replicate has come, so that an early end wastes little, but
# within these numbers of slots. The upper one bounds the time until `stop` is seen.
_FEWEST_SLOTS, _MOST_SLOTS = 16, 1024


class StepTable(NamedTuple):
    """The numbers of a step."""

    constants: Ints
    steps_per_time: float
    rule: EndRule
    #: The moves of each cell, with the sums of their probabilities on a rare point.
    move_starts: Ints
    rare_sums: Floats
    targets: Ints
    sends: Ints
    revives: Bools
    received: Ints


class Lanes(NamedTuple):
    """One thread's working memory. The last axis is the lane, but for `heads` and `spare`."""

    address: int
    counts: Ints
    streams: Ints
    #: As in `vector_code.py`: whether each lane is alive, and the marks of those that need more.
    alive: Ints
    marks: Ints
    #: The key from which a lane's rare moves are drawn.
    rare_keys: Ints
    #: The head counts of one lane, taken out, and room for a copy.
    heads: Ints
    spare: Ints


class Progress(NamedTuple):
    """Where the replicate in each lane stands. Steps are counted from the start of the batch."""

    rows: Ints
    began: Ints
    #: The step at which to look at the lane again, and whether its next time has come by then.
    due: Ints
    arrived: Ints
    #: The index of its next observation.
    next_times: Ints
    #: The times of its steps, as in `step_times.py`: its clock, and its `ClockPosition`.
    clocks: Ints
    places: Ints


@inlined
def _take_steps(table: StepTable, lanes: Lanes, most: int) -> int:
    arrays = (
        U64(lanes.counts.ctypes.data),
        U64(lanes.streams.ctypes.data),
        U64(lanes.alive.ctypes.data),
        U64(lanes.marks.ctypes.data),
        U64(table.constants.ctypes.data),
        U64(most),
    )
    return call(lanes.address, arrays)


@inlined
def _seed(lanes: Lanes, lane: int, key: Ints, index: int) -> None:
    for half in range(2):
        word = hashed(key[half], index)
        lanes.streams[2 * half, lane] = word & U64(2**32 - 1)
        lanes.streams[2 * half + 1, lane] = word >> U64(32)
    lanes.rare_keys[lane] = hashed(key[2], index)


@inlined
def _load_lane(lanes: Lanes, lane: int, heads: Ints) -> None:
    for cell in range(len(heads)):
        lanes.counts[cell, lane] = heads[cell]


@inlined
def _unload_lane(lanes: Lanes, lane: int, heads: Ints) -> None:
    for cell in range(len(heads)):
        heads[cell] = lanes.counts[cell, lane]


@inlined
def _rare_move(table: StepTable, lanes: Lanes, key: Any) -> bool:
    """Finish a step that fell on a rare point, on `lanes.heads`. Say whether it can revive."""
    heads, spare = lanes.heads, lanes.spare
    neuron, cell = I64(below(hashed(key, 0), U64(table.constants[SIZE]))), 0
    while neuron >= heads[cell]:
        neuron -= heads[cell]
        cell += 1
    point = fraction(hashed(key, 1))
    for move in range(table.move_starts[cell], table.move_starts[cell + 1]):
        if point < table.rare_sums[move]:
            heads[cell] -= 1
            if table.sends[move] >= 0:
                for k in range(len(heads)):
                    spare[k], heads[k] = heads[k], 0
                for k in range(len(heads)):
                    heads[table.received[table.sends[move], k]] += spare[k]
            heads[table.targets[move]] += 1
            return bool(table.revives[move])
    return False


@inner
def _handle_mark(table: StepTable, lanes: Lanes, lane: int, step: int) -> int:
    """Handle a lane that the vector code marked. Return its new outcome, or −1 if there is none."""
    _unload_lane(lanes, lane, lanes.heads)
    revives = True
    if lanes.marks[lane] == RARE:
        revives = _rare_move(table, lanes, hashed(lanes.rare_keys[lane], step))
        _load_lane(lanes, lane, lanes.heads)
    outcome = outcome_of(table.rule, lanes.heads)
    has_ended = lanes.alive[lane] and outcome != ALIVE
    is_revived = not lanes.alive[lane] and outcome == ALIVE and revives
    if has_ended or is_revived:
        lanes.alive[lane] = outcome == ALIVE
        return outcome
    return -1


@inlined
def _find_next_pause(table: StepTable, progress: Progress, lane: int, time: float) -> None:
    place = ClockPosition(progress.places[0, lane], progress.places[1, lane])
    most = min(max(place.slot, _FEWEST_SLOTS), _MOST_SLOTS)
    position = time * (table.steps_per_time / SLOT)
    place, steps, arrived = step_times.steps_until(progress.clocks[lane], place, position, most)
    progress.arrived[lane] = arrived
    progress.places[0, lane], progress.places[1, lane] = place
    progress.due[lane] = progress.began[lane] + steps


@inlined
def _begin(
    table: StepTable, lanes: Lanes, progress: Progress, batch: Batch, lane: int, row: int
) -> None:
    """Put a replicate in a lane, unless it is over from the start."""
    start = batch.starts[row if len(batch.starts) > 1 else 0]
    if batch.end_times[row] == np.inf:
        batch.outcomes[row] = outcome_of(table.rule, start)
        batch.end_times[row] = np.inf if batch.outcomes[row] == ALIVE else 0.0
    alive = batch.end_times[row] == np.inf
    if not alive and not len(batch.finals):
        return
    _load_lane(lanes, lane, start)
    _seed(lanes, lane, batch.key, batch.first + row)
    lanes.alive[lane] = alive
    progress.clocks[lane] = step_times.clock_of(batch.key, batch.first + row)
    progress.rows[lane], progress.next_times[lane], progress.arrived[lane] = row, 0, False
    progress.places[0, lane] = progress.places[1, lane] = 0


@inlined
def _record_end_or_revival(
    table: StepTable, lanes: Lanes, progress: Progress, batch: Batch, lane: int, now: int
) -> None:
    """Handle a marked lane, and note the time if its network has ended."""
    row, step = progress.rows[lane], now - progress.began[lane]
    outcome = _handle_mark(table, lanes, lane, step)
    if outcome == ALIVE:
        batch.outcomes[row], batch.end_times[row] = outcome, np.inf
    elif outcome > ALIVE:
        place = ClockPosition(progress.places[0, lane], progress.places[1, lane])
        position = step_times.position_of(progress.clocks[lane], place, step)
        time = position / (table.steps_per_time / SLOT)
        batch.outcomes[row] = outcome
        batch.end_times[row] = step_times.clamped(time, batch.times, progress.next_times[lane])
        if not len(batch.finals):
            lanes.alive[lane] = UNUSED


@inlined
def _observe(lanes: Lanes, progress: Progress, batch: Batch, lane: int) -> None:
    """Add a lane to the sums of the time that has come, and free it after the last."""
    row = progress.rows[lane]
    _unload_lane(lanes, lane, lanes.heads)
    if lanes.alive[lane]:
        add_to_sums(batch.sums, row, progress.next_times[lane], lanes.heads)
    progress.next_times[lane] += 1
    if progress.next_times[lane] == len(batch.times):
        lanes.alive[lane] = UNUSED
        if len(batch.finals):
            _unload_lane(lanes, lane, batch.finals[row])


@kernel
def run_batch(table: StepTable, lanes: Lanes, progress: Progress, batch: Batch, stop: Ints) -> None:
    never, marks, due = I64(2**62), lanes.marks, progress.due
    now = row = I64(0)
    while not stop[0]:
        soonest = never
        for lane in range(len(due)):
            if marks[lane]:
                _record_end_or_revival(table, lanes, progress, batch, lane, now)
                if lanes.alive[lane] == UNUSED:
                    due[lane] = now
            while due[lane] == now and not stop[0]:
                if lanes.alive[lane] != UNUSED:
                    if progress.arrived[lane]:
                        _observe(lanes, progress, batch, lane)
                elif row < len(batch.end_times):
                    _begin(table, lanes, progress, batch, lane, row)
                    progress.began[lane], row = now, row + 1
                else:
                    due[lane] = never
                if lanes.alive[lane] != UNUSED:
                    _find_next_pause(table, progress, lane, batch.times[progress.next_times[lane]])
            soonest = min(soonest, due[lane])
        if soonest == never or stop[0]:
            return
        now += _take_steps(table, lanes, soonest - now)


@kernel
def move_walkers(
    table: StepTable, lanes: Lanes, interval: Interval, steps: int, index: int, stop: Ints
) -> None:
    states, width, now = interval.states, len(lanes.alive), I64(0)
    for lane in range(width):
        _seed(lanes, lane, interval.key, index * width + lane)
    for first in range(0, len(states), width):
        used, end = min(width, len(states) - first), now + steps
        for lane in range(width):
            lanes.alive[lane] = 1 if lane < used else UNUSED
        for lane in range(used):
            _load_lane(lanes, lane, states[first + lane])
        while now < end and not stop[0]:
            now += _take_steps(table, lanes, min(end - now, _MOST_SLOTS * SLOT))
            for lane in range(used):
                if lanes.marks[lane] and _handle_mark(table, lanes, lane, now) > ALIVE:
                    lanes.alive[lane] = UNUSED
        for lane in range(used):
            interval.alive[first + lane] = lanes.alive[lane] != UNUSED
            _unload_lane(lanes, lane, states[first + lane])
