import math
import pickle

import numpy as np
import pytest
from helpers import paper_network
from scipy import sparse
from scipy.sparse.linalg import spsolve

import spikenet as sn
from spikenet.lumping import neuron_chain, paper
from spikenet.model import TooLargeError
from spikenet.variants import InhibitorySynapse, IntensityNeuron, LeakyNeuron, ReliableSynapse

NEURON, SYNAPSE = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)


@pytest.fixture
def chain():
    return sn.lump(paper_network(5, 1, 4))


@pytest.fixture
def mixed():
    groups = [(3, NEURON, SYNAPSE), (2, NEURON, InhibitorySynapse(loss_rate=1))]
    return sn.lump(sn.Network.from_populations(groups))


def test_moves_worked_by_hand(chain):
    moves = [(m.kind, m.efficient, m.rate, m.target.tolist()) for m in chain.moves([1, 1, 1, 2])]
    assert sorted(moves) == [
        ("lose_facilitation", False, 4, [2, 0, 1, 2]),
        ("lose_facilitation", False, 8, [1, 1, 2, 1]),
        ("spike", False, 10, [1, 2, 0, 2]),
        ("spike", True, 20, [0, 1, 2, 2]),
    ]


def test_moves_of_1000_neurons_need_no_enumeration():
    chain = sn.lump(paper_network(1000, 200, 5), max_states=0)
    z = np.array([[1, 2]] * 200 + [[100, 300]])
    moves = chain.moves(z)
    assert len(moves) == 203
    assert sum(move.rate for move in moves) == 10 * 400 + 5 * 700
    (spike,) = (move for move in moves if move.efficient)
    assert spike.target.reshape(-1, 2).tolist() == [[0, 1], *[[1, 2]] * 199, [101, 301]]
    assert chain.size == math.comb(1401, 401)
    assert chain.unrank(chain.rank(z)).tolist() == z.ravel().tolist()


def test_mean_extinction_time_is_the_reference_value():
    chain = sn.lump(paper_network(12, 2, 5))
    alive = np.flatnonzero(~chain.extinct())
    times = spsolve(sparse.csc_array(-chain.generator[alive][:, alive]), np.ones(len(alive)))
    assert times[alive == chain.rank(chain.start)] == pytest.approx([1.230748046], abs=1e-9)


def test_a_generator_built_in_several_pieces_has_the_moves_of_each_state():
    chain = sn.lump(paper_network(25, 2, 3))
    assert len(list(chain.space.chunks())) > 2
    for rank in np.random.default_rng(0).integers(chain.size, size=100):
        expected = np.zeros(chain.size)
        for move in chain.moves(chain.states[rank]):
            expected[chain.rank(move.target)] += move.rate
            expected[rank] -= move.rate
        assert np.array_equal(chain.generator[[rank]].toarray()[0], expected)


@pytest.mark.parametrize(
    "part", ["states", "generator", "classes", "doomed", "silent", "regions", "blocks"]
)
def test_a_large_chain_is_refused_with_its_size_and_what_to_use(part):
    chain = sn.lump(paper_network(50, 10, 5))
    with pytest.raises(TooLargeError, match=r"5\.47e\+17 states.*20,000,000.*replicate"):
        getattr(chain, part)()


def test_the_limit_is_adjustable():
    assert len(sn.lump(paper_network(5, 1, 4), max_states=56).states) == 56
    with pytest.raises(TooLargeError, match="56 states, more than max_states=55"):
        sn.lump(paper_network(5, 1, 4), max_states=55).enumerable()


def test_a_raised_limit_still_refuses_what_no_memory_holds():
    with pytest.raises(TooLargeError, match="GB of memory"):
        sn.lump(paper_network(100, 20, 5), max_states=1e300).enumerable()


@pytest.mark.parametrize(
    ("z", "error", "message"),
    [
        ([1, 1, 3], ValueError, r"shape \(2, 2\)"),
        ([1, 1, 1, 1], ValueError, r"add up to \[5\], not \[4\]"),
        ([-1, 1, 1, 4], ValueError, "at least 0"),
        ([0.5, 0.5, 2, 2], ValueError, "whole"),
        ("z", TypeError, "numbers"),
        (paper_network(6, 1, 4), ValueError, "add up"),
        (paper_network(5, 1, 3), ValueError, "does not belong"),
    ],
)
def test_bad_head_counts_are_refused(chain, z, error, message):
    for method in (chain.state, chain.moves, chain.rank, chain.representative, chain.multiplicity):
        with pytest.raises(error, match=message):
            method(z)


@pytest.mark.parametrize("rank", [-1, 56, 1.5])
def test_bad_ranks_are_refused(chain, rank):
    with pytest.raises(ValueError, match="rank must"):
        chain.unrank(rank)


def test_a_representative_has_its_head_counts(chain):
    assert chain.representative([[1, 0], [1, 3]]).state.tolist() == [[0, 0], [1, 0], *[[1, 1]] * 3]
    assert chain.multiplicity([[1, 0], [1, 3]]) == 20


