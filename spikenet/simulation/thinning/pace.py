"""Notice that the events of a run come ever faster, so that it would never reach its end."""

import math

import attrs

from spikenet.symbolic import thinning


@attrs.define
class Pace:
    """How fast events come, measured over successive stretches of so many events."""

    size: int
    scales: thinning.Scales
    #: The events of the present stretch, and the time at which it began.
    events: int = 0
    since: float = 0.0
    #: The most events per neuron and unit of time so far, and how often that has doubled.
    highest: float = 0.0
    doublings: int = 0

    def count_event(self, time: float) -> None:
        """Count an event, and raise if the rates explode."""
        if self.events < thinning.events_in_stretch(self.size):
            self.events += 1
            return
        pace = self.events / self.size / (time - self.since) if time > self.since else math.inf
        has_doubled = pace > 2 * self.highest
        if thinning.explodes(pace, self.doublings + has_doubled, self.scales):
            raise thinning.explosion(time)
        if has_doubled:
            self.highest, self.doublings = pace, self.doublings + 1
        self.events, self.since = 0, time
