"""Look into the values that a hook reads from outside, in order to notice when they change."""

import collections
import enum
import functools
import hashlib
import numbers
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

# A container inside a watched one is looked into up to this size, as each call of a hook pays.
_SMALL = 100
# So many attributes or items in a row are followed from a variable, as in cfg.neuron.rate.
_DEPTH = 6
_SCALARS = (int, float, str, bytes, types.NoneType)
_INSTALLED = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})


def is_installed(module: str | None) -> bool:
    """Say whether a module is this package or a library, and so not the user's own code."""
    if (module or "").partition(".")[0] in ("spikenet", "builtins"):
        return True
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module != "__main__" and path.startswith(_INSTALLED)


def parts_within(
    path: str, value: Any, words: set[str], within: tuple[int, ...] = ()
) -> Iterator[tuple[str, Any]]:
    """Yield, each with its path, all that these words lead to from a value."""
    if len(within) == _DEPTH or isinstance(value, _SCALARS) or id(value) in within:
        return
    for step, part in _parts(value, words):
        yield path + step, part
        yield from parts_within(path + step, part, words, (*within, id(value)))


def _parts(value: Any, words: set[str]) -> list[tuple[str, Any]]:
    """Return the items and attributes of a value, without running any of its code."""
    if isinstance(value, list | tuple):
        items = enumerate(value if len(value) <= _SMALL else ())
        return [(f"[{k}]", item) for k, item in items if not isinstance(item, _SCALARS)]
    if isinstance(value, dict | types.MappingProxyType):
        keys = list(value) if len(value) <= _SMALL else sorted(words.intersection(value))
        return [(f"[{k!r}]", value[k]) for k in keys]
    if isinstance(value, types.ModuleType) and is_installed(value.__name__):
        return []
    classes = value.__mro__ if isinstance(value, type) else type(value).__mro__
    spaces: list[Any] = [vars(cls) for cls in reversed(classes) if not _is_library(cls.__module__)]
    if not isinstance(value, type):
        spaces.append(getattr(value, "__dict__", {}))
    members = {word: space[word] for space in spaces for word in sorted(space.keys() & words)}
    for word, member in members.items():
        if isinstance(member, types.MemberDescriptorType):
            members[word] = getattr(value, word, None)
    return [(f".{word}", member) for word, member in members.items() if word[:2] != "__"]


_is_library = functools.lru_cache(maxsize=256)(is_installed)


def picture(value: Any, whole: bool = True) -> Any:
    """Return what changes when a value does; of an object that is not `whole`, only its class."""
    value = _unwrapped(value)
    if isinstance(value, types.FunctionType):
        return value.__code__, [id(cell) for cell in value.__closure__ or ()]
    if isinstance(value, type):
        return value.__qualname__
    if not whole and not isinstance(value, np.ndarray | list | set | collections.deque):
        if isinstance(value, (*_SCALARS, numbers.Number, np.generic, enum.Enum)):
            return repr(value)
        return _picture_of_item(value) if type(value) is tuple else type(value)
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, list | set | collections.deque):
        return [_picture_of_item(item) for item in value]
    if isinstance(value, dict):
        return [(key, _picture_of_item(item)) for key, item in value.items()]
    if hasattr(value, "__dict__"):
        return picture(dict(vars(value)))
    return repr(value)


def plain_data(value: Any, depth: int = 4) -> Any:
    """Return the numbers and text in a value, in a form that another process can compare."""
    if value is None or isinstance(value, numbers.Number | str | bytes | np.bool_):
        return str(value)
    if not depth:
        return None
    if isinstance(value := _unwrapped(value), np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, list | tuple):
        return [plain_data(item, depth - 1) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(str(plain_data(item, depth - 1)) for item in value)
    if isinstance(value, dict):
        return sorted(str(plain_data(item, depth - 1)) for item in value.items())
    if isinstance(value, types.SimpleNamespace) or not is_installed(type(value).__module__):
        # Slots hold the fields of a class made by attrs.
        names = [*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())]
        return plain_data({n: getattr(value, n, None) for n in names if n[:2] != "__"}, depth - 1)
    return None


def _unwrapped(value: Any) -> Any:
    """Return the contents of a library's table or mapping as an array, a list or a dict."""
    if hasattr(type(value), "to_numpy"):
        array = np.asarray(value)
        return array.ravel().tolist() if array.dtype == object else array
    return dict(value) if isinstance(value, Mapping) and not isinstance(value, dict) else value


def _picture_of_item(item: Any, depth: int = 3) -> Any:
    if isinstance(item, int | float | str):
        return repr(item)
    if isinstance(item, np.ndarray):
        return item.tobytes() if item.size <= _SMALL else id(item)
    parts = vars(item) if isinstance(item, types.SimpleNamespace) else item
    if not isinstance(parts, list | tuple | set | dict | collections.deque):
        return id(item)
    if not depth or len(parts) > _SMALL:
        return id(item), len(parts)
    return [
        _picture_of_item(p, depth - 1)
        for p in (parts.values() if isinstance(parts, dict) else parts)
    ]
