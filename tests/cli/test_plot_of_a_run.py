"""`simulate` records what its figure needs, for any model."""

import pytest

import spikenet as sn
from spikenet.cli import main

NETWORKS = """
import spikenet as sn
from spikenet.variants import HawkesNeuron, ReliableSynapse
neuron, synapse = sn.Neuron(threshold=1, spike_rate=10), ReliableSynapse()
lattice = sn.Network.lattice((3, 4), neuron, synapse)
two = sn.Network.from_populations([(40, neuron, synapse), (4, neuron, synapse)])
decaying = sn.Network.complete(2, HawkesNeuron(), synapse, weight=0.1)
"""


@pytest.mark.parametrize(
    ("name", "neurons", "counted"),
    [
        ("lattice", list(range(12)), True),
        ("two", [0, 13, 26, 39, 40, 41, 42, 43], True),
        ("decaying", [0, 1], False),
    ],
)
def test_the_recorded_neurons_and_head_counts(tmp_path, name, neurons, counted):
    (tmp_path / "networks.py").write_text(NETWORKS)
    flags = ["--network", f"{tmp_path / 'networks.py'}:{name}", "--save", str(tmp_path / "run.npz")]
    assert main(["simulate", "--until", "0.1", "--seed", "1", *flags]) == 0
    run = sn.load(tmp_path / "run.npz")
    assert run.states.recorded.tolist() == neurons
    assert (run.head_counts is not None) == counted
