"""What is done to a network from outside: actions at set times, and Poisson drives."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.hooks.agent_state import State, assigned, field_names, fields_of
from spikenet.model.network import Network
from spikenet.model.reading.neuron_selection import Selection
from spikenet.simulation.scheduler import Event, Scheduler
from spikenet.support import validate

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

    neurons: Selection
    fields: dict[str, Any]
    to_threshold: bool = False

    def settled(self, network: Network) -> "Assignment":
        """Return this action with its choice of neurons checked against a network."""
        chosen = self.neurons.among(network.size, network.nodes)
        return attrs.evolve(self, neurons=Selection(chosen, slice(None)))

    def __call__(self, network: Network) -> None:
        chosen = self.neurons.among(network.size, network.nodes)
        agent_lists: dict[str, AgentList[Any]] = {
            "neuron": network.neurons,
            "synapse": network.synapses,
        }
        meant: dict[tuple[str, State], dict[str, str]] = {}
        for side, agents in agent_lists.items():
            present, which = agents.distinct()
            for k in np.unique(which[chosen]):
                meant[side, present[k]] = self._keywords(side, present[k])
        self._check_keywords(meant)
        # A bad value for the synapses must not leave the neurons changed.
        changed = {state: self._change(side, state, own) for (side, state), own in meant.items()}
        for agents in agent_lists.values():
            agents.change(chosen, changed.__getitem__)

    def _keywords(self, side: str, state: State) -> dict[str, str]:
        """Map an agent's fields to the keywords that set them. One with a prefix comes first."""
        names = field_names(state[0])
        keywords = {name: name for name in names if name in self.fields}
        prefixed = {name: f"{side}_{name}" for name in names}
        return keywords | {n: k for n, k in prefixed.items() if k in self.fields and k not in names}

    def _check_keywords(self, meant: dict[tuple[str, State], dict[str, str]]) -> None:
        """Refuse a keyword that sets nothing, and warn of one that sets both kinds of agent."""
        for keyword in self.fields if meant else ():
            sides = {side for (side, _), own in meant.items() if keyword in own.values()}
            known = {name for _, state in meant for name in field_names(state[0])}
            if not sides and keyword not in known:
                raise ValueError(
                    f"no chosen cell has a field {keyword!r}; choose from {sorted(known)}"
                )
            if len(sides) > 1:
                validate.warn(
                    f"neurons and synapses both have a field {keyword}, and assign sets both. "
                    f"Name neuron_{keyword}, synapse_{keyword}, or the two"
                )

    def _change(self, side: str, state: State, keywords: dict[str, str]) -> State:
        changes = {name: self.fields[keyword] for name, keyword in keywords.items()}
        if self.to_threshold and side == "neuron":
            changes["potential"] = fields_of(state)["threshold"]
        return assigned(state, changes)


def assign(neurons: Any = None, /, **fields: Any) -> Action:
    """Return an action that sets fields of the chosen neurons or of their synapses.

    `neurons` is an index, a list or range of them, a boolean mask, or None for all. The prefix
    ``neuron_`` or ``synapse_`` says whose field is meant, where both have one of that name.
    """
    values = {name: validate.bare(name, value) for name, value in fields.items()}
    return Assignment(Selection.of(neurons), values)


def excite(neurons: Any = None) -> Action:
    """Return an action that takes neurons to threshold and facilitates their synapses."""
    return Assignment(Selection.of(neurons), {"synapse_facilitated": True}, to_threshold=True)


def silence(neurons: Any = None) -> Action:
    """Return an action that takes neurons to potential 0 and ends their facilitation."""
    return assign(neurons, neuron_potential=0, synapse_facilitated=False)
