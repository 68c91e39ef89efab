"""An analysis answers each question once, and a public call makes only one table."""

import attrs
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.analysis import Analysis, expressions
from spikenet.lumping.tables import derive_table
from spikenet.model import NotLumpableError
from spikenet.variants import LeakyNeuron

pytestmark = pytest.mark.filterwarnings("ignore::spikenet.support.errors.SpikenetWarning")


@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    spikes: int = 0

    def reset(self):
        self.potential = 0
        self.spikes += 1


@attrs.define(kw_only=True)
class Remembering(sn.Neuron):
    history: str = ""

    def reset(self):
        self.potential = 0
        self.history += "|"


def complete(kind):
    return sn.Network.complete(4, kind(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))


def calls_of(monkeypatch, module, name):
    """Return a list that grows by one item at each call of a function."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or function(*args))
    return calls


@pytest.fixture
def walks(monkeypatch):
    return calls_of(monkeypatch, derive_table, "CellWalk")


@pytest.mark.parametrize(
    "network",
    [
        paper_network(5, 1, 4),
        complete(LeakyNeuron),
        sn.Network.lattice(3, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)),
    ],
)
def test_a_study_derives_its_table_once(network, walks):
    found = sn.study(network, rng=1, effort=0.001, replicates=20, until=1, workers=1)
    assert found.exact
    assert found.particles
    assert found.ensemble
    assert len(walks) == 1


@pytest.mark.slow
def test_a_study_without_a_table_searches_once_and_traces_once(walks, monkeypatch):
    traces = calls_of(monkeypatch, expressions, "trace_cells")
    options = {"effort": 0.004, "replicates": 20, "until": 1, "workers": 1, "max_cells": 50}
    found = sn.study(complete(Counting), rng=1, **options)
    assert found.particles
    assert found.ensemble.engine == "compiled"
    assert (len(walks), len(traces)) == (1, 1)


def test_a_simulation_derives_no_table(walks):
    assert sn.Simulation(complete(LeakyNeuron), rng=1).run().extinct
    assert not walks


def test_each_engine_says_why_it_refuses(walks):
    assert Analysis(complete(LeakyNeuron)).refusal("table") is None
    counting, remembering = (Analysis(complete(kind), 50) for kind in (Counting, Remembering))
    assert "Counting.spikes" in counting.refusal("table")
    assert counting.refusal("compiled") is None
    assert "Remembering" in remembering.refusal("compiled")
    with pytest.raises(NotLumpableError, match="no finite table"):
        counting.chain(100)
    assert len(walks) == 2
