"""What the plots show of the mean field of a variant, and of its bifurcation diagram."""

import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import ModelError, SpikenetWarning
from spikenet.quasistationary import critical_ratio
from spikenet.variants import LeakyNeuron, ReliableSynapse

READY = {"potential": 1, "facilitated": True}


def paper(loss_rate, size=5):
    return paper_network(size, 1, loss_rate)


def leaky(size, threshold, leak_rate=1.0):
    neuron = LeakyNeuron(threshold=threshold, spike_rate=10, leak_rate=leak_rate)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=5))


def line(ax, label):
    [found] = [line for line in ax.lines if line.get_label().startswith(label)]
    return found


@pytest.fixture(scope="module")
def diagram():
    return sn.bifurcation(paper, {"loss_rate": (1, 9)})


def test_the_diagram_has_solid_and_dashed_branches_under_the_exact_means(diagram, ax):
    grid = sn.sweep(paper, {"loss_rate": [3, 4, 8]}, workers=1)
    sn.plot.bifurcation(diagram, ax, sweep=grid, **READY)
    for label, dashes, root in (("stable", "-", 1.968197), ("unstable", "--", 0.203232)):
        x, y = line(ax, label).get_xydata()[np.argsort(line(ax, label).get_xdata())].T
        assert (line(ax, label).get_linestyle(), np.interp(4, x, y)) == (
            dashes,
            pytest.approx(root, rel=0.01),
        )
    assert line(ax, "fold").get_xdata() == pytest.approx(10 * critical_ratio(5, 1))
    assert line(ax, "QSD, exact").get_ydata() == pytest.approx([2.4112171, 2.1250801, 1.5410982])
    assert ax.get_xlim()[1] >= 9


def test_a_sweep_of_something_else_is_refused(diagram, ax):
    for grid, words in (
        ({"loss_rate": [4], "size": [4, 5]}, "must vary loss_rate alone"),
        ({"loss_rate": [4, 5], "size": [4]}, "is for N = 4"),
    ):
        with pytest.raises(ValueError, match=words):
            sn.plot.bifurcation(diagram, ax, sweep=sn.sweep(paper, grid, workers=1))


@pytest.mark.parametrize("x", ["loss_rate", "size"])
def test_the_map_draws_the_fold(x, ax):
    grid = sn.sweep(paper, {"size": [4, 5, 6], "loss_rate": [2.0, 6.0, 12.0]}, workers=1)
    sn.plot.lifetime_map(grid, ax, x=x, fold=paper)
    points = line(ax, "mean-field fold").get_xydata()[1:, :: 1 if x == "loss_rate" else -1]
    assert points == pytest.approx(np.array([[10 * critical_ratio(n, 1), n] for n in (4, 5, 6)]))
    assert "fade" not in [line.get_gid() for line in ax.lines]


@pytest.mark.parametrize("x", ["leak_rate", "size"])
def test_the_map_draws_where_the_activity_fades_out_with_no_fold(x, ax):
    def reliable(size, leak_rate):
        neuron = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=leak_rate)
        return sn.Network.complete(size, neuron, ReliableSynapse())

    grid = sn.sweep(reliable, {"size": [3, 4, 9], "leak_rate": [5.0, 45.0]}, workers=1)
    sn.plot.lifetime_map(grid, ax, x=x, fold=reliable)
    points = line(ax, "mean-field rate").get_xydata()[:, :: 1 if x == "leak_rate" else -1]
    # With z active neurons, dz/dt = 10 z (N - z) - (10 + leak_rate) z. So the activity ends at
    # the leak rate 10 (N - 1), which for N = 9 lies outside the map.
    assert points[~np.isnan(points[:, 0])] == pytest.approx(np.array([[20, 3], [30, 4]]), rel=1e-4)


def test_a_fold_needs_a_parameter_with_real_values(ax):
    grid = sn.sweep(leaky, {"size": [3, 4], "threshold": [1, 2]}, workers=1)
    with pytest.raises(ValueError, match="whole numbers"):
        sn.plot.lifetime_map(grid, ax, fold=leaky)


def test_the_plots_take_the_mean_field_of_a_variant(ax):
    network = leaky(30, 2)
    field, runs = sn.mean_field(network), sn.replicate(network, 20, [0, 1], rng=1, workers=1)
    sn.plot.means(runs, ax, mean_field=field, potential=2, facilitated=True)
    [level] = [line for line in ax.lines if line.get_gid() == "mean field"]
    assert level.get_ydata()[0] == pytest.approx(16.562686)
    with pytest.raises(ValueError, match="mean_field is for N = 20"):
        sn.plot.means(runs, ax, mean_field=sn.mean_field(leaky(20, 2)))
    with pytest.warns(SpikenetWarning, match="mean_field does not describe"):
        sn.plot.means(runs, ax, mean_field=sn.mean_field(leaky(30, 2, leak_rate=2.0)))
    with pytest.raises(ModelError, match="only the paper's model has roots"):
        sn.plot.mean_field_roots(field, ax)


def test_a_law_is_drawn_with_the_mean_field_of_its_variant(ax):
    law, field = sn.qsd(leaky(8, 1)), sn.mean_field(leaky(8, 1))
    sn.plot.distribution(law, ax, mean_field=field)
    assert line(ax, "mean field").get_xdata()[0] == pytest.approx(field.mean(**READY))
    ax.clear()
    sn.plot.levels(law, ax, mean_field=field)
    marks = [line.get_ydata() for line in ax.lines if line.get_label() == "mean field"]
    assert np.sum(marks) == pytest.approx(8)
