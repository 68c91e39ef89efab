"""The law at finite times, by uniformisation, and the rate at which it relaxes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import linalg

from spikenet.lumping.rate_matrix import with_diagonal
from spikenet.quasistationary.exact.absorbing_chain import AbsorbingChain, Limit
from spikenet.quasistationary.exact.gauss_seidel import Rows, uniform_step
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError

#: Within this total-variation distance of its limit, a law is taken to have arrived.
SETTLED = 2e-8
_DENSE = 400


def evolve(rows: Rows, law: Floats, duration: float, precision: float = 1e-15) -> Floats:
    """Return law·e^(T·duration) as a Poisson mixture, for at most some hundred expected steps."""
    speed = float(rows.out.max()) or 1.0
    mean, steps = speed * duration, 0
    law, after, mixture = np.array(law), np.empty(len(law)), np.zeros(len(law))
    weight = math.exp(-mean)
    while steps <= mean or weight > precision:
        uniform_step(rows, speed, law, after, weight, mixture)
        law, after, steps = after, law, steps + 1
        weight *= mean / steps
    return mixture


def conditioned_laws(
    living: AbsorbingChain, start: int, limit: Limit, times: Floats, *, survival_only: bool = False
) -> Iterator[tuple[float, Floats]]:
    """Yield the survival at each time, and the law given survival.

    Once the law has settled, survival falls as e^(−γt) and no more steps are needed.
    """
    speed = float(living.rows.out.max()) or 1.0
    law, now, log_survival = np.zeros(len(living)), 0.0, 0.0
    law[start] = 1
    budget, settled = max(10**11 // (len(living) + 2000), 10**5), False
    for time in times.tolist():
        while now < time and not (survival_only and log_survival < -750):
            settled = settled or distance(law, limit.law) < SETTLED
            if settled:
                law, log_survival, now = limit.law, log_survival - limit.rate * (time - now), time
                break
            if now * speed > budget:
                raise ConvergenceError(
                    f"the law has not settled by time {now:.3g}, and stepping on to {time:.3g} "
                    "would take too long"
                )
            until = min(now + 300 / speed, time)
            law, now = evolve(living.rows, law, until - now), until
            log_survival += math.log(kept := float(law.sum()))
            law /= kept
        yield min(math.exp(log_survival), 1.0), law


def distance(one: Floats, other: Floats) -> float:
    """Return the total-variation distance of two laws."""
    return float(np.abs(one - other).sum() / 2)


def relaxation_rate(living: AbsorbingChain, start: int, limit: Limit) -> float:
    """Return the gap between γ and the next eigenvalue's real part, on all that the start reaches.

    The eigenvalues are those of the classes, so only the slowest class needs a second one.
    """
    rates = living.class_rates(start)
    members = living.members(int(rates.argmin()))
    gap = max(float(np.delete(rates, rates.argmin()).min(initial=np.inf)) - limit.rate, 0.0)
    # If the limit has no weight on that class, a later one is as slow, and there is no gap.
    if len(members) == 1 or not limit.law[members].any():
        return gap
    inner = _second_rate(living, members, limit.law[members]) - limit.rate
    if inner < 1e-10 * living.rows.out[members].max():
        raise ConvergenceError("the relaxation rate is too small to be told from rounding")
    return min(gap, inner)


def _second_rate(living: AbsorbingChain, members: Ints, law: Floats) -> float:
    inner = living.matrix[members][:, members]
    rows = Rows(
        inner.indptr, inner.indices, inner.data, living.rows.out[members], living.rows.leak[members]
    )
    block = with_diagonal(inner, rows.leak)
    if len(members) <= _DENSE:
        return float(np.sort(-np.linalg.eigvals(block.toarray()).real)[1])
    law = law / law.sum()

    # In e^(Tτ) the rightmost eigenvalues of T are the largest, which Arnoldi's method finds
    # reliably; taking out the known eigenvector leaves the second in front.
    def step(vector: Floats) -> Floats:
        after = evolve(rows, vector.ravel(), 16 / rows.out.max(), precision=1e-5)
        return np.asarray(after - after.sum() * law)

    operator = linalg.LinearOperator(block.shape, step, dtype=float)
    guess = step(np.sin(np.arange(1.0, len(law) + 1)) * np.sqrt(law))
    try:
        vectors = linalg.eigs(operator, k=3, v0=guess, ncv=24, tol=1e-10, maxiter=300)[1].T
    except linalg.ArpackError as error:
        raise ConvergenceError(f"the relaxation rate has not converged: {error}") from error
    found = []
    for vector in vectors:
        image = vector @ block
        image -= image.sum() * law
        value = np.vdot(vector, image) / np.vdot(vector, vector)
        found.append((-value.real, np.linalg.norm(image - value * vector) / abs(value)))
    rate, residual = min(found)
    if residual > 1e-6:
        raise ConvergenceError(f"the relaxation rate has not converged: residual {residual:.1e}")
    return float(rate)
