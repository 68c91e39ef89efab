"""Write Python code that rebuilds a network, so that a counterexample can be read and run."""

from __future__ import annotations

import enum
import itertools
import math
import sys
import weakref
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet import model, variants
from spikenet.model.hooks.agent_state import State, capture, fields_of, restore
from spikenet.model.network import Network

#: For each class that a strategy drew: the function that makes it again, and its arguments.
DRAWN_CLASSES: weakref.WeakKeyDictionary[type, tuple[Any, dict[str, Any]]] = (
    weakref.WeakKeyDictionary()
)
# A larger graph is written as a list of its edges.
_LARGEST_MATRIX = 12


def code_for(network: Network) -> str:
    """Return Python code that makes an equal network under the name ``network``.

    The code imports your classes and functions. If one cannot be imported, as with a lambda, a
    comment names it, and you must define it first. Node labels are left out.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(3, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> print(code_for(net))
    import spikenet as sn
    neurons = [sn.Neuron(threshold=1, spike_rate=10.0, potential=1)] * 3
    synapses = [sn.Synapse(loss_rate=4.0, facilitated=True)] * 3
    network = sn.Network(neurons, synapses)
    """
    if not isinstance(network, Network):
        raise TypeError(f"network must be a Network, not {network!r}")
    writer = _Writer()
    lines = [
        *writer.agents("neurons", *network.neurons.distinct()),
        *writer.agents("synapses", *network.synapses.distinct()),
        *_construction(network, writer),
    ]
    return "\n".join([*writer.preamble, *lines])


class CodeNote:
    """A note for Hypothesis. The code is written only if the note is shown, after a failure."""

    def __init__(self, make: Callable[[], Network], heading: str = "The drawn network") -> None:
        self._make, self._heading = make, heading

    def __repr__(self) -> str:
        return f"# {self._heading}:\n{code_for(self._make())}"


class _Writer:
    """Writes agents and values, and collects the imports that they need in `preamble`."""

    def __init__(self) -> None:
        self.preamble = {"import spikenet as sn": None}
        self._names: dict[int, str] = {}

    def need(self, line: str) -> None:
        self.preamble[line] = None

    def agents(self, name: str, states: list[State], which: Any) -> list[str]:
        """Write a list of agents, with one line for each run of equal ones."""
        lines: list[str] = []
        for k, run in itertools.groupby(which.tolist()):
            count = len(list(run))
            times = f" * {count}" if count > 1 else ""
            lines.append(f"{name} {'+=' if lines else '='} [{self._agent(states[k])}]{times}")
        return lines

    def _agent(self, state: State) -> str:
        cls, values = state[0], fields_of(state)
        arguments = {
            field.alias: values[field.name]
            for field in attrs.fields(cls)
            if field.init and not (field.default is None and values[field.name] is None)
        }
        try:
            is_constructible = capture(cls(**arguments)) == state
        except Exception:  # The hooks may reach states that a user's own validators refuse.
            is_constructible = False
        if is_constructible:
            return self._call(cls, arguments)
        return f"{self._name(restore)}({self._value(state)})"

    def _call(self, function: Any, arguments: dict[str, Any]) -> str:
        listed = ", ".join(f"{name}={self._value(value)}" for name, value in arguments.items())
        return f"{self._name(function)}({listed})"

    def _value(self, value: Any) -> str:
        if isinstance(value, enum.Enum):
            return f"{self._name(type(value))}({self._value(value.value)})"
        if isinstance(value, float) and not math.isfinite(value):
            return f"float('{value}')"
        if type(value) in (tuple, list, frozenset):
            items = ", ".join(map(self._value, value))
            if isinstance(value, tuple):
                return f"({items},)" if len(value) == 1 else f"({items})"
            return f"[{items}]" if isinstance(value, list) else f"frozenset([{items}])"
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if callable(value):
            return self._name(value)
        # A Fraction, a named tuple or a record prints as a call of its class.
        return repr(value).replace(type(value).__qualname__, self._name(type(value)), 1)

    def _name(self, thing: Any) -> str:
        """Return the name of a class or function, and see to it that the code defines that name."""
        name = getattr(thing, "__name__", "")
        if getattr(model, name, None) is thing:
            return f"sn.{name}"
        if id(thing) in self._names:
            return self._names[id(thing)]
        stem = name if name.isidentifier() else "function"
        taken = {"sn", "np", "sparse", "neurons", "synapses", "network", *self._names.values()}
        options = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
        alias = self._names[id(thing)] = next(option for option in options if option not in taken)
        homes = variants.__name__, getattr(thing, "__module__", None) or "numpy"
        home = next((h for h in homes if getattr(sys.modules.get(h), name, None) is thing), None)
        if isinstance(thing, type) and thing in DRAWN_CLASSES:
            self.need(f"{alias} = {self._call(*DRAWN_CLASSES[thing])}")
        elif home:
            self.need(f"from {home} import {name}" + (f" as {alias}" if alias != name else ""))
        else:
            self.need(f"# Define {alias} first: it is {_whereabouts(thing)}.")
        return alias


