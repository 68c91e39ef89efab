"""Thinning with a clock for each cell, for a network on a graph: the next-reaction method.

A cell is moved only when something happens to it, so a spike costs only its edges. A bound is set a
little higher than it need be. Most inputs then leave it valid, and the cell keeps its candidate.

Invariant: a cell's fields are those at its time `MOVED_AT`. Its candidate was drawn at its `BOUND`,
which holds until its time `EXPIRES_AT`. `State.candidate_tree` holds the candidates of all cells.
"""

import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields.memory import (
    BOUND,
    EXPIRES_AT,
    MOVED_AT,
    REJECTED,
    WINDOW,
    ModelArrays,
    State,
    Status,
)
from spikenet.kernels.fields.stepping import candidate_tree, condition_sums
from spikenet.kernels.fields.stepping.hook_calls import (
    candidate_time,
    decide_candidate,
    draw_for_hooks,
    field_place,
    longer_window,
    move_cells,
    one_cell,
    receive_along_edges,
    shorter_window,
    time_to_switch,
    uniform,
)
from spikenet.symbolic.thinning import FOREVER, LOOSE


@inlined
def handle_candidate(model: ModelArrays, state: State, now: float) -> tuple[Status, float]:
    """Accept or reject the earliest candidate, and draw another. Return the kind of event too."""
    cell = candidate_tree.earliest_cell(state)
    slots = state.by_cell[U64(cell)]
    age, old_bound = now - slots[MOVED_AT], slots[BOUND]
    set_time(model, state, now)
    condition_sums.take_out(model, state, cell, age)

    kind, sent = REJECTED, 0.0
    if now >= slots[EXPIRES_AT]:
        window = slots[WINDOW] = longer_window(slots[WINDOW], model.scales)
        move_cells(model, state, one_cell(model, cell), age, window, 0.0)
    else:
        window = slots[WINDOW]
        if not decide_candidate(model, state, cell, age, window, uniform(state) * old_bound):
            return Status.ABOVE_BOUND, kind
        kind, sent = state.decision.kind, state.decision.sent
        # A loose bound that does not fall by itself would give more candidates in vain.
        stays_loose = state.decision.rate < LOOSE * old_bound / model.slack < slots[BOUND] / 2
        if kind == REJECTED and stays_loose:
            window = _tighten_bound(model, state, cell)
            if not window:
                return Status.EXPLODED, kind

    slots[MOVED_AT], slots[EXPIRES_AT] = now, now + window
    status = _draw_candidate(model, state, cell)
    condition_sums.put_back(model, state, cell)
    candidate_tree.fetch_ahead(model, state, cell)
    if sent and status == Status.OK:
        status = deliver_along(model, state, cell, sent)
    return status, kind


@inlined
def set_time(model: ModelArrays, state: State, now: float) -> None:
    """Make a time the present. No cell has to move for that."""
    state.run.now = now
    if len(model.test_limits):
        condition_sums.bring_to_present(model, state)


@inner
def deliver_along(model: ModelArrays, state: State, bundle: int, sent: float) -> Status:
    """Give each target of a bundle of edges what was sent, times the weight of its edge."""
    first, end = model.edge_starts[U64(bundle)], model.edge_starts[U64(bundle + 1)]
    if len(model.test_limits) or model.receive_draws:
        for edge in range(first, end):
            cell = I64(model.edge_targets[U64(edge)])
            age = state.run.now - state.by_cell[U64(cell)][MOVED_AT]
            condition_sums.take_out(model, state, cell, age)
            draw_for_hooks(model, state, one_cell(model, cell), model.receive_draws)

    edge = first
    while edge < end:
        group, group_end = _edges_to_one_group(model, edge, end)
        for k in range(receive_along_edges(model, state, group, edge, group_end, sent)):
            status = _draw_candidate(model, state, I64(state.outgrown[U64(k)]))
            if status != Status.OK:
                return status
        edge = group_end

    if len(model.test_limits):
        for edge in range(first, end):
            condition_sums.put_back(model, state, I64(model.edge_targets[U64(edge)]))
    return Status.OK


@inlined
def deliver(model: ModelArrays, state: State, cell: int, amount: float) -> Status:
    """Give one cell an input at the present time."""
    slots, status = state.by_cell[U64(cell)], Status.OK
    old_bound = slots[BOUND]
    _take_out_and_move(model, state, cell, amount)
    if slots[BOUND] <= old_bound:
        slots[BOUND] = old_bound
    else:
        status = _draw_candidate(model, state, cell)
    condition_sums.put_back(model, state, cell)
    return status


