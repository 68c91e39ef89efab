"""The spikes that have been sent along edges with a delay, and have not reached all their targets.

A spike has one row, however many delays its edges have. When it has arrived along one bundle of
edges, the row goes on to the bundle with the next longer delay.

Invariant: the first ``run.in_flight`` rows of `State.in_flight` are a binary heap, ordered by time
of arrival and then by order of sending. ``run.next_arrival`` is the first time, or infinity.
"""

import math
from typing import NamedTuple

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields.memory import FLIGHT_WORDS, ModelArrays, State
from spikenet.support.array_types import Floats

#: The columns of `State.in_flight`. The amount is never 0.
ARRIVES_AT, ORDER, SENT_AT, SOURCE, BUNDLE, AMOUNT = range(FLIGHT_WORDS)


class Arrival(NamedTuple):
    """What a cell sent, and the bundle of edges along which it arrives."""

    source: int
    bundle: int
    amount: float


@inner
def send(model: ModelArrays, state: State, source: int, amount: float) -> bool:
    """Put in flight what a cell sends now, if an edge of it has a delay. Say if there was room."""
    run, sender = state.run, _sender(model, source)
    bundle = model.delayed_starts[sender]
    if bundle == model.delayed_starts[sender + U64(1)]:
        return True
    if run.in_flight == len(state.in_flight):
        return False
    time, heap, place = run.now + model.delays[U64(bundle)], state.in_flight, run.in_flight
    while place and time < heap[U64((place - 1) >> 1), ARRIVES_AT]:
        _copy_row(heap, (place - 1) >> 1, place)
        place = (place - 1) >> 1
    row = heap[U64(place)]
    row[ARRIVES_AT], row[ORDER], row[SENT_AT] = time, run.spikes_sent, run.now
    row[SOURCE], row[BUNDLE], row[AMOUNT] = source, bundle, amount
    run.in_flight += 1
    run.spikes_sent += 1
    run.next_arrival = heap[0, ARRIVES_AT]
    return True


@inlined
def take_first(model: ModelArrays, state: State) -> Arrival:
    """Return the next arrival, which then is no longer in flight."""
    run, heap = state.run, state.in_flight
    source, bundle, amount = I64(heap[0, SOURCE]), I64(heap[0, BUNDLE]), heap[0, AMOUNT]
    run.last_arrival = run.next_arrival
    if bundle + 1 < model.delayed_starts[_sender(model, source) + U64(1)]:
        # A walker's times have been shifted, and that rounding must not turn the time back.
        time = max(heap[0, SENT_AT] + model.delays[U64(bundle + 1)], run.last_arrival)
        heap[0, ARRIVES_AT], heap[0, BUNDLE] = time, bundle + 1
    else:
        run.in_flight -= 1
        _copy_row(heap, run.in_flight, I64(0))
    _sink_first(heap, run.in_flight)
    run.next_arrival = heap[0, ARRIVES_AT] if run.in_flight else math.inf
    return Arrival(source, bundle, amount)


@inlined
def save(state: State, words: Floats) -> None:
    """Write the rows end to end, as seen from the present. An amount of 0 marks their end."""
    run = state.run
    for place in range(run.in_flight):
        row = words[FLIGHT_WORDS * place :]
        for column in range(FLIGHT_WORDS):
            row[column] = state.in_flight[place, column]
        row[ARRIVES_AT] -= run.now
        row[SENT_AT] -= run.now
        row[ORDER] -= run.spikes_sent
    if FLIGHT_WORDS * run.in_flight < len(words):
        words[FLIGHT_WORDS * run.in_flight + AMOUNT] = 0.0


@inlined
def load(state: State, words: Floats) -> None:
    """Take up at time 0 the spikes that `save` wrote. The state must have room for them."""
    run = state.run
    for place in range(len(words) // FLIGHT_WORDS):
        if not words[FLIGHT_WORDS * place + AMOUNT]:
            break
        for column in range(FLIGHT_WORDS):
            state.in_flight[place, column] = words[FLIGHT_WORDS * place + column]
        run.in_flight += 1
    run.next_arrival = state.in_flight[0, ARRIVES_AT] if run.in_flight else math.inf


@inlined
def _sender(model: ModelArrays, cell: int) -> int:
    return U64(model.group_of[U64(cell)] if model.shares_clock else cell)  # type: ignore[no-any-return]


@inlined
def _sink_first(heap: Floats, count: int) -> None:
    """Move the first row down the heap to its place."""
    place, child = I64(0), I64(1)
    while child < count:
        if child + 1 < count:
            child += _comes_before(heap, child + 1, child)
        if not _comes_before(heap, child, place):
            break
        for column in range(FLIGHT_WORDS):
            above, below = (U64(place), column), (U64(child), column)
            heap[above], heap[below] = heap[below], heap[above]
        place, child = child, 2 * child + 1


@inlined
def _comes_before(heap: Floats, one: int, other: int) -> bool:
    time, other_time = heap[U64(one), ARRIVES_AT], heap[U64(other), ARRIVES_AT]
    if time == other_time:
        return heap[U64(one), ORDER] < heap[U64(other), ORDER]  # type: ignore[no-any-return]
    return time < other_time  # type: ignore[no-any-return]


@inlined
def _copy_row(heap: Floats, source: int, target: int) -> None:
    for column in range(FLIGHT_WORDS):
        heap[U64(target), column] = heap[U64(source), column]
