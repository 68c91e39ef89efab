"""Notice the event at which a network with constant rates becomes extinct.

Testing a criterion after every event would be slow. So each test returns a *margin*: a number of
events before which the network cannot be extinct, or 0 if it is extinct now.
"""

import functools
import operator
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.analysis import Analysis
from spikenet.model.agent_list import AgentList
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.hooks.agent_state import State, fields_of, replace
from spikenet.simulation.constant_rates.dynamics import ConstantRates
from spikenet.simulation.constant_rates.silence_search import SilenceSearch
from spikenet.simulation.dynamics import Extinction

# If more states than this are new in a cache, each is read only when an agent is found in it. A
# parameter that follows a signal leaves thousands of states that no agent has any more.
_READ_AT_ONCE = 64
_UNREAD = -2


class ExtinctionAtEvents(Extinction):
    """A life ends by doom if the paper's `parameters` are given, else by a condition or silence."""

    def __init__(
        self,
        dynamics: ConstantRates,
        conditions: Sequence[Condition],
        parameters: Parameters | None,
    ) -> None:
        self._dynamics = dynamics
        self._conditions = [ConditionTest(given, dynamics.network) for given in conditions]
        self._doom = _Doom(dynamics, parameters) if parameters else None
        self._silence = _Silence(dynamics)
        self._time: float | None = None
        #: Since when no neuron has been active.
        self._inactive_since: float | None = None
        self._note_activity()
        self._test()

    @property
    def criterion(self) -> Criterion:
        if self._conditions:
            return functools.reduce(operator.or_, (test.condition for test in self._conditions))
        return "doomed" if self._doom else "silent"

    def time(self) -> float | None:
        return self._time

    def after_candidates(self, events: int) -> None:
        self._note_activity()
        if self._time is None:
            self.allowed_candidates -= events
            if self.allowed_candidates <= 0 or not self._dynamics.active:
                self._test()
        elif self._dynamics.active and self.criterion == "silent":
            # Where states are endless, the search for a possible spike may have stopped too soon.
            self._test()

    def after_stimulus(self, neuron: int | None) -> None:
        if self._doom and not self._doom.still_applies():
            parameters = Analysis(self._dynamics.network).parameters
            self._doom = _Doom(self._dynamics, parameters) if parameters else None
            if not parameters:
                # Until now the model was the paper's, which is silent when no neuron is active.
                self._time = self._inactive_since
            self._test()
        elif self._time is None or neuron is None or self._may_revive(neuron):
            self._test()
        self._note_activity()

    def never_comes(self) -> bool:
        if self._conditions:
            return False
        if self._doom:
            return self._doom.never_comes()
        parameters = Analysis(self._dynamics.network).parameters
        return parameters is not None and _Doom(self._dynamics, parameters).never_comes()

    def _may_revive(self, neuron: int) -> bool:
        """Say whether an input to one neuron may have ended the extinction."""
        if self._doom or self._conditions:
            return True
        return self._silence.can_spike(self._dynamics.network.neurons.numbers.item(neuron))

    def _note_activity(self) -> None:
        if self._dynamics.active:
            self._inactive_since = None
        elif self._inactive_since is None:
            self._inactive_since = self._dynamics.time

    def _test(self) -> None:
        """Test the criterion now, and note when it must be tested again."""
        margin, held = self._margin()
        self.allowed_candidates = max(margin, 1)
        if margin:
            self._time, self.ended_by = None, -1
        elif self._time is None:
            self._time, self.ended_by = self._dynamics.time, held

    def _margin(self) -> tuple[int, int]:
        """Return the margin, and the place of the first condition that holds, or −1."""
        if self._doom:
            return self._doom.margin(), -1
        for place, test in enumerate(self._conditions):
            if test.holds(self._dynamics.network):
                return 0, place
        margin = self._silence.margin()
        return min(margin, 1) if self._conditions else margin, -1


class _Silence:
    """Tests whether a spike is in flight or any neuron can still spike, in any model."""

    def __init__(self, dynamics: ConstantRates) -> None:
        self._dynamics = dynamics
        self._search = SilenceSearch(dynamics.network.neurons.cache)
        #: The neuron that was last found able to spike. It is tried first.
        self._last_found = 0

    def margin(self) -> int:
        """Return the margin. It has no limit while a neuron is active, as `advance` stops then."""
        if self._dynamics.active:
            return sys.maxsize
        if self._dynamics.in_flight:
            return 1
        states = self._dynamics.network.neurons.numbers
        if self.can_spike(states.item(self._last_found)):
            return 1
        for state in np.flatnonzero(np.bincount(states)).tolist():
            if self.can_spike(state):
                self._last_found = int((states == state).argmax())
                return 1
        return 0

    def can_spike(self, state: int) -> bool:
        """Say whether a neuron in the state with this number can spike without an input."""
        cache = self._dynamics.network.neurons.cache
        if self._search.cache is not cache:
            self._search = SilenceSearch(cache)
        return self._search.can_spike(state)


class _Doom:
    """Tests whether a network of the paper's model is in the doomed set A."""

    def __init__(self, dynamics: ConstantRates, parameters: Parameters) -> None:
        self._dynamics, self._parameters = dynamics, parameters
        self._potential = _Field(dynamics.network.neurons, "potential", parameters.threshold)
        self._facilitated = _Field(dynamics.network.synapses, "facilitated", True)

    def margin(self) -> int:
        # Past this line θ is below N, which bounds the size of the head counts.
        if self._parameters.size <= self._parameters.threshold:
            return 0
        unfacilitated = self._parameters.size - self._facilitated.count_highest()
        # The margin is at least this, which is quick to find and good enough while it is large.
        at_least = self._dynamics.active - unfacilitated - self._parameters.threshold
        if at_least > 8:
            return at_least
        return max(self._parameters.margin(self._head_counts()), 0)

    def still_applies(self) -> bool:
        """Say whether the network still has the model that these parameters describe."""
        return bool(min(self._potential.read().min(), self._facilitated.read().min()) >= 0)

    def never_comes(self) -> bool:
        return self.margin() > 0 and self._parameters.never_dies(self._head_counts())

    def _head_counts(self) -> NDArray[np.intp]:
        cells = 2 * self._potential.read() + self._facilitated.read()
        return np.bincount(cells, minlength=2 * self._parameters.threshold + 2)


class _Field:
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
