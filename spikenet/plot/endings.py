"""Plots of how a life ends: the way to extinction, and the outcome of a race."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikenet.plot import style
from spikenet.plot.count_selection import groups
from spikenet.plot.default_curves import default_counts
from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction
from spikenet.quasistationary.races import Race

# Up to so many lags get a marker.
_MOST_MARKERS = 25


def before_extinction(path: BeforeExtinction, ax: Axes | None = None, **fields: Any) -> Axes:
    """Draw the mean head counts shortly before extinction, ± one standard deviation.

    Parameters
    ----------
    path
        What ``law.before_extinction(lags)`` returned.
    ax
        Where to draw; by default on a new figure.
    fields
        Draw only the number of cells that match, as in ``potential=5, facilitated=True``.
    """
    style.require("path", path, BeforeExtinction, "a result of law.before_extinction(lags)")
    drawn = [] if fields else default_counts(path.cells, path.probabilities @ path.states)
    drawn, ax = drawn or groups(path.cells, fields), style.axes(ax)
    for group in drawn:
        heads = path.states[:, group.of(path.cells)].sum(axis=1).astype(float)
        mean = path.probabilities @ heads
        spread = np.sqrt(np.maximum(path.probabilities @ heads**2 - mean**2, 0))
        look: dict[str, Any] = {"marker": "o" if len(path.lags) <= _MOST_MARKERS else "", "ms": 3}
        ax.plot(-path.lags, mean, color=group.colour, label=group.label, gid="mean", **look)
        low, high = np.clip([mean - spread, mean + spread], 0, path.size)
        ax.fill_between(-path.lags, low, high, color=group.colour, alpha=0.15, lw=0, gid="band")
    ax.update_datalim([(0, 0)])
    ax.set(xlabel="time from the end", ylabel="head count ± one standard deviation")
    style.fitted_legend(ax)
    return ax


def race(result: Race, ax: Axes | None = None) -> Axes:
    """Draw the probability that each goal is reached first, with bars of two standard errors.

    If several goals are reached at the same moment, the one that is listed first wins. The part of
    a bar that was won in this way is hatched.
    """
    style.require("result", result, Race, "a result of first_passage")
    ax, shares = style.axes(ax), result.probabilities
    shares = shares | ({"undecided": result.undecided} if result.undecided else {})
    errors = [2 * result.stderrs.get(name, 0) for name in shares] if result.replicates else None
    colours = [style.FACILITATED if name in result.goals else style.GUIDE for name in shares]
    bars = ax.bar([*map(style.literal, shares)], [*shares.values()], yerr=errors, color=colours)
    ax.bar_label(bars, [style.number(share) for share in shares.values()], padding=2)
    if result.tie > 0:
        ties = np.array([result.ties.get(name, 0.0) for name in shares])
        tied = np.flatnonzero(ties)
        ax.bar(
            tied,
            ties[tied],
            bottom=np.array([*shares.values()])[tied] - ties[tied],
            color=style.FACILITATED_BELOW,
            edgecolor=style.FACILITATED,
            hatch="//",
            label=f"won in a tie, by the order of the goals: {style.number(result.tie)}",
            gid="tie",
        )
        style.legend(ax)
    ax.set(xlabel="what comes first", ylabel="probability", ylim=(0, 1.1))
    return ax
