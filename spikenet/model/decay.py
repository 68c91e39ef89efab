"""Real fields that move between events: those that decay, and clocks."""

from __future__ import annotations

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


@attrs.frozen
class Clock(Decay):
    """Marks a field that does not relax, but grows."""

    #: Only `Analysis.fingerprint` reads this. It tells a clock from a field that decays at rate 0.
    growth_rate: float = 1.0


def decaying(
    default: Any = attrs.NOTHING,
    *,
    rate: Callable[[Any], float] | float,
    toward: Callable[[Any], float] | float = 0.0,
) -> Any:
    """Declare a real-valued field of a neuron or a synapse that decays between events.

    The field follows ``d(value)/dt = rate·(toward − value)``. This equation is solved exactly, so
    there is no time step.

    Parameters
    ----------
    default
        The value at the start, unless the neuron or synapse is given another. An `attrs.Factory`
        can compute it from fields that are declared earlier.
    rate
        The rate of the decay: a number, or a function of the neuron or synapse. The function may
        use only fields that stay constant between events.
    toward
        The value that the field approaches, as a number or a function like `rate`. This function
        may also be linear in other decaying fields of the same neuron or synapse, as in
        ``lambda self: self.rest + self.current``. Those fields must not depend on this one in turn.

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
    return _declare_moving(default, decay)


def clock(default: float = 0.0) -> Any:
    """Declare a field of a neuron or a synapse that starts at `default` and grows at rate 1.

    A hook may read a clock and set it. For example, a clock that is set to 0 at each spike holds
    the time since the last spike. A clock that is never set tells the time of the simulation.

    Examples
    --------
    >>> import attrs, spikenet as sn
    >>> @attrs.define(kw_only=True)
    ... class DeadTime(sn.Neuron):
    ...     age: float = sn.clock()
    ...
    ...     def intensity(self):
    ...         return 20.0 if self.age >= 0.05 else 0.0
    ...
    ...     def receive(self, amount):
    ...         pass
    ...
    ...     def reset(self):
    ...         self.age = 0.0
    """
    return _declare_moving(default, Clock(ConstantRate(0.0), ConstantRate(0.0)))


def _declare_moving(default: Any, decay: Decay) -> Any:
    if default is not attrs.NOTHING and not isinstance(default, attrs.Factory):  # type: ignore[arg-type]
        default = validate.real("default", default)
    return attrs.field(
        default=default,
        converter=checked(validate.real),
        on_setattr=attrs.setters.NO_OP,
        metadata={DECAY: decay},
    )


@functools.lru_cache(maxsize=256)
def moving_fields_of(cls: type) -> dict[str, Decay]:
    """Return by name the fields of a class that move between events, its clocks among them."""
    return {f.name: f.metadata[DECAY] for f in attrs.fields(cls) if DECAY in f.metadata}


@functools.lru_cache(maxsize=256)
def clocks_of(cls: type) -> tuple[str, ...]:
    """Return the names of the clocks of a class."""
    return tuple(name for name, decay in moving_fields_of(cls).items() if isinstance(decay, Clock))


def moving_field(network: Network) -> str:
    """Return a decaying field or a clock, as in "Fading.potential", or "" if there is none."""
    return next((field for field, _ in _all_moving_fields(network)), "")


def motion_in_words(network: Network) -> str:
    """Name a field that moves between events, as in "Fading.potential decays"; or return ""."""
    for field, decay in _all_moving_fields(network):
        return f"{field} is a clock" if isinstance(decay, Clock) else f"{field} decays"
    return ""


def _all_moving_fields(network: Network) -> list[tuple[str, Decay]]:
    states = (*network.neurons.distinct()[0], *network.synapses.distinct()[0])
    classes = dict.fromkeys(state[0] for state in states)
    return [(f"{c.__name__}.{name}", d) for c in classes for name, d in moving_fields_of(c).items()]
