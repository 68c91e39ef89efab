"""What makes thinning fast must not change what it does."""

import math

import attrs
import numpy as np
import pytest
from helpers.models import fading, ring

import spikenet as sn
from spikenet.model import ModelError, SpikenetWarning
from spikenet.simulation import Recorder, StateRecorder
from spikenet.simulation.thinning.crossings import CrossingFinder
from spikenet.symbolic import python_hooks
from spikenet.symbolic.flow import Flow
from spikenet.variants import FadingNeuron, HawkesNeuron, ReliableSynapse

POTENTIAL = sn.total("potential")


def test_looking_ahead_changes_no_path():
    network = ring(12, HawkesNeuron())
    plain = sn.Simulation(network, rng=1, stimuli=[(1, sn.simulation.excite([0]))]).run(3)
    asked = sn.Simulation(network, rng=1).run(0.9, stop_at_extinction=True)
    # The run may use what was found ahead, but not once a stimulus has changed the future.
    asked.run(np.nextafter(1, 0), stop_at_extinction=True).peek()
    asked.schedule(1, sn.simulation.excite([0]))
    while asked.peek() < 3:
        assert not asked.extinct
        assert asked.peek() == asked.step().time
    assert asked.run(3).spikes == plain.spikes
    assert asked.network == plain.network


def test_a_stimulus_that_only_draws_a_number_changes_what_peek_has_seen():
    sim = sn.Simulation(ring(6, HawkesNeuron(potential=3.0)), rng=1)
    for _ in range(30):
        sim.peek()
        sim.drive([0], rate=1e-9, stop=sim.time + 1)
        assert sim.step().kind == "stimulus"
        assert sim.peek() == sim.step().time


@pytest.mark.parametrize("level", [9.0, 11.0, 13.0])
def test_a_total_that_follows_single_cells_ends_the_run_at_its_level(level):
    network = ring(40, HawkesNeuron(potential=0.6, base_rate=0.1))
    sim = sn.Simulation(network, rng=1, criterion=POTENTIAL <= level).run()
    assert len(sim.spikes) > 10
    assert sim.network.count(POTENTIAL) == pytest.approx(level, rel=1e-11)


def test_rounding_leaves_nothing_in_a_total_when_its_parts_are_taken_out():
    # The few neurons that start above 0 reach nobody, so the total is 0 after their last spike.
    potentials = [1e8 / 3, 1e4 / 7, 0.9, 0.7] + [0.0] * 96
    neurons = [FadingNeuron(potential=u, spike_rate=50) for u in potentials]
    network = sn.Network(neurons, ReliableSynapse(), np.zeros((100, 100)))
    for seed in range(5):
        sim = sn.Simulation(network, rng=seed, criterion=POTENTIAL < 1e-30).run()
        assert sim.extinction_time == sim.spikes.times[3]


class ReadsOneNeuron(Recorder):
    def record(self, event, network):
        self.seen = network.neurons[0].potential


@pytest.mark.parametrize(
    "options",
    [
        lambda: {"recorders": [StateRecorder([0])]},
        lambda: {"recorders": [ReadsOneNeuron()]},
        lambda: {"criterion": POTENTIAL > 1e6},
    ],
)
def test_an_event_visits_few_cells_of_a_sparse_network(options, monkeypatch):
    sim = sn.Simulation(ring(2000, HawkesNeuron()), rng=1, **options())
    visits = []
    for owner, name in [(Flow, "after"), (Flow, "curve"), (CrossingFinder, "_columns_of")]:
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, f=method: visits.append(1) or f(*given))
    for _ in range(20):
        sim.step()
    assert 20 < len(visits) < 2000


def test_a_formula_that_differs_from_receive_is_noticed_and_given_up(monkeypatch):
    right = python_hooks.input_formula

    def doubling(subject):
        formula = right(subject)
        return lambda values, age, amount, window: formula(values, age, 2 * amount, window)

    monkeypatch.setattr(python_hooks, "input_formula", doubling)
    sim = sn.Simulation(fading(5), rng=1)
    with pytest.warns(SpikenetWarning, match="receive gives .* in Python"):
        spike = sim.step()
    other = sim.network.neurons[(spike.neuron + 1) % 5]
    assert other.potential == pytest.approx(math.exp(-spike.time) + 0.5)


@attrs.define(kw_only=True)
class Unclipped(FadingNeuron):
    def intensity(self):
        return self.potential


@attrs.define(kw_only=True)
class Picky(FadingNeuron):
    def receive(self, amount):
        if amount < 0:
            raise ValueError("no inhibition")
        self.potential += amount


@pytest.mark.parametrize(
    ("neuron", "amount", "error", "message"),
    [
        (Unclipped(), -1e3, ModelError, "at least 0"),
        (Picky(), -1, ValueError, "no inhibition"),
        (FadingNeuron(), 1e308, ModelError, "must be a finite number"),
    ],
)
def test_a_late_input_raises_what_the_hooks_would(neuron, amount, error, message):
    sim = sn.Simulation(sn.Network.complete(20, neuron, ReliableSynapse(), weight=0.05), rng=1)
    sim.run(1).drive([0], rate=1e4, amount=amount)
    with pytest.raises(error, match=message):
        sim.run(1.01)
