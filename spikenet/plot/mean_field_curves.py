"""The roots of the mean-field equation against λ/β."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from spikenet.plot import style
from spikenet.quasistationary.mean_field_equation import MeanField, roots_at


def mean_field_roots(
    solution: MeanField, ax: Axes | None = None, *, label: str | None = None, color: Any = None
) -> Axes:
    """Draw both roots μ against λ/β for one N and θ, up to the fold where they meet.

    The upper root, drawn solid, is the metastable state. Dots mark the roots at the solution's
    own λ/β.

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
