"""The priority queue of the agents' clocks, and the random numbers of one run."""

import copy
import math
from heapq import heapify, heappop, heappush

import numpy as np

from spikenet.model.hooks.hook_cache import Outcome, Ways

#: Clocks to draw again, each as its key less the index of its cell, and its new rate.
Redraws = tuple[tuple[int, float], ...]


class EventQueue:
    """Holds the time at which each clock rings next.

    Setting or cancelling a clock leaves its old entry in the heap, where it counts for nothing
    because `due` disagrees with it, until `compact` sweeps such entries out.
    """

    def __init__(self, seed: int) -> None:
        self.due: dict[int, float] = {}
        self.heap: list[tuple[float, int]] = []
        self._rng = np.random.default_rng(seed)
        #: Waiting times of mean 1, drawn ahead.
        self.waits: list[float] = []
        self._drawn_ahead = 0

    @property
    def drawn(self) -> int:
        """How many random numbers have been used."""
        return self._drawn_ahead - len(self.waits)

    def copy(self) -> "EventQueue":
        """Return an independent queue with the same clocks and the same random numbers to come."""
        other = copy.copy(self)
        other.due, other.heap, other.waits = dict(self.due), list(self.heap), list(self.waits)
        other._rng = copy.deepcopy(self._rng)
        return other

    def exponential(self) -> float:
        """Draw a waiting time of mean 1."""
        if not self.waits:
            self.waits += self._rng.standard_exponential(512).tolist()
            self._drawn_ahead += 512
        return self.waits.pop()

    def uniform(self) -> float:
        """Draw a number between 0 and 1, from the same stream as the waiting times."""
        return -math.expm1(-self.exponential())

    def pick(self, ways: Ways[Outcome]) -> Outcome:
        """Return one of the outcomes of a hook. Where there is only one, nothing is drawn."""
        if len(ways) > 1:
            # The rarest come first, as a float is finest near 0.
            point = self.uniform()
            for probability, outcome in ways[:0:-1]:
                if (point := point - probability) < 0:
                    return outcome
        return ways[0][1]

    def set(self, key: int, time: float) -> None:
        """Make a clock ring at `time`, and not when it was due before."""
        self.due[key] = time
        heappush(self.heap, (time, key))

    def redraw(self, now: float, cell: int, clocks: Redraws) -> None:
        """Start some clocks of one cell afresh; a rate of 0 stops a clock."""
        for key, rate in clocks:
            key += cell
            if rate:
                time = now + (self.waits.pop() if self.waits else self.exponential()) / rate
                self.due[key] = time
                heappush(self.heap, (time, key))
            else:
                del self.due[key]

    def peek(self) -> tuple[float, int]:
        """Return the next time and its clock; the time is infinite if no clock runs."""
        heap = self.heap
        while heap:
            first = heap[0]
            if self.due.get(first[1]) == first[0]:
                return first
            heappop(heap)
        return math.inf, 0

    def compact(self) -> None:
        """Drop the entries that count for nothing, once they are the majority."""
        if len(self.heap) > 2 * len(self.due) + 64:
            self.heap[:] = [(time, key) for key, time in self.due.items()]
            heapify(self.heap)
