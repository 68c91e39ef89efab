"""Axes to draw on, and small results to draw."""

import attrs
import numpy as np
import pytest
from helpers import paper_network
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import HeadCountRecorder, SpikeRecorder, StateRecorder
from spikenet.variants import ReliableSynapse


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture(scope="session")
def record():
    """Give a function that runs a network with every recorder."""

    def run(network, until=2.0, **options):
        recorders = [SpikeRecorder(), StateRecorder(), HeadCountRecorder(every=until / 20)]
        return sn.Simulation(network, rng=1, recorders=recorders, **options).run(until)

    return run


@pytest.fixture(scope="session")
def run(record):
    """Give a run of 20 neurons with θ = 2, which is alive at its end."""
    sim = record(paper_network(20, 2, 4))
    assert not sim.extinct
    return sim.trajectory


@pytest.fixture(scope="session")
def small():
    return paper_network(5, 1, 4)


@pytest.fixture(scope="session")
def runs(small):
    return sn.replicate(small, 20_000, [0, 0.5, 1, 2], rng=1, workers=1, keep_states=True)


@pytest.fixture(scope="session")
def law(small):
    return sn.qsd(small, "exact")


@attrs.define(kw_only=True)
class Tiring(sn.Neuron):
    tired: bool = False

    def reset(self):
        self.potential, self.tired = 0, True

    @sn.transition(rate=lambda self: 8.0 if self.tired else 0.0)
    def rest(self):
        self.tired = False


@pytest.fixture(scope="session")
def two():
    """Give two labelled populations whose spikes are all efficient. The first has a field more."""
    first = 4, Tiring(threshold=1, spike_rate=10), ReliableSynapse()
    second = 3, sn.Neuron(threshold=2, spike_rate=10), ReliableSynapse()
    return sn.Network.from_populations([first, second], nodes=["a", "b", "c", "d", "x", "y", "$z$"])


@pytest.fixture(scope="session")
def replay():
    """Give a function that stops the run of `record` at some times, and reads the agents."""

    def values(network, field, times):
        sim, rows = sn.Simulation(network, rng=1, recorders=[]), []
        for time in times:
            now = sim.run(time).network
            cells = zip(now.neurons, now.synapses, strict=True)
            rows.append([getattr(a, field, getattr(b, field, np.nan)) for a, b in cells])
        return np.array(rows, dtype=float)

    return values
