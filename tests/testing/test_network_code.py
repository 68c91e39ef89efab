"""The code that a counterexample prints runs, and gives an equal network."""

import enum
import math
from fractions import Fraction

import attrs
import numpy as np
import pytest
from helpers.claims import claim, effort
from hypothesis import Phase, given, settings

import spikenet as sn
from spikenet import testing, variants
from spikenet.testing import CheckError, code_for, networks_like, random_agents, with_delays

NEURON, SYNAPSE = variants.LeakyNeuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=4)
GROUPS = [(30, NEURON, SYNAPSE), (0, NEURON, SYNAPSE), (9, NEURON, variants.ReliableSynapse())]
WEIGHTS = [[1, 0, 2], [1, 1, 1], [-1, 0, 0]]
SITES = variants.ContactNeuron(threshold=1, spike_rate=1), variants.ContactSynapse()
NETWORKS = {
    "complete": sn.Network.complete(1000, NEURON, SYNAPSE),
    "weight": sn.Network.complete(4, NEURON, SYNAPSE, weight=2, delay=0.5, self_edges="keep"),
    "populations": sn.Network.from_populations(GROUPS),
    "other self-weight": sn.Network.from_graph(1 + np.eye(3), NEURON, SYNAPSE, self_edges="keep"),
    "blocks": sn.Network.from_populations(GROUPS, weights=WEIGHTS, self_edges="keep"),
    "late blocks": sn.Network.from_populations(GROUPS, weights=WEIGHTS, delay=np.abs(WEIGHTS)),
    "lattice": sn.Network.lattice((4, 5), NEURON, SYNAPSE, delay=0.1),
    "late edges": sn.Network.complete(
        13, NEURON, SYNAPSE, delay=np.arange(169).reshape(13, 13) % 2
    ),
    "contact": sn.Network.lattice(4, *SITES),
}


def rebuilt(code, **names):
    exec(code, names)
    return names["network"]


def assert_rebuilds(network):
    again = rebuilt(code_for(network))
    assert again == network
    assert np.array_equal(again.populations, network.populations)


@pytest.mark.parametrize("name", NETWORKS)
def test_each_kind_of_network_is_rebuilt(name):
    assert_rebuilds(NETWORKS[name])


@pytest.mark.parametrize("name", NETWORKS)
def test_networks_like_another_keep_its_kind_of_graph_and_are_rebuilt(name):
    original = NETWORKS[name].graph

    @claim(networks_like(NETWORKS[name]), examples=12)
    def check(network):
        assert type(network.graph) is type(original)
        assert np.array_equal(network.graph.block_weights, original.block_weights)
        assert np.array_equal(network.graph.block_delays, original.block_delays)
        assert_rebuilds(network)

    check()


def test_networks_like_blocks_keep_each_kind_of_cell_in_its_block():
    @claim(networks_like(NETWORKS["blocks"]), examples=20)
    def check(network):
        blocks = [0 if type(synapse) is sn.Synapse else 2 for synapse in network.synapses]
        assert network.populations.tolist() == blocks

    check()


ANY = testing.paper_networks() | testing.networks() | testing.decaying_networks()


@claim(ANY | with_delays(ANY), examples=60)
def test_whatever_a_strategy_draws_is_rebuilt(network):
    assert_rebuilds(network)


@claim(testing.networks(), examples=10)
def test_a_drawn_class_is_made_again_from_its_seed(network):
    code = code_for(network)
    random_agents._CLASSES.clear()
    again = rebuilt(code)
    for old, new in zip(
        [*network.neurons, *network.synapses], [*again.neurons, *again.synapses], strict=True
    ):
        assert (type(old).__doc__, repr(old)) == (type(new).__doc__, repr(new))


@pytest.mark.parametrize(
    "strategy",
    [
        testing.paper_networks(),
        testing.networks("blocks", paper=True),
        testing.decaying_networks(),
        with_delays(networks_like(NETWORKS["blocks"])),
    ],
    ids=["paper", "random", "decaying", "delayed blocks"],
)
def test_a_failed_property_prints_code_for_its_counterexample(strategy):
    seen = []

    @settings(effort(20), phases=[Phase.generate])
    @given(strategy)
    def always_fails(network):
        seen.append(network)
        raise AssertionError

    with pytest.raises(AssertionError) as caught:
        always_fails()
    notes = [note for note in caught.value.__notes__ if note.startswith("# The")]
    assert rebuilt("\n".join(notes)) == seen[-1]


def test_a_check_error_prints_code_unless_it_is_very_long():
    error = CheckError("events", "a problem", NETWORKS["late blocks"])
    assert rebuilt(str(error).partition("This code rebuilds it:")[2]) == error.network
    large = CheckError("events", "a problem", sn.Network.lattice((30, 30), NEURON, SYNAPSE))
    assert str(large).endswith("code_for(error.network) gives code that rebuilds it.")


def test_odd_values_and_what_cannot_be_imported():
    Mood = enum.Enum("Mood", "CALM WILD")

    @attrs.define(kw_only=True)
    class Odd(sn.Neuron):
        things: tuple = ()
        spikes: int = attrs.field(default=0, init=False)

    def double(u):
        return 2 * u

    things = (Mood.WILD, -math.inf, Fraction(1, 3), ("a",), frozenset([2]), math.exp, double)
    network = sn.Network.complete(2, Odd(threshold=1, spike_rate=1, things=things), SYNAPSE)
    network.neurons[1].spikes = 7
    code = code_for(network)
    assert all(f"# Define {name} first" in code for name in ("Odd", "Mood", "double"))
    assert rebuilt(code, Odd=Odd, Mood=Mood, double=double) == network
