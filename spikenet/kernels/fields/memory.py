"""The data of the fields kernel: the arrays of a model, and the state of one network.

A *cell* is a neuron with its synapse. Cells whose hooks have the same code and constants form a
*group*, and are numbered group by group. A *column* has one number for each cell.

Each cell has some *slots* in `State.cells`: the bound of its rates, on a graph three times, then
its fields, and the uniform numbers for the draws of its hooks. Cells that share a clock move
together, so they are stored slot by slot. On a graph they move alone, and are stored cell by cell.
"""

import enum
import typing
from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels.spike_buffer import SpikeBuffer, empty_buffer
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.symbolic.thinning import Scales

#: The bounds are added up in blocks of this many cells, and the columns are padded to whole blocks.
BLOCK = 8


class Status(enum.IntEnum):
    """Why a function of the kernel returned. From `HOOK_FAILED` on, the run cannot continue."""

    #: It did all that was asked.
    OK = 0
    #: It stopped at a spike, at the end of the life, or on finding that no spike will follow.
    SPIKED = 1
    ENDED = 2
    SILENT = 3
    #: It has handled as many candidates as it was allowed to.
    PAUSED = 4
    HOOK_FAILED = 5
    ABOVE_BOUND = 6
    EXPLODED = 7
    #: It cannot tell whether, or when, the network falls silent.
    UNDECIDED = 8
    INTERRUPTED = 9
    #: `State.in_flight` is full. The run can be made again with more room.
    NO_ROOM = 10


class Function(enum.IntEnum):
    """The compiled functions of a group. Each first moves the fields on by `Arguments.age`."""

    #: These three store the new fields of the cells, and a new bound of their rates.
    PASS_TIME = 0
    RECEIVE = 1
    DECIDE_CANDIDATE = 2
    #: These four change no cell, and leave sums over the cells in `State.answers`.
    SUM_FIELDS = 3
    SUM_TESTS = 4
    COUNT_ACTIVE = 5
    FIND_SWITCH = 6
    #: Only on a graph. This does as `RECEIVE` to the targets of some edges, each of its own age. It
    #: keeps each bound that still holds, and lists the other cells in `State.outgrown`.
    RECEIVE_ALONG_EDGES = 7


class Activity(enum.IntEnum):
    """The answers of `COUNT_ACTIVE`: neurons that can spike now, and ever without more input."""

    NOW = 0
    EVER = 1


#: The values of `Decision.kind`.
REJECTED, SPIKE, TRANSITION = 0.0, 1.0, 2.0


class Arguments:
    """What a compiled function is given besides its cells."""

    #: The time since the cells were last moved.
    age: float
    #: How far ahead the new bound must hold.
    window: float
    #: The input for `RECEIVE`.
    amount: float
    #: For `DECIDE_CANDIDATE`: a uniform number below the cell's old bound.
    point: float
    #: For `RECEIVE_ALONG_EDGES`: the present time.
    now: float


class Decision:
    """The answers of `DECIDE_CANDIDATE`."""

    kind: float
    #: What a spike sends.
    sent: float
    #: The total rate of the cell at the time of the candidate.
    rate: float


class Run:
    """The single values that describe one run of a network."""

    #: The time of the last change.
    now: float
    last_spike: float
    spikes: int
    candidates: int
    #: Whether spikes go to `State.spike_buffer`. They do not while the run looks ahead.
    records_spikes: bool
    #: The cell of the last candidate, and what that cell sent.
    last_cell: int
    last_sent: float
    #: How many spikes are in flight, and how many have been put in flight so far.
    in_flight: int
    spikes_sent: int
    #: The times of the next arrival of a spike, or infinity, and of the last.
    next_arrival: float
    last_arrival: float
    #: When a condition will hold if no event comes first, or infinity; and which condition.
    crossing_time: float
    crossing_condition: int
    #: When the life ended, or infinity; and by which condition, or −1 for silence.
    end_time: float
    ended_by: int
    #: Without decay: no neuron can spike now, but one may come to by its transitions.
    in_doubt: bool
    #: The cell at which the search for an active neuron last succeeded.
    last_active: int
    #: The time of `State.test_sums`, and how often a cell has changed since they were recounted.
    sums_time: float
    sums_updates: int
    #: To notice an explosion: the events since `pace_start`, the highest rate of events for each
    #: neuron so far, and how often that rate has doubled.
    pace_events: int
    pace_start: float
    highest_pace: float
    pace_doublings: int
    #: If the cells share one clock: its next candidate, the sum of the bounds, and their window.
    shared_candidate: float
    shared_bound: float
    shared_window: float
    #: No shared window goes past this time, which is just before a rate switches on; or infinity.
    switch_time: float
    #: The cell in which an error was found.
    failed_cell: int


