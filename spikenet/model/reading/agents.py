"""How the agents of a network are read."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.graph import Graph, as_weights
from spikenet.model.neuron import Neuron
from spikenet.model.reading import node_labels
from spikenet.model.reading.node_labels import Nodes
from spikenet.support import validate

Agent = TypeVar("Agent")


def head_count_array(counts: Any) -> NDArray[np.int64]:
    """Return head counts as an array. Labels that number the places give their order."""
    if (table := node_labels.as_pandas(counts)) is not None:
        for axis, labels in enumerate(table.axes):
            if node_labels.numbers_places(labels):
                table = table.sort_index(axis=axis)
            else:
                validate.warn("head counts are read by position, in the order of chain.cells")
        counts = table.to_numpy()
    return validate.whole_array("the head counts", counts)


def agent_list(base: type[Agent], agents: Any, nodes: Nodes) -> AgentList[Agent]:
    """Return one agent for each node, from one for all or a collection."""
    size = len(nodes)
    if not isinstance(agents, Iterable):
        return AgentList.of(base, [agents], np.zeros(size, dtype=int))
    agents = node_labels.in_node_order(f"the collection of {base.__name__.lower()}s", agents, nodes)
    listed = list(agents.squeeze("columns") if hasattr(agents, "columns") else agents)
    if len(listed) != size:
        raise ValueError(f"there must be {size} {base.__name__.lower()}s, not {len(listed)}")
    return AgentList.of(base, listed, np.arange(size))


def require_whole_weights(graph: Graph, neurons: AgentList[Neuron], nodes: Nodes) -> None:
    """Refuse a fractional weight to a neuron that counts its inputs, as `Neuron` itself does."""
    listed, size = graph.edge_list, len(nodes)
    weights = listed.weights if graph.has_edge_list else as_weights(graph.distinct_weights())
    if weights.dtype.kind == "i":
        return
    states, which = neurons.distinct()
    counts = np.array([state[0].receive is Neuron.receive for state in states])[which]  # type: ignore[attr-defined]
    if not counts.any():
        return
    if graph.has_edge_list:
        wrong = counts[listed.targets] & (listed.weights % 1 != 0)
        sources = listed.sources[wrong][:1]
    else:
        # All neurons of a block have the same edges, so the first one stands for the others.
        sources = np.unique(graph.blocks(size), return_index=True)[1]
    edges = [(i, j, weight) for i in sources.tolist() for j, weight in graph.edges_from(i, size)]
    for source, target, weight in edges:
        if weight % 1 and counts[target]:
            raise ValueError(
                f"the weights of graph must hold whole numbers, not {weight!r} from "
                f"{nodes[source]!r} to {nodes[target]!r}: {states[which[target]][0].__name__} "
                "counts whole inputs. A neuron that overrides receive can take any weight"
            )
