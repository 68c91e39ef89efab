"""The transition diagram of one cell, drawn from its table."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikenet.analysis import Analysis
from spikenet.lumping.chain import Chain
from spikenet.lumping.tables.table import Table
from spikenet.model.description.cells import Cells
from spikenet.model.network import Network
from spikenet.plot import style
from spikenet.plot.count_selection import facilitation, numbers
from spikenet.plot.diagrams import boxes_and_arrows
from spikenet.plot.diagrams.boxes_and_arrows import Edge
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import TooLargeError

_MOST_CELLS = 120
_SPACING = 1.9


def transition_diagram(model: Network | Chain | Table, ax: Axes | None = None) -> Axes:
    """Draw the states of one cell, with an arrow for each move between them.

    The model must have finitely many cell states. The levels of the potential are arranged in a
    ring, or from left to right if there are fewer than four. Each population has a diagram of its
    own. An input that changes nothing has no arrow.

    A circle is a state with a facilitated synapse, and a square is one without. If a hook makes a
    random draw, each state that it can lead to gets an arrow, with its share of the rate.

    Parameters
    ----------
    model
        A network, its chain, or the chain's table. It may have up to 120 cell states.
    ax
        Where to draw; by default on a new figure.
    """
    style.require("model", model, Network | Chain | Table, "a Network, a Chain or a Table")
    if isinstance(model, Network):
        # Delays do not change what one cell can do.
        model = Analysis(model._on_graph(model.graph.delayed_by(0))).one_cell.table
    table = model if isinstance(model, Table) else model.table
    if len(table) > _MOST_CELLS:
        raise TooLargeError(f"a diagram has room for {_MOST_CELLS} cell states, not {len(table):,}")
    cells, facilitated = table.cells, facilitation(table.cells)
    members = [np.flatnonzero(table.populations == p) for p in np.unique(table.populations)]
    changing = {name for some in members for name in cells.varying if _varies(cells, name, some)}
    extras = [name for name in cells.varying if name in changing - {"potential", "facilitated"}]

    places, left = np.zeros((len(table), 2)), 0.0
    for some in members:
        local = _layout(cells, some, extras)
        places[some] = local - (local[:, 0].min() - left, 0)
        left = places[some, 0].max() + 1.5 * _SPACING
    ax = boxes_and_arrows.canvas(ax, places, margin=1.1, inches=0.6)
    nodes = []
    for k, place in enumerate(places):
        fill = style.FACILITATED_BELOW if facilitated[k] else style.UNFACILITATED_BELOW
        line = style.FACILITATED if facilitated[k] else style.UNFACILITATED
        nodes.append(boxes_and_arrows.token(place, facilitated[k], fc=fill, ec=line, zorder=3))
        ax.add_patch(nodes[-1])
        lines = [("potential", "facilitated"), extras] if extras else [("potential", "facilitated")]
        texts = [", ".join(_short(cells[k][name]) for name in names) for names in lines]
        boxes_and_arrows.Label(ax, place, "\n".join(texts), min(0.28, 1.3 / max(map(len, texts))))
    edges = _edges(table)
    boxes_and_arrows.connect(ax, places, nodes, edges)
    if len(members) > 1:
        _name_populations(ax, cells, members, places, changing)
    keys = [boxes_and_arrows.key(_described(table, name), look) for _, _, name, look in edges]
    title = f"each state: {', '.join(['potential', 'facilitated', *extras])}"
    style.legend(
        ax,
        sorted(keys, key=lambda key: -key.get_linewidth()),
        title=style.literal(title),
        centred=True,
    )
    return ax


def _name_populations(
    ax: Axes, cells: Cells, members: list[Ints], places: Floats, changing: set[str]
) -> None:
    """Write under each diagram the fields that set its population apart."""
    names, (bottom, top) = [name for name in cells.varying if name not in changing], ax.get_ylim()
    for some in members:
        row, across = cells[int(some[0])], places[some, 0]
        words = [
            row[name] if name in ("neuron", "synapse") else f"{name}={row[name]}"
            for name in names
            if row[name] is not None
        ]
        middle = (across.min() + across.max()) / 2
        boxes_and_arrows.Label(ax, (middle, bottom), "\n".join(words), 0.25, va="top")
    ax.set_ylim(bottom - 0.33 * len(names), top)


def _varies(cells: Cells, name: str, some: Ints) -> bool:
    return len({cells.columns[name][k] for k in some}) > 1


def _layout(cells: Cells, some: Ints, extras: list[str]) -> Floats:
    """Place a population: a column or spoke for each potential, a row or ring for the rest."""
    level = np.unique(numbers(cells, "potential")[some], return_inverse=True)[1]
    order = facilitation(cells)[some] * len(cells) + cells.groups(extras)[some]
    row, levels = np.unique(order, return_inverse=True)[1], level.max() + 1
    if levels < 4:
        return np.asarray(np.column_stack([1.4 * level, row]) * _SPACING)
    radius = _SPACING * (0.45 / np.sin(np.pi / levels) + row)
    angle = np.pi / 2 + 2 * np.pi * (level + 0.5) / levels
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _edges(table: Table) -> list[Edge]:
    edges: list[Edge] = []
    sizes = np.multiply.outer(table.amounts, table.weights)
    outcomes, chances = table.inputs()
    for size in np.unique(sizes).tolist():
        look = {"color": style.GUIDE, "linewidth": 1.1, "linestyle": "-" if size == 1 else ":"}
        after, shares = outcomes[:, sizes == size], chances[:, sizes == size]
        moving = (shares > 0) & (after != np.arange(len(table)))
        name = f"input {size:+g}".replace("-", "−")
        if (shares[moving] < 1).any():
            name += f", probability {_between(shares[moving])}"
        pairs = zip(np.nonzero(moving)[2].tolist(), after[moving].tolist(), strict=True)
        edges += [(k, to, name, look) for k, to in dict.fromkeys(pairs)]
    looks = boxes_and_arrows.looks(table.kinds.tolist())
    moves = zip(table.sources.tolist(), table.targets.tolist(), table.kinds.tolist(), strict=True)
    return edges + [
        (source, target, kind, looks[kind]) for source, target, kind in dict.fromkeys(moves)
    ]


def _described(table: Table, kind: str) -> str:
    of_kind, name = table.kinds == kind, style.literal(kind)
    if not of_kind.any():
        return name
    # Outcomes that differ only in what they deliver share an arrow.
    arrows = np.unique(
        table.sources[of_kind] * len(table) + table.targets[of_kind], return_inverse=True
    )[1]
    return f"{name}, rate {_between(np.bincount(arrows, table.rates[of_kind]).astype(float))}"


def _between(values: Floats) -> str:
    return " to ".join(dict.fromkeys(map(style.number, (values.min(), values.max()))))


def _short(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:.3g}"
    return "–" if value is None else str(value)
