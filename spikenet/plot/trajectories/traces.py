"""`potentials`: a field of single neurons over time, as one trace for each neuron."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spikenet.ensemble.result import Ensemble
from spikenet.model.reading.neuron_selection import spread_over_populations
from spikenet.plot import style
from spikenet.plot.count_selection import by_facilitation, facilitation, numbers
from spikenet.plot.style import Window
from spikenet.plot.trajectories import marks
from spikenet.plot.trajectories.field_values import FullPaths, Recording, recording_of
from spikenet.plot.trajectories.recordings import Run
from spikenet.records.trajectory import States
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.symbolic.recorded_flow import RecordedFlow

#: The share of its lane that a neuron's trace fills.
LANE = 0.75
#: Of more recorded neurons than `MOST_LANES`, only `_SAMPLE` are drawn unless they are chosen.
MOST_LANES, _SAMPLE = 50, 10
_CURVE_POINTS, _MOST_DOTS = 20_000, 25
_PIECES_IN_A_LINE = 500


@attrs.frozen(eq=False, kw_only=True)
class _Pieces:
    """Short lines that make up the traces. `times` and `values` are by point and piece."""

    times: Floats
    values: Floats
    neurons: Ints
    #: The range of values that fills a lane.
    low: float
    high: float
    #: What the values 0, 1, … stand for, if the field holds no numbers.
    names: tuple[str, ...]
    #: Whether the synapse is facilitated in each piece; None if that plays no part in the model.
    facilitated: Bools | None = None
    #: Whether each point gets a dot, so that the line between two is not taken for data.
    dotted: bool = False


def potentials(
    run: Run | Ensemble,
    ax: Axes | None = None,
    *,
    window: Window = None,
    neurons: Any = None,
    field: str | None = None,
) -> Axes:
    """Draw the membrane potential, or another field, of single neurons over time.

    Several neurons are drawn one above the other. Each has a strip that spans the values from the
    lowest to the highest. A single neuron is drawn against an ordinary axis.

    If facilitation changes, a trace is blue while the synapse is facilitated and orange while it is
    not. Otherwise the trace has the colour of its population.

    Parameters
    ----------
    run
        A simulation or a trajectory with a `StateRecorder`. You can also give a result of
        `replicate` with ``watch=``, to draw the mean over the living replicates, or one `trial` of
        such a result. These two know the field only at the ensemble's `times`, so straight lines
        join the values.
    ax, window
        As in `raster`.
    neurons
        Which of the recorded neurons to show. The default is all of them, or 10 from across the
        populations if there are more than 50. `field_image` shows any number.
    field
        The name of any field of the neuron or its synapse. The default is the potential, or, if
        that never changes, the first field that does.
    """
    recording = recording_of(run)
    field, chosen = recording.field_named(field), recording.chosen(neurons)
    start, stop = style.span(window, recording.end)
    if neurons is None:
        chosen = neurons_to_trace(recording, field, MOST_LANES, _SAMPLE)
    ax, result = style.axes(ax), recording.result
    if isinstance(recording, FullPaths):
        pieces = _pieces_of_paths(recording, field, chosen, start, stop)
    else:
        pieces = _pieces_of_samples(recording, field, chosen, start, stop)
    keys = _draw(ax, pieces, chosen, result.populations)
    if len(chosen) > 1:
        marks.neuron_axis(ax, result, chosen)
        ax.set_ylim(-0.7, len(chosen) - 0.3)
        marks.mark_populations(ax, result.populations[chosen])
        ax.set_ylabel(f"one row for each neuron\n{_lane_words(recording, field, pieces)}")
    else:
        _value_axis(ax, pieces)
        ax.set_ylabel(f"{recording.title(field)} of neuron {marks.node_name(result, chosen[0])}")
    style.time_axis(ax, start, stop)
    note = None
    if neurons is None and len(chosen) < len(recording.neurons):
        note = f"{len(chosen)} of the {len(recording.neurons):,} recorded neurons"
    keys += marks.mark_events(ax, result, recording.end, start, stop)
    style.fitted_legend(ax, keys, note=note)
    return ax


def neurons_to_trace(recording: Recording, field: str, most: int, sample: int) -> Ints:
    """Return the recorded neurons that have a field, or a `sample` of more than `most`."""
    neurons = recording.having(field)
    if len(neurons) <= most:
        return neurons
    return spread_over_populations(neurons, recording.result.populations, sample)


def _pieces_of_paths(
    paths: FullPaths, field: str, chosen: Ints, start: float, stop: float
) -> _Pieces:
    """Make a piece of each state: its stretch of time, and then the jump that ends it."""
    states = paths.states
    changes = np.flatnonzero(np.isin(states.neurons, chosen))
    changes = changes[np.argsort(states.neurons[changes], kind="stable")]
    owners, begins = states.neurons[changes], states.times[changes]
    is_last = np.append(owners[1:] != owners[:-1], True)
    ends, following = np.where(is_last, paths.end, np.roll(begins, -1)), np.roll(changes, -1)
    shown = (ends >= start) & (begins <= stop)
    jumps = (~is_last & (ends <= stop))[shown]
    changes, following, begins = changes[shown], following[shown], begins[shown]
    times = np.clip([begins, ends[shown]], start, stop)
    if field in states.decaying:
        times = _curve_times(states, field, states.which[changes], times[0], times[1])
    values = paths.after(
        field, np.broadcast_to(changes, times.shape), np.maximum(times - begins, 0)
    )
    after_jump = np.where(jumps, paths.after(field, following, 0.0).numbers, values.numbers[-1])
    heights = np.vstack([values.numbers, after_jump])
    low, high = _range_of(heights, values.names)
    if field in ("potential", "neuron_potential") and not values.names and not states.decaying:
        levels = numbers(states.cells, "potential")
        low, high = _range_of(np.hstack([0, levels, numbers(states.cells, "threshold")]), ())
    facilitated = facilitation(states.cells)
    ever = facilitated[states.which[np.isin(states.neurons, chosen)]]
    matters = paths.result.parameters is not None or ever.any() != ever.all()
    return _Pieces(
        times=np.vstack([times, times[-1]]),
        values=heights,
        neurons=owners[shown],
        low=low,
        high=high,
        names=values.names,
        facilitated=facilitated[states.which[changes]] if matters else None,
    )


def _pieces_of_samples(
    recording: Recording, field: str, chosen: Ints, start: float, stop: float
) -> _Pieces:
    """Make a piece from each sample to the next. The last of a neuron has no length."""
    times, _ = recording.time_columns(start, stop, 0)
    values = recording.at(field, times, chosen)
    following = np.minimum(np.arange(len(times)) + 1, len(times) - 1)
    low, high = _range_of(values.numbers, values.names)
    return _Pieces(
        times=np.repeat([times, times[following]], len(chosen), axis=1),
        values=np.array([values.numbers.ravel(), values.numbers[following].ravel()]),
        neurons=np.tile(chosen, len(times)),
        low=low,
        high=high,
        names=values.names,
        dotted=len(times) <= _MOST_DOTS,
    )


def _curve_times(states: States, field: str, cells: Ints, begins: Floats, ends: Floats) -> Floats:
    """Return times in each stretch: some evenly spaced, and some at even steps of the decay."""
    shares = np.linspace(0, 1, min(max(_CURVE_POINTS // len(cells), 3), 30))[:, None]
    spans = ends - begins
    steep = RecordedFlow.kept_in(states).sample_ages(field, cells, spans, shares[1:-1])
    return np.sort(begins + np.vstack([shares * spans, steep]), axis=0)


def _range_of(values: Floats, names: tuple[str, ...]) -> tuple[float, float]:
    if names:
        return 0, len(names) - 1
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0, 0)


def _draw(ax: Axes, pieces: _Pieces, chosen: Ints, populations: Ints) -> list[Artist]:
    """Draw the traces, and return the legend's keys for their colours."""
    heights, count = pieces.values, len(pieces.neurons)
    if len(chosen) > 1:
        middle, spread = (pieces.low + pieces.high) / 2, pieces.high - pieces.low or 1
        heights = np.searchsorted(chosen, pieces.neurons) + LANE * (heights - middle) / spread
    points = np.stack([pieces.times, heights]).T
    keys: list[Artist] = []
    parts: list[tuple[Bools, str, str | None]] = []
    if pieces.facilitated is None:
        colours = style.distinct_colours(populations[-1] + 1) if populations[-1] else [style.DATA]
        for k in np.unique(populations[chosen]).tolist():
            parts.append((populations[pieces.neurons] == k, colours[k], None))
    else:
        for group in by_facilitation():
            parts.append((pieces.facilitated == group.facilitated, group.colour, group.label))
    width = 1.2 if len(chosen) <= 12 and count < 300 * len(chosen) else 0.8
    for part, colour, name in parts:
        traces = LineCollection(_joined(points[part]), color=colour, linewidth=width, gid=name)
        traces.set_rasterized(count > style.MOST_VECTOR_MARKS)
        ax.add_collection(traces, autolim=False)
        if pieces.dotted:
            ax.plot(*points[part, 0].T, ls="", marker="o", ms=3, color=colour, gid="samples")
        if name and part.any():
            keys.append(Line2D([], [], color=colour, label=name))
    return keys


