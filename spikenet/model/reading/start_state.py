"""How the values that `Network.with_state` gives to the fields of the agents are read."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.hooks.agent_state import State, assigned, field_names
from spikenet.model.hooks.subclass_mistakes import DECAY
from spikenet.model.reading import node_labels
from spikenet.model.reading.graphs import numbers_in
from spikenet.model.reading.node_labels import Nodes
from spikenet.support import validate

_PLACES = {"potential": 0, "u": 0, "facilitated": 1, "f": 1}
_PREFIXES = ("neuron_", "synapse_")


def started_from(
    sides: Sequence[AgentList[Any]], nodes: Nodes, state: Any, given: Mapping[str, Any]
) -> list[AgentList[Any]]:
    """Return copies of the neurons and the synapses, with the values of a state and of keywords."""
    if state is None and not given:
        raise TypeError("with_state needs a state, or the values of some fields as keywords")
    #: For each keyword, the side and the name of each field that it may mean.
    meanings: dict[str, list[tuple[int, str]]] = {}
    for side, agents in enumerate(sides):
        classes = {cls for cls, _ in agents.distinct()[0]}
        for name in sorted({name for cls in classes for name in field_names(cls)}):
            for keyword in (name, _PREFIXES[side] + name):
                meanings.setdefault(keyword, []).append((side, name))
    columns = {} if state is None else _fields_in(state, meanings, nodes)
    columns |= {keyword: _field_values(keyword, x, nodes) for keyword, x in given.items()}

    changes: tuple[dict[str, NDArray[Any]], ...] = ({}, {})
    for keyword, values in columns.items():
        if keyword not in meanings:
            known = sorted({name for fields in meanings.values() for _, name in fields})
            raise ValueError(f"no agent has a field {keyword!r}; choose from {known}")
        if len(meanings[keyword]) > 1:
            raise ValueError(
                f"neurons and synapses both have a field {keyword}: name neuron_{keyword} or "
                f"synapse_{keyword}"
            )
        ((side, name),) = meanings[keyword]
        changes[side][name] = values
    return [_with_values(*pair) for pair in zip(sides, changes, strict=True)]


def _with_values(agents: AgentList[Any], fields: dict[str, NDArray[Any]]) -> AgentList[Any]:
    """Return copies of the agents, each with its own values in those of the fields that it has."""
    states, which = agents.distinct()
    kinds = which
    for values in fields.values():
        level = np.unique(values, return_inverse=True)[1]
        kinds = np.unique(kinds * len(values) + level, return_inverse=True)[1]
    changed = [
        _changed(states[which[i]], {name: values[i] for name, values in fields.items()})
        for i in np.unique(kinds, return_index=True)[1].tolist()
    ]
    return AgentList(agents.base, changed, kinds)


def _changed(state: State, values: dict[str, Any]) -> State:
    changes = {}
    for field in attrs.fields(state[0]):
        if field.name in values:
            value = values[field.name]
            moves = DECAY in field.metadata
            changes[field.name] = validate.real(field.name, value) if moves else value
    return assigned(state, changes)


def _field_values(name: str, given: Any, nodes: Nodes) -> NDArray[Any]:
    """Return one value for each node, from one for all or a collection."""
    values = np.asarray(validate.bare(name, node_labels.in_node_order(name, given, nodes)))
    if values.shape not in ((), (len(nodes),)):
        raise ValueError(
            f"{name} must be one value, or one for each of the {len(nodes)} neurons, but has the "
            f"shape {values.shape}"
        )
    if values.dtype == object:
        raise TypeError(f"{name} must hold numbers, flags or strings, not {given!r}")
    return np.broadcast_to(values, len(nodes))


def _fields_in(state: Any, fields: Container[str], nodes: Nodes) -> dict[str, NDArray[Any]]:
    """Return by field the values in the rows of a state. The agents have these `fields`.

    Two columns without such names are the potential and the facilitation.
    """
    state = node_labels.in_node_order("state", state, nodes)
    further: dict[str, NDArray[Any]] = {}
    if (frame := node_labels.as_pandas(state)) is not None:
        names = list(getattr(frame, "columns", []))
        order = _places_of_pair(names)
        if len(names) == 2 and any(name in fields and name not in _PLACES for name in names):
            order = []
        by_name = [name for k, name in enumerate(names) if name in fields and k not in order]
        if len(names) != 2 or not _PLACES.keys() >= set(by_name):
            further = {name: _field_values(name, frame[name].tolist(), nodes) for name in by_name}
        if further and not order:
            if unknown := [name for name in names if name not in fields]:
                validate.warn(f"the columns {unknown} of state are not fields, and are ignored")
            return further
        array = numbers_in("state", (frame.iloc[:, order] if order else frame).to_numpy())
    else:
        array = _state_array(state, fields)
    if array.shape != (len(nodes), 2):
        raise ValueError(f"state must have shape ({len(nodes)}, 2), not {array.shape}")
    return {"neuron_potential": array[:, 0], "synapse_facilitated": array[:, 1], **further}


def _state_array(state: Any, fields: Container[str]) -> NDArray[Any]:
    if isinstance(state, list | tuple) and state and all(hasattr(row, "_fields") for row in state):
        orders = {names: _places_of_pair(names) for names in {row._fields for row in state}}
        for names, order in orders.items():
            unused = [n for k, n in enumerate(names) if k not in order and n in fields]
            if order and unused:
                validate.warn(
                    f"the named tuples in state do not set {unused}: to set these fields, pass a "
                    "frame or keywords"
                )
        state = [[row[k] for k in orders[row._fields]] or row for row in state]
    if any(map(np.ma.is_masked, state if isinstance(state, list | tuple) else [state])):
        raise ValueError("state has masked entries: give every neuron a value, as filled() does")
    return np.asarray(validate.unitless("state", state))


def _places_of_pair(names: Sequence[Any]) -> list[int]:
    """Return the places of the two columns, or nothing if their names do not tell."""
    found = {_PLACES.get(str(name).strip().lower()): k for k, name in enumerate(names)}
    found |= {
        _PLACES[name]: k for k, name in enumerate(names) if name in ("potential", "facilitated")
    }
    if 0 in found and 1 in found:
        return [found[0], found[1]]
    return [1, 0] if len(names) == 2 and (found.get(0) == 1 or found.get(1) == 0) else []
