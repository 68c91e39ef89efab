"""Notice the event at which a network with constant rates becomes extinct.

Testing a criterion after every event would be slow. So each test returns a *margin*: a number of
events before which the network cannot be extinct, or 0 if it is extinct now.
"""

import functools
import operator
import sys
from collections.abc import Sequence

import numpy as np

from spikenet.analysis import Analysis
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.description.paper_parameters import Parameters
from spikenet.simulation.constant_rates.doom import DoomTest
from spikenet.simulation.constant_rates.dynamics import ConstantRates
from spikenet.simulation.constant_rates.silence_search import SilenceSearch
from spikenet.simulation.dynamics import Extinction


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
        self._doom = DoomTest(dynamics, parameters) if parameters else None
        self._silence = _SilenceTest(dynamics)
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
            self._doom = DoomTest(self._dynamics, parameters) if parameters else None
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
        return parameters is not None and DoomTest(self._dynamics, parameters).never_comes()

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


class _SilenceTest:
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
