"""Plots of a quasi-stationary distribution."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from spikenet.ensemble.result import Ensemble
from spikenet.model.description.same_model import Outline, first_difference, require_same
from spikenet.plot import style
from spikenet.plot.count_selection import by_facilitation, groups, numbers
from spikenet.plot.diagrams.state_order import in_order, places
from spikenet.quasistationary.law import QSD, count_law
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.study.result import Estimate
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats
from spikenet.support.errors import SpikenetWarning

_MOST_BARS = 16
_MOST_MARKERS = 100


def require_theory(result: Ensemble | QSD, law: QSD | None, mean_field: MeanField | None) -> None:
    """Refuse a theory of another size, criterion or paper's parameters; warn of another model.

    A variant may be drawn against the paper's model on purpose, so that is only a warning.
    """
    style.require("law", law, QSD | None, "a result of qsd")
    style.require("mean_field", mean_field, MeanField | None, "a result of mean_field")
    paper = result.parameters
    if law and (law.size != result.size or (paper and law.parameters not in (paper, None))):
        raise ValueError(f"law is for {style.caption(law)}, not for {style.caption(result)}")
    if law and law.criterion != result.criterion:
        raise ValueError(f"law has the criterion {law.criterion!r}, not {result.criterion!r}")
    if (
        mean_field
        and (p := mean_field.parameters)
        and (p.size != result.size or paper not in (p, None))
    ):
        raise ValueError(f"mean_field is for {style.symbols(p)}, not for {style.caption(result)}")
    if mean_field and mean_field.size != result.size:
        raise ValueError(
            f"mean_field is for N = {mean_field.size}, not for {style.caption(result)}"
        )
    # Without a table, two results list only the cells that each has met.
    if (
        law
        and getattr(result, "engine", "") != "compiled"
        and (difference := first_difference(law.outline, _outline(result), "the ensemble"))
    ):
        _warn(f"law does not describe what it is drawn with, as {difference}")
    if mean_field and mean_field.parameters:
        if paper is None:
            _warn(f"mean_field is for the paper's model, not for {style.caption(result)}")
    elif mean_field and (
        difference := first_difference(mean_field._outline, _outline(result), "that")
    ):
        _warn(f"mean_field does not describe what it is drawn with, as {difference}")


def _outline(result: Ensemble | QSD) -> Outline:
    if isinstance(result, QSD):
        return result.outline
    return Outline(
        size=result.size,
        graph=result.model["graph"],
        parameters=result.parameters,
        cells=result.cells,
        heads=result.means[0] if result.alive[0] else None,
    )


def _warn(message: str) -> None:
    warnings.warn(message, SpikenetWarning, stacklevel=4)


def name_of(law: QSD, name: str = "QSD") -> str:
    """Return the legend's name for a law, which says if it cannot be trusted."""
    return name if law.converged else f"{name} (not converged)"


def extinction_rate(law: QSD | Estimate | float) -> tuple[float, str]:
    """Return γ as far as a plot can show it, and the words for it."""
    if isinstance(law, Estimate):
        rate = 1 / law.value if law.value else np.nan
        return rate, f"{style.rate_label(rate, exact=not law.stderr)} ({law.method})"
    if not isinstance(law, QSD):
        rate = validate.non_negative("law, if not a result of qsd,", law)
        return rate, style.rate_label(rate)
    if getattr(law, "underflow", False):
        return 0.0, f"γ < {style.number(1e-260)}"
    words = style.rate_label(law.extinction_rate, exact=not law.extinction_rate_stderr)
    return law.extinction_rate, name_of(law, words)


