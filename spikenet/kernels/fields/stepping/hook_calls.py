"""Call the compiled hooks of a model on some cells of a network."""

import math
from typing import NamedTuple

from spikenet.kernels.compiling.decorators import inlined
from spikenet.kernels.compiling.machine_code import call
from spikenet.kernels.compiling.random_bits import I64, U64, draw, fraction
from spikenet.kernels.fields.memory import MOVED_AT, Function, ModelArrays, State
from spikenet.symbolic import thinning
from spikenet.symbolic.thinning import FOREVER, SLACK

shorter_window, longer_window = inlined(thinning.shorter), inlined(thinning.longer)


class Span(NamedTuple):
    """The cells from `first` to before `end`, which are of one group and of one age."""

    group: int
    first: int
    end: int


@inlined
def one_cell(model: ModelArrays, cell: int) -> Span:
    return Span(I64(model.group_of[U64(cell)]), cell, cell + 1)


@inlined
def whole_group(model: ModelArrays, group: int) -> Span:
    return Span(group, model.group_starts[U64(group)], model.group_starts[U64(group + 1)])


@inlined
def span_from(model: ModelArrays, first: int) -> Span:
    """Return as many cells as one call can take, given the end of the span before."""
    if model.shares_clock:
        return whole_group(model, I64(model.group_of[U64(first)]))
    return one_cell(model, first)


@inlined
def age_at(model: ModelArrays, state: State, cell: int, time: float) -> float:
    """Return how long before a time a cell was last moved."""
    if model.shares_clock:
        return time - state.run.now
    return float(time - state.cell_times[U64(cell), MOVED_AT])


@inlined
def uniform(state: State) -> float:
    """Draw a number of (0, 1)."""
    words = state.random_words
    bits, (words[0], words[1], words[2], words[3]) = draw((words[0], words[1], words[2], words[3]))
    return fraction(bits)


@inlined
def candidate_time(
    model: ModelArrays, state: State, now: float, bound: float, window: float
) -> float:
    """Draw the time of the next candidate at a bound, or return the end of its window if sooner."""
    wait = window
    if bound > model.scales.negligible:
        wait = min(window, -math.log(uniform(state)) / bound)
    return now + wait if wait < FOREVER else math.inf


@inlined
def call_function(
    model: ModelArrays, state: State, function: Function, cells: Span, age: float
) -> None:
    """Call a compiled function, whose other arguments and draws are in place."""
    state.arguments.age = age
    constants = I64(model.constants.ctypes.data) + model.constants.strides[0] * cells.group
    words = (
        I64(state.argument_words.ctypes.data),
        I64(state.bounds.ctypes.data),
        constants,
        I64(state.answers.ctypes.data),
        cells.first,
        cells.end,
        model.stride,
    )
    call(model.code[U64(cells.group), U64(function.value)], words)


@inlined
def _draw_for_hooks(state: State, cells: Span, count: int) -> None:
    for column in range(count):
        for cell in range(cells.first, cells.end):
            state.draws[U64(column), U64(cell)] = uniform(state)


@inlined
def move_cells(
    model: ModelArrays, state: State, cells: Span, age: float, window: float, amount: float
) -> None:
    """Move cells on by their age, give them an amount unless it is 0, and bound their rates."""
    state.arguments.window, state.arguments.amount = window, amount
    function = Function.PASS_TIME
    if amount:
        function = Function.RECEIVE
        _draw_for_hooks(state, cells, model.receive_draws)
    call_function(model, state, function, cells, age)


@inlined
def decide_candidate(
    model: ModelArrays, state: State, cell: int, age: float, window: float, point: float
) -> bool:
    """Move a cell to its candidate, and carry out the event if the point lies below its rate.

    Fill in `state.decision`, bound the cell anew, and say whether its old bound was valid.
    """
    cells, bound = one_cell(model, cell), state.bounds[U64(cell)]
    state.arguments.window, state.arguments.point = window, point
    _draw_for_hooks(state, cells, model.candidate_draws)
    call_function(model, state, Function.DECIDE_CANDIDATE, cells, age)
    state.run.last_cell, state.run.last_sent = cell, state.decision.sent
    if bound * SLACK < state.decision.rate < math.inf:
        state.run.failed_cell = cell
        return False
    return True
