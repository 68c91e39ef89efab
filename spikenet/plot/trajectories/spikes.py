"""Plots of the single spikes of one run: the raster and the counting process."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spikenet.plot import style
from spikenet.plot.style import Window
from spikenet.plot.trajectories import marks
from spikenet.plot.trajectories.recordings import Run, recorded, trajectory_of
from spikenet.records.trajectory import Spikes
from spikenet.support.array_types import Floats, Ints

#: More dots than these would fill the axes, so the raster shows their density.
MOST_DOTS = 100_000
#: The most rows and the columns of that density.
_ROWS, _COLUMNS = 200, 400
_DOTS_IN_A_LAYER = 3000


@attrs.frozen(eq=False)
class _ColouredSpikes:
    """The spikes to draw. Spike k has the colour ``colours[kinds[k]]``."""

    times: Floats
    neurons: Ints
    kinds: Ints
    colours: list[str]


def raster(run: Run, ax: Axes | None = None, *, window: Window = None, label: Any = None) -> Axes:
    """Draw a dot for each spike: blue if it was efficient, orange if not.

    A spike is efficient if its synapse delivered something. If there are several populations, each
    has its own colour, with a lighter shade for inefficient spikes. In a network of up to 30
    neurons, the axis shows the labels of the nodes. More than 100,000 spikes are drawn as a
    density; choose a shorter `window` to see single spikes.

    Parameters
    ----------
    run
        A simulation or a trajectory that recorded spikes.
    ax
        Where to draw; by default on a new figure.
    window
        The times ``(start, stop)`` to show; by default the whole run.
    label
        A list with a name for each population.
    """
    path = trajectory_of(run)
    spikes: Spikes = recorded(path, "spikes")
    start, stop = style.span(window, path.time)
    populations = path.populations
    names = style.population_names(int(populations[-1]) + 1, label)
    ax = style.axes(ax)
    inside = (spikes.times >= start) & (spikes.times <= stop)
    neurons, inefficient = spikes.neurons[inside], ~spikes.efficient[inside]
    if len(names) == 1:
        colours = [style.FACILITATED, style.UNFACILITATED]
    else:
        hues = style.distinct_colours(len(names))
        colours = [colour for hue in hues for colour in (hue, style.lighter(hue))]
    kinds = 2 * populations[neurons] + inefficient
    shown = _ColouredSpikes(spikes.times[inside], neurons, kinds, colours)
    title = None
    if len(neurons) > MOST_DOTS:
        darkest = _draw_density(ax, shown, path.size, start, min(stop, path.time))
        title = f"full colour: {style.number(darkest)} spikes per neuron per unit time"
    else:
        _draw_dots(ax, shown)
    if not len(neurons):
        style.note(ax, "no spikes" if path.time else "the run ends at time 0")
    marks.neuron_axis(ax, path, np.arange(path.size))
    margin = max(0.7, path.size / 100)
    ax.set(ylim=(-margin, path.size - 1 + margin), ylabel="neuron")
    style.time_axis(ax, start, stop)
    marks.mark_populations(ax, populations, named=len(names) > len(style.DISTINCT))
    keys = _keys(names, colours, populations, np.unique(inefficient).tolist())
    keys += marks.mark_events(ax, path, path.time, start, stop)
    style.fitted_legend(ax, keys, note=title)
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
    spikes: Spikes = recorded(path, "spikes")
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
    marks.mark_events(ax, path, path.time, start, stop)
    style.fitted_legend(ax)
    return ax


def _draw_dots(ax: Axes, spikes: _ColouredSpikes) -> None:
    count = len(spikes.times)
    size = float(np.clip(min(16 / (count + 1) ** 0.22, 260 / (count + 1) ** 0.5), 0.8, 4))
    # Where dots overlap, the colour drawn last would hide the other. Thin layers keep the mix true.
    layers = count // _DOTS_IN_A_LAYER + 1
    for layer in range(layers):
        in_layer = np.arange(layer, count, layers)
        kinds = np.unique(spikes.kinds[in_layer]).tolist()
        for kind in reversed(kinds) if layer % 2 else kinds:
            alike = in_layer[spikes.kinds[in_layer] == kind]
            dots = Line2D(spikes.times[alike], spikes.neurons[alike], color=spikes.colours[kind])
            dots.set(ls="", marker="o", ms=size, mew=0, rasterized=count > style.MOST_VECTOR_MARKS)
            dots.set_gid("inefficient" if kind % 2 else "efficient")
            ax.add_line(dots)


def _draw_density(ax: Axes, spikes: _ColouredSpikes, size: int, start: float, stop: float) -> float:
    """Give each pixel the mean colour of its spikes, as strong as their rate.

    Return the rate from which the colour is at full strength.
    """
    height = -(-size // _ROWS)
    rows, width = -(-size // height), (stop - start) / _COLUMNS
    columns = np.minimum(((spikes.times - start) / width).astype(np.int64), _COLUMNS - 1)
    pixels, shape = spikes.neurons // height * _COLUMNS + columns, (rows, _COLUMNS)
    counts = np.bincount(pixels, minlength=rows * _COLUMNS).reshape(shape)
    image = np.empty((*shape, 4))
    for channel, values in enumerate(np.transpose([to_rgb(c) for c in spikes.colours])):
        sums = np.bincount(pixels, values[spikes.kinds], rows * _COLUMNS).reshape(shape)
        image[..., channel] = np.minimum(sums / np.maximum(counts, 1), 1)
    rates = counts / (width * np.bincount(np.arange(size) // height)[:, None])
    # A few bursts must not make all the rest pale.
    darkest = float(np.quantile(rates[counts > 0], 0.99))
    image[..., 3] = np.minimum(rates / darkest, 1)
    extent = start, stop, -0.5, rows * height - 0.5
    ax.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="nearest")
    return darkest


def _keys(
    names: list[str], colours: list[str], populations: Ints, inefficient: list[bool]
) -> list[Artist]:
    """Return the legend's keys. `inefficient` lists whether the spikes shown are so, or not."""
    keys: list[tuple[str, str]] = []
    if len(names) == 1 and True in inefficient:
        keys = [("inefficient" if kind else "efficient", colours[kind]) for kind in inefficient]
    if 1 < len(names) <= len(style.DISTINCT):
        keys = [(names[k], colours[2 * k]) for k in np.unique(populations).tolist()]
    if len(names) > 1 and True in inefficient:
        keys.append(("lighter: inefficient", style.lighter(style.GUIDE)))
    return [Line2D([], [], ls="", marker="o", ms=4, color=c, label=name) for name, c in keys]