def levels(law: QSD, ax: Axes | None = None, *, mean_field: MeanField | None = None) -> Axes:
    """Draw the quasi-stationary mean number of neurons at each potential, facilitated and not.

    Parameters
    ----------
    law
        A result of `qsd`.
    ax
        Where to draw; by default on a new figure.
    mean_field
        A result of `mean_field`, to mark its means beside them.
    """
    style.require("law", law, QSD, "a result of qsd")
    require_theory(law, None, mean_field)
    if "potential" in law.real_fields:
        raise ValueError("the potential is real-valued, so it has no levels; use plot.histogram")
    ax = style.axes(ax)
    for group, side in zip(by_facilitation(), (0.2, -0.2), strict=True):
        potentials, counts = _by_potential(law, group.of(law.cells))
        bars = len(potentials) <= _MOST_BARS
        shift = side * float(np.diff(potentials).min(initial=1)) * bars
        look: dict[str, Any] = {"color": group.colour, "label": group.label}
        if bars:
            ax.bar(potentials + shift, counts, 2 * abs(shift), **look)
        else:
            ax.plot(potentials, counts, drawstyle="steps-mid", marker="o", markevery=[-1], **look)
        if mean_field and mean_field.exists:
            potentials, counts = _by_potential(mean_field, group.of(mean_field.cells))
            look = {"ls": "", "marker": "_", "ms": 8, "mew": 1.5} if bars else {"ls": ":", "lw": 1}
            ax.plot(potentials + shift, counts, color=style.DATA, label="mean field", **look)
    if not bars and (top := float(law.means.max())) > 5 * (usual := law.size / len(law.cells)):
        # The threshold holds most neurons, and would flatten all the other levels.
        ax.set_yscale("log")
        ax.set_ylim(max(float(law.means[law.means > 0].min()) / 2, usual / 1000), 2 * top)
    ax.xaxis.set_major_locator(MaxNLocator(11, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    ax.set(xlabel="potential", ylabel="quasi-stationary mean head count")
    style.legend(ax, title=None if law.converged else name_of(law))
    return ax


def distribution(
    law: QSD, ax: Axes | None = None, *, mean_field: MeanField | None = None, **fields: Any
) -> Axes:
    """Draw the quasi-stationary distribution of one head count, and its mean.

    Parameters
    ----------
    law, ax, mean_field
        As in `levels`.
    fields
        Which cells to count; by default those that are facilitated and at threshold, z[θ,1].
    """
    style.require("law", law, QSD, "a result of qsd")
    require_theory(law, None, mean_field)
    group = groups(law.cells, fields)[0]
    ax = style.axes(ax)
    chosen = group.of(law.cells)
    shares = np.trim_zeros(count_law(law, chosen), "b")
    low, high = np.flatnonzero(shares > 1e-4 * shares.max())[[0, -1]]
    name = name_of(law, f"QSD, {law.method}")
    edges = np.arange(len(shares) + 1) - 0.5
    ax.stairs(shares, edges, fill=True, color=group.colour, alpha=0.75, label=name)
    marks = [(float(law.means[chosen].sum()), "--", "mean")]
    if mean_field and mean_field.exists:
        approximate = mean_field.means.ravel()[group.of(mean_field.cells)].sum()
        marks.append((float(approximate), ":", "mean field"))
    for value, dashes, name in marks:
        ax.axvline(value, color=style.DATA, ls=dashes, lw=1.1, label=f"{name} {value:.4g}")
        low, high = min(low, value), max(high, value)
    margin = 1 + (high - low) / 20
    ax.set_xlim(max(low - margin, -0.7), high + margin)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
    ax.set(xlabel=f"number of neurons: {group.label}", ylabel="probability")
    style.legend(ax)
    return ax


def empirical_laws(
    runs: Ensemble,
    ax: Axes | None = None,
    *,
    law: QSD,
    times: ArrayLike,
    conditioned: bool = True,
) -> Axes:
    """Draw the fraction of replicates in each state at several times, beside the limit.

    The limit is the quasi-stationary distribution (QSD). The plot shows the states to which it
    gives a positive probability, numbered as in `state_graph`. The lines between the states are
    only a guide to the eye.

    Parameters
    ----------
    runs
        A result of `replicate` with ``keep_states=True``.
    ax
        Where to draw; by default on a new figure.
    law
        A result of `qsd`.
    times
        Some of the ensemble's times.
    conditioned
        If True, the fractions are of the replicates that are alive. If False, they are of all
        replicates, so they shrink with time, and the QSD is not drawn.
    """
    style.require("runs", runs, Ensemble, "a result of replicate")
    style.require("law", law, QSD, "a result of qsd")
    require_theory(runs, law, None)
    moments = [(time, *runs.law(time)) for time in validate.time_grid("times", times).tolist()]
    order = in_order(law.states)
    support = np.zeros((len(order), len(runs.cells)), dtype=np.int64)
    np.add.at(support.T, require_same(_outline(runs), law.outline, "law"), law.states[order].T)
    ax = style.axes(ax)
    index, few = np.arange(1, len(order) + 1), len(order) <= _MOST_MARKERS
    if validate.flag("conditioned", conditioned):
        shares, name = law.probabilities[order], name_of(law)
        ax.plot(index, shares, color=style.THEORY, lw=4, alpha=0.6, label=name)
    for k, (time, states, seen) in enumerate(moments):
        rows, shares = places(states, support), np.zeros(len(order))
        shares[rows[rows >= 0]] = seen[rows >= 0]
        if not conditioned:
            shares *= runs.survival[np.abs(runs.times - time).argmin()]
        ax.plot(
            index,
            shares if len(states) or not conditioned else shares + np.nan,
            color=style.SERIES[k % len(style.SERIES)],
            marker="osD^v"[k % 5] * few,
            markersize=4,
            markerfacecolor="none",
            linewidth=0.7,
            label=f"t = {time:g}" + ("" if len(states) else " (none alive)"),
        )
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True, min_n_ticks=1))
    ax.set(xlabel="state", ylabel=f"share of {'those alive' if conditioned else 'all replicates'}")
    style.legend(ax, columns=5)
    return ax


def _by_potential(result: QSD | MeanField, chosen: Bools) -> tuple[Floats, Floats]:
    potentials, level = np.unique(numbers(result.cells, "potential"), return_inverse=True)
    return potentials, np.bincount(level, np.ravel(result.means) * chosen).astype(float)
