"""Apply the stimuli of one replicate in the fields kernel.

A replicate whose life has ended is judged again at each assignment, at each sample that a field
follows, at the start of each drive, and at each input of a drive or of given spikes.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.fields.memory import Activity, Function, ModelArrays, State, Status
from spikenet.kernels.fields.stepping import running
from spikenet.kernels.fields.stepping.events import look_for_end
from spikenet.kernels.fields.stepping.hook_calls import (
    call_function,
    field_place,
    one_cell,
    uniform,
)
from spikenet.simulation.stimuli import input_times
from spikenet.support.array_types import Floats, Ints

_next_input = inlined(input_times.next_input)

ASSIGNMENT, FOLLOWED_FIELD, DRIVE, GIVEN_SPIKES = range(4)
#: The columns of `StimulusArrays.settings`.
CELL, COLUMN, PLACE = range(3)


class Part(enum.IntEnum):
    """The arrays of `StimulusArrays` in which each stimulus has a stretch."""

    TIMES = 0
    VALUES = 1
    CELLS = 2
    SETTINGS = 3
    STEPS = 4


class StimulusArrays(NamedTuple):
    """All the stimuli. The kernel only reads them."""

    #: By stimulus: its kind, a drive's amount, and the length of one row of its `values`.
    kinds: Ints
    amounts: Floats
    widths: Ints
    #: By stimulus and `Part`: where its stretch begins. It ends where that of the next begins.
    firsts: Ints
    #: The times at which a stimulus acts. For a drive this is only its start.
    times: Floats
    #: Rows laid end to end: the new values of fields by time, the amount of each given spike, or a
    #: drive's `running_rates`.
    values: Floats
    #: The cells of a drive, or the cell of each given spike.
    cells: Ints
    #: For each field that is set: its cell, its column, and the place of its value in a row.
    settings: Ints
    #: The `steps` of a drive.
    steps: Floats


class Progress(NamedTuple):
    """How far each stimulus has come in the present replicate."""

    #: When it acts next, or infinity; and how often it has acted.
    due: Floats
    done: Ints
    #: For a drive: the time of its next input, and the row of `steps` in which that lies.
    next_inputs: Floats
    steps: Ints

    @classmethod
    def for_run(cls, stimuli: StimulusArrays) -> "Progress":
        count = len(stimuli.kinds)
        return cls(
            due=np.zeros(count),
            done=np.zeros(count, dtype=np.int64),
            next_inputs=np.zeros(count),
            steps=np.zeros(count, dtype=np.int64),
        )


@inner
def rewind(state: State, stimuli: StimulusArrays, progress: Progress) -> None:
    """Put all stimuli before their start, and draw the first input of each drive."""
    for which in range(len(stimuli.kinds)):
        start = stimuli.times[stimuli.firsts[which, Part.TIMES.value]]
        progress.due[which], progress.done[which] = start, 0
        progress.steps[which] = stimuli.firsts[which, Part.STEPS.value]
        if stimuli.kinds[which] == DRIVE:
            _draw_input(state, stimuli, progress, which, start)


@inlined
def next_stimulus(progress: Progress) -> tuple[float, int]:
    """Return when a stimulus next acts, and which. Those of one time act in their order."""
    due, which = math.inf, I64(0)
    for k in range(len(progress.due)):
        if progress.due[k] < due:
            due, which = progress.due[k], k
    return due, which


@inner
def stimulate(
    model: ModelArrays, state: State, stimuli: StimulusArrays, progress: Progress, which: int
) -> Status:
    """Let a stimulus that is due act once, and note when it acts next."""
    now, done, kind = progress.due[which], progress.done[which], stimuli.kinds[which]
    progress.done[which] = done + 1
    if kind == DRIVE:
        if done:
            cell = _pick_cell(state, stimuli, progress, which)
            status = _give_input(model, state, cell, now, stimuli.amounts[which])
            _draw_input(state, stimuli, progress, which, now)
        else:
            status = _start_drive(model, state, now)
        progress.due[which] = progress.next_inputs[which]
        return status

    following = stimuli.firsts[which, Part.TIMES.value] + done + 1
    is_last = following == stimuli.firsts[which + 1, Part.TIMES.value]
    progress.due[which] = math.inf if is_last else stimuli.times[following]
    row = stimuli.firsts[which, Part.VALUES.value] + done * stimuli.widths[which]
    if kind == GIVEN_SPIKES:
        cell = stimuli.cells[stimuli.firsts[which, Part.CELLS.value] + done]
        return _give_input(model, state, cell, now, stimuli.values[row])
    # On a graph, a sample of a signal costs only the cells that follow it. An assignment may set
    # several fields that are valid only together, so no cell is bounded until all are set.
    if kind == FOLLOWED_FIELD and not model.shares_clock:
        return _set_cell_by_cell(model, state, stimuli, which, row, now)
    return _set_all_at_once(model, state, stimuli, which, row, now)


@inner
def _draw_input(
    state: State, stimuli: StimulusArrays, progress: Progress, which: int, now: float
) -> None:
    """Draw the time of a drive's next input after `now`. It is infinite if there is none."""
    last, wait = stimuli.firsts[which + 1, Part.STEPS.value] - 1, -math.log(uniform(state))
    time, step = _next_input(stimuli.steps, progress.steps[which], last, now, wait)
    progress.next_inputs[which], progress.steps[which] = time, step


