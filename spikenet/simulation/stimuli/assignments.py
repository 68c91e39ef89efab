"""Actions that set fields of some cells: `assign`, `excite` and `silence`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from spikenet.model.agent_list import AgentList
from spikenet.model.contact_sites import ContactSites
from spikenet.model.description.cells import as_data
from spikenet.model.hooks.agent_state import State, assigned, field_names, fields_of
from spikenet.model.network import Cell, Network, contact_sites
from spikenet.model.reading.neuron_selection import Selection
from spikenet.model.reading.node_labels import as_pandas
from spikenet.simulation.stimuli.recorded_data import neurons_in_words, refuse_first, short_hash
from spikenet.simulation.stimuli.signals import Signal, order_by_neuron
from spikenet.support import validate
from spikenet.support.array_types import Ints

Action = Callable[[Network], object]


@attrs.frozen(eq=False)
class ByNeuron:
    """One value of a field for each chosen neuron."""

    values: list[Any]
    #: The place of each value under its label, as a Series or a dict, if they had labels.
    labels: Any = None

    @classmethod
    def of(cls, name: str, given: Any) -> ByNeuron:
        """Read a list, a range, an array, a Series or a dict."""
        labels: Any = None
        if isinstance(given, Mapping):
            labels, given = {label: k for k, label in enumerate(given)}, list(given.values())
        validate.refuse_unit(name, given)
        given = validate.bare(name, given)
        if getattr(given, "ndim", 1) != 1:
            raise ValueError(f"{name} must be a flat list of values, not of shape {given.shape}")
        if (series := as_pandas(given)) is not None:
            labels, given = type(series)(range(len(series)), series.index), series.tolist()
        values = [validate.plain(value) for value in given]
        floats = np.array([value if isinstance(value, float) else 0.0 for value in values])
        refuse_first(name, floats, np.isnan(floats), "a number")
        if any(isinstance(value, list | np.ndarray) for value in values):
            raise ValueError(f"{name} must be a flat list of values, but it holds a list")
        return cls(values, labels)

    def in_words(self) -> str:
        """Describe the values without listing them."""
        return f"<{len(self.values):,} values, {short_hash(list(map(as_data, self.values)))}>"


@attrs.frozen
class Assignment:
    """An action that sets fields of some cells."""

    neurons: Selection
    #: Each has one value for all the chosen cells, or a `ByNeuron`.
    fields: dict[str, Any]
    to_threshold: bool = False

    @classmethod
    def of(cls, neurons: Selection, given: dict[str, Any]) -> Assignment:
        """Read the values. A tuple is one value, as a field can hold it."""
        fields = {}
        for name, value in given.items():
            if isinstance(value, Signal):
                raise TypeError(f"{name} is a signal, and assign acts only once: use follow")
            if isinstance(value, list | range | Mapping) or getattr(value, "ndim", 0) > 0:
                fields[name] = ByNeuron.of(name, value)
            else:
                fields[name] = validate.bare(name, value)
        return cls(neurons, fields)

    def checked_for(self, network: Network) -> Assignment:
        """Return this action checked against a network, with its neurons in increasing order."""
        chosen, fields = self.neurons.among(network.size, network.nodes), dict(self.fields)
        for name, given in self.by_neuron.items():
            count = len(given.values)
            order = order_by_neuron(name, "values", count, given.labels, self.neurons, network)
            fields[name] = ByNeuron([given.values[k] for k in order.tolist()])
        return attrs.evolve(self, neurons=Selection.of_indices(chosen), fields=fields)

    @property
    def by_neuron(self) -> dict[str, ByNeuron]:
        """The fields that have one value for each neuron."""
        return {name: given for name, given in self.fields.items() if isinstance(given, ByNeuron)}

    def parts(self, size: int) -> list[tuple[Ints, Assignment]]:
        """Split a checked action into groups of neurons, each with the one action that it gets."""
        chosen, by_neuron = self.neurons.among(size), self.by_neuron
        if not by_neuron:
            return [(chosen, self)]
        groups: dict[tuple[Any, ...], list[int]] = {}
        rows = zip(*(given.values for given in by_neuron.values()), strict=True)
        for neuron, row in zip(chosen.tolist(), rows, strict=True):
            groups.setdefault(row, []).append(neuron)
        parts = []
        for row, neurons in groups.items():
            fields, group = self.fields | dict(zip(by_neuron, row, strict=True)), np.array(neurons)
            parts.append((group, Assignment(Selection.of_indices(group), fields)))
        return parts

    def in_words(self, size: int) -> str:
        """Describe the action for the record of a result."""
        # Checkpoints of earlier versions have a hash of the words for one value for all neurons.
        fields = [
            f"{name}={value.in_words() if isinstance(value, ByNeuron) else repr(as_data(value))}"
            for name, value in self.fields.items()
        ]
        if self.to_threshold:
            fields.append("potential=threshold")
        neurons = neurons_in_words(self.neurons.among(size), shorten=bool(self.by_neuron))
        return f"{', '.join(fields)} in {neurons}"

    def reaches_neighbours(self, network: Network) -> bool:
        """Say whether the action may change other cells too, as when it switches contact sites."""
        return ContactSites.depend_on(self._field_names()) and contact_sites(network) is not None

    def changed(self, cell: Cell) -> Cell:
        """Return what the action makes of a chosen cell. It must be one of the `parts`."""
        return self._change("neuron", cell[0]), self._change("synapse", cell[1])

    def names_set(self, side: int, state: State) -> list[str]:
        """Return the fields that the action sets in a neuron, on side 0, or in a synapse."""
        names = list(self._keywords(("neuron", "synapse")[side], state))
        if self.to_threshold and side == 0:
            names.append("potential")
        return names

    def __call__(self, network: Network) -> None:
        action = self.checked_for(network)
        chosen = action.neurons.among(network.size)
        action.check_keywords(network)
        if sites := contact_sites(network):
            sites.require_assignable(chosen, self._field_names())
        # A bad value for one agent must not leave the others changed.
        planned, parts = [], action.parts(network.size)
        for side, agents in _sides(network):
            present, which = agents.distinct()
            for neurons, part in parts:
                states = [present[k] for k in set(which[neurons].tolist())]
                changed = {old: part._change(side, old) for old in states}
                if any(new != old for old, new in changed.items()) or len(parts) == 1:
                    planned.append((agents, neurons, changed))
        for agents, neurons, changed in planned:
            agents.change(neurons, changed.__getitem__)
        if sites:
            sites.follow_assignment(chosen, self._field_names())

    def check_keywords(self, network: Network) -> None:
        """Refuse a keyword that sets nothing, and warn of one that sets both kinds of agent."""
        chosen = self.neurons.among(network.size)
        meant: dict[tuple[str, type], dict[str, str]] = {}
        for side, agents in _sides(network):
            present, which = agents.distinct()
            examples = {present[k][0]: present[k] for k in np.unique(which[chosen]).tolist()}
            meant |= {(side, cls): self._keywords(side, state) for cls, state in examples.items()}
        if not meant:
            return
        for keyword in self.fields:
            sides = {side for (side, _), used in meant.items() if keyword in used.values()}
            known = {name for _, cls in meant for name in field_names(cls)}
            if not sides and keyword not in known:
                raise ValueError(
                    f"no chosen cell has a field {keyword!r}; choose from {sorted(known)}"
                )
            if len(sides) > 1:
                validate.warn(
                    f"neurons and synapses both have a field {keyword}, and assign sets both. "
                    f"Name neuron_{keyword}, synapse_{keyword}, or the two"
                )

    def _field_names(self) -> set[str]:
        """Return the names of the fields that are given, without their prefixes."""
        return {name.removeprefix("neuron_").removeprefix("synapse_") for name in self.fields}

    def _keywords(self, side: str, state: State) -> dict[str, str]:
        """Map an agent's fields to the keywords that set them. One with a prefix comes first."""
        names = field_names(state[0])
        keywords = {name: name for name in names if name in self.fields}
        prefixed = {name: f"{side}_{name}" for name in names}
        return keywords | {n: k for n, k in prefixed.items() if k in self.fields and k not in names}

    def _change(self, side: str, state: State) -> State:
        keywords = self._keywords(side, state)
        changes = {name: self.fields[keyword] for name, keyword in keywords.items()}
        if self.to_threshold and side == "neuron":
            changes["potential"] = fields_of(state)["threshold"]
            if changes["potential"] is None:
                raise ValueError(
                    f"{state[0].__name__} has no threshold to which excite could take it: use "
                    "assign(potential=...)"
                )
        return assigned(state, changes)


def _sides(network: Network) -> list[tuple[str, AgentList[Any]]]:
    return [("neuron", network.neurons), ("synapse", network.synapses)]


def assign(neurons: Any = None, /, **fields: Any) -> Action:
    """Return an action that sets fields of the chosen neurons or of their synapses.

    To apply an action at some time, pass it to `Simulation.schedule`, or put the pair (time,
    action) in ``stimuli=``.

    Parameters
    ----------
    neurons
        An index, a list or a range of indices, a boolean mask, or None for all neurons.
    **fields
        The new value of each field. A list or an array gives one value for each chosen neuron, in
        the order of `neurons`. A dict or a Series gives the values by the labels of the nodes. If
        the neuron and the synapse both have a field of that name, put ``neuron_`` or ``synapse_``
        before the name.
    """
    return Assignment.of(Selection.of(neurons), fields)


def excite(neurons: Any = None) -> Action:
    """Return an action that takes neurons to threshold and facilitates their synapses."""
    return Assignment(Selection.of(neurons), {"synapse_facilitated": True}, to_threshold=True)


def silence(neurons: Any = None) -> Action:
    """Return an action that takes neurons to potential 0 and ends their facilitation."""
    return assign(neurons, neuron_potential=0, synapse_facilitated=False)
