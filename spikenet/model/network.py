"""The network: neurons, the outgoing synapse of each, and the graph between them."""

from collections.abc import Hashable, Iterable, Mapping, Sized
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.description.cells import Cells
from spikenet.model.graph import Complete, Graph, lattice_matrix
from spikenet.model.hooks.agent_state import State, assigned
from spikenet.model.neuron import Neuron
from spikenet.model.reading import node_labels
from spikenet.model.reading.graphs import (
    BYTES_PER_NEURON,
    SelfEdges,
    Weight,
    check_self_edges,
    numbers_in,
    read_graph,
)
from spikenet.model.reading.node_labels import Nodes
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.support.memory import fits_in_memory

Agent = TypeVar("Agent")
Cell = tuple[State, State]
#: One agent for each node: in the order of the nodes, or under their labels.
Each = Iterable[Agent] | Mapping[Any, Agent]

_STATE_COLUMNS = ["potential", "facilitated"]


@attrs.frozen(init=False, repr=False)
class Network:
    """Neurons, each with its outgoing synapse, on a directed graph.

    The network holds its own copies of the agents. ``net.neurons[i]`` and ``net.synapses[i]`` may
    be read, changed and replaced. No tool changes a network that is passed to it.

    Parameters
    ----------
    neurons
        One neuron for each node.
    synapses
        One synapse for each neuron, or a single one that all of them copy.
    graph, weight, nodes, self_edges
        As in `from_graph`. By default every neuron reaches every other with weight 1.

    Attributes
    ----------
    nodes
        The label of each neuron in turn, so ``nodes.index(label)`` is a neuron's number. Without
        labels it is ``range(size)``. Networks that differ only in their labels are equal.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(3, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> net.synapses[0].facilitated = False
    >>> net.head_counts.tolist()
    [[0, 0], [1, 2]]
    """

    neurons: AgentList[Neuron]
    synapses: AgentList[Synapse]
    graph: Graph
    nodes: Nodes = attrs.field(eq=False)

    def __init__(
        self,
        neurons: Each[Neuron],
        synapses: Synapse | Each[Synapse],
        graph: Any = None,
        *,
        weight: Weight = ...,
        nodes: Iterable[Hashable] | None = None,
        self_edges: SelfEdges = "refuse",
    ) -> None:
        if not isinstance(neurons, Iterable):
            raise TypeError(
                f"neurons must be a list of neurons, not {neurons!r}; "
                "Network.complete(size, neuron, synapse) copies one"
            )
        neurons = neurons if isinstance(neurons, Sized) else list(neurons)
        size = validate.whole("the number of neurons", len(neurons), least=1)
        if graph is None and nodes is None:
            nodes = node_labels.names_in(neurons, synapses)
        order, edges = _graph_for(size, graph, weight, nodes, self_edges)
        self.__attrs_init__(*_parts(neurons, synapses, edges, order))

    @classmethod
    def complete(
        cls, size: int, neuron: Neuron, synapse: Synapse, *, state: ArrayLike | None = None
    ) -> Self:
        """Make the paper's network: `size` alike neurons, each of which reaches all the others.

        `state`, if given, is a start as in `with_state`.
        """
        network = cls.from_populations([(size, neuron, synapse)])
        return network if state is None else network.with_state(state)

    @classmethod
    def from_populations(
        cls,
        populations: Iterable[tuple[int, Neuron, Synapse]],
        graph: Any = None,
        *,
        weight: Weight = ...,
        nodes: Iterable[Hashable] | None = None,
        self_edges: SelfEdges = "refuse",
    ) -> Self:
        """Make a network of ``(size, neuron, synapse)`` groups, numbered in the order given.

        The other arguments are as in `from_graph`.
        """
        groups = list(populations)
        if not groups or any(not isinstance(g, tuple | list) or len(g) != 3 for g in groups):
            raise ValueError(f"populations must be (size, neuron, synapse) triples, not {groups!r}")
        sizes = [validate.whole("size", group[0], least=int(len(groups) == 1)) for group in groups]
        size = validate.whole("size", sum(sizes), least=1)
        fits_in_memory(f"a network of size {size}", BYTES_PER_NEURON * size)
        which = np.repeat(np.arange(len(groups)), sizes)
        order, edges = _graph_for(size, graph, weight, nodes, self_edges)
        return cls._assemble(
            AgentList.of(Neuron, [group[1] for group in groups], which),
            AgentList.of(Synapse, [group[2] for group in groups], which),
            edges,
            order,
        )

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        neuron: Neuron | Each[Neuron],
        synapse: Synapse | Each[Synapse],
        *,
        weight: Weight = ...,
        nodes: Iterable[Hashable] | None = None,
        self_edges: SelfEdges = "refuse",
    ) -> Self:
        """Make a network on a directed graph with whole-number weights.

        Parameters
        ----------
        graph
            A square numpy or scipy sparse array, a pandas frame, or a networkx graph. Entry (i, j)
            is the edge **from i to j**: when i spikes, j receives the weight times what i's synapse
            transmits. A frame's rows and columns are matched by label. In a networkx graph,
            parallel edges add and an undirected edge points both ways.
        neuron, synapse
            One for all nodes to copy, or one for each node: a list in the order of the nodes, or a
            dict or Series under their labels.
        weight
            The edge attribute of a networkx graph that holds the weights, by default ``"weight"``.
            An edge without it has the file's default, or else 1. None gives every edge 1.
        nodes
            The labels of neurons 0, 1, 2, …: every node of the graph, and any without edges. By
            default they follow ``graph.nodes()``, or a frame's rows and then its other columns.
        self_edges
            ``"refuse"`` or ``"drop"`` an edge from a neuron to itself.
        """
        order, edges = read_graph(graph, weight, nodes, self_edges)
        return cls._assemble(*_parts(neuron, synapse, edges, order))

    @classmethod
    def lattice(
        cls,
        shape: int | tuple[int, ...],
        neuron: Neuron | Each[Neuron],
        synapse: Synapse | Each[Synapse],
        *,
        periodic: bool = False,
    ) -> Self:
        """Make a grid of any dimension on which nearest neighbours reach each other."""
        matrix = lattice_matrix(shape, validate.flag("periodic", periodic))
        names = node_labels.names_in(neuron, synapse)
        by_site = names is not None and np.size(shape) > 1 and isinstance(names[0], tuple)
        sites = np.ndindex(*map(int, np.ravel(shape))) if by_site else None
        return cls.from_graph(matrix, neuron, synapse, nodes=sites)

    @classmethod
    def _assemble(
        cls, neurons: AgentList[Neuron], synapses: AgentList[Synapse], graph: Graph, nodes: Nodes
    ) -> Self:
        network = object.__new__(cls)
        network.__attrs_init__(neurons, synapses, graph, nodes)
        return network

    @property
    def size(self) -> int:
        """N, the number of neurons."""
        return len(self.neurons)

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        graph = self.graph
        links = "complete" if isinstance(graph, Complete) else f"{len(graph.targets)} edges"
        return f"Network({self.neurons!r}, {self.synapses!r}, {links})"

    @property
    def state(self) -> NDArray[Any]:
        """The (N, 2) array of each neuron's potential and facilitation: a read-only snapshot."""
        state = np.column_stack(
            [self.neurons.values("potential"), self.synapses.values("facilitated")]
        )
        state.flags.writeable = False
        return state

    @property
    def head_counts(self) -> NDArray[np.int64]:
        """The (θ+1, 2) array Z: how many neurons have each potential and facilitation."""
        potential, facilitated = validate.whole_array("state", self.state).T
        validate.whole("the lowest potential", potential.min())
        levels = int(max(potential.max(), self.neurons.values("threshold").max())) + 1
        fits_in_memory(f"the head counts of {levels:,} levels", 32 * levels)
        return np.bincount(2 * potential + facilitated, minlength=2 * levels).reshape(levels, 2)

    def count(self, **fields: Any) -> int:
        """Count the cells whose fields match, as in ``count(facilitated=True)``."""
        cells, which = self.cells()
        return int(Cells.of(cells).select(**fields)[which].sum())

    def cells(self) -> tuple[list[Cell], NDArray[np.intp]]:
        """Return the distinct cells that are present, and for each neuron the place of its own."""
        (neurons, first), (synapses, second) = self.neurons.distinct(), self.synapses.distinct()
        if len(synapses) == 1:
            return [(neuron, synapses[0]) for neuron in neurons], first
        pairs, which = np.unique(first * len(synapses) + second, return_inverse=True)
        return [(neurons[p // len(synapses)], synapses[p % len(synapses)]) for p in pairs], which

    def copy(self) -> Self:
        """Return an independent network in the same state."""
        return self._assemble(self.neurons.copy(), self.synapses.copy(), self.graph, self.nodes)

    def __copy__(self) -> Self:
        return self.copy()

    def with_state(self, state: ArrayLike | Mapping[Any, ArrayLike]) -> Self:
        """Return a copy that starts from an (N, 2) array of potentials and facilitations.

        A frame, or a dict of pairs, is matched to the nodes by label.
        """
        array = _state_array(node_labels.in_node_order("state", state, self.nodes))
        if array.shape != (self.size, 2):
            raise ValueError(f"state must have shape ({self.size}, 2), not {array.shape}")
        neurons = _assigned(self.neurons, "potential", array[:, 0])
        synapses = _assigned(self.synapses, "facilitated", array[:, 1])
        return self._assemble(neurons, synapses, self.graph, self.nodes)

    def with_cells(self, cells: list[Cell], which: Ints) -> Self:
        """Return a network on the same graph whose neuron i is the cell ``cells[which[i]]``."""
        return self._assemble(
            AgentList(Neuron, [cell[0] for cell in cells], which),
            AgentList(Synapse, [cell[1] for cell in cells], which),
            self.graph,
            self.nodes,
        )


def require_network(network: Any) -> Network:
    """Return the argument if it is a network."""
    if not isinstance(network, Network):
        raise TypeError(f"network must be a Network, not {network!r}")
    return network


def _graph_for(
    size: int, graph: Any, weight: Weight, nodes: Any, self_edges: SelfEdges
) -> tuple[Nodes, Graph]:
    if graph is not None:
        order, edges = read_graph(graph, weight, nodes, self_edges)
        if (side := len(order)) != size:
            raise ValueError(f"graph has shape ({side}, {side}), but there are {size} neurons")
        return order, edges
    check_self_edges(self_edges)
    if weight is not ...:
        raise TypeError("weight= names an edge attribute of graph, but no graph is given")
    order = range(size) if nodes is None else node_labels.read_nodes(nodes)
    if len(order) != size:
        raise ValueError(f"nodes has {len(order)} labels, but there are {size} neurons")
    return order, Complete()


def _parts(
    neurons: Any, synapses: Any, graph: Graph, nodes: Nodes
) -> tuple[AgentList[Neuron], AgentList[Synapse], Graph, Nodes]:
    """Return the fields of a network. A Series of agents names the nodes that have no labels."""
    if isinstance(nodes, range):
        names = node_labels.names_in(
            node_labels.as_pandas(neurons), node_labels.as_pandas(synapses)
        )
        nodes = names if names is not None and len(names) == len(nodes) else nodes
    return _agent_list(Neuron, neurons, nodes), _agent_list(Synapse, synapses, nodes), graph, nodes


def _state_array(state: Any) -> NDArray[Any]:
    if (frame := node_labels.as_pandas(state)) is not None:
        columns = list(getattr(frame, "columns", []))
        if not node_labels.absent(_STATE_COLUMNS, columns):
            frame = frame[_STATE_COLUMNS]
        elif columns[:1] == ["facilitated"] or columns[1:] == ["potential"]:
            frame = frame.iloc[:, ::-1]
        return numbers_in("state", frame.to_numpy())
    if any(map(np.ma.is_masked, state if isinstance(state, list | tuple) else [state])):
        raise ValueError("state has masked entries: give every neuron a value, as filled() does")
    return np.asarray(validate.unitless("state", state))


def _agent_list(base: type[Agent], agents: Any, nodes: Nodes) -> AgentList[Agent]:
    size = len(nodes)
    if not isinstance(agents, Iterable):
        return AgentList.of(base, [agents], np.zeros(size, dtype=int))
    agents = node_labels.in_node_order(f"the collection of {base.__name__.lower()}s", agents, nodes)
    listed = list(agents.squeeze("columns") if hasattr(agents, "columns") else agents)
    if len(listed) != size:
        raise ValueError(f"there must be {size} {base.__name__.lower()}s, not {len(listed)}")
    return AgentList.of(base, listed, np.arange(size))


def _assigned(agents: AgentList[Agent], name: str, values: NDArray[Any]) -> AgentList[Agent]:
    states, which = agents.distinct()
    levels, level = np.unique(values, return_inverse=True)
    pairs, place = np.unique(which * len(levels) + level, return_inverse=True)
    changed = [
        assigned(states[pair // len(levels)], {name: levels[pair % len(levels)]}) for pair in pairs
    ]
    return AgentList(agents.base, changed, place)
