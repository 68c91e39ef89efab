"""Cycles of iterations and aggregation, which solve the balance of one class.

Iterations settle the ratios of states that are near each other, but move weight slowly over long
ways and hardly at all between wells. So the states are put into groups. The present ratios within
each group give a smaller chain between the groups, and each is rescaled to its weight in that
chain. The solution is a fixed point whatever the groups are; they decide only how fast it is
reached.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from spikenet.quasistationary.exact.solver import elimination, grouping
from spikenet.quasistationary.exact.solver.gauss_seidel import (
    TINY,
    Balance,
    Block,
    add_group_flows,
    pieces,
    relax,
)
from spikenet.support.array_types import Floats, Ints

#: The iterations of one cycle, with groups by labels and with groups by flows.
LABEL_ITERATIONS, FLOW_ITERATIONS = 6, 2
#: Elimination among more groups than this would cost more than it saves.
_MOST_GROUPS = 1500
#: Groups by flows are grouped again until there are no more than this.
_FEW_GROUPS = 200
#: Within a cycle, the law of the groups need only be this much better than it was.
_REDUCTION = 0.01


class FewGroups:
    """Groups that are few enough to find their weights by elimination."""

    def __init__(self, block: Block, groups: Ints, iterations: int) -> None:
        self.iterations, self._count = iterations, int(groups.max()) + 1
        self._groups = groups.astype(np.uint16, copy=False)
        self._of_all = np.full(block.span, self._count, dtype=np.uint16)
        self._of_all[block.members] = groups

    def cycle(self, balance: Balance, x: Floats) -> None:
        """Improve x in place."""
        relax(balance, x, self.iterations)
        block, source, shift = balance
        flows, sums = np.zeros((self._count, self._count + 1)), np.zeros((2, self._count))
        add_group_flows(block, x, self._of_all, flows, sums)
        weights = sums[0]
        rates, leak = flows[:, :-1] / weights[:, None], sums[1] / weights
        if source is None:
            better: Floats | None = elimination.leading_law(rates, leak, weights, _REDUCTION)
        else:
            better = elimination.occupation(rates, leak - shift, _added(self._groups, source))
        if better is not None:
            _rescale(x, self._groups, weights, better)


class NestedGroups:
    """Small groups, whose chain is in turn improved by two cycles on groups of groups."""

    iterations = FLOW_ITERATIONS

    def __init__(self, block: Block, groups: Ints, x: Floats) -> None:
        self._groups, self._pattern = groups, _Pattern(block.matrix(), groups)
        weights = _added(groups, x)
        self._next = by_flows(self._between_groups(block, x, weights), weights)

    def cycle(self, balance: Balance, x: Floats) -> None:
        """Improve x in place."""
        relax(balance, x, self.iterations)
        block, source, shift = balance
        weights = _added(self._groups, x)
        entering = None if source is None else _added(self._groups, source)
        small = Balance(self._between_groups(block, x, weights), entering, shift)
        better = weights.copy()
        for _ in range(2):
            self._next.cycle(small, better)
        _rescale(x, self._groups, weights, better)
        relax(balance, x, 1)

    def _between_groups(self, block: Block, x: Floats, weights: Floats) -> Block:
        shares = x / weights[self._groups]
        rates = self._pattern.added(np.repeat(shares, np.diff(block.starts)) * block.rates)
        return Block.whole(rates, _added(self._groups, shares * block.leak))


def by_labels(block: Block, labels: Ints) -> FewGroups:
    """Group by labels, as finely as keeps the elimination at about the cost of an iteration."""
    moves = len(block.rates) * len(block.members) // block.span
    most = min(max(math.isqrt(moves) // 2, _FEW_GROUPS), _MOST_GROUPS)
    return FewGroups(block, grouping.by_labels(labels, most), LABEL_ITERATIONS)


def by_flows(block: Block, x: Floats) -> FewGroups | NestedGroups:
    """Group by the flows under x, level upon level. The block must be a whole matrix."""
    matrix = block.matrix()
    groups = grouping.by_flows(matrix, x)
    # Each level is visited twice as often as the one before, so it must be far smaller.
    while (count := groups.max() + 1) > max(len(x) / 3, _FEW_GROUPS):
        flows = _Pattern(matrix, groups).added(np.repeat(x, np.diff(block.starts)) * block.rates)
        groups = grouping.by_flows(flows, np.ones(count))[groups]
    if count <= _FEW_GROUPS:
        return FewGroups(block, groups, FLOW_ITERATIONS)
    return NestedGroups(block, groups, x)


class _Pattern:
    """Where each entry of a matrix belongs in the matrix between groups."""

    def __init__(self, matrix: Any, groups: Ints) -> None:
        count = self._count = int(groups.max()) + 1
        rows, columns = np.repeat(groups, np.diff(matrix.indptr)), groups[matrix.indices]
        # Moves within a group get the last place, which is left out.
        keys = np.where(rows == columns, count**2, rows * count + columns)
        keys, self._places = np.unique(keys, return_inverse=True)
        rows, columns = np.divmod(keys[keys < count**2], count)
        self._columns = columns.astype(np.int32)
        self._starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)

    def added(self, entries: Floats) -> Any:
        sums = np.maximum(_added(self._places, entries)[: len(self._columns)], TINY)
        return sparse.csr_array((sums, self._columns, self._starts), (self._count,) * 2)


def _rescale(x: Floats, groups: Ints, old: Floats, new: Floats) -> None:
    for piece in pieces(len(x)):
        # In two steps, as the ratio of two weights can overflow.
        np.maximum(x[piece] / old.take(groups[piece]) * new.take(groups[piece]), TINY, out=x[piece])


def _added(groups: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(groups, values), dtype=float)
