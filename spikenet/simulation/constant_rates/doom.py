"""Test whether a running network of the paper's model is in the doomed set A."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.hooks.agent_state import State, fields_of, replace
from spikenet.simulation.constant_rates.dynamics import ConstantRates

# A rough margin above this is used as it is, which saves counting the heads.
_LARGE_MARGIN = 8
# If more states than this are new in a cache, each is read only when an agent is found in it. A
# parameter that follows a signal leaves thousands of states that no agent has any more.
_READ_AT_ONCE = 64
_UNREAD = -2


class DoomTest:
    """Follows one network, and says how many events it is from doom at the least."""

    def __init__(self, dynamics: ConstantRates, parameters: Parameters) -> None:
        self._dynamics, self._parameters = dynamics, parameters
        self._potential = _LevelReader(dynamics.network.neurons, "potential", parameters.threshold)
        self._facilitated = _LevelReader(dynamics.network.synapses, "facilitated", True)

    def margin(self) -> int:
        # Past this line θ is below N, which bounds the size of the head counts.
        if self._parameters.size <= self._parameters.threshold:
            return 0
        unfacilitated = self._parameters.size - self._facilitated.count_highest()
        rough_margin = self._dynamics.active - unfacilitated - self._parameters.threshold
        if rough_margin > _LARGE_MARGIN:
            return rough_margin
        return max(self._parameters.margin(self._head_counts()), 0)

    def still_applies(self) -> bool:
        """Say whether the network still has the model that these parameters describe."""
        return bool(min(self._potential.read().min(), self._facilitated.read().min()) >= 0)

    def never_comes(self) -> bool:
        return self.margin() > 0 and self._parameters.never_dies(self._head_counts())

    def _head_counts(self) -> NDArray[np.intp]:
        cells = 2 * self._potential.read() + self._facilitated.read()
        return np.bincount(cells, minlength=2 * self._parameters.threshold + 2)


class _LevelReader:
    """Reads one field of all agents, whose values are the whole numbers from 0 to `highest`."""

    def __init__(self, agents: AgentList[Any], name: str, highest: int) -> None:
        self._agents, self._name, self._highest = agents, name, highest
        self._cache = agents.cache
        present = np.flatnonzero(np.bincount(agents.numbers))
        #: The agents of the model, with this field at 0 and at its highest.
        self._at_zero = {replace(agents.cache.states[number], **{name: 0}) for number in present}
        self._at_highest = [replace(state, **{name: highest}) for state in self._at_zero]
        #: The value in each state of the cache.
        self._values = np.empty(0, dtype=np.intp)
        self._has_unread = False

    def count_highest(self) -> int:
        """Return how many agents have the highest value."""
        if len(self._at_highest) > 1:
            return int((self.read() == self._highest).sum())
        numbers: list[int] = self._agents.numbers.tolist()
        return numbers.count(self._agents.cache.number(self._at_highest[0]))

    def read(self) -> NDArray[np.intp]:
        """Return the value in each agent, or −1 in one that no longer belongs to the model."""
        if self._cache is not self._agents.cache:
            self._cache, self._values = self._agents.cache, self._values[:0]
        states, numbers = self._cache.states, self._agents.numbers
        if (new := len(states) - len(self._values)) > _READ_AT_ONCE:
            self._values, self._has_unread = np.append(self._values, np.full(new, _UNREAD)), True
        elif new:
            self._values = np.append(self._values, [self._value(state) for state in states[-new:]])
        if self._has_unread:
            for number in set(numbers[self._values.take(numbers) == _UNREAD].tolist()):
                self._values[number] = self._value(states[number])
        return self._values.take(numbers)

    def _value(self, state: State) -> int:
        value = fields_of(state)[self._name]
        whole = isinstance(value, int | float) and 0 <= value <= self._highest and not value % 1
        return int(value) if whole and replace(state, **{self._name: 0}) in self._at_zero else -1
