"""The grid of a sweep: the values of each parameter, and their labels in a result."""

import collections
import contextlib
import inspect
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Set, Sized
from typing import Any

from spikenet.model.description.cells import as_data, sort_key
from spikenet.model.description.class_names import Names
from spikenet.support import validate
from spikenet.support.errors import TooLargeError

#: The most points in one sweep. Each keeps some kilobytes of results.
MAX_POINTS = 1_000_000

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_NOT_FINITE = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}


def read_axes(grid: Any, make_network: Any) -> dict[str, list[Any]]:
    """Return the values of each parameter, after checking that `make_network` takes them."""
    if not callable(make_network):
        raise TypeError(f"make_network must be a function of the parameters, not {make_network!r}")
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError(f"grid must be a dict like {{'size': [10, 20]}}, not {grid!r}")
    axes = {name: _read_axis(f"grid[{name!r}]", given) for name, given in grid.items()}
    if (points := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise _too_many(f"the grid has {points:,} points")
    try:
        with contextlib.suppress(ValueError):  # Some callables have no signature.
            inspect.signature(make_network).bind(**axes)
    except TypeError as error:
        raise TypeError(f"make_network must take the grid's names {list(axes)}: {error}") from None
    return axes


def _read_axis(name: str, given: Any) -> list[Any]:
    given = _without_wrapper(validate.bare(name, given))
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a list of values, such as [{given!r}]")
    if hasattr(type(given), "columns"):
        raise TypeError(f"{name} is a table; give one of its columns")
    if isinstance(given, Sized) and len(given) > MAX_POINTS:
        raise _too_many(f"{name} has {len(given):,} values")
    values = [_without_wrapper(value) for value in itertools.islice(given, MAX_POINTS + 1)]
    if len(values) > MAX_POINTS:
        raise _too_many(f"{name} has over {MAX_POINTS:,} values")
    if not values:
        raise ValueError(f"{name} has no values")
    return sorted(values, key=sort_key) if isinstance(given, Set) else values


def _without_wrapper(value: Any) -> Any:
    """Turn a scalar of numpy or xarray into the Python value that it holds."""
    if hasattr(type(value), "coords") and getattr(value, "ndim", None) == 0:
        value = value.to_numpy()
    return validate.plain(value)


def _too_many(what: str) -> TooLargeError:
    return TooLargeError(
        f"{what}, and a sweep takes at most {MAX_POINTS:,} points. Use fewer values, or split the "
        "grid into several sweeps"
    )


def labels_of(values: list[Any]) -> tuple[Any, ...]:
    """Return the values of an axis as plain data, which is the same in every process.

    Where distinct values would read alike, each label ends with the value's place, as in " (2)".
    """
    names = _function_names(values)
    labels = [_label(value, names) for value in values]
    while clashes := _clashes(values, labels):
        for place in clashes:
            labels[place] = f"{labels[place]} ({place})"
    return with_infinities(tuple(labels))


def with_infinities(labels: tuple[Any, ...]) -> tuple[Any, ...]:
    """Turn "inf", "-inf" and "nan", as JSON holds them, into floats if no other label is text."""
    if any(isinstance(label, str) and label not in _NOT_FINITE for label in labels):
        return labels
    return tuple(_NOT_FINITE[label] if isinstance(label, str) else label for label in labels)


def old_labels_of(values: list[Any]) -> list[Any]:
    """Return the labels by which a checkpoint of format 2 knows an axis. They may not change."""
    names = _function_names(values)
    labels = [as_data(value, names) for value in values]
    return [
        f"{label} ({place})" if isinstance(label, str) and "..." in label else label
        for place, label in enumerate(labels)
    ]


def _function_names(values: list[Any]) -> Names:
    return Names.of([(object, tuple(value for value in values if callable(value)))])


def _label(value: Any, names: Names) -> Any:
    if isinstance(value, tuple | list):
        return tuple(_label(item, names) for item in value)
    label = as_data(value, names)
    if isinstance(value, str) or not isinstance(label, str):
        return label
    if _ADDRESS.search(label):
        # The `str` of a networkx graph gives its name and size, where its `repr` has an address.
        label = _ADDRESS.sub("", str(value))
    return " ".join(label.split())


def _clashes(values: list[Any], labels: list[Any]) -> list[int]:
    """Return the places whose label reads as that of another value."""
    places_of = collections.defaultdict(list)
    for place, label in enumerate(labels):
        places_of["" if label is None else str(label)].append(place)
    return [
        place
        for places in places_of.values()
        if not all(_same(values[places[0]], values[other]) for other in places)
        for place in places
    ]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, tuple | list) and type(one) is type(other):
        return len(one) == len(other) and all(map(_same, one, other))
    is_plain = isinstance(one, int | float | str) and type(one) is type(other)
    return one is other or (is_plain and repr(one) == repr(other))
