"""Read the arrays of a recording, with their units, and describe them in a few words."""

import reprlib
from typing import Any

import numpy as np

from spikenet.analysis.fingerprint import digest
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints

# A list of neurons that takes more characters than this is described by its length and its hash.
_LONGEST_LIST = 200


def numbers_in(name: str, values: Any, unit: str | None = None, keyword: str = "") -> Floats:
    """Return finite numbers as a new array. Those that have a unit are converted, or refused.

    `keyword` is the argument by which the user gives `unit`, if there is one.
    """
    if unit is not None:
        values = _converted(name, values, unit, keyword)
    try:
        validate.refuse_unit(name, values)
    except TypeError as error:
        if unit is not None or not keyword:
            raise
        example = "'s'" if keyword == "time_unit" else "'Hz'"
        raise TypeError(f"{error}. Or pass the model's unit, as in {keyword}={example}") from None
    values = validate.bare(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {reprlib.repr(values)}")
    array = np.array(array, dtype=float, order="C")
    refuse_first(name, array, ~np.isfinite(array), "finite")
    return array


def times_in(name: str, values: Any, time_unit: str | None) -> Floats:
    """Return a flat array of times, in any order."""
    times = np.atleast_1d(numbers_in(name, values, time_unit, "time_unit"))
    if times.ndim != 1:
        raise ValueError(f"{name} must be a flat list of times, not of shape {times.shape}")
    refuse_first(name, times, times < 0, "at least 0")
    return times


def refuse_first(name: str, values: Any, wrong: Any, requirement: str) -> None:
    """Raise an error that shows the first value that is wrong, and its place."""
    if wrong.any():
        place = [int(k) for k in np.unravel_index(wrong.argmax(), wrong.shape)]
        where = f" at {place}" if place else ""
        raise ValueError(f"{name} must be {requirement}, but has {values[*place]}{where}")


def _converted(name: str, values: Any, unit: str, keyword: str) -> Any:
    """Return the magnitude in a unit of what comes from Neo, quantities or pint."""
    if not isinstance(unit, str):
        raise TypeError(f"{keyword} must be the name of a unit, such as 's', not {unit!r}")
    if type(values) in (list, tuple) and not validate.SIMPLE.issuperset(map(type, values)):
        return [_converted(name, item, unit, keyword) for item in values]
    try:
        if hasattr(type(values), "rescale"):
            # Only the factor is converted, as Neo would round float32 data once more.
            return values.magnitude.astype(float) * float(values.units.rescale(unit))
        return values.m_as(unit) if hasattr(type(values), "m_as") else values
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"{name} cannot be converted to {keyword}={unit!r}: {error}") from None


def short_hash(*parts: Any) -> str:
    """Return what stands for some arrays in a description, and so in a checkpoint's identity."""
    return f"hash {digest(*parts)[:16]}"


def neurons_in_words(chosen: Ints, *, shorten: bool = True) -> str:
    """Describe some distinct neurons, which are in increasing order, as in "neurons 0-3, 7"."""
    firsts = chosen[np.diff(chosen, prepend=-2) > 1].tolist()
    lasts = chosen[np.diff(chosen, append=chosen[-1:] + 2) > 1].tolist()
    ranges = ", ".join(f"{a}-{b}" if b > a else f"{a}" for a, b in zip(firsts, lasts, strict=True))
    if shorten and len(ranges) > _LONGEST_LIST:
        return f"{len(chosen):,} neurons ({short_hash(chosen)})"
    return f"neurons {ranges}"
