"""A network is not silent while a neuron's own transitions can still lead to a spike."""

import attrs
import pytest

import spikenet as sn
from spikenet.model import SpikenetWarning
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.variants import ReliableSynapse


@attrs.define(kw_only=True)
class Drifting(sn.Neuron):
    potential: float = 0
    factor: float = 1
    step: float = 0

    @sn.transition(rate=lambda self: 1.0 * (self.potential < self.threshold))
    def drift(self):
        self.potential = self.factor * self.potential + self.step


@attrs.define(kw_only=True)
class Waiting(sn.Neuron):
    delay: float = 1.0
    factor: float = 1
    step: float = 0

    def intensity(self):
        return float(self.delay < 1e-3)

    @sn.transition(rate=1)
    def tick(self):
        self.delay = self.factor * self.delay - self.step


def alone(cls, threshold=1, **fields):
    neuron = cls(threshold=threshold, spike_rate=1e-9, **fields)
    return sn.Simulation(sn.Network([neuron], ReliableSynapse()), rng=1)


@pytest.mark.parametrize(
    ("cls", "fields"),
    [
        (Drifting, {"threshold": 2000, "step": 1}),
        (Drifting, {"step": 0.001}),
        (Drifting, {"potential": -1.0, "step": 0.001}),
        (Drifting, {"factor": 0.999, "step": 0.002}),
        (Waiting, {"step": 0.001}),
    ],
)
def test_a_spike_that_is_many_steps_away_is_seen(cls, fields):
    assert not alone(cls, **fields).run(4000, stop_at_extinction=True).extinct


@pytest.mark.parametrize(
    "fields",
    [
        {"potential": 0.9, "factor": 0.9},
        {"potential": -0.9, "factor": 0.9},
        {"factor": 0.9, "step": 0.05},
    ],
)
def test_a_potential_that_settles_below_threshold_is_silent(fields):
    assert alone(Drifting, **fields).extinction_time == 0


def test_a_potential_that_rises_past_the_search_counts_as_alive(monkeypatch):
    monkeypatch.setattr("spikenet.simulation.constant_rates.silence_search._STATES", 300)
    with pytest.warns(SpikenetWarning, match="Drifting keeps rising"):
        assert not alone(Drifting, step=0.001).run(2000, stop_at_extinction=True).extinct
    assert alone(Drifting, step=-0.001).extinct


def test_a_spike_behind_a_long_decay_is_missed_until_it_is_due():
    assert not alone(Waiting, factor=0.9).extinct
    sim = alone(Waiting, factor=0.99)
    assert sim.extinct
    assert not sim.run(1000).extinct


def test_a_long_way_is_searched_once(monkeypatch):
    rates, asked = HookCache.rates, []
    monkeypatch.setattr(HookCache, "rates", lambda *given: asked.append(1) or rates(*given))
    assert alone(Drifting, threshold=500, step=1).run(1000).events == 500
    assert len(asked) < 10 * 500
