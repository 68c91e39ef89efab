"""The network: neurons, the outgoing synapse of each, and the graph between them."""

from collections.abc import Iterable
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikenet.model import checks
from spikenet.model.cells import Cells
from spikenet.model.graph import Complete, Graph, lattice_matrix, read_graph
from spikenet.model.memory import fits_in_memory
from spikenet.model.neuron import Neuron
from spikenet.model.roster import Roster
from spikenet.model.state import State, assigned
from spikenet.model.synapse import Synapse

Agent = TypeVar("Agent")
Cell = tuple[State, State]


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
    graph
        As in `from_graph`. By default every neuron reaches every other with weight 1.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(3, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> net.synapses[0].facilitated = False
    >>> net.head_counts.tolist()
    [[0, 0], [1, 2]]
    """

    neurons: Roster[Neuron]
    synapses: Roster[Synapse]
    graph: Graph

    def __init__(
        self, neurons: Iterable[Neuron], synapses: Synapse | Iterable[Synapse], graph: Any = None
    ) -> None:
        if not isinstance(neurons, Iterable):
            raise TypeError(
                f"neurons must be a list of neurons, not {neurons!r}; "
                "Network.complete(size, neuron, synapse) copies one"
            )
        neurons = list(neurons)
        size = checks.whole("the number of neurons", len(neurons), least=1)
        self.__attrs_init__(
            _roster(Neuron, neurons, size),
            _roster(Synapse, synapses, size),
            _graph_for(size, graph),
        )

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
        cls, populations: Iterable[tuple[int, Neuron, Synapse]], graph: Any = None
    ) -> Self:
        """Make a network of ``(size, neuron, synapse)`` groups, numbered in the order given."""
        groups = list(populations)
        if not groups or any(not isinstance(g, tuple | list) or len(g) != 3 for g in groups):
            raise ValueError(f"populations must be (size, neuron, synapse) triples, not {groups!r}")
        sizes = [checks.whole("size", group[0], least=int(len(groups) == 1)) for group in groups]
        size = checks.whole("size", sum(sizes), least=1)
        fits_in_memory(f"a network of size {size}", 96 * size)
        which = np.repeat(np.arange(len(groups)), sizes)
        return cls._assemble(
            Roster.of(Neuron, [group[1] for group in groups], which),
            Roster.of(Synapse, [group[2] for group in groups], which),
            _graph_for(size, graph),
        )

    @classmethod
    def from_graph(
        cls, graph: Any, neuron: Neuron | Iterable[Neuron], synapse: Synapse | Iterable[Synapse]
    ) -> Self:
        """Make a network on a directed graph with whole-number weights.

        Parameters
        ----------
        graph
            A square numpy or scipy sparse array, or a networkx graph. Entry (i, j) is the edge
            **from i to j**: when i spikes, j receives the weight times what i's synapse transmits.
            The nodes of a networkx graph are numbered in the order of ``graph.nodes()``; a missing
            weight is 1, parallel edges add, and an undirected edge points both ways.
        neuron, synapse
            One for all nodes to copy, or one for each node.
        """
        size, edges = read_graph(graph)
        return cls._assemble(_roster(Neuron, neuron, size), _roster(Synapse, synapse, size), edges)

    @classmethod
    def lattice(
        cls,
        shape: int | tuple[int, ...],
        neuron: Neuron | Iterable[Neuron],
        synapse: Synapse | Iterable[Synapse],
        *,
        periodic: bool = False,
    ) -> Self:
        """Make a grid of any dimension on which nearest neighbours reach each other."""
        matrix = lattice_matrix(shape, checks.flag("periodic", periodic))
        return cls.from_graph(matrix, neuron, synapse)

    @classmethod
    def _assemble(cls, neurons: Roster[Neuron], synapses: Roster[Synapse], graph: Graph) -> Self:
        network = object.__new__(cls)
        network.__attrs_init__(neurons, synapses, graph)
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
        potential, facilitated = checks.whole_array("state", self.state).T
        checks.whole("the lowest potential", potential.min())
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
        return self._assemble(self.neurons.copy(), self.synapses.copy(), self.graph)

    def __copy__(self) -> Self:
        return self.copy()

    def with_state(self, state: ArrayLike) -> Self:
        """Return a copy that starts from an (N, 2) array of potentials and facilitations."""
        array = np.asarray(state)
        if array.shape != (self.size, 2):
            raise ValueError(f"state must have shape ({self.size}, 2), not {array.shape}")
        neurons = _assigned(self.neurons, "potential", array[:, 0])
        synapses = _assigned(self.synapses, "facilitated", array[:, 1])
        return self._assemble(neurons, synapses, self.graph)

    def with_cells(self, cells: list[Cell], which: checks.Ints) -> Self:
        """Return a network on the same graph whose neuron i is the cell ``cells[which[i]]``."""
        return self._assemble(
            Roster(Neuron, [cell[0] for cell in cells], which),
            Roster(Synapse, [cell[1] for cell in cells], which),
            self.graph,
        )


def require_network(network: Any) -> Network:
    """Return the argument if it is a network."""
    if not isinstance(network, Network):
        raise TypeError(f"network must be a Network, not {network!r}")
    return network


def _graph_for(size: int, graph: Any) -> Graph:
    if graph is None:
        return Complete()
    nodes, edges = read_graph(graph)
    if nodes != size:
        raise ValueError(f"graph has shape ({nodes}, {nodes}), but there are {size} neurons")
    return edges


def _roster(base: type[Agent], agents: Agent | Iterable[Agent], size: int) -> Roster[Agent]:
    if not isinstance(agents, Iterable):
        return Roster.of(base, [agents], np.zeros(size, dtype=int))
    listed = list(agents)
    if len(listed) != size:
        raise ValueError(f"there must be {size} {base.__name__.lower()}s, not {len(listed)}")
    return Roster.of(base, listed, np.arange(size))


def _assigned(roster: Roster[Agent], name: str, values: NDArray[Any]) -> Roster[Agent]:
    states, which = roster.distinct()
    levels, level = np.unique(values, return_inverse=True)
    pairs, place = np.unique(which * len(levels) + level, return_inverse=True)
    changed = [
        assigned(states[pair // len(levels)], {name: levels[pair % len(levels)]}) for pair in pairs
    ]
    return Roster(roster.base, changed, place)
