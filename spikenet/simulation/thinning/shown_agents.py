"""The agents that the user sees of a network that moves by thinning.

Every agent of such a network changes all the time, so bringing all of them up to date at each event
would cost as much as the network is large. Each is worked out only when it is read.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.hooks.agent_state import State
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.simulation.thinning.cells import ClockedCell, agent_at

# The cache remembers so many states that have been shown, besides four for each neuron.
_REMEMBERED_STATES = 30_000


class ShownAgents(AgentList[Any]):
    """The neurons (`side` 0) or the synapses (`side` 1) of some cells, at the time of `show`."""

    def __init__(self, agents: AgentList[Any], cells: list[ClockedCell], side: int) -> None:
        self._cells, self._side = cells, side
        #: The time to show, or None if `numbers` holds the agents already.
        self._time: float | None = None
        super().__init__(agents.base, *agents.distinct())
        self.cache.trust_as(agents.cache)

    def show(self, time: float) -> None:
        """Show the agents as they are at a time between the last candidate and the next."""
        self._time = time

    def __len__(self) -> int:
        return len(self._cells)

    def state_of(self, i: int) -> State:
        if self._time is None:
            return super().state_of(i)
        neuron, synapse, _ = self._cells[i]
        return agent_at(synapse if self._side else neuron, self._time)

    @property
    def cache(self) -> HookCache:
        self._number_all()
        return self._cache

    @cache.setter
    def cache(self, cache: HookCache) -> None:
        self._cache = cache

    @property
    def numbers(self) -> NDArray[np.intp]:
        self._number_all()
        return self._numbers

    @numbers.setter
    def numbers(self, numbers: NDArray[np.intp]) -> None:
        self._numbers = numbers

    def _number_all(self) -> None:
        if self._time is not None:
            size = len(self)
            self._numbers[:] = [self._cache.number(self.state_of(i)) for i in range(size)]
            self._time = None
            if len(self._cache.states) > _REMEMBERED_STATES + 4 * size:
                self.forget()