def _dtype_of(fields: type) -> np.dtype[Any]:
    """Return the numpy record that has the annotated fields of a class."""
    layout = np.dtype(list(typing.get_type_hints(fields).items()), align=True)
    return np.dtype((np.record, layout))


_RUN, _ARGUMENTS, _DECISION = map(_dtype_of, (Run, Arguments, Decision))
#: `State.memory` begins with this many words of `Run`.
RUN_WORDS = _RUN.itemsize // 8
#: The first slots of a cell. Only on a graph does it have the last three: when it was last moved,
#: until when its bound holds, and the length of its next window.
BOUND, MOVED_AT, EXPIRES_AT, WINDOW = range(4)
#: The columns of `State.test_rounding`.
MAGNITUDE, FRACTIONS = range(2)
#: A spike in flight takes this many words.
FLIGHT_WORDS = 6


class ModelArrays(NamedTuple):
    """One model. The kernel only reads it."""

    size: int
    #: The length of a column, and how many columns hold fields.
    stride: int
    field_count: int
    #: How far apart two cells are in `State.cells`, and two slots; and the slot of the first field.
    cell_step: int
    slot_step: int
    first_field: int
    #: The levels of `State.candidate_tree` below its root.
    tree_depth: int
    #: How many uniform numbers a cell needs for a candidate, and for an input.
    candidate_draws: int
    receive_draws: int
    #: Whether any field changes between events.
    decays: bool
    scales: Scales
    #: On a graph, a bound is set this many times as high as it need be.
    slack: float

    #: By group: the address of each `Function`, the fields that its cells share, its first cell.
    code: Ints
    constants: Floats
    group_starts: Ints
    #: The group of each cell.
    group_of: Ints

    #: Whether every neuron reaches every other, so that all cells share one clock.
    shares_clock: bool
    #: If so, by bundle of edges (see `wiring.py`): the weight to each group, and to the source.
    group_weights: Floats
    self_weights: Floats
    #: If not: the edges, sorted by bundle and then by target.
    edge_starts: Ints
    edge_targets: Ints
    edge_weights: Floats
    #: The delay of each bundle, and by sender its first bundle that has a delay.
    has_delays: bool
    delays: Floats
    delayed_starts: Ints

    #: The linear tests of the conditions, as `first_crossing` takes them.
    tests: Ints
    test_limits: Floats
    modes: Floats
    #: Whether a test has no term that changes between events.
    test_is_steady: Bools
    #: Once no spike can follow, the fields are left this long to meet a condition.
    time_to_rest: float

    #: How many totals `SUM_FIELDS` gives before the sum of the intensities, and by group where
    #: they go among the totals of the network.
    total_count: int
    total_starts: Ints

    #: Whether the criterion is "never", so that not even silence ends a life.
    never_ends: bool = False


class State(NamedTuple):
    """One network. A copy of `memory` has the same future, random numbers included."""

    memory: Ints
    # All these are views of `memory`.
    run: Run
    random_words: Ints
    #: The slots of all cells; and on a graph the same numbers, with a row for each cell.
    cells: Floats
    by_cell: Floats
    #: With a shared clock: the sum of the bounds before each block.
    block_sums: Floats
    #: With a clock for each cell: their next candidates, as `candidate_tree.py` keeps them.
    candidate_tree: Floats
    #: The sums of the tests, laid out as `symbolic/moving_sums.py` describes.
    test_sums: Floats
    #: By steady test: the sum of the sizes of its terms, and how many of those were not whole.
    test_rounding: Floats
    #: Room for the spikes in flight. It comes last, so that a copy can leave out the unused rows.
    in_flight: Floats

    # The rest is working space, which holds nothing from one event to the next.
    #: What the compiled functions read, as numbers and by name; and what they write, likewise.
    argument_words: Floats
    arguments: Arguments
    answers: Floats
    decision: Decision
    saved_fields: Floats
    #: The cells whose rates may exceed their old bounds after an input.
    outgrown: Ints
    #: The sums and the limits that `first_crossing` is given, and its own working space.
    crossing_sums: Floats
    crossing_limits: Floats
    crossing_verdicts: Ints

    #: Where the spikes of replicates are noted. It has no room unless they are wanted.
    spike_buffer: SpikeBuffer