@inlined
def _pick_cell(state: State, stimuli: StimulusArrays, progress: Progress, which: int) -> int:
    """Draw one of a drive's cells, each in proportion to its present rate."""
    first, width = stimuli.firsts[which, Part.CELLS.value], stimuli.widths[which]
    if not width:
        count = stimuli.firsts[which + 1, Part.CELLS.value] - first
        return stimuli.cells[first + I64(uniform(state) * count)]  # type: ignore[no-any-return]
    sample = progress.steps[which] - stimuli.firsts[which, Part.STEPS.value]
    row = stimuli.firsts[which, Part.VALUES.value] + sample * width
    point, low, high = uniform(state) * stimuli.values[row + width - 1], I64(0), width - 1
    while low < high:
        middle = (low + high) // 2
        if stimuli.values[row + middle] < point:
            low = middle + 1
        else:
            high = middle
    return stimuli.cells[first + low]  # type: ignore[no-any-return]


@inlined
def _start_drive(model: ModelArrays, state: State, now: float) -> Status:
    """Judge a life again. That matters only if a condition may have ceased to hold."""
    if state.run.end_time == math.inf or state.run.ended_by < 0:
        return Status.OK
    running.move_all_to(model, state, now)
    status = running.restart_clocks(model, state)
    return _judge(model, state) if status == Status.OK else status


@inner
def _give_input(model: ModelArrays, state: State, cell: int, now: float, amount: float) -> Status:
    status = running.deliver(model, state, cell, now, amount)
    if status != Status.OK or _stays_silent(model, state, cell):
        return status
    return _judge(model, state)


@inlined
def _set_cell_by_cell(
    model: ModelArrays, state: State, stimuli: StimulusArrays, which: int, row: int, now: float
) -> Status:
    """Give fields the values of one row, and move no other cell."""
    first, stays_silent = stimuli.firsts[which, Part.SETTINGS.value], state.run.end_time < math.inf
    for k in range(first, stimuli.firsts[which + 1, Part.SETTINGS.value]):
        cell, column = stimuli.settings[k, CELL], stimuli.settings[k, COLUMN]
        value = stimuli.values[row + stimuli.settings[k, PLACE]]
        status = running.set_field(model, state, cell, now, column, value)
        if status != Status.OK:
            return status
        stays_silent = stays_silent and _stays_silent(model, state, cell)
    return Status.OK if stays_silent else _judge(model, state)


@inlined
def _set_all_at_once(
    model: ModelArrays, state: State, stimuli: StimulusArrays, which: int, row: int, now: float
) -> Status:
    """Give fields the values of one row, and then bound all the cells anew."""
    running.move_all_to(model, state, now)
    first = stimuli.firsts[which, Part.SETTINGS.value]
    for k in range(first, stimuli.firsts[which + 1, Part.SETTINGS.value]):
        cell, column = stimuli.settings[k, CELL], stimuli.settings[k, COLUMN]
        state.cells[field_place(model, column, cell)] = stimuli.values[
            row + stimuli.settings[k, PLACE]
        ]
    status = running.restart_clocks(model, state)
    return _judge(model, state) if status == Status.OK else status


@inner
def _stays_silent(model: ModelArrays, state: State, cell: int) -> bool:
    """Say yes if the network was silent, and a cell that has just changed still cannot spike.

    This saves asking all the other cells. With conditions, a life may have ended in another way.
    """
    if state.run.end_time == math.inf or len(model.test_limits):
        return False
    call_function(model, state, Function.COUNT_ACTIVE, one_cell(model, cell), 0.0)
    return not state.answers[Activity.NOW.value] and not state.answers[Activity.EVER.value]


@inner
def _judge(model: ModelArrays, state: State) -> Status:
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
