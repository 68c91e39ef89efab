"""Slips in the body of a subclass, which Python and attrs would pass over in silence."""

import difflib
import types
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from spikenet.model.hooks.agent_state import DECLARE, field_names
from spikenet.model.hooks.outside_reads import attributes_used
from spikenet.support.errors import ModelError, SpikenetWarning

#: The key under which the metadata of a field say how it decays.
DECAY = "spikenet.decay"
NEURON_HOOKS, SYNAPSE_HOOKS = ("intensity", "receive", "reset"), ("transmit",)


def refuse_lost_defaults(cls: type) -> None:
    """Raise if a class body sets an inherited field with no annotation, which attrs would drop."""
    inherited = {field.name for field in getattr(cls, "__attrs_attrs__", ())}
    if "__attrs_attrs__" not in vars(cls):
        for name in inherited.intersection(vars(cls)).difference(cls.__annotations__):
            if type(vars(cls)[name]) is not type(attrs.field()):
                raise ModelError(
                    f"{cls.__name__}.{name} = {vars(cls)[name]!r} would be ignored. To change the "
                    f"default of a field, {DECLARE}"
                )


def warn_of_dead_code(
    cls: type, hooks: Iterable[str], rates: Mapping[str, Any], constants: Mapping[str, Any]
) -> None:
    """Warn of a method that was meant as a hook, and of a field that was meant as a rate."""
    members = [(base, *item) for base in cls.__mro__[:-1] for item in vars(base).items()]
    used = attributes_used([*(m for _, name, m in members if name[:2] != "__"), *rates.values()])
    known = {*hooks, *rates}
    for base, name, member in members:
        if isinstance(member, types.FunctionType) and name not in known | used:
            choices = [*NEURON_HOOKS, *SYNAPSE_HOOKS, *rates]
            for meant in difflib.get_close_matches(name, choices, n=1, cutoff=0.8):
                if meant not in known:
                    owner = "neuron" if meant in NEURON_HOOKS else "synapse"
                    _warn(f"{base.__name__}.{name} is never called: {meant} is a {owner}'s hook")
                elif meant not in vars(base):
                    _warn(f"{base.__name__}.{name} is never called: did you mean {meant}?")
    _warn_of_lost_decay(cls)
    defaults = {field.name: field.default for field in attrs.fields(cls)}
    for name in set(field_names(cls)) - used:
        for kind, rate in constants.items():
            if rate is defaults[name]:
                _warn(
                    f"the rate of {cls.__name__}.{kind} is the constant {rate!r}, and no hook "
                    f"reads the field {name}: did you mean rate=lambda self: self.{name}?"
                )


def _warn_of_lost_decay(cls: type) -> None:
    plain = {field.name for field in attrs.fields(cls) if DECAY not in field.metadata}
    inherited = (
        field for base in cls.__mro__[1:] if attrs.has(base) for field in attrs.fields(base)
    )
    for name in sorted(plain & {field.name for field in inherited if DECAY in field.metadata}):
        _warn(
            f"{cls.__name__}.{name} no longer decays, because it was declared again without "
            "sn.decaying. To change its default, repeat sn.decaying(default, rate=...)"
        )


def _warn(message: str) -> None:
    warnings.warn(message, SpikenetWarning, stacklevel=2)
