"""One figure that shows a whole result."""

import functools
import math
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikenet.ensemble.result import Ensemble
from spikenet.model.conditions.quantities import total
from spikenet.plot import style
from spikenet.plot.distributions import distribution, extinction_rate, levels
from spikenet.plot.endings import before_extinction, race
from spikenet.plot.ensembles import means, survival
from spikenet.plot.quantities import histogram, time_course
from spikenet.plot.style import Window
from spikenet.plot.sweeps import lifetime_map, lifetimes
from spikenet.plot.trajectories import (
    Run,
    counting_process,
    head_counts,
    potentials,
    raster,
    trajectory_of,
)
from spikenet.quasistationary import BeforeExtinction, Race, Sweep
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.study.result import Study
from spikenet.records.trajectory import States, Trajectory

Panel = Callable[[Axes], Any]

# As many traces, and falls of the potential in one, as stay legible.
_LANES, _FALLS = 8, 30
# So many real-valued fields get a panel each, in place of the head counts.
_REAL_FIELDS = 3


def sheet(result: Run | Ensemble | QSD | Study | Sweep | Race | BeforeExtinction) -> Figure:
    """Return one figure of a result, made without pyplot or a display. Save it with `savefig`.

    ============  ==========================================================================
    a run         raster, potentials, counting process and head counts, as far as recorded
    an ensemble   survival and means
    a QSD         its means, and the distribution of the main head count
    a study       raster, survival against e^(−γt), relaxation of the means, and the QSD
    a sweep       its lifetimes as curves, and as a map if two parameters vary
    another       its one plot
    ============  ==========================================================================

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> len(sn.plot.sheet(sn.qsd(net)).axes)
    2
    """
    kinds = "a Simulation, a Trajectory, or a result of replicate, qsd, study or the like"
    bind = functools.partial
    if isinstance(result, Sweep):
        plots = [lifetimes, lifetime_map][: 1 + (sum(n > 1 for n in result.shape) == 2)]
        return _arrange("", [bind(plot, result) for plot in plots], columns=2)
    if isinstance(result, Race):
        return _arrange(style.caption(result), [bind(race, result)], columns=1)
    if isinstance(result, BeforeExtinction):
        return _arrange(style.caption(result), [bind(before_extinction, result)], columns=1)
    style.require("result", result, Run | Ensemble | QSD | Study, kinds)
    if isinstance(result, Study):
        verdict = style.literal(textwrap.fill(result.verdict, 110))
        title = f"{style.caption(result.trajectory)}\n{verdict}"
        return _arrange(title, _study_panels(result), columns=2)
    if isinstance(result, Ensemble):
        return _arrange(
            style.caption(result),
            [bind(survival, result), *(_courses(result) or [bind(means, result)])],
            2,
        )
    if isinstance(result, QSD):
        title = f"{style.caption(result)}; {extinction_rate(result)[1]}"
        return _arrange(
            title,
            _histograms(result) or [bind(levels, result), bind(distribution, result)],
            columns=2,
        )
    path = trajectory_of(result)
    return _arrange(style.caption(path), _run_panels(path), columns=1)


def _arrange(title: str, panels: list[Panel], columns: int) -> Figure:
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    size = (11.0, 0.6 + 3.6 * rows) if columns > 1 else (9.0, 1.2 + 2.4 * rows)
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize="medium")
    grid, spare = figure.add_gridspec(rows, columns), rows * columns - len(panels)
    for k, panel in enumerate(panels):
        # With an odd number of panels the first takes a whole row.
        panel(figure.add_subplot(grid[0, :] if spare and not k else grid[k + spare]))
    return figure


def _courses(runs: Ensemble, **options: Any) -> list[Panel]:
    totals = map(total, runs.real_fields[:_REAL_FIELDS])
    return [functools.partial(time_course, runs, quantity=own, **options) for own in totals]


def _histograms(law: QSD) -> list[Panel]:
    totals = map(total, law.real_fields[:_REAL_FIELDS])
    return [functools.partial(histogram, law, quantity=own) for own in totals]


def _run_panels(path: Trajectory) -> list[Panel]:
    panels: list[Panel] = []
    if path.spikes is not None:
        panels.append(lambda ax: raster(path, ax))
    if path.states is not None:
        neurons, window = path.states.recorded[:_LANES].tolist(), _legible(path, path.states)
        panels.append(lambda ax: potentials(path, ax, neurons=neurons, window=window))
    if path.spikes is not None:
        panels.append(lambda ax: counting_process(path, ax))
    if path.head_counts is not None:
        panels.append(lambda ax: head_counts(path, ax))
    if not panels:
        raise ValueError("the run recorded nothing to draw: give it recorders=[...]")
    return panels


def _life(path: Trajectory) -> Window:
    """Return the time up to a little past the last spike of a run that died; else all of it."""
    if path.extinction_time is None or not path.spikes:
        return None
    return 0.0, min(path.time, 1.2 * max(path.extinction_time, float(path.spikes.times[-1])))


def _legible(path: Trajectory, states: States) -> Window:
    """Return the last stretch of a run's life in which single spikes can be made out."""
    first = states.of(int(states.recorded[0]))
    falls = first.times[1:][np.diff(first.potentials) < 0]
    if len(falls) <= _FALLS:
        return _life(path)
    start, last = float(falls[-_FALLS]), max(float(falls[-1]), path.extinction_time or 0)
    return start, min(path.time, last + (last - start) / 8)


def _study_panels(study: Study) -> list[Panel]:
    runs, law, mean_field = study.ensemble, study.law, study.mean_field
    panels: list[Panel] = []
    if study.trajectory.spikes is not None:
        panels.append(lambda ax: raster(study.trajectory, ax, window=_life(study.trajectory)))
    if runs is not None:
        settled = 10 * study.relaxation_time.value
        window = (0.0, settled) if 0 < settled < runs.times[-1] else None
        if window and np.count_nonzero(runs.times <= settled) < 5:
            window = None
        rate = study.lifetime if study.lifetime.method == "ensemble" else law
        panels.append(lambda ax: survival(runs, ax, law=rate))
        counts = functools.partial(means, runs, law=law, mean_field=mean_field, window=window)
        panels += _courses(runs, law=law, window=window) or [counts]
    if law is not None:
        panels += _histograms(law) or [functools.partial(distribution, law, mean_field=mean_field)]
    return panels or [lambda ax: style.note(ax, "nothing to draw")]
