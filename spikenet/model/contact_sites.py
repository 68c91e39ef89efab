"""Keep the sites of a contact process in agreement with their graph.

A site holds three things that depend on each other: whether it is `on`; the `facilitated` of its
synapse, which must be the same; and its potential, which must count its neighbours that are on. The
hooks keep that true during a run. This module makes it true at the start, and after a stimulus.
"""

import functools
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.graph import Graph
from spikenet.model.hooks.agent_state import fields_of, replace
from spikenet.support.array_types import Bools, Ints
from spikenet.support.errors import ModelError

_HOW_TO_SWITCH = (
    "Switch sites with silence, excite or assign(on=...), or build the network from neurons that "
    "have the `on` you want: the potentials are then counted for you"
)


@attrs.frozen(eq=False)
class ContactSites:
    """The neurons of a network that are sites of a contact process. Its methods edit the agents."""

    graph: Graph
    neurons: AgentList[Any]
    synapses: AgentList[Any]
    #: Which neurons are sites.
    is_site: Bools

    @classmethod
    def of(
        cls, graph: Graph, neurons: AgentList[Any], synapses: AgentList[Any]
    ) -> "ContactSites | None":
        """Return the sites among some agents, or None if there are none."""
        is_site = _are_marked(neurons)
        if not is_site.any():
            return None
        is_site &= _are_marked(synapses)
        return cls(graph, neurons, synapses, is_site) if is_site.any() else None

    @staticmethod
    def depend_on(fields: Collection[str]) -> bool:
        """Say whether setting these fields of one site can change the state of other sites."""
        return not {"on", "facilitated", "potential", "threshold"}.isdisjoint(fields)

    def start(self) -> None:
        """Settle a new network. `on` and `facilitated` are True by default, so a False wins."""
        if self.graph.has_delays:
            raise ModelError(
                "the contact process cannot have delays, as the potential of a site counts the "
                "neighbours that are on at this moment"
            )
        if self.is_site.all() and min(self.graph.distinct_weights(), default=0) < 0:
            raise ValueError("the contact process needs weights of at least 0, as it counts sites")
        self._switch(self._on() & self._facilitated())

    def follow_assignment(self, chosen: Ints, fields: Collection[str]) -> None:
        """Settle the network after these fields of the chosen cells were set."""
        on = self._on()
        if "on" not in fields and "facilitated" in fields:
            on[chosen] = self._facilitated()[chosen]
        self._switch(on)

    def require_assignable(self, chosen: Ints, fields: Collection[str]) -> None:
        """Refuse to set the potential of a site, unless the site is switched at the same time."""
        switches = "on" in fields or "facilitated" in fields
        if "potential" in fields and not switches and self.is_site[chosen].any():
            raise ModelError(
                "the potential of a site of the contact process counts its neighbours that are on, "
                f"so it cannot be set. {_HOW_TO_SWITCH}"
            )

    def require_undriven(self, chosen: Ints) -> None:
        """Refuse input from outside to a site, which would count it as a neighbour for ever."""
        if self.is_site[chosen].any():
            raise ModelError(
                "a site of the contact process cannot take input from outside, as it would count "
                "each input as one more neighbour that is on. Use excite to turn sites on"
            )

    def follow_state(self) -> None:
        """Settle the network after all potentials and facilitations were given."""
        _set(self.neurons, "on", self._facilitated(), self.is_site)
        self.require_agreement()

    def require_agreement(self) -> None:
        """Raise if the state of some site contradicts itself or the graph."""
        on = self._on()
        if (wrong := on != self._facilitated()).any():
            site = wrong.argmax()
            raise ModelError(
                f"site {site} of the contact process has on={on[site]}, but its synapse has "
                f"facilitated={not on[site]}, and the two must agree. {_HOW_TO_SWITCH}"
            )
        counting, counts = self._counting(), self._neighbours(on)
        potentials = _values(self.neurons, "potential")
        if (wrong := counting & (potentials != counts)).any():
            site = wrong.argmax()
            raise ModelError(
                f"site {site} of the contact process has the potential {potentials[site]}, but the "
                f"number of its neighbours that are on is {counts[site]}. {_HOW_TO_SWITCH}"
            )
        degrees = self._neighbours(self.is_site)
        thresholds = _values(self.neurons, "threshold")
        if (wrong := counting & (thresholds < degrees)).any():
            site = wrong.argmax()
            raise ModelError(
                f"site {site} of the contact process has {degrees[site]} neighbours, but counts "
                f"only up to threshold={thresholds[site]}. Raise the threshold"
            )

    def _switch(self, on: Bools) -> None:
        """Turn just these sites on, and count the neighbours of every site again."""
        counting, degrees = self._counting(), self._neighbours(self.is_site)
        thresholds = _values(self.neurons, "threshold")
        # A potential stops at the threshold, which would lose count. One common threshold keeps
        # the sites alike, and so the table small.
        if (thresholds < degrees)[counting].any():
            enough = np.maximum(thresholds, degrees[counting].max())
            _set(self.neurons, "threshold", enough, counting)
        _set(self.neurons, "on", on, self.is_site)
        _set(self.neurons, "potential", self._neighbours(on), counting)
        _set(self.synapses, "facilitated", on, self.is_site)

    def _counting(self) -> Bools:
        """Mark the sites that hear only sites. The potential of another is no such count."""
        return np.asarray(self.is_site & (self._neighbours(~self.is_site) == 0))

    def _neighbours(self, among: Bools) -> Ints:
        """Count, with the weights, how many of some neurons reach each neuron."""
        return np.asarray(np.rint(self.graph.sum_over_sources(among.astype(float))), np.int64)

    def _on(self) -> Bools:
        return np.asarray(np.logical_and(self.is_site, _values(self.neurons, "on")))

    def _facilitated(self) -> Bools:
        return np.asarray(np.logical_and(self.is_site, _values(self.synapses, "facilitated")))


def _values(agents: AgentList[Any], name: str) -> NDArray[Any]:
    """Return one field of every agent, with 0 for an agent that lacks it."""
    states, which = agents.distinct()
    return np.array([fields_of(state).get(name, 0) for state in states])[which]


def _are_marked(agents: AgentList[Any]) -> Bools:
    states, which = agents.distinct()
    return np.array([hasattr(state[0], "_is_contact_site") for state in states])[which]


def _set(agents: AgentList[Any], name: str, values: NDArray[Any], where: Bools) -> None:
    """Give some agents each its own value in one field."""
    wrong = where & (_values(agents, name) != values)
    for value in np.unique(values[wrong]).tolist():
        chosen = np.flatnonzero(wrong & (values == value))
        agents.change(chosen, functools.partial(replace, **{name: value}))
