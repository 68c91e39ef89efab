"""What all plots share: the colours, the axes, and the wording of labels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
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
