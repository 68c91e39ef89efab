"""Move a network whose rates are constant between events, by the next-reaction method.

Each thing that an agent can do has an exponential clock, and the earliest clock rings. A clock is
drawn again only when its rate changes. Every hook that an event needs is asked before anything
changes, so a hook that raises leaves the network whole.
"""

import itertools
import sys
from heapq import heappop, heappush

import numpy as np

from spikenet.model.network import Cell, Network
from spikenet.simulation.constant_rates.event_effects import Change, EventEffects, InputTable
from spikenet.simulation.dynamics import Dynamics, EventTuple
from spikenet.simulation.event_queue import EventQueue
from spikenet.simulation.in_flight import SpikesInFlight, Targets
from spikenet.support.array_types import Ints
from spikenet.support.interrupts import HeldInterrupt

#: An input to a block of neurons: their states, its table, and the changes that the table lacks.
BlockInput = tuple[Ints, InputTable, list[tuple[int, Change]]]


class ConstantRates(Dynamics):
    """The clocks of one network, which it changes in place. Every candidate is an event."""

    moves_between_events = False

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, EventQueue(seed), SpikesInFlight())
        #: How many neurons have a positive intensity.
        self.active = 0
        self._effects = EventEffects(network, self.queue)
        graph = network.graph
        self_weights = graph.self_weights(network.size)
        self._self_weights = self_weights.tolist() if self_weights.any() else None
        block_weights = graph.block_weights.tolist()
        #: The blocks that a neuron of each block reaches.
        self._block_targets = [[(b, w) for b, w in enumerate(row) if w] for row in block_weights]
        self._blocks = graph.blocks(network.size)
        ends = np.cumsum(np.bincount(self._blocks, minlength=len(block_weights))).tolist()
        self._block_ranges = list(itertools.pairwise([0, *ends]))
        #: The one weight of a complete graph, which has a faster way to deliver; else 0.
        self._weight_to_all = block_weights[0][0] if graph.is_complete else 0
        for side, agents in enumerate(self.agent_lists):
            numbers = agents.numbers.tolist()
            starts = {number: self._effects.change(side, None, number) for number in set(numbers)}
            self._redraw([(i, starts[number]) for i, number in enumerate(numbers)])
        self.check_outside_reads()

    def candidate_is_event(self) -> bool:
        return True

    def next_event(self, limit: float) -> float:
        return min(self.next_candidate(), limit)

    def advance(
        self, end: float, most: int, events: list[EventTuple], interrupt: HeldInterrupt
    ) -> None:
        """Carry out events. It also stops when no neuron is active, and after Ctrl-C."""
        self.limit_memory()
        queue, known_effects = self.queue, self._effects.known
        heap, due, waits = queue.heap, queue.due, queue.waits
        all_neurons = self.network.neurons.numbers
        neurons, synapses = all_neurons.data, self.network.synapses.numbers.data
        size, weight_to_all, end = len(neurons), self._weight_to_all, min(end, sys.float_info.max)
        while most and heap:
            time, key = first = heap[0]
            if due.get(key) != time:  # This clock has been drawn again or stopped since.
                heappop(heap)
                continue
            if time > end:
                return
            i = key % size
            situation = key - i, neurons[i], synapses[i]
            effect = known_effects.get(situation) or self._effects.of_clock(*situation)
            kind, amount, neuron, synapse, redraws, activated = effect
            if amount and weight_to_all:
                planned = self._plan_block_input(i, amount * weight_to_all, 0, all_neurons)
                self._deliver_to_block(time, planned, neurons)
            elif amount:
                self._send(time, i, amount)
            self.time, neurons[i], synapses[i] = time, neuron, synapse
            if heap[0] is first:
                heappop(heap)
            # This is `queue.redraw`, written out because the call costs a tenth of an event.
            for key, rate in redraws:
                key += i
                if rate:
                    due[key] = ring = time + (waits.pop() if waits else queue.exponential()) / rate
                    heappush(heap, (ring, key))
                else:
                    del due[key]
            self.active += activated
            if amount and self._self_weights and self._self_weights[i]:
                self.deliver(time, [(i, amount * self._self_weights[i])])
            events.append((time, kind, i, amount))
            if not self.active or interrupt.pending:
                return
            most -= 1

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        numbers, receive = self.network.neurons.numbers.data, self._effects.receive
        changes = [(i, receive(numbers[i], amount)) for i, amount in inputs]
        for i, change in changes:
            numbers[i] = change[0]
        self.time = time
        self._redraw(changes)

    def cell_at(self, i: int, time: float) -> Cell:
        return self.network.neurons.state_of(i), self.network.synapses.state_of(i)

    def replace(self, time: float, cells: dict[int, Cell]) -> None:
        change = self._effects.change
        planned = [
            (agents, i, change(side, agents.numbers.item(i), agents.cache.number(cell[side])))
            for side, agents in enumerate(self.agent_lists)
            for i, cell in cells.items()
        ]
        for agents, i, (state, _, _) in planned:
            agents.numbers[i] = state
        self.time = time
        self._redraw([(i, change) for _, i, change in planned])

    def limit_memory(self) -> None:
        self._effects.limit_memory()
        self.queue.compact()

    def show(self, time: float) -> None:
        """Do nothing: the network is changed in place, and only at events."""

    def check_outside_reads(self) -> None:
        for agents in self.agent_lists:
            agents.cache.check_outside_reads()

    def _apply_edits(self) -> None:
        changes = [
            (i, self._effects.change(side, before, agents.numbers.item(i)))
            for side, agents in enumerate(self.agent_lists)
            for i, before in sorted(agents.edits.items())
        ]
        self._redraw(changes)

    def _send(self, time: float, source: int, amount: float) -> None:
        """Deliver a spike to its targets, other than the neuron that it comes from."""
        graph = self.network.graph
        if graph.has_edge_list:
            targets = graph.edges_from(source, len(self._blocks))
        else:
            targets = self._block_targets[self._blocks.item(source)]
        self._deliver_to_others(time, source, amount, targets)

    def _deliver_to_others(self, time: float, source: int, amount: float, targets: Targets) -> None:
        """Deliver a spike to some neurons if the graph lists its edges, and else to some blocks."""
        if self.network.graph.has_edge_list:
            self.deliver(time, [(j, amount * weight) for j, weight in targets if j != source])
            return
        numbers, planned = self.network.neurons.numbers, []
        for block, weight in targets:
            first, end = self._block_ranges[block]
            planned.append(
                self._plan_block_input(source, amount * weight, first, numbers[first:end])
            )
        for block_input in planned:
            self._deliver_to_block(time, block_input, numbers.data)

    def _plan_block_input(
        self, source: int, amount: float, first: int, numbers: Ints
    ) -> BlockInput:
        """Ask the hooks what an amount does to the neurons from `first` on, but change nothing."""
        effects = self._effects
        try:
            table = effects.input_tables[amount]
            needs_more = table.needs_more[numbers]
        except LookupError:  # A new amount, or a state that is newer than the table.
            table = effects.input_table(amount)
            needs_more = table.needs_more[numbers]
        # Searching the bytes is the fastest way to find the few true values.
        changes, find, states = [], needs_more.tobytes().find, numbers.data
        j = find(1)
        while j >= 0:
            if (i := j + first) != source:
                state = states[j]
                changes.append((i, table.changes.get(state) or effects.receive(state, amount)))
            j = find(1, j + 1)
        return numbers, table, changes

    def _deliver_to_block(self, time: float, planned: BlockInput, states: memoryview) -> None:
        numbers, table, changes = planned
        # This gives the source a wrong state, which the caller then replaces.
        numbers[...] = table.after[numbers]
        for i, (state, redraws, activated) in changes:
            states[i] = state
            self.queue.redraw(time, i, redraws)
            self.active += activated

    def _redraw(self, changes: list[tuple[int, Change]]) -> None:
        for i, (_, redraws, activated) in changes:
            if redraws:
                self.queue.redraw(self.time, i, redraws)
                self.active += activated
