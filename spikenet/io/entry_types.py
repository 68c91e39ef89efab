"""The types of entry in a stored result: how each is written, and how it is checked when read."""

import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.description.cells import SHARED, Cells
from spikenet.support.npz_archive import Arrays


@attrs.frozen
class Place:
    """Where an entry stands in a file, with the file's arrays and its neighbours' lengths."""

    arrays: Arrays
    path: str = ""
    lengths: dict[str, int] = attrs.field(factory=dict)
    #: The formats that the entries written so far need.
    formats: set[int] = attrs.field(factory=lambda: {1})

    def at(self, name: str) -> "Place":
        return attrs.evolve(self, path=f"{self.path}/{name}" if self.path else name)

    def require(self, holds: object, complaint: str) -> None:
        if not holds:
            raise ValueError(f"{self.path or 'the result'} {complaint}")

    def measure(self, axis: str, length: int) -> None:
        """Check a length against all others that run along the same axis."""
        known = self.lengths.setdefault(axis, length)
        self.require(length == known, f"has {length} {axis}, where others have {known}")


class Entry(Protocol):
    """Turns a value into JSON and back. Reading raises a ValueError for what does not fit."""

    def write(self, value: Any, place: Place) -> Any: ...

    def read(self, stored: Any, place: Place) -> Any: ...


@attrs.frozen
class Scalar:
    """One value, whose JSON form must pass a test."""

    description: str
    fits: Callable[[Any], object]
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]

    def write(self, value: Any, place: Place) -> Any:
        return self.encode(value)

    def read(self, stored: Any, place: Place) -> Any:
        place.require(self.fits(stored), f"is {reprlib.repr(stored)}, not {self.description}")
        return self.decode(stored)


TEXT = Scalar("text", lambda stored: type(stored) is str, str, str)
FLAG = Scalar("true or false", lambda stored: type(stored) is bool, bool, bool)
COUNT = Scalar("a count", lambda stored: type(stored) is int and stored >= 0, int, int)
# JSON has no NaN or infinity, and most of its readers would round a seed of 128 bits.
NUMBER = Scalar(
    "a number",
    lambda stored: type(stored) in (int, float) or stored in ("nan", "inf", "-inf"),
    lambda value: float(value) if math.isfinite(value) else repr(float(value)),
    float,
)
SEED = Scalar("decimal digits", lambda stored: type(stored) is str and stored.isdecimal(), str, int)


def choice(*words: str) -> Scalar:
    """Return the entry for one of these words."""
    return Scalar(" or ".join(map(repr, words)), words.__contains__, str, str)


@attrs.frozen
class Maybe:
    """An entry, or null."""

    entry: Entry

    def write(self, value: Any, place: Place) -> Any:
        return None if value is None else self.entry.write(value, place)

    def read(self, stored: Any, place: Place) -> Any:
        return None if stored is None else self.entry.read(stored, place)


@attrs.frozen
class Several:
    """A tuple, stored as a list."""

    entry: Entry
    length: int | None = None

    def write(self, value: Any, place: Place) -> Any:
        return [self.entry.write(item, place.at(str(k))) for k, item in enumerate(value)]

    def read(self, stored: Any, place: Place) -> Any:
        place.require(type(stored) is list, "is not a list")
        place.require(self.length in (None, len(stored)), f"does not have {self.length} items")
        return tuple(self.entry.read(item, place.at(str(k))) for k, item in enumerate(stored))


@attrs.frozen
class Named:
    """A dict, stored as an object with the same order."""

    entry: Entry

    def write(self, value: Any, place: Place) -> Any:
        return {name: self.entry.write(item, place) for name, item in value.items()}

    def read(self, stored: Any, place: Place) -> Any:
        place.require(type(stored) is dict, "is not an object")
        return {name: self.entry.read(item, place.at(name)) for name, item in stored.items()}


@attrs.frozen
class Added:
    """An entry that the first format lacks. It is left out if it is None, 0 or empty.

    If it is there, the file needs this `format`: 1 if an older reader may skip it.
    """

    entry: Entry
    format: int
    #: Whether 0 or an empty record says something, so that only None is left out.
    keeps_zero: bool = False

    def leaves_out(self, value: Any) -> bool:
        if self.keeps_zero:
            return value is None
        return value.size == 0 if isinstance(value, np.ndarray) else not value

    def write(self, value: Any, place: Place) -> Any:
        place.formats.add(self.format)
        return self.entry.write(value, place)

    def read(self, stored: Any, place: Place) -> Any:
        return self.entry.read(stored, place)


class Array:
    """A member of the archive, whose name stands in the JSON.

    Its type is of one of the numpy `kinds`. If it holds `indices`, they point along that axis.
    """

    def __init__(self, kinds: str, *axes: str, indices: str = "", least: int | None = None) -> None:
        self._kinds, self._axes, self._indices = kinds, axes, indices
        self._least = 0 if indices and least is None else least

    def write(self, value: Any, place: Place) -> Any:
        place.arrays[place.path] = value
        return place.path

    def read(self, stored: Any, place: Place) -> NDArray[Any]:
        place.require(type(stored) is str and stored in place.arrays, "is missing")
        array = place.arrays[stored]
        place.require(array.dtype.kind in self._kinds, f"holds {array.dtype} values")
        place.require(array.ndim == len(self._axes), f"has the shape {array.shape}")
        for axis, length in zip(self._axes, array.shape, strict=True):
            place.measure(axis, length)
        if self._least is not None and array.size:
            end = place.lengths[self._indices] if self._indices else math.inf
            place.require(self._least <= array.min() <= array.max() < end, "is out of range")
        return array


class CellColumns:
    """`Cells`, as an object with one list for each field. It sets the length of the axis cells."""

    def write(self, value: Cells, place: Place) -> Any:
        if value.populations is not None:
            place.arrays[place.at("populations").path] = np.array(value.populations, dtype=np.int64)
        return value.columns

    def read(self, stored: Any, place: Place) -> Cells:
        place.require(type(stored) is dict and "neuron" in stored, "does not describe cells")
        for name, column in stored.items():
            plain = type(column) is list and dict not in set(map(type, column))
            place.at(name).require(plain, "is not a list of values")
            place.at(name).measure("cells", len(column))
        if (member := place.at("populations").path) not in place.arrays:
            return Cells(stored)
        populations = Array("i", "cells", least=SHARED).read(member, place.at("populations"))
        return Cells(stored, populations=tuple(populations.tolist()))


@attrs.frozen
class Object:
    """An object with named entries, which `build` takes as keywords.

    Each value is the attribute of the same name, unless `sources` says how else to get it.
    """

    build: Callable[..., Any]
    entries: Mapping[str, Entry]
    sources: Mapping[str, Callable[[Any], Any]] = attrs.field(factory=dict)

    def write(self, value: Any, place: Place) -> Any:
        stored = {}
        for name, entry in self.entries.items():
            part = self.sources[name](value) if name in self.sources else getattr(value, name)
            if not (isinstance(entry, Added) and entry.leaves_out(part)):
                stored[name] = entry.write(part, place.at(name))
        return stored

    def read(self, stored: Any, place: Place) -> Any:
        place.require(type(stored) is dict, "is not an object")
        inside, values = attrs.evolve(place, lengths={}), {}
        for name, entry in self.entries.items():
            if name not in stored and isinstance(entry, Added):
                continue
            inside.at(name).require(name in stored, "is missing")
            values[name] = entry.read(stored[name], inside.at(name))
        return self.build(**values)
