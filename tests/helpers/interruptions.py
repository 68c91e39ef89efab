"""What the tests of checkpoints and executors share."""

from concurrent.futures import Future

import attrs
import numpy as np
import pytest

import spikenet as sn
from helpers import paper_network
from spikenet.kernels.lanes import step_table
from spikenet.support.npz_archive import read_archive

NET, TIMES, COUNT = paper_network(5, 1, 4), [0, 0.2, 0.6], 60
ENGINES = ["paper", "table", "compiled", "scheduler"]


@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    """It has endless states, and so runs from its compiled hooks."""

    count: int = 0

    def reset(self):
        super().reset()
        self.count += 1


class Listing(Counting):
    """Its hook does not compile either."""

    def reset(self):
        sn.Neuron.reset(self)
        self.count = len([*range(self.count), None])


def network(engine, threshold=1):
    kinds = {"paper": sn.Neuron, "table": sn.variants.LeakyNeuron}
    kind = (kinds | {"compiled": Counting, "scheduler": Listing})[engine]
    return sn.Network.complete(5, kind(threshold=threshold, spike_rate=10), sn.Synapse(loss_rate=4))


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    """Give up early on the table of an endless model, which else takes a second for each call."""
    monkeypatch.setitem(sn.replicate.__kwdefaults__, "max_cells", 300)
    # A chunk fills the lanes, so few of them let a small run have many chunks.
    monkeypatch.setattr(step_table, "lanes_for", lambda size: 2)


def finished(path):
    return read_archive(path)[1]["deaths"] if path.exists() else []


class Inline:
    """An executor that notes the replicates that it runs, and breaks after so many chunks."""

    def __init__(self, chunks=np.inf, before=lambda: None):
        self.left, self.before, self.replicates = chunks, before, 0

    def submit(self, function, *arguments):
        if not self.left:
            raise ConnectionError("the executor broke")
        self.before()
        future, outcome = Future(), function(*arguments)
        self.left -= 1
        self.replicates += outcome[0].count if isinstance(outcome, tuple) else 0
        future.set_result(outcome)
        return future


def run(net=NET, replicates=COUNT, times=TIMES, **options):
    return sn.replicate(net, replicates, times, **{"keep_states": True, "workers": 1} | options)


def assert_resumes(path, net, seed, **options):
    done, executor = finished(path), Inline()
    resumed = run(net, rng=seed, checkpoint=path, executor=executor, **options)
    assert 0 < executor.replicates == COUNT - len(done) < COUNT
    assert seed in (None, resumed.seed)
    assert resumed == run(net, rng=resumed.seed, **options)
    return resumed
