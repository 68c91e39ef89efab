"""The paper's kernel: uniformisation of the paper's model, at a cost per step that is free of θ.

The chain is uniformised at the rate N(β+λ). A step picks a neuron, and is a loss with probability
λ/(β+λ), or else a spike if that neuron is at threshold. No state leaves the doomed set A, so A is
tested only once in a block of steps. Bisection then finds the step that entered it.

Invariant: `risen` counts the efficient spikes. A neuron is one integer: twice the count at which it
reaches threshold, plus its facilitation. So a spike changes only the neuron that fires it.
"""

import math
from typing import Any, NamedTuple

from spikenet.kernels import step_times
from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import I64, U64, Words, below, draw, start_stream
from spikenet.kernels.interface import Batch
from spikenet.kernels.step_times import SLOT, ClockPosition
from spikenet.kernels.sums import add_to_sums
from spikenet.lumping.tables.rule_arrays import ALIVE, EXTINCT
from spikenet.support.array_types import Ints

# A block has this many steps for each neuron, so that copying and testing the state cost little.
_BLOCK = 16
_STEPS_BETWEEN_STOPS = 2**20


class PaperModel(NamedTuple):
    """The parameters as the kernel wants them."""

    threshold: int
    steps_per_time: float
    #: A step is a loss if 64 random bits are below this.
    loss_cutoff: Any
    #: Whether those bits need a draw of their own, as one kind of step is very rare.
    needs_second_draw: bool


class Scratch(NamedTuple):
    """One thread's working memory."""

    cells: Ints
    saved: Ints
    counts: Ints


@inner
def _take_steps(
    model: PaperModel, cells: Ints, risen: int, rng: Words, steps: int, stop: Ints
) -> tuple[int, Words]:
    size, loss_cutoff = U64(len(cells)), model.loss_cutoff
    twice_risen, after_reset = 2 * risen, 2 * model.threshold + 1
    while steps > 0 and not stop[0]:
        for _ in range(min(steps, _STEPS_BETWEEN_STOPS)):
            bits, rng = draw(rng)
            i = below(bits, size)
            rest = bits * size
            if model.needs_second_draw:
                rest, rng = draw(rng)
            # Masks of all ones or all zeros stand in for branches, which could not be predicted.
            cell, loss = cells[i], I64(rest < loss_cutoff)
            spike = ((cell - twice_risen - 2) >> 63) & (loss - 1)
            twice_risen += (cell & spike & 1) << 1
            cells[i] = (cell & ~(loss | spike)) | ((twice_risen + after_reset) & spike)
        steps -= _STEPS_BETWEEN_STOPS
    return twice_risen >> 1, rng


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


@inner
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


@inner
def _cells_are_doomed(cells: Ints, risen: int, counts: Ints) -> bool:
    facilitated = 0
    for i in range(len(cells)):
        facilitated += (cells[i] < 2 * risen + 2) & cells[i]
    if facilitated > len(counts) // 2 - 1:
        return False
    _count_heads(cells, risen, counts)
    return is_doomed(counts)


@inner
def _fatal_step(
    model: PaperModel, scratch: Scratch, risen: int, rng: Words, steps: int, stop: Ints
) -> int:
    """Return which of so many steps from the saved state, which is alive, enters A."""
    alive = 0
    while steps - alive > 1:
        half = (steps - alive) // 2
        copy_into(scratch.saved, scratch.cells)
        risen_then, rng_then = _take_steps(model, scratch.cells, risen, rng, half, stop)
        if _cells_are_doomed(scratch.cells, risen_then, scratch.counts):
            steps = alive + half
        else:
            alive, risen, rng = alive + half, risen_then, rng_then
            copy_into(scratch.cells, scratch.saved)
    return steps


@inner
def _load_neurons(counts: Ints, cells: Ints) -> None:
    """Give each neuron its integer, with no efficient spike counted yet."""
    filled, threshold = 0, len(counts) // 2 - 1
    for k in range(len(counts)):
        for i in range(filled, filled + counts[k]):
            cells[i] = 2 * (threshold - k // 2) + k % 2
        filled += counts[k]


@inlined
def _run_replicate(
    model: PaperModel, scratch: Scratch, batch: Batch, row: int, stop: Ints
) -> float:
    """Run one replicate from `scratch.cells`, and return its extinction time."""
    rng = start_stream(batch.key, batch.first + row)
    clock = step_times.clock_of(batch.key, batch.first + row)
    cells, slots_per_time = scratch.cells, model.steps_per_time / SLOT
    risen = done = I64(0)
    place, slots = ClockPosition(I64(0), I64(0)), _BLOCK * len(cells) // SLOT + 1
    for t in range(len(batch.times)):
        arrived = False
        while not arrived and not stop[0]:
            position = batch.times[t] * slots_per_time
            place, goal, arrived = step_times.steps_until(clock, place, position, slots)
            copy_into(cells, scratch.saved)
            risen_then, rng_then = _take_steps(model, cells, risen, rng, goal - done, stop)
            if _cells_are_doomed(cells, risen_then, scratch.counts):
                step = done + _fatal_step(model, scratch, risen, rng, goal - done, stop)
                time = step_times.position_of(clock, place, step) / slots_per_time
                return step_times.clamped(time, batch.times, t)
            risen, rng, done = risen_then, rng_then, goal
        _count_heads(cells, risen, scratch.counts)
        add_to_sums(batch.sums, row, t, scratch.counts)
    return math.inf


@kernel
def run_batch(model: PaperModel, scratch: Scratch, batch: Batch, stop: Ints) -> None:
    for row in range(len(batch.end_times)):
        start = batch.starts[row % len(batch.starts)]
        _load_neurons(start, scratch.cells)
        batch.end_times[row] = (
            0.0 if is_doomed(start) else _run_replicate(model, scratch, batch, row, stop)
        )
        batch.outcomes[row] = EXTINCT if batch.end_times[row] < math.inf else ALIVE
        if stop[0]:
            return
