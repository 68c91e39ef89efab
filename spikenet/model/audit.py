"""Find what a hook reaches besides its agent's fields.

Calling a hook twice exposes a coin toss, but not a one-in-a-thousand draw or a counter that matters
later. Reading its code does: sources of random numbers are refused outright, and every outside
variable that it names is watched for changes while it runs.
"""

import collections
import dis
import functools
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spikenet.model.errors import ModelError
from spikenet.model.state import field_names

_RANDOM = ("random", "_random", "secrets", "numpy.random")
_INSTALLED = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})


def is_installed(module: str | None) -> bool:
    """Say whether a module is this package or a library, and so not the user's own code."""
    if (module or "").partition(".")[0] in ("spikenet", "builtins"):
        return True
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module != "__main__" and path.startswith(_INSTALLED)


class Surroundings:
    """The outside variables that the hooks of one class can reach."""

    def __init__(self, cls: type) -> None:
        self._cls = cls
        self._seen: set[Any] = set()
        self._readers: dict[str, Callable[[], Any]] = {}

    def snapshot(self) -> dict[str, Any]:
        """Return a comparable picture of each watched variable."""
        return {name: _picture(read()) for name, read in self._readers.items()}

    def follow(self, hook: str, value: Any) -> None:
        """Watch what a function reaches, and raise if it reaches random numbers."""
        if _is_random(value):
            raise self._random_error(hook)
        if isinstance(value, property):
            value = value.fget
        if isinstance(value, functools.partial):
            value = value.func
        value = getattr(value, "__func__", value)
        if not isinstance(value, types.FunctionType) or value in self._seen:
            return
        self._seen.add(value)
        methods = (getattr(self._cls, value.__name__, None), getattr(value, "__wrapped__", None))
        if is_installed(value.__module__) and value not in methods:
            self.follow(hook, methods[1])
            return
        for name, read in self._variables(hook, value):
            found = read()
            if not callable(found) and not isinstance(found, types.ModuleType | property):
                self._readers.setdefault(name, read)
            self.follow(hook, found)

    def _variables(
        self, hook: str, function: types.FunctionType
    ) -> Iterator[tuple[str, Callable[[], Any]]]:
        steps = _instructions(function.__code__)
        names = {step.argval for step in steps if "ATTR" in step.opname or "METHOD" in step.opname}
        if "rvs" in names or any(s.opname == "IMPORT_NAME" and s.argval in _RANDOM for s in steps):
            raise self._random_error(hook)
        for name in {step.argval for step in steps if step.opname.endswith("_GLOBAL")}:
            yield name, functools.partial(function.__globals__.get, name)
            module = function.__globals__.get(name)
            if module is np and "random" in names:
                raise self._random_error(hook)
            if isinstance(module, types.ModuleType) and not is_installed(module.__name__):
                for member in names:
                    yield f"{name}.{member}", functools.partial(vars(module).get, member)
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            yield name, functools.partial(_contents, cell)
        for default in function.__defaults__ or ():
            self.follow(hook, default)
        for name in names.difference(field_names(self._cls)):
            for base in self._cls.__mro__[:-1]:
                if name in vars(base) and not name.startswith("__"):
                    yield f"{base.__name__}.{name}", functools.partial(vars(base).get, name)

    def _random_error(self, hook: str) -> ModelError:
        return ModelError(
            f"{self._cls.__name__}.{hook} draws random numbers. Hooks must be deterministic: "
            "put the chance in the rate of a @transition"
        )


def _contents(cell: types.CellType) -> Any:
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


def _picture(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, list | set | collections.deque):
        return [id(item) for item in value]
    if isinstance(value, dict):
        return [(key, id(item)) for key, item in value.items()]
    if hasattr(value, "__dict__"):
        return _picture(dict(vars(value)))
    return repr(value)
