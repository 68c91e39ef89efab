"""Tell when a network whose fields decay becomes extinct.

Such a network is alive if it will spike again, and its present state does not settle that. So a
copy of its clocks runs ahead, on the path that the run will take unless a stimulus changes it.
"""

import enum
import functools
import math
import operator
from collections.abc import Sequence

from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.simulation.dynamics import Extinction
from spikenet.simulation.thinning.clocks import Clocks
from spikenet.simulation.thinning.crossings import NO_CROSSING, CrossingFinder
from spikenet.simulation.thinning.dynamics import Thinning
from spikenet.symbolic import thinning


class _Future(enum.Enum):
    """What the clocks that ran ahead came to first."""

    UNKNOWN = enum.auto()
    SPIKE = enum.auto()
    CROSSING = enum.auto()
    ERROR = enum.auto()
    NOTHING = enum.auto()


class ExtinctionWithDecay(Extinction):
    """A life ends when the first of some conditions comes to hold, or else at the last spike."""

    def __init__(self, dynamics: Thinning, conditions: Sequence[Condition]) -> None:
        self._dynamics, self._clocks = dynamics, dynamics.clocks
        self._finder = CrossingFinder(conditions, dynamics.network)
        #: When a condition ended the life.
        self._ended_at: float | None = None
        #: When the life had ended before the last revival.
        self._earlier_end = 0.0
        #: The crossing that comes before the next candidate, if any does.
        self._next_crossing = NO_CROSSING
        #: The copy of the clocks that has run ahead, and what it came to.
        self._ahead: Clocks | None = None
        self._finder_ahead = self._finder
        self._future = _Future.UNKNOWN
        self._find_next_crossing()

    @property
    def criterion(self) -> Criterion:
        conditions = self._finder.conditions
        return functools.reduce(operator.or_, conditions) if conditions else "silent"

    def time(self) -> float | None:
        if self._ended_at is not None:
            return self._ended_at
        if self._goes_on():
            return None
        return max(self._clocks.last_spike, self._earlier_end)

    def wait_until(self, time: float) -> bool:
        crossing = self._next_crossing
        if crossing.time == math.inf or crossing.time > time:
            return False
        self._ended_at, self.ended_by = crossing
        self._next_crossing = NO_CROSSING
        self._dynamics.time = max(self._dynamics.time, crossing.time)
        return True

    def after_candidates(self, events: int) -> None:
        self._find_next_crossing()

    def after_stimulus(self, neuron: int | None) -> None:
        now = self._dynamics.time
        if self._ended_at is not None and self._finder.first(self._clocks, now, now).time > now:
            self._earlier_end = self._ended_at
            self._ended_at, self.ended_by = None, -1
        self._ahead, self._future = None, _Future.UNKNOWN
        self._find_next_crossing()

    def _find_next_crossing(self) -> None:
        """Search up to the next candidate, and end the life if a condition holds already."""
        self._next_crossing = NO_CROSSING
        if self._ended_at is None and self._finder.conditions:
            now = self._dynamics.time
            self._next_crossing = self._finder.first(self._clocks, now, self._clocks.next_candidate)
            self.wait_until(now)

    def _goes_on(self) -> bool:
        """Say whether a spike or a crossing is still to come."""
        if self._next_crossing.time < math.inf:
            return True
        # Spikes are counted, not timed, as rounding can put two of them at one time.
        foreseen_spikes = self._ahead.spikes if self._ahead else 0
        if self._future is _Future.SPIKE and self._clocks.spikes >= foreseen_spikes:
            self._future = _Future.UNKNOWN
        if self._future is _Future.UNKNOWN:
            self._future = self._run_ahead(self._clocks_ahead())
        return self._future is not _Future.NOTHING

    def _clocks_ahead(self) -> Clocks:
        """Return the clocks that ran ahead before, or a new copy if the run has passed them."""
        clocks, ahead = self._clocks, self._ahead
        if ahead is None or ahead.candidates_done < clocks.candidates_done:
            ahead = self._ahead = clocks.copy()
            self._finder_ahead = self._finder.copy()
        return ahead

    def _run_ahead(self, ahead: Clocks) -> _Future:
        """Move a copy of the clocks to the next spike or crossing, if there is one."""
        size, spikes_so_far = self._dynamics.network.size, ahead.spikes
        # Even if no spike can follow, a condition may come to hold until the fields are at rest.
        time_to_rest = thinning.SETTLED * ahead.scales.slow if self._finder.conditions else 0.0
        if self._finder.reads_a_clock:  # A clock never comes to rest.
            time_to_rest = math.inf
        search_until = ahead.time + time_to_rest
        candidates = 0
        while ahead.next_candidate < math.inf:
            candidates += 1
            is_time_to_ask = (
                candidates % thinning.events_in_stretch(size) == 0 and ahead.time >= search_until
            )
            if is_time_to_ask and not ahead.may_spike():
                break
            if candidates > thinning.PATIENCE * size:
                raise thinning.undecided()
            try:
                ahead.carry_out_next()
            except Exception:  # The run itself will come to this error, and raise it then.
                return _Future.ERROR
            if ahead.last_arrival:
                search_until = ahead.time + time_to_rest
            if self._finder_ahead.first(ahead, ahead.time, ahead.next_candidate).time < math.inf:
                return _Future.CROSSING
            if ahead.spikes > spikes_so_far:
                return _Future.SPIKE
        return _Future.NOTHING
