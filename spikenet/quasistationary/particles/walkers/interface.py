"""What the particle solver asks of its walkers, whichever kernel moves them.

A *walker* is one copy of the network, held as a row of numbers. Its *counts* are the numbers that
the solver averages, and from which it makes coordinates: the head counts if the model has a finite
table, and else totals of its fields.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from spikenet.kernels.interface import MovesWalkers
from spikenet.model.conditions.logic import Comparison, Condition
from spikenet.model.criterion import Criterion
from spikenet.quasistationary.particles.resampling import Coordinate
from spikenet.quasistationary.particles.rounds import History, Run
from spikenet.support.array_types import Bools, Floats, Ints

#: Walkers are resampled 20 times between two spikes of a neuron, before they move many levels.
INTERVAL = 0.05
#: A quiet network's interval grows by only this factor a round: if it wakes, a long one is costly.
LENGTHENING = 10
#: A smaller population falls quiet so often that the walkers need no help to see it.
SMALLEST_POPULATION = 3
#: In the coordinate of a population, its neurons count this many times as much as the others.
EMPHASIS = 4

#: A comparison, and whether it must hold or must fail.
Requirement = tuple[Comparison, bool]
#: Draws about so many walkers from a run and follows them for a time, until `stop` is set. It
#: yields in batches their counts at first and after that time, which are 0 for those that died.
Follower = Callable[[Run, int, float, Ints], Iterator[tuple[Any, Any]]]


class MeanState(Protocol):
    """What a network is like while its counts stay near some means.

    Each list of coordinates offers several measures of one distance, with the plainest first.
    """

    @property
    def spike_rate(self) -> float:
        """The intensity of a neuron that spikes, which sets the time scale."""

    def coordinates_to_silence(self) -> list[Coordinate]:
        """Return measures of the activity of the whole network."""

    def coordinates_by_population(self) -> Iterator[tuple[str, list[Coordinate]]]:
        """Yield the name of each of several populations, and measures of its activity."""

    def coordinates_to(self, requirements: Sequence[Requirement]) -> list[Coordinate]:
        """Return measures of how far the network is from meeting all of some requirements."""

    def slow_features(self) -> Floats:
        """Return weights of the counts, as columns, whose sums span the slow modes."""

    def slowest_time(self, counts: Floats) -> float:
        """Return the longest time constant that is known without the walkers."""


class Walkers(Protocol):
    """The walkers of one network. Only the `kernel` and `follow` travel to workers."""

    follow: Follower
    #: The number of neurons.
    size: int
    criterion: Criterion
    #: One walker at the start, and its counts.
    start: Any
    start_counts: Floats
    state_is_counts: bool
    #: Which of the counts can have an effect on the network's life.
    relevant: Bools
    #: False if the model proves that some neuron will always spike again.
    can_fall_silent: bool
    #: Whether walkers are so cheap to load that an interval may be cut in parts.
    can_cut_intervals: bool
    #: The share of the usual number of walkers that a run should have; less if they are costly.
    share_of_walkers: float
    #: The kernel's unit of rate, in the user's.
    unit_rate: float
    #: What to try if the solver is too costly.
    cheaper_methods: str

    @property
    def kernel(self) -> MovesWalkers:
        """The compiled code that moves them."""

    def near(self, means: Floats) -> MeanState:
        """Describe the network near some mean counts, which are all 0 if no walker lived."""

    def event_rate(self, means: Floats) -> float:
        """Return the rate of events at some mean counts."""

    def can_hold(self, condition: Condition) -> bool:
        """Say no only if no state of the network meets a condition."""

    def first_interval(self) -> float:
        """Return an interval that suits the start."""

    def other_starts(self, main: Run) -> Iterator[tuple[str, Any, Floats, float]]:
        """Yield states that the network can reach: a name, a walker, its counts, its interval."""

    def has_joined(self, run: Run, history: History) -> bool:
        """Say whether a run is, within its noise, where the main runs are."""

    def difference(self, there: Floats, here: Floats) -> tuple[str, float]:
        """Say in words what sets the means `there` apart, and give the same number for `here`."""

    def estimates(self, history: History, burn_in: int) -> dict[str, Any]:
        """Return the result's cells, means and sample."""
