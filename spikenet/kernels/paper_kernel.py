"""Replicates of the paper's model, at a cost per event that does not depend on θ.

The chain is uniformised at the rate N(β+λ). A step picks a neuron, and is a loss with probability
λ/(β+λ), or else a spike if that neuron is at threshold. `risen` counts the efficient spikes. A
neuron is one integer: twice the count at which it reaches threshold, plus its facilitation.

The times of the steps are a Poisson process, independent of what the steps do. Time is cut into
slots that hold `SLOT` steps on average, and the number of steps in a slot and their times are
hashes of the slot's index. So they are worked out only where needed, and the path is the same
whatever times are observed. A is closed, so it is tested once in a block of steps; on a hit,
bisection finds the step that entered it.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from spikenet.kernels.compiling import copy_into, inlined, kernel
from spikenet.kernels.random_bits import U64, Words, below, draw, fraction, hashed, start_stream
from spikenet.kernels.sums import Sums, add_to_sums
from spikenet.model.description.paper_parameters import Parameters
from spikenet.support.array_types import Floats, Ints

SLOT = 64
_MOST = 256  # A slot has more steps than this with a probability below 1e-70.


class PaperModel(NamedTuple):
    """The parameters as the kernel wants them."""

    threshold: int
    slots_per_time: float
    #: A step is a loss if 64 random bits are below this.
    cut: Any
    #: Whether those bits need a draw of their own, as one kind of step is very rare.
    fine: bool
    #: The distribution function of the steps in a slot, and for each 256th where to start in it.
    poisson: Floats
    guide: Ints


class Scratch(NamedTuple):
    """One thread's working memory."""

    cells: Ints
    saved: Ints
    counts: Ints
    offsets: Floats


def prepare(parameters: Parameters) -> PaperModel:
    """Return the kernel's form of the parameters."""
    spike_rate, loss_rate = Fraction(parameters.spike_rate), Fraction(parameters.loss_rate)
    cut = min(round(2**64 * loss_rate / (spike_rate + loss_rate)), 2**64 - 1)
    terms = [SLOT**n / math.factorial(n) for n in range(_MOST)]
    poisson = np.cumsum(terms)
    poisson /= poisson[-1]
    return PaperModel(
        threshold=parameters.threshold,
        slots_per_time=float(parameters.size * (spike_rate + loss_rate) / SLOT),
        cut=U64(cut),
        fine=0 < min(cut, 2**64 - cut) < parameters.size * 2**32,
        poisson=poisson,
        guide=np.searchsorted(poisson, np.arange(256) / 256),
    )


def scratch(size: int, threshold: int) -> Scratch:
    """Return working memory for a network."""
    cells = np.empty(size, dtype=np.int64)
    return Scratch(cells, cells.copy(), np.empty(2 * threshold + 2, np.int32), np.empty(_MOST))


@kernel
def _take_steps(
    model: PaperModel, cells: Ints, risen: int, rng: Words, steps: int, stop: Ints
) -> tuple[int, Words]:
    size, cut, fresh = U64(len(cells)), model.cut, 2 * model.threshold + 1
    twice = 2 * risen
    while steps > 0 and not stop[0]:
        for _ in range(min(steps, 2**20)):
            bits, rng = draw(rng)
            i = below(bits, size)
            rest = bits * size
            if model.fine:
                rest, rng = draw(rng)
            # Masks of all ones or all zeros stand in for branches, which could not be predicted.
            cell, loss = cells[i], np.int64(rest < cut)
            spike = ((cell - twice - 2) >> 63) & (loss - 1)
            twice += (cell & spike & 1) << 1
            cells[i] = (cell & ~(loss | spike)) | ((twice + fresh) & spike)
        steps -= 2**20
    return twice >> 1, rng


@inlined
def is_doomed(counts: Ints) -> bool:
    """Say whether the paper's head counts, flattened, lie in A."""
    threshold, reachable = len(counts) // 2 - 1, 0
    for level in range(threshold, 0, -1):
        reachable += counts[2 * level + 1]
        if reachable <= threshold - level:
            return True
        if reachable > threshold:
            return False
    return bool(reachable + counts[1] + counts[2 * threshold] <= threshold)


@kernel
def _count_heads(cells: Ints, risen: int, counts: Ints) -> None:
    # Most neurons are at threshold; counting those apart avoids a chain of dependent stores.
    top, ready, facilitated = len(counts) - 2, 0, 0
    for k in range(len(counts)):
        counts[k] = 0
    for cell in cells:
        behind = (cell >> 1) - risen
        ready += behind <= 0
        facilitated += (behind <= 0) & cell
        if behind > 0:
            counts[top - 2 * behind + (cell & 1)] += 1
    counts[top], counts[top + 1] = ready - facilitated, facilitated


