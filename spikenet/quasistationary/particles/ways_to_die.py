"""The ways in which a network can die, and whether the walkers have explored each of them.

Walkers are split only along their coordinates, so they find no rare death that lies in another
direction. The solver therefore follows every way at once: silence, the failure of each population,
and each alternative that meets the condition.
"""

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from spikenet.model.conditions.logic import Comparison, Condition, Joined, Negated
from spikenet.quasistationary.particles.resampling import Coordinate, distinct
from spikenet.quasistationary.particles.result import TOO_MANY_WAYS, UNEXPLORED
from spikenet.quasistationary.particles.walkers.interface import MeanState, Requirement, Walkers
from spikenet.support.array_types import Floats

#: The solver follows no more ways than this, as each takes its share of the walkers.
MOST_WAYS = 16
# Of a condition's alternatives, many may be impossible. So many are looked at.
_MOST_ALTERNATIVES = 256
# Of coordinates whose weights differ by less than this share, one is enough.
_ALIKE = 0.1
# An event that was not seen in n tries has, at 95%, a probability below this number divided by n.
_UNSEEN = 3


@attrs.frozen(eq=False)
class Way:
    """One direction in which a network may die, and some coordinates that lead there."""

    name: str
    coordinates: list[Coordinate]
    #: False for silence in a network that cannot fall silent. Low activity may still be how such a
    #: network comes to meet its condition, so the walkers follow its plainest coordinate too.
    fatal: bool = True


@attrs.frozen(eq=False)
class Ways:
    """The ways that the solver follows, and whether those are all."""

    followed: list[Way]
    complete: bool

    @classmethod
    def of(cls, walkers: Walkers, state: MeanState) -> "Ways":
        """List the ways from a mean state, with those of the condition first."""
        parts = []
        if isinstance(walkers.criterion, Condition):
            parts = _limited(alternatives(walkers.criterion))
        possible = (part for part in parts if walkers.can_hold(_as_condition(part)))
        fatal = walkers.can_fall_silent
        ways = itertools.chain(
            (Way(str(_as_condition(part)), state.coordinates_to(part)) for part in possible),
            [Way("silence", state.coordinates_to_silence(), fatal)],
            (
                Way(f"the failure of {name}", coordinates, fatal)
                for name, coordinates in state.coordinates_by_population()
            ),
        )
        found = list(itertools.islice((way for way in ways if way.coordinates), MOST_WAYS + 1))
        return cls(found[:MOST_WAYS], len(found) <= MOST_WAYS and len(parts) <= _MOST_ALTERNATIVES)

    def trials(self) -> list[tuple[Coordinate, ...]]:
        """Return the sets of coordinates among which pilot runs choose.

        With one way, the coordinate that finds the most deaths is the best. With several, it may
        just have found those of another way, so none is left out.
        """
        if len(self.followed) == 1:
            return [(coordinate,) for coordinate in self.followed[0].coordinates]
        coordinates = []
        for way in self.followed:
            coordinates += way.coordinates if way.fatal else way.coordinates[:1]
        return [tuple(distinct(coordinates, _ALIKE))]

    def too_many(self) -> str:
        """Say so if some ways were left out."""
        if self.complete:
            return ""
        return f"{TOO_MANY_WAYS} than the {MOST_WAYS} that the walkers follow, so γ may be too low"

    def unexplored(
        self,
        coordinates: Sequence[Coordinate],
        levels: tuple[Floats, Floats],
        loss: float,
        precision: float,
    ) -> str:
        """Say so if the walkers may have missed more than `precision` of the `loss` on some way.

        `levels` has the mean weight and the offspring of each level of the run's `coordinates`.
        """
        missed = [_most_missed(*profile, loss) for profile in zip(*levels, strict=True)]
        for way in self.followed:
            on_this_way = [
                share
                for coordinate, share in zip(coordinates, missed, strict=True)
                if any(coordinate.resembles(other, _ALIKE) for other in way.coordinates)
            ]
            if way.fatal and min(on_this_way) > precision:
                return (
                    f"{UNEXPLORED} to {way.name}. The next step is too rare for them, or "
                    "impossible, so γ may be far too low"
                )
        return ""


def alternatives(condition: Condition, holds: bool = True) -> Iterator[list[Requirement]]:
    """Yield lists of requirements: the condition holds just if one list is met in full."""
    if isinstance(condition, Comparison):
        yield [(condition, holds)]
    elif isinstance(condition, Negated):
        yield from alternatives(condition.part, not holds)
    elif isinstance(condition, Joined):
        by_part = [_limited(alternatives(part, holds)) for part in condition.parts]
        one_part_decides = (condition.sign == "|") == holds
        if one_part_decides:
            yield from itertools.chain(*by_part)
        else:
            for chosen in itertools.product(*by_part):
                yield list(itertools.chain(*chosen))


def _limited(parts: Iterator[list[Requirement]]) -> list[list[Requirement]]:
    """Return as many alternatives as are looked at, and one more to show that there are more."""
    return list(itertools.islice(parts, _MOST_ALTERNATIVES + 1))


def _as_condition(requirements: Sequence[Requirement]) -> Condition:
    parts = [comparison if holds else ~comparison for comparison, holds in requirements]
    return functools.reduce(operator.and_, parts)


def _most_missed(weights: Floats, offspring: Floats, loss: float) -> float:
    """Return the largest share of the flow toward death that one level may have hidden.

    A level of weight w whose walkers made n tries can send on a weight of 3w/n without any of them
    being seen to go. That is harmless if it is slight beside all that was seen beyond the level.
    """
    beyond = loss + np.append(0.0, np.cumsum(weights)[:-1])
    tried = offspring > 0
    return float((_UNSEEN * weights[tried] / offspring[tried] / beyond[tried]).max(initial=0.0))
