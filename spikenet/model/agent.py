"""What neurons and synapses share: their base, the `transition` decorator, and checks of fields."""

from __future__ import annotations

import functools
import types
from collections.abc import Callable, Iterator
from typing import Any, Never, TypeVar, cast

import attrs

from spikenet.model.hooks.fields_read import attributes_read
from spikenet.model.hooks.outside_reads import cell_contents
from spikenet.model.hooks.subclass_mistakes import (
    DECAY,
    NEURON_HOOKS,
    SYNAPSE_HOOKS,
    refuse_lost_defaults,
)
from spikenet.support import validate
from spikenet.support.errors import ModelError

Method = TypeVar("Method", bound=Callable[..., None])
Rate = Callable[[Any], float]

_RATE = "_spikenet_rate"


class Agent:
    """The base class of `Neuron` and `Synapse`. It checks each subclass for common mistakes."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        refuse_lost_defaults(cls)

    @classmethod
    def _hooks(cls) -> dict[str, Any]:
        """Return all functions that say how the agent behaves, by the names that messages use."""
        hooks = {name: getattr(cls, name, None) for name in (*NEURON_HOOKS, *SYNAPSE_HOOKS)}
        for name, rate in transitions_of(cls).items():
            hooks |= {name: getattr(cls, name), f"the rate of {name}": rate}
        for field in getattr(cls, "__attrs_attrs__", ()):
            if decay := field.metadata.get(DECAY):
                hooks[f"the rate of {field.name}"] = decay.rate
                hooks[f"the toward of {field.name}"] = decay.toward
        return hooks


@attrs.frozen
class ConstantRate:
    """A rate that was given as a number."""

    value: float

    def __call__(self, agent: Any) -> float:
        return self.value


def transition(*misplaced: Never, rate: Rate | float | None = None) -> Callable[[Method], Method]:
    """Mark a method of a neuron or a synapse as an event that happens by itself, at random.

    A subclass can override the method, which keeps its rate. It can also decorate the method again
    to change the rate, or set the name to None to switch the transition off.

    Parameters
    ----------
    rate
        How often the event happens in a unit of time. Give a number, or a function that takes the
        neuron or the synapse and returns a number.

    Examples
    --------
    >>> import spikenet as sn
    >>> class Leaky(sn.Neuron):
    ...     @sn.transition(rate=lambda self: 1.0 if self.potential > 0 else 0.0)
    ...     def leak(self):
    ...         self.potential = 0
    """
    if misplaced or rate is None:
        raise TypeError(
            "@transition needs a rate, given by name: write @transition(rate=2.0), or "
            "@transition(rate=lambda self: ...)"
        )
    if not callable(rate):
        rate = validate.unitless("rate", rate)
        validate.non_negative("rate", rate)
        rate = ConstantRate(rate)

    def mark(method: Method) -> Method:
        if not isinstance(method, types.FunctionType):
            raise TypeError(f"@transition goes on a plain method, not on {method!r}")
        # The function may be a parent's too, whose rate must stay as it is.
        twin = types.FunctionType(
            method.__code__, method.__globals__, None, method.__defaults__, method.__closure__
        )
        twin.__kwdefaults__ = method.__kwdefaults__
        for name in functools.WRAPPER_ASSIGNMENTS:
            setattr(twin, name, getattr(method, name))
        vars(twin).update(vars(method) | {_RATE: rate})
        return cast(Method, twin)

    return mark


def transitions_of(cls: type) -> dict[str, Rate]:
    """Map the name of each transition of a class to its rate, the inherited ones first."""
    rates: dict[str, Rate] = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            if hasattr(member, _RATE):
                rates[name] = _rate_in_class(cls, getattr(member, _RATE))
            elif not name.startswith("__") and _hides_transition(name, member, rates):
                raise ModelError(
                    f"{base.__name__}.{name} would never happen, as another decorator hides its "
                    "@transition: put @transition on top"
                )
    for name in rates:
        if name in ("spike", "stimulus", *NEURON_HOOKS, *SYNAPSE_HOOKS):
            raise ModelError(f"{cls.__name__}.{name} cannot be a transition: the name is taken")
    return {name: rate for name, rate in rates.items() if getattr(cls, name) is not None}


def _rate_in_class(cls: type, rate: Rate) -> Rate:
    """If a rate is a method, return that method as this class may have overridden it."""
    name = getattr(rate, "__name__", "")
    if not any(vars(base).get(name) is rate for base in cls.__mro__):
        return rate
    method = getattr(cls, name)
    if hasattr(method, _RATE):  # The transition took over the name of its rate.
        return rate
    if not callable(method):
        raise ModelError(
            f"{cls.__name__}.{name} is the rate of a transition, so it must be a method"
        )
    return cast(Rate, method)


def _hides_transition(name: str, member: Any, rates: dict[str, Rate]) -> bool:
    """Say whether a decorator wraps a transition that is not merely inherited."""
    marked = (f for f in _wrapped(member) if f.__name__ == name and hasattr(f, _RATE))
    return any(getattr(function, _RATE) is not rates.get(name) for function in marked)


def _wrapped(member: Any, depth: int = 4) -> Iterator[types.FunctionType]:
    """Yield the functions that decorators may have put inside a member of a class."""
    inner = [getattr(member, part, None) for part in ("__func__", "fget")]
    if isinstance(member, types.FunctionType):
        inner += map(cell_contents, member.__closure__ or ())
    for function in inner:
        if depth and isinstance(function, types.FunctionType):
            yield function
            yield from _wrapped(function, depth - 1)


def checked(check: Callable[[str, Any], Any]) -> Any:
    """Make an attrs converter from a check, which is told the name of the field."""

    def convert(value: Any, field: Any) -> Any:
        return check(field.name, value)

    return attrs.Converter(convert, takes_field=True)


def required_if_read(check: Callable[[str, Any], Any], if_real: Any = None) -> Any:
    """Declare a field that must be given if a hook reads it, and that is None if it is not given.

    In a neuron whose potential is a real number, the check `if_real` takes the place of `check`.
    """

    def convert(value: Any, agent: Any, field: Any) -> Any:
        if value is not None:
            is_real = if_real and _has_real_potential(type(agent))
            return (if_real if is_real else check)(field.name, value)
        agent_class: Any = type(agent)
        if reader := _readers(agent_class).get(field.name):
            raise TypeError(
                f"{agent_class.__name__} is missing the required keyword argument {field.name!r}, "
                f"which is read by {reader}"
            )
        return None

    converter = attrs.Converter(convert, takes_self=True, takes_field=True)
    return attrs.field(default=None, converter=converter)


@functools.lru_cache(maxsize=256)
def _readers(cls: type[Agent]) -> dict[str, str]:
    return attributes_read(cls, cls._hooks())


def _has_real_potential(cls: type) -> bool:
    potential = attrs.fields(cls).potential
    return DECAY in potential.metadata or potential.type in (float, "float")
