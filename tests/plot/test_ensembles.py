"""What the plots of replicates show. The network is the paper's smallest, with λ = 4."""

import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.references import EXACT
from scipy import stats

import spikenet as sn
from spikenet.quasistationary.study.result import Estimate

# The quasi-stationary means by a dense eigensolver, and the paper's mean-field values.
MEANS = {
    "facilitated, at threshold": (2.1250801, 1.968),
    "facilitated, below": (1.3983961, 1.400),
    "unfacilitated, at threshold": (1.1345708, 1.347),
    "unfacilitated, below": (0.3419530, 0.285),
}


def lines(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


def edges(band, time):
    """Return the lowest and the highest point of a band at one of its times."""
    points = band.get_paths()[0].vertices
    heights = points[points[:, 0] == time, 1]
    return heights.min(), heights.max()


def test_survival_is_the_share_that_outlives_each_time(runs, ax):
    times, shares = sn.plot.survival(runs, ax).lines[0].get_data()
    assert shares.tolist() == [np.mean(runs.extinction_times > time) for time in times]
    assert (times[0], times[-1], ax.get_yscale()) == (0, 2, "log")
    exact = np.array([0.60232403, 0.28229401, 0.06175423])
    drawn = shares[np.searchsorted(times, [0.5, 1, 2], side="right") - 1]
    assert_within(drawn, exact, np.sqrt(exact * (1 - exact) / runs.replicates))


def test_survival_steps_at_each_of_the_last_deaths_and_ends_with_them(small, ax):
    runs = sn.replicate(small, 5000, [50], rng=1, workers=1)
    times, shares = sn.plot.survival(runs, ax).lines[0].get_data()
    deaths = np.sort(runs.extinction_times)
    assert np.isin(deaths[-100:], times).all()
    assert (times[-1], shares[-1]) == (deaths[-1], 1 / 5000)


@pytest.mark.parametrize("confidence", [0.5, 0.99])
def test_the_band_is_the_exact_binomial_interval(runs, ax, confidence):
    sn.plot.survival(runs, ax, confidence=confidence)
    for time, alive in ((0, runs.replicates), (2, int(runs.alive[-1]))):
        interval = stats.binomtest(alive, runs.replicates).proportion_ci(confidence)
        assert edges(ax.collections[0], time) == pytest.approx(tuple(interval), rel=1e-8)


def test_the_line_falls_at_the_extinction_rate(runs, law, ax):
    sn.plot.survival(runs, ax, law=law)
    sn.plot.survival(runs, ax, law=3.0)
    for line, rate in zip(lines(ax, "theory"), (EXACT[5, 1, 4][1], 3), strict=True):
        times, shares = line.get_data()
        assert shares == pytest.approx(np.exp(-rate * times))
        assert f"γ = {rate:.3g}" in line.get_label()


def test_a_fitted_lifetime_is_marked_as_an_estimate(runs, ax):
    (line,) = lines(sn.plot.survival(runs, ax, law=Estimate(0.5, 0.01, "ensemble")), "theory")
    assert line.get_xydata()[-1] == pytest.approx([2, np.exp(-4)])
    assert line.get_label().endswith("γ ≈ 2 (ensemble)")


@pytest.mark.parametrize("until", [0.01, 0.3, 0.8, 1.3, 2, 3, 5])
def test_the_scale_of_survival_has_at_least_three_labels(small, ax, until):
    sn.plot.survival(sn.replicate(small, 2000, [until], rng=1, workers=1), ax)
    low, high = ax.get_ylim()
    assert sum(low <= tick <= high for tick in ax.get_yticks()) >= 3


def test_means_have_their_bands_and_levels(small, runs, law, ax):
    sn.plot.means(runs, ax, law=law, mean_field=sn.mean_field(small))
    living = runs.states[runs.extinction_times > 2, -1]
    drawn = lines(ax, "mean"), ax.collections, lines(ax, "QSD"), lines(ax, "mean field")
    for cell, curve, band, exact, approximate in zip((3, 1, 2, 0), *drawn, strict=True):
        mean, error = living[:, cell].mean(), stats.sem(living[:, cell])
        assert curve.get_xydata()[[0, -1]].ravel() == pytest.approx([0, 5 * (cell == 3), 2, mean])
        assert edges(band, 2) == pytest.approx((mean - 2 * error, mean + 2 * error))
        assert exact.get_ydata()[0] == pytest.approx(MEANS[curve.get_label()][0])
        assert approximate.get_ydata()[0] == pytest.approx(MEANS[curve.get_label()][1], abs=5e-4)
        assert curve.get_color() == exact.get_color() == approximate.get_color()


def test_means_stop_where_no_replicate_is_alive(small, ax):
    runs = sn.replicate(small, 50, [0, 0.1, 50], rng=1, workers=1)
    (line,) = sn.plot.means(runs, ax, potential=1).lines
    assert np.isnan(line.get_ydata()).tolist() == [False, False, True]


def test_a_mean_field_without_a_root_has_no_level(ax):
    network = paper_network(5, 1, 8)
    runs = sn.replicate(network, 50, [0, 0.1], rng=1, workers=1)
    assert not lines(sn.plot.means(runs, ax, mean_field=sn.mean_field(network)), "mean field")


@pytest.mark.parametrize("plot", ["survival", "means", "empirical_laws"])
@pytest.mark.parametrize("other", [(6, 1, 4), (5, 2, 4), (5, 1, 3)])
def test_the_law_of_another_network_is_refused(runs, ax, plot, other):
    options = {"times": [1]} if plot == "empirical_laws" else {}
    with pytest.raises(ValueError, match="law is for N = "):
        getattr(sn.plot, plot)(runs, ax, law=sn.qsd(paper_network(*other)), **options)


def test_the_law_of_another_criterion_is_refused(small, runs, ax):
    with pytest.raises(ValueError, match="silent"):
        sn.plot.survival(runs, ax, law=sn.qsd(small, criterion="silent"))


def test_the_mean_field_of_another_network_is_refused(runs, law, ax):
    other = sn.mean_field(paper_network(5, 1, 3))
    for plot, result in (("means", runs), ("levels", law), ("distribution", law)):
        with pytest.raises(ValueError, match="mean_field is for N = 5, θ = 1, β = 10, λ = 3"):
            getattr(sn.plot, plot)(result, ax, mean_field=other)


def test_a_law_from_another_start_is_welcome(small, runs, ax):
    law = sn.qsd(small.with_state([[0, 1], [1, 0], [1, 1], [1, 1], [1, 1]]))
    assert len(lines(sn.plot.means(runs, ax, law=law), "QSD")) == 4


def test_survival_has_a_gap_until_a_stimulus_revives_the_replicates(small, ax):
    stimuli = [(50, sn.simulation.excite())]
    runs = sn.replicate(small, 5, [0, 49, 50], rng=1, workers=1, stimuli=stimuli)
    np.testing.assert_array_equal(sn.plot.survival(runs, ax).lines[0].get_ydata(), [1, np.nan, 1])
