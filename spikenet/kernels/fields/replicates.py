"""Run replicates in the fields kernel: apply their stimuli, and observe them at given times.

A replicate whose life has ended runs on while a stimulus is still to come. It is judged again at
each assignment, at the start of each drive and at each of a drive's inputs.
"""

import math
from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.compiling.references import by_reference
from spikenet.kernels.fields.memory import ModelArrays, State, Status
from spikenet.kernels.fields.stepping import running
from spikenet.kernels.fields.stepping.events import StopAt, look_for_end
from spikenet.kernels.fields.stepping.hook_calls import uniform
from spikenet.kernels.spike_buffer import REFUSED, end_replicate
from spikenet.support.array_types import Bools, Floats, Ints


class StimulusArrays(NamedTuple):
    """Assignments and drives. Stimulus s has the entries from ``firsts[s]`` to the next first."""

    #: By stimulus: its time or start; and for a drive, its stop, total rate and amount.
    starts: Floats
    is_drive: Bools
    stops: Floats
    rates: Floats
    amounts: Floats
    firsts: Ints
    #: By entry: a cell; and for an assignment, a column and its new value.
    cells: Ints
    columns: Ints
    values: Floats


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


class Scratch(NamedTuple):
    """One thread's working memory, besides the state."""

    #: By stimulus: its start if that is still to come, and its next input; or else infinity.
    next_starts: Floats
    next_inputs: Floats
    #: A copy of `State.memory`, to return to after looking ahead.
    saved_memory: Ints

    @classmethod
    def for_run(cls, state: State, stimuli: StimulusArrays) -> "Scratch":
        return cls(*(np.zeros_like(a) for a in (stimuli.starts, stimuli.starts, state.memory)))


@kernel
def run_replicates(
    model_arrays: ModelArrays,
    state_arrays: State,
    stimulus_arrays: StimulusArrays,
    observations: Observations,
    scratch_arrays: Scratch,
    start: Floats,
    key: Ints,
    first: int,
    stop: Ints,
) -> Status:
    """Run replicates, row r on stream ``first + r``. After an error, the state shows its place."""
    model, state = by_reference(model_arrays), by_reference(state_arrays)
    stimuli, seen = by_reference(stimulus_arrays), by_reference(observations)
    scratch = by_reference(scratch_arrays)
    for row in range(len(seen.alive)):
        running.seed(state, key, first + row)
        status = running.start(model, state, start)
        state.run.records_spikes = len(state.spike_buffer.times) > 0
        if status == Status.OK:
            status = _run_replicate(model, state, stimuli, seen, scratch, row, stop)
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
    scratch: Scratch,
    row: int,
    stop: Ints,
) -> Status:
    run, t = state.run, I64(0)
    for which in range(len(stimuli.starts)):
        scratch.next_starts[which] = stimuli.starts[which]
        scratch.next_inputs[which] = _draw_input_time(state, stimuli, which, stimuli.starts[which])

    while t < len(seen.times):
        due, which = _next_stimulus(scratch)
        may_revive = due <= seen.times[-1]
        stop_at = StopAt.TIME if may_revive else StopAt.END_OF_LIFE
        status = running.run_to(model, state, min(due, seen.times[t]), stop_at, stop)
        if status >= Status.HOOK_FAILED:
            return status
        if due <= seen.times[t]:
            status = _stimulate(model, state, stimuli, scratch, which, due)
            if status != Status.OK:
                return status
            continue

        status = _judge_life(model, state, scratch.saved_memory, stop)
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
    copy_into(state.memory, saved_memory)
    state.run.records_spikes = False
    status = running.look_ahead(model, state, stop)
    if status >= Status.HOOK_FAILED:
        return status
    copy_into(saved_memory, state.memory)
    return Status.SILENT if status == Status.SILENT else Status.OK


@inlined
def _observe(model: ModelArrays, state: State, seen: Observations, row: int, t: int) -> None:
    seen.alive[row, t] = True
    running.add_totals(model, state, seen.times[t], seen.totals[row, t])
    for k in range(len(seen.columns)):
        for cell in range(model.size):
            seen.values[row, t, k, cell] = state.fields[seen.columns[k], cell]
    for place in range(len(seen.watched_cells)):
        running.read_fields(model, state, seen.watched_cells[place], seen.times[t])
        for k in range(len(seen.watched_totals)):
            seen.watched_values[row, t, place, k] = state.answers[seen.watched_totals[k]]


@inlined
def _next_stimulus(scratch: Scratch) -> tuple[float, int]:
    """Return when a stimulus next acts, and which. Those of one time act in their order."""
    due, which = math.inf, I64(0)
    for k in range(len(scratch.next_starts)):
        time = min(scratch.next_starts[k], scratch.next_inputs[k])
        if time < due:
            due, which = time, k
    return due, which


@inlined
def _draw_input_time(state: State, stimuli: StimulusArrays, which: int, now: float) -> float:
    """Return the time of a stimulus's next input after `now`, or infinity if it has none."""
    if not stimuli.rates[which]:
        return math.inf
    time = now - math.log(uniform(state)) / stimuli.rates[which]
    return time if time < stimuli.stops[which] else math.inf


@inner
def _stimulate(
    model: ModelArrays,
    state: State,
    stimuli: StimulusArrays,
    scratch: Scratch,
    which: int,
    now: float,
) -> Status:
    """Carry out an assignment, the start of a drive, or one input of a drive."""
    first, end = stimuli.firsts[which], stimuli.firsts[which + 1]
    if scratch.next_starts[which] == math.inf:
        cell = stimuli.cells[first + I64(uniform(state) * (end - first))]
        status = running.deliver(model, state, cell, now, stimuli.amounts[which])
        scratch.next_inputs[which] = _draw_input_time(state, stimuli, which, now)
    else:
        scratch.next_starts[which] = math.inf
        # The start of a drive sets nothing. It matters only if a condition may have ceased to hold.
        ended_by_condition = state.run.end_time < math.inf and state.run.ended_by >= 0
        if stimuli.is_drive[which] and not ended_by_condition:
            return Status.OK
        running.move_all_to(model, state, now)
        if not stimuli.is_drive[which]:
            for entry in range(first, end):
                state.fields[stimuli.columns[entry], stimuli.cells[entry]] = stimuli.values[entry]
        status = running.restart_clocks(model, state)
    return _judge_after_stimulus(model, state) if status == Status.OK else status


@inlined
def _judge_after_stimulus(model: ModelArrays, state: State) -> Status:
    """End a life, or revive one. A life that was over and still is keeps the time of its end."""
    run = state.run
    earlier_end, earlier_cause = run.end_time, run.ended_by
    run.end_time = math.inf
    status = look_for_end(model, state)
    if earlier_end < math.inf and run.end_time < math.inf:
        run.end_time, run.ended_by = earlier_end, earlier_cause
    elif earlier_end < math.inf:
        # If no spike follows, the life must not be said to have ended before it did.
        run.last_spike = max(run.last_spike, earlier_end)
    return status
