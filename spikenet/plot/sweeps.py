"""Plots of a sweep: its lifetimes as curves, or as a map."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from spikenet.model.network import Network
from spikenet.plot import style
from spikenet.plot.bifurcation_diagram import borders
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.support.array_types import Floats
from spikenet.support.tables import distinct_texts

# Values are spaced on a logarithmic axis if they span this factor.
_WIDE = 50
# Up to so many values, each has its own tick.
_MOST_TICKS = 10
# Values are written with so many digits, unless it takes more to tell them apart.
_DIGITS = 4
_MARKS = {"not converged": "x", "extinct from the start": "v", "never dies": "^", "failed": "s"}


def lifetimes(grid: Sweep, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Draw the lifetime against one parameter, with a curve for each value of the others.

    The bars are two standard errors. A point that has not converged is marked with a cross. A point
    whose lifetime is not finite and positive is marked at the edge of the plot.

    Parameters
    ----------
    grid
        A result of `sweep`.
    ax
        Where to draw; by default on a new figure.
    x
        The parameter along the axis; by default the one with the most values.
    """
    x = _parameter(
        grid, "x", x, max(reversed(_names(grid)), key=lambda name: len(grid.parameters[name]))
    )
    ax, axis = style.axes(ax), _names(grid).index(x)
    places = _axis(ax.xaxis, x, grid.parameters[x])
    order = np.argsort(places)
    others = {n: distinct_texts(v, _DIGITS) for n, v in grid.parameters.items() if n != x}
    values, errors, kinds = (
        np.moveaxis(array, axis, -1).reshape(-1, len(places))[:, order]
        for array in (grid.lifetime, grid.lifetime_stderr, _kinds(grid))
    )
    colours: Any = style.SERIES
    if len(values) > len(colours):
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(values)))
    for k, texts in enumerate(itertools.product(*others.values())):
        named = zip(others, texts, strict=True)
        words = [f"{name} = {text}" for name, text in named if len(others[name]) > 1]
        shown = np.where((values[k] > 0) & (values[k] < np.inf), values[k], np.nan)
        label = style.literal(", ".join(words)) or None
        ax.errorbar(
            places[order], shown, 2 * errors[k], fmt="o-", ms=4, color=colours[k], label=label
        )
        for kind, marker in _MARKS.items():
            at, look = places[order][kinds[k] == kind], _look(marker, colours[k], kind)
            if kind == "not converged":
                ax.plot(at, shown[kinds[k] == kind], **look)
            else:
                edge = np.full(len(at), 0.97 if kind == "never dies" else 0.03)
                ax.plot(at, edge, transform=ax.get_xaxis_transform(), **look)
    if not ((values > 0) & (values < np.inf)).any():
        ax.set_ylim(1, 10)
    ax.set(yscale="log", ylabel="lifetime 1/γ")
    style.legend(ax, [*ax.get_legend_handles_labels()[0], *_keys(grid)])
    return ax


