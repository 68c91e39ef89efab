"""Name the classes and functions of a model, so that two of one name can be told apart.

Results hold these names in place of the objects. Namesakes, such as two lambdas or two classes from
one factory, get a mark after the name, which comes from their code and the values that it encloses.
"""

import collections
import functools
import hashlib
import types
from collections.abc import Iterable, Iterator
from typing import Any

from spikenet.model.hooks.agent_state import State
from spikenet.model.hooks.outside_reads import cell_contents, words_in
from spikenet.model.hooks.outside_values import is_installed, parts_within, plain_data

MARK = "#"


class Names(dict[Any, str]):
    """The name of each class and function. Pickling empties it: a worker may lack the classes."""

    @classmethod
    def of(cls, states: Iterable[State]) -> "Names":
        """Name the classes of some agents, and the functions in their fields."""
        namesakes = collections.defaultdict(list)
        for thing in dict.fromkeys(_callables(tuple(dict.fromkeys(states)))):
            namesakes[name_of(thing)].append(thing)
        names = cls()
        for name, things in namesakes.items():
            marks = [marked(thing) if len(things) > 1 else name for thing in things]
            totals, seen = collections.Counter(marks), collections.Counter[str]()
            for thing, mark in zip(things, marks, strict=True):
                seen[mark] += 1
                names[thing] = mark if totals[mark] == 1 else f"{mark}-{seen[mark]}"
        return names

    def __reduce__(self) -> tuple[Any, ...]:
        return Names, ()

    def find(self, thing: Any, among: Iterable[Any]) -> list[str]:
        """Return those of some names that can stand for a class or function.

        Where the objects are not at hand, as in a file, a name without a mark is taken on trust.
        """
        if thing in self:
            return [self[thing]]
        name, mark = name_of(thing), marked(thing)
        known = {label: other for other, label in self.items()}

        def fits(label: Any) -> bool:
            if unmarked(label) != name:
                return bool(label == name and label not in known)
            if label in known:
                return marked(known[label]).startswith(mark)
            return bool(label == name or label.startswith(mark))

        return list(filter(fits, among))


def name_of(thing: Any) -> str:
    """Return the name that a class or function has by itself."""
    return str(getattr(thing, "__name__", type(thing).__name__))


def marked(thing: Any) -> str:
    """Return the name with its mark, which is the same for the same definition in any process."""
    digest = hashlib.sha256(repr(_definition(thing, ())).encode()).hexdigest()
    return f"{name_of(thing)}{MARK}{digest[:8]}"


def fingerprint(thing: Any) -> str:
    """Return `marked`, and the plain data in the global variables that a function names."""
    return repr([marked(thing), *_globals_of(thing, {})])


def _globals_of(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    if id(value) in seen:
        return
    seen[id(value)] = value
    parts = list(_parts(value) or ())
    if isinstance(value, types.FunctionType) and not is_installed(value.__module__):
        words = words_in(value.__code__)
        named = [
            (name, value.__globals__[name]) for name in sorted(value.__globals__.keys() & words)
        ]
        enclosed = map(cell_contents, value.__closure__ or ())
        for module in [*(found for _, found in named), *enclosed]:
            if isinstance(module, types.ModuleType):
                named += parts_within(module.__name__, module, words)
        for name, found in named:
            parts.append(found)
            yield name, marked(found) if callable(found) else plain_data(found)
    for part in parts:
        if callable(part) or isinstance(part, list | tuple):
            yield from _globals_of(part, seen)


def unmarked(value: Any) -> Any:
    """Return a name without its mark, and any other value as it is."""
    if not isinstance(value, str):
        return value
    name, _, mark = value.rpartition(MARK)
    return name if name and len(mark.partition("-")[0]) == 8 else value


def _callables(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple | frozenset):
            yield from _callables(value)
        elif callable(value):
            yield value


def _definition(value: Any, within: tuple[int, ...]) -> Any:
    """Return code and enclosed values as plain data, with nothing of where they were written."""
    if id(value) in within:
        return None
    parts = _parts(value)
    if parts is None:
        return name_of(value) if callable(value) else plain_data(value)
    return [_definition(part, (*within, id(value))) for part in parts]


def _parts(value: Any) -> Iterable[Any] | None:
    if isinstance(value, tuple | list):
        return value
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, types.FunctionType):
        enclosed = [cell_contents(cell) for cell in value.__closure__ or ()]
        return value.__code__, enclosed, value.__defaults__, value.__kwdefaults__, vars(value)
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType | staticmethod | classmethod):
        return value.__func__, getattr(value, "__self__", None)
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, type):
        user_classes = [base for base in value.__mro__ if not is_installed(base.__module__)]
        members = [
            m for base in user_classes for m in sorted(vars(base).items()) if m[0][:2] != "__"
        ]
        return [*(base.__name__ for base in value.__mro__), *members]
    if callable(value) and hasattr(value, "__dict__"):
        return name_of(value), type(value).__call__, vars(value)
    if callable(value) and hasattr(value, "__slots__"):
        slots = [getattr(value, slot, None) for slot in value.__slots__ if slot[:2] != "__"]
        return type(value).__call__, slots
    return None
