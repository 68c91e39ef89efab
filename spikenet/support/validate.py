"""Checks of input. Each error names the argument and its value."""

import math
import numbers
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikenet.support.array_types import Floats
from spikenet.support.errors import SpikenetWarning

#: Types that have no unit and hold nothing that could have one.
SIMPLE = frozenset({int, float, bool, str, type(None)})
_HOW_TO_CONVERT = (
    "the model takes plain numbers. Choose one unit of time for all rates and times, and convert "
    "to it, as in float(x.rescale('s')) with quantities, x.m_as('s') with pint, or x / second with "
    "Brian2; for a rate use 'Hz' or hertz"
)


def warn(message: str) -> None:
    """Warn of doubtful input, at the line of the user's code that gave it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_globals.get("__name__", "").partition(".")[0] in ("spikenet", "attr", "contextlib")
        or frame.f_code.co_filename.startswith("<attrs")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SpikenetWarning, stacklevel=level)


def unitless(name: str, value: Any) -> Any:
    """Return a number, an array or a list without its unit, and warn if it had one.

    The magnitude is kept as written: 500 ms becomes 500. Anything else is returned as it is.
    """
    if type(value) in SIMPLE:
        return value
    units: set[str] = set()
    magnitude = _stripped(value, units)
    if named := " and ".join(sorted(units - {"", "dimensionless"})):
        warn(f"{name} has the unit {named}, which is dropped, not converted: {_HOW_TO_CONVERT}")
    return magnitude if units else value


def refuse_unit(name: str, value: Any) -> None:
    """Raise if a number, an array or a list has a unit."""
    units: set[str] = set()
    _stripped(value, units)
    if named := " and ".join(sorted(units - {"", "dimensionless"})):
        raise TypeError(f"{name} has the unit {named}, but {_HOW_TO_CONVERT}")


def _stripped(value: Any, units: set[str]) -> Any:
    """Return the magnitude of a value, and add the names of its units to `units`."""
    # The type is asked, since a data frame has an attribute for each of its columns.
    kind = type(value)
    if kind in (list, tuple):
        simple = SIMPLE.issuperset(map(type, value))
        return value if simple else kind(_stripped(item, units) for item in value)
    dtype: Any = getattr(value, "dtype", None) if hasattr(kind, "dtype") else None
    if hasattr(kind, "dimensionality") and hasattr(kind, "magnitude"):  # quantities, pint
        units.add(str(value.dimensionality if issubclass(kind, np.ndarray) else value.units))
        return plain(value.magnitude)
    if getattr(dtype, "kind", None) in ("m", "M"):  # numpy's durations and dates
        units.add(str(dtype))
        return plain(np.asarray(value).astype(float))
    if isinstance(dtype, np.dtype) and dtype.kind == "O":
        return _stripped(np.asarray(value).tolist(), units)
    if hasattr(kind, "coords") and value.attrs.get("units"):  # xarray
        units.add(str(value.attrs["units"]))
        return plain(value.to_numpy())
    if isinstance(value, np.ndarray):
        for attribute in ("dim", "unit", "units"):  # Brian2, astropy, unyt
            if (unit := getattr(value, attribute, None)) is not None:
                units.add("" if getattr(unit, "is_dimensionless", False) else str(unit))
                return plain(np.asarray(value))
    return value


def bare(name: str, value: Any) -> Any:
    """Do as `unitless`, and refuse a masked array's blanks, which hide arbitrary numbers."""
    if isinstance(value, np.ndarray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them or leave them out")
    return unitless(name, value)


def plain(value: Any) -> Any:
    """Turn a numpy scalar into the Python value that it holds."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    return value


class Unknown:
    """A number that is not known yet, as in a hook that is being compiled. Checks of it wait."""

    __slots__ = ()

    def plain(self) -> Any:
        """Return it as a number of Python, if it stands for one of numpy."""
        raise NotImplementedError

    def required(self, least: float | None = None, *, whole: bool = False) -> Any:
        """Note that it must be finite, and as given here; and return it."""
        raise NotImplementedError


def real(name: str, value: Any) -> float:
    """Return a finite number as a float."""
    if isinstance(value, Unknown):
        return value.required()  # type: ignore[no-any-return]
    value = plain(bare(name, value))
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return a rate or a time as a float."""
    if isinstance(value, Unknown):
        return value.required(0)  # type: ignore[no-any-return]
    value = unitless(name, value)
    if real(name, value) < 0:
        raise ValueError(f"{name} must be at least 0, not {plain(value)!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return a finite number above zero as a float."""
    value = unitless(name, value)
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {plain(value)!r}")
    return float(value)


def confidence(value: Any) -> float:
    """Return a confidence level as a float."""
    value = unitless("confidence", value)
    if not 0 < real("confidence", value) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {plain(value)!r}")
    return float(value)


def whole(name: str, value: Any, least: int | None = 0) -> int:
    """Return a whole number as an int; ``1e5`` is one."""
    if isinstance(value, Unknown):
        return value.required(least, whole=True)  # type: ignore[no-any-return]
    value = plain(bare(name, value))
    if type(value) is not int and real(name, value) != int(value):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return True, False, 1 or 0 as a bool."""
    value = plain(bare(name, value))
    if not isinstance(value, numbers.Real) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def whole_array(name: str, values: ArrayLike) -> NDArray[np.int64]:
    """Return a new int64 array of the values, which must be whole."""
    array = np.asarray(bare(name, values))
    if array.dtype == object:  # as from a data frame with nullable columns
        array = np.array(array.tolist())
    if array.dtype == np.float16:  # too narrow for the bound below
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {values!r}")
    if array.dtype.kind in "fu":
        bad = ~(np.abs(array) < 2**63) | (array != np.round(array))
        if bad.any():
            raise ValueError(f"{name} must hold whole numbers, not {array[bad][0].item()!r}")
    return array.astype(np.int64)


def time_grid(name: str, values: ArrayLike) -> Floats:
    """Return times as a new flat array: finite, not negative, and increasing."""
    values = bare(name, values)
    try:
        times = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a list of numbers, not {values!r}") from None
    if times.ndim != 1 or not len(times):
        raise ValueError(f"{name} must be a flat list of at least one time, not {values!r}")
    for value in times[~(np.isfinite(times) & (times >= 0))]:
        non_negative(name, value)
    if (out_of_order := np.diff(times) <= 0).any():
        at = out_of_order.argmax()
        raise ValueError(
            f"{name} must be sorted and distinct, but {times[at + 1]} follows {times[at]}"
        )
    return times
