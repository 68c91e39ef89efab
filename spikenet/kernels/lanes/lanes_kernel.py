"""Run replicates and walkers in lanes: fill the lanes, and do what the vector code leaves.

All lanes step together, and pause whenever one needs something: an observation, a rare move, or its
end. A lane that is done takes the next replicate. Each replicate has its own stream and its own
clock, so its path does not depend on its lane or its neighbours.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np

from spikenet.kernels.compiling.decorators import inlined, inner, kernel
from spikenet.kernels.compiling.machine_code import call, compile_module
from spikenet.kernels.compiling.random_bits import I64, U64, below, fraction, hashed
from spikenet.kernels.interface import Batch, Interval, Mover, outcome_of
from spikenet.kernels.lanes.step_table import SIZE, Shape, StepTable, step_length, uniformise
from spikenet.kernels.lanes.vector_code import NAME, RARE, STREAM_WORDS, write_steps
from spikenet.kernels.step_times import SLOT, Place, between, position_of, steps_until
from spikenet.kernels.sums import add_to_sums
from spikenet.kernels.uniformised import extinction_rates, steps_in
from spikenet.lumping.tables.end_rule import ALIVE, EndRule
from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Floats, Ints

#: What a step costs besides its length, in the same unit.
STEP_OVERHEAD = 20
# Nanoseconds, fitted to timings: for a unit of that length, and to load and unload a head count.
_PER_BYTE, _LOADING_PER_CELL = 0.022, 1.5
_UNUSED = -1
# The clock is read ahead as far as a replicate has come, so that an early end wastes little, but
# within these numbers of slots. The upper one bounds the time until `stop` is seen.
_FEWEST_SLOTS, _MOST_SLOTS = 16, 1024


class Lanes(NamedTuple):
    """One thread's working memory. The last axis is the lane, but for `heads` and `spare`."""

    address: int
    counts: Ints
    streams: Ints
    alive: Ints
    attend: Ints
    #: The key from which a lane's rare moves are drawn.
    rare_keys: Ints
    #: The head counts of one lane, taken out.
    heads: Ints
    spare: Ints


class Progress(NamedTuple):
    """Where the replicate in each lane stands. Steps are counted from the start of the batch."""

    rows: Ints
    began: Ints
    #: The step at which to look at the lane again, and whether its next time has come by then.
    due: Ints
    arrived: Ints
    next_times: Ints
    clocks: Ints
    places: Ints


@attrs.frozen(eq=False)
class LanesKernel:
    """Any small table on the complete graph, uniformised."""

    shape: Shape
    table: StepTable

    @classmethod
    def of(cls, table: Table, size: int, rule: EndRule) -> "LanesKernel":
        return cls(*uniformise(table, size, rule))

    @property
    def width(self) -> int:
        return self.shape.lanes

    @property
    def shortest_interval(self) -> float:
        return 1 / self.table.steps_per_time

    def run(self, batch: Batch, stop: Ints) -> None:
        code, width = compile_module(write_steps(self.shape)), self.width
        rows, began, due, arrived, next_times = np.zeros((5, width), dtype=np.int64)
        clocks, places = np.zeros(width, dtype=U64), np.zeros((2, width), dtype=np.int64)
        progress = Progress(rows, began, due, arrived, next_times, clocks, places)
        _run(self.table, self._lanes(code.address_of(NAME)), progress, batch, stop)

    def mover(self, interval: Interval) -> Mover:
        code = compile_module(write_steps(self.shape))
        steps = steps_in(interval.length, self.table.steps_per_time)
        # The closure holds the code, which lasts only as long as someone does.
        lanes = self._lanes(code.address_of(NAME)), code
        return lambda index, stop: _move(self.table, lanes[0], interval, steps, index, stop)

    def nanoseconds(self, events: float, length: float) -> float:
        shape = self.shape
        step = step_length(shape.cells, len(shape.moves), len(shape.received), shape.count_bits)
        steps = steps_in(length, self.table.steps_per_time)
        return steps * (STEP_OVERHEAD + step) * _PER_BYTE + _LOADING_PER_CELL * shape.cells

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        return extinction_rates(losses, length, self.table.steps_per_time)

    def _lanes(self, address: int) -> Lanes:
        cells, width = self.shape.cells, self.width
        return Lanes(
            address=address,
            counts=np.zeros((cells, width), dtype=f"int{self.shape.count_bits}"),
            streams=np.zeros((STREAM_WORDS, width), dtype=np.uint32),
            alive=np.full(width, _UNUSED, dtype=np.int8),
            attend=np.zeros(width, dtype=np.int8),
            rare_keys=np.zeros(width, dtype=U64),
            heads=np.zeros(cells, dtype=np.int32),
            spare=np.zeros(cells, dtype=np.int32),
        )


