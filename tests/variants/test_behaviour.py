"""Each variant does what its name says, by closed forms that need none of the engines."""

import math

import numpy as np
import pytest
from helpers.oracles import assert_fraction, assert_mean
from scipy import stats

import spikenet as sn
from spikenet import variants as v

#: It spikes as a Poisson process of rate 10, whatever it receives.
POISSON = sn.Neuron(threshold=0, spike_rate=10)


def test_two_leaky_neurons_pass_one_spike_back_and_forth():
    # The first spike or leak leaves one neuron active, and activity then ends with its leak.
    neuron = v.LeakyNeuron(threshold=1, spike_rate=10, leak_rate=2)
    net = sn.Network.lattice(2, neuron, v.ReliableSynapse())
    assert_mean(sn.replicate(net, 20_000, [99], rng=1).extinction_times, 1 / 24 + 1 / 2)


def test_a_refractory_neuron_adds_its_recovery_to_each_interval():
    neuron = v.RefractoryNeuron(threshold=0, spike_rate=10, recovery_rate=10)
    spikes = sn.Simulation(sn.Network([neuron], v.ReliableSynapse()), rng=2).run(400).spikes
    assert stats.kstest(np.diff(spikes.times), stats.gamma(2, scale=0.1).cdf).pvalue > 1e-3


def test_a_refractory_neuron_does_not_listen():
    neuron = v.RefractoryNeuron(threshold=2, spike_rate=10)
    neuron.reset()
    neuron.receive(1)
    assert neuron.potential == 0
    neuron.recover()
    neuron.receive(1)
    assert neuron.potential == 1


@pytest.mark.parametrize(
    ("cls", "fields", "expected"),
    [
        (v.LinearNeuron, {}, [0, 2, 4, 6, 8]),
        (v.IntensityNeuron, {"response": lambda u: u * u}, [0, 8, 32, 72, 128]),
        (v.SigmoidNeuron, {"steepness": math.log(3)}, [0, 2, 4, 6, 7.2]),
        (v.SigmoidNeuron, {"steepness": 1e6}, [0, 0, 4, 8, 8]),
    ],
)
def test_intensity_by_potential(cls, fields, expected):
    neurons = [cls(threshold=4, spike_rate=8, potential=u, **fields) for u in range(5)]
    assert [neuron.intensity() for neuron in neurons] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("synapse", "share"),
    [
        (v.ReliableSynapse(), 1),
        (v.DepressingSynapse(recovery_rate=5), 5 / 15),
        (v.GradedSynapse(loss_rate=5, levels=1), 10 / 15),
        # The level is a queue with room for 3 and a load of 2.
        (v.GradedSynapse(loss_rate=5, levels=3), 14 / 15),
    ],
)
def test_share_of_time_in_which_a_synapse_transmits(synapse, share):
    runs = sn.replicate(sn.Network([POISSON], synapse), 20_000, [5], rng=3, criterion="silent")
    assert_fraction(runs.mean(facilitated=True), share, runs.replicates)


def test_inhibition_lowers_the_potential_and_stops_at_zero():
    target = sn.Neuron(threshold=5, spike_rate=0, potential=2)
    sim = sn.Simulation(sn.Network([POISSON, target], v.InhibitorySynapse(loss_rate=0)), rng=4)
    seen = [(sim.step().amount, sim.network.neurons[1].potential) for _ in range(3)]
    assert seen == [(-1, 1), (-1, 0), (-1, 0)]


@pytest.mark.parametrize(
    ("cls", "name", "value"),
    [
        (v.LeakyNeuron, "leak_rate", -1),
        (v.LeakyNeuron, "leak_rate", math.nan),
        (v.RefractoryNeuron, "recovery_rate", math.inf),
        (v.SigmoidNeuron, "steepness", 0),
        (v.DepressingSynapse, "recovery_rate", -2),
        (v.GradedSynapse, "levels", 1.5),
        (v.GradedSynapse, "reserve", 2),
    ],
)
def test_bad_field_names_argument_and_value(cls, name, value):
    others = {"loss_rate": 1} if cls is v.GradedSynapse else {}
    others |= {"threshold": 1, "spike_rate": 1} if issubclass(cls, sn.Neuron) else {}
    with pytest.raises((ValueError, TypeError), match=f"{name}.*{value}"):
        cls(**others, **{name: value})
