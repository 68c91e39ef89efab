"""Checks of input. Each error names the argument and its value."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
# Head counts, ranks and indices come in several widths, which numpy's stubs keep apart.
Ints = NDArray[Any]
Bools = NDArray[np.bool_]


def plain(value: Any) -> Any:
    """Turn a numpy scalar into the Python value that it holds."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    return value


def real(name: str, value: Any) -> float:
    """Return a finite number as a float."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return a rate or a time as a float."""
    if real(name, value) < 0:
        raise ValueError(f"{name} must be at least 0, not {plain(value)!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return a finite number above zero as a float."""
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {plain(value)!r}")
    return float(value)


def confidence(value: Any) -> float:
    """Return a confidence level as a float."""
    if not 0 < real("confidence", value) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {plain(value)!r}")
    return float(value)


def whole(name: str, value: Any, least: int | None = 0) -> int:
    """Return a whole number as an int; ``1e5`` is one."""
    value = plain(value)
    if type(value) is not int and real(name, value) != int(value):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return True, False, 1 or 0 as a bool."""
    value = plain(value)
    if not isinstance(value, numbers.Real) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def whole_array(name: str, values: ArrayLike) -> NDArray[np.int64]:
    """Return a new int64 array of the values, which must be whole."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {values!r}")
    if array.dtype.kind in "fu":
        bad = ~(np.abs(array) < 2**63) | (array != np.round(array))
        if bad.any():
            raise ValueError(f"{name} must hold whole numbers, not {array[bad][0].item()!r}")
    return array.astype(np.int64)


def indices(name: str, values: Any, size: int | None) -> NDArray[np.int64]:
    """Return the distinct neurons that an index, an iterable or a boolean mask chooses."""
    listed = isinstance(values, Iterable) and not isinstance(values, np.ndarray | str)
    array = np.atleast_1d(list(values) if listed else values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of indices, not of shape {array.shape}")
    if array.dtype == bool:
        if size is not None and len(array) != size:
            raise ValueError(f"{name} is a mask of length {len(array)}, for {size} neurons")
        array = np.flatnonzero(array)
    chosen = whole_array(name, array)
    bad = (chosen < 0) | (chosen >= (math.inf if size is None else size))
    if bad.any():
        last = "N-1" if size is None else size - 1
        raise ValueError(f"{name} must lie between 0 and {last}, not {chosen[bad][0]}")
    return np.unique(chosen)


def time_grid(name: str, values: ArrayLike) -> Floats:
    """Return times as a new flat array: finite, not negative, and increasing."""
    try:
        times = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a list of numbers, not {values!r}") from None
    if times.ndim != 1 or not len(times):
        raise ValueError(f"{name} must be a flat list of at least one time, not {values!r}")
    for value in times[~(np.isfinite(times) & (times >= 0))]:
        non_negative(name, value)
    for at in np.flatnonzero(np.diff(times) <= 0):
        raise ValueError(
            f"{name} must be sorted and distinct, but {times[at + 1]} follows {times[at]}"
        )
    return times
