"""What all plots share: the colours, the axes, and the wording of labels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex, to_rgb
from matplotlib.ticker import MaxNLocator

from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.description.provenance import Result, class_names
from spikenet.support import validate
from spikenet.support.array_types import Floats

# The hues are those of Okabe and Ito, which readers with any common colour blindness tell apart.
FACILITATED, UNFACILITATED = "#0072B2", "#E68A00"
#: Their lighter shades stand for neurons below threshold.
FACILITATED_BELOW, UNFACILITATED_BELOW = "#7FC4EE", "#F3C77B"
#: What was simulated, what the quasi-stationary distribution predicts, and guides to the eye.
DATA, THEORY, GUIDE = "#1A1A1A", "#C2478C", "#777777"
#: For curves that differ in something other than facilitation.
SERIES = (DATA, "#009E73", "#6A4C9C", "#8C6D31")
#: For populations, and for the curves of a model's own fields.
DISTINCT = ("#009E73", "#6A4C9C", "#D55E00", "#56B4E9", "#8C6D31", "#CC79A7", "#999933", "#332288")
STIMULUS = "#B2182B"
#: Past so many marks, a PDF or SVG file gets them as an image.
MOST_VECTOR_MARKS = 20_000

Window = tuple[float, float] | None


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """Return the user's axes, or those of a new pyplot figure."""
    if ax is None:
        # pyplot picks a backend, which a caller with axes of its own does not need.
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be matplotlib axes, not {ax!r}")
    return ax


def require(name: str, value: Any, kinds: Any, wanted: str) -> None:
    """Refuse an argument of the wrong kind."""
    if not isinstance(value, kinds):
        raise TypeError(f"{name} must be {wanted}, not {type(value).__name__}")


def span(window: Window, end: float) -> tuple[float, float]:
    """Return the checked window of time, which by default is the whole observation."""
    if window is None:
        return 0.0, end
    try:
        start, stop = window
    except (TypeError, ValueError):
        raise TypeError(f"window must be a pair (start, stop), not {window!r}") from None
    start, stop = validate.non_negative("window", start), validate.non_negative("window", stop)
    if start >= stop:
        raise ValueError(f"window must start before it stops, not {window!r}")
    if start > end:
        raise ValueError(f"window starts at {start}, after the observation ends at {end:.6g}")
    return float(start), float(stop)


def rows_within(times: Floats, start: float, stop: float) -> slice:
    """Return the times in a window, and one on each side so that a curve reaches its edges."""
    first, upto = np.searchsorted(times, [start, stop], side="right")
    return slice(max(first - 1, 0), upto + 1)


def time_axis(ax: Axes, start: float, stop: float) -> None:
    """Show a stretch of time, along with any that an earlier plot put on these axes."""
    if ax.get_xlabel() == "time" and not ax.get_autoscalex_on():
        start, stop = min(start, ax.get_xlim()[0]), max(stop, ax.get_xlim()[1])
    ax.set(xlim=(start, stop if stop > start else start + 1), xlabel="time")
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))


def next_colour(ax: Axes, gid: str) -> str:
    """Return the colour for one more curve of a kind."""
    return SERIES[sum(line.get_gid() == gid for line in ax.lines) % len(SERIES)]


def distinct_colours(count: int) -> list[str]:
    """Return so many colours that differ from each other."""
    if count <= len(DISTINCT):
        return list(DISTINCT[:count])
    return [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0.05, 0.95, count))]


def lighter(colour: str) -> str:
    """Return a colour mixed with white."""
    return _mixed(colour, 1.0, 0.55)


def shades(colour: str) -> list[str]:
    """Return a colour, a lighter shade of it, and a darker one."""
    return [colour, lighter(colour), _mixed(colour, 0.0, 0.55)]


