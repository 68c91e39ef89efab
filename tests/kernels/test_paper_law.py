"""`replicate` draws the paper's model from the right law, in both compiled kernels."""

import math

import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.oracles import (
    PAPER_ROWS,
    SMALL_LIFETIME,
    SMALL_SURVIVAL,
    SMALL_TIMES,
    Exact,
    assert_fraction,
    assert_mean,
)
from scipy import stats

import spikenet as sn
from spikenet.kernels.paper import paper_kernel
from spikenet.model.description.paper_parameters import Parameters

each_criterion = pytest.mark.parametrize("criterion", ["doomed", "silent"])


@pytest.mark.parametrize(("size", "threshold", "replicates", "mean", "stderr"), PAPER_ROWS)
def test_row_of_the_papers_tables(size, threshold, replicates, mean, stderr):
    runs = sn.replicate(paper_network(size, threshold, 5), replicates, [2], rng=size + threshold)
    fields = {"potential": threshold, "facilitated": True}
    assert runs.engine == "paper"
    assert_within(runs.mean(**fields), mean, np.hypot(runs.stderr(**fields), stderr))


def test_exact_survival_of_the_small_network():
    runs = sn.replicate(paper_network(5, 1, 4), 400_000, [*SMALL_TIMES, 50], rng=1)
    assert_fraction(runs.survival[:3], SMALL_SURVIVAL, runs.replicates)
    assert_mean(runs.extinction_times, SMALL_LIFETIME)


def test_exact_survival_at_threshold_two():
    runs = sn.replicate(paper_network(12, 2, 5), 100_000, [1, 100], rng=2)
    assert_fraction(runs.survival[0], 0.47140093, runs.replicates)
    assert_mean(runs.extinction_times, 1.230748046)


@each_criterion
@pytest.mark.parametrize("case", [(5, 1, 4), (7, 3, 2), (2, 1, 1), (6, 2, 300)])
def test_extinction_times_have_the_exact_law_between_observations(case, criterion):
    net = paper_network(*case)
    deaths = sn.replicate(net, 50_000, [1e6], rng=3, criterion=criterion).extinction_times
    assert len(np.unique(deaths)) == len(deaths)
    edges = np.quantile(deaths[:10_000], [0.002, *np.linspace(0.05, 0.95, 10), 0.998])
    survival = Exact.lumped(net, edges, criterion).survival
    seen = np.bincount(np.searchsorted(edges, deaths[10_000:]), minlength=len(edges) + 1)
    assert stats.chisquare(seen, -np.diff([1, *survival, 0]) * seen.sum()).pvalue > 1e-3


@each_criterion
def test_head_counts_and_their_errors_from_any_start(criterion):
    net = paper_network(7, 2, 3).with_state([[2, 1]] * 3 + [[2, 0], [1, 1], [0, 1], [0, 0]])
    exact = Exact.lumped(net, [0, 0.003, 0.1, 0.6], criterion)
    runs = sn.replicate(net, 100_000, exact.times, rng=4, criterion=criterion)
    cells = [{"potential": u, "facilitated": f} for u in range(3) for f in (False, True)]
    exact.assert_ensemble(runs, *cells, {"facilitated": True}, {"potential": 1})
    assert (runs.criterion, runs.engine) in [("doomed", "paper"), ("silent", "table")]


@each_criterion
def test_threshold_zero_never_dies(criterion):
    times = np.array([0.05, 3])
    runs = sn.replicate(paper_network(6, 0, 5), 20_000, times, rng=5, criterion=criterion)
    share = (10 + 5 * np.exp(-15 * times)) / 15
    assert np.isinf(runs.extinction_times).all()
    assert_fraction(runs.mean(facilitated=True) / 6, share, 6 * runs.replicates)


@each_criterion
def test_without_losses_one_neuron_stays_on_each_lower_level(criterion):
    runs = sn.replicate(paper_network(7, 3, 0), 500, [5, 50], rng=6, criterion=criterion)
    assert runs.survival.tolist() == [1, 1]
    assert runs.means.tolist() == [[0, 1, 0, 1, 0, 1, 0, 4]] * 2
    assert not runs.variance(potential=3).any()


@pytest.mark.parametrize(
    ("case", "criterion"),
    [
        ((9, 1, 4, 0), "doomed"),
        ((9, 1, 4, 0), "silent"),
        ((9, 0, 0, 0), "doomed"),
        ((1, 1, 4), "doomed"),
        ((3, 3, 4), "doomed"),
        ((2, 5, 0), "doomed"),
    ],
)
def test_extinct_from_the_start(case, criterion):
    runs = sn.replicate(paper_network(*case), 20, [0, 1], rng=7, criterion=criterion)
    assert runs.extinction_times.tolist() == [0] * 20
    assert runs.survival.tolist() == [0, 0]
    assert np.isnan(runs.mean(facilitated=True)).all()


@pytest.mark.parametrize("size", [1, 3])
def test_a_network_too_small_to_recur_falls_silent_when_each_has_spiked(size):
    runs = sn.replicate(paper_network(size, 3, 4), 20_000, [50], rng=8, criterion="silent")
    last = stats.kstest(runs.extinction_times, lambda t: (-np.expm1(-10 * t)) ** size)
    assert last.pvalue > 1e-3


def test_one_neuron_of_threshold_zero():
    runs = sn.replicate(paper_network(1, 0, 5), 20_000, [3], rng=9)
    assert_fraction(runs.mean(facilitated=True), 2 / 3, runs.replicates)


@pytest.mark.parametrize(("spike_rate", "loss_rate"), [(1, 1e-12), (1e-12, 1)])
@pytest.mark.parametrize("size", [1, 5, 10**6])
def test_the_draw_resolves_a_ratio_of_one_in_a_trillion(size, spike_rate, loss_rate):
    # No test can wait for such a step, so this reads its probability from the kernel's input.
    model = paper_kernel.paper_model(Parameters(size, 1, spike_rate, loss_rate))
    rare = min(int(model.loss_cutoff), 2**64 - int(model.loss_cutoff))
    assert rare / 2**64 == pytest.approx(1e-12, rel=1e-7, abs=0)
    assert model.needs_second_draw


def test_rare_losses_come_at_their_rate():
    size, ratio = 100_000, 2e-5
    assert paper_kernel.paper_model(Parameters(size, 0, 1, ratio)).needs_second_draw
    runs = sn.replicate(paper_network(size, 0, ratio, spike_rate=1), 400, [1], rng=10)
    share = -ratio / (1 + ratio) * math.expm1(-(1 + ratio))
    assert_fraction(runs.mean(facilitated=False) / size, share, size * runs.replicates)


@each_criterion
def test_a_trillion_to_one_either_way(criterion):
    lasting = sn.replicate(paper_network(5, 1, 1e-11), 1000, [10], rng=11, criterion=criterion)
    assert lasting.means.tolist() == [[0, 1, 0, 4]]
    # Losses alone doom two neurons when both are lost; silence then waits for both to spike.
    slow = sn.replicate(paper_network(2, 1, 1, 1e-12), 5000, [1e15], rng=11, criterion=criterion)
    assert_mean(slow.extinction_times, 1.5 if criterion == "doomed" else 1.5e12)


def test_the_unit_of_time_does_not_matter():
    plain = sn.replicate(paper_network(12, 2, 5), 300, [3], rng=12)
    for scale in (2.0**-200, 2.0**200):
        scaled = sn.replicate(paper_network(12, 2, 5 * scale, 10 * scale), 300, [3 / scale], rng=12)
        assert np.array_equal(scaled.extinction_times * scale, plain.extinction_times)
