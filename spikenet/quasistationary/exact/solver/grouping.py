"""Two ways to put the states of a class into groups: by their labels, and by their flows."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from spikenet.support.array_types import Floats, Ints

#: Labels are counted in a table of all their combinations, which has at most this size.
_MOST_COMBINATIONS = 2**22


def by_labels(labels: Ints, most: int) -> Ints:
    """Number at most so many groups of states whose labels are equal, or else near each other.

    `labels` has a row for each kind of label. Groups are numbered by the first, then the second.
    """
    labels = labels - labels.min(axis=1, keepdims=True)
    tops, widths = labels.max(axis=1).astype(np.int64), np.ones(len(labels), dtype=np.int64)
    while math.prod((tops // widths + 1).tolist()) > _MOST_COMBINATIONS:
        widths[(tops // widths).argmax()] *= 2
    shape, keys = tops // widths + 1, np.zeros(labels.shape[1], dtype=np.int32)
    for row, width, length in zip(labels, widths.tolist(), shape.tolist(), strict=True):
        keys *= length
        keys += row // width
    seen = np.zeros(shape.prod(), dtype=bool)
    seen[keys] = True
    points, widths = np.array(np.unravel_index(np.flatnonzero(seen), shape)), np.ones_like(widths)
    while True:
        merged = np.ravel_multi_index(tuple(points // widths[:, None]), shape)
        distinct, numbers = np.unique(merged, return_inverse=True)
        if len(distinct) <= most:
            break
        widest = (shape / widths).argmax()
        widths[widest] += 1 + widths[widest] // 4
    table = np.zeros(len(seen), dtype=np.uint16)
    table[seen] = numbers
    return table[keys]


def by_flows(matrix: Any, x: Floats) -> Ints:
    """Number groups of a few states, in which each is joined to its partner in its largest flow.

    A set of states that is rarely left thus becomes one group before it is joined to another.
    """
    flows = sparse.csr_array(sparse.diags_array(x) @ matrix)
    partners, states = _strongest(flows + flows.T), np.arange(len(x))
    # The links form trees, each around a mutual pair. They are cut at every second generation.
    roots = (partners[partners] == states) & (states <= partners)
    ancestors, odd = np.where(roots, states, partners), ~roots
    for _ in range(len(x).bit_length()):
        odd, ancestors = odd ^ odd[ancestors], ancestors[ancestors]
    heads = np.where(odd, partners, states)
    alone = np.bincount(heads, minlength=len(x))[heads] == 1
    heads[alone] = heads[partners[alone]]
    return np.asarray(np.unique(heads, return_inverse=True)[1])


def _strongest(flows: Any) -> Ints:
    """Return the first column with the largest entry of each row; for an empty one, row 0."""
    size, lengths = flows.shape[0], np.diff(flows.indptr)
    firsts, partners = flows.indptr[:-1][lengths > 0], np.zeros(size, dtype=np.int64)
    if flows.nnz:
        largest = np.repeat(np.maximum.reduceat(flows.data, firsts), lengths[lengths > 0])
        columns = np.where(flows.data == largest, flows.indices, size)
        partners[lengths > 0] = np.minimum.reduceat(columns, firsts)
    return partners
