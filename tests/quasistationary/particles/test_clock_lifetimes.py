"""The particles find the lifetimes of models with clocks and coupled fields."""

import math

import attrs
import pytest
from helpers import assert_within
from helpers.timed_models import DeadTime, Filtered, alone, ring
from scipy import optimize

import spikenet as sn
from spikenet.model import ModelError
from spikenet.variants import ReliableSynapse


@attrs.define(kw_only=True)
class Renewing(DeadTime):
    """It can spike only between the ages 0.3 and 1."""

    def intensity(self):
        return self.spike_rate if 0.3 <= self.age < 1 else 0.0


def test_the_extinction_rate_of_a_renewal_process_that_may_end():
    """It is the γ at which exp(γt) times the density of an interval has the integral 1."""

    def integral(gamma):
        return 5 * math.exp(0.3 * gamma) * -math.expm1(-0.7 * (5 - gamma)) / (5 - gamma)

    expected = optimize.brentq(lambda gamma: integral(gamma) - 1, 0, 1)
    law = sn.qsd(alone(Renewing(spike_rate=5, age=0.0)), rng=1, precision=0.05, workers=1)
    assert law.converged
    assert_within(law.extinction_rate, expected, law.extinction_rate_stderr)


@attrs.define(kw_only=True)
class Capped(Filtered):
    """Its clock has no effect, so the model has a QSD."""

    def intensity(self):
        return min(self.potential, 1.0)

    def reset(self):
        self.potential = 0.0


@pytest.mark.slow
def test_the_extinction_rate_with_a_current_is_that_of_a_long_ensemble():
    network = sn.Network.complete(5, Capped(potential=1.0), ReliableSynapse(), weight=1.1)
    law = sn.qsd(network, rng=1, precision=0.03, workers=1)
    early, late = sn.replicate(network, 60_000, [15, 35], rng=2, workers=1).alive
    error = math.sqrt(1 / late - 1 / early) / 20
    assert law.converged
    assert math.isnan(law.mean(sn.total("time")))
    assert_within(
        law.extinction_rate,
        math.log(early / late) / 20,
        math.hypot(error, law.extinction_rate_stderr),
    )


def test_a_model_that_depends_on_the_time_has_no_qsd():
    network, words = ring(Filtered(wave=1.0), 0.25), r"clock \w+\.time.* no quasi-stationary"
    for ask in (sn.qsd, sn.study):
        with pytest.raises(ModelError, match=words):
            ask(network, workers=1)
    with pytest.raises(ModelError, match=words):
        sn.qsd(alone(Capped(potential=1.0)), criterion=sn.total("time") > 5, workers=1)
    with pytest.warns(UserWarning, match=words):
        sn.sweep(lambda wave: ring(Filtered(wave=wave), 0.25), {"wave": [1.0]}, workers=1)
