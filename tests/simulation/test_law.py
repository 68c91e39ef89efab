"""The scheduler draws from the right law."""

import math

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.oracles import (
    PAPER_ROWS,
    SMALL_LIFETIME,
    SMALL_SURVIVAL,
    SMALL_TIMES,
    assert_fraction,
    assert_mean,
)
from scipy import stats

import spikenet as sn
from spikenet.model import ModelError, TooLargeError
from spikenet.simulation import HeadCountRecorder, Recorder
from spikenet.variants import LeakyNeuron, RefractoryNeuron, ReliableSynapse


def in_a(z):
    """The paper's definition of A, word for word."""
    top = len(z) - 1
    starved = any(z[i:, 1].sum() <= top - i for i in range(1, top + 1))
    return starved or z[top, 0] + z[:, 1].sum() <= top


@pytest.mark.slow
def test_exact_survival_of_the_small_network():
    net = paper_network(5, 1, 4)
    deaths = np.array([sn.Simulation(net, rng=seed).run().time for seed in range(2500)])
    assert_fraction([(deaths > t).mean() for t in SMALL_TIMES], SMALL_SURVIVAL, len(deaths))
    assert_mean(deaths, SMALL_LIFETIME)


@pytest.mark.slow
def test_smallest_row_of_the_papers_tables():
    size, threshold, _, mean, stderr = PAPER_ROWS[0]
    net = paper_network(size, threshold, 5)
    sims = (sn.Simulation(net, rng=s).run(2, stop_at_extinction=True) for s in range(1000))
    counts = [sim.network.head_counts[threshold, 1] for sim in sims if not sim.extinct]
    assert_within(np.mean(counts), mean, math.hypot(stats.sem(counts), stderr))


@pytest.mark.parametrize(("size", "threshold", "loss"), [(5, 1, 4), (12, 3, 5), (60, 4, 16)])
def test_extinction_is_the_first_entry_into_a(size, threshold, loss):
    class Entry(Recorder):
        time = None

        def record(self, event, network):
            if self.time is None and in_a(network.head_counts):
                self.time = event.time

    net = paper_network(size, threshold, loss)
    for seed in range(8):
        batched = sn.Simulation(net, rng=seed).run()
        watched = sn.Simulation(net, rng=seed, recorders=[Entry()]).run(batched.time + 1)
        assert batched.extinction_time == watched.extinction_time == watched.recorders[0].time


def test_silence_comes_with_the_last_spike():
    for seed in range(20):
        net = paper_network(8, 2, 5)
        doomed, silent = (sn.Simulation(net, rng=seed, criterion=c) for c in (None, "silent"))
        assert doomed.run().time <= silent.run().time
        assert silent.extinction_time == doomed.run(1e6).spikes.times[-1]
        assert (doomed.criterion, silent.criterion) == ("doomed", "silent")


def test_a_neuron_that_will_recover_is_not_silent():
    neuron = RefractoryNeuron(threshold=1, spike_rate=10, refractory=True)
    sim = sn.Simulation(sn.Network([neuron], ReliableSynapse()), rng=1)
    assert not sim.extinct
    assert sim.run().extinction_time == sim.spikes.times.item()


def test_doomed_is_refused_where_it_is_unknown():
    net = sn.Network.complete(3, LeakyNeuron(threshold=1, spike_rate=1), ReliableSynapse())
    with pytest.raises(ModelError, match="paper's model only"):
        sn.Simulation(net, criterion="doomed")
    with pytest.raises(ValueError, match=r"criterion .*'dead'"):
        sn.Simulation(net, criterion="dead")


def test_threshold_zero_is_a_poisson_process():
    counts = HeadCountRecorder(np.arange(2.0, 202))
    sim = sn.Simulation(paper_network(6, 0, 5), rng=1, recorders=[counts]).run(201)
    assert not sim.extinct
    assert_mean(sim.head_counts.count(facilitated=True), 6 * 10 / 15)
    spikes = sn.Simulation(paper_network(6, 0, 5), rng=1).run(100).spikes
    assert stats.kstest(np.diff(spikes.times), "expon", (0, 1 / 60)).pvalue > 1e-3
    assert stats.chisquare(np.bincount(spikes.neurons)).pvalue > 1e-3


