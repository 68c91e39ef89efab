"""The particle solver's stopping rule: when to look at the runs, and what keeps them going."""

import math

import numpy as np
from scipy import special

from spikenet.quasistationary.particles.result import relative_error
from spikenet.support.array_types import Floats

# The shortest burn-in. The first look has 8 rounds after it, whose halves can show a drift.
_LEAST_BURN_IN, FEWEST_ROUNDS = 6, 14
# The burn-in is one of so many parts of a run.
_PARTS = 3
# A run grows by this factor between two looks, as each look is a chance to stop on a lucky error.
_GROWTH = 1.4
# The relaxation times that the burn-in must cover: they leave 2% of the start.
_SETTLING = 4
# The chance that a look finds a drift in runs that have none.
_FALSE_ALARM = 1e-3
# A drift of less than this share of the neurons is too small to matter.
_SLIGHT_DRIFT = 1e-6
# The loss in an interval beyond which too few walkers are left to measure it.
_HEAVIEST_LOSS = 0.9


def burn_in(rounds: int) -> int:
    """Return how many of the first rounds are left out of the estimate."""
    return max(rounds // _PARTS, _LEAST_BURN_IN)


def next_look(rounds: int) -> int:
    """Return the round after which the runs are judged again."""
    return max(int(_GROWTH * rounds), FEWEST_ROUNDS)


def rounds_to_settle(slowest_rounds: float) -> int:
    """Return a length of run within which a look finds a change of so many rounds settled."""
    return math.ceil(_GROWTH * _PARTS * _SETTLING * slowest_rounds) + 1


def drift_problem(losses: Floats, means: Floats, size: int) -> str:
    """Say so if the losses or the mean head counts, by round and run, still change."""
    if drifts(means, _SLIGHT_DRIFT * size) or drifts(losses[:, :, None], 0.0):
        return "the runs are still drifting, so they have not reached the quasi-stationary state"
    return ""


def burn_in_problem(time: float, slowest: float, gap: float) -> str:
    """Say so if a burn-in is too short for the slowest change, whose drift it could not show."""
    relaxation = max(slowest, 1 / gap if gap else math.inf)
    if time >= _SETTLING * relaxation:
        return ""
    return (
        f"the runs had {time:.2g} time units to settle, but the slowest change in the network "
        f"takes about {relaxation:.1g}, so the rate and the means may be far off"
    )


def precision_problem(losses: Floats, rates: Floats, precision: float) -> str:
    """Say so if the runs' extinction rates do not give γ to the precision."""
    if not losses.any():
        return "no walker died, so the extinction rate is unknown: it may be tiny, or zero"
    if losses.mean() > _HEAVIEST_LOSS:
        return "the walkers die too fast to be counted, so the extinction rate is a lower bound"
    if np.isnan(rates).any():
        return "the extinction rate is too small for a float in this unit of time"
    if (error := relative_error(rates)) > precision:
        percent = float(f"{100 * error:.{2 if error > 1.1 * precision else 4}g}")
        return (
            f"the extinction rate is known to ±{percent:g}% only, not to the "
            f"±{100 * precision:g}% asked for. A rough estimate is more often too low than too "
            "high, and its error bar may not show this bias"
        )
    return ""


def drifts(values: Floats, least: float) -> bool:
    """Say whether any quantity, by round and run, differs between the halves of the rounds."""
    half = len(values) // 2
    changes = values[-half:].mean(axis=0) - values[:half].mean(axis=0)
    scale = np.abs(changes).max() or 1  # The square of a tiny loss would underflow.
    changes, least = changes / scale, least / scale
    runs, quantities = changes.shape
    quantile = special.stdtrit(runs - 1, 1 - _FALSE_ALARM / 2 / quantities)
    bound = quantile * changes.std(axis=0, ddof=1) / runs**0.5
    return bool((np.abs(changes.mean(axis=0)) > bound + least).any())
