"""What the plots over time share: the axis of neurons, and marks for stimuli and extinction."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spikenet.model.criterion import fate
from spikenet.plot import style
from spikenet.records.run_result import RunResult
from spikenet.support.array_types import Floats, Ints

#: Up to so many neurons are named by the labels of their nodes.
MOST_LABELS = 30
#: Up to so many rows each get a tick with their number.
_MOST_NUMBERS = 12
_LONGEST_LABEL = 20
#: More stimuli than these would hide the data, so they become ticks along the top.
_MOST_SHADED = 30


def node_name(result: RunResult, neuron: int) -> str:
    """Return the label of a neuron's node, or its number, as it is drawn."""
    name = str(result.nodes[neuron])
    return style.literal(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…")


def neuron_axis(ax: Axes, result: RunResult, rows: Ints) -> None:
    """Put ticks on a vertical axis that has the neuron ``rows[k]`` at the height k."""
    labelled = not isinstance(result.nodes, range)
    if len(rows) <= (MOST_LABELS if labelled else _MOST_NUMBERS):
        points_per_row = 72 * ax.bbox.height / ax.figure.dpi / len(rows)
        look: dict[str, Any] = {"fontsize": max(points_per_row, 5)} if points_per_row < 10 else {}
        ax.set_yticks(range(len(rows)), [node_name(result, row) for row in rows.tolist()], **look)
        return

    def number(height: float, _: Any) -> str:
        return str(rows[int(height)]) if 0 <= height < len(rows) else ""

    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(number))


def mark_populations(ax: Axes, populations: Ints, *, named: bool = True) -> None:
    """Draw a line between populations, given that of each row, and name them on the right."""
    firsts = np.flatnonzero(np.diff(populations)) + 1
    if not len(firsts):
        return
    for row in firsts.tolist():
        ax.axhline(row - 0.5, color=style.GUIDE, lw=0.6, gid="population boundary")
    bounds = [0, *firsts.tolist(), len(populations)]
    points_per_row = 72 * ax.bbox.height / ax.figure.dpi / len(populations)
    for first, end in zip(bounds, bounds[1:] if named else [], strict=False):
        room = (end - first) * points_per_row
        if room < 8:
            continue
        word = "population " if room > 55 else "pop. " if room > 25 else ""
        ax.annotate(
            f"{word}{populations[first]}",
            (1, (first + end - 1) / 2),
            xycoords=("axes fraction", "data"),
            xytext=(3, 0),
            textcoords="offset points",
            rotation=90 if word else 0,
            va="center",
            fontsize="small",
        )


def mark_extinction(ax: Axes, run: Any, start: float, stop: float) -> list[Artist]:
    """Draw a dashed line at the extinction of one run, and return it for the legend."""
    died = getattr(run, "extinction_time", None)
    if died is None or not start <= died <= stop:
        return []
    label = f"{fate(run.criterion)} at {style.number(died)}"
    return [ax.axvline(died, color=style.GUIDE, ls="--", lw=1, label=label, gid="extinction")]


def mark_stimuli(ax: Axes, spans: Floats, end: float, start: float, stop: float) -> list[Artist]:
    """Shade each input that lasts, and draw a dotted line at each action. Return the legend's keys.

    A drive that lasts from time 0 to the `end` of observation is a background, and gets no mark.
    """
    begins, ends = np.unique(spans, axis=0).T
    is_background = (begins == 0) & (ends >= end) & (ends > 0)
    is_action_within = (begins == ends) & (start <= begins) & (begins <= stop)
    shown = is_action_within | ((ends > start) & (begins < stop) & ~is_background)
    begins, ends = np.maximum(begins[shown], start), np.minimum(ends[shown], stop)
    if len(begins) > _MOST_SHADED:
        ticks = Line2D(begins, np.full(len(begins), 0.98), transform=ax.get_xaxis_transform())
        ticks.set(ls="", marker="|", color=style.STIMULUS, label="stimulus starts", gid="stimulus")
        return [ax.add_artist(ticks)]
    drive: dict[str, Any] = {"color": style.GUIDE, "alpha": 0.15, "zorder": 0}
    if ax.images:  # Shading would change the colours of an image, so a bar runs along its top.
        drive = {"color": style.STIMULUS, "ymin": 0.98}
    action: dict[str, Any] = {"color": style.STIMULUS, "ls": ":", "lw": 1.4, "zorder": 1}
    keys: dict[str, Artist] = {}
    for first, last in zip(begins.tolist(), ends.tolist(), strict=True):
        if first < last:
            keys["drive"] = ax.axvspan(first, last, lw=0, label="input", gid="stimulus", **drive)
        else:
            keys["action"] = ax.axvline(first, label="stimulus", gid="stimulus", **action)
    return list(keys.values())


def mark_events(ax: Axes, run: Any, end: float, start: float, stop: float) -> list[Artist]:
    """Mark the stimuli and the extinction, as far as `run` has them. Return the legend's keys."""
    spans = getattr(run, "stimulus_spans", np.zeros((0, 2)))
    return [*mark_stimuli(ax, spans, end, start, stop), *mark_extinction(ax, run, start, stop)]
