"""Read back what a plot has drawn."""

import numpy as np
from matplotlib.colors import to_hex


def dots(ax, colour):
    """Return the points of a raster that have a colour, in order."""
    alike = [line.get_xydata() for line in ax.lines if to_hex(line.get_color()) == colour]
    return sorted(map(tuple, np.vstack(alike).tolist()))


def stretches(ax):
    """Yield the start, the end, the height and the colour of each level piece of a trace."""
    for traces in ax.collections:
        for path in traces.get_paths():
            for (start, height), (end, _), _, _ in path.vertices.reshape(-1, 4, 2):
                yield start, end, height, to_hex(traces.get_color()[0])


def curves(ax, gid):
    """Return the lines of one kind, by their labels."""
    return {line.get_label(): line for line in ax.lines if line.get_gid() == gid}


def legend_of(ax):
    """Return the entries of the legend."""
    return [text.get_text() for text in ax.get_legend().texts] if ax.get_legend() else []


def tick_names(ax):
    """Return the labels on the vertical axis."""
    return [text for label in ax.get_yticklabels() if (text := label.get_text())]


def band_at(band, time):
    """Return the lowest and the highest point of a band at a time between two of its corners."""
    points = band.get_paths()[0].vertices
    (x, y), (next_x, _) = points[:-1].T, points[1:].T
    heights = y[(np.minimum(x, next_x) < time) & (time < np.maximum(x, next_x))]
    return heights.min(), heights.max()
