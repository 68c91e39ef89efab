"""Binomial draws at a cost that does not grow with the number of trials."""

import math

from spikenet.kernels.compiling.decorators import inlined, inner
from spikenet.kernels.compiling.random_bits import I64, Words, draw, fraction

# Below this mean the probabilities are added up in turn. Rejection needs a mean of 10 or more.
_SMALL_MEAN = 14


@inlined
def _by_inversion(trials: int, share: float, rng: Words) -> tuple[int, Words]:
    bits, rng = draw(rng)
    point, mass, taken = fraction(bits), math.exp(trials * math.log1p(-share)), I64(0)
    while point > mass > 0 and taken < trials:
        point, taken = point - mass, taken + 1
        mass *= (trials - taken + 1) / taken * share / (1 - share)
    return taken, rng


@inlined
def _by_rejection(trials: int, share: float, rng: Words) -> tuple[int, Words]:
    """Draw by Hörmann's transformed rejection, BTRS, whose constants these are."""
    spread, mode = math.sqrt(trials * share * (1 - share)), math.floor((trials + 1) * share)
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * share
    while True:
        first, rng = draw(rng)
        second, rng = draw(rng)
        u, v = fraction(first) - 0.5, fraction(second)
        edge = 0.5 - abs(u)
        place = (2 * a / edge + b) * u + trials * share + 0.5
        if not 0 <= place < trials + 1:
            continue
        taken = I64(place)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return taken, rng
        ratio = math.lgamma(mode + 1.0) + math.lgamma(trials - mode + 1.0)
        ratio -= math.lgamma(taken + 1.0) + math.lgamma(trials - taken + 1.0)
        ratio += (taken - mode) * math.log(share / (1 - share))
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)) <= ratio:
            return taken, rng


@inner
def binomial(trials: int, share: float, rng: Words) -> tuple[int, Words]:
    """Return the successes in some trials, whose probability is at most about a half."""
    if trials * share < _SMALL_MEAN:
        return _by_inversion(trials, share, rng)
    return _by_rejection(trials, share, rng)
