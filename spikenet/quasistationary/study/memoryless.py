"""Is the end memoryless? A fit and a test on the extinction times of an ensemble."""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from spikenet.ensemble.result import Ensemble
from spikenet.model.conditions.quantities import total
from spikenet.model.description.cells import BETWEEN
from spikenet.model.description.provenance import Record
from spikenet.support import validate
from spikenet.support.array_types import Floats

FEWEST_DEATHS = 10
_FEWEST_ALIVE = 30


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Memorylessness(Record):
    """An exponential distribution, fitted to the replicates that were alive at the time `after`.

    Attributes
    ----------
    at_risk, deaths
        How many replicates were alive then, and how many of those died before the last time. The
        others enter the fit as censored observations.
    rate, interval, confidence
        The maximum-likelihood rate, its confidence interval, and the level of that interval. The
        rate is NaN if no replicate died. It estimates γ only if the late extinction times are
        exponential, so read `p_value` first.
    statistic, p_value
        The result of testing whether those times are exponential. A small p-value says that they
        are not, so extinction is not memoryless. Both are NaN if there are fewer than 10 deaths.
    relaxation_time
        A rough estimate of the time constant with which the mean head counts level off. It is NaN
        if the ensemble does not show them levelling off.
    """

    after: float
    at_risk: int
    deaths: int
    rate: float
    interval: tuple[float, float]
    confidence: float
    statistic: float
    p_value: float
    relaxation_time: float

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Memorylessness({self.deaths} deaths after {self.after:.3g}, rate {self.rate:.4g} in "
            f"[{low:.4g}, {high:.4g}], p = {self.p_value:.2g})"
        )


def memorylessness(
    runs: Ensemble, *, after: float | None = None, confidence: float = 0.95
) -> Memorylessness:
    """Fit a rate to the late extinction times, and test whether they are exponential.

    The test measures time as the total time that all replicates have spent alive. If extinction is
    memoryless, the deaths form a Poisson process on that time scale. They are then spread uniformly
    whatever the rate is, so the Kolmogorov-Smirnov test for uniformity needs no correction for the
    fitted rate.

    Parameters
    ----------
    runs
        A result of `replicate`.
    after
        Only the replicates that are alive at this time are used. By default it is twice the time at
        which the mean head counts level off, but early enough that a tenth of the replicates are
        still alive. If the means do not level off, it is the median extinction time or half the
        last time. For runs that start from a quasi-stationary distribution it is 0.
    """
    from scipy import stats

    if not isinstance(runs, Ensemble):
        raise TypeError(f"runs must be a result of replicate, not {runs!r}")
    tail, end = (1 - validate.confidence(confidence)) / 2, float(runs.times[-1])
    settled, relaxation_time = _levelling(runs)
    if runs.stimuli and runs.stimulated_until > (
        math.nextafter(end, 0) if after is None else after
    ):
        raise ValueError(
            f"stimuli act until time {runs.stimulated_until:g} and may revive a replicate, so the "
            "tail must start after that, and before the ensemble's last time"
        )
    if after is None and runs.stimuli:
        after = max(runs.stimulated_until, settled or (runs.stimulated_until + end) / 2)
    elif after is None and runs.start == "qsd":
        after = 0.0
    elif after is None:
        latest = np.quantile(runs.extinction_times, 0.5 if settled is None else 0.9, method="lower")
        after = min(end / 2 if settled is None else settled, float(latest))
    elif validate.non_negative("after", after) >= end:
        raise ValueError(f"after must be below the ensemble's last time {end}, not {after!r}")
    lives = np.sort(runs.extinction_times[runs.extinction_times > after]) - after
    ended = lives[np.isfinite(lives)]
    deaths, exposure = len(ended), float(np.minimum(lives, end - after).sum())
    interval = 0.0, math.inf
    if exposure:
        low = special.gammaincinv(deaths, tail) if deaths else 0.0
        # One more death may have been about to come, unless none was left to die.
        high = special.gammaincinv(deaths + (deaths < len(lives)), 1 - tail)
        interval = float(low / exposure), float(high / exposure)
    statistic = p_value = math.nan
    if deaths >= FEWEST_DEATHS:
        clock = np.cumsum(ended) + ended * (len(lives) - np.arange(1, deaths + 1))
        # If none is censored, the last death is the end of the clock, and says nothing.
        shares = clock[: deaths - (deaths == len(lives))] / exposure
        statistic, p_value = stats.ks_1samp(shares, stats.uniform.cdf)[:2]
    return Memorylessness(
        after=float(after),
        at_risk=len(lives),
        deaths=deaths,
        rate=deaths / exposure if deaths else math.nan,
        interval=interval,
        confidence=confidence,
        statistic=float(statistic),
        p_value=float(p_value),
        relaxation_time=relaxation_time,
    )


def _levelling(runs: Ensemble) -> tuple[float | None, float]:
    """Return when the means are safely on their plateau, if ever, and their time constant."""
    seen = runs.alive >= _FEWEST_ALIVE
    times, alive = runs.times[seen], runs.alive[seen]
    means, variances = (part[seen] for part in _main_means(runs))
    if len(times) < 6:
        return None, math.nan
    late = times >= min((times[0] + times[-1]) / 2, times[-3])
    plateau = np.average(means[late], axis=0, weights=alive[late])
    spread = float(np.average(variances[late], weights=alive[late]))
    # The plateau is an average of correlated times, so it counts as the best one of them.
    noise = np.sqrt(spread * (1 / alive + 1 / alive[late].max()))
    gap = np.linalg.norm(means - plateau, axis=1)
    away = np.flatnonzero(gap > 3.5 * noise + 1e-9)
    if not len(away):
        return float(times[0]), math.nan
    last = int(away[-1])
    if late[last]:
        return None, math.nan
    constant = _time_constant(times[: last + 1], gap[: last + 1])
    if 2 * constant > times[late][0]:  # A slow drift, which only faded into the growing noise.
        return None, math.nan
    # What is left of the start is then below the noise of the means, but the deaths lag behind.
    return float(min(2 * times[last + 1], times[late][0])), constant


def _main_means(runs: Ensemble) -> tuple[Floats, Floats]:
    """Return the means that should level off, and the sum of their variances, by time.

    Without a finite table, a field may grow for ever, unless it decays.
    """
    if runs.has_table:
        return runs.means, runs.variances.sum(axis=1)
    decaying = [n for n in runs.real_fields if set(runs.cells.columns[n]) <= {BETWEEN, None}]
    groups = runs.cells.groups({"potential", "facilitated"} & runs.cells.columns.keys())
    means = [np.array([np.bincount(groups, row) for row in runs.means])]
    # With one group, its head count is always N and does not vary.
    variances = runs.variances.sum(axis=1) if groups.any() else np.zeros(len(runs.times))
    for quantity in map(total, decaying):
        # Each total counts in units of its own spread.
        variance = runs.variance(quantity)
        unit = np.nanmax(np.append(variance, 0)) or 1.0
        means.append(runs.mean(quantity)[:, None] / math.sqrt(unit))
        variances = variances + variance / unit
    return np.hstack(means), variances


def _time_constant(times: Floats, gaps: Floats) -> float:
    # Fast modes fade first, so only the later half is fitted; the envelope smooths oscillations.
    envelope = np.maximum.accumulate(gaps[::-1])[::-1]
    later = times >= times[-1] / 2
    if later.sum() < 3:
        return math.nan
    # The fit squares its times, so they are scaled to stay within a float.
    slope = np.polyfit(times[later] / times[-1], np.log(envelope[later]), 1)[0]
    return float(-times[-1] / slope) if slope < 0 else math.nan
