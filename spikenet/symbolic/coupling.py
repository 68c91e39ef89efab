"""Read from `toward` which fields of an agent feed which, and refuse what cannot be solved.

The motion has a closed form if each `rate` is free of the moving fields, and each `toward` is
linear in the other decaying fields, with no circle among them.
"""

import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

from spikenet.model.decay import clocks_of, moving_fields_of
from spikenet.model.hooks.agent_state import State, replace, restore
from spikenet.support import validate
from spikenet.support.errors import ModelError
from spikenet.symbolic.fading import LONGEST_CHAIN


class Equation(NamedTuple):
    """A field relaxes at `rate` toward `constant` plus each of its `sources` times a factor."""

    rate: float
    constant: float
    sources: dict[str, float]


def equations_of(state: State) -> dict[str, Equation]:
    """Return the equation of each decaying field, or raise `ModelError` if one is not valid."""
    cls, equations = state[0], {}
    agent = restore(
        replace(state, **{name: _Linear(0.0, {name: 1.0}) for name in moving_fields_of(cls)})
    )

    def value_of(function: Callable[[Any], Any], name: str, error: Callable[..., Exception]) -> Any:
        try:
            return function(agent)
        except Exception as cause:
            function(restore(state))  # An error that plain numbers give too is the model's own.
            raise error(cls, name, cause.args if isinstance(cause, _NotLinear) else ()) from None

    for name, decay in moving_fields_of(cls).items():
        if name in clocks_of(cls):
            continue
        field = f"{cls.__name__}.{name}"
        rate = value_of(decay.rate, name, moving_rate)
        if isinstance(rate, _Linear):
            raise moving_rate(cls, name, rate.factors)
        toward = value_of(decay.toward, name, nonlinear)
        constant, factors = (
            (toward.constant, toward.factors) if isinstance(toward, _Linear) else (toward, {})
        )
        try:
            equations[name] = Equation(
                validate.non_negative(f"the rate at which {field} decays", rate),
                validate.real(f"the resting value of {field}", constant),
                {x: validate.real(f"the factor of {x} in {field}", k) for x, k in factors.items()},
            )
        except (TypeError, ValueError) as error:
            raise ModelError(str(error)) from None
    return equations


def chains_of(cls: type, sources: Mapping[str, Iterable[str]]) -> dict[str, list[tuple[str, ...]]]:
    """List for each field the chains that feed it: the field, a source, a source of that, ….

    Each field of the result comes after all of its sources.
    """
    chains: dict[str, list[tuple[str, ...]]] = {}

    def visit(path: tuple[str, ...]) -> None:
        name, found = path[-1], []
        for source in sources[name]:
            if source in clocks_of(cls):
                raise ModelError(
                    f"the toward= of {cls.__name__}.{name} depends on the clock {source}, but it "
                    "may use only decaying fields and fields that stay constant between events. "
                    "Use the clock in the intensity instead"
                )
            if source in path:
                raise _circle(cls, (*path[path.index(source) :], source))
            if source not in chains:
                visit((*path, source))
            found += [(name, *chain) for chain in [(source,), *chains[source]]]
        if any(len(chain) > LONGEST_CHAIN for chain in found):
            raise ModelError(
                f"{cls.__name__}.{name} ends a chain of more than {LONGEST_CHAIN} coupled fields, "
                "whose values could not be computed accurately"
            )
        chains[name] = found

    for name in sources:
        visit((name,))
    return chains


def moving_rate(cls: type, name: str, others: Iterable[str]) -> ModelError:
    """Return the error for a rate of decay that depends on moving fields."""
    return ModelError(
        f"the decay of {cls.__name__}.{name} depends on {_listed(others)} through its rate, so it "
        "would not be exponential. The rate may use only fields that stay constant between events"
    )


def nonlinear(cls: type, name: str, others: Iterable[str]) -> ModelError:
    """Return the error for a `toward` that is not linear in the moving fields."""
    return ModelError(
        f"the toward= of {cls.__name__}.{name} is nonlinear in {_listed(others)}, so its equation "
        "has no closed form. It may add up other decaying fields, each times a factor that stays "
        "constant between events"
    )


def _circle(cls: type, names: tuple[str, ...]) -> ModelError:
    return ModelError(
        f"the decaying fields of {cls.__name__} form a circle: the toward of {names[0]} depends "
        f"on {', whose toward depends on '.join(names[1:])}. No field may depend on itself, "
        "directly or through others"
    )


def _listed(names: Iterable[str]) -> str:
    return " and ".join(sorted(set(names))) or "a field that moves between events"


class _NotLinear(Exception):
    """An operation is not linear in the fields that are the arguments of this exception."""


class _Linear:
    """A constant plus multiples of some fields. Any operation that is not linear raises."""

    def __init__(self, constant: Any, factors: dict[str, Any]) -> None:
        self.constant, self.factors = constant, factors

    def __add__(self, other: Any) -> "_Linear":
        if not isinstance(other, _Linear):
            return _Linear(self.constant + other, self.factors)
        sums = {name: self.factors.get(name, 0.0) + k for name, k in other.factors.items()}
        return _Linear(self.constant + other.constant, self.factors | sums)

    def __sub__(self, other: Any) -> "_Linear":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "_Linear":
        return (-self).__add__(other)

    def __neg__(self) -> "_Linear":
        return self * -1

    def __pos__(self) -> "_Linear":
        return self

    def __mul__(self, other: Any) -> "_Linear":
        return self._scaled(other, lambda x: x * other)

    def __truediv__(self, other: Any) -> "_Linear":
        return self._scaled(other, lambda x: x / other)

    def _scaled(self, other: Any, scale: Callable[[Any], Any]) -> "_Linear":
        if not isinstance(validate.plain(other), numbers.Real):
            self._refuse(other)
        return _Linear(scale(self.constant), {name: scale(k) for name, k in self.factors.items()})

    def _refuse(self, *others: Any) -> NoReturn:
        parts = [part for part in (self, *others) if isinstance(part, _Linear)]
        raise _NotLinear(*(name for part in parts for name in part.factors))

    __radd__, __rmul__ = __add__, __mul__
    __bool__ = __float__ = __abs__ = __pow__ = __rpow__ = __rtruediv__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse
    __hash__ = _refuse
