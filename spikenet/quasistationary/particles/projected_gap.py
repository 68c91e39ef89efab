"""The relaxation rate from walkers: the gap of the dynamics, projected on a few sums over cells."""

import math

import attrs
import numpy as np

from spikenet.ensemble.sums.errors import standard_error
from spikenet.quasistationary.particles.rounds import Run
from spikenet.quasistationary.particles.walkers.interface import Follower
from spikenet.support.array_types import Floats, Ints
from spikenet.support.workers import Workers

# About one time between spikes: the fast modes have faded, and the slowest is still above noise.
_LAG_INTERVALS = 25
# Each walker is followed several times, up to a number whose noise is below the method's own error.
_PATHS_PER_WALKER, _MOST_PATHS = 8, 16_000
# The lag cannot show a change that is this many times slower than the gap which it finds.
_UNSEEN = 4
# A direction with less than this share of the largest variance is rounding noise.
_CONSTANT = 1e-11


@attrs.frozen(eq=False)
class _Task:
    """A request to follow so many `paths` from a run's walkers, for the time `lag`."""

    follow: Follower
    run: Run
    features: Floats
    lag: float
    paths: int


def projected_gap(
    follow: Follower,
    runs: list[Run],
    features: Floats,
    slowest: float,
    pool: Workers,
) -> tuple[float, float]:
    """Return the gap with its jackknife error, or 1/`slowest` if that change is far slower."""
    lag = _LAG_INTERVALS * runs[0].interval
    paths = min(_PATHS_PER_WALKER * len(runs[0].weights), _MOST_PATHS)
    tasks = [_Task(follow, run, features, lag, paths) for run in runs]
    moments = np.array(list(pool.map(_lagged_moments, tasks)))
    total = moments.sum(axis=0)
    if not total[0].any():  # No walker lives.
        return math.nan, math.nan
    without = np.array([_gap(*(total - of_run)) / lag for of_run in moments])
    error = standard_error(without) if np.isfinite(without).all() else math.nan
    gap = _gap(*total) / lag
    if slowest and gap * slowest > _UNSEEN:
        return 1 / slowest, math.nan
    return gap, error * (len(runs) - 1)


def _lagged_moments(task: _Task, stop: Ints) -> Floats:
    """Return E[f(0) f(0)ᵀ] and E[f(0) f(lag)ᵀ], where f is 0 once the network is extinct."""
    width, paths = task.features.shape[1], 0
    moments = np.zeros((2, width, width))
    for batch in task.follow(task.run, task.paths, task.lag, stop):
        # einsum adds in one fixed order, where BLAS might not on every worker.
        now, later = (np.einsum("rc,cf->rf", counts, task.features) for counts in batch)
        moments += [np.einsum("rf,rg->fg", now, other) for other in (now, later)]
        paths += len(now)
    return moments / paths


def _gap(now: Floats, later: Floats) -> float:
    """Return log(first/second) of the eigenvalues of now⁻¹·later, in the directions that vary."""
    sizes, directions = np.linalg.eigh(now)
    kept = sizes > _CONSTANT * sizes[-1]
    white = directions[:, kept] / np.sqrt(sizes[kept])
    values = np.sort(np.abs(np.linalg.eigvals(white.T @ later @ white)))
    return math.log(values[-1] / values[-2]) if len(values) > 1 and values[-2] else math.inf
