"""The quasi-stationary distribution μ, and the mean field that approximates its means."""

import numpy as np
import pytest
from helpers import paper_network
from helpers.claims import claim, grids, moderate_rates, rescaled, x_prime
from hypothesis import strategies as st
from scipy.linalg import expm

import spikenet as sn
from spikenet.lumping import paper
from spikenet.testing import head_counts, paper_networks, rates

STARTS = head_counts("R*", max_size=8, threshold=1) | head_counts("R*", max_size=6, threshold=2)
MORTAL = paper_networks(STARTS, spike_rate=moderate_rates(), loss_rate=moderate_rates())
SIZES, THRESHOLDS, RATIOS = st.integers(2, 1000), st.integers(1, 20), st.floats(0.01, 2)


def solved(network):
    """Return γ, μ as a vector over R*, and T."""
    chain, law = sn.lump(network), sn.qsd(network, "exact")
    alive, mu = paper.in_r_star(grids(chain.states)), np.zeros(chain.size)
    mu[[chain.rank(z) for z in law.states]] = law.probabilities
    return law.extinction_rate, mu[alive], chain.generator[alive][:, alive].toarray()


@claim(MORTAL, examples=20)
def test_the_qsd_is_the_perron_frobenius_vector_of_t_and_fills_r_star(network):
    blocks, law = sn.lump(network).blocks(), sn.qsd(network, "exact")
    shares = dict(zip(map(tuple, law.states), law.probabilities, strict=True))
    mu = np.array([shares[tuple(z)] for z in blocks.states])
    assert mu.min() > 0
    assert mu.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(mu @ blocks.T, -law.extinction_rate * mu, atol=1e-9)
    assert np.linalg.eigvals(blocks.T.toarray()).real.max() == pytest.approx(-law.extinction_rate)


@claim(MORTAL, st.floats(0, 1), examples=20)
def test_from_the_qsd_extinction_is_exponential_and_the_survivors_keep_their_law(network, time):
    rate, mu, q = solved(network)
    later = mu @ expm(time * q)
    assert later.sum() == pytest.approx(np.exp(-rate * time), rel=1e-8)
    np.testing.assert_allclose(later / later.sum(), mu, atol=1e-9)


@claim(MORTAL, examples=20)
def test_from_any_start_in_r_star_the_survivors_relax_to_the_qsd(network):
    rate, mu, q = solved(network)
    late = expm(100 * (q + rate * np.eye(len(q))))
    assert abs(late / late.sum(axis=1, keepdims=True) - mu).max() < 1e-8


def test_counterexample_from_r_prime_the_survivors_need_not_relax_to_that_qsd():
    # R* is x′ alone, and is left at 2λ. The state (0, 0, 1, 1) of R′ is left only at 2β + λ.
    network = paper_network(2, 1, loss_rate=10, spike_rate=2)
    chain, law = sn.lump(network), sn.qsd(network, "exact")
    alive = ~paper.in_a(grids(chain.states))
    late = expm(8 * chain.generator[alive][:, alive].toarray())[alive[: chain.rank(network)].sum()]
    assert chain.blocks().T.toarray().tolist() == [[-20]]
    assert law.extinction_rate == pytest.approx(14)
    assert law.means == pytest.approx(late @ chain.states[alive] / late.sum())


@claim(st.integers(1, 6), st.integers(1, 3), rates(zero=False), examples=15)
def test_without_losses_the_qsd_is_x_prime_and_never_dies(spare, threshold, beta):
    network = paper_network(threshold + spare, threshold, 0, beta)
    law, z = sn.qsd(network, "exact"), x_prime(threshold + spare, threshold)
    assert law.extinction_rate == 0
    np.testing.assert_allclose(law.means, z.ravel(), atol=1e-12)
    np.testing.assert_allclose(sn.mean_field(network).means, z, atol=1e-12)


@claim(st.integers(1, 30), moderate_rates(), moderate_rates(), examples=15)
def test_without_a_threshold_each_neuron_is_facilitated_by_beta_against_lambda(size, beta, lam):
    network, mean = paper_network(size, 0, lam, beta), size * beta / (beta + lam)
    assert sn.qsd(network, "exact").mean(facilitated=True) == pytest.approx(mean, rel=1e-9)
    assert sn.mean_field(network).mean(facilitated=True) == pytest.approx(mean, rel=1e-12)


@claim(MORTAL, st.floats(1e-3, 1e3), examples=15)
def test_the_qsd_and_the_mean_field_depend_only_on_lambda_over_beta(network, factor):
    other = rescaled(network, factor)
    one, two = sn.qsd(network, "exact"), sn.qsd(other, "exact")
    assert two.means == pytest.approx(one.means, rel=1e-8)
    assert two.extinction_rate == pytest.approx(factor * one.extinction_rate, rel=1e-8)
    assert sn.mean_field(other).roots == pytest.approx(sn.mean_field(network).roots)


@claim(SIZES, THRESHOLDS, RATIOS)
def test_the_implicit_equation_has_two_positive_roots_or_none(size, threshold, ratio):
    def excess(mean):
        return size / (1 + ratio) * (mean / (ratio + mean)) ** threshold - threshold - mean

    roots = np.array(sn.mean_field(paper_network(size, threshold, ratio, 1)).roots)
    grid = np.geomspace(1e-8, size, 2000)
    assert (abs(excess(roots)) < 1e-9).all()
    # The excess is positive between the roots and nowhere else; at the fold they coincide.
    between = (grid > roots[0]) & (grid < roots[-1]) if len(roots) else np.zeros(2000, bool)
    assert np.array_equal(excess(grid) > 0, between)


def test_counterexample_the_implicit_equation_has_no_single_solution():
    assert sn.mean_field(paper_network(5, 1, 4)).roots == pytest.approx((0.203232, 1.968197), 1e-5)
    assert sn.mean_field(paper_network(5, 1, 8)).roots == ()


def test_counterexample_a_tabled_root_is_off_in_its_last_digit():
    root = sn.mean_field(paper_network(1000, 200, 5)).root
    assert root == pytest.approx(1000 / 1.5 * (root / (0.5 + root)) ** 200 - 200, abs=1e-9)
    assert 0.005 < 238.661 - root < 0.006


@claim(st.integers(5, 100), THRESHOLDS, st.floats(0.01, 0.4), examples=50)
def test_the_mean_field_balances_the_flows_and_fills_the_lower_levels_alike(per, threshold, lam):
    mu = sn.mean_field(paper_network(per * threshold, threshold, lam, 1)).means
    rising = mu[-1, 1] * mu[:-1]
    flow = lam * mu[:, 1:] * [1, -1]
    flow[1:] += rising
    flow[:-1] -= rising
    flow[-1] -= mu[-1]
    flow[0, 1] += mu[-1].sum()
    assert abs(flow).max() < 1e-9 * mu.sum()
    assert mu.sum() == pytest.approx(per * threshold)
    assert mu[:-1].sum(axis=1) == pytest.approx(mu[0].sum())
