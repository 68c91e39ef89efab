"""The paper's model until it is doomed, at a cost per event that does not depend on θ.

The chain is uniformised at the rate N(β+λ). A step picks a neuron, and is a loss with probability
λ/(β+λ), or else a spike if that neuron is at threshold. `risen` counts the efficient spikes. A
neuron is one integer: twice the count at which it reaches threshold, plus its facilitation.

A is closed, so it is tested once in a block of steps; on a hit, bisection finds the step that
entered it.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from spikenet.kernels.compiling.decorators import copy_into, inlined, inner, kernel
from spikenet.kernels.compiling.random_bits import (
    I64,
    U64,
    Words,
    below,
    draw,
    hashed,
    start_stream,
)
from spikenet.kernels.interface import Batch
from spikenet.kernels.step_times import SLOT, Place, between, position_of, steps_until
from spikenet.kernels.sums import add_to_sums
from spikenet.lumping.tables.end_rule import EXTINCT
from spikenet.model.description.paper_parameters import Parameters
from spikenet.support.array_types import Ints

# A block has this many steps for each neuron, so that copying and testing the state cost little.
_BLOCK = 16
_STEPS_BETWEEN_STOPS = 2**20


class PaperModel(NamedTuple):
    """The parameters as the kernel wants them."""

    threshold: int
    steps_per_time: float
    #: A step is a loss if 64 random bits are below this.
    cut: Any
    #: Whether those bits need a draw of their own, as one kind of step is very rare.
    fine: bool


class Scratch(NamedTuple):
    """One thread's working memory."""

    cells: Ints
    saved: Ints
    counts: Ints


@attrs.frozen(eq=False)
class PaperKernel:
    """The paper's model, neuron by neuron. It cannot run on through an end."""

    size: int
    model: PaperModel
    width = 1

    @classmethod
    def of(cls, parameters: Parameters) -> Self:
        return cls(parameters.size, prepare(parameters))

    def run(self, batch: Batch, stop: Ints) -> None:
        _run(self.model, self._scratch(), batch, stop)

    def _scratch(self) -> Scratch:
        cells = np.empty(self.size, dtype=np.int64)
        return Scratch(cells, cells.copy(), np.empty(2 * self.model.threshold + 2, np.int32))


def prepare(parameters: Parameters) -> PaperModel:
    """Return the kernel's form of the parameters."""
    spike_rate, loss_rate = Fraction(parameters.spike_rate), Fraction(parameters.loss_rate)
    cut = min(round(2**64 * loss_rate / (spike_rate + loss_rate)), 2**64 - 1)
    return PaperModel(
        threshold=parameters.threshold,
        steps_per_time=float(parameters.size * (spike_rate + loss_rate)),
        cut=U64(cut),
        fine=0 < min(cut, 2**64 - cut) < parameters.size * 2**32,
    )


@inner
def _take_steps(
    model: PaperModel, cells: Ints, risen: int, rng: Words, steps: int, stop: Ints
) -> tuple[int, Words]:
    size, cut, fresh = U64(len(cells)), model.cut, 2 * model.threshold + 1
    twice = 2 * risen
    while steps > 0 and not stop[0]:
        for _ in range(min(steps, _STEPS_BETWEEN_STOPS)):
            bits, rng = draw(rng)
            i = below(bits, size)
            rest = bits * size
            if model.fine:
                rest, rng = draw(rng)
            # Masks of all ones or all zeros stand in for branches, which could not be predicted.
            cell, loss = cells[i], I64(rest < cut)
            spike = ((cell - twice - 2) >> 63) & (loss - 1)
            twice += (cell & spike & 1) << 1
            cells[i] = (cell & ~(loss | spike)) | ((twice + fresh) & spike)
        steps -= _STEPS_BETWEEN_STOPS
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
def _in_a(cells: Ints, risen: int, counts: Ints) -> bool:
    facilitated = 0
    for i in range(len(cells)):
        facilitated += (cells[i] < 2 * risen + 2) & cells[i]
    if facilitated > len(counts) // 2 - 1:
        return False
    _count_heads(cells, risen, counts)
    return is_doomed(counts)


@inner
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


@inner
def _load(counts: Ints, cells: Ints) -> None:
    """Give each neuron its integer, with no efficient spike counted yet."""
    filled, threshold = 0, len(counts) // 2 - 1
    for k in range(len(counts)):
        for i in range(filled, filled + counts[k]):
            cells[i] = 2 * (threshold - k // 2) + k % 2
        filled += counts[k]


@inlined
def _one(model: PaperModel, work: Scratch, batch: Batch, row: int, stop: Ints) -> float:
    """Run one replicate from `work.cells`, and return its extinction time."""
    rng, clock = start_stream(batch.key, batch.first + row), hashed(batch.key[4], batch.first + row)
    cells, slots_per_time = work.cells, model.steps_per_time / SLOT
    zero = I64(0)
    risen, done, place, slots = zero, zero, Place(zero, zero), _BLOCK * len(cells) // SLOT + 1
    for t in range(len(batch.times)):
        arrived = False
        while not arrived and not stop[0]:
            place, goal, arrived = steps_until(clock, place, batch.times[t] * slots_per_time, slots)
            copy_into(cells, work.saved)
            risen_then, rng_then = _take_steps(model, cells, risen, rng, goal - done, stop)
            if _in_a(cells, risen_then, work.counts):
                step = done + _fatal_step(model, work, risen, rng, goal - done, stop)
                return between(position_of(clock, place, step) / slots_per_time, batch.times, t)
            risen, rng, done = risen_then, rng_then, goal
        _count_heads(cells, risen, work.counts)
        add_to_sums(batch.sums, row, t, work.counts)
    return math.inf


@kernel
def _run(model: PaperModel, work: Scratch, batch: Batch, stop: Ints) -> None:
    for row in range(len(batch.end_times)):
        start = batch.starts[row % len(batch.starts)]
        _load(start, work.cells)
        batch.end_times[row] = 0.0 if is_doomed(start) else _one(model, work, batch, row, stop)
        batch.outcomes[row] = EXTINCT * (batch.end_times[row] < math.inf)
        if stop[0]:
            return
