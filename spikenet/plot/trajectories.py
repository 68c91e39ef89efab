"""Plots of one run: its spikes, its potentials, and its head counts."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spikenet.model.criterion import fate
from spikenet.model.reading.neuron_selection import Selection
from spikenet.plot import style
from spikenet.plot.count_selection import by_facilitation, facilitation, groups, numbers
from spikenet.plot.style import Window
from spikenet.records.trajectory import HeadCounts, Spikes, States, Trajectory
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.recorded_flow import RecordedFlow

Run = Simulation | Trajectory

#: Past so many marks, a PDF or SVG file gets them as an image.
_VECTOR_MARKS = 20_000
_LAYER, _CURVE_POINTS = 3000, 20_000
#: The share of its lane that a neuron's potential fills.
LANE = 0.75
_RECORDERS = {"spikes": "Spike", "states": "State", "head_counts": "HeadCount"}


def trajectory_of(run: Run) -> Trajectory:
    """Return all that a run has recorded."""
    style.require("run", run, Run, "a Simulation or a Trajectory")
    return run.trajectory if isinstance(run, Simulation) else run


def raster(run: Run, ax: Axes | None = None, *, window: Window = None) -> Axes:
    """Draw a dot for each spike: blue if it was efficient, orange if not.

    In the paper's model a spike is efficient when its synapse is facilitated.

    Parameters
    ----------
    run
        A simulation or a trajectory that recorded spikes.
    ax
        Where to draw; by default on a new figure.
    window
        The times ``(start, stop)`` to show; by default the whole run.
    """
    path = trajectory_of(run)
    spikes: Spikes = _recorded(path, "spikes")
    start, stop = style.span(window, path.time)
    ax = style.axes(ax)
    shown = np.flatnonzero((spikes.times >= start) & (spikes.times <= stop))
    size = float(np.clip(16 / (len(shown) + 1) ** 0.22, 0.7, 4))
    kinds = ("efficient", style.FACILITATED, True), ("inefficient", style.UNFACILITATED, False)
    # Where dots overlap, the colour drawn last would hide the other. Thin layers keep the mix true.
    layers = len(shown) // _LAYER + 1
    for layer in range(layers):
        some = shown[layer::layers]
        for name, colour, efficient in kinds[:: (-1) ** layer]:
            own = some[spikes.efficient[some] == efficient]
            dots = Line2D(spikes.times[own], spikes.neurons[own], color=colour, gid=name)
            dots.set(ls="", marker="o", ms=size, mew=0, rasterized=len(shown) > _VECTOR_MARKS)
            ax.add_line(dots)
    if not len(shown):
        style.note(ax, "no spikes" if path.time else "the run ends at time 0")
    margin = max(0.7, path.size / 100)
    ax.set(ylim=(-margin, path.size - 1 + margin), ylabel="neuron")
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True, min_n_ticks=1))
    style.time_axis(ax, start, stop)
    keys = [Line2D([], [], ls="", marker="o", ms=4, color=c, label=name) for name, c, _ in kinds]
    style.legend(ax, [*keys, *_mark_extinction(ax, path, start, stop)])
    return ax


def potentials(
    run: Run, ax: Axes | None = None, *, window: Window = None, neurons: Any = None
) -> Axes:
    """Draw membrane potentials, blue while the synapse is facilitated and else orange.

    They are steps, or curves if they decay. Several neurons each get a lane, in which the trace
    runs from the lowest potential to the highest. One is drawn against a scale of potential.

    Parameters
    ----------
    run
        A simulation or a trajectory with a `StateRecorder`.
    ax, window
        As in `raster`.
    neurons
        Which of the recorded neurons to show; by default all.
    """
    path = trajectory_of(run)
    states: States = _recorded(path, "states")
    start, stop = style.span(window, path.time)
    chosen = _among(states.recorded, neurons, path.size)
    ax = style.axes(ax)
    rows = np.flatnonzero(np.isin(states.neurons, chosen))
    rows = rows[np.argsort(states.neurons[rows], kind="stable")]
    owners, begins, cells = states.neurons[rows], states.times[rows], states.which[rows]
    last = np.append(owners[1:] != owners[:-1], True)
    ends = np.where(last, path.time, np.roll(begins, -1))
    visible = (ends >= start) & (begins <= stop)
    levels, facilitated = numbers(states.cells, "potential"), facilitation(states.cells)
    xs, ys = np.clip([begins, ends], start, stop), np.array([levels[cells]] * 2)
    low = min(levels.min(), 0)
    high = max(levels.max(), numbers(states.cells, "threshold").max())
    if "potential" in states.decaying:
        xs = _curve_times(states, cells, xs[0], xs[1], int(visible.sum()))
        ys = states.after("potential", rows, np.maximum(xs - begins, 0))
        low, high = (float(f"{end:.3g}") for end in (ys[:, visible].min(), ys[:, visible].max()))
    # Each state is a stretch and then the jump that ends it, both in that state's colour.
    nexts = np.where(last | (ends > stop), ys[-1], np.roll(levels[cells], -1))
    xs, ys = np.vstack([xs, xs[-1]]), np.vstack([ys, nexts])
    if len(chosen) > 1:
        ys = np.searchsorted(chosen, owners) + LANE * (ys - (low + high) / 2) / (high - low or 1)
    steps = np.stack([xs, ys]).T
    width = 1.2 if len(chosen) <= 12 and visible.sum() < 300 * len(chosen) else 0.8
    keys: list[Artist] = []
    for group in by_facilitation():
        pieces = _pieces(steps[visible & (facilitated[cells] == group.facilitated)])
        traces = LineCollection(pieces, color=group.colour, linewidth=width, gid=group.label)
        traces.set_rasterized(int(visible.sum()) > _VECTOR_MARKS)
        ax.add_collection(traces, autolim=False)
        if pieces or not states.decaying:
            keys.append(Line2D([], [], color=group.colour, label=group.label))

    ax.yaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 5], integer=True))
    if len(chosen) > 1:
        names = dict(enumerate(map(str, chosen)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda lane, _: names.get(lane, "")))
        ax.set_ylim(-0.7, len(chosen) - 0.3)
        ax.set_ylabel(f"neuron, and in its lane\nthe potential, {low:g} to {high:g}")
    else:
        margin = 0.05 * (high - low) or 1
        ax.set(ylim=(low - margin, high + margin), ylabel=f"potential of neuron {chosen[0]}")
    style.time_axis(ax, start, stop)
    style.legend(ax, [*keys, *_mark_extinction(ax, path, start, stop)])
    return ax


def counting_process(
    run: Run,
    ax: Axes | None = None,
    *,
    window: Window = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Draw the number of spikes so far. Its slope is the spike rate of the network.

    Parameters
    ----------
    run, ax, window
        As in `raster`.
    label, color
        For telling several runs on the same axes apart.
    """
    path = trajectory_of(run)
    spikes: Spikes = _recorded(path, "spikes")
    start, stop = style.span(window, path.time)
    ax = style.axes(ax)
    before, upto = np.searchsorted(spikes.times, [start, stop], side="right")
    times = np.concatenate([[start], spikes.times[before:upto], [min(stop, path.time)]])
    counts = np.append(np.arange(before, upto + 1), upto)
    color = color or style.next_colour(ax, "count")
    ax.plot(times, counts, drawstyle="steps-post", color=color, label=label, gid="count")
    ax.update_datalim([(start, before + 1)])
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
    ax.set_ylabel("spikes so far")
    style.time_axis(ax, start, stop)
    _mark_extinction(ax, path, start, stop)
    style.legend(ax)
    return ax