def test_without_losses_every_spike_is_efficient():
    sim = sn.Simulation(paper_network(7, 3, 0), rng=1).run(50)
    assert sim.spikes.efficient.all()
    assert sim.network.head_counts.tolist() == [[0, 1], [0, 1], [0, 1], [0, 4]]
    assert_within(len(sim.spikes), 4 * 10 * 50, math.sqrt(2000))


@pytest.mark.parametrize("criterion", ["doomed", "silent"])
@pytest.mark.parametrize(("threshold", "loss"), [(0, 5), (2, 0)])
def test_running_an_immortal_network_to_extinction_is_refused(threshold, loss, criterion):
    with pytest.raises(ValueError, match="never dies"):
        sn.Simulation(paper_network(5, threshold, loss), criterion=criterion).run()


@pytest.mark.parametrize(
    ("size", "threshold", "spike_rate", "spikes"), [(1, 1, 10, 1), (3, 3, 10, 3), (9, 1, 0, 0)]
)
def test_extinct_from_the_start(size, threshold, spike_rate, spikes):
    sim = sn.Simulation(paper_network(size, threshold, 4, spike_rate), rng=1)
    assert sim.run().extinction_time == sim.time == 0
    assert len(sim.run(1e3).spikes) == spikes
    assert (sim.time, sim.extinction_time, sim.peek()) == (1e3, 0, math.inf)


def test_total_rate_of_zero():
    sim = sn.Simulation(paper_network(4, 1, 0, spike_rate=0))
    assert sim.step() is None
    assert (sim.run(5).time, sim.events) == (5, 0)


def test_a_rate_of_one_in_a_trillion_is_resolved():
    net = sn.Network.complete(
        400, sn.Neuron(threshold=1, spike_rate=0), sn.Synapse(loss_rate=1e-12)
    )
    assert_fraction(sn.Simulation(net, rng=1).run(1e12).events / 400, 1 - math.exp(-1), 400)


def test_a_clock_follows_a_rate_that_changes_between_two_positive_values():
    @attrs.define(kw_only=True)
    class Gated(sn.Neuron):
        open: bool = False

        def intensity(self):
            return 9.0 if self.open else 1.0

        @sn.transition(rate=lambda self: 6.0 if self.open else 2.0)
        def flip(self):
            self.open = not self.open

    net = sn.Network.complete(200, Gated(threshold=0, spike_rate=1), sn.Synapse(loss_rate=1))
    spikes = sn.Simulation(net, rng=1).run(12).spikes
    assert_mean(np.bincount(spikes.neurons[spikes.times > 2]), 10 * (9 / 4 + 3 / 4))


def test_an_edge_points_from_row_to_column_and_weighs_the_input():
    neuron = sn.Neuron(threshold=5, spike_rate=1)
    net = sn.Network.from_graph([[0, 3, 0], [0, 0, 0], [1, 0, 0]], neuron, ReliableSynapse())
    sim = sn.Simulation(net.with_state([[5, 1], [1, 1], [0, 1]]), rng=1).run()
    assert sim.network.state[:, 0].tolist() == [0, 4, 0]


@pytest.mark.parametrize("criterion", ["doomed", "silent"])
def test_a_huge_threshold_costs_nothing_unless_its_levels_are_asked_for(criterion):
    net = paper_network(50, 10**12, 5)
    assert len(sn.Simulation(net, rng=1, criterion=criterion).run().run(9).spikes) == 50
    with pytest.raises(TooLargeError, match="threshold"):
        sn.Simulation(net, recorders=[HeadCountRecorder(every=1)])
    with pytest.raises(TooLargeError, match="head counts up to a threshold"):
        _ = net.head_counts


def test_an_edit_that_changes_the_criterion_changes_the_extinction_time_with_it():
    sim = sn.Simulation(paper_network(8, 2, 5), rng=3).run(50)
    assert sim.extinction_time < sim.spikes.times[-1]
    sim.network.neurons[0].spike_rate = 3
    assert (sim.criterion, sim.extinction_time) == ("silent", sim.spikes.times[-1])
