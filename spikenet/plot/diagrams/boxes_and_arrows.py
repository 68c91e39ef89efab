"""Boxes and arrows. A node is about one unit of the axes wide, and its text scales with it."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch, Patch, Rectangle
from matplotlib.path import Path
from matplotlib.text import Text

from spikenet.plot import style
from spikenet.support.array_types import Floats

#: Half the width of a node.
RADIUS = 0.45
#: An arrow's source, target, name and look.
Edge = tuple[int, int, str, dict[str, Any]]

_BENDS = np.array([0, *(sign * k / 16 for k in range(1, 11) for sign in (1, -1))])
_DASHES = ("-", "--", "-.", ":")


class Label(Text):
    """Text whose size is in the units of the axes, so that it fits its node on any figure."""

    def __init__(self, ax: Axes, place: Any, text: str, height: float, **look: Any) -> None:
        look = {"ha": "center", "va": "center", **look}
        super().__init__(place[0], place[1], style.literal(text), **look)
        self._height, self._ax = height, ax
        self.set(in_layout=False, zorder=4)
        ax.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        low, high = self._ax.transData.transform([(0, 0), (0, self._height)])[:, 1]
        point: Any = renderer.points_to_pixels(1.0)
        self.set_fontsize(max(abs(high - low) / point, 1))
        super().draw(renderer)


def canvas(ax: Axes | None, places: Floats, margin: float, inches: float) -> Axes:
    """Return bare axes round some places. A new figure has so many `inches` for each unit."""
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    width, height = (high - low) * min(inches, 14 / (high - low).max())
    ax = style.axes(ax, (max(width, 5.5), height + 0.7))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return ax


def token(place: Any, facilitated: bool, **look: Any) -> Patch:
    """Return a circle for a facilitated cell and a square for another, as in the paper."""
    if facilitated:
        return Circle(place, RADIUS, **look)
    half = 0.94 * RADIUS
    return Rectangle((place[0] - half, place[1] - half), 2 * half, 2 * half, **look)


def looks(kinds: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Choose a line for each kind of move: thick and black for a spike, and thin for the others."""
    others = dict.fromkeys(kind for kind in kinds if kind != "spike")
    # The paper's own transition keeps its colour in every model.
    ordered = sorted(others, key=lambda kind: kind != "lose_facilitation")
    chosen = zip(ordered, itertools.cycle(style.SERIES[1:]), itertools.cycle(_DASHES))
    thin = {kind: {"color": c, "linewidth": 0.9, "linestyle": ls} for kind, c, ls in chosen}
    return {"spike": {"color": style.DATA, "linewidth": 1.7, "linestyle": "-"}, **thin}


def key(label: str, look: dict[str, Any]) -> Line2D:
    """Return the legend's entry for a kind of arrow."""
    return Line2D([], [], label=label.replace("_", " "), **look)


def arrow(ax: Axes, points: Any, **look: Any) -> None:
    """Draw an arrow along the Bézier curve of two to four control points."""
    code = {2: Path.LINETO, 3: Path.CURVE3, 4: Path.CURVE4}[len(points)]
    path = Path(points, [Path.MOVETO, *[code] * (len(points) - 1)])
    patch = FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=10, **look)
    patch.set_in_layout(False)
    ax.add_artist(patch)


def connect(ax: Axes, places: Floats, nodes: Sequence[Patch], edges: Iterable[Edge]) -> None:
    """Draw arrows between nodes, each bent so as to pass the other nodes and arrows."""
    along = np.linspace(0, 1, 33)[:, None, None]
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    middles = np.zeros((0, 2))
    for source, target, name, look in edges:
        start, end, gid = places[source], places[target], f"{name}: {source}→{target}"
        if source == target:
            loop = RADIUS * np.array([(-0.4, 1), (-1.3, 2.4), (1.3, 2.4), (0.4, 1)])
            arrow(ax, start + loop, gid=gid, **look)
            continue
        across = np.array([end[1] - start[1], start[0] - end[0]])
        controls = (start + end) / 2 + _BENDS[:, None] * across
        curves = _blossom(start, controls, end, along, along)
        others = np.delete(places, [source, target], axis=0)
        hits = _crowding(curves, others, 1.8 * RADIUS).max(axis=0)
        twins = _crowding(curves[len(along) // 2], middles, 0.6 * RADIUS)
        outside = ((curves < low) | (curves > high)).any(axis=(0, 2))
        best = int(np.argmin(10 * hits + 2 * twins + 20 * outside + np.abs(_BENDS)))
        middles = np.vstack([middles, curves[len(along) // 2, best]])

        # matplotlib can cut an arrow at its nodes too, but takes seconds over it at every drawing.
        fine = np.linspace(0, 1, 400)[:, None]
        curve, free = _blossom(start, controls[best], end, fine, fine), np.ones(len(fine), bool)
        for k in (source, target):
            norm = 2 if isinstance(nodes[k], Circle) else np.inf
            free &= np.linalg.norm(curve - places[k], norm, axis=1) > RADIUS
        a, b = fine[free][[0, -1]]
        cut = [_blossom(start, controls[best], end, *pair) for pair in ((a, a), (a, b), (b, b))]
        arrow(ax, cut, gid=gid, **look)


def _blossom(start: Floats, control: Floats, end: Floats, s: Floats, t: Floats) -> Floats:
    """Return the control point of a quadratic curve's piece from s to t; if s = t, its point."""
    return (1 - s) * ((1 - t) * start + t * control) + s * ((1 - t) * control + t * end)


def _crowding(points: Floats, obstacles: Floats, reach: float) -> Floats:
    """Return how deep each point lies within reach of the obstacles."""
    gaps = np.hypot(points[..., :1] - obstacles[:, 0], points[..., 1:] - obstacles[:, 1])
    return np.asarray(np.maximum(1 - gaps / reach, 0).sum(axis=-1))
