"""The path of the irreducibility proof, as a strip of boards."""

from __future__ import annotations

import itertools
import math
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from spikenet.lumping import paper
from spikenet.lumping.irreducibility_proof import Step, connecting_path
from spikenet.plot import style
from spikenet.plot.diagrams import boxes_and_arrows
from spikenet.support.array_types import Ints
from spikenet.support.errors import TooLargeError

_MOST_NEURONS, _BOARDS_IN_A_ROW, _GAP = 30, 5, 8.0
_WORDS = {
    "efficient": ("efficient spike", "efficient spikes"),
    "inefficient": ("inefficient spike", "inefficient spikes"),
    "loss": ("loss", "losses"),
}


def proof_path(x: ArrayLike, y: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the path of `connecting_path`, which leads from x to y without leaving the region R*.

    Each small panel shows the head counts at one step. It has a token for each neuron, and the
    tokens are stacked above their potential.

    Parameters
    ----------
    x, y
        Head counts of shape (θ+1, 2) in R*, of at most 30 neurons.
    ax
        Where to draw; by default on a new figure.
    """
    steps = connecting_path(x, y)
    boards, captions = [paper.head_counts(x)], []
    size, levels = int(boards[0].sum()), len(boards[0])
    if size > _MOST_NEURONS:
        raise TooLargeError(f"a board has room for {_MOST_NEURONS} neurons, not {size}")
    for stage in _stages(steps):
        boards.append(boards[-1])
        for step in stage:
            boards[-1] = step.apply(boards[-1])
        kinds = Counter(step.kind for step in stage)
        captions.append(",\n".join(f"{n} {_WORDS[kind][n > 1]}" for kind, n in kinds.items()))
    names: list[list[str]] = [[] for _ in boards]
    names[0].append("x")
    # With all neurons facilitated and one on each lower level, a board is x′.
    hub = [not z[:, 0].any() and (z[:-1, 1] == 1).all() for z in boards]
    if any(hub):
        names[hub.index(True)].append("x′")
    names[-1].append("y")

    tallest = max(int(z.sum(axis=1).max()) for z in boards)
    rows = math.ceil(len(boards) / _BOARDS_IN_A_ROW)
    row, column = np.divmod(np.arange(len(boards)), math.ceil(len(boards) / rows))
    lefts, floors = column * (levels + _GAP), -row * (tallest + 3.5)
    corners = [(-_GAP * (rows > 1), floors[-1] - 2), (lefts.max() + levels, tallest + 0.5)]
    ax = boxes_and_arrows.canvas(ax, np.array(corners), margin=0.5, inches=0.2)
    for left, floor, z, name, caption in zip(
        lefts, floors, boards, names, ["", *captions], strict=True
    ):
        _board(ax, left, floor, z)
        boxes_and_arrows.Label(
            ax, (left + levels / 2, floor - 1.7), " = ".join(name), 0.95, style="italic"
        )
        if caption:
            height = floor + tallest / 3
            boxes_and_arrows.arrow(
                ax, [(left - _GAP + 0.6, height), (left - 0.6, height)], color=style.DATA
            )
            boxes_and_arrows.Label(ax, (left - _GAP / 2, height + 0.4), caption, 0.66, va="bottom")
    keys = [
        Line2D([], [], ls="", marker="o", color=style.FACILITATED, label="facilitated"),
        Line2D([], [], ls="", marker="s", color=style.UNFACILITATED, label="unfacilitated"),
    ]
    style.legend(ax, keys, title="neurons stacked on their potential", centred=True)
    return ax


def _stages(steps: list[Step]) -> list[list[Step]]:
    """Cut the steps into runs of efficient spikes, of other moves, and of the closing losses."""
    spikes = [k for k, step in enumerate(steps) if step.kind != "loss"]
    closing = spikes[-1] + 1 if spikes else 0
    runs = itertools.groupby(steps[:closing], key=lambda step: step.kind == "efficient")
    return [stage for stage in (*(list(run) for _, run in runs), steps[closing:]) if stage]


def _board(ax: Axes, left: float, floor: float, z: Ints) -> None:
    ax.plot([left, left + len(z)], [floor, floor], color=style.DATA, lw=0.8)
    for level, (unfacilitated, facilitated) in enumerate(z.tolist()):
        boxes_and_arrows.Label(ax, (left + level + 0.5, floor - 0.55), str(level), 0.6)
        for height, on in enumerate([True] * facilitated + [False] * unfacilitated):
            colour = style.FACILITATED if on else style.UNFACILITATED
            place = left + level + 0.5, floor + height + 0.6
            ax.add_patch(boxes_and_arrows.token(place, on, fc=colour, lw=0))
