"""Z is a Markov chain: the neurons and their head counts have the same rates."""

import collections

import numpy as np
import pytest
from helpers.claims import OTHER_MODELS, claim, other_networks
from hypothesis import example
from hypothesis import strategies as st

import spikenet as sn
from spikenet.lumping import neuron_chain
from spikenet.testing import exact_checks, head_counts, paper_networks, seeds

TINY = head_counts(max_size=3, max_threshold=2) | head_counts(size=4, max_threshold=1)


def events_by_definition(network):
    """Yield the rate of each event and the (N, 2) state after it, with no use of the hooks."""
    neuron, synapse, x = network.neurons[0], network.synapses[0], network.state.astype(int)
    for i, (potential, facilitated) in enumerate(x):
        if facilitated:
            y = x.copy()
            y[i, 1] = 0
            yield synapse.loss_rate, y
        if potential == neuron.threshold:
            y = np.minimum(x + np.array([facilitated, 0]), [neuron.threshold, 1])
            y[i] = 0, 1
            yield neuron.spike_rate, y


def totals(moves):
    sums = collections.Counter()
    for rate, target in moves:
        sums[tuple(np.ravel(target).tolist())] += rate
    return dict(+sums)


@claim(paper_networks())
def test_the_total_rate_into_each_head_count_is_the_lumped_rate(network):
    cells = network.head_counts.size
    events = events_by_definition(network)
    fine = totals((rate, np.bincount(y @ [2, 1], minlength=cells)) for rate, y in events)
    lumped = totals((move.rate, move.target) for move in sn.lump(network).moves(network))
    assert lumped == pytest.approx(fine, rel=1e-12)


@claim(paper_networks() | other_networks(max_size=6), examples=60)
@example(OTHER_MODELS["inhibited"])
def test_the_hooks_of_real_objects_give_the_lumped_rates(network):
    exact_checks.rates_lump(network)


@claim(paper_networks(TINY), examples=20)
def test_the_generator_of_the_neurons_is_the_one_that_the_paper_defines(network):
    fine = neuron_chain(network)
    row = fine.generator[[fine.start]].toarray()[0]
    found = totals((row[k], fine.states[k]) for k in np.flatnonzero(row > 0))
    moving = [(r, y) for r, y in events_by_definition(network) if (y != network.state).any()]
    assert found == pytest.approx(totals((r, y @ [2, 1]) for r, y in moving), rel=1e-12)


@claim(paper_networks(TINY) | other_networks(max_size=3), examples=25)
@example(OTHER_MODELS["inhibited"])
def test_the_generators_commute_with_counting_heads(network):
    fine, chain = neuron_chain(network), sn.lump(network)
    v, q = chain.projection(fine.head_counts), chain.generator
    assert abs(fine.generator @ v - v @ q).max() <= 1e-12 * abs(q).max()


@claim(paper_networks(), st.data(), examples=50)
def test_permuting_neurons_changes_no_move(network, data):
    order = data.draw(st.permutations(range(network.size)))
    one, other = sn.lump(network), sn.lump(network.with_state(network.state[order]))
    assert np.array_equal(one.start, other.start)
    assert one.moves(one.start) == other.moves(other.start)


@claim(paper_networks(TINY), seeds(), examples=15)
def test_permuting_neurons_leaves_their_generator_unchanged(network, seed):
    fine = neuron_chain(network)
    row_of = {tuple(x): row for row, x in enumerate(fine.states)}
    order = np.random.default_rng(seed).permutation(network.size)
    rows, q = [row_of[tuple(x[order])] for x in fine.states], fine.generator.toarray()
    np.testing.assert_allclose(q[np.ix_(rows, rows)], q, rtol=1e-12)
