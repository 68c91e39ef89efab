"""Call the compiled hooks of a model on some cells of a network."""

import math
from typing import Any, NamedTuple

from spikenet.kernels.compiling.decorators import inlined
from spikenet.kernels.compiling.machine_code import call
from spikenet.kernels.compiling.random_bits import I64, U64, draw, fraction
from spikenet.kernels.fields.memory import BOUND, MOVED_AT, Function, ModelArrays, State
from spikenet.symbolic import thinning
from spikenet.symbolic.thinning import FOREVER, SLACK

shorter_window = inlined(thinning.shorter_window)
longer_window = inlined(thinning.longer_window)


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
def field_place(model: ModelArrays, column: int, cell: int) -> Any:
    """Return where a field of a cell is in `State.cells`. The draws follow the last field."""
    return U64((model.first_field + column) * model.slot_step + cell * model.cell_step)


@inlined
def age_at(model: ModelArrays, state: State, cell: int, time: float) -> float:
    """Return how long before a time a cell was last moved."""
    if model.shares_clock:
        return time - state.run.now
    return float(time - state.by_cell[U64(cell), MOVED_AT])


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
    words = (*_addresses(model, state, cells.group), cells.first, cells.end, model.stride)
    call(model.code[U64(cells.group), U64(function.value)], words)


@inlined
def receive_along_edges(
    model: ModelArrays, state: State, group: int, first: int, end: int, sent: float
) -> int:
    """Deliver now along edges that lead to one group. Return the length of `State.outgrown`."""
    state.arguments.now, state.arguments.amount = state.run.now, sent
    edges = I64(model.edge_targets.ctypes.data), I64(model.edge_weights.ctypes.data)
    outgrown = I64(state.outgrown.ctypes.data)
    words = (*_addresses(model, state, group), first, end, *edges, outgrown)
    return call(model.code[U64(group), U64(Function.RECEIVE_ALONG_EDGES.value)], words)


@inlined
def _addresses(model: ModelArrays, state: State, group: int) -> tuple[int, int, int, int]:
    """Return the first arguments of every compiled function."""
    return (
        I64(state.argument_words.ctypes.data),
        I64(state.cells.ctypes.data),
        I64(model.constants.ctypes.data) + model.constants.strides[0] * group,
        I64(state.answers.ctypes.data),
    )


@inlined
def time_to_switch(model: ModelArrays, state: State, cell: int) -> float:
    """Return the window that ends just before a rate of a cell switches on, or `FOREVER`.

    The cell has just been moved. A window that is too short to change the time is of no use.
    """
    call_function(model, state, Function.FIND_SWITCH, one_cell(model, cell), 0.0)
    return state.answers[0] if state.run.now + state.answers[0] > state.run.now else FOREVER


@inlined
def draw_for_hooks(model: ModelArrays, state: State, cells: Span, count: int) -> None:
    """Give each cell so many uniform numbers."""
    for column in range(model.field_count, model.field_count + count):
        for cell in range(cells.first, cells.end):
            state.cells[field_place(model, column, cell)] = uniform(state)


@inlined
def move_cells(
    model: ModelArrays, state: State, cells: Span, age: float, window: float, amount: float
) -> None:
    """Move cells on by their age, give them an amount unless it is 0, and bound their rates."""
    state.arguments.window, state.arguments.amount = window, amount
    function = Function.PASS_TIME
    if amount:
        function = Function.RECEIVE
        draw_for_hooks(model, state, cells, model.receive_draws)
    call_function(model, state, function, cells, age)


@inlined
def decide_candidate(
    model: ModelArrays, state: State, cell: int, age: float, window: float, point: float
) -> bool:
    """Move a cell to its candidate, and carry out the event if the point lies below its rate.

    Fill in `state.decision`, bound the cell anew, and say whether its old bound was valid.
    """
    cells, bound = one_cell(model, cell), state.cells[U64(cell * model.cell_step + BOUND)]
    state.arguments.window, state.arguments.point = window, point
    draw_for_hooks(model, state, cells, model.candidate_draws)
    call_function(model, state, Function.DECIDE_CANDIDATE, cells, age)
    state.run.last_cell, state.run.last_sent = cell, state.decision.sent
    if bound * SLACK < state.decision.rate < math.inf:
        state.run.failed_cell = cell
        return False
    return True
