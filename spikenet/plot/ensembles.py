"""Plots of many replicates, with the theory on the same axes."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import special

from spikenet.ensemble.result import Ensemble
from spikenet.model.criterion import fate
from spikenet.plot import style
from spikenet.plot.count_selection import Group
from spikenet.plot.curves import Curves, Quantities, asked_curves
from spikenet.plot.distributions import extinction_rate, name_of, require_theory
from spikenet.plot.style import Window
from spikenet.plot.trajectories import marks
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.study.result import Estimate
from spikenet.support import validate
from spikenet.support.array_types import Floats

_STEPS = 1500
#: Up to so many times get a marker, lest the line between two of them be taken for data.
_MOST_MARKERS = 25


def survival(
    runs: Ensemble,
    ax: Axes | None = None,
    *,
    law: QSD | Estimate | float | None = None,
    confidence: float = 0.95,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Draw the fraction of replicates that are alive against time, on a logarithmic scale.

    The curve is made from the exact extinction times. If there were stimuli, it is drawn only at
    the ensemble's `times`, and only where some replicate is alive.

    Parameters
    ----------
    runs
        A result of `replicate`.
    ax
        Where to draw; by default on a new figure.
    law
        A result of `qsd`, a study's `lifetime`, or an extinction rate γ. It adds the line e^(−γt),
        which is the survival of a network that starts from the quasi-stationary distribution. From
        any other start, the curve becomes parallel to this line at late times.
    confidence
        The confidence level of the band, which is the Clopper-Pearson interval at each time.
    label, color
        For telling several ensembles on the same axes apart.
    """
    style.require("runs", runs, Ensemble, "a result of replicate")
    require_theory(runs, law if isinstance(law, QSD) else None, None)
    tail = (1 - validate.confidence(confidence)) / 2
    rate, about = (math.nan, "") if law is None else extinction_rate(law)
    ax = style.axes(ax)
    total, end = runs.replicates, float(runs.times[-1])
    times, alive = _steps(runs)
    color = color or style.next_colour(ax, "survival")
    label = label or f"{total:,} replicate{'s' if total > 1 else ''}, {confidence * 100:g}% band"
    look: dict[str, Any] = {"marker": "o", "ms": 3} if runs.stimuli else {"drawstyle": "steps-post"}
    ax.plot(times, alive / total, color=color, label=label, gid="survival", **look)
    ax.update_datalim([(0, 1)])
    if len(times):
        dead = total - alive
        low = special.betaincinv(alive, dead + 1, tail)
        high = np.where(dead, special.betaincinv(alive + 1, np.maximum(dead, 1), 1 - tail), 1)
        ax.fill_between(
            times,
            low,
            high,
            step=None if runs.stimuli else "post",
            color=color,
            alpha=0.2,
            lw=0,
            gid="band",
        )
        # Where few die, the band alone would fill the axes.
        ax.update_datalim([(0, max(low[0] ** 6, 0.5 / total))])
    else:
        style.note(ax, f"{fate(runs.criterion)} from the start")
        ax.update_datalim([(0, 0.1)])
    if not math.isnan(rate):
        reach = min(end, math.log(2 * total) / rate) if rate else end
        grid = np.linspace(0, reach, 50)
        name = rf"$\mathregular{{e^{{-\gamma t}}}}$, {about}"
        ax.plot(grid, np.exp(-rate * grid), color=style.THEORY, ls="--", label=name, gid="theory")
    _log_scale(ax)
    until = ""
    if fate(runs.criterion) == "extinct":
        until = f"\n({textwrap.shorten(str(runs.criterion), 60)})"
    ax.set_ylabel(f"fraction not {fate(runs.criterion)}{style.literal(until)}")
    style.time_axis(ax, 0, end)
    style.legend(ax, columns=2)
    return ax


def means(
    runs: Ensemble,
    ax: Axes | None = None,
    *,
    law: QSD | None = None,
    mean_field: MeanField | None = None,
    window: Window = None,
    quantity: Quantities = None,
    label: Any = None,
    color: Any = None,
    **fields: Any,
) -> Axes:
    """Draw mean head counts, or the means of any quantities, over the replicates that are alive.

    The default curves are those of `head_counts`. They end where no replicate is alive. A curve
    has a band of two standard errors if the ensemble keeps its variance.

    Parameters
    ----------
    runs, ax
        As in `survival`.
    law, mean_field
        Results of `qsd` and `mean_field`. They add their levels, dashed and dotted.
    window
        The times ``(start, stop)`` to show; by default all.
    quantity, label, color, fields
        As in `head_counts`.
    """
    style.require("runs", runs, Ensemble, "a result of replicate")
    require_theory(runs, law, mean_field)
    curves = asked_curves(runs, quantity, label, color, fields)
    return draw_means(runs, ax, curves, law=law, mean_field=mean_field, window=window)


