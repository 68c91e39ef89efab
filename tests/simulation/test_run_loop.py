"""What the run loop promises, whichever dynamics moves the network."""

import math

import numpy as np
import pytest
from helpers import paper_network
from helpers.models import fading

import spikenet as sn
from spikenet.model import ModelError
from spikenet.simulation import HeadCountRecorder, Recorder, SpikeRecorder
from spikenet.variants import ContactNeuron, ContactSynapse, FadingNeuron

POTENTIAL = sn.total("potential")
both_dynamics = pytest.mark.parametrize(
    "network", [paper_network(12, 2, 2), fading(8)], ids=["constant rates", "thinning"]
)


def spike_times(network, until=2):
    return sn.Simulation(network, rng=1).run(until).spikes.times


@both_dynamics
def test_stimuli_act_in_their_order_and_before_an_event_at_their_time(network):
    time, seen = spike_times(network)[4], []
    sim = sn.Simulation(network, rng=1)
    for name in "ba":
        sim.schedule(time, lambda _, name=name: seen.append((name, sim.time, len(sim.spikes))))
    sim.run(2)
    assert seen == [("b", time, 4), ("a", time, 4)]


@both_dynamics
def test_head_counts_are_those_of_a_run_that_stops_at_their_times(network):
    times = np.sort([*spike_times(network)[2:5], 0.3, 1.1, 1.9])
    recorded = sn.Simulation(network, rng=1, recorders=[HeadCountRecorder(times)]).run(2)
    paused = sn.Simulation(network, rng=1)
    expected = [paused.run(time).network.count(POTENTIAL) for time in times]
    assert recorded.head_counts.count(POTENTIAL) == pytest.approx(expected)


class FailsOnce(Recorder):
    def __init__(self):
        self.held, self.happened = [], []

    def hold(self, until, network):
        self.held.append(until)
        if len(self.held) == 4:
            raise KeyError("the fourth")

    def record(self, event, network):
        self.happened.append(event.time)


@both_dynamics
def test_a_recorder_is_told_before_each_event_and_loses_none_if_it_raises(network):
    recorder = FailsOnce()
    sim = sn.Simulation(network, rng=1, recorders=[SpikeRecorder(), recorder])
    with pytest.raises(KeyError, match="fourth"):
        sim.run(2)
    assert sim.events == 3
    assert np.array_equal(sim.run(2).spikes.times, spike_times(network))
    del recorder.held[3]
    assert recorder.held == [*recorder.happened, math.nextafter(2, 3)]


def test_an_edit_that_breaks_the_counts_of_a_contact_process_is_refused_until_undone():
    network = sn.Network.lattice(6, ContactNeuron(threshold=2, spike_rate=1), ContactSynapse())
    sim = sn.Simulation(network, rng=1)
    sim.network.neurons[2].potential = 1
    with pytest.raises(ModelError, match=r"site 2 .* neighbours that are on is 2"):
        sim.run(2)
    sim.network.neurons[2].potential = 2
    assert np.array_equal(sim.run(2).spikes.times, spike_times(network))


@pytest.mark.parametrize("neuron", [sn.Neuron(threshold=3, spike_rate=10), FadingNeuron()])
def test_with_the_criterion_never_a_silent_network_is_not_extinct(neuron, tmp_path):
    network = sn.Network.complete(3, neuron, sn.Synapse(loss_rate=50))
    usual, sim = (sn.Simulation(network, rng=1, criterion=c) for c in (None, "never"))
    assert usual.run(50).extinct
    assert sim.run(50, stop_at_extinction=True).spikes == usual.spikes
    assert (sim.time, sim.extinction_time, sim.criterion) == (50, None, "never")
    with pytest.raises(ValueError, match=r"criterion='never'.*needs a time"):
        sim.run()
    sn.save(sim.trajectory, tmp_path / "run.npz")
    assert sn.load(tmp_path / "run.npz") == sim.trajectory


@pytest.mark.parametrize(
    "tool",
    [
        sn.qsd,
        sn.study,
        lambda net, **never: sn.first_passage(net, {"low": sn.count(potential=0) >= 2}, **never),
        lambda net, **never: sn.sweep(lambda size: net, {"size": [3]}, **never),
        lambda net, **never: sn.lump(net).simulate(until=1, **never),
    ],
)
def test_tools_that_look_for_an_end_refuse_the_criterion_never(tool):
    network = sn.Network.complete(3, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    with pytest.raises(ValueError, match="'never' is a criterion for simulations and replicates"):
        tool(network, criterion="never")