@kernel
def _in_a(cells: Ints, risen: int, counts: Ints) -> bool:
    facilitated = 0
    for i in range(len(cells)):
        facilitated += (cells[i] < 2 * risen + 2) & cells[i]
    if facilitated > len(counts) // 2 - 1:
        return False
    _count_heads(cells, risen, counts)
    return is_doomed(counts)


@inlined
def _steps_in(model: PaperModel, slot_key: Any) -> int:
    steps, uniform = model.guide[slot_key >> U64(56)], fraction(slot_key)
    while model.poisson[steps] < uniform:
        steps += 1
    return np.int64(steps)  # type: ignore[return-value]


@kernel
def _time_of(
    model: PaperModel, clock: Any, slot: int, before: int, step: int, offsets: Floats
) -> float:
    """Return the time of a step, counted from 1, given the steps `before` its slot or a later."""
    while before >= step:
        slot -= 1
        before -= _steps_in(model, hashed(clock, slot))
    key = hashed(clock, slot)
    steps = _steps_in(model, key)
    for j in range(steps):
        offsets[j] = fraction(hashed(key, j))
    for j in range(steps):
        earlier = 0
        for k in range(steps):
            earlier += (offsets[k] < offsets[j]) | ((offsets[k] == offsets[j]) & (k < j))
        if earlier == step - before - 1:
            break
    return float((slot + offsets[j]) / model.slots_per_time)


@kernel
def _fatal_step(
    model: PaperModel, work: Scratch, risen: int, rng: Words, steps: int, stop: Ints
) -> int:
    """Return which of so many steps from the saved state, which is alive, enters A."""
    alive = 0
    while steps - alive > 1:
        half = (steps - alive) // 2
        copy_into(work.saved, work.cells)
        risen_then, rng_then = _take_steps(model, work.cells, risen, rng, half, stop)
        if _in_a(work.cells, risen_then, work.counts):
            steps = alive + half
        else:
            alive, risen, rng = alive + half, risen_then, rng_then
            copy_into(work.cells, work.saved)
    return steps


@kernel
def _one(
    model: PaperModel,
    work: Scratch,
    rng: Words,
    clock: Any,
    times: Floats,
    sums: Sums,
    row: int,
    stop: Ints,
) -> float:
    """Run one replicate from `work.cells`, and return its extinction time."""
    cells, block = work.cells, max(16 * len(work.cells), 2 * SLOT)
    # A literal 0 would make numba compile each callee twice.
    zero: Any = np.int64(0)
    risen = done = slot = before = zero
    for t in range(len(times)):
        position, arrived = times[t] * model.slots_per_time, False
        while not arrived and not stop[0]:
            while slot + 1 <= position and before < done + block:
                before += _steps_in(model, hashed(clock, slot))
                slot += 1
            arrived, goal = slot + 1 > position, before
            if arrived:
                key, part = hashed(clock, slot), position - slot
                for j in range(_steps_in(model, key)):
                    goal += fraction(hashed(key, j)) <= part
            copy_into(cells, work.saved)
            risen_then, rng_then = _take_steps(model, cells, risen, rng, goal - done, stop)
            if _in_a(cells, risen_then, work.counts):
                step = done + _fatal_step(model, work, risen, rng, goal - done, stop)
                return min(
                    _time_of(model, clock, slot, before, step, work.offsets), float(times[t])
                )
            risen, rng, done = risen_then, rng_then, goal
        _count_heads(cells, risen, work.counts)
        add_to_sums(sums, row, t, work.counts)
    return math.inf


@kernel
def run_paper(
    model: PaperModel,
    work: Scratch,
    key: Ints,
    first: int,
    starts: Ints,
    times: Floats,
    sums: Sums,
    deaths: Floats,
    stop: Ints,
) -> None:
    """Run replicates `first`, `first` + 1, … from one start or one each, and fill in `deaths`."""
    for row in range(len(deaths)):
        start, filled = starts[row % len(starts)], 0
        for k in range(len(start)):
            for i in range(filled, filled + start[k]):
                work.cells[i] = 2 * (model.threshold - k // 2) + k % 2
            filled += start[k]
        rng, clock = start_stream(key, first + row), hashed(key[4], first + row)
        doomed = is_doomed(start)
        deaths[row] = 0.0 if doomed else _one(model, work, rng, clock, times, sums, row, stop)
        if stop[0]:
            return