def head_counts(
    run: Run | HeadCounts, ax: Axes | None = None, *, window: Window = None, **fields: Any
) -> Axes:
    """Draw head counts over time: facilitated or not, and at threshold or below.

    Parameters
    ----------
    run
        A simulation or a trajectory with a `HeadCountRecorder`, its head counts, or a path of Z.
    ax, window
        As in `raster`.
    fields
        Draw only the number of cells that match, as in ``potential=5, facilitated=True``.
    """
    path = None if isinstance(run, HeadCounts) else trajectory_of(run)
    heads: HeadCounts = run if path is None else _recorded(path, "head_counts")  # type: ignore[assignment]
    times, counts = heads.times, heads.counts
    end = path.time if path else getattr(heads, "time", times.max(initial=0))
    if path is None and len(times) and end > times[-1]:  # A path of Z holds its last state.
        times, counts = np.append(times, end), np.vstack([counts, counts[-1]])
    start, stop = style.span(window, end)
    drawn = groups(heads.cells, fields)
    ax = style.axes(ax)
    first, upto = np.searchsorted(times, [start, stop], side="right")
    rows = slice(max(first - 1, 0), upto + 1)
    for group in drawn:
        count = counts[rows][:, group.of(heads.cells)].sum(axis=1)
        look: dict[str, Any] = {
            "color": group.colour,
            "label": group.label,
            "marker": "o" * (len(count) == 1),
        }
        ax.plot(times[rows], count, drawstyle="steps-post", linewidth=1.1, **look)
    ax.update_datalim([(start, 0), (start, 1)])
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
    ax.set_ylabel("neurons")
    style.time_axis(ax, start, stop)
    _mark_extinction(ax, path or heads, start, stop)
    style.legend(ax)
    return ax


def _recorded(path: Trajectory, part: str) -> Any:
    if getattr(path, part) is None:
        what, recorder = part.replace("_", " "), f"{_RECORDERS[part]}Recorder"
        raise ValueError(f"the run has no {what}: put a {recorder} in recorders=[...]")
    return getattr(path, part)


def _among(recorded: Ints, neurons: Any, size: int) -> Ints:
    if neurons is None:
        return recorded
    chosen = Selection.of(neurons).among(size)
    if not len(chosen):
        raise ValueError("neurons must choose at least one neuron to draw")
    for neuron in np.setdiff1d(chosen, recorded):
        raise ValueError(f"neuron {neuron} was not recorded")
    return chosen


def _curve_times(states: States, cells: Ints, begins: Floats, ends: Floats, shown: int) -> Floats:
    """Return times in each stretch: some evenly spaced, and some at even steps of the decay."""
    shares = np.linspace(0, 1, min(max(_CURVE_POINTS // max(shown, 1), 3), 30))[:, None]
    spans = ends - begins
    steep = RecordedFlow.kept_in(states).sample_ages("potential", cells, spans, shares[1:-1])
    return np.sort(begins + np.vstack([shares * spans, steep]), axis=0)


def _pieces(steps: Floats) -> list[Floats]:
    """Join steps into a few lines with gaps: one each is slow, and one in all overflows Agg."""
    gapped = np.concatenate([steps, np.full((len(steps), 1, 2), np.nan)], axis=1)
    return [gapped[first : first + 500].reshape(-1, 2) for first in range(0, len(steps), 500)]


def _mark_extinction(ax: Axes, run: Any, start: float, stop: float) -> list[Artist]:
    died = getattr(run, "extinction_time", None)
    if died is None or not start <= died <= stop:
        return []
    label = f"{fate(run.criterion)} at {style.number(died)}"
    return [ax.axvline(died, color=style.GUIDE, ls="--", lw=1, label=label, gid="extinction")]
