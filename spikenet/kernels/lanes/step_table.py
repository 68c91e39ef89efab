"""A transition table as one step of the uniformised chain, in whole numbers.

A step picks a neuron and one of `POINTS` points. Each move of the neuron's cell has a stretch of
the points, in proportion to its rate and rounded down; on any other point nothing happens. What
rounding took away is given back on the last few points, the *rare* ones, where a 53-bit number
chooses among the remainders. So every rate keeps its law, however small it is.
"""

from typing import NamedTuple

import attrs
import numpy as np

from spikenet.kernels.lanes.lanes_steps import StepTable
from spikenet.kernels.uniformised import SLACK
from spikenet.lumping.tables.rule_arrays import ALIVE, EndRule
from spikenet.lumping.tables.table import INPUT, Table
from spikenet.support.array_types import Ints

POINTS = 2**16

Terms = tuple[tuple[int, int], ...]


class Move(NamedTuple):
    """A move whose stretch starts at constant number `stretch`, and is as long as the next says."""

    source: int
    target: int
    sends: int
    stretch: int
    revives: bool


class EndTest(NamedTuple):
    """A test of the end rule: a sum of (cell, weight) terms, on top of the last if it `adds`."""

    terms: Terms
    adds: bool
    limit: int
    following: tuple[int, int]


@attrs.frozen(cache_hash=True)
class StepShape:
    """All that the code of a step depends on. Rates and N are data, so a sweep compiles once."""

    cells: int
    lanes: int
    #: The widths of a head count, and of the sum in a test.
    count_bits: int
    sum_bits: int
    moves: tuple[Move, ...]
    received: tuple[tuple[int, ...], ...]
    tests: tuple[EndTest, ...]


def bits_for(largest: int) -> int:
    """Return the width of the narrowest signed integer that holds a number."""
    return next(bits for bits in (8, 16, 32, 64) if largest < 2 ** (bits - 1))


def step_length(cells: int, moves: int, amounts: int, count_bits: int) -> int:
    """Return about how many bytes a step updates for one network."""
    return (cells * max(amounts, 1) + moves) * count_bits // 8


def neuron_bits(count_bits: int) -> int:
    """Return how many random bits pick a neuron."""
    return max(count_bits, 16)


def lanes_for(size: int) -> int:
    """Return how many networks move together. No result of `run` depends on it."""
    return 32 if bits_for(size) == 8 else 16


def uniformise(table: Table, size: int, rule: EndRule) -> tuple[StepShape, StepTable]:
    """Return the step of a network of `size` neurons."""
    count_bits = bits_for(size)
    move_starts = np.searchsorted(table.sources, np.arange(len(table) + 1))
    rare = int(np.diff(move_starts).max())
    unit = SLACK * np.bincount(table.sources, table.rates).max() / (POINTS - rare)
    # A neuron is the high part of N times a random number; `unfair` of the numbers pick none.
    numbers = 2 ** neuron_bits(count_bits)
    each, unfair = divmod(numbers, size)
    steps_per_time = unit * POINTS * (numbers / each)

    lengths = np.floor(table.rates / unit).astype(np.int64)
    remainders = np.maximum(table.rates - lengths * unit, 0)
    rare_chances = remainders / (steps_per_time / size * rare / POINTS)
    constants = [size, unfair, POINTS - rare]
    moves = _append_moves(table, move_starts, lengths, constants)
    tests, largest = _append_tests(rule, size, constants)
    received = table.received[:, 0]
    shape = StepShape(
        cells=len(table),
        lanes=lanes_for(size),
        count_bits=count_bits,
        sum_bits=bits_for(max(largest, size)),
        moves=moves,
        received=tuple(map(tuple, received.tolist())),
        tests=tests,
    )
    return shape, StepTable(
        constants=np.array(constants, dtype=np.int64),
        steps_per_time=float(steps_per_time),
        rule=rule,
        move_starts=move_starts,
        rare_sums=np.concatenate([c.cumsum() for c in np.split(rare_chances, move_starts[1:-1])]),
        targets=np.array(table.targets),
        sends=np.array(table.sends),
        revives=np.asarray(table.kinds == INPUT),
        received=np.array(received, dtype=np.int64, order="C"),
    )


def _append_moves(
    table: Table, starts: Ints, lengths: Ints, constants: list[int]
) -> tuple[Move, ...]:
    """Return the moves, and append their stretches to the `constants`.

    The commonest kinds go first, so that many cells share their stretches.
    """
    _, kind, frequency = np.unique(table.kinds, return_inverse=True, return_counts=True)
    stretches: dict[tuple[int, int], int] = {}
    moves = []
    for cell in range(len(table)):
        low = 0
        of_cell = range(starts[cell], starts[cell + 1])
        for m in sorted(of_cell, key=lambda m: (-frequency[kind[m]], kind[m])):
            stretch = low, int(lengths[m])
            low += stretch[1]
            if stretch not in stretches:
                stretches[stretch] = len(constants)
                constants += stretch
            target, sends, revives = table.targets[m], table.sends[m], table.kinds[m] == INPUT
            moves.append(Move(cell, int(target), int(sends), stretches[stretch], bool(revives)))
    return tuple(moves)


def _append_tests(
    rule: EndRule, size: int, constants: list[int]
) -> tuple[tuple[EndTest, ...], int]:
    """Return the tests and the largest size of a sum, and append the limits to the `constants`."""
    tests, largest, last = [], 0, np.zeros_like(rule.weights[0])
    for weights, limit, following in zip(rule.weights, rule.limits, rule.following, strict=True):
        # The counts add up to N, so the commonest weight can be taken from all.
        values, frequency = np.unique(np.append(weights, [0, 0]), return_counts=True)
        commonest = int(values[frequency.argmax()])
        weights = weights - commonest
        bound = int(np.abs(weights).max()) * size
        adds = np.count_nonzero(weights - last) < np.count_nonzero(weights)
        added = weights - last if adds else weights
        terms = tuple((k, w) for k, w in enumerate(added.tolist()) if w)
        # The step only tells ends from life; which end it is can wait.
        no, yes = (max(int(to), ~ALIVE - 1) for to in following)
        tests.append(EndTest(terms, bool(adds), len(constants), (no, yes)))
        constants.append(min(max(int(limit) - commonest * size, -bound - 1), bound))
        largest, last = max(largest, bound), weights
    return tuple(tests), largest
