"""Models with clocks and coupled fields, which several test folders share."""

import math

import attrs
import networkx as nx
import numpy as np
from scipy import sparse

import spikenet as sn
from spikenet.variants import ReliableSynapse


@attrs.define(kw_only=True)
class DeadTime(sn.Neuron):
    """It spikes at a constant rate, but not within a dead time of its last spike."""

    dead_time: float = 0.05
    age: float = sn.clock(1.0)

    def intensity(self):
        return self.spike_rate if self.age >= self.dead_time else 0.0

    def receive(self, amount):
        pass

    def reset(self):
        self.age = 0.0


@attrs.define(kw_only=True)
class Filtered(sn.Neuron):
    """A Hawkes neuron whose inputs pass through a current, and whose base rate may be a wave."""

    current_rate: float = 2.0
    base_rate: float = 1.0
    wave: float = 0.0
    time: float = sn.clock()
    current: float = sn.decaying(0.0, rate=lambda self: self.current_rate)
    potential: float = sn.decaying(0.0, rate=1.0, toward=lambda self: self.current)

    def intensity(self):
        return self.base_rate + self.wave * math.sin(2 * self.time) + self.potential

    def receive(self, amount):
        self.current += amount

    def reset(self):
        pass


@attrs.define(kw_only=True)
class Escape(sn.Neuron):
    """The integrate-and-fire neuron with escape noise of `benchmarks/escape.c`."""

    age: float = sn.clock(1.0)
    current: float = sn.decaying(0.0, rate=200.0)
    potential: float = sn.decaying(10.0, rate=50.0, toward=lambda self: 16.0 + self.current)

    def intensity(self):
        return 10 * math.exp((self.potential - 15) / 2) if self.age >= 0.002 else 0.0

    def receive(self, amount):
        self.current += amount

    def reset(self):
        self.potential = self.age = 0.0


def escape_network(size, targets, delay):
    """Return the network of `benchmarks/escape.c`, in which every fifth neuron inhibits."""
    sources = np.repeat(np.arange(size), targets)
    reached = (sources + 1 + 49 * np.tile(np.arange(targets), size)) % size
    weights = sparse.csr_array((np.where(sources % 5, 2, -9), (sources, reached)), (size, size))
    return sn.Network.from_graph(
        weights, Escape(), ReliableSynapse(), delay=delay, self_edges="keep"
    )


def ring(neuron, weight, delay=None):
    """Return a ring of 20 in which each neuron reaches its four nearest."""
    weights = weight * nx.to_numpy_array(nx.circulant_graph(20, [1, 2]))
    return sn.Network.from_graph(weights, neuron, ReliableSynapse(), delay=delay)


def alone(neuron):
    return sn.Network.complete(1, neuron, ReliableSynapse())


def runs_in(engine, network, replicates, until, **options):
    """Return an ensemble with its spikes. A stimulus that is a function needs the scheduler."""
    stimuli = [(0, len)] if engine == "scheduler" else []
    runs = sn.replicate(
        network, replicates, [until], spikes=True, stimuli=stimuli, rng=1, workers=1, **options
    )
    assert runs.engine == engine
    return runs


def spike_counts(runs):
    return np.bincount(runs.spikes.replicates, minlength=runs.replicates)
