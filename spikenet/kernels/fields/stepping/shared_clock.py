"""Thinning with one clock for all cells, for a network in which every neuron reaches every other.

There a spike changes all cells, so they are moved together, in vectors. Candidates come at the sum
of the bounds, and each goes to a cell in proportion to that cell's bound.

Invariant: all cells are at the time ``run.now``, and their bounds hold for ``run.shared_window``
or until ``run.switch_time``, whichever ends first. The bounds are the first column of the cells.
"""

import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields.memory import BLOCK, REJECTED, ModelArrays, State, Status
from spikenet.kernels.fields.stepping.hook_calls import (
    candidate_time,
    decide_candidate,
    field_place,
    longer_window,
    move_cells,
    one_cell,
    shorter_window,
    time_to_switch,
    uniform,
    whole_group,
)
from spikenet.kernels.fields.stepping.in_flight import Arrival
from spikenet.symbolic.thinning import LOOSE


@inlined
def handle_candidate(model: ModelArrays, state: State, now: float) -> tuple[Status, float]:
    """Accept or reject the next candidate, and draw another. Return the kind of event too."""
    run = state.run
    if now >= run.now + _window(state, run.now):
        if _window(state, run.now) < run.shared_window:
            run.switch_time = math.inf
        else:
            run.shared_window = longer_window(run.shared_window, model.scales)
        move_all_to(model, state, now)
        return draw_candidate(model, state), REJECTED

    cell, point = _pick_cell(model, state)
    old_bound, old_total = state.cells[U64(cell)], run.shared_bound
    if not decide_candidate(model, state, cell, now - run.now, _window(state, now), point):
        return Status.ABOVE_BOUND, REJECTED
    kind, was_loose = state.decision.kind, state.decision.rate < LOOSE * old_bound
    _move_others(model, state, cell, I64(model.group_of[U64(cell)]), now, state.decision.sent)
    status = draw_candidate(model, state)

    # A loose bound that does not fall by itself would give more candidates in vain.
    stays_loose = was_loose and run.shared_bound > old_total / 2
    if status == Status.OK and kind == REJECTED and stays_loose:
        switch = time_to_switch(model, state, cell)
        if switch < _window(state, now):
            run.switch_time = now + switch
            move_all_to(model, state, now)
        elif not _shorten_window(model, state):
            return Status.EXPLODED, kind
        status = draw_candidate(model, state)
    return status, kind


@inlined
def deliver(model: ModelArrays, state: State, cell: int, now: float, amount: float) -> Status:
    """Give one cell an input."""
    move_all_to(model, state, now)
    move_cells(model, state, one_cell(model, cell), 0.0, _window(state, now), amount)
    return draw_candidate(model, state)


@inlined
def arrive(model: ModelArrays, state: State, arrival: Arrival, now: float) -> Status:
    """Deliver a spike that has been in flight."""
    source = one_cell(model, arrival.source)
    move_cells(model, state, source, now - state.run.now, _window(state, now), 0.0)
    _move_others(model, state, arrival.source, arrival.bundle, now, arrival.amount)
    return draw_candidate(model, state)


@inner
def move_all_to(model: ModelArrays, state: State, now: float) -> None:
    """Move all cells to a time with no input, and bound them. `draw_candidate` must follow."""
    run, window = state.run, _window(state, now)
    for group in range(len(model.code)):
        move_cells(model, state, whole_group(model, group), now - run.now, window, 0.0)
    run.now = now


@inner
def draw_candidate(model: ModelArrays, state: State) -> Status:
    """Set the clock from the bounds. The window is shortened until they are finite."""
    run, total = state.run, _add_up_bounds(model, state)
    while not total < math.inf:
        for cell in range(model.size):
            if math.isnan(state.cells[cell]):
                run.failed_cell = cell
                return Status.HOOK_FAILED
        if not _shorten_window(model, state):
            return Status.EXPLODED
        total = _add_up_bounds(model, state)
    run.shared_bound = total
    run.shared_candidate = candidate_time(model, state, run.now, total, _window(state, run.now))
    return Status.OK


@inlined
def _window(state: State, now: float) -> float:
    """Return how far ahead a bound that is made now must hold."""
    return min(state.run.shared_window, max(state.run.switch_time - now, 0.0))


@inlined
def _shorten_window(model: ModelArrays, state: State) -> bool:
    """Bound all cells over a shorter window, and say whether there is one."""
    run = state.run
    run.shared_window = shorter_window(run.shared_window, model.scales)
    move_all_to(model, state, run.now)
    return run.shared_window > 0


@inlined
def _move_others(
    model: ModelArrays, state: State, source: int, bundle: int, now: float, sent: float
) -> None:
    """Move all cells to the time at which one already is, and deliver what it sent by a bundle."""
    run, place, window = state.run, U64(source), _window(state, now)
    # Vector code cannot skip a cell, so the source is saved here and put back afterwards.
    saved_bound = state.cells[place]
    for column in range(model.field_count):
        state.saved_fields[column] = state.cells[field_place(model, column, source)]
    for target in range(len(model.code)):
        cells, amount = whole_group(model, target), sent * model.group_weights[U64(bundle), target]
        move_cells(model, state, cells, now - run.now, window, amount)
    state.cells[place], run.now = saved_bound, now
    for column in range(model.field_count):
        state.cells[field_place(model, column, source)] = state.saved_fields[column]

    # A bound that is NaN reports an error in a hook, and must not be written over.
    to_itself = sent * model.self_weights[U64(bundle)]
    if to_itself and not math.isnan(saved_bound):
        move_cells(model, state, one_cell(model, source), 0.0, window, to_itself)


@inlined
def _add_up_bounds(model: ModelArrays, state: State) -> float:
    """Fill in `block_sums`, and return the sum of all bounds."""
    bounds, block_sums, total = state.cells, state.block_sums, 0.0
    for block in range(model.stride // BLOCK):
        # Added in pairs, the eight do not have to wait for one another.
        k = BLOCK * block
        even = (bounds[U64(k)] + bounds[U64(k + 4)]) + (bounds[U64(k + 2)] + bounds[U64(k + 6)])
        odd = (bounds[U64(k + 1)] + bounds[U64(k + 5)]) + (bounds[U64(k + 3)] + bounds[U64(k + 7)])
        total += even + odd
        block_sums[U64(block + 1)] = total
    return total


@inlined
def _pick_cell(model: ModelArrays, state: State) -> tuple[int, float]:
    """Draw a cell in proportion to its bound, and a uniform point below that bound.

    The loops count comparisons where a search would branch, as no processor can predict a draw.
    """
    point = uniform(state) * state.run.shared_bound
    block = I64(0)
    for later_block in range(1, model.stride // BLOCK):
        block += state.block_sums[U64(later_block)] <= point
    point -= state.block_sums[U64(block)]

    cell, running_sum, sum_before_cell = BLOCK * block, 0.0, 0.0
    for k in range(BLOCK - 1):
        running_sum += state.cells[U64(BLOCK * block + k)]
        passed = running_sum <= point
        cell += passed
        sum_before_cell = max(sum_before_cell, running_sum * passed)
    if cell >= model.size:  # Rounding has led past the last cell, so the candidate is rejected.
        return model.size - 1, math.inf
    return cell, point - sum_before_cell
