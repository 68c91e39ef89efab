"""The fixed points of the mean field against a parameter, and its folds over two parameters."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.network import Network
from spikenet.plot import style
from spikenet.quasistationary.mean_field.diagram import Bifurcation
from spikenet.quasistationary.mean_field.diagram import bifurcation as follow_fixed_points
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.support.array_types import Floats

_MARKS = {"fold": ("D", "fold"), "hopf": ("s", "Hopf point")}
# A branch has faded out if it ends below this share of its highest firing rate.
_FADED = 1e-3


def bifurcation(
    diagram: Bifurcation,
    ax: Axes | None = None,
    *,
    sweep: Sweep | None = None,
    quantity: Quantity | None = None,
    **fields: Any,
) -> Axes:
    """Draw the fixed points against the parameter: stable ones solid, and unstable ones dashed.

    Parameters
    ----------
    diagram
        A result of `bifurcation`.
    ax
        Where to draw; by default on a new figure.
    sweep
        A result of `sweep` over the same parameter. Its quasi-stationary means are drawn on top of
        the curves. Means that are not exact get bars of two standard errors.
    quantity, fields
        What to show: a quantity, or the number of cells that match. By default it is the firing
        rate of one neuron.
    """
    style.require("diagram", diagram, Bifurcation, "a result of bifurcation")
    style.require("sweep", sweep, Sweep | None, "a result of sweep")
    shown = asked(quantity, fields) if quantity is not None or fields else None
    if sweep:
        _require_same_parameter(diagram, sweep)
    curves = [b.firing_rate if shown is None else b.mean(shown) for b in diagram.branches]
    ax = style.axes(ax)
    for branch, heights in zip(diagram.branches, curves, strict=True):
        kind, dashes = ("stable", "-") if branch.stable else ("unstable", "--")
        ax.plot(branch.values, heights, color=style.THEORY, ls=dashes, label=kind, gid=kind)
    for kind, (marker, label) in _MARKS.items():
        marks = [
            (branch.values[end], heights[end])
            for branch, heights in zip(diagram.branches, curves, strict=True)
            for end in (0, -1)
            if branch.ends[end] == kind
        ]
        if marks:
            look: dict[str, Any] = {"color": style.THEORY, "mfc": "white", "ms": 5, "gid": kind}
            ax.plot(*np.transpose(marks), marker, label=label, **look)
    if sweep:
        _draw_sweep(ax, sweep, diagram.parameter, shown)
    if not diagram.branches:
        style.note(ax, "no fixed point at which the network spikes")
    # The whole range is shown, since it matters where there is no fixed point.
    ax.update_datalim([(limit, 0) for limit in diagram.limits])
    ax.autoscale_view()
    height = "firing rate" if shown is None else style.literal(str(shown))
    ax.set(xlabel=style.literal(diagram.parameter), ylabel=height)
    style.legend(ax, columns=5)
    return ax


def borders(
    grid: Sweep, make_network: Callable[..., Network], x: str, y: str
) -> tuple[Floats, Floats]:
    """Return the mean field's folds in a sweep over x and y, and where its activity fades out.

    Both are rows (x, y). They are sought along a parameter with real values, once for each value of
    the other. Each curve comes in one run of rows, and a row of NaN stands between two curves.
    """
    if not callable(make_network):
        raise TypeError(f"fold must be the sweep's make_network, not {make_network!r}")
    along = _real_parameter(grid, x, y)
    across = y if along == x else x
    fixed = {name: values[0] for name, values in grid.parameters.items() if name not in (x, y)}
    limits = {along: (min(grid.parameters[along]), max(grid.parameters[along]))}
    levels = sorted(grid.parameters[across])
    makers = [functools.partial(make_network, **fixed, **{across: level}) for level in levels]
    diagrams = [follow_fixed_points(make, limits) for make in makers]
    folds = _joined([diagram.folds for diagram in diagrams], levels)
    fades = _joined([_fade_points(diagram) for diagram in diagrams], levels)
    return (folds, fades) if along == x else (folds[:, ::-1], fades[:, ::-1])


def _fade_points(diagram: Bifurcation) -> Floats:
    """Return the parameter's values at which a stable branch falls to the firing rate 0."""
    low, high = diagram.limits
    margin = 1e-6 * (high - low)
    return np.sort(
        [
            branch.values[end]
            for branch in diagram.branches
            for end in (0, -1)
            if branch.stable
            and not branch.ends[end]
            and low + margin < branch.values[end] < high - margin
            and branch.firing_rate[end] < _FADED * branch.firing_rate.max()
        ]
    )


def _joined(values: list[Floats], levels: list[float]) -> Floats:
    """Join the values found at each level into curves of rows (value, level), with NaN between."""
    rows: list[tuple[float, float]] = []
    for order in range(max(map(len, values))):
        for k, (level, found) in enumerate(zip(levels, values, strict=True)):
            # Where the number of values changes, it is not known which curve goes on.
            if not k or len(found) != len(values[k - 1]):
                rows.append((np.nan, np.nan))
            if order < len(found):
                rows.append((found[order], level))
    return np.reshape(rows, (-1, 2))


def _real_parameter(grid: Sweep, x: str, y: str) -> str:
    """Choose the parameter along which to seek the folds: the first that was given floats."""
    for name in (x, y):
        if not all(type(value) in (int, float) for value in grid.parameters[name]):
            raise ValueError(
                f"a fold can be drawn only if both parameters are numbers, and {name} has other "
                "values"
            )
    for name in (x, y):
        values = grid.parameters[name]
        if len(set(values)) > 1 and any(type(value) is float for value in values):
            return name
    raise ValueError(
        f"a fold can be found only along a parameter with real values, and {x} and {y} are whole "
        "numbers. Write the values of a rate as floats, such as [4.0, 5.0]"
    )


def _require_same_parameter(diagram: Bifurcation, sweep: Sweep) -> None:
    varied = [name for name, values in sweep.parameters.items() if len(values) > 1]
    if diagram.parameter not in sweep.parameters or set(varied) - {diagram.parameter}:
        raise ValueError(
            f"sweep must vary {diagram.parameter} alone, but its parameters are "
            f"{varied or list(sweep.parameters)}"
        )
    sizes = {point.model["size"] for point in sweep.points if point.model}
    if others := sizes - {diagram.model["size"]}:
        raise ValueError(f"sweep is for N = {min(others)}, not for N = {diagram.model['size']}")


def _draw_sweep(ax: Axes, sweep: Sweep, parameter: str, shown: Quantity | None) -> None:
    values = np.array(sweep.parameters[parameter], dtype=float)
    heights = (sweep.firing_rate if shown is None else sweep.mean(shown)).ravel()
    # A sweep keeps no standard error of the firing rate.
    errors = np.zeros(len(values)) if shown is None else sweep.stderr(shown).ravel()
    method, converged = sweep.method.ravel(), sweep.converged.ravel()
    kinds = [
        ("QSD, exact", "o", method == "exact"),
        ("QSD, particles", "^", (method == "particles") & converged),
        ("not converged", "x", (method == "particles") & ~converged),
    ]
    for label, marker, of_kind in kinds:
        if (chosen := of_kind & ~np.isnan(heights)).any():
            ax.plot(values[chosen], heights[chosen], marker, color=style.DATA, ms=4, label=label)
            ax.errorbar(
                values[chosen], heights[chosen], 2 * errors[chosen], fmt="none", color=style.DATA
            )
