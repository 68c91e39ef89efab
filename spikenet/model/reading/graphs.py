"""How arrays, frames and networkx graphs are read."""

from collections.abc import Hashable
from types import EllipsisType
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.graph import BlockGraph, Graph, as_amount, as_weights, graph_of
from spikenet.model.reading import node_labels
from spikenet.model.reading.node_labels import Nodes, shown
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.support.memory import fits_in_memory

#: The name of an edge attribute, None for weights of 1, or ``...`` if the user did not say.
Weight = Hashable | EllipsisType
SelfEdges = Literal["refuse", "drop", "keep"]

#: What a network needs for each neuron while it is built, edges aside.
BYTES_PER_NEURON = 96
#: Edge attributes in which file formats number their edges.
_IDENTIFIERS = frozenset({"id", "key", "networkx_key"})


@attrs.frozen(eq=False)
class _Links:
    """What every form of graph is read into: edge k leads from sources[k] to targets[k]."""

    nodes: Nodes
    sources: Ints
    targets: Ints
    weights: NDArray[Any]


def read_graph(
    graph: Any,
    weight: Weight = ...,
    nodes: Any = None,
    self_edges: SelfEdges = "refuse",
    delay: Any = None,
) -> tuple[Nodes, Graph]:
    """Return the labels and the edges of a graph. `Network.from_graph` describes the arguments.

    The `delay` is not read here. It only tells which attributes of the edges go unused.
    """
    check_self_edges(self_edges)
    order = None if nodes is None else node_labels.read_nodes(nodes)
    if is_networkx(graph):
        if weight is ...:
            _warn_of_unused_attributes(graph, delay)
        links = _from_networkx(graph, weight, order, self_edges)
    elif weight is not ...:
        raise TypeError("weight= names an edge attribute, which only a networkx graph has")
    elif (frame := node_labels.as_pandas(graph)) is not None and frame.ndim == 2:
        links = _from_frame(frame, order)
    else:
        links = _from_matrix(graph, order)
    edges = _as_graph(links, self_edges)
    if not isinstance(links.nodes, range):
        node_labels.warn_of_blanks(links.nodes)
        if order is None:
            node_labels.warn_of_respellings(links.nodes)
            node_labels.warn_of_numbering(links.nodes)
    return links.nodes, edges


def is_networkx(graph: Any) -> bool:
    """Say whether this is a graph of networkx, without importing that."""
    return hasattr(type(graph), "is_directed") and hasattr(type(graph), "edges")


def check_self_edges(self_edges: str) -> None:
    """Refuse an unknown treatment of self-edges."""
    if self_edges not in ("refuse", "drop", "keep"):
        raise ValueError(f"self_edges must be 'refuse', 'drop' or 'keep', not {self_edges!r}")


def read_blocks(weights: Any, sizes: list[int], self_edges: SelfEdges) -> BlockGraph:
    """Return the graph with a weight for each ordered pair of populations."""
    if (frame := node_labels.as_pandas(weights)) is not None and frame.ndim == 2:
        weights = _frame_values(in_population_order(frame))
    matrix = numbers_in("weights", _unmasked(weights))
    if matrix.shape != (len(sizes),) * 2:
        raise ValueError(
            f"weights must have a row and a column for each of the {len(sizes)} populations, as "
            f"[source][target], not the shape {matrix.shape}"
        )
    rows = [
        [as_amount(validate.real("each weight", 0 + w)) for w in row] for row in matrix.tolist()
    ]
    return BlockGraph(tuple(sizes), tuple(map(tuple, rows)), self_edges == "keep")


def in_population_order(frame: Any, name: str = "weights") -> Any:
    """Sort an axis that holds the numbers of the populations, and match the columns to the rows."""
    rows, columns = numbered = [node_labels.numbers_places(axis) for axis in frame.axes]
    frame = frame.sort_index() if rows else frame
    if frame.index.is_unique and set(frame.index) == set(frame.columns):
        return frame[list(frame.index)]
    if not any(numbered):
        validate.warn(
            f"the rows of {name} are {list(frame.index)} and its columns {list(frame.columns)}, "
            "so they are read by position. Give both the same labels, or pass {name}.to_numpy()"
        )
    return frame.sort_index(axis=1) if columns else frame


