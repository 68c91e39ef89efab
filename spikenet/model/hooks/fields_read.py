"""Find which fields the hooks of a class read, so that nobody must give values to the others."""

import dis
import functools
import itertools
import types
from collections.abc import Iterator, Mapping
from typing import Any

from spikenet.model.hooks.outside_reads import cell_contents
from spikenet.model.hooks.outside_values import is_installed


def attributes_read(cls: type, hooks: Mapping[str, Any]) -> dict[str, str]:
    """Map each attribute that some named functions read of an agent to the first one that does.

    The methods and the user's own functions that they call are followed too.
    """
    found: dict[str, str] = {}
    for hook, first in hooks.items():
        waiting, seen = [first], set()
        while waiting:
            function = _unwrapped(waiting.pop())
            if not isinstance(function, types.FunctionType) or function in seen:
                continue
            seen.add(function)
            waiting += _functions_named_in(function)
            for name, of_parent in _attributes_in(function.__code__):
                members = [vars(base)[name] for base in cls.__mro__ if name in vars(base)]
                if not of_parent:
                    found.setdefault(name, hook)
                    waiting += members[:1]
                elif function in members:
                    waiting += members[members.index(function) + 1 :][:1]
                else:
                    waiting += members
    return found


def _unwrapped(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.partial):
        return member.func
    return getattr(member, "__func__", member)


def _attributes_in(code: types.CodeType) -> Iterator[tuple[str, bool]]:
    """Yield the attributes read of local variables (False), and of a parent class (True)."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for before, step in itertools.pairwise(steps):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
            is_local = any(word in before.opname for word in ("LOAD_FAST", "LOAD_DEREF", "COPY"))
            if step.opname == "LOAD_SUPER_ATTR" or before.opname in ("CALL", "LOAD_GLOBAL"):
                yield step.argval, True
            elif is_local:
                yield step.argval, False
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _attributes_in(constant)


def _functions_named_in(function: types.FunctionType) -> list[Any]:
    """List the user's functions among the global variables and the closure of a function."""
    values = [function.__globals__.get(name) for name in function.__code__.co_names]
    values += map(cell_contents, function.__closure__ or ())
    functions = (value for value in values if isinstance(value, types.FunctionType))
    return [value for value in functions if not is_installed(value.__module__)]
