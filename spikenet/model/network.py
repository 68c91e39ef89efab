"""The network: neurons, the outgoing synapse of each, and the graph between them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sized
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikenet.model.agent_list import AgentList
from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.contact_sites import ContactSites
from spikenet.model.description.cells import Cells
from spikenet.model.description.class_names import Names
from spikenet.model.graph import Complete, Graph, delays_in_words, lattice_matrix
from spikenet.model.hooks.agent_state import State, fields_of
from spikenet.model.neuron import Neuron
from spikenet.model.reading import node_labels
from spikenet.model.reading.agents import agent_list, require_whole_weights
from spikenet.model.reading.delays import Delay, with_delay
from spikenet.model.reading.graphs import (
    BYTES_PER_NEURON,
    SelfEdges,
    Weight,
    check_self_edges,
    read_blocks,
    read_graph,
)
from spikenet.model.reading.node_labels import Nodes
from spikenet.model.reading.start_state import started_from
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.support.errors import ModelError
from spikenet.support.memory import fits_in_memory

Agent = TypeVar("Agent")
Cell = tuple[State, State]
#: One agent for each node: in the order of the nodes, or under their labels.
OnePerNode = Iterable[Agent] | Mapping[Any, Agent]


@attrs.frozen(init=False, repr=False)
class Network:
    """Neurons, each with its outgoing synapse, on a directed graph.

    Most networks are made with `complete`, `from_populations`, `from_graph` or `lattice`.

    The network holds its own copies of the neurons and synapses. You may read, change and replace
    ``net.neurons[i]`` and ``net.synapses[i]``. No function of spikenet changes a network that you
    pass to it.

    Parameters
    ----------
    neurons
        One neuron for each node.
    synapses
        One synapse for each neuron, or a single one that all of them copy.
    graph, weight, delay, nodes, self_edges
        As in `from_graph`. By default every neuron reaches every other with weight 1.

    Attributes
    ----------
    nodes
        The label of each neuron in turn, so ``nodes.index(label)`` is a neuron's number. Without
        labels it is ``range(size)``. Networks that differ only in their labels are equal.
    populations
        For each neuron, the number of its population in `from_populations`. It is 0 in a network
        that was made in another way.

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
    populations: Ints = attrs.field(eq=False)
    #: For the network of a `Simulation`, or a copy of it: as long as the list of arrivals to come.
    _in_flight: Sized = attrs.field(default=(), eq=False)

    def __init__(
        self,
        neurons: OnePerNode[Neuron],
        synapses: Synapse | OnePerNode[Synapse],
        graph: Any = None,
        *,
        weight: Weight = ...,
        delay: Delay = None,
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
        order, edges = _graph_for(size, graph, weight, nodes, self_edges, delay)
        edges = with_delay(edges, delay, order, graph)
        self.__attrs_init__(*_parts(neurons, synapses, edges, order))
        self._start_sites()

    def __attrs_post_init__(self) -> None:
        require_whole_weights(self.graph, self.neurons, self.nodes)

    @classmethod
    def complete(
        cls,
        size: int,
        neuron: Neuron,
        synapse: Synapse,
        *,
        state: ArrayLike | None = None,
        weight: float = 1,
        delay: Delay = None,
        self_edges: SelfEdges = "refuse",
    ) -> Self:
        """Make a network of `size` identical neurons, each connected to all the others.

        This is the graph of the paper.

        Parameters
        ----------
        size
            The number of neurons.
        neuron, synapse
            Every node gets a copy of these.
        state
            The state at the start, as in `with_state`. By default it is that of `neuron` and
            `synapse`.
        weight
            The weight of every edge.
        delay
            The time from a spike to its arrival, as in `from_graph`.
        self_edges
            With ``"keep"``, each neuron is also connected to itself.
        """
        group = size, neuron, synapse
        network = cls.from_populations(
            [group], weights=[[weight]], delay=delay, self_edges=self_edges
        )
        return network if state is None else network.with_state(state)

    @classmethod
    def from_populations(
        cls,
        populations: Iterable[tuple[int, Neuron, Synapse]],
        graph: Any = None,
        *,
        weights: ArrayLike | None = None,
        weight: Weight = ...,
        delay: Delay = None,
        nodes: Iterable[Hashable] | None = None,
        self_edges: SelfEdges = "refuse",
    ) -> Self:
        """Make a network of several populations, each given as ``(size, neuron, synapse)``.

        The populations and their neurons are numbered in the order given. ``weights[a][b]`` is the
        weight of the edge from each neuron of population a to each neuron of population b. By
        default all weights are 1.

        `delay` may be such a matrix between populations too, even if you give a `graph`. The other
        forms of `delay`, and the other arguments, are as in `from_graph`.
        """
        groups = list(populations)
        if not groups or any(not isinstance(g, tuple | list) or len(g) != 3 for g in groups):
            raise ValueError(f"populations must be (size, neuron, synapse) triples, not {groups!r}")
        sizes = [validate.whole("size", group[0], least=int(len(groups) == 1)) for group in groups]
        size = validate.whole("size", sum(sizes), least=1)
        fits_in_memory(f"a network of size {size}", BYTES_PER_NEURON * size)
        which = np.repeat(np.arange(len(groups)), sizes)
        order, edges = _graph_for(size, graph, weight, nodes, self_edges, delay)
        if weights is not None:
            if graph is not None:
                raise TypeError("give weights between populations or a graph, not both")
            edges = read_blocks(weights, sizes, self_edges)
            if len(groups) == 1 and (only := edges.weights[0][0]):
                edges = Complete(only, only if edges.self_edges else 0)
        edges = with_delay(edges, delay, order, weights if graph is None else graph, sizes)
        return cls._assemble(
            AgentList.of(Neuron, [group[1] for group in groups], which),
            AgentList.of(Synapse, [group[2] for group in groups], which),
            edges,
            order,
            which,
        )._start_sites()

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        neuron: Neuron | OnePerNode[Neuron],
        synapse: Synapse | OnePerNode[Synapse],
        *,
        weight: Weight = ...,
        delay: Delay = None,
        nodes: Iterable[Hashable] | None = None,
        self_edges: SelfEdges = "refuse",
    ) -> Self:
        """Make a network on a directed graph.

        Parameters
        ----------
        graph
            A square numpy array or scipy sparse array, a pandas frame, or a networkx graph. Entry
            (i, j) is the weight of the edge **from i to j**. When i spikes, j receives this weight
            times the amount that the synapse of i transmits. The rows and columns of a frame are
            matched by their labels. In a networkx graph, the weights of parallel edges add up, and
            an undirected edge points both ways.
        neuron, synapse
            One neuron and one synapse, of which every node gets a copy. Or give one for each node:
            as a list in the order of the nodes, or as a dict or Series whose keys are the labels of
            the nodes.
        weight
            The edge attribute of a networkx graph that holds the weights, by default ``"weight"``.
            An edge without this attribute gets the default value from the graph's file if there is
            one, and otherwise 1. With None, every edge has weight 1.
        delay
            The time from a spike to its arrival: one number, a matrix shaped like the weights, or
            the name of an edge attribute. The amount is fixed when the neuron spikes, and the
            `receive` of the target is called when the spike arrives.
        nodes
            The labels of the neurons 0, 1, 2, …. List every node of the graph; any further label
            adds a neuron without edges. The default order is that of ``graph.nodes()``. For a frame
            it is the rows, followed by the columns that are not among the rows.
        self_edges
            What to do with an edge from a neuron to itself: ``"refuse"``, ``"drop"`` or ``"keep"``
            it. If it is kept, the neuron receives its own spike after its reset.
        """
        order, edges = read_graph(graph, weight, nodes, self_edges, delay)
        edges = with_delay(edges, delay, order, graph)
        return cls._assemble(*_parts(neuron, synapse, edges, order))._start_sites()

    @classmethod
    def lattice(
        cls,
        shape: int | tuple[int, ...],
        neuron: Neuron | OnePerNode[Neuron],
        synapse: Synapse | OnePerNode[Synapse],
        *,
        periodic: bool = False,
        delay: Delay = None,
    ) -> Self:
        """Make a grid of any dimension, on which each neuron is connected to its neighbours.

        Only nearest neighbours are connected, in both directions. `delay` is as in `from_graph`.
        """
        matrix = lattice_matrix(shape, validate.flag("periodic", periodic))
        names = node_labels.names_in(neuron, synapse)
        by_site = names is not None and np.size(shape) > 1 and isinstance(names[0], tuple)
        sides = tuple(map(int, np.ravel(shape)))
        order, edges = read_graph(matrix, ..., np.ndindex(*sides) if by_site else None, "refuse")
        grid = attrs.evolve(edges.edge_list, sides=sides) if edges.has_edge_list else edges
        grid = with_delay(grid, delay, order)
        return cls._assemble(*_parts(neuron, synapse, grid, order))._start_sites()

    @classmethod
    def _assemble(cls, *fields: Any) -> Self:
        network = object.__new__(cls)
        network.__attrs_init__(*fields)
        return network

    def _start_sites(self) -> Self:
        if sites := contact_sites(self):
            sites.start()
        return self

    def _with(self, neurons: AgentList[Neuron], synapses: AgentList[Synapse]) -> Self:
        return self._assemble(neurons, synapses, self.graph, self.nodes, self.populations)

    def _on_graph(self, graph: Graph) -> Self:
        agents = self.neurons.copy(), self.synapses.copy()
        return self._assemble(*agents, graph, self.nodes, self.populations)

    @property
    def size(self) -> int:
        """N, the number of neurons."""
        return len(self.neurons)

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        graph = self.graph
        edges = f"{len(graph.edge_list.targets)} edges"
        links = edges if graph.has_edge_list else graph.describe()["kind"]
        if graph.has_delays:
            links += f", {delays_in_words(graph.describe())}"
        return f"Network({self.neurons!r}, {self.synapses!r}, {links})"

    @property
    def state(self) -> NDArray[Any]:
        """Each neuron's potential and facilitation, as a read-only copy of shape (N, 2)."""
        state = np.column_stack(
            [self.neurons.values("potential"), self.synapses.values("facilitated")]
        )
        state.flags.writeable = False
        return state

    @property
    def head_counts(self) -> NDArray[np.int64]:
        """How many neurons have each potential and facilitation, as an array of shape (θ+1, 2)."""
        potential, facilitated = validate.whole_array("state", self.state).T
        validate.whole("the lowest potential", potential.min())
        thresholds = [fields_of(state)["threshold"] or 0 for state in self.neurons.distinct()[0]]
        levels = int(max(potential.max(), *thresholds)) + 1
        fits_in_memory(f"the head counts up to a threshold of {levels - 1:,}", 32 * levels)
        return np.bincount(2 * potential + facilitated, minlength=2 * levels).reshape(levels, 2)

    def count(self, quantity: Quantity | None = None, /, **fields: Any) -> Any:
        """Return how many cells match, as in ``count(facilitated=True)``, or a quantity's value."""
        cells, which = self.described_cells()
        return asked(quantity, fields).of(np.bincount(which), cells).item()

    def described_cells(self, names: Names | None = None) -> tuple[Cells, NDArray[np.intp]]:
        """Return the cell states present in each population, and each neuron's index among them."""
        cells, which = self.cells()
        pairs, place = np.unique(self.populations * len(cells) + which, return_inverse=True)
        populations, kinds = np.divmod(pairs, len(cells))
        described = Cells.of(cells, names).taken(kinds)
        return attrs.evolve(described, populations=tuple(populations.tolist())), place

    def cells(self) -> tuple[list[Cell], NDArray[np.intp]]:
        """Return the cell states that are present, and each neuron's index among them."""
        (neurons, first), (synapses, second) = self.neurons.distinct(), self.synapses.distinct()
        if len(synapses) == 1:
            return [(neuron, synapses[0]) for neuron in neurons], first
        pairs, which = np.unique(first * len(synapses) + second, return_inverse=True)
        return [(neurons[p // len(synapses)], synapses[p % len(synapses)]) for p in pairs], which

    def settings(self) -> dict[tuple[str, str], Any]:
        """Return the values that the hooks read from outside their fields, by class and name."""
        return self.neurons.cache.settings() | self.synapses.cache.settings()

    def require_settings(self, settings: dict[tuple[str, str], Any]) -> None:
        """In a worker process, raise an error if `settings` differ from those of the caller."""
        for (cls, name), data in self.settings().items():
            if settings.get((cls, name), data) != data:
                raise ModelError(
                    f"a hook of {cls} reads {name!r}, which has another value in a worker "
                    "process, because the worker imports the module again. Make it a field, or "
                    "pass workers=1"
                )

    def copy(self) -> Self:
        """Return an independent network in the same state."""
        other = self._with(self.neurons.copy(), self.synapses.copy())
        other._note_in_flight(range(len(self._in_flight)))
        return other

    def _note_in_flight(self, arrivals: Sized) -> None:
        object.__setattr__(self, "_in_flight", arrivals)

    def __copy__(self) -> Self:
        return self.copy()

    def with_state(
        self, state: ArrayLike | Mapping[Any, ArrayLike] | None = None, **fields: Any
    ) -> Self:
        """Return a copy of the network that starts from other values of its fields.

        Parameters
        ----------
        state
            An (N, 2) array of potentials and facilitations, or a pandas frame whose columns are
            named after fields. The rows of a frame are matched to the nodes by label. You can also
            give a dict that maps each label to a pair (potential, facilitation).
        **fields
            For any field, one value for all neurons or one for each, as in ``current=[0.5, 2.0]``.
            If the neuron and the synapse both have a field of that name, put ``neuron_`` or
            ``synapse_`` before the name.
        """
        sides = self.neurons, self.synapses
        network = self._with(*started_from(sides, self.nodes, state, fields))
        if sites := contact_sites(network):
            sites.follow_state()
        return network

    def with_cells(self, cells: list[Cell], which: Ints) -> Self:
        """Return a network on the same graph, with neuron i in the state ``cells[which[i]]``."""
        return self._with(
            AgentList(Neuron, [cell[0] for cell in cells], which),
            AgentList(Synapse, [cell[1] for cell in cells], which),
        )


def require_network(network: Any) -> Network:
    """Return the argument if it is a network that can run."""
    if not isinstance(network, Network):
        raise TypeError(f"network must be a Network, not {network!r}")
    if sites := contact_sites(network):
        sites.require_agreement()
    return network


def warn_of_spikes_in_flight(network: Network) -> None:
    """Warn if a new run is to start from a simulation whose spikes have not all arrived."""
    if len(network._in_flight):
        validate.warn(
            "this network comes from a Simulation that has spikes in flight, and a new run starts "
            "without them. To keep them, go on with copy.copy(simulation)"
        )


def contact_sites(network: Network) -> ContactSites | None:
    """Return the neurons that are sites of a contact process, if there are any."""
    return ContactSites.of(network.graph, network.neurons, network.synapses)


def _graph_for(
    size: int, graph: Any, weight: Weight, nodes: Any, self_edges: SelfEdges, delay: Delay
) -> tuple[Nodes, Graph]:
    if graph is not None:
        order, edges = read_graph(graph, weight, nodes, self_edges, delay)
        if (side := len(order)) != size:
            raise ValueError(f"graph has shape ({side}, {side}), but there are {size} neurons")
        return order, edges
    check_self_edges(self_edges)
    if weight is not ...:
        raise TypeError("weight= names an edge attribute of graph, but no graph is given")
    order = range(size) if nodes is None else node_labels.read_nodes(nodes)
    if len(order) != size:
        raise ValueError(f"nodes has {len(order)} labels, but there are {size} neurons")
    return order, Complete(1, int(self_edges == "keep"))


def _parts(
    neurons: Any, synapses: Any, graph: Graph, nodes: Nodes
) -> tuple[AgentList[Neuron], AgentList[Synapse], Graph, Nodes, Ints]:
    """Return the fields of a network. A Series of agents names the nodes that have no labels."""
    if isinstance(nodes, range):
        names = node_labels.names_in(
            node_labels.as_pandas(neurons), node_labels.as_pandas(synapses)
        )
        nodes = names if names is not None and len(names) == len(nodes) else nodes
    agents = agent_list(Neuron, neurons, nodes), agent_list(Synapse, synapses, nodes)
    return *agents, graph, nodes, np.zeros(len(nodes), dtype=int)
