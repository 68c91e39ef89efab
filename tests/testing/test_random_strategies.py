"""The strategies for random subclasses keep their bounds, and reach every kind of model."""

import numpy as np
import pytest
from helpers.brute_force import Agent, Chain, outcomes, rates
from hypothesis import Phase, find, given, settings

import spikenet as sn
from spikenet.testing import blueprints, networks, neurons, synapses

FIXED = settings(max_examples=8, derandomize=True, deadline=None, database=None)
# As few as the property tests draw, so that each kind is common and not merely possible.
SEARCH = settings(FIXED, max_examples=40, phases=[Phase.generate])


def edges(blueprint):
    weights = np.array(blueprint.weights)
    return set(weights[~np.eye(len(weights), dtype=bool)].tolist())


def wakes(neuron):
    agent = Agent.of(neuron)
    after = [
        outcome[1] for kind in rates(agent).keys() - {"spike"} for outcome in outcomes(agent, kind)
    ]
    return not neuron.intensity() and any(other.real().intensity() for other in after)


def inhibits(synapse):
    return any(outcome[2] < 0 for outcome in outcomes(Agent.of(synapse), "transmit"))


GRAPHS = {
    "complete": lambda weights: weights == {1},
    "uniform": lambda weights: len(weights) == 1 and not weights & {0, 1},
    "irregular": lambda weights: len(weights) > 1,
}
KINDS = {
    "a negative weight": (blueprints("irregular"), lambda b: min(edges(b)) < 0),
    "a missing edge": (blueprints("irregular"), lambda b: 0 in edges(b)),
    "one negative weight": (blueprints("uniform"), lambda b: max(edges(b)) < 0),
    "over a dozen rates": (blueprints(max_size=3), lambda b: Chain(b).distinct_rates() > 12),
    "three populations": (blueprints(), lambda b: len(set(map(type, b.neurons))) == 3),
    "a network that can fall silent": (blueprints(), lambda b: Chain(b).silent().any()),
    "one that cannot": (blueprints(), lambda b: not Chain(b).silent().any()),
    "five neurons": (networks(), lambda network: network.size == 5),
    "a neuron that wakes": (neurons(), wakes),
    "an inhibitory synapse": (synapses(), inhibits),
}


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_blueprint_has_its_graph_keeps_its_bounds_and_can_spike(graph):
    @FIXED
    @given(blueprints(graph, max_size=3, max_states=125))
    def check(blueprint):
        assert GRAPHS[graph](edges(blueprint))
        assert blueprint.network().size in (2, 3)
        assert len(Chain(blueprint).states) <= 125
        assert any(neuron.intensity() for neuron in blueprint.neurons)

    check()


@FIXED
@given(networks("complete", paper=True))
def test_a_stock_network_on_the_complete_graph_is_the_papers(network):
    assert sn.lump(network).parameters is not None


@pytest.mark.parametrize("kind", KINDS)
def test_a_few_draws_reach(kind):
    strategy, wanted = KINDS[kind]
    find(strategy, wanted, settings=SEARCH)  # It raises NoSuchExample otherwise.


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: networks("ring"), "graph must be one of"),
        (lambda: networks(max_size=1), "max_size"),
        (lambda: blueprints(max_states=15), "max_states"),
        (lambda: neurons(max_states=1), "max_states"),
        (lambda: synapses(max_states=1), "max_states"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