def _mixed(colour: str, grey: float, share: float) -> str:
    red, green, blue = (part + share * (grey - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def free_colour(ax: Axes, gid: str, label: str, preferred: str) -> str:
    """Return the colour for a curve, so that curves of a kind have one colour for each label."""
    taken = {
        line.get_label(): to_hex(line.get_color()) for line in ax.lines if line.get_gid() == gid
    }
    if label in taken:
        return taken[label]
    candidates = [preferred, *DISTINCT, DATA, *distinct_colours(len(taken) + len(DISTINCT) + 1)]
    return next(colour for colour in candidates if to_hex(colour) not in taken.values())


def one_for_each(name: str, given: Any, count: int) -> list[Any]:
    """Read the argument `label` or `color`: one value for all curves, or a list of them."""
    if given is None or (is_color_like(given) if name == "color" else isinstance(given, str)):
        return [given] * count
    if not isinstance(given, list | tuple) or len(given) != count:
        raise ValueError(f"{name} must be one {name} or a list of {count}, not {given!r}")
    if name == "color" and not all(map(is_color_like, given)):
        raise ValueError(f"color must hold colours of matplotlib, not {given!r}")
    return list(given)


def names_for(defaults: list[str], label: Any) -> list[str]:
    """Return the names of some curves. One `label` for several goes before the name of each."""
    if label is None:
        return defaults
    if isinstance(label, str) and len(defaults) > 1:
        return [f"{label}: {name}" for name in defaults]
    return [str(name) for name in one_for_each("label", label, len(defaults))]


def population_names(count: int, label: Any = None) -> list[str]:
    """Return the names of so many populations."""
    return names_for([f"population {k}" for k in range(count)], label)


def fitted_legend(
    ax: Axes, handles: Sequence[Artist] | None = None, note: str | None = None
) -> None:
    """Add a legend above the axes, in as many columns as fit, with a `note` as its first line."""
    listed = ax.get_legend_handles_labels()[0] if handles is None else handles
    widths = [32 + 4.4 * len(name) for name in {str(handle.get_label()) for handle in listed}]
    if not widths:
        if note:
            ax.set_title(note, loc="right", fontsize="small")
        return
    # Widths are in points. The layout has not run yet, and will make the axes a little wider.
    room = 1.15 * 72 * ax.bbox.width / ax.figure.dpi
    widest_first = np.cumsum(sorted(widths, reverse=True))
    columns = int(np.clip(np.count_nonzero(widest_first <= room), 1, 5))
    rows = math.ceil(len(widths) / columns)
    legend(ax, listed, columns=math.ceil(len(widths) / rows), title=note)
    if drawn := ax.get_legend():
        drawn.set_alignment("right")


def legend(
    ax: Axes,
    handles: Sequence[Artist] | None = None,
    *,
    loc: Any = None,
    columns: int = 3,
    title: str | None = None,
    centred: bool = False,
) -> None:
    """Add a legend with each label once: above the axes, where it hides nothing, or at `loc`."""
    listed = ax.get_legend_handles_labels()[0] if handles is None else handles
    unique = {str(handle.get_label()): handle for handle in listed}
    columns = 2 if (len(unique), columns) == (4, 3) else columns  # Leave no label alone in a row.
    above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1, "ncols": columns}
    if centred:
        above |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
    place: dict[str, Any] = {"loc": loc} if loc else above
    if unique:
        ax.legend(
            unique.values(),
            unique.keys(),
            frameon=False,
            fontsize="small",
            title=title,
            title_fontsize="small",
            columnspacing=1.2,
            handletextpad=0.5,
            **place,
        )


def note(ax: Axes, text: str) -> None:
    """Say in the middle of the axes why there is nothing to see."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GUIDE)


def literal(text: str) -> str:
    """Keep matplotlib from reading a name or a value from the user's model as mathematics."""
    return text.replace("$", r"\$")


def number(value: float) -> str:
    """Write a number with three digits, and a power of ten if it needs one."""
    digits, _, power = f"{value:.3g}".partition("e")
    return rf"$\mathregular{{{digits}{{\times}}10^{{{int(power)}}}}}$" if power else digits


def rate_label(rate: float, exact: bool = True) -> str:
    """Give the extinction rate γ, with ≈ if it is an estimate."""
    return "γ unknown" if math.isnan(rate) else f"γ {'=' if exact else '≈'} {number(rate)}"


def symbols(p: Parameters) -> str:
    """Name a network of the paper's model."""
    return f"N = {p.size}, θ = {p.threshold}, β = {p.spike_rate:g}, λ = {p.loss_rate:g}"


def caption(result: Result) -> str:
    """Name the network that a result comes from."""
    if result.parameters:
        return symbols(result.parameters)
    graph = {"complete": "", "blocks": ", in blocks"}.get(
        result.model["graph"]["kind"], ", on a graph"
    )
    return f"N = {result.size}, {literal(class_names(result.model))}{graph}"
