"""How the real fields of an agent move between its events, in numbers.

A clock grows at rate 1. A decaying field relaxes exponentially towards its resting value, and each
chain of fields that feeds it adds one of the modes of `fading`. Code outside this package does not
rely on that. It asks a `Flow` for the fields after a time, or for the `Curve` that one field
follows. `tracing.traced_flow` gives the same answers as expressions, and `recorded_flow` gives
them for the arrays of a result.
"""

import itertools
import math
from typing import NamedTuple

import attrs
import numpy as np

from spikenet.model.decay import clocks_of
from spikenet.model.hooks.agent_state import State, field_names
from spikenet.symbolic.coupling import chains_of, equations_of
from spikenet.symbolic.fading import GROWING, NEAREST, STEADY, Mode, fade, mode_at

__all__ = ["STEADY", "Curve", "Flow", "Mode"]


class Curve(NamedTuple):
    """A quantity as a function of time: the sum of some modes, each multiplied by its size."""

    terms: tuple[tuple[Mode, float], ...]

    @classmethod
    def constant(cls, value: float) -> "Curve":
        """Return the curve of a quantity that does not move."""
        return cls(((STEADY, value),))

    @property
    def moves(self) -> bool:
        """Whether the quantity has any mode but the steady one."""
        return any(mode != STEADY for mode, _ in self.terms)

    def times(self, factor: float) -> "Curve":
        """Return the curve multiplied by a number."""
        return Curve(tuple([(mode, factor * size) for mode, size in self.terms]))


class Relaxation(NamedTuple):
    """The motion of one field by itself. It has this `place` among the fields of its agent."""

    place: int
    rate: float
    rest: float


class Feed(NamedTuple):
    """What one chain adds to the field at `place`: gain × the source's offset from rest × mode."""

    place: int
    source: Relaxation
    gain: float
    mode: Mode

    def size(self, state: State) -> float:
        """Return the factor of the mode. A source that is as near rest as it can be adds none."""
        offset: float = state[1][self.source.place] - self.source.rest
        return self.gain * offset if abs(offset) > NEAREST else 0.0


@attrs.frozen
class Flow:
    """The motion of one agent's fields until its next event.

    It depends only on the fields that do not move, so it serves every state that shares those.
    """

    relaxations: tuple[Relaxation, ...]
    feeds: tuple[Feed, ...] = ()
    #: The places of the clocks.
    clocks: tuple[int, ...] = ()

    @classmethod
    def of(cls, state: State) -> "Flow":
        """Return the flow of an agent, or raise `ModelError` if it has none in closed form."""
        place_of, equations = field_names(state[0]).index, equations_of(state)
        sources = {name: equation.sources for name, equation in equations.items()}
        relaxations: dict[str, Relaxation] = {}
        feeds = []
        for name, chains in chains_of(state[0], sources).items():
            rate, rest, factors = equations[name]
            for source, factor in factors.items():
                rest += factor * relaxations[source].rest
            relaxations[name] = Relaxation(place_of(name), rate, rest)
            for chain in chains:
                links = itertools.pairwise(chain)
                if gain := math.prod(equations[a].rate * sources[a][b] for a, b in links):
                    mode = tuple(sorted(equations[link].rate for link in chain))
                    feeds.append(Feed(place_of(name), relaxations[chain[-1]], gain, mode))
        clocks = tuple(map(place_of, clocks_of(state[0])))
        return cls(tuple(relaxations.values()), tuple(feeds), clocks)

    @property
    def rates(self) -> list[float]:
        """How fast the fields move, as the inverses of their time constants; 0 for a clock."""
        return [relaxation.rate for relaxation in self.relaxations] + [0.0] * len(self.clocks)

    def after(self, state: State, age: float) -> State:
        """Return the agent after a time without an event."""
        if not age or not (self.relaxations or self.clocks):
            return state
        values = list(state[1])
        for place, rate, rest in self.relaxations:
            share = fade(rate * age)
            if share != 1:
                offset = values[place] - rest
                distance = max(abs(offset) * share, min(abs(offset), NEAREST))
                values[place] = rest + math.copysign(distance, offset)
        for feed in self.feeds:
            values[feed.place] += feed.size(state) * mode_at(feed.mode, age)
        for place in self.clocks:
            values[place] += age
        return state[0], tuple(values)

    def at_rest(self, state: State) -> State:
        """Return the state to which the agent tends if no event ever comes, its clocks aside."""
        values = list(state[1])
        for place, rate, rest in self.relaxations:
            if rate:
                values[place] = rest
        for feed in self.feeds:
            if not feed.source.rate:
                values[feed.place] += feed.size(state) / math.prod(feed.mode[1:])
        return state[0], tuple(values)

    def curve(self, state: State, place: int) -> Curve:
        """Return the curve that the field at some place follows from this state on."""
        value = state[1][place]
        if place in self.clocks:
            return Curve(((STEADY, value), (GROWING, 1.0)))
        for moving, rate, rest in self.relaxations:
            if moving == place and rate:
                fed = [(feed.mode, feed.size(state)) for feed in self.feeds if feed.place == place]
                return Curve(((STEADY, rest), ((rate,), value - rest), *fed))
        return Curve.constant(value)

    def sample_ages(self, window: float, steps: int) -> set[float]:
        """Return times from 0 to `window` that divide the motion of each field into equal steps."""
        ages = {0.0, window}
        for rate in self.rates:
            covered = np.arange(1, steps) / steps * (1 - fade(rate * window))
            ages.update((-np.log1p(-covered) / (rate or 1)).tolist())
        return ages
