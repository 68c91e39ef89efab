"""The roots of the paper's mean-field equation against λ/β, and the flow of any mean field."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from spikenet.plot import style
from spikenet.quasistationary.mean_field.closed_form import roots_at
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.support.errors import ModelError


def mean_field_roots(
    solution: MeanField, ax: Axes | None = None, *, label: str | None = None, color: Any = None
) -> Axes:
    """Draw the two roots μ of the paper's mean-field equation against λ/β, for one N and θ.

    The curves end at the fold, which is the point where the two roots meet. The upper root is drawn
    solid, and is the metastable state. Dots mark the roots at the λ/β of `solution`.

    Parameters
    ----------
    solution
        A result of `mean_field`.
    ax
        Where to draw; by default on a new figure.
    label, color
        For telling several networks on the same axes apart.
    """
    style.require("solution", solution, MeanField, "a result of mean_field")
    if solution.parameters is None:
        raise ModelError("only the paper's model has roots; use bifurcation and plot.bifurcation")
    ax = style.axes(ax)
    p, fold = solution.parameters, solution.critical_ratio
    its_ratio = p.loss_rate / p.spike_rate if p.spike_rate else math.nan
    color = color or style.next_colour(ax, "upper")
    label = label or f"N = {p.size}, θ = {p.threshold}"
    if fold:
        # The branches meet as a square root does, so the points crowd towards the fold.
        end = fold if fold < math.inf else float(np.fmax(2, 1.5 * its_ratio))
        ratios = end * np.sin(np.linspace(0, np.pi / 2, 120)) ** 2
        ratios[-1] *= 1 - 1e-12
        roots = [roots_at(p.size, p.threshold, ratio) for ratio in ratios.tolist()]
        ax.plot(ratios, [pair[-1] for pair in roots], color=color, label=label, gid="upper")
        if fold < math.inf:
            lower = [0.0, *(pair[0] for pair in roots[1:])]
            ax.plot(ratios, lower, color=color, ls="--", gid="lower")
            ax.plot(fold, roots[-1][0], "D", color=color, mfc="white", ms=5, gid="fold")
        at_roots = np.full(len(solution.roots), its_ratio)
        ax.plot(at_roots, solution.roots, "o", color=color, ms=4, gid="own")
    else:
        style.note(ax, "no root at any λ/β")
    ax.set(xlabel="λ/β", ylabel="μ: facilitated neurons at threshold")
    kinds: dict[str, dict[str, Any]] = {
        "lower": {"label": "lower root", "ls": "--"},
        "fold": {"label": "fold", "ls": "", "marker": "D", "mfc": "white", "ms": 5},
        "own": {"label": "at the network's λ/β", "ls": "", "marker": "o", "ms": 4},
    }
    drawn = {line.get_gid() for line in ax.lines if np.size(line.get_xdata())}
    keys = [Line2D([], [], color=style.GUIDE, **kinds[kind]) for kind in kinds if kind in drawn]
    style.legend(ax, [*ax.get_legend_handles_labels()[0], *keys], loc="upper right")
    return ax


def draw_flow(field: MeanField, ax: Axes) -> Axes:
    """Draw the firing rate from the start on, with a level for each fixed point."""
    # Long enough for the slowest stable point to settle, and for several turns of a cycle.
    waits = [
        -5 / p.eigenvalues[0].real for p in field.fixed_points if p.stable and p.eigenvalues.size
    ]
    fastest = field._equation.table.cell_rates.max() or 1.0
    end = max([10 / fastest, *waits, *([6 * field.period] if field.cycle else [])])
    if field.outcome == "breakdown":
        style.note(ax, "the flow from the start breaks down")
    else:
        path = field.transient(np.linspace(0, end, 600))
        ax.plot(path.times, path.firing_rate, color=style.DATA, label="from the start")
    for point in field.fixed_points:
        kind, dashes = ("stable", "-") if point.stable else ("unstable", "--")
        label = f"{kind} fixed point"
        ax.axhline(point.firing_rate, color=style.THEORY, ls=dashes, lw=1.1, label=label)
    style.time_axis(ax, 0, end)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("firing rate")
    style.legend(ax)
    return ax
