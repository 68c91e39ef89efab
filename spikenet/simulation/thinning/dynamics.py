"""Move a network whose rates change between events, by thinning.

The `Clocks` keep the true state. The user's `Network` is only a picture of it, which is brought up
to date when someone may look.
"""

from spikenet.model.network import Network
from spikenet.simulation.dynamics import Dynamics, EventTuple
from spikenet.simulation.thinning.clocks import Clocks
from spikenet.support.interrupts import HeldInterrupt

# The network remembers so many states that it has shown, besides four for each neuron.
_REMEMBERED_STATES = 30_000


class Thinning(Dynamics):
    """Candidates come at a bound on the rates. Each is an event with probability rate / bound."""

    moves_between_events = True

    def __init__(self, network: Network, seed: int) -> None:
        self.clocks = Clocks(network, seed)
        super().__init__(network, self.clocks.queue)
        #: The time whose state the network holds, or None if a cell has changed since.
        self._shown: float | None = 0.0
        self.check_outside_reads()

    def candidate_is_event(self) -> bool:
        return self.clocks.decide().event is not None

    def next_event(self, limit: float) -> float:
        ahead = self.clocks.copy()
        while ahead.next_candidate < limit:
            if event := ahead.ring():
                return event[0]
        return limit

    def advance(
        self, end: float, most: int, events: list[EventTuple], interrupt: HeldInterrupt
    ) -> None:
        # A condition may come to hold between any two candidates, so only one is carried out.
        event = self.clocks.ring()
        self.time, self._shown = self.clocks.time, None
        if event:
            events.append(event)

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        self.clocks.deliver(time, inputs)
        self.time, self._shown = time, None

    def show(self, time: float) -> None:
        if self._shown == time:
            return
        cells = [cell.at(time) for cell in self.clocks.cells]
        for side, agents in enumerate(self.agent_lists):
            agents.numbers[:] = [agents.cache.number(cell[side]) for cell in cells]
            agents.refresh()
            if len(agents.cache.states) > _REMEMBERED_STATES + 4 * len(cells):
                agents.forget()
        self._shown = time

    def check_outside_reads(self) -> None:
        self.clocks.hooks.audit.check_outside_reads()

    def _apply_edits(self) -> None:
        neurons, synapses = self.agent_lists
        cells = {
            i: (
                neurons.cache.states[neurons.numbers[i]],
                synapses.cache.states[synapses.numbers[i]],
            )
            for i in sorted({*neurons.edits, *synapses.edits})
        }
        self.clocks.replace(self.time, cells)
        self._shown = None
