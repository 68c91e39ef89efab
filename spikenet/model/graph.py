"""Who receives whose spikes."""

import hashlib
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.support import validate
from spikenet.support.memory import fits_in_memory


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


def graph_of(matrix: Any) -> Graph:
    """Return the graph of a square CSR array with no diagonal, which is tidied in place."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    size = int(matrix.shape[0])
    if matrix.nnz == size * (size - 1) and len(np.unique(matrix.data)) <= 1:
        return Complete(int(matrix.data[0]) if matrix.nnz else 1)
    return Edges(*(part.astype(np.int64) for part in (matrix.indptr, matrix.indices, matrix.data)))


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
