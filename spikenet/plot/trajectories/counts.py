"""`head_counts`: numbers of neurons, and other quantities, over the time of one run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spikenet.plot import style
from spikenet.plot.curves import Curves, Quantities, asked_curves
from spikenet.plot.style import Window
from spikenet.plot.trajectories import marks
from spikenet.plot.trajectories.recordings import Run, recorded, trajectory_of
from spikenet.records.trajectory import HeadCounts, Trajectory


def head_counts(
    run: Run | HeadCounts,
    ax: Axes | None = None,
    *,
    window: Window = None,
    quantity: Quantities = None,
    label: Any = None,
    color: Any = None,
    **fields: Any,
) -> Axes:
    """Draw head counts, or any quantities, over time.

    For the paper's model, the default is four counts: the cells are split by whether they are
    facilitated, and by whether they are at threshold. For another model, the default is a count for
    each field that changes, in each population. If all the fields that change are real-valued,
    their means over the neurons are drawn instead.

    Parameters
    ----------
    run
        A simulation or a trajectory with a `HeadCountRecorder`, its `head_counts`, or a result of
        `Chain.simulate`.
    ax, window
        As in `raster`.
    quantity
        What to draw: a quantity such as ``total("calcium")``, a list of quantities, or a dict that
        maps labels to quantities.
    label, color
        A list with a name or a colour for each curve. If you give one name for several curves, it
        is put before the name of each, so that you can tell two runs apart.
    fields
        Draw only the number of cells that match, as in ``potential=5, facilitated=True``.
    """
    source = run if isinstance(run, HeadCounts) else trajectory_of(run)
    heads = source if isinstance(source, HeadCounts) else recorded(source, "head_counts")
    curves = asked_curves(heads, quantity, label, color, fields)
    return draw_head_counts(source, ax, curves, window)


def draw_head_counts(
    run: Trajectory | HeadCounts, ax: Axes | None, curves: Curves, window: Window = None
) -> Axes:
    """Do as `head_counts`, for curves that were chosen already."""
    heads: HeadCounts = run if isinstance(run, HeadCounts) else recorded(run, "head_counts")
    times, counts = heads.times, heads.counts
    end = getattr(run, "time", times.max(initial=0))
    if run is heads and len(times) and end > times[-1]:  # A path of Z holds its last state.
        times, counts = np.append(times, end), np.vstack([counts, counts[-1]])
    start, stop = style.span(window, end)
    rows = style.rows_within(times, start, stop)
    heights = [group.quantity_on(heads.cells).of(counts[rows], heads.cells) for group in curves]
    ax = style.axes(ax)
    for group, values in zip(curves, heights, strict=True):
        ax.plot(
            times[rows],
            values,
            drawstyle="steps-post" if values.dtype.kind == "i" else "default",
            color=curves.colour_of(group, ax, "head count"),
            label=group.label,
            linewidth=1.1,
            marker="o" if len(values) == 1 else "",
            gid="head count",
        )
    if curves.are_counts:
        ax.update_datalim([(start, 0), (start, 1)])
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
    ax.set_ylabel("neurons" if curves.are_counts else curves.title)
    style.time_axis(ax, start, stop)
    marks.mark_events(ax, run, end, start, stop)
    style.fitted_legend(ax)
    return ax
