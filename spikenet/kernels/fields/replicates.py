"""Run replicates in the fields kernel: apply their stimuli, and observe them at given times.

A replicate whose life has ended runs on while a stimulus is still to come.
"""

import math
from typing import NamedTuple

from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.compiling.references import by_reference
from spikenet.kernels.fields.memory import FLIGHT_WORDS, ModelArrays, State, Status
from spikenet.kernels.fields.stepping import running
from spikenet.kernels.fields.stepping.events import StopAt
from spikenet.kernels.fields.stepping.hook_calls import field_place
from spikenet.kernels.fields.stimuli import (
    Progress,
    StimulusArrays,
    next_stimulus,
    rewind,
    stimulate,
)
from spikenet.kernels.spike_buffer import REFUSED, end_replicate
from spikenet.support.array_types import Bools, Floats, Ints


class Observations(NamedTuple):
    """What replicates show at `times`, by replicate and time."""

    times: Floats
    alive: Bools
    totals: Floats
    #: Some columns that do not decay, and their values by replicate, time, column and cell.
    columns: Ints
    values: Floats
    #: Some cells and some of the totals, and what each cell adds to each, by replicate and time.
    watched_cells: Ints
    watched_totals: Ints
    watched_values: Floats
    #: By replicate: when it ended or infinity, by which condition or −1, and its spikes.
    end_times: Floats
    ended_by: Ints
    spikes: Ints


@kernel
def run_replicates(
    model_arrays: ModelArrays,
    state_arrays: State,
    stimulus_arrays: StimulusArrays,
    observations: Observations,
    progress_arrays: Progress,
    saved_memory: Ints,
    start: Floats,
    key: Ints,
    first: int,
    stop: Ints,
) -> Status:
    """Run replicates, row r on stream ``first + r``. After an error, the state shows its place.

    `saved_memory` has room for a copy of `State.memory`, to return to after looking ahead.
    """
    model, state = by_reference(model_arrays), by_reference(state_arrays)
    stimuli, seen = by_reference(stimulus_arrays), by_reference(observations)
    progress = by_reference(progress_arrays)
    for row in range(len(seen.alive)):
        running.seed(state, key, first + row)
        status = running.start(model, state, start)
        state.run.records_spikes = len(state.spike_buffer.times) > 0
        if status == Status.OK:
            status = _run_replicate(model, state, stimuli, seen, progress, saved_memory, row, stop)
        if status != Status.OK or stop[0] or state.spike_buffer.status[REFUSED]:
            return status
        seen.spikes[row] = state.run.spikes
        end_replicate(state.spike_buffer, row)
    return Status.OK


@inner
def _run_replicate(
    model: ModelArrays,
    state: State,
    stimuli: StimulusArrays,
    seen: Observations,
    progress: Progress,
    saved_memory: Ints,
    row: int,
    stop: Ints,
) -> Status:
    run, t = state.run, I64(0)
    rewind(state, stimuli, progress)
    while t < len(seen.times):
        due, which = next_stimulus(progress)
        may_revive = due <= seen.times[-1]
        stop_at = StopAt.TIME if may_revive else StopAt.END_OF_LIFE
        status = running.run_to(model, state, min(due, seen.times[t]), stop_at, stop)
        if status >= Status.HOOK_FAILED:
            return status
        if due <= seen.times[t]:
            status = stimulate(model, state, stimuli, progress, which)
            if status != Status.OK:
                return status
            if stop[0] or state.spike_buffer.status[REFUSED]:
                return Status.INTERRUPTED
            continue

        status = _judge_life(model, state, saved_memory, stop)
        if status >= Status.HOOK_FAILED:
            return status
        if status == Status.OK:
            _observe(model, state, seen, row, t)
        elif not may_revive:
            seen.end_times[row] = run.end_time if status == Status.ENDED else run.last_spike
            seen.ended_by[row] = run.ended_by if status == Status.ENDED else -1
            break
        t += 1
    return Status.OK


@inlined
def _judge_life(model: ModelArrays, state: State, saved_memory: Ints, stop: Ints) -> Status:
    """Return OK if the network is alive, ENDED or SILENT if it is not, or an error."""
    if state.run.end_time < math.inf:
        return Status.ENDED
    if model.never_ends or (not model.decays and not state.run.in_doubt):
        return Status.OK
    used = len(state.memory) - FLIGHT_WORDS * (len(state.in_flight) - state.run.in_flight)
    copy_into(state.memory[:used], saved_memory)
    state.run.records_spikes = False
    status = running.look_ahead(model, state, stop)
    if status >= Status.HOOK_FAILED:
        return status
    copy_into(saved_memory[:used], state.memory)
    return Status.SILENT if status == Status.SILENT else Status.OK


@inlined
def _observe(model: ModelArrays, state: State, seen: Observations, row: int, t: int) -> None:
    seen.alive[row, t] = True
    running.add_totals(model, state, seen.times[t], seen.totals[row, t])
    for k in range(len(seen.columns)):
        for cell in range(model.size):
            seen.values[row, t, k, cell] = state.cells[field_place(model, seen.columns[k], cell)]
    for place in range(len(seen.watched_cells)):
        running.read_fields(model, state, seen.watched_cells[place], seen.times[t])
        for k in range(len(seen.watched_totals)):
            seen.watched_values[row, t, place, k] = state.answers[seen.watched_totals[k]]
