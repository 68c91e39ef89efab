"""Thinning with a clock for each cell, for a network on a graph: the next-reaction method.

A cell is moved only when something happens to it, so a spike costs only its edges.

Invariant: a cell's fields are those at its time `MOVED_AT`, its bound holds for its `WINDOW` from
then, and the root of `candidate_tree` is the earliest candidate of all cells.
"""

import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields.memory import MOVED_AT, REJECTED, WINDOW, ModelArrays, State, Status
from spikenet.kernels.fields.stepping import condition_sums
from spikenet.kernels.fields.stepping.hook_calls import (
    candidate_time,
    decide_candidate,
    longer_window,
    move_cells,
    one_cell,
    shorter_window,
    uniform,
)
from spikenet.symbolic.thinning import FOREVER, LOOSE


@inlined
def handle_candidate(model: ModelArrays, state: State, now: float) -> tuple[Status, float]:
    """Accept or reject the earliest candidate, and draw another. Return the kind of event too."""
    cell = _earliest_cell(state)
    moved_at, window = state.cell_times[U64(cell), MOVED_AT], state.cell_times[U64(cell), WINDOW]
    old_bound = state.bounds[U64(cell)]
    point = uniform(state) * old_bound
    set_time(model, state, now)
    condition_sums.take_out(model, state, cell, now - moved_at)

    kind, sent = REJECTED, 0.0
    if now >= moved_at + window:
        window = longer_window(window, model.scales)
        move_cells(model, state, one_cell(model, cell), now - moved_at, window, 0.0)
    else:
        if not decide_candidate(model, state, cell, now - moved_at, window, point):
            return Status.ABOVE_BOUND, kind
        kind, sent = state.decision.kind, state.decision.sent
        # A loose bound that does not fall by itself would give more candidates in vain.
        stays_loose = state.decision.rate < LOOSE * old_bound < state.bounds[U64(cell)] / 2
        if kind == REJECTED and stays_loose:
            window = _shorten_window(model, state, cell, window)
            if not window:
                return Status.EXPLODED, kind

    status = _draw_candidate(model, state, cell, window)
    if sent and status == Status.OK:
        status = deliver_along(model, state, cell, sent)
    return status, kind


@inlined
def set_time(model: ModelArrays, state: State, now: float) -> None:
    """Make a time the present. No cell has to move for that."""
    state.run.now = now
    if len(model.test_limits):
        condition_sums.bring_to_present(model, state)


@inlined
def deliver(model: ModelArrays, state: State, cell: int, amount: float) -> Status:
    """Give one cell an input at the present time."""
    age = state.run.now - state.cell_times[U64(cell), MOVED_AT]
    window = state.cell_times[U64(cell), WINDOW]
    condition_sums.take_out(model, state, cell, age)
    move_cells(model, state, one_cell(model, cell), age, window, amount)
    return _draw_candidate(model, state, cell, window)


@inlined
def set_field(model: ModelArrays, state: State, cell: int, column: int, value: float) -> Status:
    """Give a field of one cell a value at the present time."""
    age = state.run.now - state.cell_times[U64(cell), MOVED_AT]
    window = state.cell_times[U64(cell), WINDOW]
    condition_sums.take_out(model, state, cell, age)
    move_cells(model, state, one_cell(model, cell), age, window, 0.0)
    state.fields[U64(column), U64(cell)] = value
    move_cells(model, state, one_cell(model, cell), 0.0, window, 0.0)
    return _draw_candidate(model, state, cell, window)


@inlined
def move_all_to(model: ModelArrays, state: State, now: float) -> None:
    """Move all cells to a time with no input. `draw_all_candidates` must follow."""
    for cell in range(model.size):
        age = now - state.cell_times[cell, MOVED_AT]
        move_cells(model, state, one_cell(model, cell), age, FOREVER, 0.0)
        state.cell_times[cell, MOVED_AT] = now
    state.run.now = now


@inlined
def draw_all_candidates(model: ModelArrays, state: State) -> Status:
    """Bound all cells, whose fields are those of the present, and set their clocks."""
    for node in range(len(state.candidate_tree)):
        state.candidate_tree[node] = math.inf
    for cell in range(model.size):
        move_cells(model, state, one_cell(model, cell), 0.0, FOREVER, 0.0)
        status = _draw_candidate(model, state, cell, FOREVER)
        if status != Status.OK:
            return status
    condition_sums.mark_for_recount(model, state)
    return Status.OK


@inner
def deliver_along(model: ModelArrays, state: State, bundle: int, sent: float) -> Status:
    """Give each target of a bundle of edges what was sent, times the weight of its edge."""
    for edge in range(model.edge_starts[U64(bundle)], model.edge_starts[U64(bundle + 1)]):
        target = I64(model.edge_targets[U64(edge)])
        status = deliver(model, state, target, sent * model.edge_weights[U64(edge)])
        if status != Status.OK:
            return status
    return Status.OK


@inlined
def _draw_candidate(model: ModelArrays, state: State, cell: int, window: float) -> Status:
    """Set the clock of a cell that has just been moved and bounded over a window."""
    place, now = U64(cell), state.run.now
    while not state.bounds[place] < math.inf:
        if math.isnan(state.bounds[place]):
            state.run.failed_cell = cell
            return Status.HOOK_FAILED
        window = _shorten_window(model, state, cell, window)
        if not window:
            return Status.EXPLODED
    condition_sums.put_back(model, state, cell)
    state.cell_times[place, MOVED_AT], state.cell_times[place, WINDOW] = now, window
    _set_leaf(state, cell, candidate_time(model, state, now, state.bounds[place], window))
    return Status.OK


@inlined
def _shorten_window(model: ModelArrays, state: State, cell: int, window: float) -> float:
    """Bound a cell that has just been moved over a shorter window. Return that, or 0 for none."""
    window = shorter_window(window, model.scales)
    move_cells(model, state, one_cell(model, cell), 0.0, window, 0.0)
    return window


@inlined
def _set_leaf(state: State, cell: int, time: float) -> None:
    """Put a cell's candidate in the tree, and correct the nodes above it."""
    tree = state.candidate_tree
    node = U64((len(tree) >> 1) + cell)
    while node and tree[node] != time:
        tree[node] = time
        sibling = node ^ U64(1)
        time, node = min(time, tree[sibling]), node >> U64(1)


@inlined
def _earliest_cell(state: State) -> int:
    tree, node = state.candidate_tree, I64(1)
    leaves = len(tree) >> 1
    while node < leaves:
        right_is_earlier = tree[U64(2 * node + 1)] < tree[U64(2 * node)]
        node = 2 * node + right_is_earlier
    return node - leaves  # type: ignore[no-any-return]
