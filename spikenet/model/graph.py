"""Who receives whose spikes."""

import hashlib
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.support import validate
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


@attrs.frozen
class Complete:
    """Every neuron reaches every other with one weight, and itself with its `own`."""

    weight: float = 1
    own: float = 0

    def describe(self) -> dict[str, Any]:
        kept = {"own": self.own} if self.own else {}
        return {"kind": "complete", "weight": self.weight} | kept

    def distinct_weights(self) -> list[float]:
        return sorted({self.weight, self.own} - {0})

    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        """List the targets of a neuron, each with its weight."""
        edges = ((j, self.own if j == source else self.weight) for j in range(size))
        return [edge for edge in edges if edge[1]]


@attrs.frozen
class BlockGraph:
    """Populations of these `sizes`, with one weight for each ordered pair: [source][target]."""

    sizes: tuple[int, ...]
    weights: tuple[tuple[float, ...], ...]
    #: Whether a neuron reaches itself as it does the others of its population.
    self_edges: bool = False

    def describe(self) -> dict[str, Any]:
        weights = [list(row) for row in self.weights]
        return {
            "kind": "blocks",
            "sizes": list(self.sizes),
            "weights": weights,
            "self_edges": self.self_edges,
        }

    def distinct_weights(self) -> list[float]:
        return sorted({weight for row in self.weights for weight in row} - {0})

    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        blocks = np.repeat(np.arange(len(self.sizes)), self.sizes).tolist()
        edges = enumerate(self.weights[blocks[source]][block] for block in blocks)
        return [(j, weight) for j, weight in edges if weight and (j != source or self.self_edges)]


@attrs.frozen(eq=False)
class Edges:
    """A directed graph by rows: neuron i reaches ``targets[starts[i]:starts[i + 1]]``."""

    starts: NDArray[np.int64]
    targets: NDArray[np.int64]
    weights: NDArray[Any]

    def __attrs_post_init__(self) -> None:
        # Copies of a network share their graph.
        for array in (self.starts, self.targets, self.weights):
            array.flags.writeable = False

    @property
    def sources(self) -> NDArray[np.int64]:
        """The neuron that each edge comes from."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for array in (self.starts, self.targets, self.weights):
            digest.update(array.astype(f"<{array.dtype.kind}8").tobytes())
        return {"kind": "graph", "edges": len(self.targets), "sha256": digest.hexdigest()}

    def distinct_weights(self) -> list[float]:
        return [as_amount(weight) for weight in np.unique(self.weights).tolist()]

    def edges_from(self, source: int, size: int) -> list[tuple[int, float]]:
        own = slice(self.starts.item(source), self.starts.item(source + 1))
        return list(zip(self.targets[own].tolist(), self.weights[own].tolist(), strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Edges) and self.describe() == other.describe()


Graph = Complete | BlockGraph | Edges


def own_weights(graph: Graph, size: int) -> NDArray[Any]:
    """Return the weight with which each neuron reaches itself."""
    if isinstance(graph, Complete):
        return np.broadcast_to(graph.own, size)
    if isinstance(graph, BlockGraph):
        return np.repeat(np.diagonal(graph.weights) * graph.self_edges, graph.sizes)
    own, loops = np.zeros(size, graph.weights.dtype), graph.sources == graph.targets
    own[graph.targets[loops]] = graph.weights[loops]
    return own


def graph_of(matrix: Any) -> Graph:
    """Return the graph of a square CSR array, which is tidied in place."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    size = int(matrix.shape[0])
    edges = Edges(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), as_weights(matrix.data)
    )
    if matrix.nnz >= size * (size - 1):
        others, own = edges.weights[edges.sources != edges.targets], matrix.diagonal()
        if len(others) == size * (size - 1) and len(np.unique(others)) <= 1 and not np.ptp(own):
            return Complete(as_amount(others[0]) if len(others) else 1, as_amount(own[0]))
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
