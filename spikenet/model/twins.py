"""Find the neurons of a graph that have the same wiring, so that counting heads loses nothing.

Two neurons are *twins* if swapping them leaves the graph as it is. Twins form groups, with one
weight from each group to each other, and one within it.
"""

from typing import Any

import numpy as np

from spikenet.model.graph import Edges
from spikenet.support.array_types import Ints


def twin_groups(graph: Edges) -> Ints:
    """Number the groups of twins in the order of their first neurons."""
    from scipy import sparse
    from scipy.sparse import csgraph

    size, apart = len(graph.starts) - 1, graph.sources != graph.targets
    sources, targets = graph.sources[apart], graph.targets[apart]
    # A neuron's wiring is hashed as a sum with one random word for each edge, in and out.
    rng = np.random.default_rng(0)
    into, out_of = rng.integers(2**64, size=(2, size), dtype=np.uint64)
    words, sums = _words(graph.weights[apart], rng), _words(graph.self_weights(size), rng)
    np.add.at(sums, sources, words * into[targets])
    np.add.at(sums, targets, words * out_of[sources])
    # Twins with no edge between them have equal sums; others have if that edge counts as a loop.
    loop = into + out_of
    joined = sums[sources] + words * loop[sources] == sums[targets] + words * loop[targets]
    _, first, which = np.unique(sums, return_index=True, return_inverse=True)
    pairs = np.append(sources[joined], np.arange(size)), np.append(targets[joined], first[which])
    links = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(size, size))
    groups = np.asarray(csgraph.connected_components(links, directed=False)[1], dtype=np.int64)
    return groups if _is_uniform(graph, groups) else np.arange(size)


def group_weights(graph: Edges, groups: Ints) -> Any:
    """Return the square array of the weights between groups of twins, self-edges aside."""
    apart, count = graph.sources != graph.targets, int(groups.max()) + 1
    weights = np.zeros((count, count), graph.weights.dtype)
    weights[groups[graph.sources[apart]], groups[graph.targets[apart]]] = graph.weights[apart]
    return weights


def _words(weights: Any, rng: np.random.Generator) -> Any:
    values, which = np.unique(weights, return_inverse=True)
    return (rng.integers(2**64, size=len(values), dtype=np.uint64) | np.uint64(1))[which]


def _is_uniform(graph: Edges, groups: Ints) -> bool:
    """Say whether the groups truly have one weight for each pair, which a hash cannot prove."""
    sizes, loops = np.bincount(groups), graph.sources == graph.targets
    one, other = groups[graph.sources], groups[graph.targets]
    keys = 2 * (one * len(sizes) + other) + loops
    _, first, which, found = np.unique(keys, True, True, True)
    expected = sizes[one] * np.where(loops, 1, sizes[other] - (one == other))
    alike = graph.weights[first[which]] == graph.weights
    return bool(((found[which] == expected) & alike).all())