def test_the_chain_keeps_the_state_in_which_the_network_was_lumped():
    network = paper_network(5, 1, 4)
    chain = sn.lump(network)
    network.neurons[0].potential = 0
    assert chain.start.tolist() == [0, 0, 0, 5]
    assert chain.state(network).tolist() == [0, 1, 0, 4]


@pytest.mark.parametrize("part", ["start", "states", "classes", "doomed", "silent", "regions"])
def test_what_the_chain_keeps_cannot_be_overwritten(chain, part):
    with pytest.raises(ValueError, match="read-only"):
        getattr(chain, part)[0] = 1


def test_a_chain_pickles(chain):
    assert np.array_equal(pickle.loads(pickle.dumps(chain)).states, chain.states)


def test_silent_means_no_neuron_at_threshold(chain):
    assert np.array_equal(chain.extinct("silent"), chain.states[:, 2:].sum(axis=1) == 0)
    with pytest.raises(ValueError, match="'doomed', 'silent' or a condition"):
        chain.extinct("dead")


def test_populations_are_counted_apart(mixed):
    assert mixed.size == math.comb(6, 3) * math.comb(5, 3)
    assert len(np.unique(mixed.states, axis=0)) == mixed.size
    assert set(mixed.states[:, mixed.cells.select(synapse=InhibitorySynapse)].sum(axis=1)) == {2}
    assert sum(map(mixed.multiplicity, mixed.states)) == 4**5
    with pytest.raises(ValueError, match=r"add up to \[3, 2\]"):
        mixed.moves([0, 0, 0, 2, 0, 0, 0, 3])


def test_an_inhibitory_spike_worked_by_hand(mixed):
    (move,) = (move for move in mixed.moves(mixed.start) if move.amount < 0)
    assert (move.rate, move.target.tolist()) == (20, [0, 3, 0, 0, 0, 2, 0, 0])


def test_another_model_is_extinct_by_default_when_silent(mixed):
    assert mixed.extinct() is mixed.silent
    assert mixed.extinct("doomed") is mixed.doomed


def test_populations_that_differ_only_in_a_lambda_stay_apart():
    responses = [lambda u: u, lambda u: 3 * u]
    neurons = [IntensityNeuron(threshold=1, spike_rate=1, response=r) for r in responses]
    network = sn.Network(neurons, ReliableSynapse())
    assert [move.rate for move in sn.lump(network).moves(network)] == [1, 3]


def test_classes_and_doom_of_a_chain_worked_by_hand():
    # Two neurons pass one spike back and forth, until a leak ends it.
    neuron = LeakyNeuron(threshold=1, spike_rate=10)
    chain = sn.lump(sn.Network.complete(2, neuron, ReliableSynapse()))
    assert len(set(chain.classes)) == 3
    assert chain.states[chain.doomed].tolist() == [[2, 0]]


def test_the_weight_of_a_complete_graph_counts():
    network = sn.Network.from_graph(
        2 - 2 * np.eye(3), sn.Neuron(threshold=2, spike_rate=1), SYNAPSE
    )
    chain = sn.lump(network)
    assert chain.parameters is None
    assert set(chain.cells.column("potential")) == {0, 2}


def test_blocks_are_empty_without_r_star():
    blocks = sn.lump(paper_network(2, 2, 4)).blocks()
    assert (blocks.states.shape, blocks.T.shape, blocks.r.shape) == ((0, 6), (0, 0), (0,))


def test_blocks_are_those_of_the_generator():
    chain = sn.lump(paper_network(7, 2, 3))
    blocks, z, q = chain.blocks(), chain.states.reshape(-1, 3, 2), chain.generator.toarray()
    inside = paper.in_r_star(z)
    assert np.array_equal(blocks.states, chain.states[inside])
    assert np.array_equal(blocks.T.toarray(), q[np.ix_(inside, inside)])
    assert np.array_equal(blocks.r, q[np.ix_(inside, paper.in_a(z))].sum(axis=1))


def test_rates_whose_sum_overflows_are_refused():
    with pytest.raises(ValueError, match="overflow"):
        sn.lump(paper_network(5, 1, 4, spike_rate=1e308))


def test_the_neuron_chain_of_a_directed_edge_worked_by_hand():
    fine = neuron_chain(sn.Network.from_graph([[0, 1], [0, 0]], NEURON, ReliableSynapse()))
    assert fine.states.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert fine.start == 3
    expected = [[0, 0, 0, 0], [10, -10, 0, 0], [0, 10, -10, 0], [0, 10, 10, -20]]
    assert fine.generator.toarray().tolist() == expected


def test_the_neuron_chain_is_refused_when_large():
    assert len(neuron_chain(paper_network(5, 1, 4)).states) == 1024
    with pytest.raises(TooLargeError, match=r"10\^67\.1 states"):
        neuron_chain(paper_network(50, 10, 4))
    with pytest.raises(TypeError, match="max_states"):
        neuron_chain(paper_network(50, 10, 4), max_states="many")
