"""The law at finite times, by uniformisation: forward from a start, and back from the end."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spikenet.kernels.compiling.decorators import kernel
from spikenet.quasistationary.exact.solver.absorbing_chain import AbsorbingChain, Limit
from spikenet.quasistationary.exact.solver.gauss_seidel import TINY
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError

#: Within this total-variation distance of its limit, a law is taken to have arrived.
SETTLED = 2e-8
#: The expected steps of one Poisson mixture; with many more its first weight would underflow.
_STRIDE = 300


def evolve(
    rates: Any, out: Floats, law: Floats, duration: float, precision: float = 1e-15
) -> Floats:
    """Return law·e^(T·duration), where T has these sparse rates and the diagonal −`out`.

    It is a Poisson mixture, for at most some hundred expected steps.
    """
    speed = float(out.max()) or 1.0
    mean, steps = speed * duration, 0
    law, after, mixture = np.array(law), np.zeros(len(law)), np.zeros(len(law))
    rows, weight = (rates.indptr, rates.indices, rates.data), math.exp(-mean)
    while steps <= mean or weight > precision:
        _step(*rows, out, 1 / speed, law, after, weight, mixture)
        law, after, steps = after, law, steps + 1
        weight *= mean / steps
    return mixture


def conditioned_laws(
    chain: AbsorbingChain, start: int, limit: Limit, times: Floats, *, survival_only: bool = False
) -> Iterator[tuple[float, Floats]]:
    """Yield the survival at each time, and the law given survival.

    Once the law has settled, survival falls as e^(−γt) and no more steps are needed.
    """
    law, now, log_survival, settled = chain.as_law(start), 0.0, 0.0, False
    for time in times.tolist():
        while now < time and not (survival_only and log_survival < -750):
            settled = settled or distance(law, limit.law) < SETTLED
            if settled:
                law, log_survival, now = limit.law, log_survival - limit.rate * (time - now), time
                break
            until = _next_stop(chain, now, time)
            law, now = evolve(chain.rates, chain.out, law, until - now), until
            log_survival += math.log(kept := float(law.sum()))
            law /= kept
        yield min(math.exp(log_survival), 1.0), law


def laws_before_exit(chain: AbsorbingChain, limit: Limit, lags: Floats) -> Iterator[Floats]:
    """Yield the law of the state at each of some increasing lags before the end of a long life.

    It is the limit times e^(T·lag)·exits, the density of an end after just that lag.
    """
    if limit.underflow or not limit.rate:
        raise ConvergenceError(
            "the extinction rate is 0 or too small for a float, so the states before extinction "
            "cannot be found"
        )
    support = np.flatnonzero(limit.law)
    backward, out = chain.rates[support][:, support].T.tocsr(), chain.out[support]
    weights, density, now, settled = limit.law[support], chain.exits[support], 0.0, False
    density = density / (weights @ density)
    for lag in lags.tolist():
        while now < lag and not settled:
            until, before = _next_stop(chain, now, lag), density
            density = evolve(backward, out, density, until - now)
            density /= weights @ density
            # Only a whole stride that changes no more than rounding shows that nothing will.
            change = distance(weights * before, weights * density)
            now, settled = until, until < lag and change < 1e-14
        law = np.zeros(len(chain))
        law[support] = weights * density
        yield law


def distance(one: Floats, other: Floats) -> float:
    """Return the total-variation distance of two laws."""
    return float(np.abs(one - other).sum() / 2)


def _next_stop(chain: AbsorbingChain, now: float, time: float) -> float:
    """Return the end of the next stride towards a time, or refuse to go on for many minutes."""
    speed = float(chain.out.max()) or 1.0
    if now * speed > max(10**11 // (len(chain) + 2000), 10**5):
        raise ConvergenceError(
            f"the distribution has not settled by time {now:.3g}, and continuing to {time:.3g} "
            "would take too long"
        )
    return min(now + _STRIDE / speed, time)


@kernel
def _step(
    starts: Ints,
    targets: Ints,
    rates: Floats,
    out: Floats,
    tick: float,
    law: Floats,
    after: Floats,
    weight: float,
    mixture: Floats,
) -> None:
    """Add law·(I + T·tick) to `after` and weight·law to `mixture`, and clear `law`."""
    for state in range(len(law)):
        value, law[state] = law[state], 0.0
        if abs(value) > TINY:
            mixture[state] += weight * value
            after[state] += value * max(1 - out[state] * tick, 0.0)
            value *= tick
            move, end = np.uint64(starts[state]), np.uint64(starts[state + 1])
            while move < end:
                after[np.uint32(targets[move])] += value * rates[move]
                move += np.uint64(1)
