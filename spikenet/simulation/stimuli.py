"""What is done to a network from outside: actions at set times, and Poisson drives."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from spikenet.model.agent_list import AgentList
from spikenet.model.contact_sites import ContactSites
from spikenet.model.description.cells import as_data
from spikenet.model.description.class_names import name_of
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import State, assigned, field_names, fields_of
from spikenet.model.network import Cell, Network, contact_sites
from spikenet.model.reading.neuron_selection import Selection
from spikenet.support import validate

Action = Callable[[Network], object]


@attrs.frozen(eq=False)
class Drive:
    """Independent Poisson inputs to some neurons, from `start` to `stop`. Make it with `drive`."""

    neurons: Selection
    rate: float
    start: float
    stop: float
    amount: float

    def settled(self, network: Network) -> "Drive":
        """Return this drive with its choice of neurons checked against a network."""
        chosen = self.neurons.among(network.size, network.nodes)
        validate.real("the total rate of the drive", self.rate * len(chosen))
        if self.rate and (sites := contact_sites(network)):
            sites.require_undriven(chosen)
        return attrs.evolve(self, neurons=Selection(chosen, slice(None)))


#: An item of ``stimuli=``.
Stimulus = Drive | tuple[float, Action]
#: A stimulus that was checked, after the time at which it acts or starts.
Timed = tuple[float, Action | Drive]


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

    def reaches_neighbours(self, network: Network) -> bool:
        """Say whether the action may change other cells too, as when it switches contact sites."""
        return ContactSites.depend_on(self._field_names()) and contact_sites(network) is not None

    def changed(self, cell: Cell) -> Cell:
        """Return what the action makes of a chosen cell."""
        neuron, synapse = (
            self._change(side, state, self._keywords(side, state))
            for side, state in zip(("neuron", "synapse"), cell, strict=True)
        )
        return neuron, synapse

    def names_set(self, side: int, state: State) -> list[str]:
        """Return the fields that the action sets in a neuron, on side 0, or in a synapse."""
        names = list(self._keywords(("neuron", "synapse")[side], state))
        if self.to_threshold and side == 0:
            names.append("potential")
        return names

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
        if sites := contact_sites(network):
            sites.require_assignable(chosen, self._field_names())
        # A bad value for the synapses must not leave the neurons changed.
        changed = {state: self._change(side, state, meant[side, state]) for side, state in meant}
        for agents in agent_lists.values():
            agents.change(chosen, changed.__getitem__)
        if sites:
            sites.follow_assignment(chosen, self._field_names())

    def _field_names(self) -> set[str]:
        """Return the names of the fields that are given, without their prefixes."""
        return {name.removeprefix("neuron_").removeprefix("synapse_") for name in self.fields}

    def _keywords(self, side: str, state: State) -> dict[str, str]:
        """Map an agent's fields to the keywords that set them. One with a prefix comes first."""
        names = field_names(state[0])
        keywords = {name: name for name in names if name in self.fields}
        prefixed = {name: f"{side}_{name}" for name in names}
        return keywords | {n: k for n, k in prefixed.items() if k in self.fields and k not in names}

    def _check_keywords(self, meant: dict[tuple[str, State], dict[str, str]]) -> None:
        """Refuse a keyword that sets nothing, and warn of one that sets both kinds of agent."""
        if not meant:
            return
        for keyword in self.fields:
            sides = {side for (side, _), used in meant.items() if keyword in used.values()}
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


def drive(
    neurons: Any = None,
    *,
    rate: float,
    start: float = 0.0,
    stop: float = math.inf,
    amount: float = 1,
) -> Drive:
    """Return a stimulus that gives each chosen neuron inputs at a Poisson `rate` of its own.

    It lasts from `start` to `stop`, and each input is passed to `receive` as `amount`.
    """
    start, stop = validate.non_negative("start", start), validate.plain(validate.bare("stop", stop))
    if stop != math.inf and validate.real("stop", stop) < start:
        raise ValueError(f"stop must be at least start={start}, not {stop!r}")
    rate, amount = validate.non_negative("rate", rate), as_amount(validate.real("amount", amount))
    return Drive(Selection.of(neurons), rate, start, float(stop), amount)


def timed(stimuli: Iterable[Stimulus] | Drive | None, network: Network) -> list[Timed]:
    """Check some stimuli against a network, and sort them by time and else as given."""
    items: Iterable[Any]
    if stimuli is None:
        items = []
    elif isinstance(stimuli, Mapping):
        items = stimuli.items()
    else:
        items = stimuli if isinstance(stimuli, Iterable) else [stimuli]
    found: list[Timed] = []
    for item in items:
        if isinstance(item, Drive):
            settled = item.settled(network)
            if settled.rate and len(settled.neurons.among(network.size)):
                found.append((settled.start, settled))
        elif isinstance(item, tuple | list) and len(item) == 2 and callable(action := item[1]):
            action = action.settled(network) if isinstance(action, Assignment) else action
            found.append((validate.non_negative("the time of a stimulus", item[0]), action))
        else:
            raise TypeError(
                "stimuli must be a list of drives and of (time, action) pairs, as in "
                f"[drive(rate=8, start=0, stop=0.3), (0.5, excite())]; it has {item!r:.80}"
            )
    return sorted(found, key=lambda stimulus: stimulus[0])


def span_of(stimulus: Timed) -> tuple[float, float]:
    """Return the times at which a stimulus starts and stops. For an action they are the same."""
    time, what = stimulus
    return time, what.stop if isinstance(what, Drive) else time


def in_words(stimulus: Timed, size: int) -> str:
    """Describe a stimulus for the record of a result."""
    time, what = stimulus
    if not isinstance(what, Drive | Assignment):
        return f"at {time!r}: {name_of(what)}"
    chosen = what.neurons.among(size)
    edges = np.flatnonzero(np.diff(np.isin(np.arange(-1, size + 1), chosen))).reshape(-1, 2)
    neurons = ", ".join(f"{a}-{b - 1}" if b - a > 1 else f"{a}" for a, b in edges.tolist())
    if isinstance(what, Drive):
        inputs = f"inputs of {what.amount!r} at rate {what.rate!r}"
        return f"from {time!r} to {what.stop!r}: {inputs} to neurons {neurons}"
    fields = [f"{name}={as_data(value)!r}" for name, value in what.fields.items()]
    if what.to_threshold:
        fields.append("potential=threshold")
    return f"at {time!r}: {', '.join(fields)} in neurons {neurons}"
