"""Keep the sums that the linear tests of the conditions compare with their limits.

With a shared clock they are recounted after each event. On a graph that would cost too much, so a
cell is taken out of the sums before it changes and put back afterwards. They are then recounted
once for every N such changes, so that rounding errors cannot build up.
"""

from spikenet.kernels.compiling.decorators import callable_by_name, copy_into, inlined, inner
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.fields.memory import FRACTIONS, MAGNITUDE, Function, ModelArrays, State
from spikenet.kernels.fields.stepping.hook_calls import (
    Span,
    age_at,
    call_function,
    one_cell,
    span_from,
)
from spikenet.symbolic import sum_arrays

callable_by_name(sum_arrays.HELPERS)
_first_crossing = inner(sum_arrays.crossing_search(inlined))
_age_sums, _excess_after = inlined(sum_arrays.age_sums), inlined(sum_arrays.excess_after)


@inlined
def take_out(model: ModelArrays, state: State, cell: int, age: float) -> None:
    """Take a cell out of the sums, which are at the present."""
    if len(model.test_limits):
        _add(model, state, one_cell(model, cell), age, -1.0)


@inlined
def put_back(model: ModelArrays, state: State, cell: int) -> None:
    """Add a cell that has just been moved to the present."""
    if len(model.test_limits):
        _add(model, state, one_cell(model, cell), 0.0, 1.0)
        state.run.sums_updates += 1


@inlined
def mark_for_recount(model: ModelArrays, state: State) -> None:
    state.run.sums_updates = model.size


@inner
def bring_to_present(model: ModelArrays, state: State) -> None:
    """Move the sums on to ``run.now``, or recount them if that is due."""
    run = state.run
    if model.shares_clock or run.sums_updates >= model.size:
        _recount(model, state)
    else:
        _age_sums(state.test_sums, model.modes, len(model.test_limits), run.now - run.sums_time)
        run.sums_time = run.now


@inlined
def excess_at(model: ModelArrays, state: State, test: int, time: float) -> float:
    """Return by how much the sum of a test is above its limit at a time before the next event."""
    age = time - state.run.sums_time
    return _excess_after(state.test_sums, model.modes, test, model.test_limits[test], age)


@inlined
def next_crossing(model: ModelArrays, state: State, span: float) -> tuple[float, int]:
    """Return how soon within a span from now a condition holds, and which; or infinity and −1."""
    bring_to_present(model, state)
    tests, width = len(model.test_limits), len(model.modes) + 1
    for test in range(tests):
        if state.run.sums_updates and _is_within_rounding(model, state, test):
            _recount(model, state)

    # A steady test is passed on as its excess with the limit 0, where nothing more is forgiven.
    sums = state.crossing_sums
    copy_into(state.test_sums, sums)
    for test in range(tests):
        if _is_within_rounding(model, state, test):
            sums[width * test] = 0.0
        elif model.test_is_steady[test]:
            sums[width * test] -= model.test_limits[test]
    return _first_crossing(
        model.tests, state.crossing_limits, sums, model.modes, span, state.crossing_verdicts
    )


@inlined
def _is_within_rounding(model: ModelArrays, state: State, test: int) -> bool:
    """Say whether a steady sum is as near its limit as 0.1 + 0.2 is to 0.3, and so equal to it.

    Whole numbers add up exactly, so nothing is forgiven if all terms are whole.
    """
    if not state.test_rounding[test, FRACTIONS]:
        return False
    additions = model.size + 2 * state.run.sums_updates + 8
    error = additions * 2.0**-53 * state.test_rounding[test, MAGNITUDE]
    total = state.test_sums[(len(model.modes) + 1) * test]
    return bool(abs(total - model.test_limits[test]) <= error)


@inner
def _recount(model: ModelArrays, state: State) -> None:
    run = state.run
    for k in range(len(state.test_sums)):
        state.test_sums[k] = 0.0
    for test in range(len(model.test_limits)):
        state.test_rounding[test, MAGNITUDE] = state.test_rounding[test, FRACTIONS] = 0.0
    first = I64(0)
    while first < model.size:
        cells = span_from(model, first)
        _add(model, state, cells, age_at(model, state, first, run.now), 1.0)
        first = cells.end
    run.sums_time, run.sums_updates = run.now, 0


@inner
def _add(model: ModelArrays, state: State, cells: Span, age: float, sign: float) -> None:
    """Add some cells to the sums, or subtract them. Either can only add to the rounding error."""
    call_function(model, state, Function.SUM_TESTS, cells, age)
    tests, width = len(model.test_limits), len(model.modes) + 1
    for test in range(tests):
        first = (width + 2) * test
        for part in range(width):
            state.test_sums[width * test + part] += sign * state.answers[first + part]
        state.test_rounding[test, MAGNITUDE] += state.answers[first + width + MAGNITUDE]
        state.test_rounding[test, FRACTIONS] += state.answers[first + width + FRACTIONS]
