"""What the kernels for finite models are asked, and what they answer.

A *state* is a row of integers: the head counts on the complete graph, and the cell of each neuron
on another. A kernel holds arrays only, so it travels to workers without the model's classes.

The fields kernel runs replicates in a way of its own. Of all this, it offers only `MovesWalkers`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from spikenet.kernels.compiling.decorators import inlined
from spikenet.kernels.compiling.random_bits import I64
from spikenet.kernels.sums import Sums
from spikenet.lumping.tables.rule_arrays import EndRule
from spikenet.support.array_types import Bools, Floats, Ints


class Batch(NamedTuple):
    """Independent networks to run from time 0, and room for what they show.

    Row r draws from stream ``first + r`` of `key`, so its path depends neither on the other rows
    nor on `times`. At each of the times, the rows that are alive are added to `sums`.
    """

    key: Ints
    first: int
    #: One state for all rows, or one for each.
    starts: Ints
    times: Floats
    sums: Sums
    #: When each row last ended; infinity while it is alive. A row may come in as ended.
    end_times: Floats
    #: What the end rule said then.
    outcomes: Ints
    #: If this has rows, the networks run on through their ends, and their last states go here.
    finals: Ints


def batch_of(
    key: Ints, first: int, count: int, starts: Ints, times: Floats, sums: Sums, run_on: bool = False
) -> Batch:
    """Return a batch of `count` networks, none of which has ended."""
    return Batch(
        key=key,
        first=first,
        starts=np.array(starts, dtype=np.int32, order="C"),
        times=np.array(times, dtype=float),
        sums=sums,
        end_times=np.full(count, np.inf),
        outcomes=np.zeros(count, dtype=np.int64),
        finals=np.zeros((count if run_on else 0, starts.shape[1]), dtype=np.int32),
    )


class Interval(NamedTuple):
    """Walkers to move for a short time, on the streams of `key`. They start alive."""

    key: Ints
    length: float
    #: Their states, which are changed in place.
    states: Ints
    #: Room for their head counts; on the complete graph this is `states` itself.
    counts: Ints
    #: Room for whether each is still alive. The state of one that is not means nothing.
    alive: Bools


#: The means change little in so many intervals, so they are taken only that often.
MEANS_SPACING = 4
#: Moves walkers by one interval, given the interval's number and the flag that stops a kernel.
Mover = Callable[[int, Ints], None]


class Kernel(Protocol):
    """Compiled code that moves networks of one model. It returns soon after `stop[0]` is set."""

    @property
    def width(self) -> int:
        """How many networks it moves side by side."""

    def run(self, batch: Batch, stop: Ints) -> None:
        """Run replicates, with exact times."""


class MovesWalkers(Protocol):
    """Compiled code that is cheap to load with a state, as walkers need it."""

    @property
    def shortest_interval(self) -> float:
        """A shorter interval would move walkers just as far as this one."""

    def mover(self, interval: Interval) -> Mover:
        """Return what moves walkers, by any chain with the model's quasi-stationary law."""

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        """Return γ from the fractions of that law that are lost in an interval."""

    def nanoseconds(self, events: float, length: float) -> float:
        """Return about what one walker's interval costs, given the model's rate of events."""


class WalkerKernel(Kernel, MovesWalkers, Protocol):
    """A kernel that runs replicates and moves walkers."""


@inlined
def outcome_of(rule: EndRule, counts: Ints) -> int:
    """Return what a rule says of head counts."""
    test = total = entry = I64(0)
    while test >= 0:
        while entry < rule.starts[test + 1]:
            total += rule.differences[entry] * counts[rule.cells[entry]]
            entry += 1
        test = rule.following[test, I64(total <= rule.limits[test])]
    return int(~test)
