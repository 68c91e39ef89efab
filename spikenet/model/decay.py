"""Fields that relax exponentially towards a resting value between events."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs

from spikenet.model.agent import ConstantRate, checked
from spikenet.model.hooks.subclass_mistakes import DECAY
from spikenet.model.network import Network
from spikenet.support import validate

#: A field comes no nearer than this to a resting value of 0. So it keeps its sign, as it does in
#: exact arithmetic, and stays clear of the slow numbers just above underflow.
NEAREST = 1e-250
#: After so many time constants nothing is left of a distance.
FADED = 700.0


@attrs.frozen
class Decay:
    """How one field relaxes. Both parts are functions of the agent."""

    rate: Callable[[Any], float]
    toward: Callable[[Any], float]


def decaying(
    default: Any = attrs.NOTHING,
    *,
    rate: Callable[[Any], float] | float,
    toward: Callable[[Any], float] | float = 0.0,
) -> Any:
    """Declare a real field of a neuron or a synapse that relaxes between events.

    After a time t without an event, its value is ``toward + (value − toward)·exp(−rate·t)``.

    Parameters
    ----------
    default
        Its value at the start, unless the agent is given another.
    rate, toward
        Each a number, or a function of the agent's fields that do not decay.

    Examples
    --------
    >>> import attrs, spikenet as sn
    >>> @attrs.define(kw_only=True)
    ... class Fading(sn.Neuron):
    ...     leak_rate: float = 1.0
    ...     potential: float = sn.decaying(1.0, rate=lambda self: self.leak_rate)
    """
    decay = Decay(
        rate if callable(rate) else ConstantRate(validate.non_negative("rate", rate)),
        toward if callable(toward) else ConstantRate(validate.real("toward", toward)),
    )
    return attrs.field(
        default=default if default is attrs.NOTHING else validate.real("default", default),
        converter=checked(validate.real),
        on_setattr=attrs.setters.NO_OP,
        metadata={DECAY: decay},
    )


@functools.lru_cache(maxsize=256)
def decays_of(cls: type) -> dict[str, Decay]:
    """Return the decaying fields of a class by name."""
    return {f.name: f.metadata[DECAY] for f in attrs.fields(cls) if DECAY in f.metadata}


def decaying_field(network: Network) -> str:
    """Return a decaying field of a network, as in "Fading.potential", or "" if it has none."""
    states = (*network.neurons.distinct()[0], *network.synapses.distinct()[0])
    classes = dict.fromkeys(state[0] for state in states)
    return next((f"{cls.__name__}.{name}" for cls in classes for name in decays_of(cls)), "")


def fade(exponent: float) -> float:
    """Return the share of a distance that is left after so many time constants."""
    return math.exp(-exponent) if exponent < FADED else 0.0


def relaxed(value: float, rest: float, share: float) -> float:
    """Return the value of a field when a share of its distance from rest is left."""
    if share == 1:
        return value
    distance = abs(value - rest)
    return rest + math.copysign(max(distance * share, min(distance, NEAREST)), value - rest)
