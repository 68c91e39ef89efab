"""Axes to draw on, and small results to draw."""

import pytest
from helpers import paper_network
from matplotlib.figure import Figure

import spikenet as sn
from spikenet.simulation import HeadCountRecorder, SpikeRecorder, StateRecorder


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
