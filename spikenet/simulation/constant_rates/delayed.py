"""Move a network whose rates are constant between events, and whose edges have delays."""

import math

from spikenet.model.network import Network
from spikenet.simulation.constant_rates.dynamics import ConstantRates
from spikenet.simulation.dynamics import ARRIVAL, EventTuple
from spikenet.simulation.in_flight import Arrival, Targets
from spikenet.support.interrupts import HeldInterrupt


class DelayedConstantRates(ConstantRates):
    """Every candidate is an event: that of an agent, or the arrival of a spike.

    Unless the graph lists its edges, the targets of an arrival are whole blocks of neurons.
    """

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed)
        graph, size = network.graph, network.size
        self._shortest = min((d for d in graph.distinct_delays() if d), default=math.inf)
        self._weight_to_all = 0
        self._all_self_weights = graph.self_weights(size)
        # `advance` delivers these, as part of the spike.
        self._self_weights = (self._all_self_weights * (graph.self_delays(size) == 0)).tolist()
        self._blocks_by_delay = [self._blocks_reached(b) for b in range(len(self._block_ranges))]
        self._last_arrival: Arrival | None = None

    def next_candidate(self) -> float:
        return min(self.queue.peek()[0], self.in_flight.next_time)

    def advance(
        self, end: float, most: int, events: list[EventTuple], interrupt: HeldInterrupt
    ) -> None:
        next_clock, next_arrival = self.queue.peek()[0], self.in_flight.next_time
        self._last_arrival = None
        if next_clock < next_arrival:
            # No spike that is sent from now on arrives before the last of these times.
            end = min(end, next_arrival, next_clock + self._shortest)
            super().advance(end, most, events, interrupt)
            return
        self.limit_memory()
        time, _, source, amount, targets = self.in_flight.first
        if self.network.graph.has_edge_list:
            self.deliver(time, [(j, amount * weight) for j, weight in targets])
        else:
            self._arrive_at_blocks(time, source, amount, targets)
        self._last_arrival = self.in_flight.remove_first()
        events.append((time, ARRIVAL, source, amount))

    def reached_by_arrival(self) -> tuple[int, ...]:
        if (arrival := self._last_arrival) is None:
            return ()
        if self.network.graph.has_edge_list:
            return tuple(j for j, _ in arrival.targets)
        reached = (j for block, _ in arrival.targets for j in range(*self._block_ranges[block]))
        return tuple(j for j in reached if j != arrival.source or self._all_self_weights[j])

    def _send(self, time: float, source: int, amount: float) -> None:
        graph = self.network.graph
        if graph.has_edge_list:
            by_delay = graph.arrivals_from(source, self.network.size)
        else:
            by_delay = self._blocks_by_delay[self._blocks.item(source)]
        if by_delay and by_delay[0][0] == 0:
            self._deliver_to_others(time, source, amount, by_delay[0][1])
        self.in_flight.send(time, source, amount, by_delay)

    def _arrive_at_blocks(self, time: float, source: int, amount: float, blocks: Targets) -> None:
        """Deliver a spike to some blocks, among which may be the one that it comes from."""
        numbers, to_itself = self.network.neurons.numbers, self._all_self_weights.item(source)
        state = numbers.item(source)
        changes = []
        if to_itself and self._blocks.item(source) in dict(blocks):
            changes.append((source, self._effects.receive(state, amount * to_itself)))
            state = changes[0][1][0]
        self._deliver_to_others(time, source, amount, blocks)
        self.time, numbers[source] = time, state
        self._redraw(changes)

    def _blocks_reached(self, block: int) -> list[tuple[float, Targets]]:
        """Group the blocks in which a neuron of one block has a target, by their delay."""
        delays = self.network.graph.block_delays[block].tolist()
        groups: dict[float, Targets] = {}
        for other, weight in self._block_targets[block]:
            first, end = self._block_ranges[other]
            only_the_source = other == block and end - first == 1
            if first < end and (not only_the_source or self._all_self_weights[first]):
                groups.setdefault(delays[other], []).append((other, weight))
        return sorted(groups.items())
