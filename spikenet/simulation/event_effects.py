"""What each event does to a cell and its clocks, worked out once from the hooks and then kept.

Clock c of the neuron (side 0) or the synapse (side 1) of cell i has the key (2c + side)·N + i.
"""

from itertools import zip_longest
from typing import Any

import numpy as np

from spikenet.model.agent_list import AgentList
from spikenet.model.network import Network
from spikenet.simulation.event_queue import EventQueue, Redraws

NEURON, SYNAPSE = 0, 1
# How many states are remembered, besides four for each neuron.
_ROOM = 30_000

#: An agent's new state, the clocks to draw again, and the change in the number of active neurons.
Change = tuple[int, Redraws, int]
#: The kind of an event, what it delivers, the cell's two new states, and the rest as in a Change.
Plan = tuple[str, float, int, int, Redraws, int]


class Delivery:
    """What one amount does to each state of a neuron, with arrays that a spike can index."""

    def __init__(self) -> None:
        self.changes: dict[int, Change] = {}
        self.after = np.empty(0, dtype=np.intp)
        #: True where the state is yet to be tried, or the input draws or changes a rate.
        self.notable = np.empty(0, dtype=bool)

    def cover(self, states: int) -> None:
        """Make room for at least so many states."""
        self.after = np.concatenate([self.after, np.zeros(states, dtype=np.intp)])
        self.notable = np.concatenate([self.notable, np.ones(states, dtype=bool)])


class EventEffects:
    """Asks the caches of a network, and never changes its agents."""

    def __init__(self, network: Network, queue: EventQueue) -> None:
        self.agent_lists: list[AgentList[Any]] = [network.neurons, network.synapses]
        #: By the clock's key less the index of its cell, then the cell's two states.
        self.plans: dict[tuple[int, int, int], Plan] = {}
        self.deliveries: dict[float, Delivery] = {}
        self._size, self._queue = network.size, queue

    def change(self, side: int, before: int | None, after: int, rung: int = -1) -> Change:
        """Plan one agent's move: the clock that rang and those whose rates differ start afresh."""
        cache = self.agent_lists[side].cache
        old, new = () if before is None else cache.rates(before), cache.rates(after)
        rates = list(zip_longest(old, new, fillvalue=0.0))
        redraws = tuple(
            ((2 * clock + side) * self._size, rate)
            for clock, (earlier, rate) in enumerate(rates)
            if rate != earlier or clock == rung
        )
        return after, redraws, (rates[0][1] > 0) - (rates[0][0] > 0) if side == NEURON else 0

    def plan(self, offset: int, neuron: int, synapse: int) -> Plan:
        """Plan the ringing of a clock. A plan that chance had a part in is not kept."""
        clock, side = divmod(offset // self._size, 2)
        cell, cache = [neuron, synapse], self.agent_lists[side].cache
        kind, ways = cache.kinds(cell[side])[clock], cache.after(cell[side], clock)
        cell[side], redraws, gain = self.change(side, cell[side], self._queue.pick(ways), clock)
        amount: float = 0
        certain = len(ways) == 1
        if kind == "spike":
            sent = self.agent_lists[SYNAPSE].cache.transmit(synapse)
            (amount, cell[SYNAPSE]), certain = self._queue.pick(sent), certain and len(sent) == 1
            redraws += self.change(SYNAPSE, synapse, cell[SYNAPSE])[1]
        plan = kind, amount, cell[0], cell[1], redraws, gain
        if certain:
            self.plans[offset, neuron, synapse] = plan
        return plan

    def delivery(self, amount: float) -> Delivery:
        """Return the table for an amount, with room for every state known so far."""
        delivery = self.deliveries.get(amount) or self.deliveries.setdefault(amount, Delivery())
        if len(delivery.after) < len(self.agent_lists[NEURON].cache.states):
            delivery.cover(len(self.agent_lists[NEURON].cache.states))
        return delivery

    def receive(self, neuron: int, amount: float) -> Change:
        """Plan an input to a neuron."""
        delivery = self.delivery(amount)
        change = delivery.changes.get(neuron)
        if change is None:
            ways = self.agent_lists[NEURON].cache.receive(neuron, amount)
            change = self.change(NEURON, neuron, self._queue.pick(ways))
            if len(ways) == 1:
                delivery.changes[neuron] = change
                delivery.after[neuron], delivery.notable[neuron] = change[0], bool(change[1])
        return change

    def tidy(self) -> None:
        """Forget the past once it is large: a model with endless states would fill the memory."""
        room = _ROOM + 4 * self._size
        full = [agents for agents in self.agent_lists if len(agents.cache.states) > room]
        for agents in full:
            agents.forget()
        if full or len(self.plans) > room or len(self.deliveries) > 256:
            self.plans.clear()
            self.deliveries.clear()