def empty_state(model: ModelArrays, room: int) -> State:
    """Return memory for one network, with room for so many spikes in flight."""
    sizes, tests = _sizes_in_memory(model, room), len(model.test_limits)
    memory = _aligned_zeros(sum(sizes.values()))
    parts = dict(zip(sizes, np.split(memory, np.cumsum([*sizes.values()])), strict=False))
    answers = np.zeros(max(sizes["test_sums"] + 2 * tests, model.total_count + 1, 3))
    argument_words = np.zeros(_ARGUMENTS.itemsize // 8)
    return State(
        memory=memory.view(np.uint64),
        run=parts["run"][:RUN_WORDS].view(_RUN)[0],
        random_words=parts["random_words"].view(np.uint64)[:4],
        cells=parts["cells"],
        by_cell=parts["cells"].reshape(-1, model.cell_step),
        block_sums=parts["block_sums"],
        candidate_tree=parts["candidate_tree"].reshape(-1, 2),
        test_sums=parts["test_sums"],
        test_rounding=parts["test_rounding"].reshape(tests, 2),
        in_flight=parts["in_flight"].reshape(room, FLIGHT_WORDS),
        argument_words=argument_words,
        arguments=argument_words.view(_ARGUMENTS)[0],
        answers=answers,
        decision=answers[:3].view(_DECISION)[0],
        saved_fields=np.zeros(model.field_count),
        outgrown=np.empty(0 if model.shares_clock else model.size + 1, dtype=np.int32),
        crossing_sums=np.zeros(sizes["test_sums"]),
        crossing_limits=np.where(model.test_is_steady, 0.0, model.test_limits),
        crossing_verdicts=np.zeros(tests, dtype=np.int64),
        spike_buffer=empty_buffer(),
    )


def cell_storage(size: int, fields_and_draws: int, shares_clock: bool) -> dict[str, Any]:
    """Return the fields of `ModelArrays` that say where the slots of a cell are."""
    if shares_clock:
        return {"cell_step": 1, "slot_step": in_whole_blocks(size), "first_field": BOUND + 1}
    slots = WINDOW + 1 + fields_and_draws
    # A cell that fits in one line of the cache should not straddle two.
    return {"cell_step": max(slots, BLOCK), "slot_step": 1, "first_field": WINDOW + 1}


def slots_of(model: ModelArrays, state: State, cell: int) -> Floats:
    """Return a view of the slots of one cell."""
    if model.shares_clock:
        return state.cells[cell :: model.slot_step]
    return state.by_cell[cell]  # type: ignore[no-any-return]


def state_bytes(model: ModelArrays, room: int = 0) -> int:
    """Return the size of `State.memory`."""
    return 8 * sum(_sizes_in_memory(model, room).values())


def in_whole_blocks(count: int) -> int:
    """Round a number up to a multiple of `BLOCK`."""
    return -(-count // BLOCK) * BLOCK


def _sizes_in_memory(model: ModelArrays, room: int) -> dict[str, int]:
    """Return the words that each part of `State.memory` takes, in their order there."""
    tests = len(model.test_limits)
    slots = model.first_field + model.field_count + max(model.candidate_draws, model.receive_draws)
    return {
        "run": in_whole_blocks(RUN_WORDS),
        "random_words": BLOCK,
        "cells": (slots if model.shares_clock else model.cell_step) * model.stride,
        "block_sums": 1 + model.stride // BLOCK if model.shares_clock else 0,
        "candidate_tree": 0 if model.shares_clock else 4 << model.tree_depth,
        "test_sums": tests * (len(model.modes) + 1),
        "test_rounding": tests * 2,
        "in_flight": room * FLIGHT_WORDS,
    }


def _aligned_zeros(count: int) -> Floats:
    """Return zeros that begin on a line of the cache, so that no vector straddles two lines."""
    zeros = np.zeros(count + BLOCK)
    floats_past_a_line = zeros.ctypes.data // zeros.itemsize % BLOCK
    first = (BLOCK - floats_past_a_line) % BLOCK
    return zeros[first : first + count]