def _whereabouts(thing: Any) -> str:
    name = getattr(thing, "__qualname__", repr(thing))
    code = getattr(thing, "__code__", None)
    return f"{name} in line {code.co_firstlineno} of {code.co_filename}" if code else name


def _construction(network: Network, writer: _Writer) -> list[str]:
    """Write the call that joins the lists ``neurons`` and ``synapses``."""
    graph = network.graph
    sizes = np.bincount(network.populations, minlength=len(graph.block_weights)).tolist()
    arguments = "".join(f", {part}" for part in _graph_arguments(network, len(sizes), writer))
    if len(sizes) == 1 and not arguments.startswith(", weights="):
        return [f"network = sn.Network(neurons, synapses{arguments})"]
    firsts = np.minimum(np.cumsum(sizes) - sizes, network.size - 1)
    groups = [f"({n}, neurons[{i}], synapses[{i}])" for n, i in zip(sizes, firsts, strict=True)]
    return [
        f"populations = [{', '.join(groups)}]",
        f"network = sn.Network.from_populations(populations{arguments})",
        "for i, (neuron, synapse) in enumerate(zip(neurons, synapses)):",
        "    network.neurons[i], network.synapses[i] = neuron, synapse",
    ]


def _graph_arguments(network: Network, populations: int, writer: _Writer) -> list[str]:
    graph, size, delay = network.graph, network.size, ""
    to_itself = graph.self_weights(size)
    if graph.has_edge_list:
        edges = graph.edge_list
        arguments = [f"graph={_matrix(network, edges.weights, writer)}"]
        if len(graph.distinct_delays()) > 1:
            delay = _matrix(network, edges.delays, writer)
    elif graph.has_blocks:
        arguments = [f"weights={graph.block_weights.tolist()}"]
        delay = str(graph.block_delays.tolist())
    elif (weight := graph.block_weights.item()) == 1 and to_itself[0] in (0, 1):
        arguments = []
    elif populations == 1 and to_itself[0] in (0, weight):
        arguments = [f"weights=[[{weight}]]"]
    else:
        writer.need("import numpy as np")
        arguments = [f"graph=np.where(np.eye({size}), {to_itself[0]}, {weight})"]
    if graph.has_delays:
        arguments.append(f"delay={delay or graph.distinct_delays()[0]}")
    if to_itself.any() or graph.describe().get("self_edges"):
        arguments.append("self_edges='keep'")
    return arguments


def _matrix(network: Network, values: Any, writer: _Writer) -> str:
    """Write the matrix that has one value for each edge of a list."""
    edges, shape = network.graph.edge_list, (network.size, network.size)
    if network.size <= _LARGEST_MATRIX:
        matrix = np.zeros(shape, dtype=values.dtype)
        matrix[edges.sources, edges.targets] = values
        return str(matrix.tolist())
    writer.need("from scipy import sparse")
    places = edges.sources.tolist(), edges.targets.tolist()
    return f"sparse.coo_array(({values.tolist()}, {places}), shape={shape})"
