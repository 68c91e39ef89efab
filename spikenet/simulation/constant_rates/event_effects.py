"""What each event does to a cell and its clocks, worked out once from the hooks and then kept.

Clock c of the neuron (side 0) or the synapse (side 1) of cell i has the key (2c + side)·N + i.
The *offset* of a clock is its key less i, so it is the same in every cell.
"""

from itertools import zip_longest
from typing import Any

import numpy as np

from spikenet.model.agent_list import AgentList
from spikenet.model.network import Network
from spikenet.simulation.event_queue import EventQueue, Redraws

NEURON, SYNAPSE = 0, 1
# How many states are remembered, besides four for each neuron; and how many amounts.
_REMEMBERED_STATES, _REMEMBERED_AMOUNTS = 30_000, 256

#: An agent's new state, the clocks to draw again, and the change in the number of active neurons.
Change = tuple[int, Redraws, int]
#: The kind of an event, what it delivers, the cell's two new states, and the rest as in a Change.
Effect = tuple[str, float, int, int, Redraws, int]


class InputTable:
    """What an input of one amount does to each state of a neuron."""

    def __init__(self) -> None:
        #: The change in each state that was tried, if it leaves nothing to chance.
        self.changes: dict[int, Change] = {}
        #: The new states of `changes`, as an array that moves many neurons at once.
        self.after = np.empty(0, dtype=np.intp)
        #: True where `after` is not enough: the state is new, or the input draws or changes a rate.
        self.needs_more = np.empty(0, dtype=bool)

    def grow(self, states: int) -> None:
        """Make room for so many more states."""
        self.after = np.concatenate([self.after, np.zeros(states, dtype=np.intp)])
        self.needs_more = np.concatenate([self.needs_more, np.ones(states, dtype=bool)])


class EventEffects:
    """Asks the hook caches of a network, and never changes its agents."""

    def __init__(self, network: Network, queue: EventQueue) -> None:
        self._agent_lists: list[AgentList[Any]] = [network.neurons, network.synapses]
        #: The effects that leave nothing to chance, by the clock's offset and the cell's states.
        self.known: dict[tuple[int, int, int], Effect] = {}
        self.input_tables: dict[float, InputTable] = {}
        self._size, self._queue = network.size, queue

    def change(self, side: int, before: int | None, after: int, fired: int = -1) -> Change:
        """Return an agent's move. The clock that has `fired` is always drawn again."""
        cache = self._agent_lists[side].cache
        old_rates = () if before is None else cache.rates(before)
        rates = list(zip_longest(old_rates, cache.rates(after), fillvalue=0.0))
        redraws = tuple(
            ((2 * clock + side) * self._size, new)
            for clock, (old, new) in enumerate(rates)
            if new != old or clock == fired
        )
        if side == SYNAPSE:
            return after, redraws, 0
        old_intensity, new_intensity = rates[0]
        return after, redraws, int(new_intensity > 0) - int(old_intensity > 0)

    def of_clock(self, offset: int, neuron: int, synapse: int) -> Effect:
        """Return what happens when a clock rings in a cell with these two states."""
        clock, side = divmod(offset // self._size, 2)
        cell, cache = [neuron, synapse], self._agent_lists[side].cache
        kind, ways = cache.kinds(cell[side])[clock], cache.after(cell[side], clock)
        cell[side], redraws, activated = self.change(
            side, cell[side], self._queue.pick(ways), clock
        )
        amount: float = 0
        certain = len(ways) == 1
        if kind == "spike":
            sent = self._agent_lists[SYNAPSE].cache.transmit(synapse)
            amount, cell[SYNAPSE] = self._queue.pick(sent)
            certain = certain and len(sent) == 1
            redraws += self.change(SYNAPSE, synapse, cell[SYNAPSE])[1]
        effect = kind, amount, cell[NEURON], cell[SYNAPSE], redraws, activated
        if certain:
            self.known[offset, neuron, synapse] = effect
        return effect

    def input_table(self, amount: float) -> InputTable:
        """Return the table for an amount, with room for every state known so far."""
        table = self.input_tables.get(amount) or self.input_tables.setdefault(amount, InputTable())
        states = len(self._agent_lists[NEURON].cache.states)
        if len(table.after) < states:
            table.grow(states)
        return table

    def receive(self, neuron: int, amount: float) -> Change:
        """Return what an input does to a neuron in this state."""
        table = self.input_table(amount)
        change = table.changes.get(neuron)
        if change is None:
            ways = self._agent_lists[NEURON].cache.receive(neuron, amount)
            change = self.change(NEURON, neuron, self._queue.pick(ways))
            if len(ways) == 1:
                table.changes[neuron] = change
                table.after[neuron], table.needs_more[neuron] = change[0], bool(change[1])
        return change

    def limit_memory(self) -> None:
        """Forget the past once it is large: a model with endless states would fill the memory."""
        most = _REMEMBERED_STATES + 4 * self._size
        full = [agents for agents in self._agent_lists if len(agents.cache.states) > most]
        for agents in full:
            agents.forget()
        if full or len(self.known) > most or len(self.input_tables) > _REMEMBERED_AMOUNTS:
            self.known.clear()
            self.input_tables.clear()
