"""Exponential decay in floats: alone, and passed on from one field to the next.

A field that decays at the rate a, and feeds one that decays at the rate b, adds to that one a
multiple of the convolution of exp(−at) and exp(−bt). A longer chain of fields gives the convolution
of more exponentials. Such a function is a *mode*, and it is named by its rates in increasing order.

The textbook form of a mode, as in (exp(−at) − exp(−bt)) / (b − a), loses its digits when two rates
are nearly equal. The forms here do not.
"""

import cmath
import math
from typing import Any

#: A field comes no nearer than this to a resting value of 0. So it keeps its sign, as it does in
#: exact arithmetic, and stays clear of the slow numbers just above underflow.
NEAREST = 1e-250
#: After so many time constants nothing is left of a distance.
FADED = 700.0

Mode = tuple[float, ...]
#: The mode that is 1 at all times, and the mode that is the time itself.
STEADY: Mode = (0.0,)
GROWING: Mode = (0.0, 0.0)


def _contour(count: int, width: float, step: float) -> tuple[tuple[complex, complex], ...]:
    """Return the points and weights of the midpoint rule on the upper half of a parabola."""
    roots = [1 + 1j * step * (k + 0.5) for k in range(count)]
    points = [width * root**2 for root in roots]
    return tuple(
        (point, 2 * step * width / math.pi * root * cmath.exp(point) / point)
        for root, point in zip(roots, points, strict=True)
    )


#: The Laplace transform of a mode is the product of 1 / (s + rate). An integral along this contour
#: inverts it, with 14 digits for up to six rates and 10 digits for `LONGEST_CHAIN` of them.
CONTOUR = _contour(24, 5.0, 0.11)
LONGEST_CHAIN = 9


def fade(exponent: float) -> float:
    """Return the share of a distance that is left after so many time constants."""
    return math.exp(-exponent) if exponent < FADED else 0.0


def rise(rates: Any, time: float) -> float:
    """Return a mode divided by its slowest exponential. This quotient never falls with time."""
    if len(rates) == 1:
        return 1.0
    if len(rates) == 2:
        gap: float = rates[1] - rates[0]
        return -math.expm1(-gap * time) / gap if gap * time > NEAREST else time
    total = 0.0
    for point, weight in CONTOUR:
        term = weight
        for k in range(1, len(rates)):
            term *= time / (point + (rates[k] - rates[0]) * time)
        total += term.real
    return total


def mode_at(rates: Any, time: float) -> float:
    """Return the value of a mode at a time."""
    exponent = rates[0] * time
    return math.exp(-exponent) * rise(rates, time) if exponent < FADED else 0.0
