"""Move the walkers of a model with no finite table by one interval, by thinning.

A network whose fields decay is alive if a spike will follow, which only looking ahead can tell. A
walker that was kept for what it saw ahead must keep to that future, and so must its offspring: it
has *promised* to follow one stream of random numbers up to its next spike. Offspring could then
never part within a long pause, though that is how such a network dies. So a walker is judged only
once its spikes have nearly ceased. That delays each death a little and leaves γ as it is. Until
then a walker looks ahead only to learn whether it counts for the means.

Invariant: a walker's row ends with its fields and its spikes in flight at some moment. It begins
with the number of the stream that the walker has promised to follow from there or else −1, and the
time that has passed since that moment.
"""

import math
from typing import NamedTuple

from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import I64, U64, hashed
from spikenet.kernels.compiling.references import by_reference
from spikenet.kernels.fields.memory import Function, ModelArrays, State, Status
from spikenet.kernels.fields.stepping import condition_sums, in_flight, running
from spikenet.kernels.fields.stepping.events import StopAt, look_for_end
from spikenet.kernels.fields.stepping.hook_calls import (
    age_at,
    call_function,
    field_place,
    span_from,
)
from spikenet.kernels.interface import MEANS_SPACING
from spikenet.support.array_types import Bools, Floats, Ints

#: The first *features* of a walker: its intensity, the spikes that this would give if no event
#: came plus those in flight, its spikes and its candidates in a unit of time, and a 1. Its totals
#: follow, then the excess of each test, and then, with several groups, the activity of each.
#: A row holds two copies of them. The first guides the resampling. The second gives the means, and
#: is 0 for a walker that will not spike again.
INTENSITY, TO_COME, FIRING, CANDIDATES, ONE, FIRST_TOTAL = range(6)
# The sum for TO_COME ends at a term below this share of it.
_SLIGHT = 0.01
# The places in a walker's row.
_PROMISED_STREAM, _TIME_PASSED, _SNAPSHOT = range(3)


class Walkers(NamedTuple):
    """Walkers by row, and room for what they show at the end of an interval."""

    rows: Floats
    features: Floats
    alive: Bools
    #: If this has rows: the columns of each as they are then.
    columns: Floats
    #: The times ahead at which the intensity is read for TO_COME, and the weight of each.
    ages: Floats
    spans: Floats
    #: The place among the features of the first test.
    first_test: int


@kernel
def move_walkers(
    model_arrays: ModelArrays,
    state_arrays: State,
    walker_arrays: Walkers,
    key: Ints,
    step: int,
    length: float,
    stop: Ints,
) -> Status:
    """Move walkers by one interval. After an error, the state shows its place."""
    model, state = by_reference(model_arrays), by_reference(state_arrays)
    walkers, takes_means = by_reference(walker_arrays), step % MEANS_SPACING == 0
    for k in range(len(walkers.rows)):
        row, stream_number = walkers.rows[k], step * len(walkers.rows) + k
        until = row[_TIME_PASSED] + length
        status, still_promised = _run_walker(model, state, row, key, stream_number, until, stop)
        if status == Status.OK:
            _fill_features(model, state, walkers, k, until, length)
            if still_promised:
                row[_TIME_PASSED] = until
            else:
                _copy_fields(model, state, row[_SNAPSHOT:])
                in_flight.save(state, row[_SNAPSHOT + model.field_count * model.stride :])
                row[_PROMISED_STREAM], row[_TIME_PASSED] = -1.0, 0.0
                stream = float(hashed(key[4], stream_number) >> U64(11))
                status = _look_for_next_spike(model, state, walkers, k, stream, takes_means, stop)
        if status >= Status.HOOK_FAILED or stop[0]:
            return status
        walkers.alive[k] = status == Status.OK
    return Status.OK


