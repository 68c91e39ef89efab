"""One figure that shows a whole result."""

from __future__ import annotations

import functools
import math
import textwrap
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikenet.ensemble.result import Ensemble
from spikenet.model.conditions.quantities import total
from spikenet.plot import style
from spikenet.plot.bifurcation_diagram import bifurcation
from spikenet.plot.curves import default_panels
from spikenet.plot.distributions import distribution, extinction_rate, levels
from spikenet.plot.endings import before_extinction, race
from spikenet.plot.ensembles import draw_means, survival
from spikenet.plot.mean_field_curves import draw_flow
from spikenet.plot.quantities import histogram
from spikenet.plot.sweeps import lifetime_map, lifetimes
from spikenet.plot.trajectories.marks import MOST_LABELS
from spikenet.plot.trajectories.panels import MOST_FIELDS, Panel, field_rows, life, run_rows
from spikenet.plot.trajectories.rates import psth
from spikenet.plot.trajectories.recordings import Run, trajectory_of
from spikenet.plot.trajectories.spikes import raster
from spikenet.quasistationary import BeforeExtinction, Bifurcation, MeanField, Race, Sweep
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.study.result import Study

AnyResult = Run | Ensemble | QSD | Study | Sweep | Race | BeforeExtinction | MeanField | Bifurcation


def sheet(result: AnyResult) -> Figure:
    """Return one figure of a result, made without pyplot or a display. Save it with `savefig`.

    ============  ==========================================================================
    a run         spikes, each field that changes, and head counts, as far as recorded
    an ensemble   survival and means; a raster, the rate and the watched fields, if kept
    a QSD         its means, and the distribution of the main head count
    a study       raster, survival against e^(−γt), relaxation of the means, and the QSD
    a sweep       its lifetimes as curves, and as a map if two parameters vary
    a mean field  the firing rate from the start on, and at the fixed points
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
        panels: list[Panel] = [bind(lifetimes, result)]
        if sum(length > 1 for length in result.shape) == 2:
            panels.append(bind(lifetime_map, result))
        return _arrange("", [panels])
    if isinstance(result, MeanField):
        return _arrange(f"The mean field of N = {result.size}", [[bind(draw_flow, result)]])
    if isinstance(result, Bifurcation):
        title = f"The mean field of N = {result.model['size']}"
        return _arrange(title, [[bind(bifurcation, result)]], first_height=1.5)
    if isinstance(result, Race):
        return _arrange(style.caption(result), [[bind(race, result)]])
    if isinstance(result, BeforeExtinction):
        return _arrange(style.caption(result), [[bind(before_extinction, result)]])
    style.require("result", result, Run | Ensemble | QSD | Study, kinds)
    if isinstance(result, Study):
        verdict = style.literal(textwrap.fill(result.verdict, 110))
        title = f"{style.caption(result.trajectory)}\n{verdict}"
        return _arrange(title, _in_pairs(_study_panels(result)))
    if isinstance(result, Ensemble):
        return _arrange(style.caption(result), _ensemble_rows(result))
    if isinstance(result, QSD):
        title = f"{style.caption(result)}; {extinction_rate(result)[1]}"
        panels = _histograms(result) or [bind(levels, result), bind(distribution, result)]
        return _arrange(title, _in_pairs(panels))
    path = trajectory_of(result)
    has_labels = not isinstance(path.nodes, range) and path.size <= MOST_LABELS
    # Each label of the raster needs a line of text.
    height = max(1, path.size / 18) if has_labels and path.spikes is not None else 1
    return _arrange(style.caption(path), run_rows(path), first_height=height)


def _in_pairs(panels: list[Panel]) -> list[list[Panel]]:
    """Put two panels in each row. Of an odd number, the first takes a whole row."""
    odd = len(panels) % 2
    pairs = [panels[k : k + 2] for k in range(odd, len(panels), 2)]
    return [panels[:1], *pairs] if odd else pairs


def _arrange(title: str, rows: list[list[Panel]], first_height: float = 1) -> Figure:
    heights = [first_height] + [1] * (len(rows) - 1)
    has_pairs = any(len(row) == 2 for row in rows)
    size = (
        (11.0, 0.6 + (3.6 if len(rows) <= 2 else 3.0) * len(rows))
        if has_pairs
        else (9.0, 1.2 + 2.4 * sum(heights))
    )
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize="medium")
    columns = math.lcm(*map(len, rows))
    grid = figure.add_gridspec(len(rows), columns, height_ratios=heights)
    for k, row in enumerate(rows):
        width = columns // len(row)
        for place, panel in enumerate(row):
            panel(figure.add_subplot(grid[k, place * width : (place + 1) * width]))
    return figure


def _mean_panels(runs: Ensemble, **options: Any) -> list[Panel]:
    panels = default_panels(runs)[:MOST_FIELDS]
    return [functools.partial(draw_means, runs, curves=curves, **options) for curves in panels]


def _ensemble_rows(runs: Ensemble) -> list[list[Panel]]:
    if runs.replicates == 1 and runs.spikes is not None:  # This is the fast way to one large run.
        # The ensemble's means hold the real fields too, which the trial's head counts do not.
        path = attrs.evolve(runs.trial(0), head_counts=None)
        return run_rows(path) + [[panel] for panel in _mean_panels(runs, window=life(path))]
    panels: list[Panel] = []
    if runs.criterion != "never":
        panels.append(functools.partial(survival, runs))
    panels += _mean_panels(runs)
    if runs.spikes is not None:
        panels += [functools.partial(_first_raster, runs), functools.partial(psth, runs)]
    return _in_pairs(panels) + ([] if runs.watched is None else field_rows(runs))


def _first_raster(runs: Ensemble, ax: Axes) -> None:
    raster(runs.trial(0), ax, window=(0, runs.times[-1]) if runs.times[-1] else None)
    ax.set_ylabel("neuron, in replicate 0")


def _histograms(law: QSD) -> list[Panel]:
    totals = map(total, law.real_fields[:MOST_FIELDS])
    return [functools.partial(histogram, law, quantity=quantity) for quantity in totals]


def _study_panels(study: Study) -> list[Panel]:
    runs, law, mean_field = study.ensemble, study.law, study.mean_field
    panels: list[Panel] = []
    if study.trajectory.spikes is not None:
        panels.append(lambda ax: raster(study.trajectory, ax, window=life(study.trajectory)))
    if runs is not None:
        settled = 10 * study.relaxation_time.value
        window = (0.0, settled) if 0 < settled < runs.times[-1] else None
        if window and np.count_nonzero(runs.times <= settled) < 5:
            window = None
        rate = study.lifetime if study.lifetime.method == "ensemble" else law
        panels.append(lambda ax: survival(runs, ax, law=rate))
        panels += _mean_panels(runs, law=law, mean_field=mean_field, window=window)
    if law is not None:
        panels += _histograms(law) or [functools.partial(distribution, law, mean_field=mean_field)]
    return panels or [lambda ax: style.note(ax, "nothing to draw")]
