"""Fields that relax exponentially towards a resting value between events."""

import functools
from collections.abc import Callable
from typing import Any

import attrs

from spikenet.model.agent import ConstantRate, checked
from spikenet.model.hooks.subclass_mistakes import DECAY
from spikenet.model.network import Network
from spikenet.support import validate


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
