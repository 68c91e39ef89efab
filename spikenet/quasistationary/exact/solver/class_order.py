"""The communicating classes of a sparse chain, in an order in which every move goes forward."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from spikenet.kernels.compiling.decorators import kernel
from spikenet.lumping.states.communicating_classes import communicating_classes
from spikenet.quasistationary.exact.solver.gauss_seidel import Block
from spikenet.support.array_types import Floats, Ints


class Classes:
    """The classes of a chain with these rates and exits.

    Attributes
    ----------
    of, sizes
        The class of each state, and the number of states in each class.
    """

    def __init__(self, matrix: Any, exits: Floats) -> None:
        self._rows = matrix.indptr, matrix.indices, matrix.data
        self.of = communicating_classes(matrix)
        self.sizes = np.bincount(self.of)
        self._members = np.argsort(self.of, kind="stable").astype(np.int32)
        self._bounds = np.append(0, np.cumsum(self.sizes))
        # Both are in the order of the members, so that a class has a slice of them.
        self._inner, self._leak = np.zeros(len(exits)), exits[self._members]
        self._links = self._split_rates()
        self._order = _forward_order(self._links)

    def reached(self, start: int) -> Ints:
        """Return the classes that a state can reach."""
        return np.asarray(csgraph.breadth_first_order(self._links, self.of[start], True, False))

    def block(self, label: int) -> Block:
        """Return one class."""
        return self._block(slice(self._bounds[label], self._bounds[label + 1]))

    def out(self) -> Floats:
        """Return the total rate at which each state is left."""
        out = np.empty(len(self.of))
        out[self._members] = self._inner + self._leak
        return out

    def first_states(self, labels: Ints) -> Ints:
        """Return the first member of each of some classes."""
        return self._members.take(self._bounds[labels])

    def leak_of_first(self) -> Floats:
        """Return the leak of each class's first member: its decay rate, if it has no other."""
        return self._leak.take(self._bounds[:-1])

    def in_order(self) -> Iterator[Ints | int]:
        """Yield each larger class as its label, and the single states between them as arrays."""
        done = 0
        for place in np.flatnonzero(self.sizes[self._order] > 1).tolist():
            yield self.first_states(self._order[done:place])
            yield int(self._order[place])
            done = place + 1
        yield self.first_states(self._order[done:])

    def _block(self, piece: slice) -> Block:
        return Block(*self._rows, self._members[piece], self._inner[piece], self._leak[piece])

    def _split_rates(self) -> Any:
        """Fill in `inner` and `leak`, and return the graph of the moves from class to class."""
        # The pages that this overestimates are never touched, and so take no memory.
        entered, ends = np.empty_like(self._rows[1]), np.zeros_like(self._rows[0])
        _split(self._block(slice(None)), self.of, entered, ends)
        links = np.ones(ends[-1], dtype=bool), entered[: ends[-1]].copy(), ends[self._bounds]
        graph = sparse.csr_array(links, shape=(len(self.sizes),) * 2)
        graph.sum_duplicates()
        return graph


def _forward_order(links: Any) -> Ints:
    entries = np.bincount(links.indices, minlength=links.shape[0])
    order, first = np.empty_like(entries), np.flatnonzero(entries == 0)
    order[: len(first)] = first
    _sort(links.indptr, links.indices, entries, order, len(first))
    return order


@kernel
def _split(block: Block, classes: Ints, entered: Ints, ends: Ints) -> None:
    """Add each move to `inner` or to `leak`, and list the classes that the leaks enter."""
    starts, targets, rates, members, inner, leak = block
    found = 0
    for k in range(len(members)):
        state = members[k]
        for move in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
            label = classes[np.uint32(targets[move])]
            if label == classes[state]:
                inner[k] += rates[move]
            else:
                leak[k] += rates[move]
                entered[found] = label
                found += 1
        ends[k + 1] = found


@kernel
def _sort(starts: Ints, targets: Ints, entries: Ints, order: Ints, found: int) -> None:
    """Append each class to `order` once all its `entries` are passed (Kahn's algorithm)."""
    for place in range(len(order)):
        for link in range(starts[order[place]], starts[order[place] + 1]):
            entries[targets[link]] -= 1
            if entries[targets[link]] == 0:
                order[found] = targets[link]
                found += 1
