"""The peristimulus time histogram: the firing rate over time, averaged over trials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spikenet.ensemble.result import Ensemble
from spikenet.plot import style
from spikenet.plot.style import Window
from spikenet.plot.trajectories import marks
from spikenet.plot.trajectories.recordings import Run, chosen_neurons, recorded, trajectory_of
from spikenet.records.run_result import RunResult
from spikenet.records.trajectory import Trajectory
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints

#: By default there are between so many bins; and a `bin_width` may give no more than the last.
_FEWEST_BINS, _USUAL_BINS, _MOST_BINS = 25, 200, 100_000


@attrs.frozen(eq=False, kw_only=True)
class _Trials:
    """The spikes of some trials of one network, each with the number of its trial."""

    #: The result that names the neurons and the populations.
    result: RunResult
    count: int
    times: Floats
    neurons: Ints
    trials: Ints
    #: Up to this time, every trial was observed or is extinct.
    end: float
    #: When the first trial stopped although more spikes could have come; inf if none did.
    first_cut: float
    stimulus_spans: Floats


def psth(
    runs: Ensemble | Run | Sequence[Run],
    ax: Axes | None = None,
    *,
    window: Window = None,
    bin_width: float | None = None,
    neurons: Any = None,
    label: Any = None,
    color: Any = None,
) -> Axes:
    """Draw the firing rate per neuron over time: the peristimulus time histogram (PSTH).

    Each population has a curve. The rate is the mean over all trials, including those that are
    extinct. The band is two standard errors. It comes from the differences between the trials, so a
    single run has no band. An input that lasts, such as a drive, is shaded. A dotted line marks
    each action, such as `excite`.

    Parameters
    ----------
    runs
        A result of `replicate` with ``spikes=True``, one run, or a list of runs of one network.
    ax, window
        As in `raster`.
    bin_width
        The length of a bin of time. By default it is shorter when there are more spikes.
    neurons
        Draw one curve, for these neurons.
    label, color
        The name and the colour of the curve, or a list with one for each population.
    """
    trials = _trials_of(runs)
    start, stop = style.span(window, trials.end)
    groups, names, colours = _groups(trials.result, neurons)
    count = np.count_nonzero((trials.times >= start) & (trials.times <= stop))
    edges = _bin_edges(start, min(stop, trials.end), bin_width, int(count) // len(names))
    names = style.names_for(names, label)
    given_colours = style.one_for_each("color", color, len(names))
    ax = style.axes(ax)
    means, errors = _rates(trials, groups, edges)
    for k, name in enumerate(names):
        if not (groups == k).any():
            continue
        colour = given_colours[k] or style.free_colour(ax, "rate", name, colours[k])
        mean, error = np.append(means[k], means[k][-1:]), np.append(errors[k], errors[k][-1:])
        if len(edges):
            ax.plot(
                edges, mean, drawstyle="steps-post", color=colour, lw=1.1, label=name, gid="rate"
            )
        if len(edges) and trials.count > 1:
            low, high = np.maximum(mean - 2 * error, 0), mean + 2 * error
            ax.fill_between(
                edges, low, high, step="post", color=colour, alpha=0.25, lw=0, gid="band"
            )
    if not count:
        style.note(ax, "no spikes")
        ax.update_datalim([(start, 1)])
    ax.update_datalim([(start, 0)])
    ax.autoscale(axis="y")
    ax.set_ylabel("spikes per neuron\nper unit time")
    style.time_axis(ax, start, stop)
    marks.mark_stimuli(ax, trials.stimulus_spans, trials.end, start, stop)
    if trials.count == 1:
        marks.mark_extinction(ax, trials.result, start, stop)
    style.fitted_legend(ax, note=_note(trials, stop))
    return ax


def _trials_of(runs: Any) -> _Trials:
    wanted = "a result of replicate, a run, or a list of runs"
    style.require("runs", runs, Ensemble | Run | list | tuple, wanted)
    if isinstance(runs, Ensemble):
        return _trials_of_ensemble(runs)
    paths = [trajectory_of(run) for run in (runs if isinstance(runs, list | tuple) else [runs])]
    if not paths:
        raise ValueError("runs must hold at least one run")
    return _trials_of_paths(paths)


def _trials_of_ensemble(runs: Ensemble) -> _Trials:
    if runs.spikes is None:
        raise ValueError("the ensemble has no spikes: call replicate with spikes=True")
    return _Trials(
        result=runs,
        count=runs.replicates,
        times=runs.spikes.times,
        neurons=runs.spikes.neurons,
        trials=runs.spikes.replicates,
        end=float(runs.times[-1]),
        first_cut=math.inf if runs.criterion == "silent" else float(runs.extinction_times.min()),
        stimulus_spans=runs.stimulus_spans,
    )


def _trials_of_paths(paths: list[Trajectory]) -> _Trials:
    spikes, first = [recorded(path, "spikes") for path in paths], paths[0]
    for k, path in enumerate(paths):
        if not np.array_equal(path.populations, first.populations):
            raise ValueError(
                f"runs must be of one network, but run {k} differs from run 0 in its number of "
                "neurons or in its populations"
            )
    living = [path.time for path in paths if path.extinction_time is None]
    cut = [path.time for path in paths if path.criterion != "silent"]
    return _Trials(
        result=first,
        count=len(paths),
        times=np.concatenate([some.times for some in spikes]),
        neurons=np.concatenate([some.neurons for some in spikes]),
        trials=np.repeat(np.arange(len(paths)), [len(some) for some in spikes]),
        end=min(living) if living else max(path.time for path in paths),
        first_cut=min(cut, default=math.inf),
        stimulus_spans=np.concatenate([path.stimulus_spans for path in paths]),
    )


def _groups(result: RunResult, neurons: Any) -> tuple[Ints, list[str], list[str]]:
    """Return the curve of each neuron, or −1; and the name and the colour of each curve."""
    populations = result.populations
    count = int(populations[-1]) + 1
    if neurons is None and count > 1:
        return populations, style.population_names(count), style.distinct_colours(count)
    chosen, groups = chosen_neurons(result, neurons), np.full(result.size, -1)
    groups[chosen] = 0
    if len(chosen) == 1:
        name = f"neuron {marks.node_name(result, chosen[0])}"
    elif len(chosen) < result.size and np.ptp(chosen) + 1 == len(chosen):
        name = f"neurons {chosen[0]} to {chosen[-1]}"
    else:
        name = f"{len(chosen):,} neurons"
    return groups, [name], [style.DATA]


def _bin_edges(start: float, stop: float, width: float | None, spikes: int) -> Floats:
    """Return the edges of the bins. What is left at the end joins the last bin, if it is short."""
    if width is not None:
        width = validate.positive("bin_width", width)
    if stop <= start:
        return np.zeros(0)
    if width is None:
        most = int(np.clip(math.sqrt(spikes), _FEWEST_BINS, _USUAL_BINS))
        round_times = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(0, stop - start)
        width = float(round_times[1] - round_times[0])
    if (stop - start) / width > _MOST_BINS:
        raise ValueError(f"bin_width={width!r} gives more than {_MOST_BINS:,} bins")
    return np.append(start + width * np.arange(max(round((stop - start) / width), 1)), stop)


def _rates(trials: _Trials, groups: Ints, edges: Floats) -> tuple[Floats, Floats]:
    """Return the mean rate of a neuron and its standard error, by curve and bin."""
    curves, bins, n = int(groups.max()) + 1, max(len(edges) - 1, 0), trials.count
    if not bins:
        return np.zeros((curves, 0)), np.zeros((curves, 0))
    curve = groups[trials.neurons]
    kept = (curve >= 0) & (trials.times >= edges[0]) & (trials.times <= edges[-1])
    places = curve[kept] * bins + np.searchsorted(edges[1:-1], trials.times[kept], side="right")
    # Only the bins of a trial that hold a spike are listed, as there may be millions of trials.
    filled, counts = np.unique(places * n + trials.trials[kept], return_counts=True)
    sums = np.bincount(filled // n, counts, curves * bins).reshape(curves, bins)
    squares = np.bincount(filled // n, counts**2.0, curves * bins).reshape(curves, bins)
    variances = np.maximum(squares - sums**2 / n, 0) / max(n - 1, 1)
    exposure = np.outer(np.maximum(np.bincount(groups[groups >= 0]), 1), np.diff(edges))
    return sums / n / exposure, np.sqrt(variances / n) / exposure


def _note(trials: _Trials, stop: float) -> str | None:
    lines = []
    if trials.count > 1:
        lines.append(f"mean of {trials.count:,} trials ± 2 standard errors")
    if trials.first_cut < min(stop, trials.end):
        lines.append("a trial that has ended counts as silent")
    return "\n".join(lines) or None
