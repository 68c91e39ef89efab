"""Coordinates and time scales of a model with no finite table, from the means of its features.

`kernels/fields/walkers.py` lists the features of a walker. A coordinate takes each feature as a
share of its usual value, since most of them fall to 0 on the way to death.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from spikenet.kernels.fields.walkers import INTENSITY, ONE, TO_COME
from spikenet.quasistationary.particles.resampling import LEVEL, Coordinate, distinct
from spikenet.quasistationary.particles.walkers.interface import EMPHASIS, Requirement
from spikenet.support.array_types import Floats

# The way from the usual state to extinction is cut into N levels, but within these limits.
_FEWEST_LEVELS, _MOST_LEVELS = 40, 400
# So many totals are tried as a coordinate, each alone and with the activity.
_MOST_TOTALS = 2


@attrs.frozen(eq=False, kw_only=True)
class Places:
    """Where some of a walker's features are, in the first of their two copies."""

    #: The totals of the fields that can have an effect on the network's life.
    totals: list[int]
    #: For each comparison of the condition: by how much it is missed, and the limit in its test.
    tests: range
    comparisons: list[str]
    limits: Floats
    #: The name and the activity of each of several populations.
    populations: list[tuple[str, int]]


@attrs.frozen(eq=False)
class FieldMeans:
    """A network of `size` neurons whose features are near some `means`. It is a `MeanState`."""

    means: Floats
    places: Places
    size: int
    spike_rate: float
    longest_delay: float

    def coordinates_to_silence(self) -> list[Coordinate]:
        """Return the activity, and a few totals: each alone, and with the activity."""
        activity, found = self._activity(), []
        for place in [k for k in self.places.totals if self.means[k]][:_MOST_TOTALS]:
            found += [self._share(place), (self._share(place) + activity) / 2]
        return distinct([self._linear(weights) for weights in [activity, *found]])

    def coordinates_by_population(self) -> Iterator[tuple[str, list[Coordinate]]]:
        """Yield for each population the activity of the network, with emphasis on its share of it.

        The other populations still count a little, so the walkers go on once this one has failed.
        """
        for name, place in self.places.populations:
            if self.means[place]:
                weights = (EMPHASIS * self._share(place) + self._activity()) / (EMPHASIS + 1)
                yield name, [self._linear(weights)]

    def coordinates_to(self, requirements: Sequence[Requirement]) -> list[Coordinate]:
        """Return by how much the requirements are missed: alone, and with the activity.

        A sum that must shrink toward 0 is expected to need low activity, and any other sum high.
        """
        shortfalls, missed, shrinking = [], [], []
        for comparison, holds in requirements:
            test = self.places.comparisons.index(str(comparison))
            place = self.places.tests[test]
            excess = self.means[place]
            shortfall = np.zeros(2 * len(self.means))
            shortfall[place] = (1 if holds else -1) / (abs(excess) or 1)
            shortfalls.append(shortfall)
            if shortfall[place] * excess > 0:
                missed.append(shortfall)
                shrinking.append(excess * (excess + self.places.limits[test]) > 0)
        weights = np.array(shortfalls) * LEVEL * self._levels / max(len(missed), 1)
        present = Coordinate(weights, np.zeros(len(weights)), 2 * self._levels)
        if not missed:
            return [present]
        activity = self._activity()
        if not all(shrinking):  # The distance to twice the usual activity.
            activity = 2 * self._share(ONE) - activity
        return [present, self._linear((np.mean(missed, axis=0) + activity) / 2)]

    def slow_features(self) -> Floats:
        totals = sorted(self.places.totals, key=lambda place: self.means[place] == 0)
        chosen = [*totals, *self.places.tests, INTENSITY, TO_COME, ONE]
        sizes = np.abs(self.means[chosen])
        return np.asarray(np.eye(2 * len(self.means))[:, chosen] / np.where(sizes, sizes, 1))

    def slowest_time(self, counts: Floats) -> float:
        # A slow decay need not make a slow mode, as spikes may reset its field. The gap will tell.
        return self.longest_delay

    @property
    def _levels(self) -> int:
        return min(max(self.size, _FEWEST_LEVELS), _MOST_LEVELS)

    def _activity(self) -> Floats:
        """Return the weights of the spikes to come, or of the intensity if none are counted."""
        return self._share(TO_COME if self.means[TO_COME] else INTENSITY)

    def _share(self, place: int) -> Floats:
        """Return the weights that give one feature as a share of its usual value."""
        weights = np.zeros(2 * len(self.means))
        weights[place] = 1 / (self.means[place] or 1)
        return weights

    def _linear(self, weights: Floats) -> Coordinate:
        """Return a coordinate from weights whose sum is usually 1. Its levels go up to 2."""
        return Coordinate.linear(weights * LEVEL * self._levels, 2 * self._levels)
