"""Delays in the compiled hooks: replicates, races and the particle solver."""

import math

import attrs
import numpy as np
import pytest
from helpers.timed_models import escape_network, ring, runs_in, spike_counts
from scipy import stats

import spikenet as sn
from spikenet.ensemble.engines import field_engine
from spikenet.simulation import silence
from spikenet.variants import FadingNeuron, HawkesNeuron, LeakyNeuron, ReliableSynapse

ONE_WAY = np.array([[0, 1], [0, 0]])
pytestmark = pytest.mark.filterwarnings("ignore:running on the scheduler")


def pair(delay=0.3, graph=((0, 1), (1, 0))):
    neurons = [LeakyNeuron(threshold=1, spike_rate=10, leak_rate=1, potential=u) for u in (1, 0)]
    return sn.Network(neurons, ReliableSynapse(), graph, delay=delay)


def fading_pair(spike_rate, weight=1):
    """The first neuron all but surely spikes once. That reaches the other long after all rests."""
    neurons = [FadingNeuron(spike_rate=100), FadingNeuron(potential=0, spike_rate=spike_rate)]
    return sn.Network(neurons, ReliableSynapse(), weight * ONE_WAY, delay=500)


def assert_mean(sample, value, error=0.0):
    assert abs(np.mean(sample) - value) < 4 * math.hypot(stats.sem(sample), error)


def test_the_spike_count_of_a_hawkes_ring_with_a_delay():
    runs = runs_in("compiled", ring(HawkesNeuron(), 0.125, delay=1.5), 3000, 10)
    assert_mean(spike_counts(runs), 307.60622)


@pytest.mark.parametrize(("delay", "spikes"), [(0.001, 216.83), (0.02, 218.75)])
@pytest.mark.parametrize(
    ("engine", "replicates"),
    [("compiled", 2000), pytest.param("scheduler", 40, marks=pytest.mark.slow)],
)
def test_the_spike_count_of_neurons_with_escape_noise(engine, replicates, delay, spikes):
    runs = runs_in(engine, escape_network(50, 10, delay), replicates, 0.5, criterion="never")
    assert_mean(spike_counts(runs), spikes, 0.07)


def test_the_lifetime_with_a_spike_in_flight():
    # The mean is (1 + βd) / ℓ.
    assert_mean(runs_in("compiled", pair(), 20_000, 500).extinction_times, 4)


def test_the_particles_find_the_extinction_rate_with_a_spike_in_flight():
    # It solves β exp(γd) = β + ℓ − γ.
    law = sn.qsd(pair(), rng=1, precision=0.03, workers=1)
    assert law.converged
    assert abs(law.extinction_rate - 0.24318224) < 4 * law.extinction_rate_stderr < 0.02


@pytest.mark.slow
def test_the_particles_agree_with_replicates_where_fields_decay_and_delays_differ():
    delays = np.add.outer(np.arange(4), 2 * np.arange(4)) / 10 * (1 - np.eye(4))
    network = sn.Network.complete(
        4, FadingNeuron(spike_rate=4), ReliableSynapse(), weight=0.12, delay=delays
    )
    runs = sn.replicate(network, 40_000, [10, 2000], rng=1, workers=1)
    later = runs.extinction_times[runs.extinction_times > 10] - 10
    law = sn.qsd(network, rng=1, precision=0.03, workers=1)
    error = math.hypot(law.extinction_rate_stderr, 1 / later.mean() / math.sqrt(len(later)))
    assert abs(law.extinction_rate - 1 / later.mean()) < 4 * error < 0.15 * law.extinction_rate


def test_a_finite_network_is_not_silent_until_its_spike_has_arrived():
    neurons = [
        sn.Neuron(threshold=1, spike_rate=10),
        sn.Neuron(threshold=2, spike_rate=10, potential=0),
    ]
    runs = runs_in("compiled", sn.Network(neurons, ReliableSynapse(), ONE_WAY, delay=2), 5, 50)
    assert runs.extinction_times.tolist() == (runs.spikes.times + 2).tolist()


def test_a_spike_that_carries_nothing_or_has_no_target_is_not_in_flight():
    neuron = sn.Neuron(threshold=1, spike_rate=10)
    for size, synapse in [(1, ReliableSynapse()), (2, sn.Synapse(loss_rate=0, facilitated=False))]:
        runs = runs_in("compiled", sn.Network.complete(size, neuron, synapse, delay=50), 1, 99)
        assert runs.extinction_times[0] < 50


def test_silencing_the_neurons_does_not_stop_a_spike_in_flight():
    runs = sn.replicate(pair(5, ONE_WAY), 30, [99], stimuli=[(3, silence())], spikes=True, rng=1)
    assert runs.engine == "compiled"
    assert (runs.extinction_times > 5).tolist() == (runs.spikes.counts > 0).tolist()


def test_with_decay_a_life_ends_at_its_last_spike_which_an_arrival_may_bring():
    assert runs_in("compiled", fading_pair(100), 5, 100).alive[0] == 5
    deaf = runs_in("compiled", fading_pair(0), 5, 100)
    assert deaf.extinction_times.tolist() == deaf.spikes.times.tolist()


def test_a_condition_and_a_race_see_an_arrival():
    network, inhibited = fading_pair(0, weight=-1), sn.total("potential") < -0.5
    runs = runs_in("compiled", network, 5, 600, criterion=inhibited)
    assert runs.extinction_times.tolist() == (runs.spikes.times + 500).tolist()
    assert runs_in("compiled", network, 5, 100, criterion=inhibited).alive[0] == 5


@attrs.define(kw_only=True)
class Listener(sn.Neuron):
    """Its inputs are the digits of one number."""

    heard: int = 0

    def receive(self, amount):
        self.heard = 10 * self.heard + amount


def test_arrivals_at_one_instant_act_in_the_order_of_their_spikes():
    weights = np.zeros((9, 9))
    weights[:8, 8] = np.arange(1, 9)
    neurons = [sn.Neuron(threshold=1, spike_rate=1)] * 8 + [Listener(threshold=1, spike_rate=0)]
    # So long a delay rounds every arrival to one time.
    network = sn.Network(neurons, ReliableSynapse(), weights, delay=1e20)
    runs = runs_in("compiled", network, 20, 1e20, criterion="never", watch=[8])
    digits = runs.spikes.neurons.reshape(20, 8) + 1
    assert runs.values("heard").ravel().tolist() == (digits @ 10 ** np.arange(8)[::-1]).tolist()


def test_the_room_for_spikes_in_flight_grows_and_changes_nothing(monkeypatch):
    network = ring(HawkesNeuron(), 0.125, delay=1.5)
    roomy = runs_in("compiled", network, 20, 5)
    monkeypatch.setattr(field_engine, "_LEAST_ROOM", 1)
    monkeypatch.setattr(field_engine, "_ROOM_PER_NEURON", 0)
    assert runs_in("compiled", network, 20, 5).spikes == roomy.spikes
