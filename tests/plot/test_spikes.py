"""What `raster` and `psth` show for populations, labels, stimuli and many spikes."""

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.drawings import band_at, curves, dots, legend_of, tick_names
from matplotlib.colors import to_hex
from scipy import stats

import spikenet as sn
from spikenet.simulation import Spikes, drive, excite
from spikenet.variants import ReliableSynapse

GREEN, VIOLET = "#009e73", "#6a4c9c"


def poisson(*populations):
    """Return independent neurons that spike at constant rates, from (size, rate) pairs."""
    return sn.Network.from_populations(
        [(n, sn.Neuron(threshold=0, spike_rate=r), ReliableSynapse()) for n, r in populations]
    )


def runs_of(network, count, until=1.0, **options):
    return [sn.Simulation(network, rng=k, **options).run(until).trajectory for k in range(count)]


def test_a_raster_colours_populations_and_names_nodes(record, two, ax):
    spikes = (sim := record(two)).spikes
    sn.plot.raster(sim, ax)
    for colour, members in ((GREEN, spikes.neurons < 4), (VIOLET, spikes.neurons >= 4)):
        expected = zip(spikes.times[members], spikes.neurons[members], strict=True)
        assert dots(ax, colour) == list(expected)
    assert legend_of(ax) == ["population 0", "population 1"]
    assert tick_names(ax) == [*"abcdxy", r"\$z\$"]
    assert [line.get_ydata()[0] for line in curves(ax, "population boundary").values()] == [3.5]
    assert legend_of(sn.plot.raster(sim, ax, label=["E", "I"])) == ["E", "I"]


def test_the_legend_has_only_the_kinds_of_spike_that_are_shown(run, ax):
    first = run.spikes.times[~run.spikes.efficient][0]
    assert legend_of(sn.plot.raster(run, ax, window=(0, 0.99 * first))) == []
    assert legend_of(sn.plot.raster(run, ax)) == ["efficient", "inefficient"]


def test_many_labelled_neurons_are_numbered(ax):
    network = sn.Network(
        paper_network(31, 1, 4).neurons, ReliableSynapse(), nodes=map(chr, range(65, 96))
    )
    assert all(name.isdigit() for name in tick_names(sn.plot.raster(sn.Simulation(network), ax)))


def test_the_density_of_many_spikes_is_their_rate(ax):
    # Each neuron spikes once in each column of the image; those of the first population only early.
    empty = sn.Simulation(poisson((100, 1), (301, 1)), rng=1).trajectory
    times, neurons = np.repeat((np.arange(400) + 0.5) / 200, 401), np.tile(np.arange(401), 400)
    kept = (neurons >= 100) | (times < 0.5)
    spikes = Spikes(times=times[kept], neurons=neurons[kept], efficient=np.ones(kept.sum(), bool))
    (image,) = sn.plot.raster(attrs.evolve(empty, time=2.0, spikes=spikes), ax).images
    pixels = np.asarray(image.get_array())
    assert image.get_extent() == [0, 2, -0.5, 401.5]
    assert (to_hex(pixels[0, 0, :3]), to_hex(pixels[-1, -1, :3])) == (GREEN, VIOLET)
    # A row holds three neurons; row 33 has one of the first population, and the last row only two.
    assert pixels[:, :100, 3] == pytest.approx(1)
    assert pixels[[0, 32, 33, 34, -1], 100, 3] == pytest.approx([0, 0, 2 / 3, 1, 1])
    assert "200 spikes" in ax.get_legend().get_title().get_text()


