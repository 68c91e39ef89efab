"""`replicate` for subclasses and graphs that have a finite table."""

import math

import attrs
import networkx as nx
import numpy as np
import pytest
from helpers import paper_network
from helpers.oracles import Exact, assert_fraction
from scipy import stats

import spikenet as sn
from spikenet.variants import InhibitorySynapse, LeakyNeuron, LinearNeuron, ReliableSynapse

NEURON, SYNAPSE = sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=3)
TIMES = [0.05, 0.3, 0.8]
COUNTS = {"potential": 0}, {"potential": 2, "facilitated": True}, {"facilitated": False}


class Restless(sn.Neuron):
    def intensity(self):
        return self.spike_rate * (self.potential >= 1)


class Eager(sn.Neuron):
    def receive(self, amount):
        super().receive(2 * amount)


class SoftReset(sn.Neuron):
    def reset(self):
        self.potential -= 1


class Forgetful(sn.Synapse):
    def transmit(self):
        return int(self.facilitated)


class Slipping(sn.Synapse):
    @sn.transition(rate=lambda self: 5.0 * (not self.facilitated))
    def regain(self):
        self.facilitated = True


@pytest.mark.parametrize("cls", [Restless, Eager, SoftReset, LeakyNeuron, Forgetful, Slipping])
def test_a_subclass_gets_its_own_law_and_never_the_stock_kernel(cls):
    neuron = cls(threshold=2, spike_rate=10) if issubclass(cls, sn.Neuron) else NEURON
    net = sn.Network.complete(6, neuron, cls(loss_rate=3) if neuron is NEURON else SYNAPSE)
    runs = sn.replicate(net, 30_000, TIMES, rng=1)
    assert (runs.engine, runs.criterion, runs.parameters) == ("table", "silent", None)
    Exact.lumped(net, TIMES).assert_ensemble(runs, *COUNTS)
    with pytest.raises(AssertionError):
        Exact.lumped(paper_network(6, 2, 3), TIMES, "silent").assert_ensemble(runs, *COUNTS)


def test_a_subclass_that_behaves_as_the_papers_gets_its_kernel():
    idle = LeakyNeuron(threshold=2, spike_rate=10, leak_rate=0)
    runs = sn.replicate(sn.Network.complete(6, idle, SYNAPSE), 100, TIMES, rng=1)
    stock = sn.replicate(paper_network(6, 2, 3), 100, TIMES, rng=1)
    assert runs.engine == "paper"
    assert np.array_equal(runs.extinction_times, stock.extinction_times)


WEIGHTED = np.array([[0, 2, 1, 0], [0, 0, 2, -1], [1, 0, 0, 2], [2, 1, 0, 0]])
GRAPHS = {
    "weighted": sn.Network.from_graph(WEIGHTED, NEURON, SYNAPSE),
    "ring": sn.Network.from_graph(2 * np.roll(np.eye(4), 1, axis=1), NEURON, SYNAPSE),
    "no edges": sn.Network.from_graph(np.zeros((3, 3)), NEURON, SYNAPSE),
    "complete of weight 2": sn.Network.from_graph(2 - 2 * np.eye(3), NEURON, SYNAPSE),
    "all different": sn.Network.from_graph(
        nx.path_graph(4),
        [LeakyNeuron(threshold=2, spike_rate=4 + 3 * i, leak_rate=0.3 + i) for i in range(4)],
        [SYNAPSE, InhibitorySynapse(loss_rate=1), sn.Synapse(loss_rate=0.7), ReliableSynapse()],
    ),
}


@pytest.mark.parametrize("net", GRAPHS.values(), ids=GRAPHS)
def test_a_graph_has_the_law_of_its_chain_of_neurons(net):
    runs = sn.replicate(net, 50_000, TIMES[:2], rng=2)
    assert runs.engine == "table"
    Exact.by_neuron(net, TIMES[:2]).assert_ensemble(runs, *COUNTS)


def test_the_scheduler_has_that_law_too():
    net = GRAPHS["weighted"]
    Exact.by_neuron(net, TIMES).assert_scheduler(net, 600, *COUNTS)


def test_an_edge_points_from_row_to_column():
    neuron = sn.Neuron(threshold=1, spike_rate=10)
    chain = sn.Network.from_graph(np.eye(3, k=1), neuron, ReliableSynapse())
    for first, spikes in [(0, 3), (2, 1)]:
        net = chain.with_state([[i == first, 1] for i in range(3)])
        deaths = sn.replicate(net, 5000, [50], rng=3).extinction_times
        assert stats.kstest(deaths, stats.gamma(spikes, scale=0.1).cdf).pvalue > 1e-3


def test_many_different_rates_on_the_complete_graph():
    net = sn.Network.complete(3, LinearNeuron(threshold=9, spike_rate=10), SYNAPSE)
    runs = sn.replicate(net, 50_000, TIMES, rng=4)
    Exact.lumped(net, TIMES).assert_ensemble(runs, {"potential": 1}, {"facilitated": True})


def test_a_lattice_of_100_000_neurons():
    # Below a threshold of 9, four neighbours cannot make a neuron spike twice.
    neuron = sn.Neuron(threshold=9, spike_rate=10)
    net = sn.Network.lattice((250, 400), neuron, ReliableSynapse(), periodic=True)
    runs = sn.replicate(net, 4, [0.1, 5], rng=5)
    waiting = math.exp(-1)
    assert (runs.engine, runs.alive.tolist()) == ("table", [4, 0])
    assert_fraction(runs.mean(potential=9)[0] / 1e5, waiting, 400_000)
    # Level 4 needs a spike before all four neighbours'. Such sites are never next to each other,
    # and each bears on 12 others at most, so the variance is at most 13 times the binomial one.
    assert_fraction(runs.mean(potential=4)[0] / 1e5, (1 - waiting) ** 5 / 5, 400_000 // 13)


def test_a_neuron_that_will_wake_by_itself_is_not_silent():
    @attrs.define(kw_only=True)
    class Fuse(sn.Neuron):
        lit: bool = True

        @sn.transition(rate=lambda self: 2.0 * self.lit)
        def burn(self):
            self.lit, self.potential = False, self.threshold

    net = sn.Network([Fuse(threshold=1, spike_rate=2, potential=0)], ReliableSynapse())
    deaths = sn.replicate(net, 5000, [99], rng=6).extinction_times
    assert stats.kstest(deaths, stats.gamma(2, scale=0.5).cdf).pvalue > 1e-3