@inner
def _run_walker(
    model: ModelArrays,
    state: State,
    row: Floats,
    key: Ints,
    stream_number: int,
    until: float,
    stop: Ints,
) -> tuple[Status, bool]:
    """Run a walker from its row. Return OK if it lives, and whether a promise still binds it."""
    if row[_PROMISED_STREAM] < 0:
        running.seed(state, key, stream_number)
        status = running.start(model, state, row[_SNAPSHOT:])
    else:
        _take_up_stream(state, row[_PROMISED_STREAM])
        status = running.start(model, state, row[_SNAPSHOT:])
        if status == Status.OK:
            status = running.run_to(model, state, until, StopAt.SPIKE, stop)
        if status != Status.SPIKED:
            return status, True
        if state.run.end_time < math.inf:
            return Status.ENDED, False
        # The promised spike has come, and from here the walker has a future of its own.
        running.seed(state, key, stream_number)
        running.move_all_to(model, state, state.run.now)
        status = running.restart_clocks(model, state)
        if status == Status.OK:
            status = look_for_end(model, state)
    if status == Status.OK:
        status = running.run_to(model, state, until, StopAt.END_OF_LIFE, stop)
    return status, False


@inner
def _look_for_next_spike(
    model: ModelArrays,
    state: State,
    walkers: Walkers,
    k: int,
    stream: float,
    takes_means: bool,
    stop: Ints,
) -> Status:
    """Look ahead on a stream where that is needed, and return OK if the walker lives on."""
    row, count = walkers.rows[k], walkers.features.shape[1] // 2
    if model.decays:
        may_die = walkers.features[k, INTENSITY] * model.scales.slow < 1 and not state.run.in_flight
        must_look = may_die or takes_means
    else:
        may_die = must_look = state.run.in_doubt
    if not must_look:
        return Status.OK

    _take_up_stream(state, stream)
    status = running.start(model, state, row[_SNAPSHOT:])
    if status == Status.OK:
        status = running.look_ahead(model, state, stop)
    if status >= Status.HOOK_FAILED:
        return status
    if may_die:
        row[_PROMISED_STREAM] = stream
        return Status.ENDED if status == Status.SILENT else Status.OK
    if status == Status.SILENT:  # It walks on, but does not count for the means.
        for feature in range(count, 2 * count):
            walkers.features[k, feature] = 0.0
    return Status.OK


@inlined
def _take_up_stream(state: State, stream: float) -> None:
    """Draw from a promised stream. It is the same under any key, as walkers move between runs."""
    for k in range(4):
        state.random_words[k] = hashed(U64(k), I64(stream))


@inner
def _fill_features(
    model: ModelArrays, state: State, walkers: Walkers, k: int, now: float, length: float
) -> None:
    """Fill in the features of a walker, and move its fields to `now`."""
    count, tests = walkers.features.shape[1] // 2, len(model.test_limits)
    features, second_copy = walkers.features[k, :count], walkers.features[k, count:]
    for feature in range(count):
        features[feature] = 0.0
    features[INTENSITY] = running.add_totals(model, state, now, features[FIRST_TOTAL:])
    features[ONE] = 1.0
    if length:
        features[FIRING] = state.run.spikes / length
        features[CANDIDATES] = state.run.candidates / length
    for test in range(tests):
        features[walkers.first_test + test] = condition_sums.excess_at(model, state, test, now)

    # The activity of a group is its spikes to come, or its intensity if none are counted.
    activities = features[walkers.first_test + tests :]
    if len(activities) and not len(walkers.ages):
        _add_intensities(model, state, now, 1.0, activities)
    for ahead in range(len(walkers.ages)):
        time, span = now + walkers.ages[ahead], walkers.spans[ahead]
        term = span * _add_intensities(model, state, time, span, activities)
        features[TO_COME] += term
        if term < _SLIGHT * features[TO_COME]:
            break
    features[TO_COME] += state.run.in_flight
    copy_into(features, second_copy)
    running.move_all_to(model, state, now)
    if len(walkers.columns):
        _copy_fields(model, state, walkers.columns[k])


@inner
def _add_intensities(
    model: ModelArrays, state: State, time: float, factor: float, by_group: Floats
) -> float:
    """Return the intensity at a time, and add a multiple of each group's if there is room."""
    intensity, first = 0.0, I64(0)
    while first < model.size:
        cells = span_from(model, first)
        call_function(model, state, Function.SUM_FIELDS, cells, age_at(model, state, first, time))
        intensity += state.answers[model.total_count]
        if len(by_group):
            by_group[cells.group] += factor * state.answers[model.total_count]
        first = cells.end
    return intensity


@inlined
def _copy_fields(model: ModelArrays, state: State, target: Floats) -> None:
    """Write out the columns of the fields, end to end."""
    stride = model.stride
    for column in range(model.field_count):
        for cell in range(stride):
            target[U64(column * stride + cell)] = state.cells[field_place(model, column, cell)]
