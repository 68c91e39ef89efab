"""The spikes that have been sent along edges with a delay, and have not arrived yet."""

import copy
import heapq
import math
from typing import NamedTuple

#: Some targets of a spike, each with the weight of its edge.
Targets = list[tuple[int, float]]


class Arrival(NamedTuple):
    """One spike on its way to all the `targets` whose edges have the same delay."""

    time: float
    #: How many arrivals were sent before this one. It orders those at one time.
    order: int
    source: int
    amount: float
    targets: Targets


class SpikesInFlight:
    """The arrivals to come, in order of time."""

    def __init__(self) -> None:
        self._heap: list[Arrival] = []
        self._sent = 0
        #: The time of the next arrival. It is infinite if there is none.
        self.next_time = math.inf

    def __len__(self) -> int:
        return len(self._heap)

    def copy(self) -> "SpikesInFlight":
        """Return the same arrivals, which can be removed without changing these."""
        other = copy.copy(self)
        other._heap = list(self._heap)
        return other

    def send(
        self, time: float, source: int, amount: float, by_delay: list[tuple[float, Targets]]
    ) -> None:
        """Note the arrivals of a spike. Those without a delay are left to the caller."""
        for delay, targets in by_delay:
            if delay:
                arrival = Arrival(time + delay, self._sent, source, amount, targets)
                heapq.heappush(self._heap, arrival)
                self._sent += 1
                self.next_time = self._heap[0].time

    @property
    def first(self) -> Arrival:
        """The next arrival."""
        return self._heap[0]

    def remove_first(self) -> Arrival:
        """Return the next arrival, and forget it."""
        arrival = heapq.heappop(self._heap)
        self.next_time = self._heap[0].time if self._heap else math.inf
        return arrival