def _joined(pieces: Floats) -> list[Floats]:
    """Join pieces into a few lines with gaps: one each is slow, and one in all overflows Agg."""
    gapped = np.concatenate([pieces, np.full((len(pieces), 1, 2), np.nan)], axis=1)
    firsts = range(0, len(pieces), _PIECES_IN_A_LINE)
    return [gapped[first : first + _PIECES_IN_A_LINE].reshape(-1, 2) for first in firsts]


def _lane_words(recording: Recording, field: str, pieces: _Pieces) -> str:
    if 2 < len(pieces.names) <= 5:
        return f"{recording.title(field)}: {', '.join(pieces.names)}"
    if pieces.names:
        return f"{recording.title(field)}, {pieces.names[0]} to {pieces.names[-1]}"
    # Three digits are enough unless the values lie close together.
    for digits in (3, 6, 12):
        low, high = (f"{float(f'{end:.{digits}g}'):.12g}" for end in (pieces.low, pieces.high))
        if low != high:
            break
    return f"{recording.title(field)}, {low} to {high}"


def _value_axis(ax: Axes, pieces: _Pieces) -> None:
    if pieces.names:
        ax.set_yticks(range(len(pieces.names)), pieces.names)
    else:
        whole = not np.nan_to_num(pieces.values % 1).any()
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=whole))
    margin = 0.05 * (pieces.high - pieces.low) or 1
    ax.set_ylim(pieces.low - margin, pieces.high + margin)
