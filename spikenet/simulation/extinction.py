"""Notice the event at which a running network becomes extinct."""

import sys
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion, Given, choose_criterion
from spikenet.model.description.paper_parameters import Parameters, recognise
from spikenet.model.hooks.agent_state import State, fields_of, replace
from spikenet.simulation.scheduler import Scheduler
from spikenet.simulation.silence_search import SilenceSearch


class _Field:
    """One field of every agent, or −1 for an agent that differs from the paper's otherwise."""

    def __init__(self, agents: AgentList[Any], name: str, top: int) -> None:
        self._agent_list, self._name, self._top = agents, name, top
        self._cache = agents.cache
        present = np.flatnonzero(np.bincount(agents.numbers))
        self._blanks = {replace(agents.cache.states[number], **{name: 0}) for number in present}
        self._at_top = [replace(blank, **{name: top}) for blank in self._blanks]
        self._values = np.empty(0, dtype=np.intp)

    def count_top(self) -> int:
        if len(self._at_top) > 1:
            return int((self.read() == self._top).sum())
        return list.count(
            self._agent_list.numbers.tolist(), self._agent_list.cache.number(self._at_top[0])
        )

    def read(self) -> NDArray[np.intp]:
        if self._cache is not self._agent_list.cache:
            self._cache, self._values = self._agent_list.cache, self._values[:0]
        if len(self._values) < len(self._cache.states):
            new = [self._value(state) for state in self._cache.states[len(self._values) :]]
            self._values = np.concatenate([self._values, new])
        return self._values.take(self._agent_list.numbers)

    def _value(self, state: State) -> int:
        value = fields_of(state)[self._name]
        whole = isinstance(value, int | float) and 0 <= value <= self._top and not value % 1
        return int(value) if whole and replace(state, **{self._name: 0}) in self._blanks else -1


class Doom:
    """Watches the paper's model for entry into A."""

    criterion: ClassVar[Criterion] = "doomed"

    def __init__(self, scheduler: Scheduler, parameters: Parameters) -> None:
        self._scheduler, self._parameters = scheduler, parameters
        self._potential = _Field(scheduler.network.neurons, "potential", parameters.threshold)
        self._facilitated = _Field(scheduler.network.synapses, "facilitated", True)

    def margin(self) -> int:
        """Return a number of events before which the network cannot be extinct; 0 if it is."""
        # Past this line θ is below N, which bounds the size of the head counts.
        if self._parameters.size <= self._parameters.threshold:
            return 0
        unfacilitated = self._parameters.size - self._facilitated.count_top()
        spare = self._scheduler.active - unfacilitated - self._parameters.threshold
        # The margin is at least this, and a bound is enough while it is ample.
        if spare > 8:
            return spare
        return max(self._parameters.margin(self._head_counts()), 0)

    def applies(self) -> bool:
        """Say whether the network is still the one that was recognised."""
        return bool(min(self._potential.read().min(), self._facilitated.read().min()) >= 0)

    def may_revive(self, neuron: int | None) -> bool:
        """Say whether a change to one neuron, or to any, may have ended extinction."""
        return True

    def never_ends(self) -> bool:
        return self.margin() > 0 and self._parameters.never_dies(self._head_counts())

    def _head_counts(self) -> NDArray[np.intp]:
        cells = 2 * self._potential.read() + self._facilitated.read()
        return np.bincount(cells, minlength=2 * self._parameters.threshold + 2)


class Silence:
    """Watches any model for the moment after which no neuron can spike."""

    criterion: Criterion = "silent"

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._search = SilenceSearch(scheduler.network.neurons.cache)
        self._witness = 0

    def margin(self) -> int:
        """Return 0 if no neuron can ever spike; else how long to wait while some are active."""
        if self._scheduler.active:
            return sys.maxsize
        neurons = self._scheduler.network.neurons
        if self._wakes(neurons.numbers.item(self._witness)):
            return 1
        for number in np.flatnonzero(np.bincount(neurons.numbers)).tolist():
            if self._wakes(number):
                self._witness = int((neurons.numbers == number).argmax())
                return 1
        return 0

    def applies(self) -> bool:
        return True

    def may_revive(self, neuron: int | None) -> bool:
        return neuron is None or self._wakes(self._scheduler.network.neurons.numbers.item(neuron))

    def never_ends(self) -> bool:
        parameters = recognise(self._scheduler.network)
        return parameters is not None and Doom(self._scheduler, parameters).never_ends()

    def _wakes(self, number: int) -> bool:
        cache = self._scheduler.network.neurons.cache
        if self._search.cache is not cache:
            self._search = SilenceSearch(cache)
        return self._search.can_spike(number)


class Held(Silence):
    """Watches for the event after which a condition holds, or for silence."""

    def __init__(self, scheduler: Scheduler, condition: Condition) -> None:
        super().__init__(scheduler)
        self.test = ConditionTest(condition, scheduler.network)
        self.criterion = self.test.condition

    def margin(self) -> int:
        return 0 if self.test.holds(self._scheduler.network) else min(super().margin(), 1)

    def may_revive(self, neuron: int | None) -> bool:
        return True

    def never_ends(self) -> bool:
        return False


def watch(scheduler: Scheduler, parameters: Parameters | None, criterion: Given) -> Doom | Silence:
    """Return the watcher for a criterion, or for the network's default one."""
    chosen = choose_criterion(criterion, parameters is not None)
    if isinstance(chosen, Condition):
        return Held(scheduler, chosen)
    return Doom(scheduler, parameters) if chosen == "doomed" and parameters else Silence(scheduler)
