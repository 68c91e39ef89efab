"""Choose the plots that show one run, for `sheet`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikenet.ensemble.result import Ensemble
from spikenet.plot.curves import default_panels
from spikenet.plot.style import Window
from spikenet.plot.trajectories.counts import draw_head_counts
from spikenet.plot.trajectories.field_values import FullPaths, Recording, recording_of
from spikenet.plot.trajectories.images import field_image, lattice_sites, snapshot
from spikenet.plot.trajectories.rates import psth
from spikenet.plot.trajectories.spikes import counting_process, raster
from spikenet.plot.trajectories.traces import MOST_LANES, neurons_to_trace, potentials
from spikenet.records.trajectory import Trajectory

Panel = Callable[[Axes], Any]

#: So many fields get a panel each.
MOST_FIELDS = 3
# As many traces as stay legible; and in one, as many falls of a step, or jumps of a curve.
_LANES, _FALLS, _JUMPS = 8, 30, 200
# The spikes of a larger network are many enough to give its rate.
_SMALL_NETWORK = 100
_SNAPSHOTS = 4


def run_rows(path: Trajectory) -> list[list[Panel]]:
    """Return the rows of a run's sheet, each as its panels from left to right."""
    rows: list[list[Panel]] = []
    window = life(path)
    if path.spikes is not None:
        rows.append([functools.partial(raster, path, window=window)])
    if path.states is not None or path.samples is not None:
        rows += field_rows(path, window)
    if path.spikes is not None:
        is_plain = not path.populations.any() and not len(path.stimulus_spans)
        plot = counting_process if is_plain and path.size <= _SMALL_NETWORK else psth
        rows.append([functools.partial(plot, path, window=window)])
    if path.head_counts is not None:
        for curves in default_panels(path.head_counts)[:MOST_FIELDS]:
            rows.append([functools.partial(draw_head_counts, path, curves=curves, window=window)])
    if not rows:
        raise ValueError("the run recorded nothing to draw: give it recorders=[...]")
    return rows


def field_rows(run: Trajectory | Ensemble, window: Window = None) -> list[list[Panel]]:
    """Return a row for each field that changes, and on a lattice a row of snapshots."""
    recording = recording_of(run)
    # Facilitation shows in the colour of the traces and of the spikes.
    changing = [name for name in recording.changing_fields() if name != "facilitated"]
    changing.sort(key=lambda name: name != "potential")
    fields = changing[:MOST_FIELDS] or [recording.field_named(None)]
    rows: list[list[Panel]] = []
    for field in fields:
        if len(recording.having(field)) > MOST_LANES:
            rows.append([functools.partial(field_image, run, field=field, window=window)])
        else:
            rows.append([functools.partial(_traces, run, recording, field, window)])
    if 2 * len(recording.neurons) > run.size and lattice_sites(run) is not None:
        added = [field for field in fields if field != "potential"]
        rows.append(_snapshots(run, recording, (added or fields)[0]))
    return rows


def life(path: Trajectory) -> Window:
    """Return the time up to a little past the last spike of a run that died; else all of it."""
    if path.extinction_time is None or not path.spikes:
        return None
    stimulated = path.stimulus_spans[path.stimulus_spans[:, 0] <= path.time].max(initial=0)
    last = max(path.extinction_time, float(path.spikes.times[-1]), stimulated)
    return 0.0, min(path.time, 1.2 * last)


def _traces(
    run: Trajectory | Ensemble, recording: Recording, field: str, window: Window, ax: Axes
) -> None:
    neurons = neurons_to_trace(recording, field, _LANES, _LANES).tolist()
    zoom = _legible(recording, field, neurons[0]) if isinstance(recording, FullPaths) else None
    potentials(run, ax, field=field, neurons=neurons, window=zoom or window)
    if zoom:
        ax.set_title("zoomed in", loc="left", fontsize="small")


def _legible(paths: FullPaths, field: str, neuron: int) -> Window:
    """Return the last stretch of a life in which single jumps can be made out; None for all."""
    changes = np.flatnonzero(paths.states.neurons == neuron)
    times = paths.states.times[changes]
    before = paths.after(field, changes[:-1], np.diff(times)).numbers
    after = paths.after(field, changes[1:], 0.0).numbers
    if field in paths.states.decaying:
        jumps, most = times[1:][~np.isclose(after, before, atol=0)], _JUMPS
    else:
        jumps, most = times[1:][after < before], _FALLS
    if len(jumps) <= most:
        return None
    start = float(jumps[-most])
    last = max(float(jumps[-1]), getattr(paths.result, "extinction_time", None) or 0)
    return (start, min(paths.end, last + (last - start) / 8)) if last > start else None


def _snapshots(run: Trajectory | Ensemble, recording: Recording, field: str) -> list[Panel]:
    """Return snapshots at even steps through a run's life, all with one colour scale."""
    end = getattr(run, "extinction_time", None) or recording.end
    times = recording.nearest_times(np.linspace(0, end, _SNAPSHOTS + 1)[:-1] + end / _SNAPSHOTS / 2)
    values = recording.at(field, times, recording.neurons).numbers
    finite = values[np.isfinite(values)]
    limits = (finite.min(), finite.max()) if len(finite) and np.ptp(finite) else None

    def panel(time: float, ax: Axes) -> None:
        snapshot(run, ax, time=time, field=field, limits=limits)
        if time > times[0]:
            ax.set_ylabel("")
        if time < times[-1]:
            ax.child_axes[0].remove()  # The last colour bar serves them all.

    return [functools.partial(panel, time) for time in times.tolist()]
