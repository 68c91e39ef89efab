"""Thinning with one clock for all cells, for a network in which every neuron reaches every other.

There a spike changes all cells, so they are moved together, in vectors. Candidates come at the sum
of the bounds, and each goes to a cell in proportion to that cell's bound.

Invariant: all cells are at the time ``run.now``, and their bounds hold for ``run.shared_window``.
"""

import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields.memory import BLOCK, REJECTED, ModelArrays, State, Status
from spikenet.kernels.fields.stepping.hook_calls import (
    candidate_time,
    decide_candidate,
    longer_window,
    move_cells,
    one_cell,
    shorter_window,
    uniform,
    whole_group,
)
from spikenet.kernels.fields.stepping.in_flight import Arrival
from spikenet.symbolic.thinning import LOOSE


@inlined
def handle_candidate(model: ModelArrays, state: State, now: float) -> tuple[Status, float]:
    """Accept or reject the next candidate, and draw another. Return the kind of event too."""
    run = state.run
    if now >= run.now + run.shared_window:
        run.shared_window = longer_window(run.shared_window, model.scales)
        move_all_to(model, state, now)
        return draw_candidate(model, state), REJECTED

    cell, point = _pick_cell(model, state)
    old_bound, old_total = state.bounds[U64(cell)], run.shared_bound
    if not decide_candidate(model, state, cell, now - run.now, run.shared_window, point):
        return Status.ABOVE_BOUND, REJECTED
    kind, was_loose = state.decision.kind, state.decision.rate < LOOSE * old_bound
    _move_others(model, state, cell, I64(model.group_of[U64(cell)]), now, state.decision.sent)
    status = draw_candidate(model, state)

    # A loose bound that does not fall by itself would give more candidates in vain.
    stays_loose = was_loose and run.shared_bound > old_total / 2
    if status == Status.OK and kind == REJECTED and stays_loose:
        if not _shorten_window(model, state):
            return Status.EXPLODED, kind
        status = draw_candidate(model, state)
    return status, kind


@inlined
def deliver(model: ModelArrays, state: State, cell: int, now: float, amount: float) -> Status:
    """Give one cell an input."""
    move_all_to(model, state, now)
    move_cells(model, state, one_cell(model, cell), 0.0, state.run.shared_window, amount)
    return draw_candidate(model, state)


@inlined
def arrive(model: ModelArrays, state: State, arrival: Arrival, now: float) -> Status:
    """Deliver a spike that has been in flight."""
    run = state.run
    move_cells(model, state, one_cell(model, arrival.source), now - run.now, run.shared_window, 0.0)
    _move_others(model, state, arrival.source, arrival.bundle, now, arrival.amount)
    return draw_candidate(model, state)


@inner
def move_all_to(model: ModelArrays, state: State, now: float) -> None:
    """Move all cells to a time with no input, and bound them. `draw_candidate` must follow."""
    run = state.run
    for group in range(len(model.code)):
        move_cells(model, state, whole_group(model, group), now - run.now, run.shared_window, 0.0)
    run.now = now


@inner
def draw_candidate(model: ModelArrays, state: State) -> Status:
    """Set the clock from the bounds. The window is shortened until they are finite."""
    run, total = state.run, _add_up_bounds(state)
    while not total < math.inf:
        for cell in range(model.size):
            if math.isnan(state.bounds[cell]):
                run.failed_cell = cell
                return Status.HOOK_FAILED
        if not _shorten_window(model, state):
            return Status.EXPLODED
        total = _add_up_bounds(state)
    run.shared_bound = total
    run.shared_candidate = candidate_time(model, state, run.now, total, run.shared_window)
    return Status.OK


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
    run, place = state.run, U64(source)
    # Vector code cannot skip a cell, so the source is saved here and put back afterwards.
    saved_bound = state.bounds[place]
    for column in range(model.field_count):
        state.saved_fields[column] = state.fields[column, place]
    for target in range(len(model.code)):
        cells, amount = whole_group(model, target), sent * model.group_weights[U64(bundle), target]
        move_cells(model, state, cells, now - run.now, run.shared_window, amount)
    state.bounds[place], run.now = saved_bound, now
    for column in range(model.field_count):
        state.fields[column, place] = state.saved_fields[column]

    # A bound that is NaN reports an error in a hook, and must not be written over.
    to_itself = sent * model.self_weights[U64(bundle)]
    if to_itself and not math.isnan(saved_bound):
        move_cells(model, state, one_cell(model, source), 0.0, run.shared_window, to_itself)


@inlined
def _add_up_bounds(state: State) -> float:
    """Fill in `block_sums`, and return the sum of all bounds."""
    bounds, block_sums, total = state.bounds, state.block_sums, 0.0
    for block in range(len(bounds) // BLOCK):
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
        running_sum += state.bounds[U64(BLOCK * block + k)]
        passed = running_sum <= point
        cell += passed
        sum_before_cell = max(sum_before_cell, running_sum * passed)
    if cell >= model.size:  # Rounding has led past the last cell, so the candidate is rejected.
        return model.size - 1, math.inf
    return cell, point - sum_before_cell
