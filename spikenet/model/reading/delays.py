"""How the argument `delay` of a network is read, and put on the edges of its graph."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.graph import BlockGraph, Edges, Graph
from spikenet.model.reading import node_labels
from spikenet.model.reading.graphs import in_population_order, is_networkx, numbers_in
from spikenet.model.reading.node_labels import Nodes, shown
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints

#: A number, a matrix, the name of an edge attribute, or None for no delay.
Delay = Any


def with_delay(
    graph: Graph, delay: Delay, nodes: Nodes, given: Any = None, sizes: Sequence[int] = ()
) -> Graph:
    """Return a graph with delays. `Network.from_graph` describes the forms of `delay`.

    Parameters
    ----------
    given
        The user's graph, or the user's weights between populations, from which `graph` was read.
    sizes
        The sizes of the populations, if the network is made of populations.
    """
    if delay is None:
        return graph
    size = len(nodes)
    if isinstance(delay, str):
        edges = graph.as_edges(size)
        return _on_edges(graph, edges, _from_attribute(given, delay, edges, nodes), nodes)
    matrix = _as_matrix(delay)
    if not matrix.shape:
        return graph.delayed_by(validate.non_negative("delay", matrix))
    if sizes and matrix.shape == (len(sizes),) * 2 and not _is_for_listed_neurons(graph, sizes):
        return _between_populations(graph, _population_matrix(matrix, given), sizes, nodes)
    if node_labels.as_pandas(matrix) is None:
        _require_shape(matrix.shape, size, sizes)
        if not graph.has_blocks:
            _require_same_order(given, nodes)
    else:
        matrix = _by_label(matrix, nodes, given, sizes)
    edges = graph.as_edges(size)
    if isinstance(matrix, np.ndarray):
        return _on_edges(graph, edges, _from_dense(matrix, edges, nodes), nodes)
    return _on_edges(graph, edges, _from_sparse(matrix, edges, nodes, given), nodes)


def _as_matrix(delay: Delay) -> Any:
    """Return a sparse matrix, a frame, or an array of any dimension. Missing entries are NaN."""
    from scipy import sparse

    if sparse.issparse(delay):
        return delay
    validate.refuse_unit("delay", delay)
    if (frame := node_labels.as_pandas(delay)) is not None and frame.ndim == 2:
        for _, column in frame.items():
            validate.refuse_unit("delay", column.to_numpy())
        return frame
    if isinstance(delay, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(delay), np.nan, numbers_in("delay", delay.data))
    return numbers_in("delay", delay)


def _is_for_listed_neurons(graph: Graph, sizes: Sequence[int]) -> bool:
    """Whether each population is one node of a graph, so that labels are those of the nodes."""
    return graph.has_edge_list and set(sizes) == {1}


def _values_of(frame: Any) -> Floats:
    values = frame.to_numpy()
    if values.dtype == object:
        values = np.where(frame.isna().to_numpy(), np.nan, values)
    return numbers_in("delay", values).astype(float)


def _population_matrix(matrix: Any, weights: Any) -> Floats:
    """Return the delays between populations. A frame is matched to a frame of weights by label."""
    if node_labels.as_pandas(matrix) is None:
        return np.array(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), dtype=float)
    labelled = node_labels.as_pandas(weights)
    if labelled is not None and labelled.shape == matrix.shape:
        rows, columns = in_population_order(labelled).axes
        if rows.is_unique and (set(rows), set(columns)) == tuple(map(set, matrix.axes)):
            return _values_of(matrix.loc[rows, columns])
    return _values_of(in_population_order(matrix, "delay"))


def _between_populations(graph: Graph, matrix: Floats, sizes: Sequence[int], nodes: Nodes) -> Graph:
    populations = np.repeat(np.arange(len(sizes)), sizes)
    if graph.is_complete:
        weight, to_itself = graph.block_weights.item(), graph.self_weights(1).item()
        if to_itself not in (0, weight):
            graph = graph.as_edges(len(nodes))
    if graph.has_edge_list:
        edges = graph.edge_list
        delays = matrix[populations[edges.sources], populations[edges.targets]]
        return _on_edges(graph, edges, delays, nodes)
    weights = np.broadcast_to(graph.block_weights, matrix.shape)
    for source, target in np.argwhere(weights).tolist():
        name = f"the delay from population {source} to population {target}"
        validate.non_negative(name, matrix[source, target])
    used = np.unique(matrix[weights != 0])
    if len(used) <= 1:
        return graph.delayed_by(float(used.sum()))
    return BlockGraph(
        tuple(sizes),
        tuple(map(tuple, weights.tolist())),
        bool(graph.self_weights(len(nodes)).any()),
        tuple(map(tuple, np.where(weights, matrix + 0.0, 0.0).tolist())),
    )


def _require_shape(shape: tuple[int, ...], size: int, sizes: Sequence[int]) -> None:
    if shape != (size, size):
        others = f", or {(len(sizes),) * 2} for the populations" if len(sizes) > 1 else ""
        raise ValueError(
            f"delay must be one number, or a matrix [source][target] of shape {size, size} for the "
            f"neurons{others}, not one of shape {shape}"
        )


def _require_same_order(given: Any, nodes: Nodes) -> None:
    """Refuse delays without labels if the weights have been put in order by their labels."""
    if (frame := node_labels.as_pandas(given)) is None:
        return
    for labels in map(node_labels.labels_from, frame.axes):
        if labels != tuple(nodes) and not node_labels.absent(labels, nodes):
            raise ValueError(
                f"graph was put in the order {shown(nodes)} by its labels, but delay has no "
                "labels. Give delay as a frame with the labels of graph"
            )


def _by_label(frame: Any, nodes: Nodes, given: Any, sizes: Sequence[int]) -> Floats:
    """Return the matrix of a frame in the order of the nodes."""
    rows, columns = map(node_labels.labels_from, frame.axes)
    unknown = node_labels.absent(rows + columns, nodes)
    twice = node_labels.repeated(rows) + node_labels.repeated(columns)
    if not unknown and not twice:
        matrix = np.full((len(nodes), len(nodes)), np.nan)
        places = node_labels.places(rows, nodes), node_labels.places(columns, nodes)
        matrix[np.ix_(*places)] = _values_of(frame)
        return matrix
    weights = node_labels.as_pandas(given)
    as_weights = weights is not None and all(
        map(lambda a, b: a.equals(b), frame.axes, weights.axes)
    )
    if not as_weights and not all(map(node_labels.is_row_numbers, frame.axes)):
        fault = f"repeats {shown(twice)}" if twice else f"has {shown(unknown)}, which are not nodes"
        raise ValueError(
            f"the labels of delay must be those of the nodes, but it {fault}; delay.to_numpy() is "
            "read by position"
        )
    _require_shape(frame.shape, len(nodes), sizes)
    _require_same_order(given, nodes)
    return _values_of(frame)


def _from_dense(matrix: NDArray[Any], edges: Edges, nodes: Nodes) -> Floats:
    """Return the entry of each edge. The others are ignored, unless they look misplaced."""
    sources, targets = edges.sources, edges.targets
    delays = matrix[sources, targets].astype(float)
    without_delay = np.flatnonzero((delays == 0) & (sources != targets))
    if len(without_delay):
        without_edge = (matrix > 0) & np.isfinite(matrix)
        without_edge[sources, targets] = False
        np.fill_diagonal(without_edge, False)
        if without_edge.any():
            k, stray = without_delay[0], divmod(int(without_edge.argmax()), len(nodes))
            raise ValueError(
                f"delay does not match the edges: it is 0 for the edge "
                f"{_between(nodes, sources[k], targets[k])}, but not {_between(nodes, *stray)}, "
                "where there is no edge. Is it transposed? If it is right, write 0 wherever there "
                "is no edge"
            )
    return delays


def _from_sparse(matrix: Any, edges: Edges, nodes: Nodes, given: Any) -> Floats:
    """Return the entry of each edge. The matrix must store one for each edge, and no other."""
    from scipy import sparse

    entries, size = sparse.coo_array(matrix), len(nodes)
    pairs, delays = _pairs(entries.row, entries.col, size), numbers_in("delay", entries.data)
    known = _pairs(edges.sources, edges.targets, size)
    if sparse.issparse(given):  # Its weights may include zeros.
        weights = sparse.coo_array(given)
        known = np.append(known, _pairs(weights.row, weights.col, size))
    stray = ~np.isin(pairs, known) & (entries.row != entries.col) & (delays != 0)
    if stray.any():
        pair = pairs[stray].item(0)
        raise ValueError(
            "delay does not match the edges: it has an entry "
            f"{_between(nodes, *divmod(pair, size))}, where there is no edge"
        )
    return _of_each_edge(edges, pairs, delays, nodes)


def _from_attribute(given: Any, name: str, edges: Edges, nodes: Nodes) -> Floats:
    if not is_networkx(given):
        raise TypeError(
            f"delay={name!r} names an edge attribute, which only a networkx graph has. Give a "
            "number or a matrix"
        )
    numbers = node_labels.places(node_labels.labels_from(given.nodes()), nodes).tolist()
    place = dict(zip(given.nodes(), numbers, strict=True))
    default = given.graph.get("edge_default", {}).get(name)
    kept = set(_pairs(edges.sources, edges.targets, len(nodes)).tolist())
    pairs, delays = [], []
    for one, other, data in given.edges(data=True):
        ways = [(one, other)] if given.is_directed() else [(one, other), (other, one)]
        for pair in kept.intersection(place[a] * len(nodes) + place[b] for a, b in ways):
            if (value := data.get(name, default)) is None:
                raise ValueError(
                    f"the edge {one, other} has no attribute delay={name!r}; it has {list(data)}"
                )
            what = f"the delay of edge {one, other}"
            validate.refuse_unit(what, value)
            pairs.append(pair)
            delays.append(validate.non_negative(what, value))
    return _of_each_edge(edges, np.array(pairs, dtype=np.int64), np.array(delays), nodes)


def _of_each_edge(edges: Edges, pairs: Ints, delays: NDArray[Any], nodes: Nodes) -> Floats:
    """Look up the delay of each edge in a list that may name a pair of neurons several times."""
    size = len(nodes)
    distinct, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    if (differs := (delays != delays[first][which]) & ~np.isnan(delays)).any():
        k = differs.argmax()
        raise ValueError(
            f"the parallel edges {_between(nodes, *divmod(pairs[k], size))} have the delays "
            f"{delays[first[which[k]]]} and {delays[k]}, but a pair of neurons can have only one"
        )
    wanted = _pairs(edges.sources, edges.targets, size)
    if (missing := ~np.isin(wanted, distinct)).any():
        pair = wanted[missing].item(0)
        raise ValueError(
            "delay does not match the edges: it has no entry for the edge "
            f"{_between(nodes, *divmod(pair, size))}. For a delay of 0, store a 0 there, or pass "
            "delay.toarray()"
        )
    return delays[first][np.searchsorted(distinct, wanted)].astype(float)


def _on_edges(graph: Graph, edges: Edges, delays: Floats, nodes: Nodes) -> Graph:
    """Return the graph with a delay for each of its edges. If all are equal, it keeps its form."""
    for k in np.flatnonzero(~(np.isfinite(delays) & (delays >= 0)))[:1]:
        name = f"the delay {_between(nodes, edges.sources[k], edges.targets[k])}"
        validate.non_negative(name, delays[k])
    if not len(delays) or not np.ptp(delays):
        return graph.delayed_by(float(delays[:1].sum()))
    return attrs.evolve(edges, delay=delays + 0.0)  # The sum turns −0.0 into 0.0.


def _pairs(sources: Any, targets: Any, size: int) -> Ints:
    """Return one number for each pair of neurons."""
    return np.asarray(sources.astype(np.int64) * size + targets)


def _between(nodes: Nodes, source: Any, target: Any) -> str:
    return f"from {nodes[int(source)]!r} to {nodes[int(target)]!r}"
