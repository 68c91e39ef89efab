"""The graph of a network: who receives whose spikes, and with what weight, and how much later.

A graph is stored in one of three ways: as one weight for all pairs of neurons, as one weight for
each pair of populations, or as a list of edges. All three answer the questions of `Graph`, so no
caller needs to know the class.
"""

import abc
import hashlib
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory


def as_amount(number: Any) -> float:
    """Return an amount or a weight as an int if it is whole, and else as a float."""
    value = float(number)
    return int(number) if value.is_integer() else value


def as_weights(numbers: Any) -> NDArray[Any]:
    """Return finite numbers as a new array: of integers if all are whole, and else of floats."""
    array = np.asarray(numbers)
    whole = array.dtype.kind in "bi" or bool(((array % 1 == 0) & (abs(array) < 2.0**63)).all())
    return array.astype(np.int64 if whole else float)


class Graph(abc.ABC):
    """What every graph can say about itself. `size` is always the number of neurons.

    A *block* is a set of neurons that all send and receive with the same weights. A spike reaches
    whole blocks, with the `block_weights`, and single neurons, along the `edge_list`. Each graph
    uses one of these two ways, and has no weights or no edges in the other.

    An edge may have a *delay*: the time from a spike to its arrival. With a delay of 0 the target
    receives the spike as part of the same event.
    """

    __slots__ = ()

    #: Whether the edges are listed one by one. If so, head counts do not describe a state: an
    #: engine must know the cell of each neuron.
    has_edge_list: ClassVar[bool] = False
    #: Whether every neuron reaches every other with the same weight.
    is_complete: ClassVar[bool] = False
    #: Whether each population of the network is a block of its own.
    has_blocks: ClassVar[bool] = False

    @property
    def edge_list(self) -> "Edges":
        """The edges that are listed one by one."""
        return _NO_EDGES

    @property
    def lattice_shape(self) -> tuple[int, ...]:
        """The shape that was given to `Network.lattice`; empty for any other graph."""
        return ()

    @property
    @abc.abstractmethod
    def block_weights(self) -> NDArray[Any]:
        """The weight from a neuron of one block to every other neuron of each: [source, target]."""

    @property
    def block_delays(self) -> Floats:
        """The delay that goes with each of the `block_weights`. It also holds for self-edges."""
        return np.zeros((1, 1))

    @property
    def has_delays(self) -> bool:
        """Whether some edge has a delay above 0."""
        return bool(self.block_delays.any())

    def distinct_delays(self) -> list[float]:
        """List the delays of the edges, in increasing order. They may include 0."""
        return [float(delay) for delay in np.unique(self.block_delays[self.block_weights != 0])]

    @abc.abstractmethod
    def delayed_by(self, delay: float) -> "Graph":
        """Return the same graph with this delay on every edge."""

    def blocks(self, size: int) -> Ints:
        """Return the block of each neuron."""
        return np.zeros(size, dtype=np.int64)

    @abc.abstractmethod
    def self_weights(self, size: int) -> NDArray[Any]:
        """Return the weight with which each neuron reaches itself."""

    def self_delays(self, size: int) -> Floats:
        """Return the delay that goes with each of the `self_weights`."""
        return np.diagonal(self.block_delays)[self.blocks(size)]

    @abc.abstractmethod
    def distinct_weights(self) -> list[float]:
        """List the weights that occur, in increasing order and without 0."""

    @abc.abstractmethod
    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        """List the targets of a neuron, each with its weight."""

    def delays_from(self, source: int, size: int) -> list[float]:
        """List the delay of each of the `edges_from` a neuron."""
        blocks, targets = self.blocks(size), [j for j, _ in self.edges_from(source, size)]
        delays: list[float] = self.block_delays[blocks[source], blocks[targets]].tolist()
        return delays

    def arrivals_from(self, source: int, size: int) -> list[tuple[float, list[tuple[int, float]]]]:
        """Group the `edges_from` a neuron by their delay, with the shortest delay first."""
        groups: dict[float, list[tuple[int, float]]] = {}
        edges, delays = self.edges_from(source, size), self.delays_from(source, size)
        for edge, delay in zip(edges, delays, strict=True):
            groups.setdefault(delay, []).append(edge)
        return sorted(groups.items())

    def as_edges(self, size: int) -> "Edges":
        """Return the same weights as a list of edges, without delays."""
        fits_in_memory(f"a list of the edges between {size} neurons", 64 * size**2)
        blocks = self.blocks(size)
        matrix = self.block_weights[np.ix_(blocks, blocks)].astype(float)
        np.fill_diagonal(matrix, self.self_weights(size))
        sources, targets = np.nonzero(matrix)
        starts = np.searchsorted(sources, np.arange(size + 1))
        return Edges(starts, targets.copy(), as_weights(matrix[sources, targets]))

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return what tells this graph from others, in the types of JSON."""

    def neurons_per_spike(self, size: int) -> float:
        """Return how many neurons an engine visits, on average, to deliver one spike."""
        return size

    def sum_over_sources(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each neuron, the sum of weight times value over the neurons that reach it."""
        blocks, weights = self.blocks(len(values)), self.block_weights
        from_all = (np.bincount(blocks, values, len(weights)) @ weights)[blocks]
        from_others = from_all - values * np.diagonal(weights)[blocks]
        return np.asarray(from_others + values * self.self_weights(len(values)))


