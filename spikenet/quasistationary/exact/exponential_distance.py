"""How far the law of the extinction time T is from the exponential law with the same mean.

The distance is the largest gap between P(T > t) and exp(−t/E[T]). For a lifetime of 1e20 both are
1 to every digit of a float while the gap opens. So this module works with the probability of having
died, which is a sum of positive terms, and never subtracts from 1.

The chain is uniformised: it takes steps at the times of a Poisson process. Once the law given
survival has relaxed to its limit, every further step kills with the same probability, so the rest
of the law of T is an exponential tail.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from spikenet.quasistationary.exact import transient
from spikenet.quasistationary.exact.solver.absorbing_chain import AbsorbingChain, Limit
from spikenet.support.array_types import Floats
from spikenet.support.errors import ConvergenceError

#: The default limit on the work, in moves that are visited. It is a few minutes' worth.
MOST_WORK = 10**11
# The law has relaxed only if it also dies at the rate γ, to within this relative error.
_SAME_RATE = 1e-6
# So few survivors no longer matter, whatever their law.
_NO_SURVIVORS = 1e-13
_STEPS_BETWEEN_CHECKS = 16


def distance_to_exponential(
    chain: AbsorbingChain, start: int, limit: Limit, most_work: int
) -> float:
    """Return the distance from a start, whose limit has a positive decay rate."""
    # A speed above the fastest rate lets every state stay put, so the steps have no period.
    speed = 1.05 * float(chain.out.max())
    hazard = limit.rate / speed
    logs = _log_survival(chain, start, limit, speed, most_work)
    steps = len(logs) - 1
    # Time is counted in mean steps. The mean of T is (1 + surplus) / hazard.
    surplus = hazard * np.exp(logs[:-1]).sum() + math.expm1(logs[-1])
    rate = hazard / (1 + surplus)
    # From this time on, the steps before the law relaxed have no weight, and the tail is exact.
    late = (steps + 10 * math.sqrt(steps) + 40) / (1 - hazard)
    extra = np.arange(1, late + 10 * math.sqrt(late) + 40)
    dead = -np.expm1(np.append(logs, logs[-1] + extra * math.log1p(-hazard)))
    log_factorials = special.gammaln(np.arange(1, len(dead) + 1))

    def early_gap(time: float) -> float:
        reach = 10 * math.sqrt(time) + 30
        taken = np.arange(max(int(time - reach), 0), min(int(time + reach), len(dead)))
        poisson = np.exp(taken * math.log(time) - time - log_factorials[taken])
        return abs(float(poisson @ dead[taken]) + math.expm1(-rate * time))

    def late_gap(time: float) -> float:
        # The logarithm of the ratio of the tail to the exponential law.
        ratio = logs[-1] - steps * math.log1p(-hazard) - rate * surplus * time
        return math.exp(max(ratio, 0) - rate * time) * -math.expm1(-abs(ratio))

    return max(
        _largest(early_gap, 1e-3, late), _largest(late_gap, late, late + 50 / min(rate, hazard))
    )


def _log_survival(
    chain: AbsorbingChain, start: int, limit: Limit, speed: float, most_work: int
) -> Floats:
    """Return the logarithm of the survival after 0, 1, … steps, until the law has relaxed."""
    forward, staying, exits = chain.rates.T / speed, 1 - chain.out / speed, chain.exits / speed
    law, logs, hazard = chain.as_law(start), [0.0], limit.rate / speed
    for _ in range(max(most_work // (forward.nnz + 10_000) // _STEPS_BETWEEN_CHECKS, 1)):
        for _ in range(_STEPS_BETWEEN_CHECKS):
            logs.append(logs[-1] + math.log1p(-float(law @ exits)))
            law = forward @ law + staying * law
            law /= law.sum()
        same_rate = abs(float(law @ exits) - hazard) <= _SAME_RATE * hazard
        relaxed = same_rate and transient.distance(law, limit.law) < transient.SETTLED
        # Survivors count by the time that they have left, which may be very long.
        if relaxed or math.exp(logs[-1]) < _NO_SURVIVORS * hazard:
            return np.array(logs)
    raise ConvergenceError(
        "the distance to the exponential law would take too long, because a surviving network "
        "settles too slowly"
    )


def _largest(gap: Callable[[float], float], first: float, last: float) -> float:
    """Return the maximum of a smooth function between two times."""
    times = np.geomspace(first, last, 200 + int(10 * math.log(last / first)))
    gaps = np.array([gap(time) for time in times.tolist()])
    best = float(gaps.max())
    padded = np.pad(gaps, 1)
    peaks = np.flatnonzero((gaps > padded[:-2]) & (gaps >= padded[2:]) & (gaps > 0.9 * best))
    for peak in peaks[np.argsort(-gaps[peaks])[:3]]:
        bounds = times[max(peak - 1, 0)], times[min(peak + 1, len(times) - 1)]
        found = optimize.minimize_scalar(lambda time: -gap(time) / gaps.max(), bounds=bounds)
        best = max(best, gap(found.x))
    return best
