"""The `transition` decorator, and how an agent's transitions are found."""

from collections.abc import Callable
from typing import Any, TypeVar

import attrs

from spikenet.model import checks
from spikenet.model.errors import ModelError

Method = TypeVar("Method", bound=Callable[..., None])
Rate = Callable[[Any], float]

_RATE = "_spikenet_rate"


def transition(*, rate: Rate | float) -> Callable[[Method], Method]:
    """Mark a method of a neuron or a synapse as something that happens by itself.

    A subclass may override the method and keep its rate, decorate it again to change the rate, or
    set the name to None to switch it off.

    Parameters
    ----------
    rate
        Events per unit of time: a number, or a function of the agent.

    Examples
    --------
    >>> import spikenet as sn
    >>> class Leaky(sn.Neuron):
    ...     @sn.transition(rate=lambda self: 1.0 if self.potential > 0 else 0.0)
    ...     def leak(self):
    ...         self.potential = 0
    """
    if not callable(rate):
        constant = checks.non_negative("rate", rate)
        return transition(rate=lambda _: constant)

    def mark(method: Method) -> Method:
        setattr(method, _RATE, rate)
        return method

    return mark


def transitions_of(cls: type) -> dict[str, Rate]:
    """Map the name of each transition of a class to its rate, the inherited ones first."""
    rates: dict[str, Rate] = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            if hasattr(member, _RATE):
                rates[name] = getattr(member, _RATE)
    for name in rates:
        if name in ("spike", "stimulus", "intensity", "receive", "reset", "transmit"):
            raise ModelError(f"{cls.__name__}.{name} cannot be a transition: the name is taken")
    return {name: rate for name, rate in rates.items() if getattr(cls, name) is not None}


def checked(check: Callable[[str, Any], Any]) -> Any:
    """Make an attrs converter from a check, which is told the name of the field."""

    def convert(value: Any, field: Any) -> Any:
        return check(field.name, value)

    return attrs.Converter(convert, takes_field=True)
