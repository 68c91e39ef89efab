"""Find what a hook reaches besides its agent's fields.

Calling a hook twice exposes a coin toss, but not a one-in-a-thousand draw or a counter that matters
later. Reading its code does: sources of random numbers are refused outright, and every outside
variable that it names is watched for changes while it runs.
"""

import dis
import functools
import itertools
import os
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from spikenet.model.hooks.agent_state import field_names
from spikenet.model.hooks.outside_values import is_installed, parts_within, picture, plain_data
from spikenet.support.errors import ModelError

_RANDOM = ("random", "_random", "secrets", "numpy.random")
_CODE = (types.FunctionType, property, staticmethod, classmethod)


class OutsideReads:
    """The outside variables that the hooks of one class can reach."""

    def __init__(self, cls: type) -> None:
        self._cls = cls
        self._seen: dict[int, Any] = {}
        self._readers: dict[str, Callable[[], Any]] = {}
        #: The attributes and keys that the code spells out.
        self._words: set[str] = set()

    def snapshot(self) -> dict[str, Any]:
        """Return a comparable picture of each watched variable."""
        return {name: picture(value, whole) for name, value, whole in self._watched()}

    def settings(self) -> dict[str, Any]:
        """Return the plain data in each watched variable, which another process can compare."""
        return {
            name: plain_data(value, 4 if whole else 1) for name, value, whole in self._watched()
        }

    def follow(self, hook: str, value: Any) -> None:
        """Watch what a function reaches, and raise if it reaches random numbers."""
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if _is_random(value):
            raise self._random_error(hook)
        if isinstance(value, property):
            self.follow(hook, value.fget)
        elif isinstance(value, functools.partial):
            for part in (value.func, *value.args, *value.keywords.values()):
                self.follow(hook, part)
        elif isinstance(value, types.MethodType | staticmethod | classmethod):
            self.follow(hook, value.__func__)
            self.follow(hook, owner := getattr(value, "__self__", None))
            if not isinstance(owner, type) and not is_installed(type(owner).__module__):
                self._watch(f"a {type(owner).__name__}", lambda: owner)
        elif isinstance(value, types.FunctionType):
            self._follow_function(hook, value)
        elif callable(value) and not is_installed(type(value).__module__):
            # An object of the user's that stands for a function.
            self._watch(f"a {type(value).__name__}", lambda: value)
            for part in (type(value).__call__, *getattr(value, "__dict__", {}).values()):
                self.follow(hook, part)

    def _follow_function(self, hook: str, value: types.FunctionType) -> None:
        methods = (getattr(self._cls, value.__name__, None), getattr(value, "__wrapped__", None))
        if is_installed(value.__module__) and value not in methods:
            self.follow(hook, methods[1])
            return
        self._words |= words_in(value.__code__)
        for name, read in self._variables(hook, value):
            found = read()
            if name != "__class__" and not isinstance(found, types.ModuleType | property):
                self._watch(name, read)
            self.follow(hook, found)
            if not callable(found) and not isinstance(found, types.ModuleType):
                # A generator may be kept in a dict or an object of settings.
                parts = found if isinstance(found, dict) else getattr(found, "__dict__", {})
                if any(_is_random(parts.get(key)) for key in words_in(value.__code__)):
                    raise self._random_error(hook)
        # The methods of an object of settings read variables of their own.
        for _, member, whole in list(self._watched()):
            if not whole and isinstance(member, _CODE):
                self.follow(hook, member)

    def _watch(self, name: str, read: Callable[[], Any]) -> None:
        """Add a variable. Another function may have one of the same name, as in two closures."""
        numbered = (f"{name} ({k})" for k in itertools.count(2))
        for label in itertools.chain([name], numbered):
            if _source(self._readers.setdefault(label, read)) == _source(read):
                return

    def _watched(self) -> Iterator[tuple[str, Any, bool]]:
        """Yield each variable, as a whole, and then the parts of it that the code can name."""
        for name, read in self._readers.items():
            value = read()
            yield name, value, True
            for path, part in parts_within(name, value, self._words):
                yield path, part, False

    def _variables(
        self, hook: str, function: types.FunctionType
    ) -> Iterator[tuple[str, Callable[[], Any]]]:
        steps = _instructions(function.__code__)
        names = attributes_used([function])
        imported = {step.argval for step in steps if step.opname.startswith("IMPORT_")}
        closure = [cell_contents(cell) for cell in function.__closure__ or ()]
        numpy = "numpy" in imported or any(value is np for value in closure)
        if "rvs" in names or imported.intersection(_RANDOM) or (numpy and "random" in names):
            raise self._random_error(hook)
        for name in sorted({step.argval for step in steps if step.opname.endswith("_GLOBAL")}):
            yield name, functools.partial(function.__globals__.get, name)
            module = function.__globals__.get(name)
            if module is np and "random" in names:
                raise self._random_error(hook)
            if module is os or module is os.getenv:
                for word in sorted(words_in(function.__code__)):
                    yield f"os.environ[{word!r}]", functools.partial(os.environ.get, word)
            if isinstance(module, types.ModuleType) and not is_installed(module.__name__):
                for member in sorted(names):
                    yield f"{name}.{member}", functools.partial(vars(module).get, member)
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            yield name, functools.partial(cell_contents, cell)
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for k in range(len(defaults)):
            name = f"default argument {k + 1} of {function.__name__}"
            yield name, functools.partial(defaults.__getitem__, k)
        for name in sorted(names.difference(field_names(self._cls))):
            for base in self._cls.__mro__[:-1]:
                if name in vars(base) and not name.startswith("__"):
                    yield f"{base.__name__}.{name}", functools.partial(vars(base).get, name)

    def _random_error(self, hook: str) -> ModelError:
        self._seen.clear()  # A second try must find it again.
        return ModelError(
            f"{self._cls.__name__}.{hook} draws random numbers. Write sn.chance(p) or "
            f"sn.choose({{value: p, ...}}) in their place, or write the random event as a "
            "@transition with a rate"
        )


def attributes_used(members: Iterable[Any]) -> set[str]:
    """Return the names of the attributes that the code of some functions or properties touches."""
    functions = (member.fget if isinstance(member, property) else member for member in members)
    return {
        step.argval
        for function in functions
        if isinstance(function, types.FunctionType)
        for step in _instructions(function.__code__)
        if "ATTR" in step.opname or "METHOD" in step.opname
    }


def words_in(code: types.CodeType) -> set[str]:
    """Return the names and strings that some code spells out."""
    return {step.argval for step in _instructions(code) if isinstance(step.argval, str)}


def cell_contents(cell: types.CellType) -> Any:
    """Return the value of a variable of a closure."""
    try:
        return cell.cell_contents
    except ValueError:  # The enclosing function has not assigned it yet.
        return None


@functools.lru_cache(maxsize=1024)
def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    inner = [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return [*dis.get_instructions(code), *(step for part in inner for step in _instructions(part))]


def _is_random(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in _RANDOM
    owner = getattr(value, "__self__", value)
    homes = (type(owner).__module__, getattr(value, "__module__", None))
    return any(home in _RANDOM or str(home).startswith("numpy.random") for home in homes)


def _source(read: Any) -> Any:
    """Return what tells the variable behind a reader from others of its name."""
    if not isinstance(read, functools.partial):
        return id(read)
    holder = getattr(read.func, "__self__", read.args[0])
    # The name of a class's attribute has the class in it, and each view of the class is new.
    return None if isinstance(holder, types.MappingProxyType) else id(holder)
