"""Walkers whose rows can grow, as those do that carry spikes in flight.

A kernel allocates nothing, so it raises when a row is too short. Its caller then adds zeros to the
rows and begins again. Zeros at the end of a row mean nothing, so the result is the same.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.support.memory import fits_in_memory


class RowsTooShortError(Exception):
    """The walkers should be moved again from where they were, in rows of this `width`."""

    def __init__(self, width: int) -> None:
        super().__init__(width)
        self.width = width


def widened(rows: NDArray[Any], width: int) -> NDArray[Any]:
    """Return the same walkers in rows of a width that is no less than theirs."""
    if rows.shape[1] == width:
        return rows
    fits_in_memory("the walkers with their spikes in flight", 4 * rows.itemsize * len(rows) * width)
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])))


def stacked(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Join some arrays of walkers, whose rows may differ in width."""
    width = max(part.shape[1] for part in parts)
    return np.concatenate([widened(part, width) for part in parts])