@attrs.frozen
class Complete(Graph):
    """Every neuron reaches every other with one `weight`, and itself with the `self_weight`."""

    is_complete: ClassVar[bool] = True
    weight: float = 1
    self_weight: float = 0
    delay: float = 0.0

    @property
    def block_delays(self) -> Floats:
        return np.array([[self.delay]])

    def delayed_by(self, delay: float) -> "Complete":
        return attrs.evolve(self, delay=delay + 0.0)  # Adding 0.0 turns −0.0 into 0.0.

    @property
    def block_weights(self) -> NDArray[Any]:
        return np.array([[self.weight]])

    def self_weights(self, size: int) -> NDArray[Any]:
        return np.broadcast_to(self.self_weight, size)

    def distinct_weights(self) -> list[float]:
        return sorted({self.weight, self.self_weight} - {0})

    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        edges = ((j, self.self_weight if j == source else self.weight) for j in range(size))
        return [(j, weight) for j, weight in edges if weight]

    def describe(self) -> dict[str, Any]:
        description = {"kind": "complete", "weight": self.weight}
        if self.self_weight:
            description["own"] = self.self_weight  # Saved files fix this key.
        if self.delay:
            description["delay"] = self.delay
        return description


@attrs.frozen
class BlockGraph(Graph):
    """Populations of these `sizes`, with one weight for each ordered pair: [source][target]."""

    has_blocks: ClassVar[bool] = True
    sizes: tuple[int, ...]
    weights: tuple[tuple[float, ...], ...]
    #: Whether a neuron reaches itself as it does the others of its population.
    self_edges: bool = False
    #: The delay that goes with each weight, and 0 where the weight is 0. None if all are 0.
    delays: tuple[tuple[float, ...], ...] | None = None

    @property
    def block_delays(self) -> Floats:
        return np.array(self.delays) if self.delays else np.zeros((len(self.sizes),) * 2)

    def delayed_by(self, delay: float) -> "BlockGraph":
        delays = tuple(tuple(delay if weight else 0.0 for weight in row) for row in self.weights)
        return attrs.evolve(self, delays=delays if np.any(delays) else None)

    @property
    def block_weights(self) -> NDArray[Any]:
        return np.array(self.weights)

    def blocks(self, size: int) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def self_weights(self, size: int) -> NDArray[Any]:
        within = np.repeat(np.diagonal(self.weights), self.sizes)
        return within if self.self_edges else np.zeros_like(within)

    def distinct_weights(self) -> list[float]:
        return sorted({weight for row in self.weights for weight in row} - {0})

    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        blocks = self.blocks(size).tolist()
        edges = enumerate(self.weights[blocks[source]][block] for block in blocks)
        return [(j, weight) for j, weight in edges if weight and (j != source or self.self_edges)]

    def describe(self) -> dict[str, Any]:
        description = {
            "kind": "blocks",
            "sizes": list(self.sizes),
            "weights": [list(row) for row in self.weights],
            "self_edges": self.self_edges,
        }
        if self.delays:
            description["delay"] = [list(row) for row in self.delays]
        return description


