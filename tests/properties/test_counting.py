"""Conservation, the sizes of the state spaces, their numbering, and the unit of time."""

import math

import numpy as np
import pytest
from helpers import paper_network
from helpers.claims import (
    OTHER_MODELS,
    SHAPES,
    any_rates,
    chain_of,
    claim,
    other_networks,
    rescaled,
    small_chains,
)
from hypothesis import example
from hypothesis import strategies as st
from scipy.constants import Avogadro

import spikenet as sn
from spikenet.testing import head_counts, paper_networks, seeds

SMALL = paper_networks(head_counts(max_size=7, max_threshold=3))
# A power of two rescales a float without rounding, so paths can be compared exactly.
POWERS_OF_TWO = st.integers(-20, 20).map(lambda power: 2.0**power)


@claim(paper_networks(head_counts(max_size=1000)) | other_networks(max_size=8))
@example(OTHER_MODELS["inhibited"])
def test_heads_are_conserved(network):
    chain = sn.lump(network)
    for move in chain.moves(network):
        assert move.target.min() >= 0
        assert move.target.sum() == network.size
        assert not np.bincount(chain.table.populations, move.target - chain.start).any()


@claim(st.integers(1, 1000), st.integers(0, 40), examples=30)
def test_the_size_of_r_is_the_binomial_coefficient(size, threshold):
    assert chain_of(size, threshold).size == math.comb(size + 2 * threshold + 1, 2 * threshold + 1)


@claim(small_chains())
def test_the_enumeration_lists_each_state_of_r_once(chain):
    size, threshold = chain.parameters.size, chain.parameters.threshold
    assert chain.states.min() >= 0
    assert (chain.states.sum(axis=1) == size).all()
    distinct = len(set(map(bytes, chain.states)))
    assert distinct == len(chain.states) == math.comb(size + 2 * threshold + 1, size)


def test_counterexample_the_binomial_coefficient_is_not_the_size_of_r_star():
    assert (len(chain_of(5, 1).blocks().states), math.comb(5 + 3, 3)) == (29, 56)


@claim(st.integers(1, 6), st.integers(0, 2))
def test_the_head_counts_share_out_all_states_of_the_neurons(size, threshold):
    chain = chain_of(size, threshold)
    assert sum(map(chain.multiplicity, chain.states)) == (2 * threshold + 2) ** size


def test_counterexample_50_neurons_have_far_more_states_than_printed():
    moles = len(chain_of(50, 10).cells) ** 50 / Avogadro
    assert f"{moles:.1e}" == "2.2e+43" != f"{2.2**43:.1e}"


@claim(head_counts(max_size=200, max_threshold=8), examples=50)
def test_a_representative_has_its_head_counts(z):
    assert np.array_equal(chain_of(z.sum(), len(z) - 1).representative(z).head_counts, z)


@claim(head_counts() | head_counts(max_size=1000, max_threshold=20))
def test_unrank_undoes_rank(z):
    chain = chain_of(z.sum(), len(z) - 1)
    assert np.array_equal(chain.unrank(chain.rank(z)), z.ravel())


@claim(paper_networks(head_counts(max_size=1000)) | other_networks(max_size=8), st.data())
def test_rank_undoes_unrank(network, data):
    chain = sn.lump(network)
    rank = data.draw(st.integers(0, chain.size - 1))
    assert chain.rank(chain.unrank(rank)) == rank


@claim(SMALL | other_networks(max_size=6), examples=50)
@example(OTHER_MODELS["inhibited"])
def test_a_state_and_its_moves_are_in_the_row_of_its_rank(network):
    chain = sn.lump(network)
    here, row = chain.rank(network), np.zeros(chain.size)
    for move in chain.moves(network):
        if (there := chain.rank(move.target)) != here:
            row[[here, there]] += -move.rate, move.rate
    assert np.array_equal(chain.states[here], chain.start)
    np.testing.assert_allclose(chain.generator[[here]].toarray()[0], row, rtol=1e-12)


@claim(st.sampled_from(SHAPES), any_rates(), examples=50)
def test_the_rows_of_the_generator_sum_to_zero(shape, both):
    q = sn.lump(paper_network(*shape, *both)).generator.tocoo()
    assert (q.data[q.row != q.col] >= 0).all()
    assert (abs(q.sum(axis=1)) <= 1e-14 * abs(q.diagonal())).all()


@claim(SMALL, st.floats(1e-6, 1e6), examples=30)
def test_scaling_both_rates_scales_the_generator(network, factor):
    q, scaled = sn.lump(network).generator, sn.lump(rescaled(network, factor)).generator
    assert abs(scaled - factor * q).max() <= 1e-14 * abs(scaled).max()


@pytest.mark.parametrize(
    "times_of",
    [
        lambda net, end, rng: sn.Simulation(net, rng=rng).run(end).spikes.times,
        lambda net, end, rng: sn.lump(net).simulate(end, rng=rng).times,
        lambda net, end, rng: sn.replicate(net, 20, [end], rng=rng, workers=1).extinction_times,
    ],
    ids=["scheduler", "chain", "ensemble"],
)
@claim(paper_networks(head_counts("outside A")), POWERS_OF_TWO, seeds(), examples=20)
def test_scaling_both_rates_only_rescales_time(times_of, network, factor, seed):
    end = 10 / (network.neurons[0].spike_rate + network.synapses[0].loss_rate)
    faster = times_of(rescaled(network, factor), end / factor, seed)
    assert np.array_equal(faster * factor, times_of(network, end, seed))
