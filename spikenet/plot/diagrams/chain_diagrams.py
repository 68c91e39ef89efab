"""Pictures of a chain of head counts: its graph, and the pattern of its matrix."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from scipy import optimize, sparse
from scipy.sparse import csgraph

from spikenet.lumping import paper
from spikenet.lumping.chain import Chain, lump
from spikenet.lumping.regions import REGION_NAMES
from spikenet.lumping.states.successors import successors
from spikenet.model.network import Network
from spikenet.plot import style
from spikenet.plot.diagrams import boxes_and_arrows
from spikenet.plot.diagrams.boxes_and_arrows import RADIUS
from spikenet.plot.diagrams.state_order import in_order, places
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import TooLargeError

_MOST_BOXES, _MOST_NUMBERED, _MOST_ROWS = 130, 60, 500_000
#: The fills of R*, R′ without A, and A.
REGION_COLOURS = ("#F4D3E4", "#FFFFFF", "#D4D4D4")


def state_graph(model: Network | Chain, ax: Axes | None = None) -> Axes:
    """Draw each state of a small chain as a box, and each move as an arrow.

    A box shows head counts, and its colour shows its region, as defined in `Chain.regions`. For the
    paper's model, a box has a column for each potential, with the unfacilitated neurons above the
    facilitated ones. For another model, a box lists the counts in the order of `Chain.cells`.

    A number in the corner is the state's row in `matrix_pattern`. Moves that change no count are
    left out.

    Parameters
    ----------
    model
        A network or its chain, with at most 130 states.
    ax
        Where to draw; by default on a new figure.
    """
    chain = _chain(model, _MOST_BOXES)
    order = in_order(chain.states)
    states, regions = chain.states[order], chain.regions[order]
    moves = list(_moves(chain, states))
    links = [(a, b, kind) for kind, rows, to, _ in moves for a, b in zip(rows, to, strict=True)]
    links = list(dict.fromkeys(link for link in links if link[0] != link[1]))
    spots = _layout(len(states), np.array([link[:2] for link in links], dtype=int).reshape(-1, 2))
    ax = boxes_and_arrows.canvas(ax, spots, margin=0.9, inches=0.45)

    boxes = []
    for z, spot, region, row in zip(states, spots, regions, np.cumsum(regions == 0), strict=True):
        box = Rectangle(spot - RADIUS, 2 * RADIUS, 2 * RADIUS, fc=REGION_COLOURS[region], lw=0.6)
        box.set(edgecolor=style.DATA, zorder=3, gid=" ".join(map(str, z)))
        boxes.append(ax.add_patch(box))
        lines = [" ".join(map(str, part)) for part in (z[::2], z[1::2])]
        if not chain.outline.is_plain_paper:
            lines = textwrap.wrap(" ".join(map(str, z)), 2 * int(np.ceil(len(z) ** 0.5)))
        height = min(0.27, 1.4 / max(map(len, lines)), 0.5 / len(lines))
        boxes_and_arrows.Label(ax, spot - (0, 0.1 * (not region)), "\n".join(lines), height)
        if not region:
            boxes_and_arrows.Label(ax, spot - (0.4, -0.3), str(row), 0.22, ha="left", weight="bold")
    looks = boxes_and_arrows.looks(chain.table.kinds.tolist())
    looks["spike"]["linewidth"] = 1.3
    edges = [(a, b, kind, looks[kind]) for a, b, kind in links]
    boxes_and_arrows.connect(ax, spots, boxes, edges)
    names = paper.REGIONS if chain.parameters else REGION_NAMES
    keys = [Patch(fc=REGION_COLOURS[r], ec=style.DATA, label=names[r]) for r in np.unique(regions)]
    arrows = [boxes_and_arrows.key(style.literal(kind), look) for _, _, kind, look in edges]
    style.legend(ax, [*keys, *arrows], columns=5, centred=True)
    return ax


def matrix_pattern(model: Network | Chain, ax: Axes | None = None) -> Axes:
    """Draw which entries of the rate matrix T are not zero, coloured by the kind of move.

    T is the generator restricted to the region R*, as in `Chain.blocks`. Entry (i, j) belongs to
    the move from state i to state j.

    If there are at most 60 states, each entry shows how many cells can make the move. The rate of
    the move is this number times the rate for one cell.

    Parameters
    ----------
    model
        A network or its chain, with at most 500,000 states.
    ax
        Where to draw; by default on a new figure.
    """
    chain = _chain(model, _MOST_ROWS)
    states = chain.states[chain.regions == 0]
    states, size = states[in_order(states)], len(states)
    ax = style.axes(ax, (6.0, 6.2))
    looks, numbered = boxes_and_arrows.looks(chain.table.kinds.tolist()), size <= _MOST_NUMBERED
    found: dict[str, list[Ints]] = {}
    for kind, rows, columns, heads in _moves(chain, states):
        kept = (columns >= 0) & (columns != rows)
        found.setdefault(kind, []).append(np.array([rows, columns, heads])[:, kept])
    dots: dict[str, Any] = {"ls": "", "marker": "s", "ms": max(250 / (size + 1), 0.6), "mew": 0}
    keys: list[Artist] = []
    for kind, pieces in found.items():
        rows, columns, heads = np.hstack(pieces)
        entries = sparse.coo_array((heads, (rows, columns)), (size, size))
        colour = looks[kind]["color"]
        entries.sum_duplicates()
        if numbered:
            for row, column, factor in zip(
                entries.row + 1, entries.col + 1, entries.data, strict=True
            ):
                ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fc=colour, ec="white"))
                boxes_and_arrows.Label(
                    ax, (column, row + 0.05), str(factor), 0.65, color="white", gid=kind
                )
        else:
            ax.plot(
                entries.col + 1, entries.row + 1, color=colour, gid=kind, rasterized=True, **dots
            )
        name = style.literal(kind.replace("_", " "))
        if entries.nnz:
            keys.append(Patch(color=colour, label=name))
    diagonal = np.arange(1, size + 1)
    look: dict[str, Any] = {"ls": "", "marker": ".", "ms": 4} if numbered else {"lw": 0.5}
    keys += ax.plot(diagonal, diagonal, color=style.GUIDE, label="diagonal", **look)
    if not size:
        style.note(ax, "R* is empty")
    edge = max(size, 1) + 0.5
    ax.set(
        xlim=(0.5, edge), ylim=(edge, 0.5), aspect="equal", xlabel="to state", ylabel="from state"
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    style.legend(ax, keys, columns=4)
    return ax


def _chain(model: Network | Chain, most: int) -> Chain:
    style.require("model", model, Network | Chain, "a Network or a Chain")
    chain = model if isinstance(model, Chain) else lump(model)
    if chain.size > most:
        raise TooLargeError(f"this plot has room for {most:,} states, too few for {chain!r}")
    return chain


def _moves(chain: Chain, states: Ints) -> Iterator[tuple[str, Ints, Ints, Ints]]:
    """Yield each move's kind, the rows that it leaves and enters, and how many can make it."""
    table = chain.table
    for move, rows, _, after in successors(table, states.T):
        heads = states[rows, table.sources[move]]
        yield str(table.kinds[move]), rows, places(after.T, states), heads