@inlined
def _take_steps(table: StepTable, lanes: Lanes, most: int) -> int:
    arrays = (
        U64(lanes.counts.ctypes.data),
        U64(lanes.streams.ctypes.data),
        U64(lanes.alive.ctypes.data),
        U64(lanes.attend.ctypes.data),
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
def _put(lanes: Lanes, lane: int, heads: Ints) -> None:
    for cell in range(len(heads)):
        lanes.counts[cell, lane] = heads[cell]


@inlined
def _take(lanes: Lanes, lane: int, heads: Ints) -> None:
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
def _attend(table: StepTable, lanes: Lanes, lane: int, step: int) -> int:
    """See to a lane that the vector code marked. Return its new outcome, or −1 if there is none."""
    _take(lanes, lane, lanes.heads)
    revives = True
    if lanes.attend[lane] == RARE:
        revives = _rare_move(table, lanes, hashed(lanes.rare_keys[lane], step))
        _put(lanes, lane, lanes.heads)
    outcome = outcome_of(table.rule, lanes.heads)
    if outcome != ALIVE if lanes.alive[lane] else outcome == ALIVE and revives:
        lanes.alive[lane] = outcome == ALIVE
        return outcome
    return -1


@inlined
def _read_clock(table: StepTable, at: Progress, lane: int, time: float) -> None:
    place = Place(at.places[0, lane], at.places[1, lane])
    most = min(max(place.slot, _FEWEST_SLOTS), _MOST_SLOTS)
    position = time * (table.steps_per_time / SLOT)
    place, steps, at.arrived[lane] = steps_until(at.clocks[lane], place, position, most)
    at.places[0, lane], at.places[1, lane] = place
    at.due[lane] = at.began[lane] + steps


@inlined
def _begin(table: StepTable, lanes: Lanes, at: Progress, batch: Batch, lane: int, row: int) -> None:
    """Put a replicate in a lane, unless it is over from the start."""
    start = batch.starts[row if len(batch.starts) > 1 else 0]
    if batch.end_times[row] == np.inf:
        batch.outcomes[row] = outcome_of(table.rule, start)
        batch.end_times[row] = np.inf if batch.outcomes[row] == ALIVE else 0.0
    alive = batch.end_times[row] == np.inf
    if not alive and not len(batch.finals):
        return
    _put(lanes, lane, start)
    _seed(lanes, lane, batch.key, batch.first + row)
    lanes.alive[lane], at.clocks[lane] = alive, hashed(batch.key[4], batch.first + row)
    at.rows[lane], at.next_times[lane], at.arrived[lane] = row, 0, False
    at.places[0, lane] = at.places[1, lane] = 0


@inlined
def _note_change(
    table: StepTable, lanes: Lanes, at: Progress, batch: Batch, lane: int, now: int
) -> None:
    """Attend to a lane, and note the time if its network has ended."""
    row, step = at.rows[lane], now - at.began[lane]
    outcome = _attend(table, lanes, lane, step)
    if outcome == ALIVE:
        batch.outcomes[row], batch.end_times[row] = outcome, np.inf
    elif outcome > ALIVE:
        place = Place(at.places[0, lane], at.places[1, lane])
        time = position_of(at.clocks[lane], place, step) / (table.steps_per_time / SLOT)
        batch.outcomes[row] = outcome
        batch.end_times[row] = between(time, batch.times, at.next_times[lane])
        if not len(batch.finals):
            lanes.alive[lane] = _UNUSED


@inlined
def _observe(lanes: Lanes, at: Progress, batch: Batch, lane: int) -> None:
    """Add a lane to the sums of the time that has come, and free it after the last."""
    row = at.rows[lane]
    _take(lanes, lane, lanes.heads)
    if lanes.alive[lane]:
        add_to_sums(batch.sums, row, at.next_times[lane], lanes.heads)
    at.next_times[lane] += 1
    if at.next_times[lane] == len(batch.times):
        lanes.alive[lane] = _UNUSED
        if len(batch.finals):
            _take(lanes, lane, batch.finals[row])


@kernel
def _run(table: StepTable, lanes: Lanes, at: Progress, batch: Batch, stop: Ints) -> None:
    never, attend, due = I64(2**62), lanes.attend, at.due
    now = row = I64(0)
    while not stop[0]:
        soonest = never
        for lane in range(len(due)):
            if attend[lane]:
                _note_change(table, lanes, at, batch, lane, now)
                due[lane] = now if lanes.alive[lane] == _UNUSED else due[lane]
            while due[lane] == now and not stop[0]:
                if lanes.alive[lane] != _UNUSED:
                    if at.arrived[lane]:
                        _observe(lanes, at, batch, lane)
                elif row < len(batch.end_times):
                    _begin(table, lanes, at, batch, lane, row)
                    at.began[lane], row = now, row + 1
                else:
                    due[lane] = never
                if lanes.alive[lane] != _UNUSED:
                    _read_clock(table, at, lane, batch.times[at.next_times[lane]])
            soonest = min(soonest, due[lane])
        if soonest == never or stop[0]:
            return
        now += _take_steps(table, lanes, soonest - now)


@kernel
def _move(
    table: StepTable, lanes: Lanes, interval: Interval, steps: int, index: int, stop: Ints
) -> None:
    states, width, now = interval.states, len(lanes.alive), I64(0)
    for lane in range(width):
        _seed(lanes, lane, interval.key, index * width + lane)
    for first in range(0, len(states), width):
        used, end = min(width, len(states) - first), now + steps
        for lane in range(width):
            lanes.alive[lane] = 1 if lane < used else _UNUSED
        for lane in range(used):
            _put(lanes, lane, states[first + lane])
        while now < end and not stop[0]:
            now += _take_steps(table, lanes, min(end - now, _MOST_SLOTS * SLOT))
            for lane in range(used):
                if lanes.attend[lane] and _attend(table, lanes, lane, now) > ALIVE:
                    lanes.alive[lane] = _UNUSED
        for lane in range(used):
            interval.alive[first + lane] = lanes.alive[lane] != _UNUSED
            _take(lanes, lane, states[first + lane])
