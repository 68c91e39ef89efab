"""Integer sums of head counts and their squares, to which kernels add the living networks."""

from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling import inner, kernel
from spikenet.support.array_types import Ints


class Sums(NamedTuple):
    """What a kernel adds to. ``parts[s, k]`` is the column of `squares` for cell k in split s."""

    parts: Ints
    totals: Ints
    squares: Ints
    #: Head counts by replicate and time; it has no rows unless they are kept.
    states: Ints
    spare: Ints


@inner
def add_to_sums(sums: Sums, row: int, time: int, counts: Ints) -> None:
    """Add the head counts of one replicate at one time."""
    totals, squares, spare = sums.totals[time], sums.squares[time], sums.spare
    for cell in range(len(counts)):
        totals[cell] += counts[cell]
    for split in sums.parts:
        for cell in range(len(counts)):
            spare[np.uint64(split[cell])] += counts[cell]
    for part in range(len(spare)):
        squares[part] += spare[part] * spare[part]
        spare[part] = 0
    if len(sums.states):
        for cell in range(len(counts)):
            sums.states[row, time, cell] = counts[cell]


@kernel
def add_one(sums: Sums, row: int, time: int, counts: Ints) -> None:
    """Do as `add_to_sums`, for a caller in Python."""
    add_to_sums(sums, row, time, counts)


def empty_sums(parts: Ints, times: int, kept: int) -> Sums:
    """Return sums of nothing, with room for the states of `kept` replicates."""
    cells, width = parts.shape[1], int(parts.max()) + 1
    return Sums(
        parts=parts,
        totals=np.zeros((times, cells), dtype=np.int64),
        squares=np.zeros((times, width), dtype=np.int64),
        states=np.zeros((kept, times, cells), dtype=np.int32),
        spare=np.zeros(width, dtype=np.int64),
    )
