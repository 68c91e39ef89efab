"""Integer sums of head counts and their squares, to which kernels add the living networks."""

from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling.decorators import inlined, inner, kernel
from spikenet.support.array_types import Bools, Floats, Ints


class Sums(NamedTuple):
    """What a kernel adds to. ``parts[s, k]`` is the column of `squares` for cell k in split s."""

    parts: Ints
    totals: Ints
    squares: Ints
    #: Head counts by replicate and time; it has no rows unless they are kept.
    states: Ints
    #: Room for the head count of each part.
    by_part: Ints
    #: The cell of the sums that each of the kernel's cells counts for, and room for those counts.
    columns: Ints
    heads: Ints
    #: Rows of weights for the cells, or none for each cell alone, and the products of such sums.
    features: Ints
    products: Ints
    feature_values: Ints


@inlined
def _add_products(sums: Sums, products: Ints) -> None:
    """Add the products of the features of `sums.heads` to a lower triangle."""
    values, features, heads = sums.feature_values, sums.features, sums.heads
    for k in range(len(values)):
        if len(features):
            value = 0
            for cell in range(len(heads)):
                value += features[k, cell] * heads[cell]
        else:
            value = heads[k]
        values[k] = value
        if value:
            for other in range(k + 1):
                products[k, other] += value * values[other]


@inner
def add_to_sums(sums: Sums, row: int, time: int, counts: Ints) -> None:
    """Add the head counts of one replicate at one time."""
    totals, squares = sums.totals[time], sums.squares[time]
    by_part, heads = sums.by_part, sums.heads
    for cell in range(len(counts)):
        heads[np.uint64(sums.columns[cell])] += counts[cell]
    for cell in range(len(heads)):
        totals[cell] += heads[cell]
    for split in sums.parts:
        for cell in range(len(heads)):
            by_part[np.uint64(split[cell])] += heads[cell]
    for part in range(len(by_part)):
        squares[part] += by_part[part] * by_part[part]
        by_part[part] = 0
    _add_products(sums, sums.products[time])
    for cell in range(len(heads)):
        if len(sums.states):
            sums.states[row, time, cell] = heads[cell]
        heads[cell] = 0


@kernel
def add_from_python(sums: Sums, row: int, time: int, counts: Ints) -> None:
    """Do as `add_to_sums`, for a caller in Python."""
    add_to_sums(sums, row, time, counts)


@kernel
def add_living(sums: Sums, alive: Bools, cells: Ints, counts: Ints) -> None:
    """Add the replicates that are alive, by row and time.

    `cells` has the cell of each neuron for each of them in turn. If it has no rows, all have the
    head counts `counts`.
    """
    seen = 0
    for row in range(alive.shape[0]):
        for time in range(alive.shape[1]):
            if not alive[row, time]:
                continue
            if len(cells):
                for cell in range(len(counts)):
                    counts[cell] = 0
                for cell in cells[seen]:
                    counts[cell] += 1
                seen += 1
            add_to_sums(sums, row, time, counts)


@kernel
def add_in_order(values: Floats, sums: Floats, products: Floats) -> None:
    """Add real values, by replicate, time and kind, one replicate after another."""
    for replicate in values:
        for time in range(len(sums)):
            for k in range(sums.shape[1]):
                sums[time, k] += replicate[time, k]
                for other in range(k + 1):
                    products[time, k, other] += replicate[time, k] * replicate[time, other]


def empty_sums(
    parts: Ints, times: int, kept: int, features: Ints | None = None, columns: Ints | None = None
) -> Sums:
    """Return sums of nothing, with room for the states of `kept` replicates."""
    cells, width = parts.shape[1], int(parts.max()) + 1
    features = np.zeros((0, cells), dtype=np.int64) if features is None else features
    is_identity = len(features) == cells and np.array_equal(features, np.eye(cells))
    return Sums(
        parts=parts,
        totals=np.zeros((times, cells), dtype=np.int64),
        squares=np.zeros((times, width), dtype=np.int64),
        states=np.zeros((kept, times, cells), dtype=np.int32),
        by_part=np.zeros(width, dtype=np.int64),
        columns=np.array(np.arange(cells) if columns is None else columns, dtype=np.int64),
        heads=np.zeros(cells, dtype=np.int64),
        features=np.array(features[:0] if is_identity else features, dtype=np.int64, order="C"),
        products=np.zeros((times, len(features), len(features)), dtype=np.int64),
        feature_values=np.zeros(len(features), dtype=np.int64),
    )
