"""Ring clocks in order: change the agents, and draw again the clocks whose rates changed.

The agents are known only through their hooks. Every hook that an event needs is asked before
anything changes, so a hook that raises leaves the network whole.
"""

import itertools
import sys
from heapq import heappop, heappush
from typing import Protocol

import attrs

from spikenet.model.graph import BlockGraph, Edges, own_weights
from spikenet.model.network import Network
from spikenet.simulation.event_effects import Change, Delivery, EventEffects
from spikenet.simulation.event_queue import EventQueue
from spikenet.support.array_types import Ints
from spikenet.support.interrupts import HeldInterrupt

#: The fields of an `Event`, as a plain tuple.
Fired = tuple[float, str, int, float]
#: An input to a stretch of neurons: their states, its table, and the changes that it does not hold.
Inputs = tuple[Ints, Delivery, list[tuple[int, Change]]]


@attrs.frozen
class Event:
    """Something that happened.

    Attributes
    ----------
    time
        When.
    kind
        ``"spike"``, the name of a transition such as ``"lose_facilitation"``, or ``"stimulus"``.
    neuron
        Whose neuron or synapse it was. None for a stimulus that is not aimed at one neuron.
    amount
        What a spike, or one input of a drive, delivered.
    """

    time: float
    kind: str
    neuron: int | None
    amount: float = 0

    @property
    def efficient(self) -> bool:
        """Whether this is a spike that delivered something."""
        return self.kind == "spike" and self.amount != 0


class Running(Protocol):
    """What drives and recorders need of whatever moves a network."""

    network: Network
    queue: EventQueue
    time: float

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None: ...
    def edited(self) -> bool: ...
    def refresh(self) -> None: ...


class Scheduler:
    """The clocks of one network, which it changes in place."""

    def __init__(self, network: Network, seed: int) -> None:
        self.network = network
        self.queue = EventQueue(seed)
        self.time = 0.0
        #: How many neurons have a positive intensity.
        self.active = 0
        self._effects = EventEffects(network, self.queue)
        own = own_weights(network.graph, network.size)
        self._own_weights = own.tolist() if own.any() else None
        for side, agents in enumerate(self._effects.agent_lists):
            numbers = agents.numbers.tolist()
            starts = {number: self._effects.change(side, None, number) for number in set(numbers)}
            self._commit([(i, starts[number]) for i, number in enumerate(numbers)])
        self.check_outside_reads()

    def advance(self, end: float, most: int, fired: list[Fired], interrupt: HeldInterrupt) -> None:
        """Fire at `most` so many events, and append them to `fired`.

        It stops early before a stimulus or an event past `end`, and after an event that leaves no
        neuron active or during which Ctrl-C was pressed.
        """
        self._effects.tidy()
        self.queue.compact()
        network, queue = self.network, self.queue
        heap, due, waits = queue.heap, queue.due, queue.waits
        everyone = network.neurons.numbers
        neurons, synapses = everyone.data, network.synapses.numbers.data
        size, plans, graph = len(neurons), self._effects.plans, network.graph
        end, weight = min(end, sys.float_info.max), getattr(graph, "weight", None)
        while most and heap:
            time, key = first = heap[0]
            if due.get(key) != time:
                heappop(heap)
                continue
            if time > end or key < 0:
                return
            i = key % size
            situation = key - i, neurons[i], synapses[i]
            plan = plans.get(situation) or self._effects.plan(*situation)
            kind, amount, neuron, synapse, redraws, gain = plan
            if amount:
                if weight:
                    self._reach_all(
                        time, self._plan_inputs(i, amount * weight, 0, everyone), neurons
                    )
                elif isinstance(graph, Edges):
                    edges = graph.edges_from(i, size)
                    self.deliver(time, [(j, amount * weight) for j, weight in edges if j != i])
                elif isinstance(graph, BlockGraph):
                    self._reach_blocks(time, i, amount, graph)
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
            self.active += gain
            if amount and self._own_weights and self._own_weights[i]:
                self.deliver(time, [(i, amount * self._own_weights[i])])
            fired.append((time, kind, i, amount))
            if not self.active or interrupt.pending:
                return
            most -= 1

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        """Give each of some distinct neurons an amount."""
        numbers, receive = self.network.neurons.numbers.data, self._effects.receive
        changes = [(i, receive(numbers[i], amount)) for i, amount in inputs]
        for i, change in changes:
            numbers[i] = change[0]
        self.time = time
        self._commit(changes)

    def edited(self) -> bool:
        """Say whether the user has changed agents whose clocks do not know it yet."""
        for agents in self._effects.agent_lists:
            agents.absorb()
        return any(agents.edits for agents in self._effects.agent_lists)

    def take_edits(self) -> bool:
        """Update the clocks of agents that the user changed, and say whether there were any."""
        if not self.edited():
            return False
        agent_lists = self._effects.agent_lists
        changes = [
            (i, self._effects.change(side, before, agents.numbers.item(i)))
            for side, agents in enumerate(agent_lists)
            for i, before in sorted(agents.edits.items())
        ]
        self._commit(changes)
        for agents in agent_lists:
            agents.edits.clear()
        return True

    def check_outside_reads(self) -> None:
        """Raise if a variable that a hook reads has changed, as the clocks would not follow it."""
        for agents in self._effects.agent_lists:
            agents.cache.check_outside_reads()

    def refresh(self) -> None:
        """Bring the objects that the user holds up to date."""
        for agents in self._effects.agent_lists:
            agents.refresh()

    def _plan_inputs(self, source: int, amount: float, first: int, numbers: Ints) -> Inputs:
        effects = self._effects
        try:
            delivery = effects.deliveries[amount]
            notable = delivery.notable[numbers]
        except LookupError:  # A new amount, or a state that is newer than the arrays.
            delivery = effects.delivery(amount)
            notable = delivery.notable[numbers]
        changes, find, states = [], notable.tobytes().find, numbers.data
        j = find(1)
        while j >= 0:
            if (i := j + first) != source:
                state = states[j]
                changes.append((i, delivery.changes.get(state) or effects.receive(state, amount)))
            j = find(1, j + 1)
        return numbers, delivery, changes

    def _reach_all(self, time: float, inputs: Inputs, states: memoryview) -> None:
        numbers, delivery, changes = inputs
        # This misplaces the source, which the caller then resets.
        numbers[...] = delivery.after[numbers]
        for i, (state, redraws, gain) in changes:
            states[i] = state
            self.queue.redraw(time, i, redraws)
            self.active += gain

    def _reach_blocks(self, time: float, source: int, amount: float, graph: BlockGraph) -> None:
        numbers = self.network.neurons.numbers
        bounds = itertools.pairwise(itertools.accumulate(graph.sizes, initial=0))
        blocks = zip(graph.weights[self.network.populations.item(source)], bounds, strict=True)
        planned = [
            self._plan_inputs(source, amount * w, a, numbers[a:b]) for w, (a, b) in blocks if w
        ]
        for inputs in planned:
            self._reach_all(time, inputs, numbers.data)

    def _commit(self, changes: list[tuple[int, Change]]) -> None:
        for i, (_, redraws, gain) in changes:
            if redraws:
                self.queue.redraw(self.time, i, redraws)
                self.active += gain
