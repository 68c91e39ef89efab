"""An agent's state as an immutable value: its class, and the values of its fields."""

import dataclasses
import enum
import functools
import numbers
from typing import Any

import attrs
import numpy as np

from spikenet.support import validate
from spikenet.support.errors import ModelError

State = tuple[type, tuple[Any, ...]]

DECLARE = "declare it as a field, with an annotation, in a class decorated with @attrs.define"


@functools.lru_cache(maxsize=256)
def field_names(cls: type) -> tuple[str, ...]:
    """Return the names of the fields of an agent's class."""
    names = tuple(field.name for field in attrs.fields(cls))
    if dataclasses.is_dataclass(cls):
        raise ModelError(f"{cls.__name__} is a dataclass: decorate it with @attrs.define instead")
    for base in cls.__mro__:
        plain = attrs.has(base) and "__attrs_attrs__" not in vars(base)
        shadowed = attrs.fields_dict(base) if plain else {}
        for name, member in vars(base).items():
            undecorated = type(member) is type(attrs.field())
            stray_slot = name in getattr(base, "__slots__", ()) and name not in names
            if (undecorated or stray_slot) and not name.startswith("__"):
                raise ModelError(f"{cls.__name__}.{name} is not a field: {DECLARE}")
            if name in shadowed:
                raise ModelError(
                    f"{base.__name__}.{name} = {member!r} would be ignored. To change the default "
                    f"of a field, {DECLARE}"
                )
    return names


def capture(agent: Any) -> State:
    """Return the state of an agent, after checking that its fields are all that it has."""
    cls: type = type(agent)
    names = field_names(cls)
    for name in getattr(agent, "__dict__", ()):
        if name not in names:
            raise ModelError(
                f"{cls.__name__} keeps state in the attribute {name!r}, "
                f"which is not a field: {DECLARE}"
            )
    try:
        values = tuple([getattr(agent, name) for name in names])
    except AttributeError as error:
        raise ModelError(
            f"a field of {cls.__name__} has no value ({error}). Give it a default, and leave "
            "__init__ to attrs"
        ) from error
    if not validate.SIMPLE.issuperset(map(type, values)):
        values = tuple(
            _immutable(cls, name, validate.unitless(f"{cls.__name__}.{name}", value))
            for name, value in zip(names, values, strict=True)
        )
    return cls, values


def restore(state: State, agent: Any = None) -> Any:
    """Put a state into an agent, or into a new one, without running its constructor."""
    cls, values = state
    if agent is None:
        agent = object.__new__(cls)
    for name, value in zip(field_names(cls), values, strict=True):
        object.__setattr__(agent, name, value)
    return agent


def fields_of(state: State) -> dict[str, Any]:
    """Return the fields of a state by name."""
    return dict(zip(field_names(state[0]), state[1], strict=True))


def replace(state: State, **changes: Any) -> State:
    """Return the state with other values in some fields."""
    return state[0], tuple((fields_of(state) | changes).values())


def assigned(state: State, changes: dict[str, Any]) -> State:
    """Return the state with a user's values in some fields, which check them."""
    agent = restore(state)
    # The range of the potential depends on the threshold, so it comes last.
    for name in sorted(changes, key=lambda name: name == "potential"):
        setattr(agent, name, validate.plain(validate.bare(name, changes[name])))
    if changes.keys() & {"potential", "threshold"} and hasattr(agent, "_check_given_potential"):
        agent._check_given_potential()
    return capture(agent)


def _immutable(cls: type, name: str, value: Any) -> Any:
    if isinstance(value, np.generic):
        return validate.plain(value)
    if isinstance(value, tuple | frozenset):
        for item in value:
            _immutable(cls, name, item)
        return value
    kind: Any = type(value)
    record = attrs.has(kind) or dataclasses.is_dataclass(kind)
    if kind.__hash__ is not None and (
        value is None
        or callable(value)
        or isinstance(value, numbers.Number | str | bytes | enum.Enum)
        or (record and kind.__hash__ is not object.__hash__ and _hashable(value))
    ):
        return value
    if "random" in kind.__module__:
        advice = "hooks must not draw random numbers; use sn.chance or sn.choose"
    else:
        advice = "it can change in place, so use a number, a string or a tuple"
    raise ModelError(f"the field {cls.__name__}.{name} holds a {kind.__name__}: {advice}")


def _hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
