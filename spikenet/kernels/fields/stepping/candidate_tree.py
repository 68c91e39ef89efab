"""Find the earliest of the candidates of all cells, and fetch memory ahead of its use.

The tree is a tournament. Node k has the children 2k and 2k + 1, and each leaf is one cell.

Invariant: each node holds the time and the cell of the earliest candidate below it.
"""

import math

from spikenet.kernels.compiling.decorators import inlined, prefetch
from spikenet.kernels.compiling.random_bits import I64, U64
from spikenet.kernels.fields.memory import BLOCK, ModelArrays, State

_TIME, _CELL = range(2)
_ROOT = 1
# A network whose tree is no deeper than this stays in the processor's cache.
_CACHED_DEPTH = 12
# The candidate in a node at depth d comes about 2^d candidates from now. At these depths, the
# memory of its cell is fetched, then that of the cell's edges, and then that of their targets.
_CELL_DEPTH, _EDGES_DEPTH, _TARGETS_DEPTH = 8, 5, 2
# No more than so many edges of a bundle are fetched, and so many of their targets.
_MOST_EDGES, _MOST_TARGETS = 256, 8


@inlined
def earliest_time(state: State) -> float:
    return state.candidate_tree[_ROOT, _TIME]  # type: ignore[no-any-return]


@inlined
def earliest_cell(state: State) -> int:
    return I64(state.candidate_tree[_ROOT, _CELL])  # type: ignore[no-any-return]


@inlined
def clear(state: State) -> None:
    """Forget all candidates."""
    for node in range(len(state.candidate_tree)):
        state.candidate_tree[node, _TIME], state.candidate_tree[node, _CELL] = math.inf, 0.0


@inlined
def set_candidate(model: ModelArrays, state: State, cell: int, time: float) -> None:
    """Put a cell's candidate in its leaf, and correct the nodes above it."""
    tree, node, winner = state.candidate_tree, U64(_leaf(model, cell)), float(cell)
    while tree[node, _TIME] != time or tree[node, _CELL] != winner:
        tree[node, _TIME], tree[node, _CELL] = time, winner
        if node == _ROOT:
            break
        other_time = tree[node ^ U64(1), _TIME]
        # This takes the sibling if that is earlier, without a branch that nothing could predict.
        winner = tree[node ^ U64(other_time < time), _CELL]
        time, node = min(time, other_time), node >> U64(1)


@inlined
def fetch_ahead(model: ModelArrays, state: State, cell: int) -> None:
    """After a cell's candidate, ask for the memory of the cells that took its place in the tree.

    In a large network, waiting for memory would take longer than all the arithmetic.
    """
    if model.tree_depth <= _CACHED_DEPTH:
        return
    later = _winner_above(model, state, cell, _CELL_DEPTH)
    prefetch(model.edge_starts, later)
    prefetch(model.group_of, later)
    _fetch_cell(model, state, later, model.tree_depth - _CACHED_DEPTH + 2)

    fetch_edges(model, _winner_above(model, state, cell, _EDGES_DEPTH))

    soon = _winner_above(model, state, cell, _TARGETS_DEPTH)
    first, end = model.edge_starts[U64(soon)], model.edge_starts[U64(soon + 1)]
    for edge in range(first, min(end, first + _MOST_TARGETS)):
        _fetch_cell(model, state, I64(model.edge_targets[U64(edge)]), I64(2))


@inlined
def fetch_edges(model: ModelArrays, bundle: int) -> None:
    """Ask for the memory of a bundle of edges."""
    first, end = model.edge_starts[U64(bundle)], model.edge_starts[U64(bundle + 1)]
    for edge in range(first, min(end, first + _MOST_EDGES), BLOCK):
        prefetch(model.edge_targets, edge)
        prefetch(model.edge_weights, edge)


@inlined
def _fetch_cell(model: ModelArrays, state: State, cell: int, levels: int) -> None:
    """Ask for the memory of a cell, and of its lowest nodes."""
    prefetch(state.cells, cell * model.cell_step)
    for level in range(levels):
        prefetch(state.candidate_tree, 2 * (_leaf(model, cell) >> level))


@inlined
def _winner_above(model: ModelArrays, state: State, cell: int, depth: int) -> int:
    node = _leaf(model, cell) >> (model.tree_depth - depth)
    return I64(state.candidate_tree[U64(node), _CELL])  # type: ignore[no-any-return]


@inlined
def _leaf(model: ModelArrays, cell: int) -> int:
    return (1 << model.tree_depth) + cell
