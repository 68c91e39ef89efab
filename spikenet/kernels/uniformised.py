"""Walkers need no clock: the steps of a uniformised chain have the same quasi-stationary law.

If steps come at rate Λ, each loses the fraction γ/Λ of that law.
"""

import math

import numpy as np

from spikenet.support.array_types import Floats

#: Steps come this much faster than needed. The idle ones keep the chain from being periodic.
SLACK = 33 / 32


def steps_in(length: float, steps_per_time: float) -> int:
    """Return the fixed number of steps that stands for an interval."""
    return max(math.ceil(length * steps_per_time - 1e-9), 1)


def extinction_rates(losses: Floats, length: float, steps_per_time: float) -> Floats:
    """Return γ from the fractions lost in so many steps."""
    return -np.expm1(np.log1p(-losses) / steps_in(length, steps_per_time)) * steps_per_time
