"""Spikes in flight in a `Simulation`, with constant rates and with decay."""

import math
import pickle
import warnings

import attrs
import numpy as np
import pytest
from helpers.models import ring
from scipy import stats

import spikenet as sn
from spikenet.simulation import HeadCountRecorder, SpikeRecorder, StateRecorder, assign, silence
from spikenet.testing import check_model
from spikenet.variants import FadingNeuron, HawkesNeuron, LeakyNeuron, ReliableSynapse

ONE_WAY = [[0, 1], [0, 0]]


def pair(delay=0.3, graph=((0, 1), (1, 0))):
    neurons = [LeakyNeuron(threshold=1, spike_rate=10, leak_rate=1, potential=u) for u in (1, 0)]
    return sn.Network(neurons, ReliableSynapse(), graph, delay=delay)


def fading_pair(delay, spike_rate):
    """The first neuron all but surely spikes once, and soon. Only its spike can wake the other."""
    neurons = [FadingNeuron(spike_rate=100), FadingNeuron(potential=0, spike_rate=spike_rate)]
    return sn.Network(neurons, ReliableSynapse(), ONE_WAY, delay=delay)


@pytest.mark.parametrize("network", [pair(50, ONE_WAY), fading_pair(50, 0)])
def test_a_new_run_warns_that_it_loses_the_spikes_in_flight(network):
    sim = sn.Simulation(network, rng=1, criterion="never").run(10)
    earlier = sim.network.copy()
    assert sim.in_flight
    with pytest.warns(sn.model.SpikenetWarning, match="in flight"):
        sn.replicate(sim.network, 1, [1], workers=1)
    with warnings.catch_warnings(action="error"):
        sn.Simulation(sim.run(100).network)
    with pytest.warns(sn.model.SpikenetWarning, match="in flight"):
        sn.Simulation(earlier)


def test_the_lifetime_with_a_spike_in_flight():
    with pytest.warns(sn.model.SpikenetWarning, match="scheduler"):
        runs = sn.replicate(pair(), 400, [200], rng=1, workers=1, stimuli=[(0, len)])
    # The mean is (1 + βd) / ℓ.
    assert abs(runs.extinction_times.mean() - 4) < 4 * stats.sem(runs.extinction_times)


def test_the_spike_count_of_a_hawkes_ring_with_a_delay():
    plain = ring(20, HawkesNeuron())
    weights = np.zeros((20, 20))
    weights[plain.graph.sources, plain.graph.targets] = 0.125
    network = sn.Network.from_graph(weights, HawkesNeuron(), ReliableSynapse(), delay=1.5)
    counts = [len(sn.Simulation(network, rng=seed).run(10).spikes) for seed in range(25)]
    # Without the delay it is 360.27, which is about eight standard errors away.
    assert abs(np.mean(counts) - 307.60622) < 4 * stats.sem(counts)


def test_a_network_is_not_silent_until_its_spike_has_arrived():
    deaf = sn.Neuron(threshold=2, spike_rate=10, potential=0)
    neurons = [sn.Neuron(threshold=1, spike_rate=10), deaf]
    sim = sn.Simulation(sn.Network(neurons, ReliableSynapse(), ONE_WAY, delay=2), rng=1)
    spike = sim.step()
    assert (sim.extinct, sim.in_flight, sim.peek()) == (False, 1, spike.time + 2)
    assert sim.network.neurons[1].potential == 0
    arrival = sim.step()
    assert attrs.astuple(arrival) == (spike.time + 2, "arrival", 0, 1, (1,))
    assert (sim.extinction_time, sim.network.neurons[1].potential) == (spike.time + 2, 1)
    assert sim.step() is None


def test_a_spike_that_carries_nothing_or_has_no_target_is_not_in_flight():
    neuron = sn.Neuron(threshold=1, spike_rate=10)
    for size, synapse in [(1, ReliableSynapse()), (2, sn.Synapse(loss_rate=0, facilitated=False))]:
        sim = sn.Simulation(sn.Network.complete(size, neuron, synapse, delay=50), rng=1).run()
        assert sim.extinction_time == sim.spikes.times[-1]


def test_silencing_the_neurons_does_not_stop_a_spike_in_flight():
    sim = sn.Simulation(pair(5, ONE_WAY), rng=1, stimuli=[(3, silence())]).run(4)
    assert len(sim.spikes) == 1
    assert not sim.extinct
    assert sim.run().extinction_time > 5


@attrs.define(kw_only=True)
class Strong(ReliableSynapse):
    strength: float = 2.0

    def transmit(self):
        return self.strength


