"""What is done to a network from outside: actions at set times, and Poisson drives."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model import checks
from spikenet.model.network import Network
from spikenet.model.roster import Roster
from spikenet.model.state import State, assigned, field_names, fields_of
from spikenet.simulation.scheduler import Event, Scheduler

Action = Callable[[Network], object]


@attrs.define
class Drive:
    """Independent Poisson inputs to some neurons, merged into one clock."""

    neurons: NDArray[np.int64]
    rate: float
    stop: float
    amount: float
    #: The clock's first ring only opens the interval, so that no draw is made ahead of its time.
    open: bool = False

    def ring(self, scheduler: Scheduler, time: float) -> tuple[Event, float]:
        """Deliver one input; return it and the time of the next, which is infinite at the end."""
        event = Event(time, "stimulus", None)
        if self.open:
            place = int(-math.expm1(-scheduler.queue.exponential()) * len(self.neurons))
            target = self.neurons.item(min(place, len(self.neurons) - 1))
            scheduler.deliver(time, [(target, self.amount)])
            event = Event(time, "stimulus", target, self.amount)
        self.open, scheduler.time = True, time
        following = time + scheduler.queue.exponential() / self.rate
        return event, following if following < self.stop else math.inf


@attrs.frozen
class Assignment:
    """An action that sets fields of some cells."""

    neurons: Any
    fields: dict[str, Any]
    to_threshold: bool = False

    def __call__(self, network: Network) -> None:
        chosen = chosen_neurons(self.neurons, network.size)
        rosters: list[Roster[Any]] = [network.neurons, network.synapses]
        states = []
        for roster in rosters:
            present, which = roster.distinct()
            states += [present[k] for k in np.unique(which[chosen])]
        known = {name for state in states for name in field_names(state[0])}
        for name in self.fields.keys() - known if states else ():
            raise ValueError(f"no chosen cell has a field {name!r}; choose from {sorted(known)}")
        # A bad value for the synapses must not leave the neurons changed.
        changed = {state: self._change(state) for state in states}
        for roster in rosters:
            roster.change(chosen, changed.__getitem__)

    def _change(self, state: State) -> State:
        own = fields_of(state)
        changes = {name: value for name, value in self.fields.items() if name in own}
        if self.to_threshold and "potential" in own and "threshold" in own:
            changes["potential"] = own["threshold"]
        return assigned(state, changes)


def chosen_neurons(neurons: Any, size: int) -> NDArray[np.int64]:
    """Return the indices that a `neurons` argument chooses; None chooses all."""
    return np.arange(size) if neurons is None else checks.indices("neurons", neurons, size)


def assign(neurons: Any = None, /, **fields: Any) -> Action:
    """Return an action that sets fields of the chosen neurons or of their synapses.

    `neurons` is an index, a list or range of them, a boolean mask, or None for all.
    """
    return Assignment(_kept(neurons), fields)


def excite(neurons: Any = None) -> Action:
    """Return an action that takes neurons to threshold and facilitates their synapses."""
    return Assignment(_kept(neurons), {"facilitated": True}, to_threshold=True)


def silence(neurons: Any = None) -> Action:
    """Return an action that takes neurons to potential 0 and ends their facilitation."""
    return assign(neurons, potential=0, facilitated=False)


def _kept(neurons: Any) -> Any:
    # A mask stays one, so that its length is checked once the network is known.
    if isinstance(neurons, list | tuple | np.ndarray) and np.asarray(neurons).dtype == bool:
        return np.array(neurons)
    return None if neurons is None else checks.indices("neurons", neurons, None)
