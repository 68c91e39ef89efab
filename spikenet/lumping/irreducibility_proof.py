"""The path that shows R* to be one communicating class."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping import paper
from spikenet.support.array_types import Ints


@attrs.frozen
class Step:
    """One event of the paper's model, with the potential of the neuron that it happens to."""

    kind: Literal["efficient", "inefficient", "loss"] = attrs.field(
        validator=attrs.validators.in_(("efficient", "inefficient", "loss"))
    )
    level: int

    def apply(self, z: ArrayLike) -> Ints:
        """Return the head counts after the event, or raise an error if it cannot happen."""
        if self.kind == "loss":
            return paper.loss(z, self.level)
        if self.level != len(paper.head_counts(z)) - 1:
            raise ValueError(f"a spike happens at threshold, not at level {self.level}")
        return paper.efficient_spike(z) if self.kind == "efficient" else paper.inefficient_spike(z)


def legal_steps(z: ArrayLike) -> list[Step]:
    """Return the events that can happen at the head counts z, if β and λ are positive.

    z has the shape (θ+1, 2).
    """
    counts = paper.head_counts(z)
    threshold = len(counts) - 1
    spikes = Step("inefficient", threshold), Step("efficient", threshold)
    losses = [Step("loss", level) for level in np.flatnonzero(counts[:, 1]).tolist()]
    return [spikes[f] for f in (1, 0) if counts[threshold, f]] + losses


def connecting_path(x: ArrayLike, y: ArrayLike) -> list[Step]:
    """Return events that lead from the head counts x to y without leaving the region R*.

    Both x and y have the shape (θ+1, 2). The path first goes to a state x′, which has one
    facilitated neuron at each potential below threshold and all the others at (θ, 1). Spikes then
    build up the levels of y: the neurons of each level enter at potential 0 and rise, with the
    highest level first. The path ends with the losses of facilitation that y needs.
    """
    start, end = paper.head_counts(x, "x"), paper.head_counts(y, "y")
    if start.shape != end.shape or start.sum() != end.sum():
        raise ValueError("x and y must have the same threshold and number of neurons")
    for name, z in (("x", start), ("y", end)):
        if not paper.in_r_star(z):
            raise ValueError(f"{name} must lie in R*, but lies in {paper.REGIONS[paper.region(z)]}")
    return [*_to_x_prime(start), *_from_x_prime(end)]


def _to_x_prime(x: Ints) -> Iterator[Step]:
    threshold = len(x) - 1
    # Efficient spikes can enter A while neurons wait at (θ, 0), so those always go first. After θ
    # efficient spikes, the ones waiting there are those that began unfacilitated below.
    for waiting in (x[threshold, 0], x[:threshold, 0].sum()):
        yield from [Step("inefficient", threshold)] * int(waiting)
        yield from [Step("efficient", threshold)] * threshold


def _from_x_prime(y: Ints) -> Iterator[Step]:
    threshold = len(y) - 1
    for level in reversed(range(threshold)):
        extra = int(y[level].sum()) - 1
        yield from [Step("loss", threshold), Step("inefficient", threshold)] * extra
        if level:
            yield Step("efficient", threshold)
    for level in np.flatnonzero(y[:, 0]).tolist():
        yield from [Step("loss", level)] * int(y[level, 0])