@attrs.frozen(eq=False)
class Edges(Graph):
    """A directed graph by rows: neuron i reaches ``targets[starts[i]:starts[i + 1]]``."""

    has_edge_list: ClassVar[bool] = True
    starts: Ints
    targets: Ints
    weights: NDArray[Any]
    #: The sides of the grid, if the edges are those of a lattice.
    sides: tuple[int, ...] = ()
    #: One delay for all edges; or, if they differ, an array with one for each.
    delay: float | Floats = 0.0

    def __attrs_post_init__(self) -> None:
        # Copies of a network share their graph.
        for array in (self.starts, self.targets, self.weights, self.delay):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @property
    def delays(self) -> Floats:
        """The delay of each edge."""
        return np.broadcast_to(self.delay, len(self.targets))

    @property
    def has_delays(self) -> bool:
        return isinstance(self.delay, np.ndarray) or self.delay > 0

    def distinct_delays(self) -> list[float]:
        return [float(delay) for delay in np.unique(self.delay)]

    def delayed_by(self, delay: float) -> "Edges":
        return attrs.evolve(self, delay=delay + 0.0 if len(self.targets) else 0.0)

    def delays_from(self, source: int, size: int) -> list[float]:
        first, end = self.starts.item(source), self.starts.item(source + 1)
        if isinstance(self.delay, np.ndarray):
            return list(self.delay[first:end].tolist())
        return [self.delay] * (end - first)

    def as_edges(self, size: int) -> "Edges":
        return self.delayed_by(0.0)

    @property
    def lattice_shape(self) -> tuple[int, ...]:
        return self.sides

    @property
    def sources(self) -> Ints:
        """The neuron that each edge comes from."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def edge_list(self) -> "Edges":
        return self

    @property
    def block_weights(self) -> NDArray[Any]:
        return np.zeros((1, 1), dtype=np.int64)

    def self_weights(self, size: int) -> NDArray[Any]:
        weights, loops = np.zeros(size, self.weights.dtype), self.sources == self.targets
        weights[self.targets[loops]] = self.weights[loops]
        return weights

    def self_delays(self, size: int) -> Floats:
        delays, loops = np.zeros(size), self.sources == self.targets
        delays[self.targets[loops]] = self.delays[loops]
        return delays

    def distinct_weights(self) -> list[float]:
        return [as_amount(weight) for weight in np.unique(self.weights).tolist()]

    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        row = slice(self.starts.item(source), self.starts.item(source + 1))
        return list(zip(self.targets[row].tolist(), self.weights[row].tolist(), strict=True))

    def describe(self) -> dict[str, Any]:
        digest = _digest(self.starts, self.targets, self.weights)
        description = {"kind": "graph", "edges": len(self.targets), "sha256": digest}
        if isinstance(self.delay, np.ndarray):
            extremes = {"shortest": self.delay.min().item(), "longest": self.delay.max().item()}
            description["delay"] = extremes | {"sha256": _digest(self.delay)}
        elif self.delay:
            description["delay"] = self.delay
        return description

    def neurons_per_spike(self, size: int) -> float:
        return len(self.targets) / size

    def sum_over_sources(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(self.targets, self.weights * values[self.sources], len(values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Edges) and self.describe() == other.describe()


_NO_EDGES = Edges(*np.zeros((3, 0), dtype=np.int64))


def _digest(*arrays: NDArray[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.astype(f"<{array.dtype.kind}8").tobytes())
    return digest.hexdigest()


def delays_in_words(description: dict[str, Any]) -> str:
    """Say what delays a described graph has, as in "delay 0.5"; or return "" if it has none."""
    delay = description.get("delay")
    if isinstance(delay, dict):
        return f"delays from {delay.get('shortest')} to {delay.get('longest')}"
    if isinstance(delay, list):
        return f"delays {delay}"
    return f"delay {delay}" if delay else ""


def graph_of(matrix: Any) -> Graph:
    """Return the graph of a square CSR array, which is tidied in place."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    size = int(matrix.shape[0])
    edges = Edges(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), as_weights(matrix.data)
    )
    if matrix.nnz >= size * (size - 1):
        others, loops = edges.weights[edges.sources != edges.targets], matrix.diagonal()
        if len(others) == size * (size - 1) and len(np.unique(others)) <= 1 and not np.ptp(loops):
            return Complete(as_amount(others[0]) if len(others) else 1, as_amount(loops[0]))
    return edges


def lattice_matrix(shape: Any, periodic: bool) -> Any:
    """Return the sparse matrix that links nearest neighbours on a grid, both ways."""
    from scipy import sparse

    sides = [validate.whole("shape", side, least=1) for side in np.atleast_1d(shape)]
    validate.whole("the number of sides in shape", len(sides), least=1)
    size = int(np.prod(sides, dtype=object))
    fits_in_memory(f"a lattice of shape {shape}", 200 * size * len(sides))
    sites = np.arange(size).reshape(sides)
    pairs = []
    for axis, side in enumerate(sides):
        # On a ring of one or two sites the link round the back would be a self-edge or a repeat.
        first = np.arange(side if periodic and side > 2 else side - 1)
        pairs.append([sites.take(at, axis).ravel() for at in (first, (first + 1) % side)])
    one, other = np.hstack(pairs)
    links = sparse.coo_array((np.ones(len(one), dtype=int), (one, other)), shape=(size, size))
    return links + links.T
