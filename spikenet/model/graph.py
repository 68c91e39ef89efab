"""Who receives whose spikes."""

import hashlib
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model import checks
from spikenet.model.memory import fits_in_memory


@attrs.frozen
class Complete:
    """Every neuron reaches every other with one weight."""

    weight: int = 1

    def describe(self) -> dict[str, Any]:
        return {"kind": "complete", "weight": self.weight}


@attrs.frozen(eq=False)
class Edges:
    """A directed graph by rows: neuron i reaches ``targets[starts[i]:starts[i + 1]]``."""

    starts: NDArray[np.int64]
    targets: NDArray[np.int64]
    weights: NDArray[np.int64]

    def __attrs_post_init__(self) -> None:
        # Copies of a network share their graph.
        for array in (self.starts, self.targets, self.weights):
            array.flags.writeable = False

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for array in (self.starts, self.targets, self.weights):
            digest.update(array.astype("<i8").tobytes())
        return {"kind": "graph", "edges": len(self.targets), "sha256": digest.hexdigest()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Edges) and self.describe() == other.describe()


Graph = Complete | Edges


def read_graph(graph: Any) -> tuple[int, Graph]:
    """Return the number of nodes and the edges of an array, a sparse array or a networkx graph."""
    from scipy import sparse

    if hasattr(graph, "is_directed") and hasattr(graph, "edges"):
        graph = _from_networkx(graph)
    elif not sparse.issparse(graph):
        graph = np.asarray(graph)
        if graph.dtype.kind not in "biuf":
            raise TypeError(f"graph must hold numbers, not {graph.dtype} values")
    if len(graph.shape) != 2 or graph.shape[0] != graph.shape[1] or not graph.shape[0]:
        raise ValueError(f"graph must be a square matrix, not one of shape {graph.shape}")
    size = int(graph.shape[0])
    entries = sparse.coo_array(graph, copy=True)
    if entries.dtype == bool:
        entries.sum_duplicates()  # True and True make True, as in the matrix itself.
    weights = checks.whole_array("the weights of graph", entries.data)
    rows = sparse.csr_array((weights, (entries.row, entries.col)), shape=(size, size))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    for neuron in np.flatnonzero(rows.diagonal()):
        raise ValueError(
            f"graph has a self-edge at neuron {neuron}; a neuron does not receive its own spike, "
            "so set the diagonal to 0"
        )
    if rows.nnz == size * (size - 1) and len(np.unique(rows.data)) <= 1:
        return size, Complete(int(rows.data[0]) if rows.nnz else 1)
    return size, Edges(*(part.astype(np.int64) for part in (rows.indptr, rows.indices, rows.data)))


def lattice_matrix(shape: Any, periodic: bool) -> Any:
    """Return the sparse matrix that links nearest neighbours on a grid, both ways."""
    from scipy import sparse

    sides = [checks.whole("shape", side, least=1) for side in np.atleast_1d(shape)]
    checks.whole("the number of sides in shape", len(sides), least=1)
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


def _from_networkx(graph: Any) -> Any:
    from scipy import sparse

    place = {node: i for i, node in enumerate(graph.nodes())}
    edges = [
        (place[one], place[other], checks.whole(f"the weight of edge {one, other}", weight, None))
        for one, other, weight in graph.edges(data="weight", default=1)
    ]
    if not graph.is_directed():
        edges += [(other, one, weight) for one, other, weight in edges]
    sources, targets, weights = np.array(edges, dtype=np.int64).reshape(-1, 3).T
    return sparse.coo_array((weights, (sources, targets)), shape=(len(place), len(place)))
