"""What replicates and walkers do with a network: start it, run it, change it and read it."""

import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64, start_stream
from spikenet.kernels.fields.memory import RUN_WORDS, Activity, Function, ModelArrays, State, Status
from spikenet.kernels.fields.stepping import cell_clocks, in_flight, shared_clock
from spikenet.kernels.fields.stepping.events import (
    StopAt,
    advance,
    any_neuron_can_spike,
    events_in_stretch,
    look_for_end,
)
from spikenet.kernels.fields.stepping.hook_calls import (
    age_at,
    call_function,
    field_place,
    one_cell,
    span_from,
)
from spikenet.kernels.spike_buffer import REFUSED
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.thinning import FOREVER, PATIENCE

# The flag that interrupts a kernel is read after this many candidates.
_CANDIDATES_BETWEEN_CHECKS = 4096


@inlined
def seed(state: State, key: Ints, index: int) -> None:
    """Let a network draw from stream number `index` of a key."""
    words = state.random_words
    words[0], words[1], words[2], words[3] = start_stream(key, index)


@inner
def start(model: ModelArrays, state: State, snapshot: Floats) -> Status:
    """Start a network at time 0, from the columns of its fields and then any spikes in flight."""
    for word in range(RUN_WORDS):
        state.memory[word] = 0
    state.run.crossing_time = state.run.end_time = math.inf
    stride = model.stride
    for column in range(model.field_count):
        for cell in range(stride):
            state.cells[field_place(model, column, cell)] = snapshot[U64(column * stride + cell)]
    in_flight.load(state, snapshot[model.field_count * stride :])
    status = restart_clocks(model, state)
    return look_for_end(model, state) if status == Status.OK else status


@inner
def move_all_to(model: ModelArrays, state: State, now: float) -> None:
    """Move the fields of all cells to a time. `restart_clocks` must follow if the run goes on."""
    if model.shares_clock:
        shared_clock.move_all_to(model, state, now)
    else:
        cell_clocks.move_all_to(model, state, now)


@inner
def restart_clocks(model: ModelArrays, state: State) -> Status:
    """Draw all candidates afresh, for cells that are all at the present time."""
    if not model.shares_clock:
        return cell_clocks.draw_all_candidates(model, state)
    state.run.shared_window, state.run.switch_time = FOREVER, math.inf
    shared_clock.move_all_to(model, state, state.run.now)
    return shared_clock.draw_candidate(model, state)


@inner
def deliver(model: ModelArrays, state: State, cell: int, now: float, amount: float) -> Status:
    """Give one cell an input, at a time before the next candidate. `look_for_end` must follow."""
    if model.shares_clock:
        return shared_clock.deliver(model, state, cell, now, amount)
    cell_clocks.set_time(model, state, now)
    return cell_clocks.deliver(model, state, cell, amount)


@inner
def set_field(
    model: ModelArrays, state: State, cell: int, now: float, column: int, value: float
) -> Status:
    """Set a field of one cell that has its own clock. `look_for_end` must follow."""
    cell_clocks.set_time(model, state, now)
    return cell_clocks.set_field(model, state, cell, column, value)


@inner
def run_to(model: ModelArrays, state: State, until: float, stop_at: StopAt, stop: Ints) -> Status:
    """Run to a time, unless the flag `stop` is set first, or no more spikes can be kept."""
    while True:
        status = advance(model, state, until, stop_at, I64(_CANDIDATES_BETWEEN_CHECKS))
        if status != Status.PAUSED:
            return status
        if stop[0] or state.spike_buffer.status[REFUSED]:
            return Status.INTERRUPTED


@inner
def look_ahead(model: ModelArrays, state: State, stop: Ints) -> Status:
    """Run on to the next spike or crossing. The status is SILENT if there is none."""
    run, candidates, stretch = state.run, 0, events_in_stretch(model.size)
    began = run.now
    while True:
        status = advance(model, state, math.inf, StopAt.SPIKE, stretch)
        if status == Status.OK:
            return Status.UNDECIDED if run.in_doubt else Status.SILENT
        if status != Status.PAUSED:
            return status
        settled = max(began, run.last_arrival) + model.time_to_rest
        has_settled = model.decays and run.now >= settled and not run.in_flight
        if has_settled and not any_neuron_can_spike(model, state, Activity.EVER):
            return Status.SILENT
        if stop[0]:
            return Status.INTERRUPTED
        candidates += stretch
        if candidates > PATIENCE * model.size:
            return Status.UNDECIDED


@inner
def add_totals(model: ModelArrays, state: State, time: float, totals: Floats) -> float:
    """Add up the fields at a time before the next candidate. Return the sum of the intensities."""
    intensity, first = 0.0, I64(0)
    while first < model.size:
        cells = span_from(model, first)
        call_function(model, state, Function.SUM_FIELDS, cells, age_at(model, state, first, time))
        for k in range(model.total_count):
            totals[model.total_starts[cells.group] + k] += state.answers[k]
        intensity += state.answers[model.total_count]
        first = cells.end
    return intensity


@inlined
def read_fields(model: ModelArrays, state: State, cell: int, time: float) -> None:
    """Put in `state.answers` what one cell adds to the totals at a time. Nothing is moved."""
    age = age_at(model, state, cell, time)
    call_function(model, state, Function.SUM_FIELDS, one_cell(model, cell), age)
