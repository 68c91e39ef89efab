"""Tell early that the spikes of a run will not fit in memory.

How many spikes a run will make is known only from those that it has made. A few replicates, or the
beginning of one, can mislead. So a run is refused only when the estimate is clearly too large.
"""

import math

import attrs

from spikenet.support.array_types import Ints
from spikenet.support.errors import TooLargeError
from spikenet.support.memory import memory_limit

# A spike takes 21 bytes in the result and 13 while that is put together. The rest is a margin.
_BYTES = 40
# A rough estimate counts once this share of the memory is used, and if it is this much too large.
_USED_SHARE, _EXCESS = 1 / 64, 2
# From so many replicates on, the standard error says how far their mean can be trusted.
_ENOUGH_REPLICATES, _STANDARD_ERRORS = 8, 4


@attrs.frozen
class SpikeBudget:
    """The memory that the spikes of all the replicates may take."""

    replicates: int
    last_time: float
    #: Whether every replicate runs to the last time.
    never_ends: bool
    memory: float = attrs.field(factory=lambda: memory_limit())

    def check_running(self, spikes: int, replicates: int, time: float) -> None:
        """Judge by the spikes so far of some running replicates. The latest came at `time`."""
        if self.never_ends and replicates == 1 and time > 0:
            self._check(spikes, time / self.last_time, "about")
        else:
            self._check(
                spikes, replicates, "at least" if replicates == self.replicates else "about"
            )

    def check_finished(self, counts: Ints) -> None:
        """Judge by the number of spikes of each finished replicate."""
        done, spikes = len(counts), int(counts.sum())
        self._check(spikes, done, "about")
        mean = spikes / done
        if done >= _ENOUGH_REPLICATES and not self._fits(mean * self.replicates):
            least_mean = mean - _STANDARD_ERRORS * float(counts.std(ddof=1)) / math.sqrt(done)
            if not self._fits(spikes + least_mean * (self.replicates - done)):
                raise self._error(mean * self.replicates, "about")

    def _check(self, spikes: int, replicates_done: float, qualifier: str) -> None:
        estimate = spikes * self.replicates / replicates_done
        is_clear = not self._fits(spikes / _USED_SHARE) and not self._fits(estimate / _EXCESS)
        if is_clear or not self._fits(spikes):
            raise self._error(estimate, qualifier)

    def _fits(self, spikes: float) -> bool:
        return spikes * _BYTES <= self.memory

    def _error(self, spikes: float, qualifier: str) -> TooLargeError:
        share = int(self.replicates * self.memory / (spikes * _BYTES))
        advice = "Choose an earlier last time"
        if share:
            advice = f"Run at most {share:,} replicates in a call, choose an earlier last time"
        return TooLargeError(
            f"spikes=True would keep {qualifier} {spikes:.2g} spikes, which need "
            f"{spikes * _BYTES / 1000000000.0:.3g} GB of memory, and this process may use "
            f"{self.memory / 1000000000.0:.3g} GB. {advice}, or leave out spikes=True. A "
            "checkpoint keeps the finished replicates, so you can continue the same call on a "
            "machine with more memory"
        )
