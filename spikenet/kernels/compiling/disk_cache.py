"""Compiled kernels on disk, valid for exactly the source that they were compiled from.

A kernel holds the code and the constants of all that it calls, but numba's cache watches only the
kernel's own file. This one watches every module of the package that the file imports, directly or
not. An entry that is stale, damaged or cannot be written costs a compilation and nothing more.
So does a change in the private parts of numba on which this cache is built.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.resources
import importlib.util
import pickle
from collections.abc import Callable, Iterator
from importlib.resources.abc import Traversable
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache of one function, keyed on `source_digest`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not isinstance(self._cache_file, IndexDataCacheFile):  # type: ignore[has-type]
            # numba would go on with its own files, and load code of an earlier source.
            raise TypeError("numba no longer keeps its cache files where they can be replaced")
        stamp = source_digest(function.__module__)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        # Unpickling a damaged file can raise any error.
        with contextlib.suppress(Exception):
            return super().load_overload(*args, **kwargs)
        return None

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*args, **kwargs)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Entries that carry their own key and a checksum of their bytes and their source.

    numba writes its index before the entry. So after a failed write, or a race between processes,
    a valid index can point to the code of another source or signature.
    """

    def save(self, key: Any, code: Any) -> None:
        entry = self._dump((key, code))
        super().save(key, (self._checksum(entry), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = super().load(key) or (None, b"")
        if checksum != self._checksum(entry):
            return None
        saved_key, code = pickle.loads(entry)
        return code if saved_key == key else None

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(f"{self._version} {self._source_stamp}".encode() + entry).digest()

    def _load_index(self) -> Any:
        # A damaged index counts as empty, so that the next save replaces it.
        with contextlib.suppress(Exception):
            return super()._load_index()
        return {}


@functools.cache
def source_digest(module: str) -> str:
    """Return a hash of a module's source, and of all that it imports from its own package."""
    digests: dict[str, str] = {}
    unread = [module]
    while unread:
        if (name := unread.pop()) not in digests:
            digests[name], imported = _read(name)
            unread += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@functools.cache
def _read(module: str) -> tuple[str, list[str]]:
    """Return the hash of one module's source, and the modules of its package that it imports."""
    top, file = module.partition(".")[0], _file_of(module)
    if file is None:
        raise FileNotFoundError(f"{module} has no source")
    source = file.read_bytes()
    parent = module if file.name == "__init__.py" else module.rpartition(".")[0]
    imported = [
        # In ``from a import b``, b is a module, or else a name that a defines.
        name if _file_of(name) else name.rpartition(".")[0]
        for name in _imported_names(ast.parse(source), parent)
        if name.partition(".")[0] == top
    ]
    return hashlib.sha256(source).hexdigest(), imported


def _imported_names(node: ast.AST, parent: str) -> Iterator[str]:
    """Yield the full name of everything that a statement imports, at any depth."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
        yield from (f"{origin}.{alias.name}" for alias in node.names)
    elif not isinstance(node, ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child, parent)


@functools.cache
def _file_of(module: str) -> Traversable | None:
    """Find a module's source without importing the module."""
    top, *parts = module.split(".")
    place = importlib.resources.files(top)
    # Names are compared with the listing, as a file system may take Network for network.
    for part in parts:
        entries = {entry.name: entry for entry in place.iterdir()} if place.is_dir() else {}
        if part in entries and entries[part].joinpath("__init__.py").is_file():
            place = entries[part]
        elif f"{part}.py" in entries:
            place = entries[f"{part}.py"]
        else:
            return None
    return place / "__init__.py" if place.is_dir() else place
