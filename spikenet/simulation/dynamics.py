"""What the run loop needs from a model: `Dynamics` to move it, and `Extinction` to tell its end.

Each has two implementations. Those in `constant_rates` serve models that change only at events.
Those in `thinning` serve models whose fields also move between events.
"""

from __future__ import annotations

import abc
import sys
from typing import Any, ClassVar

import attrs

from spikenet.model.agent_list import AgentList
from spikenet.model.criterion import Criterion
from spikenet.model.network import Cell, Network, contact_sites, require_network
from spikenet.simulation.event_queue import EventQueue
from spikenet.simulation.in_flight import SpikesInFlight
from spikenet.support.interrupts import HeldInterrupt

#: The fields of an `Event` as a plain tuple, which is much faster to make.
EventTuple = tuple[float, str, int, float]
#: The kind of the event at which a spike reaches the targets that have one delay.
ARRIVAL = "arrival"


@attrs.frozen
class Event:
    """One event of a simulation, as recorders see it and as `Simulation.step` returns it.

    Attributes
    ----------
    time
        When it happened.
    kind
        ``"spike"``, the name of a transition such as ``"lose_facilitation"``, ``"stimulus"``, or
        the ``"arrival"`` of a spike after a delay.
    neuron
        The neuron to which, or to whose synapse, it happened. For an arrival it is the neuron that
        sent the spike. It is None for a stimulus that is not aimed at one neuron.
    amount
        What a spike, or one input of a drive, delivered.
    targets
        The neurons that an arrival reached. It is empty for all other events.
    """

    time: float
    kind: str
    neuron: int | None
    amount: float = 0
    targets: tuple[int, ...] = attrs.field(default=(), repr=False)

    @property
    def efficient(self) -> bool:
        """Whether this is a spike that delivered something."""
        return self.kind == "spike" and self.amount != 0


class Dynamics(abc.ABC):
    """Moves one network by its agents' events. It knows no stimulus, recorder or criterion.

    The clocks of the agents ring at *candidates*. With constant rates every candidate is an event.
    With thinning some are rejected, and then nothing happens. The arrival of a spike after a delay
    is a candidate too, and is never rejected.
    """

    #: Whether the state of the network also changes between events.
    moves_between_events: ClassVar[bool]

    def __init__(self, network: Network, queue: EventQueue, in_flight: SpikesInFlight) -> None:
        self.network = network
        #: The clocks, and the one stream of random numbers of the run.
        self.queue = queue
        self.in_flight = in_flight
        network._note_in_flight(in_flight)
        self.time = 0.0
        self.agent_lists: tuple[AgentList[Any], ...] = network.neurons, network.synapses
        self._has_contact_sites = contact_sites(network) is not None

    def next_candidate(self) -> float:
        """Return the time of the next candidate, or infinity if no clock runs."""
        return self.queue.peek()[0]

    @abc.abstractmethod
    def candidate_is_event(self) -> bool:
        """Say whether the next candidate is an event. Call `advance` next, to carry it out."""

    @abc.abstractmethod
    def next_event(self, limit: float) -> float:
        """Return the time of the next event, or `limit` if that is sooner. Nothing changes."""

    @abc.abstractmethod
    def advance(
        self, end: float, most: int, events: list[EventTuple], interrupt: HeldInterrupt
    ) -> None:
        """Carry out the next candidate and perhaps more: at `most` so many, and none after `end`.

        Each event is appended to `events` at once, so the list is complete even if a hook raises.
        """

    def reached_by_arrival(self) -> tuple[int, ...]:
        """Return the neurons that the last candidate reached, if it was an arrival."""
        return ()

    def forget_future(self) -> None:
        """Drop what `next_event` has found by looking ahead, as a stimulus is about to act."""
        return

    @abc.abstractmethod
    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        """Give each of some distinct neurons an amount, at a time up to the next candidate."""

    @abc.abstractmethod
    def cell_at(self, i: int, time: float) -> Cell:
        """Return a neuron and its synapse, at a time up to the next candidate."""

    @abc.abstractmethod
    def replace(self, time: float, cells: dict[int, Cell]) -> None:
        """Put some cells into new states, at a time up to the next candidate."""

    @abc.abstractmethod
    def limit_memory(self) -> None:
        """Drop what has piled up and is no longer needed. `advance` does this by itself."""

    @abc.abstractmethod
    def show(self, time: float) -> None:
        """Make `network` hold the state at a time between the last candidate and the next."""

    @abc.abstractmethod
    def check_outside_reads(self) -> None:
        """Raise if a variable that a hook reads has changed, as the clocks would not follow it."""

    @abc.abstractmethod
    def _apply_edits(self) -> None:
        """Set the clocks of the agents that are listed in the `edits` of the `agent_lists`."""

    def refresh(self) -> None:
        """Bring `network`, and the agent objects that the user holds, up to the present."""
        self.show(self.time)
        for agents in self.agent_lists:
            agents.refresh()

    def has_edits(self) -> bool:
        """Say whether the user has changed agents whose clocks do not know it yet."""
        for agents in self.agent_lists:
            agents.absorb()
        return any(agents.edits for agents in self.agent_lists)

    def take_edits(self) -> bool:
        """Go on from the agents as the user has changed them, and say whether any had changed."""
        if not self.has_edits():
            return False
        if self._has_contact_sites:
            require_network(self.network)  # An edit may have broken their counts of neighbours.
        self._apply_edits()
        for agents in self.agent_lists:
            agents.edits.clear()
        return True


class Extinction(abc.ABC):
    """Follows one running network, and knows whether and when it became extinct."""

    #: The place of the condition that ended the life. It is −1 if none has.
    ended_by = -1
    #: How many candidates may be carried out before `after_candidates` must be called.
    allowed_candidates = 1

    @property
    @abc.abstractmethod
    def criterion(self) -> Criterion:
        """What extinct means now."""

    @abc.abstractmethod
    def time(self) -> float | None:
        """Return when the network became extinct, or None if it is alive."""

    @abc.abstractmethod
    def after_candidates(self, events: int) -> None:
        """Take note of one call of `Dynamics.advance`, in which so many events happened."""

    @abc.abstractmethod
    def after_stimulus(self, neuron: int | None) -> None:
        """Take note of a change from outside, to one neuron or to any. It may revive a network."""

    def wait_until(self, time: float) -> bool:
        """Let time pass with no event. If the life ends on the way, stop there and return True."""
        return False

    def never_comes(self) -> bool:
        """Say yes only if the network is known to live for ever when it is left alone."""
        return False


class NoExtinction(Extinction):
    """The criterion "never": the network counts as alive whatever it does."""

    allowed_candidates = sys.maxsize

    @property
    def criterion(self) -> Criterion:
        return "never"

    def time(self) -> None:
        return None

    def after_candidates(self, events: int) -> None:
        """Do nothing."""

    def after_stimulus(self, neuron: int | None) -> None:
        """Do nothing."""
