"""The moves that come from the hooks are the paper's π, π* and π†_i, at the paper's rates."""

import numpy as np
from helpers import paper_network
from helpers.claims import any_rates, chain_of, claim, grids, small_chains, x_prime
from hypothesis import strategies as st

import spikenet as sn
from spikenet.lumping import paper
from spikenet.testing import head_counts, rates

STATES = head_counts() | head_counts(max_size=1000, max_threshold=20)


def moves(z, beta, lam, kind, efficient=False):
    """Return the rate and the target of each move of one kind, as the hooks give them."""
    chain = sn.lump(paper_network(z.sum(), len(z) - 1, lam, beta))
    chosen = [m for m in chain.moves(z) if (m.kind, m.efficient) == (kind, efficient)]
    return [(move.rate, move.target.reshape(-1, 2).tolist()) for move in chosen]


@claim(STATES, any_rates())
def test_an_efficient_spike_is_pi_at_beta_times_the_facilitated_at_threshold(z, both):
    rate = both[0] * z[-1, 1]
    expected = [(rate, paper.efficient_spike(z).tolist())] if rate else []
    assert moves(z, *both, "spike", efficient=True) == expected


@claim(STATES, any_rates())
def test_an_inefficient_spike_is_pi_star_at_beta_times_the_unfacilitated_at_threshold(z, both):
    rate = both[0] * z[-1, 0]
    expected = [(rate, paper.inefficient_spike(z).tolist())] if rate else []
    assert moves(z, *both, "spike") == expected


@claim(STATES, any_rates())
def test_a_loss_is_pi_dagger_at_lambda_times_the_facilitated_on_its_level(z, both):
    losses = both[1] * z[:, 1]
    expected = [(losses[i], paper.loss(z, i).tolist()) for i in np.flatnonzero(losses)]
    assert moves(z, *both, "lose_facilitation") == expected


@claim(STATES, examples=50)
def test_there_is_no_other_move(z):
    assert len(chain_of(z.sum(), len(z) - 1).moves(z)) == np.count_nonzero([*z[:, 1], *z[-1]])


def test_counterexample_pi_star_as_printed_does_not_conserve_heads():
    z = np.array([[0, 1], [2, 2]])
    printed = np.array([[z[1, 0], z[1, 1] + 1], [z[1, 0] - 1, z[1, 1]]])
    assert printed.sum() != z.sum()
    assert moves(z, 10, 4, "spike") == [(20, [[0, 2], [1, 2]])]


@claim(st.integers(1, 1000), st.integers(1, 20), rates(zero=False), examples=30)
def test_an_efficient_spike_from_x_prime_is_a_move_that_changes_nothing(spare, threshold, beta):
    z = x_prime(threshold + spare, threshold)
    assert moves(z, beta, 1, "spike", efficient=True) == [(beta * spare, z.tolist())]


@claim(small_chains(least_threshold=1))
def test_a_spike_that_changes_nothing_cancels_in_the_generator(chain):
    z = grids(chain.states)
    # As at x′, each lower level holds one facilitated neuron; those at (θ, 0) do not matter.
    loops = (z[:, :-1] == [0, 1]).all(axis=(1, 2))
    leaving = 4 * z[:, :, 1].sum(axis=1) + 10 * (z[:, -1, 0] + z[:, -1, 1] * ~loops)
    assert np.array_equal(-chain.generator.diagonal(), leaving)