def draw_means(
    runs: Ensemble,
    ax: Axes | None,
    curves: Curves,
    *,
    law: QSD | None = None,
    mean_field: MeanField | None = None,
    window: Window = None,
) -> Axes:
    """Do as `means`, for curves that were chosen already."""
    end = float(runs.times[-1])
    start, stop = style.span(window, end)
    rows = style.rows_within(runs.times, start, stop)
    times, seen = runs.times[rows], runs.alive[rows] > 0
    heights = [runs.mean(group.quantity_on(runs.cells))[rows] for group in curves]
    ax = style.axes(ax)
    theories: list[tuple[QSD | MeanField, str, str]] = []
    if law:
        theories.append((law, "--", name_of(law)))
    if mean_field and mean_field.exists:
        theories.append((mean_field, ":", "mean field"))
    keys = []
    for group, mean in zip(curves, heights, strict=True):
        colour = curves.colour_of(group, ax, "mean")
        # Two of the paper's four curves often coincide. The blue one then shows under the orange.
        is_wide = group.facilitated and group.active is not None
        look: dict[str, Any] = {"lw": 2.4, "ms": 5} if is_wide else {"lw": 1.2, "ms": 3}
        marker = "o" if seen.sum() <= _MOST_MARKERS else ""
        ax.plot(times, mean, color=colour, marker=marker, label=group.label, gid="mean", **look)
        if (error := _stderr(runs, group)) is not None:
            band = np.array([mean - 2 * error[rows], mean + 2 * error[rows]])
            low, high = np.clip(band, 0, runs.size) if group.quantity is None else band
            ax.fill_between(times, low, high, color=colour, alpha=0.25, lw=0, gid="band")
        for theory, dashes, name in theories:
            if (level := _level(theory, group)) is not None:
                ax.axhline(level, color=colour, ls=dashes, lw=1.1, gid=name)
                keys.append(Line2D([], [], color=style.GUIDE, ls=dashes, label=name))
    if not seen.any():
        style.note(ax, "no replicate is alive")
    if curves.are_counts:
        ax.update_datalim([(start, 0), (start, 1)])
    ax.set_ylabel(_mean_title(runs, curves))
    # The frame would cut a lone marker in half.
    style.time_axis(ax, start, stop * (1.05 if len(runs.times) == 1 and not window else 1))
    marks.mark_events(ax, runs, end, start, stop)
    style.fitted_legend(ax, [*ax.get_legend_handles_labels()[0], *keys])
    return ax


def _mean_title(runs: Ensemble, curves: Curves) -> str:
    over = "all replicates" if runs.criterion == "never" else "those alive"
    return f"mean head count of {over}" if curves.are_counts else f"{curves.title},\nmean of {over}"


def _level(theory: QSD | MeanField, group: Group) -> float | None:
    """Return what a theory predicts for a curve, or None if it does not know these cells."""
    quantity = group.quantity_on(theory.cells)
    try:
        if isinstance(theory, QSD):
            return theory.mean(quantity)
        return float(quantity.of(np.ravel(theory.means), theory.cells))
    except ValueError:  # A variant may be drawn against the theory of another model.
        return None


def _steps(runs: Ensemble) -> tuple[Floats, Floats]:
    """Return points of the survival curve for as long as it is positive, with the number alive."""
    if runs.stimuli:  # Replicates can be revived, so survival is known only at the times observed.
        seen = np.flatnonzero(runs.alive)
        rows = slice(seen[0], seen[-1] + 1) if len(seen) else slice(0)
        # NaN breaks the line where none is alive.
        return runs.times[rows], np.where(runs.alive, runs.alive, np.nan)[rows]
    deaths, end = np.sort(runs.extinction_times), float(runs.times[-1])
    total, ended = len(deaths), int(np.isfinite(deaths).sum())
    if not deaths[-1]:
        return np.zeros(0), np.zeros(0)
    # Even steps in the logarithm of the number alive keep every one of the last deaths.
    left = np.geomspace(total, max(total - ended, 1), _STEPS).round().astype(int)
    steps = np.append(deaths[np.maximum(total - left - 1, 0)], np.linspace(0, end, _STEPS))
    stop = min(end, deaths[-1])
    times = np.append(np.unique(np.append(steps[steps < stop], 0)), stop)
    alive = total - np.searchsorted(deaths, times, side="right")
    return times, np.where(alive, alive, alive[-2]).astype(float)


def _log_scale(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.autoscale(axis="y")
    low, high = ax.get_ylim()
    if high < 100 * low:  # Powers of ten would leave the axis with one or two labels.
        even = ticker.MaxNLocator(6, steps=[1, 2, 5])
        ax.yaxis.set_major_locator(even if high < 5 * low else ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def _stderr(runs: Ensemble, group: Group) -> Floats | None:
    try:
        return runs.stderr(group.quantity_on(runs.cells))
    except ValueError:  # An ensemble does not keep the variance of every sum of cells.
        return None