def test_the_amount_is_fixed_at_the_spike_and_decays_from_the_arrival():
    network = fading_pair(3, spike_rate=0)
    network.synapses[0] = Strong()
    sim = sn.Simulation(network, rng=1, recorders=[SpikeRecorder(), StateRecorder([1])])
    sim.schedule(2, assign([0], strength=7.0))
    (sent,) = sim.run(5).spikes.times
    assert sim.states.times.tolist() == [0, 2, sent + 3]
    assert sim.states.at(sent + 2.99, "potential") == 0
    assert sim.network.neurons[1].potential == pytest.approx(2 * math.exp(sent + 3 - 5))


@attrs.define(kw_only=True)
class Listener(sn.Neuron):
    heard: tuple = ()

    def receive(self, amount):
        self.heard += (amount,)


def test_arrivals_at_one_instant_act_in_the_order_of_their_spikes():
    # So long a delay rounds every arrival to one time.
    sender = sn.Neuron(threshold=1, spike_rate=1)
    weights = np.zeros((6, 6))
    weights[:5, 5] = np.arange(1, 6)
    neurons = [sender] * 5 + [Listener(threshold=1, spike_rate=0)]
    sim = sn.Simulation(sn.Network(neurons, ReliableSynapse(), weights, delay=1e20), rng=3).run()
    assert sim.extinction_time == 1e20
    in_order_of_spikes = tuple(sim.spikes.neurons + 1)
    assert sim.network.neurons[5].heard == in_order_of_spikes != (1, 2, 3, 4, 5)


def test_with_decay_the_look_ahead_sees_arrivals_and_a_life_ends_at_its_last_spike():
    # The delay is far longer than the time in which the fields come to rest.
    woken = sn.Simulation(fading_pair(500, spike_rate=100), rng=1).run(100)
    assert not woken.extinct
    assert woken.run().extinction_time == woken.spikes.times[1] > 500
    deaf = sn.Simulation(fading_pair(500, spike_rate=0), rng=1).run()
    assert deaf.extinction_time == deaf.spikes.times[0] == deaf.time


class Flickering(ReliableSynapse):
    @sn.transition(rate=1.0)
    def flicker(self):
        self.facilitated = not self.facilitated


def test_the_look_ahead_waits_for_an_arrival_through_many_other_events():
    network = fading_pair(500, spike_rate=100)
    network.synapses[1] = Flickering()
    assert sn.Simulation(network, rng=1).run().extinction_time > 500


def test_a_condition_sees_an_arrival():
    network = fading_pair(500, spike_rate=0)
    sim = sn.Simulation(network, rng=1, criterion=sn.total("potential") < -0.5)
    assert sim.run().extinction_time == sim.spikes.times[0]
    inhibited = sn.Network(network.neurons, network.synapses, -np.array(ONE_WAY), delay=500)
    sim = sn.Simulation(inhibited, rng=1, criterion=sn.total("potential") < -0.5)
    assert sim.run().extinction_time == sim.spikes.times[0] + 500


@pytest.mark.parametrize("neuron", [sn.Neuron(threshold=2, spike_rate=10), FadingNeuron()])
@pytest.mark.parametrize("delay", [[[0.2, 0], [0.05, 0.4]], np.arange(36).reshape(6, 6) / 50])
def test_recorders_and_pauses_show_each_arrival_and_change_no_path(neuron, delay):
    groups = [(3, neuron, ReliableSynapse())] * 2
    network = sn.Network.from_populations(groups, delay=delay, self_edges="keep")
    whole = sn.Simulation(network, rng=2, recorders=[SpikeRecorder(), StateRecorder()]).run(2)
    sim = sn.Simulation(network, rng=2, recorders=[SpikeRecorder(), HeadCountRecorder(every=0.1)])
    for time in np.arange(1, 21) / 10:
        sim = pickle.loads(pickle.dumps(sim.run(time))) if time == 1 else sim.run(time)
        assert whole.states.at(time) == pytest.approx(sim.network.state)
        assert sim.head_counts.count(sn.total("potential"))[-1] == pytest.approx(
            sim.network.state[:, 0].sum()
        )
    assert sim.spikes == whole.spikes
    assert sim.events > len(sim.spikes) > 3


def test_check_model_runs_its_small_networks_with_the_delays(monkeypatch):
    report = check_model(pair(), examples=3)
    assert {"events", "replay", "clocks", "compiled hooks"} <= report.passed.keys()
    assert "has delays" in report.skipped["generator"]
    monkeypatch.setattr(sn.simulation.in_flight.SpikesInFlight, "send", lambda *_: None)
    with pytest.raises(sn.testing.CheckError, match=r"(?s)(in flight|is due).*delays \[0\.3"):
        check_model(pair(), examples=3)
