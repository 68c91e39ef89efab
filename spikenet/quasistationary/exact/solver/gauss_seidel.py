"""Gauss-Seidel iterations over one communicating class of a sparse chain.

An iteration is in *push* form. ``inflow[i]`` holds what has flowed into state i and not yet left
it. A visit turns that into an occupation and pushes it on along i's moves, so one iteration follows
every path up to its next move to an earlier state. Only positive numbers are added, so the smallest
probability keeps its relative precision.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from spikenet.kernels.compiling.decorators import kernel
from spikenet.support.array_types import Floats, Ints

#: Nothing falls below TINY, since subnormal numbers are slow; above FLOOR all are fully precise.
TINY, FLOOR = 1e-300, 1e-280
#: The chain seen at its backward moves may be periodic; holding a little back makes it converge.
DAMPING = 0.05
#: No pivot is below this share of a state's moves, so that a rough decay rate does no harm.
MARGIN = 0.2


class Block(NamedTuple):
    """One class: its `members` among the rows of a CSR matrix, which it shares with the others.

    For each member, `inner` is the rate of its moves within the class and `leak` that of all else.
    """

    starts: Ints
    targets: Ints
    rates: Floats
    members: Ints
    inner: Floats
    leak: Floats

    @classmethod
    def whole(cls, matrix: Any, leak: Floats) -> "Block":
        """Return the block of all the states of a matrix."""
        members, inner = np.arange(len(leak), dtype=np.int32), matrix @ np.ones(len(leak))
        index = np.int32 if matrix.nnz < 2**31 else np.int64
        starts, targets = (np.asarray(part, index) for part in (matrix.indptr, matrix.indices))
        return cls(starts, targets, matrix.data, members, inner, leak)

    @property
    def span(self) -> int:
        """The number of states in the whole matrix."""
        return len(self.starts) - 1

    def matrix(self) -> Any:
        """Return the rates among the members alone."""
        whole = sparse.csr_array((self.rates, self.targets, self.starts), (self.span,) * 2)
        return whole if len(self.members) == self.span else whole[self.members][:, self.members]


class Balance(NamedTuple):
    """The equations x·(−T − shift) = source on a class with the generator T.

    Without a source, the shift is the unknown decay rate and x the quasi-stationary law.
    """

    block: Block
    source: Floats | None = None
    shift: float = 0.0


def pieces(size: int) -> list[slice]:
    """Cut a vector into pieces whose temporary arrays stay in the processor's cache."""
    return [slice(first, first + 2**15) for first in range(0, size, 2**15)]


def relative_change(before: Floats, after: Floats) -> float:
    """Return the largest logarithm of a ratio of two entries, leaving out those below `FLOOR`."""
    extremes = []
    with np.errstate(over="ignore", divide="ignore"):
        for piece in pieces(len(after)):
            ratios = np.maximum(before[piece], FLOOR) / np.maximum(after[piece], FLOOR)
            extremes += [ratios.min(), ratios.max()]
        return float(np.abs(np.log(extremes)).max())


def relax(balance: Balance, x: Floats, iterations: int) -> None:
    """Bring x nearer to the solution, in place."""
    block, source, shift = balance
    inflow = np.zeros(block.span)
    # The first pass only finds what the backward moves carry.
    for update in [False] + [True] * iterations:
        rate = _iterate(block, x, inflow, np.empty(0) if source is None else source, shift, update)
        shift = rate if source is None else shift


@kernel
def _iterate(
    block: Block, x: Floats, inflow: Floats, source: Floats, shift: float, update: bool
) -> float:
    """Visit each member once, and return the mean leak under x."""
    starts, targets, rates, members, inner, leak = block
    total = flow = 0.0
    for k in range(len(x)):
        state, value = np.uint32(members[k]), x[k]
        if update:
            gap = inner[k] + (leak[k] - shift)
            pivot = max(gap, MARGIN * inner[k])
            kept = (pivot - gap) * value + (source[k] if len(source) else 0.0)
            new = (inflow[state] + kept) * ((1 - DAMPING) / pivot)
            # What is held back is capped, or a value that is far too large would fall slowly.
            x[k] = value = max(min(new + DAMPING * value, new * (1 + 3 * DAMPING)), TINY)
        inflow[state] = 0.0
        total += value
        flow += value * leak[k]
        move, end = np.uint64(starts[state]), np.uint64(starts[state + np.uint32(1)])
        while move < end:
            inflow[np.uint32(targets[move])] += value * rates[move]
            move += np.uint64(1)
    return flow / total


@kernel
def add_group_flows(block: Block, x: Floats, groups: Ints, flows: Floats, sums: Floats) -> None:
    """Add up the flows from group to group, and in the two rows of `sums` x and what leaks.

    `groups` covers the whole matrix. Other states than the members are in a last, spare group.
    """
    starts, targets, rates, members, _, leak = block
    for k in range(len(x)):
        state, value = np.uint32(members[k]), x[k]
        group = groups[state]
        sums[0, group] += value
        sums[1, group] += value * leak[k]
        move, end = np.uint64(starts[state]), np.uint64(starts[state + np.uint32(1)])
        while move < end:
            flows[group, groups[np.uint32(targets[move])]] += value * rates[move]
            move += np.uint64(1)