def lifetime_map(
    grid: Sweep,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    fold: Callable[..., Network] | None = None,
) -> Axes:
    """Draw the lifetime as a colour map over two parameters.

    Points that have not converged, or that have no finite lifetime, are marked as in `lifetimes`.

    Parameters
    ----------
    grid, ax
        As in `lifetimes`.
    x
        The parameter on the horizontal axis; by default the second one.
    fold
        The function that made the sweep's networks. If you give it, a line shows the folds of the
        mean field, where two of its fixed points meet and vanish. A second line, with squares,
        shows where its firing rate falls smoothly to 0, if it does. One of the two parameters must
        have real values.
    """
    varied = [name for name in _names(grid) if len(grid.parameters[name]) > 1]
    varied = _names(grid) if len(grid.parameters) == 2 else varied
    if len(varied) != 2:
        raise ValueError(f"a map needs two parameters that vary, not {varied}; see plot.lifetimes")
    x = _parameter(grid, "x", x, varied[1], varied)
    y = varied[1] if varied[0] == x else varied[0]
    lines = None if fold is None else borders(grid, fold, x, y)
    ax = style.axes(ax)
    across, up = _axis(ax.xaxis, x, grid.parameters[x]), _axis(ax.yaxis, y, grid.parameters[y])
    shape = [len(grid.parameters[name]) for name in varied]
    values, kinds = (
        (array.reshape(shape) if x == varied[1] else array.reshape(shape).T)[np.argsort(up)][
            :, np.argsort(across)
        ]
        for array in (grid.lifetime, _kinds(grid))
    )
    across, up = np.sort(across), np.sort(up)
    shown = np.ma.masked_where(~((values > 0) & (values < np.inf)), values)
    norm = LogNorm() if shown.count() else LogNorm(1, 10)
    mesh = ax.pcolormesh(
        _edges(across, ax.get_xscale()), _edges(up, ax.get_yscale()), shown, norm=norm
    )
    ax.figure.colorbar(mesh, ax=ax, label="lifetime 1/γ")
    for kind, marker in _MARKS.items():
        rows, columns = np.nonzero(kinds == kind)
        colour = style.THEORY if kind == "not converged" else style.DATA
        ax.plot(across[columns], up[rows], **_look(marker, colour, kind))
    keys = _keys(grid)
    if lines is not None:
        keys += _draw_borders(ax, *lines)
    style.legend(ax, keys)
    return ax


def _draw_borders(ax: Axes, folds: Floats, fades: Floats) -> list[Line2D]:
    outline = [withStroke(linewidth=3.5, foreground=style.DATA)]
    look: dict[str, Any] = {"color": "white", "path_effects": outline}
    label = "mean-field fold" if len(folds) else "no mean-field fold in this range"
    lines = ax.plot(*folds.T, ".-", label=label, gid="fold", **look)
    if len(fades):
        label = "mean-field rate falls to 0"
        lines += ax.plot(*fades.T, "s--", ms=4, label=label, gid="fade", **look)
    return lines


def _names(grid: Sweep) -> list[str]:
    style.require("grid", grid, Sweep, "a result of sweep")
    return list(grid.parameters)


def _parameter(grid: Sweep, name: str, given: str | None, usual: str, among: Any = None) -> str:
    if given is not None and given not in (among := among or _names(grid)):
        raise ValueError(f"{name} must be one of {among}, not {given!r}")
    return given or usual


def _kinds(grid: Sweep) -> Any:
    """Return the name of each point's mark, or ""."""
    life = grid.lifetime
    cases = [np.isnan(life), ~grid.converged, life == 0, life == np.inf]
    return np.select(cases, ["failed", "not converged", "extinct from the start", "never dies"], "")


def _look(marker: str, colour: Any, kind: str) -> dict[str, Any]:
    return {
        "ls": "",
        "marker": marker,
        "ms": 9,
        "mfc": "none",
        "mew": 1.5,
        "color": colour,
        "gid": kind,
    }


def _keys(grid: Sweep) -> list[Line2D]:
    present = [kind for kind in _MARKS if kind in _kinds(grid)]
    return [Line2D([], [], label=k, **_look(_MARKS[k], style.GUIDE, "key")) for k in present]


def _axis(axis: Any, name: str, values: tuple[Any, ...]) -> Floats:
    """Label an axis, and return where the values lie on it. Names are spaced evenly."""
    axis.set_label_text(style.literal(name))
    numeric = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    places = np.array(values if numeric else range(len(values)), dtype=float)
    if (
        numeric
        and 0 < _WIDE * places.min() <= places.max()
        and np.median(places) < places.mean() / 1.5
    ):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    elif not numeric or len(values) <= _MOST_TICKS:
        axis.set_ticks(places, [style.literal(text) for text in distinct_texts(values, _DIGITS)])
    return places


def _edges(places: Floats, scale: str) -> Floats:
    if scale == "log":
        return np.asarray(np.exp(_edges(np.log(places), "linear")))
    if len(places) == 1:
        return np.array([places[0] - 0.5, places[0] + 0.5])
    middles = (places[1:] + places[:-1]) / 2
    return np.array([2 * places[0] - middles[0], *middles, 2 * places[-1] - middles[-1]])
