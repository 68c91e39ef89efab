"""Exponential decay in floats: where it is taken to be over, and how it avoids underflow."""

import math

#: A field comes no nearer than this to a resting value of 0. So it keeps its sign, as it does in
#: exact arithmetic, and stays clear of the slow numbers just above underflow.
NEAREST = 1e-250
#: After so many time constants nothing is left of a distance.
FADED = 700.0


def fade(exponent: float) -> float:
    """Return the share of a distance that is left after so many time constants."""
    return math.exp(-exponent) if exponent < FADED else 0.0
