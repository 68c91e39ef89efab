"""How the real fields of an agent move between its events, in numbers.

Each decaying field relaxes exponentially towards its resting value. Code outside this package does
not rely on that. It asks a `Flow` for the fields after a time, or for the `Curve` that one field
follows. `tracing.traced_flow` gives the same answers as expressions, and `recorded_flow` gives
them for the arrays of a result.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from spikenet.model.decay import decays_of
from spikenet.model.hooks.agent_state import State, field_names, replace, restore
from spikenet.support import validate
from spikenet.support.errors import ModelError
from spikenet.symbolic.fading import NEAREST, fade

#: A *mode* names a function of time of which the fields are sums. Other code only compares modes
#: and passes them on. Here the mode r stands for exp(−r·t).
Mode = float
#: The mode that is 1 at all times.
STEADY: Mode = 0.0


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
    """The motion of one field, which has this `place` among the fields of its agent."""

    place: int
    rate: float
    rest: float


@attrs.frozen
class Flow:
    """The motion of one agent's fields until its next event.

    It depends only on the fields that do not move, so it serves every state that shares those.
    """

    relaxations: tuple[Relaxation, ...]

    @classmethod
    def of(cls, state: State) -> "Flow":
        """Return the flow of an agent, or raise `ModelError` if a rate or a rest is invalid."""
        agent_class, agent, relaxations = state[0], restore(state), []
        for name, decay in decays_of(agent_class).items():
            field = f"{agent_class.__name__}.{name}"
            rate, rest = decay.rate(agent), decay.toward(agent)
            try:
                rate = validate.non_negative(f"the rate at which {field} decays", rate)
                rest = validate.real(f"the resting value of {field}", rest)
            except (TypeError, ValueError) as error:
                raise ModelError(str(error)) from None
            relaxations.append(Relaxation(field_names(agent_class).index(name), rate, rest))
        return cls(tuple(relaxations))

    @property
    def rates(self) -> list[float]:
        """How fast the fields move, as the inverses of their time constants."""
        return [relaxation.rate for relaxation in self.relaxations]

    def after(self, state: State, age: float) -> State:
        """Return the agent after a time without an event."""
        if not age or not self.relaxations:
            return state
        values = list(state[1])
        for place, rate, rest in self.relaxations:
            share = fade(rate * age)
            if share != 1:
                offset = values[place] - rest
                distance = max(abs(offset) * share, min(abs(offset), NEAREST))
                values[place] = rest + math.copysign(distance, offset)
        return state[0], tuple(values)

    def at_rest(self, state: State) -> State:
        """Return the state to which the agent tends if no event ever comes."""
        values = list(state[1])
        for place, rate, rest in self.relaxations:
            if rate:
                values[place] = rest
        return state[0], tuple(values)

    def curve(self, state: State, place: int) -> Curve:
        """Return the curve that the field at some place follows from this state on."""
        value = state[1][place]
        for moving, rate, rest in self.relaxations:
            if moving == place and rate:
                return Curve(((STEADY, rest), (rate, value - rest)))
        return Curve.constant(value)

    def sample_ages(self, window: float, steps: int) -> set[float]:
        """Return times from 0 to `window` that divide the motion of each field into equal steps."""
        ages = {0.0, window}
        for rate in self.rates:
            covered = np.arange(1, steps) / steps * (1 - fade(rate * window))
            ages.update((-np.log1p(-covered) / (rate or 1)).tolist())
        return ages


def require_solvable(state: State) -> None:
    """Refuse an agent whose rate of decay or resting value changes with a decaying field."""
    decays, agent = decays_of(state[0]), restore(state)
    for name, decay in decays.items():
        for other in decays:
            moved = restore(replace(state, **{other: 2 * abs(getattr(agent, other)) + 1}))
            if (decay.rate(moved), decay.toward(moved)) != (decay.rate(agent), decay.toward(agent)):
                raise unsolvable(state[0], name, other)


def unsolvable(cls: type, name: str, other: str) -> ModelError:
    """Return the error for a field whose decay depends on another decaying field."""
    return ModelError(
        f"the decay of {cls.__name__}.{name} depends on {other}, which decays itself, so it would "
        "not be exponential. Its rate and its resting value may use only the other fields"
    )
