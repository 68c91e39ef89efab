"""The fields kernel: thinning (Lewis and Shedler's method) on compiled hooks.

Each cell has a bound of its rates that holds for a window of time. Candidates come at the bound,
and each is an event with the probability rate / bound. `advance` moves one network from candidate
to candidate, and notes when its life ends. The arrival of a delayed spike counts as a candidate.

Invariant: the next candidate is drawn ahead and kept in the state, so a pause cannot change a path.
"""

import enum
import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.fields.memory import (
    REJECTED,
    SPIKE,
    Activity,
    Function,
    ModelArrays,
    State,
    Status,
)
from spikenet.kernels.fields.stepping import cell_clocks, condition_sums, in_flight, shared_clock
from spikenet.kernels.fields.stepping.candidate_tree import earliest_time, fetch_edges
from spikenet.kernels.fields.stepping.hook_calls import age_at, call_function, one_cell
from spikenet.kernels.spike_buffer import note_spike
from spikenet.symbolic import thinning

events_in_stretch, _explodes = inlined(thinning.events_in_stretch), inlined(thinning.explodes)


class StopAt(enum.IntEnum):
    """Where `advance` stops. Each value includes those before it."""

    TIME = 0
    END_OF_LIFE = 1
    #: Without decay, this is any event after which the life is not in doubt.
    SPIKE = 2


@inner
def advance(model: ModelArrays, state: State, until: float, stop_at: StopAt, most: int) -> Status:
    """Handle the candidates up to a time, but no more than `most` of them."""
    run = state.run
    can_end = len(model.test_limits) > 0 or not (model.decays or model.never_ends)
    for _ in range(most):
        now = next_candidate(model, state)
        if run.crossing_time <= min(now, until) and run.crossing_time < math.inf:
            run.end_time, run.ended_by = run.crossing_time, run.crossing_condition
            run.crossing_time = math.inf
        if stop_at != StopAt.TIME and run.end_time < math.inf:
            return Status.ENDED
        if now > until or now == math.inf:
            return Status.OK

        if now == run.next_arrival:
            status, kind = _arrive(model, state, now), REJECTED
        elif model.shares_clock:
            status, kind = shared_clock.handle_candidate(model, state, now)
        else:
            status, kind = cell_clocks.handle_candidate(model, state, now)
        run.candidates += 1
        if status == Status.OK and kind != REJECTED:
            status = _note_event(model, state, kind)
        if status == Status.OK and can_end and run.end_time == math.inf:
            status = look_for_end(model, state)
        if status != Status.OK:
            return status
        if stop_at == StopAt.SPIKE and (kind == SPIKE if model.decays else not run.in_doubt):
            return Status.SPIKED
    return Status.PAUSED


@inlined
def next_candidate(model: ModelArrays, state: State) -> float:
    """Return the time of the next candidate or arrival, or of the end of a window."""
    of_cells = state.run.shared_candidate if model.shares_clock else earliest_time(state)
    return min(of_cells, state.run.next_arrival)


@inlined
def _arrive(model: ModelArrays, state: State, now: float) -> Status:
    """Deliver the first of the spikes in flight."""
    arrival = in_flight.take_first(model, state)
    if model.shares_clock:
        return shared_clock.arrive(model, state, arrival, now)
    if state.run.in_flight:
        fetch_edges(model, I64(state.in_flight[0, in_flight.BUNDLE]))
    cell_clocks.set_time(model, state, now)
    return cell_clocks.deliver_along(model, state, arrival.bundle, arrival.amount)


@inlined
def _note_event(model: ModelArrays, state: State, kind: float) -> Status:
    """Count an event, put its spike in flight, and stop a run whose events come ever faster."""
    run = state.run
    if kind == SPIKE:
        run.last_spike = run.now
        run.spikes += 1
        if run.records_spikes:
            note_spike(state.spike_buffer, run.now, run.last_cell, run.last_sent != 0)
        is_delayed = model.has_delays and run.last_sent != 0
        if is_delayed and not in_flight.send(model, state, run.last_cell, run.last_sent):
            return Status.NO_ROOM
    run.pace_events += 1
    if run.pace_events <= events_in_stretch(model.size):
        return Status.OK
    duration = run.now - run.pace_start
    pace = run.pace_events / model.size / duration if duration else math.inf
    if pace > 2 * run.highest_pace:
        run.highest_pace = pace
        run.pace_doublings += 1
    run.pace_events, run.pace_start = 0, run.now
    return Status.EXPLODED if _explodes(pace, run.pace_doublings, model.scales) else Status.OK


@inner
def look_for_end(model: ModelArrays, state: State) -> Status:
    """After a change: end a life that is over now, or find when a condition will next hold.

    Without decay a life also ends when no spike is in flight and no neuron can ever spike. While
    none can spike now but one may come to, the life is in doubt. If it ends in doubt, the time of
    its end is undecided.
    """
    run = state.run
    if len(model.test_limits):
        span = next_candidate(model, state) - run.now if model.decays else 0.0
        wait, condition = condition_sums.next_crossing(model, state, span)
        if not wait:
            run.crossing_time, run.end_time, run.ended_by = math.inf, run.now, condition
            return Status.UNDECIDED if run.in_doubt else Status.OK
        run.crossing_time, run.crossing_condition = run.now + wait, condition
    if model.decays or model.never_ends:
        return Status.OK
    if run.in_flight or any_neuron_can_spike(model, state, Activity.NOW):
        run.in_doubt = False
    elif any_neuron_can_spike(model, state, Activity.EVER):
        run.in_doubt = True
    else:
        run.end_time, run.ended_by = run.now, -1
        return Status.UNDECIDED if run.in_doubt else Status.OK
    return Status.OK


@inner
def any_neuron_can_spike(model: ModelArrays, state: State, when: Activity) -> bool:
    """Search the neurons, starting with the one that was found last time."""
    run = state.run
    for step in range(model.size):
        cell = (run.last_active + step) % model.size
        age = age_at(model, state, cell, run.now)
        call_function(model, state, Function.COUNT_ACTIVE, one_cell(model, cell), age)
        if state.answers[when.value]:
            run.last_active = cell
            return True
    return False