def _layout(size: int, links: Ints) -> Floats:
    """Put nodes on a staggered grid, where no two overlap, so that linked ones are close."""
    graph = sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    rows = int(np.ceil(np.sqrt(1.1 * size)))
    columns = int(np.ceil(1.4 * size / rows))
    row, column = np.divmod(np.arange(rows * columns), columns)
    grid = np.column_stack([2.4 * (column + row % 2 / 2), 1.8 * row])
    grid -= grid.mean(axis=0)

    # Classical scaling of the distances in the graph gives a first placing.
    centre = np.eye(size) - 1 / size
    vectors = np.linalg.eigh(centre @ hops**2 @ centre)[1][:, [0, min(1, size - 1)]]
    wanted = vectors * np.sqrt(size) * grid.std(axis=0)
    spot = optimize.linear_sum_assignment(((wanted[:, None] - grid) ** 2).sum(axis=-1))[1]

    # Exchanges of two nodes, or of a node and a gap, then shorten the arrows.
    spot = np.append(spot, np.setdiff1d(np.arange(len(grid)), spot))
    linked = np.pad(hops == 1, (0, len(grid) - size)).astype(float)
    lengths = np.linalg.norm(grid[:, None] - grid, axis=-1) ** 1.5
    for _ in range(20 * size):
        apart = lengths[np.ix_(spot, spot)]
        moved = linked @ apart
        change = moved - np.diag(moved)[:, None]
        change = change + change.T + 2 * linked * apart
        if change.min() > -1e-9:
            break
        pair = list(np.unravel_index(change.argmin(), change.shape))
        spot[pair] = spot[pair[::-1]]
    return np.asarray(grid[spot[:size]])