def test_a_psth_is_the_mean_and_error_of_each_trials_histogram(ax):
    trials = runs_of(poisson((3, 5), (2, 20)), 30)
    sn.plot.psth(trials, ax, window=(0.1, 0.84), bin_width=0.2)
    edges = [0.1, 0.3, 0.5, 0.7, 0.84]
    drawn = zip(
        curves(ax, "rate").values(), ax.collections, ([0, 1, 2], [3, 4]), (5, 20), strict=True
    )
    for line, band, members, rate in drawn:
        times = [run.spikes.times[np.isin(run.spikes.neurons, members)] for run in trials]
        rates = np.array([np.histogram(t, edges)[0] for t in times]) / np.diff(edges) / len(members)
        mean, error = rates.mean(axis=0), stats.sem(rates)
        assert line.get_xdata() == pytest.approx(edges)
        assert line.get_ydata()[:-1] == pytest.approx(mean)
        bands = [band_at(band, edge + 0.01) for edge in edges[:-1]]
        assert np.array(bands) == pytest.approx(np.transpose([mean - 2 * error, mean + 2 * error]))
        assert_within(mean, rate, np.sqrt(rate / (30 * len(members) * np.diff(edges))))
    assert [to_hex(line.get_color()) for line in curves(ax, "rate").values()] == [GREEN, VIOLET]


def test_the_psth_of_one_run_holds_every_spike_and_has_no_band(run, ax):
    sn.plot.psth(run, ax, neurons=range(5))
    edges, rates = curves(ax, "rate")["neurons 0 to 4"].get_data()
    assert 5 * np.diff(edges) @ rates[:-1] == pytest.approx((run.spikes.neurons < 5).sum())
    assert not ax.collections


def test_a_psth_stops_where_a_living_trial_was_no_longer_observed(ax):
    network = poisson((2, 5))
    sn.plot.psth(runs_of(network, 1, 2.0) + runs_of(network, 1, 0.5), ax, window=(0, 2))
    assert ax.lines[0].get_xdata()[-1] == 0.5


@pytest.mark.parametrize(("criterion", "cut"), [("doomed", True), ("silent", False)])
def test_trials_that_ended_count_as_silent_and_the_legend_says_if_that_may_be_untrue(
    small, ax, criterion, cut
):
    trials = [sn.Simulation(small, rng=k, criterion=criterion).run() for k in range(4)]
    edges, rates = sn.plot.psth(trials, ax).lines[0].get_data()
    assert edges[-1] == max(sim.time for sim in trials)
    assert 4 * 5 * np.diff(edges) @ rates[:-1] == pytest.approx(sum(len(s.spikes) for s in trials))
    assert ("counts as silent" in ax.get_legend().get_title().get_text()) == cut


@pytest.mark.parametrize("plot", ["psth", "raster", "field_image"])
def test_stimuli_are_marked_but_not_a_background(small, record, ax, plot):
    stimuli = [drive(rate=1), drive(rate=9, start=0.2, stop=0.4), (0.7, excite()), (5, excite())]
    getattr(sn.plot, plot)(record(small, 1.0, stimuli=stimuli), ax)
    (shade,) = ax.patches
    assert (shade.get_x(), shade.get_width()) == pytest.approx((0.2, 0.2))
    assert [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "stimulus"] == [0.7]
    assert {"input", "stimulus"} <= set(legend_of(ax))


def test_a_train_of_stimuli_becomes_ticks(small, ax):
    times = np.arange(40) / 40
    sn.plot.psth(runs_of(small, 2, stimuli=[(time, excite()) for time in times]), ax)
    assert curves(ax, "stimulus")["stimulus starts"].get_xdata().tolist() == times.tolist()


def test_a_psth_of_a_run_that_has_not_started_is_empty(small, ax):
    assert sn.plot.psth(sn.Simulation(small), ax).texts[0].get_text() == "no spikes"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bin_width": 0}, "bin_width"),
        ({"bin_width": 1e-9}, "more than 100,000 bins"),
        ({"neurons": [20]}, "between 0 and 19"),
        ({"label": ["a", "b"]}, "a list of 1"),
        ({"color": "no colour"}, "color must"),
    ],
)
def test_bad_options_of_a_psth_are_refused(run, ax, options, message):
    with pytest.raises(ValueError, match=message):
        sn.plot.psth(run, ax, **options)


def test_a_psth_needs_runs_of_one_network(run, small, ax):
    with pytest.raises(ValueError, match="at least one run"):
        sn.plot.psth([], ax)
    with pytest.raises(ValueError, match="run 1 differs"):
        sn.plot.psth([run, sn.Simulation(small)], ax)
