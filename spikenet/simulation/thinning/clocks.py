"""The cells of one network between events, each with a clock that rings at the bound of its rates.

A cell is stored as it was at its last event, and is read at any later time without being changed.
"""

import copy

from spikenet.model.network import Cell, Network
from spikenet.simulation.dynamics import EventTuple
from spikenet.simulation.event_queue import EventQueue
from spikenet.simulation.in_flight import Arrival, SpikesInFlight
from spikenet.simulation.thinning.candidates import Candidate, Candidates
from spikenet.simulation.thinning.cells import agent_at
from spikenet.simulation.thinning.pace import Pace
from spikenet.symbolic.thinning import FOREVER

# A copy that runs ahead leaves up to so many of its candidates for the run to use again.
_MOST_FORESEEN = 4096


class Clocks:
    """Moves the cells of a network by thinning. It keeps their states apart from the network."""

    def __init__(self, network: Network, seed: int) -> None:
        cells, which = network.cells()
        self.queue, self.in_flight = EventQueue(seed), SpikesInFlight()
        self._rules = Candidates(network, cells)
        self.hooks, self.scales = self._rules.hooks, self._rules.scales
        self._has_delays = network.graph.has_delays
        starts = [self._rules.clocked(cell, 0.0, FOREVER) for cell in cells]
        self.cells = [starts[k] for k in which.tolist()]
        #: The time of the last change, and of the last spike.
        self.time = self.last_spike = 0.0
        #: How many spikes, and how many candidates, have been carried out.
        self.spikes = self.candidates_done = 0
        #: The last candidate, if it was an arrival.
        self.last_arrival: Arrival | None = None
        #: The cells that have changed since a reader last emptied this set.
        self.changed: set[int] = set()
        self._pace = Pace(network.size, self.scales)
        self._decided: Candidate | None = None
        #: The candidates that copies have worked out, by `candidates_done` and `queue.drawn` before
        #: each. With each goes `queue.drawn` after it.
        self._foreseen: dict[tuple[int, int], tuple[Candidate, int]] = {}
        self._is_copy = False
        self._commit(Candidate(0.0, None, {}, list(range(network.size))))

    def copy(self) -> "Clocks":
        """Return clocks with the same future, which can be moved without changing these."""
        other = copy.copy(self)
        other.cells, other.changed = list(self.cells), set(self.changed)
        other.queue, other.in_flight = self.queue.copy(), self.in_flight.copy()
        other._pace, other._is_copy = copy.copy(self._pace), True
        return other

    @property
    def next_candidate(self) -> float:
        """When the next clock rings, or the next spike arrives."""
        return min(self.queue.peek()[0], self.in_flight.next_time)

    def decide(self) -> Candidate:
        """Accept or reject the next candidate. No cell changes until `carry_out_next`."""
        if self._decided is None:
            place = self.candidates_done, self.queue.drawn
            if place in self._foreseen:
                found, drawn = self._foreseen[place] if self._is_copy else self._foreseen.pop(place)
                for _ in range(drawn - place[1]):
                    self.queue.exponential()
            else:
                found = self._work_out()
                if self._is_copy and len(self._foreseen) < _MOST_FORESEEN:
                    self._foreseen[place] = found, self.queue.drawn
            if found.event and found.time < self.in_flight.next_time:
                self._pace.count_event(found.time)
            self._decided = found
        return self._decided

    def carry_out_next(self) -> EventTuple | None:
        """Carry out the next candidate, and return the event unless it is rejected."""
        time, event, _, _ = found = self.decide()
        self.candidates_done += 1
        is_arrival = time == self.in_flight.next_time
        self.last_arrival = self.in_flight.remove_first() if is_arrival else None
        if event and event[1] == "spike":
            self.last_spike, self.spikes = time, self.spikes + 1
            _, _, source, amount = event
            if self._has_delays and amount:
                self.in_flight.send(time, source, amount, self._rules.targets[source])
        self._commit(found)
        return event

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        """Give each of some distinct neurons an amount."""
        found = Candidate(time, None, {}, [])
        self._foreseen = {}
        self._rules.add_inputs(found, self.cells, 1, inputs, self.queue.uniform)
        self._commit(found)

    def replace(self, time: float, cells: dict[int, Cell]) -> None:
        """Put some cells into new states."""
        for state in (state for cell in cells.values() for state in cell):
            self.hooks[state[0]].checked(state, "after a stimulus")
        clocked = self._rules.clocked
        changes = {i: clocked(cell, time, self.cells[i][2].window) for i, cell in cells.items()}
        self._foreseen = {}
        self._commit(Candidate(time, None, changes, list(changes)))

    def may_spike(self) -> bool:
        """Say no only if no neuron will ever spike, unless a stimulus comes."""
        if self.in_flight:
            return True
        neurons = dict.fromkeys(agent_at(cell[0], self.time) for cell in self.cells)
        return any(self.hooks[n[0]].may_spike(n, self.scales.negligible) for n in neurons)

    def _work_out(self) -> Candidate:
        time, i = self.queue.peek()
        if self.in_flight.next_time <= time:
            return self._rules.of_arrival(self.cells, self.in_flight.first, self.queue.uniform)
        return self._rules.of_clock(self.cells, i, time, self.queue.uniform)

    def _commit(self, found: Candidate) -> None:
        time, _, changes, redrawn = found
        cells, queue = self.cells, self.queue
        for i, cell in changes.items():
            cells[i] = cell
        self.changed.update(changes)
        for i in redrawn:
            bound = cells[i][2]
            ring = time + queue.exponential() / bound.rate if bound.rate else FOREVER
            if ring > bound.until:
                ring = bound.until
            if ring < FOREVER:
                queue.set(i, ring)
            else:
                queue.due.pop(i, None)
        queue.compact()
        self.time, self._decided = time, None
