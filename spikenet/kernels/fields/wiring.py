"""Write the graph of a network as the arrays of the fields kernel, in the kernel's order of cells.

A *sender* is a cell if the graph lists its edges, and else a whole group of cells. A *bundle* is
all the edges of one sender that have the same delay. Bundle number s holds the edges of sender s
that have no delay, and may be empty. The bundles with a delay follow, by sender and then by delay.
"""

from typing import Any

import numpy as np

from spikenet.kernels.fields.layout import Layout
from spikenet.model.graph import Graph
from spikenet.support.array_types import Floats, Ints


def wiring_of(graph: Graph, layout: Layout) -> dict[str, Any]:
    """Return the fields of `ModelArrays` that hold the graph."""
    return _by_edges(graph, layout) if graph.has_edge_list else _by_groups(graph, layout)


def _by_edges(graph: Graph, layout: Layout) -> dict[str, Any]:
    edges, position, size = graph.edge_list, np.argsort(layout.order), len(layout.order)
    bundles, of_delays = _bundles(position[edges.sources], edges.delays, size)
    targets = position[edges.targets]
    order = np.argsort(bundles * size + targets, kind="stable")
    counts = np.bincount(bundles, minlength=len(of_delays["delays"]))
    return of_delays | {
        "shares_clock": False,
        "group_weights": np.zeros((0, 0)),
        "self_weights": np.zeros(0),
        "edge_starts": np.append(0, np.cumsum(counts)),
        "edge_targets": targets[order].astype(np.int32),
        "edge_weights": edges.weights[order].astype(float),
    }


def _by_groups(graph: Graph, layout: Layout) -> dict[str, Any]:
    size, first_neurons = len(layout.order), layout.order[layout.firsts[:-1]]
    blocks, groups = graph.blocks(size)[first_neurons], len(first_neurons)
    pairs = np.ix_(blocks, blocks)
    # The last column is for the edge from a neuron to itself.
    weights = np.column_stack([graph.block_weights[pairs], graph.self_weights(size)[first_neurons]])
    delays = np.column_stack([graph.block_delays[pairs], graph.self_delays(size)[first_neurons]])
    # A neuron that is alone in its group has no others there, so no spike is in flight to them.
    alone = np.flatnonzero(np.diff(layout.firsts) == 1)
    weights[alone, alone] = 0
    senders, targets = np.nonzero(weights)
    bundles, of_delays = _bundles(senders, delays[senders, targets], groups)
    by_bundle = np.zeros((len(of_delays["delays"]), groups + 1))
    by_bundle[bundles, targets] = weights[senders, targets]
    return of_delays | {
        "shares_clock": True,
        "group_weights": by_bundle[:, :-1].copy(),
        "self_weights": by_bundle[:, -1].copy(),
        "edge_starts": np.zeros(0, dtype=np.int64),
        "edge_targets": np.zeros(0, dtype=np.int32),
        "edge_weights": np.zeros(0),
    }


def _bundles(senders: Ints, delays: Floats, count: int) -> tuple[Ints, dict[str, Any]]:
    """Return the bundle of each edge, and the fields of `ModelArrays` that describe the delays."""
    delayed = np.flatnonzero(delays)
    delayed = delayed[np.lexsort((delays[delayed], senders[delayed]))]
    opens_bundle = np.ones(len(delayed), dtype=bool)
    opens_bundle[1:] = (np.diff(senders[delayed]) != 0) | (np.diff(delays[delayed]) != 0)
    bundles, firsts = senders.astype(np.int64), delayed[opens_bundle]
    bundles[delayed] = count - 1 + np.cumsum(opens_bundle)
    per_sender = np.bincount(senders[firsts], minlength=count)
    return bundles, {
        "has_delays": len(delayed) > 0,
        "delays": np.append(np.zeros(count), delays[firsts]),
        "delayed_starts": count + np.append(0, np.cumsum(per_sender)),
    }
