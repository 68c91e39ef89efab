"""Rank and unrank head counts, by the combinatorial number system.

List the cells of a population in some order, and let s_d be the number of heads in the last d of
them. Then Σ_d C(s_d + d − 1, d) numbers the head counts from 0 without gaps. Populations combine
as the digits of a mixed-radix number.

The rank grows whenever a head moves to a later cell. Cells are listed so that, where possible, all
moves but efficient spikes do that, which makes the order of ranks a good one for Gauss-Seidel.
"""

import bisect
import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Ints
from spikenet.support.threads import in_threads

Result = TypeVar("Result")


class Space:
    """R: all the ways to share the neurons of each population among its cells."""

    def __init__(self, table: Table, start: Ints) -> None:
        self.width = len(table)
        self.heads = [int(n) for n in np.bincount(table.populations, weights=start)]
        order = _flow_order(table)
        order = order[np.argsort(table.populations[order], kind="stable")]
        #: The cells, such that ranks rise as the counts in this order fall.
        self.order = order
        self._cells = np.split(order, np.cumsum(np.bincount(table.populations))[:-1])
        self._sizes = [
            math.comb(heads + len(cells) - 1, heads)
            for heads, cells in zip(self.heads, self._cells, strict=True)
        ]
        self.size = math.prod(self._sizes)

    def rank(self, counts: Ints) -> int:
        """Return the rank of one state, in exact integers of any size."""
        rank = 0
        for cells, size in zip(self._cells, self._sizes, strict=True):
            tails = np.cumsum(counts[cells[:0:-1]]).tolist()
            rank = rank * size + sum(_term(tail, d) for d, tail in enumerate(tails, 1))
        return rank

    def unrank(self, rank: int) -> NDArray[np.int64]:
        """Return the state of one rank."""
        counts = np.zeros(self.width, dtype=np.int64)
        for cells, size, heads in zip(
            self._cells[::-1], self._sizes[::-1], self.heads[::-1], strict=True
        ):
            rank, digit = divmod(rank, size)
            for d, cell in zip(range(len(cells) - 1, 0, -1), cells, strict=False):
                term = functools.partial(_term, d=d)
                tail = bisect.bisect_right(range(heads + 1), digit, key=term) - 1
                counts[cell], heads, digit = heads - tail, tail, digit - term(tail)
            counts[cells[-1]] = heads
        return counts

    def ranks(self, counts: Ints) -> NDArray[np.int64]:
        """Rank many states, which are the columns of `counts`."""
        ranks = np.zeros(counts.shape[1], dtype=np.int64)
        for cells, terms in zip(self._cells, self._terms, strict=True):
            tail = np.zeros(counts.shape[1], dtype=np.intp)
            for cell, term in zip(cells[:0:-1], terms, strict=True):
                tail += counts[cell]
                ranks += term[tail]
        return ranks

    def states(self, ranks: Ints) -> NDArray[np.int32]:
        """Unrank many states, as the columns of an array."""
        counts = np.empty((self.width, len(ranks)), dtype=np.int32)
        rest = np.array(ranks, dtype=np.int64)
        for cells, terms, size in zip(self._cells, self._terms, self.heads, strict=True):
            heads: int | Ints = size
            for cell, term in zip(cells, terms[::-1], strict=False):
                tail = np.searchsorted(term, rest, side="right") - 1
                counts[cell], heads = heads - tail, tail
                rest -= term[tail]
            counts[cells[-1]] = heads
        return counts

    def moved(self, counts: Ints, sources: Ints, targets: Ints) -> Iterator[NDArray[np.int64]]:
        """For each source and target, yield what one head's move adds to the rank of each state.

        Only the sums s_d between the two cells change. Where the source is empty it is nonsense.
        """
        tails, terms = {}, {}
        for cells, of_population in zip(self._cells, self._terms, strict=True):
            tail = np.zeros(counts.shape[1], dtype=np.intp)
            for cell, term in zip(cells[:0:-1].tolist(), of_population, strict=True):
                tails[cell] = tail = tail + counts[cell]
                terms[cell] = term
        order = self.order
        places = np.argsort(order)
        for old, new in zip(places[sources].tolist(), places[targets].tolist(), strict=True):
            change = np.zeros(counts.shape[1], dtype=np.int64)
            for cell in order[min(old, new) + 1 : max(old, new) + 1].tolist():
                steps = np.diff(terms[cell])
                change += (np.append(steps, 0) if new > old else np.append(0, -steps))[tails[cell]]
            yield change

    def chunks(self, ranks: Ints | None = None) -> Iterator[tuple[slice, NDArray[np.int32]]]:
        """Unrank some ranks, or all, by pieces: yield the place and states of each."""
        return self.map(lambda piece, counts: (piece, counts), ranks)

    def map(
        self, function: Callable[[slice, NDArray[np.int32]], Result], ranks: Ints | None = None
    ) -> Iterator[Result]:
        """Yield a function of each of `chunks`, in order. Several are worked on at once."""
        total = self.size if ranks is None else len(ranks)
        step = max(2**18 // self.width, 4096)

        def work(first: int) -> Result:
            piece = slice(first, min(first + step, total))
            chosen = np.arange(first, piece.stop) if ranks is None else ranks[piece]
            low, high = int(chosen.min()), int(chosen.max()) + 1
            if high - low > 3 * len(chosen):
                return function(piece, self.states(chosen))
            counts = self._between(low, high)
            return function(piece, counts if ranks is None else counts.take(chosen - low, axis=1))

        return in_threads(work, range(0, total, step))

    def _between(self, low: int, high: int) -> NDArray[np.int32]:
        """Unrank all from `low` to before `high`, by extending each prefix in every way."""
        first, last = self.states(np.array([low, high - 1])).T
        counts = np.empty((self.width, high - low), dtype=np.int32)
        choices: list[tuple[int, Ints, Ints | None]] = []
        prefixes = 1
        for cells, size in zip(self._cells, self.heads, strict=True):
            heads = np.full(prefixes, size, dtype=np.int32)
            for cell in cells[:-1]:
                most, least = heads.copy(), np.zeros_like(heads)
                most[0], least[-1] = first[cell], last[cell]
                ways = most - least + 1
                ends = np.cumsum(ways, dtype=np.int32)
                prefixes = int(ends[-1])
                here = np.repeat(least + ends - 1, ways) - np.arange(prefixes, dtype=np.int32)
                heads = np.repeat(heads, ways) - here
                choices.append((cell, here, ends - ways))
            choices.append((cells[-1], heads, None))
        # Each prefix is repeated once for every state that begins with it.
        repeats = None
        for cell, here, starts in reversed(choices):
            counts[cell] = here if repeats is None else np.repeat(here, repeats)
            if starts is not None:
                ways = np.diff(starts, append=len(here))
                repeats = ways if repeats is None else np.add.reduceat(repeats, starts)
        return counts

    @functools.cached_property
    def _terms(self) -> list[list[NDArray[np.int64]]]:
        """For each population and each d, what each value of s_d adds to the rank."""
        populations, stride = [], self.size
        for cells, heads, size in zip(self._cells, self.heads, self._sizes, strict=True):
            stride //= size
            terms, term = [], np.minimum(np.arange(heads + 1), 1) * stride
            for _ in cells[1:]:
                terms.append(term := np.cumsum(term))
            populations.append(terms)
        return populations


def _term(tail: int, d: int) -> int:
    return math.comb(tail + d - 1, d)


def _flow_order(table: Table) -> NDArray[np.intp]:
    """List the cells in reverse postorder of the moves that deliver nothing."""
    following: list[list[int]] = [[] for _ in range(len(table))]
    local = table.sends < 0
    for source, target in zip(table.sources[local], table.targets[local], strict=True):
        following[source].append(target)
    finished, seen = [], set()
    stack = [(cell, False) for cell in reversed(range(len(table)))]
    while stack:
        cell, leaving = stack.pop()
        if leaving:
            finished.append(cell)
        elif cell not in seen:
            seen.add(cell)
            stack += [(cell, True), *((target, False) for target in following[cell])]
    return np.array(finished[::-1], dtype=np.intp)
