"""The rules of thinning that the scheduler and the compiled kernel share.

A rate is bounded over a *window* of time. Candidates come at the bound, and each is an event with
the probability rate / bound. Any window gives the exact law, so these rules only decide the cost.
The functions here use plain numbers alone, so that kernels can compile them.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from spikenet.support.errors import ModelError

#: The window that has no end. It is finite, so that a rate of 0 times it is 0.
FOREVER = 1e300
#: A rate may exceed its bound by this factor, as two libraries round a function differently.
SLACK = 1 + 1e-9
#: A candidate had a loose bound if the rate was below this share of it.
LOOSE = 0.25
#: A window of so many of the slowest time constants is as good as one without end.
SETTLED = 64.0
#: So many events of each neuron may pass without a spike before the search for one is given up.
PATIENCE = 100_000
# A rate below this share of the slowest decay is what is left of one that tends to 0.
_NEGLIGIBLE = 1e-24
# A rate that has no bound over this share of the fastest time constant has none at all.
_SHORTEST = 1e-13
# Events explode if their pace has doubled so often, and is so many times the model's own rates.
_DOUBLINGS, _RUNAWAY = 8, 1e4


class Scales(NamedTuple):
    """The time scales of a model, from which thinning chooses its windows."""

    #: The shortest and the longest time constant.
    fast: float
    slow: float
    #: A bound below this counts as 0.
    negligible: float
    #: The highest rate of a cell at the start, or of a decay.
    usual_rate: float

    @classmethod
    def of(cls, decay_rates: Iterable[float], start_rate: float) -> "Scales":
        """Take them from `Flow.rates`; or from the rate of events, if no field moves."""
        if not (rates := [rate for rate in decay_rates if rate > 0]):
            rates = [start_rate or 1.0]
        slowest, fastest = min(rates), max(rates)
        return cls(1 / fastest, 1 / slowest, _NEGLIGIBLE * slowest, max(fastest, start_rate))


def shorter_window(window: float, scales: Scales) -> float:
    """Return the window after one whose bound was loose; 0 if there is none."""
    if window >= FOREVER:
        return scales.slow
    return window / 2 if window > _SHORTEST * scales.fast else 0.0


def longer_window(window: float, scales: Scales) -> float:
    """Return the window after one that passed without a candidate."""
    return 2 * window if window < SETTLED * scales.slow else FOREVER


def events_in_stretch(size: int) -> int:
    """Return the number of events over which their pace is measured."""
    return 100 + 4 * size


def explodes(pace: float, doublings: float, scales: Scales) -> bool:
    """Say whether a neuron's pace of events is beyond all that the model's rates suggest."""
    return pace == math.inf or (doublings >= _DOUBLINGS and pace > _RUNAWAY * scales.usual_rate)


def explosion(time: float) -> ModelError:
    """Return the error for rates that grow without limit."""
    return ModelError(
        f"the rates explode near time {time:.6g}: they grow without limit, so the run is stopped. "
        "Cap the intensity, or weaken the coupling. If a rate is 0 / 0 at some point, cancel the "
        "common factor"
    )


def above_bound(what: str, rate: float, bound: float) -> ModelError:
    """Return the error for a rate that was seen above its bound."""
    return ModelError(
        f"{what} is {rate:.6g}, above the bound {bound:.6g} that was found for it, so the run "
        "would be biased. Write it with arithmetic, comparisons and the functions of math"
    )


def undecided() -> ModelError:
    """Return the error for a run of which nobody can tell whether it will spike again."""
    return ModelError(
        "spikenet cannot tell whether this network has fallen silent: transitions or clocks go "
        "on without a spike, and a spike might still follow. Give a rate of 0 to the transitions "
        "of a neuron that is at rest, and let a rate that fades with a clock be 0 beyond some "
        "time"
    )
