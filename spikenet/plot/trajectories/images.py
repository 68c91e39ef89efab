"""A field of many neurons in colour: over neurons and time, or on a lattice at one time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.ticker import MaxNLocator

from spikenet.ensemble.result import Ensemble
from spikenet.plot import style
from spikenet.plot.style import Window
from spikenet.plot.trajectories import marks
from spikenet.plot.trajectories.field_values import FieldValues, Recording, recording_of
from spikenet.plot.trajectories.recordings import Run
from spikenet.records.run_result import RunResult
from spikenet.support import validate
from spikenet.support.array_types import Ints

#: An image has so many columns of time, and at most so many rows of neurons.
_COLUMNS, _MOST_ROWS = 800, 2000
#: Up to so many whole values each get a colour and a tick.
_MOST_LEVELS = 12
_NO_VALUE = "#DDDDDD"

Limits = tuple[float, float] | None


def field_image(
    run: Run | Ensemble,
    ax: Axes | None = None,
    *,
    field: str | None = None,
    window: Window = None,
    neurons: Any = None,
    limits: Limits = None,
) -> Axes:
    """Draw a field in colour, with a row for each neuron and time from left to right.

    Each column shows the field at one moment. Grey means that there is no value.

    Parameters
    ----------
    run, ax, field, window
        As in `potentials`.
    neurons
        Which of the recorded neurons to show; by default all that have the field. If there are more
        than 2,000, only every second neuron is shown, or every third, and so on.
    limits
        The values ``(low, high)`` at the ends of the colour scale; by default those of the image.
    """
    recording = recording_of(run)
    field = recording.field_named(field)
    rows = recording.having(field) if neurons is None else recording.chosen(neurons)
    rows = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
    start, stop = style.span(window, recording.end)
    times, edges = recording.time_columns(start, min(stop, recording.end), _COLUMNS)
    values = recording.at(field, times, rows)
    look = _colour_scale(values, limits)
    ax, result = style.axes(ax), recording.result
    heights = np.arange(len(rows) + 1) - 0.5
    image = ax.pcolorfast(edges, heights, np.ma.masked_invalid(values.numbers.T), **look)
    populations = result.populations[rows]
    _colour_bar(
        ax, image, values, recording.title(field), gap=0.05 if np.ptp(populations) else 0.02
    )
    marks.neuron_axis(ax, result, rows)
    ax.set(ylim=(heights[0], heights[-1]), ylabel="neuron")
    marks.mark_populations(ax, populations)
    style.time_axis(ax, start, stop)
    style.fitted_legend(ax, marks.mark_events(ax, result, recording.end, start, stop))
    return ax


def snapshot(
    run: Run | Ensemble,
    ax: Axes | None = None,
    *,
    time: float | None = None,
    field: str | None = None,
    shape: tuple[int, int] | None = None,
    limits: Limits = None,
) -> Axes:
    """Draw a field on a two-dimensional lattice at one time. A site without a value is grey.

    Parameters
    ----------
    run, ax, field
        As in `potentials`.
    time
        By default the end of the run. For watched fields it is one of the ensemble's `times`.
    shape
        The numbers ``(rows, columns)``; the neurons fill the lattice row by row. It is not needed
        for `Network.lattice`, or if the nodes are labelled by pairs of whole numbers.
    limits
        As in `field_image`. Give several snapshots the same limits to compare them.
    """
    recording = recording_of(run)
    field, time = recording.field_named(field), _checked_time(recording, time)
    sites = lattice_sites(recording.result, shape)
    if sites is None:
        raise ValueError(
            "the network is not known to be a two-dimensional lattice: give shape=(rows, columns)"
        )
    values = recording.at(field, np.array([time]), recording.neurons)
    corner = sites.min(axis=0)
    picture = np.full(sites.max(axis=0) - corner + 1, np.nan)
    picture[tuple((sites[recording.neurons] - corner).T)] = values.numbers[0]
    look = _colour_scale(values, limits)
    ax = style.axes(ax, (5.2, 4.2))
    (top, left), (bottom, right) = corner - 0.5, sites.max(axis=0) + 0.5
    image = ax.imshow(
        picture, extent=(left, right, bottom, top), origin="upper", interpolation="nearest", **look
    )
    _colour_bar(ax, image, values, recording.title(field), gap=0.04, width=0.05)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True, min_n_ticks=1))
    ax.set(xlabel="column", ylabel="row")
    ax.set_title(f"time {time:.4g}", fontsize="medium")
    return ax


def lattice_sites(result: RunResult, shape: Any = None) -> Ints | None:
    """Return the row and the column of each neuron, or None if they are not known."""
    if shape is not None:
        if not isinstance(shape, tuple | list) or len(shape) != 2:
            raise TypeError(f"shape must be a pair (rows, columns), not {shape!r}")
        shape = [validate.whole("shape", side, least=1) for side in shape]
        if math.prod(shape) != result.size:
            raise ValueError(f"shape={tuple(shape)} does not have {result.size} sites")
    elif len(result.lattice_shape) == 2:
        shape = result.lattice_shape
    if shape is not None:
        return np.column_stack(np.divmod(np.arange(result.size), shape[1]))
    if not all(_is_site(label) for label in result.nodes):
        return None
    sites = np.array(result.nodes)
    # Pairs that lie far apart, such as (animal, cell), are no places on a lattice.
    return sites if np.prod(np.ptp(sites, axis=0) + 1.0) <= 10 * result.size else None


def _is_site(label: Any) -> bool:
    is_pair = isinstance(label, tuple) and len(label) == 2
    return is_pair and all(isinstance(part, int | np.integer) for part in label)


def _checked_time(recording: Recording, time: float | None) -> float:
    if time is None:
        return float(recording.nearest_times(np.array([recording.end]))[0])
    time = validate.non_negative("time", time)
    if time > recording.end and not math.isclose(time, recording.end):
        raise ValueError(f"time must be at most {recording.end:.6g}, where the observation ends")
    nearest = float(recording.nearest_times(np.array([time]))[0])
    if not math.isclose(nearest, time):
        raise ValueError(
            f"time must be one at which the neurons were watched; the nearest is {nearest:.12g}"
        )
    return nearest


def _colour_scale(values: FieldValues, limits: Limits) -> dict[str, Any]:
    """Return the colour map and the norm. A few whole values each get a colour of their own."""
    finite = values.numbers[np.isfinite(values.numbers)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    if limits is not None:
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise TypeError(f"limits must be a pair (low, high), not {limits!r}")
        low, high = (validate.real("limits", end) for end in limits)
        if low >= high:
            raise ValueError(f"limits must go from a lower to a higher value, not {limits!r}")
    if values.names:
        low, high = 0, len(values.names) - 1
    colours = colormaps["viridis"].with_extremes(bad=_NO_VALUE)
    if high - low < _MOST_LEVELS and not (low % 1 or high % 1 or (finite % 1).any()):
        return {"cmap": colours, "norm": BoundaryNorm(np.arange(low - 0.5, high + 1), colours.N)}
    return {"cmap": colours, "norm": Normalize(low, high)}


def _colour_bar(
    ax: Axes,
    image: ScalarMappable,
    values: FieldValues,
    title: str,
    gap: float,
    width: float = 0.02,
) -> None:
    """Put the scale beside the axes, and leave their width to match that of other panels."""
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1 + gap, 0, width, 1)), label=title)
    if values.names:
        places = range(0, len(values.names), math.ceil(len(values.names) / _MOST_LEVELS))
        bar.set_ticks(places, labels=[values.names[k] for k in places])
    elif isinstance(image.norm, BoundaryNorm):
        bar.set_ticks((image.norm.boundaries[:-1] + 0.5).tolist())
    bar.minorticks_off()
