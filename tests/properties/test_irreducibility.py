"""R′ is left for good, and what remains outside A is one communicating class."""

import itertools

import attrs
import numpy as np
from helpers import paper_network
from helpers.brute_force import Chain
from helpers.claims import (
    chain_of,
    claim,
    grids,
    small_chains,
    successors,
    visited,
    walks,
    x_prime,
)
from hypothesis import strategies as st
from scipy.sparse import csgraph

import spikenet as sn
from spikenet.analysis import Analysis
from spikenet.lumping import Step, connecting_path, paper
from spikenet.testing import blueprints, head_counts


@st.composite
def pairs_in_r_star(draw, sizes, thresholds):
    threshold = draw(thresholds)
    states = head_counts("R*", size=threshold + draw(sizes), threshold=threshold)
    return draw(states), draw(states)


@claim(walks("R' outside A"), examples=150)
def test_r_prime_is_left_within_theta_efficient_spikes(walk):
    z, steps = walk
    spikes = np.cumsum([0] + [step.kind == "efficient" for step in steps])
    assert paper.in_r_prime(z)
    assert not paper.in_r_prime(visited(z, steps))[spikes >= len(z) - 1].any()


@claim(st.integers(1, 30), st.integers(1, 100), examples=30)
def test_counterexample_theta_minus_1_efficient_spikes_do_not_leave_r_prime(threshold, spare):
    start = paper_network(threshold + spare, threshold, 4).head_counts
    states = visited(start, [Step("efficient", threshold)] * threshold)
    assert not paper.in_a(states).any()
    assert paper.in_r_prime(states).tolist() == [True] * threshold + [False]


@claim(head_counts("R*") | head_counts("R*", max_size=200, max_threshold=12))
def test_r_prime_is_never_entered_again(z):
    assert not any(paper.in_r_prime(after) for after in successors(z))


@claim(small_chains())
def test_no_arrow_of_the_whole_graph_enters_r_prime(chain):
    inside = paper.in_r_prime(grids(chain.states))
    assert chain.generator[~inside][:, inside].count_nonzero() == 0


@claim(small_chains())
def test_r_star_is_one_communicating_class(chain):
    inside = paper.in_r_star(grids(chain.states))
    assert inside.any() == (chain.parameters.size > chain.parameters.threshold)
    assert np.array_equal(inside, chain.regions == 0)
    if inside.any():
        assert np.array_equal(inside, chain.classes == chain.classes[inside.argmax()])


@claim(pairs_in_r_star(st.integers(1, 10), st.integers(0, 4)), examples=150)
def test_the_path_of_the_proof_leads_from_x_through_x_prime_to_y_within_r_star(pair):
    x, y = pair
    states = visited(x, connecting_path(x, y))
    assert paper.in_r_star(states).all()
    assert (states == x_prime(x.sum(), len(x) - 1)).all(axis=(1, 2)).any()
    assert np.array_equal(states[-1], y)


@claim(pairs_in_r_star(st.integers(1, 10), st.integers(0, 4)), examples=40)
def test_each_step_of_that_path_is_a_move_of_the_hooks(pair):
    states = visited(pair[0], connecting_path(*pair))
    for z, after in itertools.pairwise(states):
        assert any(np.array_equal(after, target) for target in successors(z))


@claim(pairs_in_r_star(st.integers(300, 800), st.sampled_from([10, 50, 200])), examples=10)
def test_that_path_is_legal_at_sizes_too_large_to_enumerate(pair):
    states = visited(pair[0], connecting_path(*pair))
    assert paper.in_r_star(states).all()
    assert np.array_equal(states[-1], pair[1])


def test_counterexample_the_printed_proof_can_enter_a_with_its_first_spike():
    x = np.array([[3, 0], [1, 1]])
    assert paper.in_r_star(x)
    assert paper.in_a(paper.efficient_spike(x))
    assert connecting_path(x, x_prime(5, 1))[0] == Step("inefficient", 1)


@claim(small_chains())
def test_t_and_r_are_the_rates_within_r_star_and_into_a(chain):
    z, blocks = grids(chain.states), chain.blocks()
    rows = chain.generator[paper.in_r_star(z)]
    assert np.array_equal(grids(blocks.states), z[paper.in_r_star(z)])
    assert (blocks.T - rows[:, paper.in_r_star(z)]).count_nonzero() == 0
    assert np.array_equal(blocks.r, rows @ paper.in_a(z))


@claim(small_chains())
def test_a_row_of_t_has_at_most_theta_plus_3_positive_entries(chain):
    assert ((chain.blocks().T > 0).sum(axis=1) <= chain.parameters.threshold + 3).all()


def test_counterexample_a_row_of_t_can_have_more_than_3_positive_entries():
    for size, threshold in [(5, 1), (7, 2), (9, 3)]:
        assert (chain_of(size, threshold).blocks().T > 0).sum(axis=1).max() == threshold + 3


@claim(small_chains())
def test_the_general_definition_of_the_regions_gives_the_closed_forms(chain):
    unrecognised = attrs.evolve(chain, parameters=None)
    assert np.array_equal(unrecognised.regions, paper.region(grids(chain.states)))
    general, closed = unrecognised.blocks(), chain.blocks()
    assert np.array_equal(general.states, closed.states)
    assert (general.T != closed.T).nnz == 0
    assert np.array_equal(general.r, closed.r)


def test_counterexample_without_losses_few_states_of_r_star_lie_on_a_cycle():
    chain = attrs.evolve(sn.lump(paper_network(5, 2, 0)), parameters=None)
    # An inefficient spike cannot be undone, so a cycle has only efficient ones.
    unchanged_by_a_spike = [[[0, 1], [0, 1], [k, 3 - k]] for k in range(3)]
    assert sorted(grids(chain.blocks().states).tolist()) == unchanged_by_a_spike


@claim(blueprints(max_states=256), examples=25)
def test_the_regions_of_a_random_model_are_those_of_brute_force(blueprint):
    fine, network = Chain(blueprint), blueprint.network()
    chain = Analysis(network).chain(100_000)
    leads_to = np.isfinite(csgraph.shortest_path(abs(fine.generator), unweighted=True))
    sources, targets = fine.spikes.nonzero()
    on_a_cycle = (leads_to[:, sources] & leads_to[targets].T).any(axis=1)
    expected = np.where(on_a_cycle, 0, np.where(fine.doomed(), 2, 1))
    # One state of each region, and the start.
    for row in {0, *np.unique(expected, return_index=True)[1].tolist()}:
        for i, (neuron, synapse) in enumerate(fine.states[row]):
            network.neurons[i], network.synapses[i] = neuron.real(), synapse.real()
        assert chain.regions[chain.rank(network)] == expected[row]