@inlined
def set_field(model: ModelArrays, state: State, cell: int, column: int, value: float) -> Status:
    """Give a field of one cell a value at the present time."""
    _take_out_and_move(model, state, cell, 0.0)
    state.cells[field_place(model, column, cell)] = value
    window = state.by_cell[U64(cell)][EXPIRES_AT] - state.run.now
    move_cells(model, state, one_cell(model, cell), 0.0, window, 0.0)
    status = _draw_candidate(model, state, cell)
    condition_sums.put_back(model, state, cell)
    return status


@inlined
def move_all_to(model: ModelArrays, state: State, now: float) -> None:
    """Move all cells to a time with no input. `draw_all_candidates` must follow."""
    for cell in range(model.size):
        slots = state.by_cell[U64(cell)]
        move_cells(model, state, one_cell(model, cell), now - slots[MOVED_AT], FOREVER, 0.0)
        slots[MOVED_AT] = now
    state.run.now = now


@inlined
def draw_all_candidates(model: ModelArrays, state: State) -> Status:
    """Bound all cells, whose fields are those of the present, and set their clocks."""
    candidate_tree.clear(state)
    for cell in range(model.size):
        slots = state.by_cell[U64(cell)]
        slots[MOVED_AT], slots[EXPIRES_AT], slots[WINDOW] = state.run.now, FOREVER, FOREVER
        move_cells(model, state, one_cell(model, cell), 0.0, FOREVER, 0.0)
        status = _draw_candidate(model, state, cell)
        if status != Status.OK:
            return status
    condition_sums.mark_for_recount(model, state)
    return Status.OK


@inlined
def _edges_to_one_group(model: ModelArrays, first: int, end: int) -> tuple[int, int]:
    """Return the group that the first of some edges leads to, and where the edges to it end."""
    if len(model.code) == 1:
        return I64(0), end
    group, edge = I64(model.group_of[U64(model.edge_targets[U64(first)])]), first + 1
    while edge < end and model.edge_targets[U64(edge)] < model.group_starts[U64(group + 1)]:
        edge += 1
    return group, edge


@inlined
def _take_out_and_move(model: ModelArrays, state: State, cell: int, amount: float) -> None:
    """Move a cell to the present, give it an amount, and bound it for the rest of its window."""
    slots, now = state.by_cell[U64(cell)], state.run.now
    age, window = now - slots[MOVED_AT], slots[EXPIRES_AT] - now
    condition_sums.take_out(model, state, cell, age)
    move_cells(model, state, one_cell(model, cell), age, window, amount)
    slots[MOVED_AT] = now


@inner
def _draw_candidate(model: ModelArrays, state: State, cell: int) -> Status:
    """Set the clock of a cell that has just been moved and bounded, and give its bound slack."""
    slots, now = state.by_cell[U64(cell)], state.run.now
    while not slots[BOUND] * model.slack < math.inf:
        if math.isnan(slots[BOUND]):
            state.run.failed_cell = cell
            return Status.HOOK_FAILED
        window = slots[WINDOW] = shorter_window(slots[WINDOW], model.scales)
        if not window:
            return Status.EXPLODED
        move_cells(model, state, one_cell(model, cell), 0.0, window, 0.0)
        slots[EXPIRES_AT] = now + window
    slots[BOUND] *= model.slack
    time = min(candidate_time(model, state, now, slots[BOUND], FOREVER), slots[EXPIRES_AT])
    candidate_tree.set_candidate(model, state, cell, time if time < FOREVER else math.inf)
    return Status.OK


@inlined
def _tighten_bound(model: ModelArrays, state: State, cell: int) -> float:
    """Bound a cell that has just been moved over a shorter time. Return that, or 0 for none.

    The end of a window costs as much as a candidate, so one that would save none is not worth it.
    """
    slots, window = state.by_cell[U64(cell)], time_to_switch(model, state, cell)
    ends_at_switch = window < slots[WINDOW]
    if not ends_at_switch:
        window = shorter_window(slots[WINDOW], model.scales)
    if window and window * slots[BOUND] < 1:
        return slots[WINDOW]  # type: ignore[no-any-return]
    if not ends_at_switch:
        slots[WINDOW] = window
    move_cells(model, state, one_cell(model, cell), 0.0, window, 0.0)
    return window
