"""Plots of any quantity, such as the total of a real-valued field."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikenet.ensemble.result import Ensemble
from spikenet.model.conditions.quantities import Quantity, total
from spikenet.plot import style
from spikenet.plot.curves import in_words
from spikenet.plot.distributions import name_of, require_theory
from spikenet.plot.style import Window
from spikenet.quasistationary.law import QSD

_BINS, _MOST_MARKERS = 40, 25


def time_course(
    runs: Ensemble,
    ax: Axes | None = None,
    *,
    quantity: Quantity | None = None,
    law: QSD | None = None,
    window: Window = None,
) -> Axes:
    """Draw the mean of a quantity over the replicates that are alive, with two standard errors.

    Parameters
    ----------
    runs, ax, law, window
        As in `means`.
    quantity
        By default the total potential.
    """
    style.require("runs", runs, Ensemble, "a result of replicate")
    require_theory(runs, law, None)
    shown, (start, stop) = _given(quantity), style.span(window, float(runs.times[-1]))
    rows = style.rows_within(runs.times, start, stop)
    times, mean, error = runs.times[rows], runs.mean(shown)[rows], runs.stderr(shown)[rows]
    ax = style.axes(ax)
    colour, marker = style.next_colour(ax, "mean"), "o" * (len(times) <= _MOST_MARKERS)
    ax.plot(times, mean, color=colour, marker=marker, ms=3, label="mean of those alive", gid="mean")
    ax.fill_between(times, mean - 2 * error, mean + 2 * error, color=colour, alpha=0.25, lw=0)
    if law:
        ax.axhline(law.mean(shown), color=style.THEORY, ls="--", lw=1.1, label=name_of(law))
    if not runs.alive[rows].any():
        style.note(ax, "no replicate is alive")
    ax.set_ylabel(in_words(shown))
    style.time_axis(ax, start, stop * (1.05 if len(runs.times) == 1 and not window else 1))
    style.legend(ax)
    return ax


def histogram(law: QSD, ax: Axes | None = None, *, quantity: Quantity | None = None) -> Axes:
    """Draw the quasi-stationary density of a quantity, by default the total potential."""
    style.require("law", law, QSD, "a result of qsd")
    shown = _given(quantity)
    values, mean = law.values(shown), law.mean(shown)
    low, high = values.min(), values.max()
    bins: Any = _BINS
    if not (values % 1).any():  # Each bin must hold equally many whole numbers.
        width = (high - low) // _BINS + 1
        bins = np.arange(low, high + width + 1, width) - 0.5
    density, edges = np.histogram(values, bins, weights=law.probabilities, density=True)
    ax = style.axes(ax)
    name = name_of(law, f"QSD, {law.method}")
    ax.stairs(density, edges, fill=True, color=style.FACILITATED, alpha=0.75, label=name)
    ax.axvline(mean, color=style.DATA, ls="--", lw=1.1, label=f"mean {mean:.4g}")
    ax.set(xlabel=in_words(shown), ylabel="probability density")
    style.legend(ax)
    return ax


def _given(quantity: Quantity | None) -> Quantity:
    style.require("quantity", quantity, Quantity | None, "a quantity such as total('potential')")
    return total("potential") if quantity is None else quantity
