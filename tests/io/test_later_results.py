"""What format 1 cannot hold is saved in format 2, and all else still in format 1."""

import json

import numpy as np
import pytest
from helpers import paper_network
from helpers.models import BACKGROUND, FLOOR, KICKED, READY, contact_process, ferrari

import spikenet as sn
from spikenet.cli import main
from spikenet.simulation import drive, excite
from spikenet.variants import InhibitorySynapse, UnreliableSynapse

NEURON, SYNAPSE = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
GROUPS = [(3, NEURON, SYNAPSE), (1, NEURON, InhibitorySynapse(loss_rate=4))]
BLOCKS = sn.Network.from_populations(GROUPS, weights=[[1, 2], [1, 0]])
QUICK = {"rng": 1, "effort": 0.003, "precision": 1}


class Deaf(sn.Neuron):
    def receive(self, amount):
        super().receive(amount * sn.chance(0.7))


RESULTS = {
    "populations": (1, lambda: sn.replicate(sn.Network.from_populations(GROUPS), 9, [0, 1], rng=1)),
    "release": (1, lambda: sn.qsd(sn.Network.complete(4, NEURON, UnreliableSynapse(loss_rate=4)))),
    "reached": (1, lambda: sn.qsd(contact_process(20))),
    "unranked": (2, lambda: sn.qsd(contact_process(60))),
    "hearing": (
        2,
        lambda: sn.qsd(sn.Network.complete(4, Deaf(threshold=1, spike_rate=10), SYNAPSE)),
    ),
    "line": (2, lambda: sn.qsd(ferrari(3))),
    "self-edges": (2, lambda: sn.qsd(sn.Network.complete(3, NEURON, SYNAPSE, self_edges="keep"))),
    # A study holds a mean field, which needs format 3 unless the model is the paper's.
    "blocks": (3, lambda: sn.study(BLOCKS, replicates=50, **QUICK)),
    "floor": (3, lambda: sn.study(BACKGROUND, criterion=FLOOR, replicates=50, **QUICK)),
    "stimuli": (
        2,
        lambda: sn.replicate(KICKED, 9, [1], stimuli=[drive(rate=1), (0.5, excite(0))], rng=1),
    ),
    "race": (2, lambda: sn.first_passage(KICKED, {"lit": READY >= 6})),
    "end": (2, lambda: sn.qsd(paper_network(5, 1, 4)).before_extinction([0, 1])),
    "sweep": (
        2,
        lambda: sn.sweep(paper_network, {"size": [1, 5], "threshold": [1], "loss_rate": [0, 4]}),
    ),
}


@pytest.mark.parametrize(("version", "make"), RESULTS.values(), ids=RESULTS)
def test_a_result_comes_back_whole_from_the_oldest_format_that_holds_it(version, make, tmp_path):
    sn.save(result := make(), path := tmp_path / "result.npz")
    loaded = sn.load(path)
    assert loaded == result
    with np.load(path) as file:
        assert json.loads(file["metadata"].item())["format_version"] == version
    if law := getattr(loaded, "exact", loaded if hasattr(loaded, "residual") else None):
        original = getattr(result, "exact", result)
        assert law.mean_extinction_time() == pytest.approx(original.mean_extinction_time())
        assert law.mean(population=0) == original.mean(population=0)
    assert main(["show", str(path), "--json", "--csv", str(tmp_path / "table.csv")]) == 0
    assert sn.plot.sheet(loaded).axes