def numbers_in(name: str, values: Any) -> NDArray[Any]:
    """Return a plain numeric array in the machine's byte order, without a unit."""
    values = validate.unitless(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must have rows of one length") from None
    if array.dtype == object and array.ndim:
        # So pandas hands over nullable columns, and columns of several types.
        array = np.array(validate.unitless(name, array.tolist()))
    if array.dtype.kind not in "biuf":
        odd = [item for item in array.ravel().tolist() if not _is_number(item)]
        example = f" such as {odd[0]!r:.60}" if odd else ""
        raise TypeError(f"{name} must hold numbers, not {array.dtype} values{example}")
    native = array.dtype.newbyteorder("=")
    return array.astype(np.float32 if native == np.float16 else native, copy=False)


def _as_graph(links: _Links, self_edges: SelfEdges) -> Graph:
    from scipy import sparse

    size = len(links.nodes)
    if not size:
        raise ValueError("graph has no nodes")
    kept = links.sources != links.targets if self_edges == "drop" else slice(None)
    sources, targets, weights = links.sources[kept], links.targets[kept], links.weights[kept]
    if not (is_finite := np.isfinite(weights)).all():
        k = is_finite.argmin()
        advice = "; write 0 for no edge, as fillna(0) does" if np.isnan(weights[k]) else ""
        raise ValueError(
            f"the weights of graph must be finite, not {weights[k].item()!r} from "
            f"{links.nodes[sources[k]]!r} to {links.nodes[targets[k]]!r}{advice}"
        )
    matrix = sparse.csr_array((as_weights(weights), (sources, targets)), shape=(size, size))
    if self_edges == "refuse" and matrix.diagonal().any():
        neuron = np.flatnonzero(matrix.diagonal()).item(0)
        raise ValueError(
            f"graph has a self-edge at {node_labels.name_of(neuron, links.nodes)}; pass "
            "self_edges='drop' to leave such edges out, or 'keep' to let a neuron receive its "
            "own spikes"
        )
    return graph_of(matrix)


def _from_matrix(matrix: Any, order: Nodes | None) -> _Links:
    from scipy import sparse

    if not sparse.issparse(matrix):
        matrix = numbers_in("graph", _unmasked(matrix))
    elif not matrix.dtype.isnative:
        matrix = matrix.astype(matrix.dtype.newbyteorder("="))
    size = _side(matrix.shape)
    fits_in_memory(f"a graph of shape {matrix.shape}", BYTES_PER_NEURON * size)
    if order is not None and len(order) != size:
        raise ValueError(f"nodes has {len(order)} labels, but graph has shape {matrix.shape}")
    entries = sparse.coo_array(matrix, copy=True)
    if entries.dtype == bool:
        entries.sum_duplicates()  # True and True make True, as in the matrix itself.
    return _Links(order or range(size), entries.row, entries.col, entries.data)


def _unmasked(matrix: Any) -> Any:
    """Put 0, which is no edge, for what is masked in a matrix or in its rows."""
    if isinstance(matrix, np.ma.MaskedArray):
        return matrix.filled(0)
    if isinstance(matrix, list | tuple) and not validate.SIMPLE.issuperset(map(type, matrix)):
        return [_unmasked(part) for part in matrix]
    return matrix


def _side(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"graph must be a square matrix, not one of shape {shape}")
    return int(shape[0])


def _from_frame(frame: Any, order: Nodes | None) -> _Links:
    rows, columns = node_labels.labels_from(frame.index), node_labels.labels_from(frame.columns)
    values = _frame_values(frame)
    shared = not set(rows).isdisjoint(columns)
    listed = order is not None and not node_labels.absent(rows + columns, order)
    if not (shared or listed) or (rows == columns and _are_not_names(frame.index, order)):
        return _frame_by_position(frame, values, order)
    if twice := node_labels.repeated(rows) + node_labels.repeated(columns):
        raise ValueError(
            f"graph repeats the labels {shown(twice)}, so its rows and columns cannot be matched; "
            "graph.to_numpy() is read by position"
        )
    nodes = _ordered(tuple(dict.fromkeys(rows + columns)), order)
    unlabelled = node_labels.is_row_numbers(frame.index) or node_labels.is_row_numbers(
        frame.columns
    )
    if order is None and unlabelled and len(rows) == len(columns) < len(nodes):
        validate.warn(
            f"graph has the rows {shown(rows)} and the columns {shown(columns)}, which make "
            f"{len(nodes)} nodes when they are matched by label. Pass nodes= to confirm it, or "
            "graph.to_numpy() to read it by position"
        )
    row, column = np.nonzero(values)
    sources = node_labels.places(rows, nodes)[row]
    targets = node_labels.places(columns, nodes)[column]
    return _Links(nodes, sources, targets, values[row, column])


def _frame_values(frame: Any) -> NDArray[Any]:
    values = frame.to_numpy()
    if values.dtype == object:
        values = np.where(frame.isna().to_numpy(), np.nan, values)
    try:
        return numbers_in("graph", values)
    except TypeError as error:
        raise TypeError(
            f"{error}. A frame is read as a matrix, with the names in its index and columns; "
            "for a list of edges, use networkx.from_pandas_edgelist"
        ) from None


def _are_not_names(axis: Any, order: Nodes | None) -> bool:
    """Whether an axis has labels that repeat, as cell types do, or numbers that `order` names."""
    labels = node_labels.labels_from(axis)
    renamed = (
        order is not None and node_labels.is_row_numbers(axis) and set(labels).isdisjoint(order)
    )
    return renamed or bool(node_labels.repeated(labels))


def _frame_by_position(frame: Any, values: NDArray[Any], order: Nodes | None) -> _Links:
    axes = [
        node_labels.labels_from(axis) for axis in frame.axes if not node_labels.is_row_numbers(axis)
    ]
    by_label = "If they are different neurons, list them all in nodes="
    if values.shape[0] != values.shape[1]:
        raise ValueError(
            f"graph must be a square matrix, not one of shape {values.shape}, as its rows and "
            f"columns share no label. {by_label}"
        )
    # A CSV file gives the rows 1, 2, 3 and the columns "1", "2", "3".
    if len({tuple(str(label).strip() for label in axis) for axis in axes}) > 1:
        validate.warn(
            f"the rows {shown(axes[0])} and columns {shown(axes[1])} of graph share no label, so "
            "row i and column i are taken to be the same neuron. If that is right, pass "
            "graph.to_numpy(). To match them by label, give both the same labels, of the same "
            f"type. {by_label}"
        )
    labels = next((axis for axis in axes if not node_labels.repeated(axis)), None)
    if labels is None or order is None or set(labels).isdisjoint(order):
        return _from_matrix(values, labels if order is None else order)
    links, place = _from_matrix(values, labels), node_labels.places(labels, _ordered(labels, order))
    return _Links(order, place[links.sources], place[links.targets], links.weights)


def _ordered(labels: Nodes, order: Nodes | None) -> Nodes:
    """Return the user's order of a graph's labels, which may add nodes without edges."""
    if order is not None and (missing := node_labels.absent(labels, order)):
        raise ValueError(f"nodes must list every node of graph, but it lacks {shown(missing)}")
    return labels if order is None else order


def _from_networkx(
    graph: Any, weight: Weight, order: Nodes | None, self_edges: SelfEdges
) -> _Links:
    labels = node_labels.labels_from(graph.nodes())
    nodes = _ordered(labels, order)
    place = dict(zip(graph.nodes(), node_labels.places(labels, nodes).tolist(), strict=True))
    # networkx leaves the defaults of a GraphML or GEXF file here, and not on the edges.
    defaults = graph.graph.get("edge_default", {})
    attribute = _weight_attribute(weight, _attributes(graph))
    edges = []
    for one, other, data in graph.edges(data=True):
        source, target = place[one], place[other]
        if source == target and self_edges == "drop":
            continue
        value = 1 if attribute is None else data.get(attribute, defaults.get(attribute, 1))
        value = int(value) if isinstance(value, bool | np.bool_) else value
        value = validate.real(f"the weight of edge {one, other}", value)
        edges.append((source, target, value))
        if source != target and not graph.is_directed():
            edges.append((target, source, value))
    sources, targets, weights = np.array(edges).reshape(-1, 3).T
    return _Links(nodes, sources.astype(np.int64), targets.astype(np.int64), weights)


def _attributes(graph: Any) -> list[dict[Hashable, Any]]:
    """Return the default attributes of the edges of a networkx graph, and those of each edge."""
    return [graph.graph.get("edge_default", {}), *(edge[2] for edge in graph.edges(data=True))]


def _weight_attribute(weight: Weight, records: list[dict[Hashable, Any]]) -> Hashable:
    """Return the attribute that holds the weights, given those of the defaults and each edge."""
    if weight is ...:
        return "weight"
    present = list(dict.fromkeys(name for record in records for name in record))
    if weight is not None and weight not in present and len(records) > 1:
        raise ValueError(f"no edge has the attribute weight={weight!r}; they have {present}")
    return weight


def _warn_of_unused_attributes(graph: Any, delay: Any) -> None:
    records = _attributes(graph)
    present = list(dict.fromkeys(name for record in records for name in record))
    read = {"weight", *_IDENTIFIERS, delay if isinstance(delay, str) else "weight"}
    numeric = [
        name
        for name in present
        if name not in read and any(_is_number(record.get(name)) for record in records)
    ]
    delays = [name for name in numeric if "delay" in str(name).lower()]
    if delays and delay is None:
        validate.warn(
            f"the edges of graph carry numbers under {shown(delays)}, but the network has no "
            f"delays. Pass delay={delays[0]!r} to use them, or delay=0 to leave them out"
        )
    unused = [name for name in numeric if name not in delays]
    if unused:
        used = "'weight' alone is read" if "weight" in present else "every edge has weight 1"
        confirm = "weight" if "weight" in present else None
        validate.warn(
            f"the edges of graph carry numbers under {shown(unused)}, but {used}. Pass "
            f"weight={unused[0]!r} to use them, or weight={confirm!r} to leave them out"
        )


def _is_number(value: Any) -> bool:
    """Whether a value is a number, with or without a unit, or is text that spells one."""
    try:
        float(getattr(value, "magnitude", value))
    except (TypeError, ValueError):
        return False
    return True
