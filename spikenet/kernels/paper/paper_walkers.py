"""Walkers of the paper's model at a large θ, on head counts, with steps that do not depend on θ.

The steps are those of `paper_steps`. The levels below threshold lie in a longer array, and an
efficient spike moves their base down by one level instead of moving them all up. A is closed, so it
is tested only at the end of an interval.
"""

import functools
from typing import Any

import attrs
import numpy as np

from spikenet.kernels.compiling.decorators import inlined, kernel
from spikenet.kernels.compiling.random_bits import I64, U64, Words, below, draw, start_stream
from spikenet.kernels.interface import Interval, Mover
from spikenet.kernels.paper.paper_kernel import PaperKernel
from spikenet.kernels.paper.paper_steps import PaperModel, is_doomed
from spikenet.kernels.uniformised import extinction_rates, steps_in
from spikenet.support.array_types import Floats, Ints

# Nanoseconds, fitted to timings: for a step, and to load a level.
_PER_STEP, _PER_LEVEL = 10, 1.5
# The base has room for so many steps, after which the levels are put back.
_ROOM = 1024


@attrs.frozen(eq=False)
class PaperWalkers(PaperKernel):
    """The paper's kernel, which also moves walkers if θ ≥ 1."""

    @property
    def shortest_interval(self) -> float:
        return 1 / self.model.steps_per_time

    def mover(self, interval: Interval) -> Mover:
        levels = np.zeros(2 * (self.model.threshold + _ROOM), dtype=np.int32)
        steps = steps_in(interval.length, self.model.steps_per_time)
        return functools.partial(_move, self.model, self.size, levels, interval, steps)

    def nanoseconds(self, events: float, length: float) -> float:
        steps = steps_in(length, self.model.steps_per_time)
        return _PER_STEP * steps + _PER_LEVEL * self.model.threshold

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        return extinction_rates(losses, length, self.model.steps_per_time)


@inlined
def _facilitated_place(
    levels: Ints, base: Any, threshold: Any, most: int, rng: Words
) -> tuple[Any, Words]:
    """Draw a facilitated neuron below threshold by rejection, as no level has over `most`."""
    while True:
        bits, rng = draw(rng)
        place = base + U64(2 * below(bits, threshold) + 1)
        if I64(below(bits * threshold, U64(most))) < levels[place]:
            return place, rng


@inlined
def _take_steps(
    model: PaperModel, size: int, counts: Ints, levels: Ints, steps: int, rng: Words
) -> Words:
    base, top, one = U64(2 * _ROOM), U64(2 * model.threshold), U64(1)
    # The neurons at (θ, 0), at (θ, 1), and facilitated below θ; and the fullest level of those.
    spent, ready, rising, most = I64(counts[top]), I64(counts[top + one]), I64(0), I64(1)
    for k in range(top):
        levels[base + U64(k)] = counts[k]
    for k in range(model.threshold):
        rising, most = rising + counts[U64(2 * k + 1)], max(most, counts[U64(2 * k + 1)])
    for _ in range(steps):
        bits, rng = draw(rng)
        i, rest = I64(below(bits, U64(size))), bits * U64(size)
        if model.needs_second_draw:
            rest, rng = draw(rng)
        loss = I64(rest < model.loss_cutoff)
        if loss & (ready <= i) & (i < ready + rising):
            place, rng = _facilitated_place(levels, base, U64(model.threshold), most, rng)
            levels[place] -= 1
            levels[place - one] += 1
            rising -= 1
            continue
        # Zeros and ones stand in for branches, which could not be predicted.
        hit, wasted = I64(i < ready), I64(i >= size - spent) & (1 - loss)
        efficient = hit & (1 - loss)
        base -= U64(2 * efficient)
        arrived = efficient * levels[base + top + one]
        spent += (hit & loss) - wasted + efficient * levels[base + top]
        ready, rising = ready + arrived - hit, rising + efficient + wasted - arrived
        levels[base] *= 1 - efficient
        levels[base + one] = fresh = levels[base + one] * (1 - efficient) + efficient + wasted
        most = max(most, fresh)
    for k in range(top):
        counts[k] = levels[base + U64(k)]
    counts[top], counts[top + one] = spent, ready
    return rng


@kernel
def _move(
    model: PaperModel,
    size: int,
    levels: Ints,
    interval: Interval,
    steps: int,
    index: int,
    stop: Ints,
) -> None:
    rng = start_stream(interval.key, index)
    for k in range(len(interval.states)):
        counts = interval.states[k]
        for done in range(0, steps, _ROOM):
            if stop[0]:
                return
            rng = _take_steps(model, size, counts, levels, min(steps - done, _ROOM), rng)
        interval.alive[k] = not is_doomed(counts)
