"""Move a network whose rates change between events, by thinning.

The `Clocks` keep the true state. The user's `Network` is only a picture of it, which is worked out
when someone looks.
"""

import math

from spikenet.model.network import Cell, Network
from spikenet.simulation.dynamics import Dynamics, EventTuple
from spikenet.simulation.thinning.cells import cell_at
from spikenet.simulation.thinning.clocks import Clocks
from spikenet.simulation.thinning.shown_agents import ShownAgents
from spikenet.support.interrupts import HeldInterrupt


class Thinning(Dynamics):
    """Candidates come at a bound on the rates. Each is an event with probability rate / bound."""

    moves_between_events = True

    def __init__(self, network: Network, seed: int) -> None:
        self.clocks = Clocks(network, seed)
        neurons = ShownAgents(network.neurons, self.clocks.cells, 0)
        synapses = ShownAgents(network.synapses, self.clocks.cells, 1)
        self._shown_agents = neurons, synapses
        super().__init__(network._with(neurons, synapses), self.clocks.queue, self.clocks.in_flight)
        #: A copy of the clocks that has run ahead, and the time of the event that it stopped at.
        self._ahead: tuple[Clocks, float] | None = None
        #: The time whose state the network holds, or None if a cell has changed since.
        self._shown: float | None = 0.0
        self.check_outside_reads()

    def next_candidate(self) -> float:
        return self.clocks.next_candidate

    def candidate_is_event(self) -> bool:
        return self.clocks.decide().event is not None

    def next_event(self, limit: float) -> float:
        # Copying the clocks costs as much as the network is large, so one copy serves many calls.
        kept, self._ahead = self._ahead, None
        if kept is None or kept[0].candidates_done < self.clocks.candidates_done:
            kept = self.clocks.copy(), math.inf
        ahead, time = kept
        if (
            ahead.candidates_done == self.clocks.candidates_done
        ):  # The run has carried out that event.
            time = math.inf
        while time == math.inf and ahead.next_candidate < limit:
            if event := ahead.carry_out_next():
                time = event[0]
        self._ahead = ahead, time
        return min(time, limit)

    def forget_future(self) -> None:
        self._ahead = None

    def reached_by_arrival(self) -> tuple[int, ...]:
        arrival = self.clocks.last_arrival
        return tuple(j for j, _ in arrival.targets) if arrival else ()

    def advance(
        self, end: float, most: int, events: list[EventTuple], interrupt: HeldInterrupt
    ) -> None:
        # A condition may come to hold between any two candidates, so only one is carried out.
        event = self.clocks.carry_out_next()
        self.time, self._shown = self.clocks.time, None
        if event:
            events.append(event)

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        self.clocks.deliver(time, inputs)
        self.time, self._shown = time, None

    def cell_at(self, i: int, time: float) -> Cell:
        return cell_at(self.clocks.cells[i], time)

    def replace(self, time: float, cells: dict[int, Cell]) -> None:
        self.clocks.replace(time, cells)
        self.time, self._shown, self._ahead = time, None, None

    def limit_memory(self) -> None:
        """Do nothing: the clocks tidy their queue at every change."""

    def show(self, time: float) -> None:
        if self._shown == time:
            return
        for agents in self._shown_agents:
            agents.show(time)
            agents.refresh()
        self._shown = time

    def check_outside_reads(self) -> None:
        self.clocks.hooks.audit.check_outside_reads()

    def _apply_edits(self) -> None:
        neurons, synapses = self.agent_lists
        edited = sorted({*neurons.edits, *synapses.edits})
        cells = {i: (neurons.state_of(i), synapses.state_of(i)) for i in edited}
        self.replace(self.time, cells)
