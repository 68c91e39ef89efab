"""The plots of the spikes and the watched fields that an ensemble keeps."""

import attrs
import numpy as np
import pytest
from helpers import assert_within
from helpers.drawings import band_at, curves, tick_names
from scipy import stats

import spikenet as sn
from spikenet.variants import HawkesNeuron, ReliableSynapse

TIMES = np.array([0, 0.25, 0.5, 1])
STARTS = np.arange(1.0, 7)
WATCHED = [4, 0, 5, 2]


@attrs.define(kw_only=True)
class Moody(sn.Neuron):
    mood: str = "calm"

    def reset(self):
        self.potential, self.mood = 0, "cross"


@pytest.fixture(scope="module")
def fading():
    """Give neurons that hear nothing. Each has the potential U·exp(−2t), and a rate of 1 more."""
    neurons = [HawkesNeuron(potential=start, leak_rate=2.0) for start in STARTS]
    network = sn.Network.from_graph(
        np.zeros((6, 6)), neurons, ReliableSynapse(), nodes=np.ndindex(2, 3)
    )
    return sn.replicate(
        network, 400, TIMES, spikes=True, watch=WATCHED, criterion="never", rng=1, workers=1
    )


@pytest.fixture(scope="module")
def dying(small):
    runs = sn.replicate(
        small, 40, TIMES, spikes=True, watch=True, keep_states=True, rng=1, workers=1
    )
    assert 0 < runs.alive[-1] < 40
    return runs


def potentials_at(times):
    return np.outer(np.exp(-2 * np.asarray(times)), STARTS[sorted(WATCHED)])


def test_the_psth_follows_the_closed_form_of_the_rate(fading, ax):
    edges, rates = sn.plot.psth(fading, ax, bin_width=0.25).lines[0].get_data()
    exact = 1 + STARTS.mean() * -np.diff(np.exp(-2 * edges)) / 2 / 0.25
    assert_within(rates[:-1], exact, np.sqrt(exact / (400 * 6 * 0.25)))
    first = [np.count_nonzero(fading.trial(k).spikes.times < 0.25) / 1.5 for k in range(400)]
    expected = np.mean(first) + 2 * stats.sem(first) * np.array([-1, 1])
    assert band_at(ax.collections[0], 0.1) == pytest.approx(expected)
    assert "silent" not in ax.get_legend().get_title().get_text()


def test_the_psth_of_an_ensemble_says_that_doomed_trials_were_cut(dying, ax):
    edges, rates = sn.plot.psth(dying, ax).lines[0].get_data()
    assert 40 * 5 * np.diff(edges) @ rates[:-1] == pytest.approx(len(dying.spikes))
    assert "counts as silent" in ax.get_legend().get_title().get_text()


@pytest.mark.parametrize("one", [False, True])
def test_the_plots_of_watched_fields_follow_the_closed_form(fading, ax, one):
    source = fading.trial(3) if one else fading
    image, trace, shot = ax.figure.subplots(3)
    sn.plot.field_image(source, image)
    assert np.asarray(image.images[0].get_array()).T == pytest.approx(potentials_at(TIMES))
    assert tick_names(image) == ["(0, 0)", "(0, 2)", "(1, 1)", "(1, 2)"]
    sn.plot.potentials(source, trace, neurons=[4])
    points = trace.collections[0].get_paths()[0].vertices
    times, values = points[np.isfinite(points[:, 0])].T
    assert set(times) == set(TIMES)
    assert values == pytest.approx(5 * np.exp(-2 * times))
    picture = sn.plot.snapshot(source, shot, time=0.5).images[0].get_array()
    assert picture.compressed() == pytest.approx(potentials_at([0.5])[0])
    assert picture.mask.tolist() == [[False, True, False], [True, False, False]]


def test_a_column_of_samples_reaches_halfway_to_the_next(fading, ax):
    (image,) = sn.plot.field_image(fading, ax, neurons=[0]).images
    for time, sample in ((0.12, 0), (0.13, 0.25), (0.74, 0.5), (0.76, 1)):
        pointer = type("Pointer", (), {"xdata": time, "ydata": 0})
        assert image.get_cursor_data(pointer) == pytest.approx(np.exp(-2 * sample))


def test_the_mean_of_a_watched_field_is_over_those_alive(dying, ax):
    (image,) = sn.plot.field_image(dying, ax, field="facilitated").images
    assert np.asarray(image.get_array()).sum(axis=0) == pytest.approx(dying.mean(facilitated=True))


def test_a_snapshot_of_watched_fields_needs_one_of_their_times(fading, ax):
    with pytest.raises(ValueError, match=r"the nearest is 0\.5"):
        sn.plot.snapshot(fading, ax, time=0.6)


def test_words_are_drawn_for_one_trial_and_have_no_mean(ax):
    network = sn.Network.complete(2, Moody(threshold=1, spike_rate=50), ReliableSynapse())
    runs = sn.replicate(network, 2, [0, 1], watch=True, rng=1, workers=1)
    assert tick_names(sn.plot.potentials(runs.trial(0), ax, field="mood", neurons=[0])) == [
        "calm",
        "cross",
    ]
    with pytest.raises(ValueError, match="has no mean"):
        sn.plot.field_image(runs, ax, field="mood")


@pytest.mark.parametrize(
    ("plot", "option"),
    [("psth", "spikes=True"), ("field_image", "watch="), ("potentials", "watch=")],
)
def test_what_an_ensemble_did_not_keep_is_named(runs, ax, plot, option):
    for source in (runs, runs.trial(0)):
        with pytest.raises(ValueError, match=f"call replicate with {option}"):
            getattr(sn.plot, plot)(source, ax)


def test_the_sheet_shows_all_that_an_ensemble_kept(fading, dying):
    titles = [ax.get_ylabel().split("\n")[0] for ax in sn.plot.sheet(fading).axes]
    assert titles[:4] == [
        *("potential per neuron,", "neuron, in replicate 0", "spikes per neuron"),
        "one row for each neuron",
    ]
    assert titles[4] == "row"
    assert sn.plot.sheet(dying).axes[0].get_ylabel() == "fraction not doomed"


def test_the_sheet_of_a_trial_that_died_ends_with_it(dying):
    k = int(np.flatnonzero((dying.extinction_times > 0.25) & (dying.extinction_times < 1))[0])
    axes = sn.plot.sheet(dying.trial(k)).axes
    assert [ax.get_xlim() for ax in axes] == [(0, dying.extinction_times[k])] * 4
    assert sum(line.get_ydata()[0] for line in curves(axes[3], "head count").values()) == 5


def test_populations_whose_totals_were_not_kept_apart_share_one_mean(ax):
    populations = [(1, HawkesNeuron(potential=float(k)), ReliableSynapse()) for k in range(16)]
    network = sn.Network.from_populations(populations, weights=np.zeros((16, 16)))
    runs = sn.replicate(network, 2, TIMES, rng=1, workers=1, keep_states=True)
    line = curves(sn.plot.means(runs, ax), "mean")["potential"]
    assert line.get_ydata() == pytest.approx(7.5 * np.exp(-TIMES))
    # The head counts of one trial do not hold the values of a real field.
    assert list(curves(sn.plot.head_counts(runs.trial(0), ax), "head count")) == ["all neurons"]


def test_the_sheet_of_a_single_replicate_is_that_of_a_run():
    network = sn.Network.complete(3, HawkesNeuron(), ReliableSynapse(), weight=0.1)
    runs = sn.replicate(network, 1, TIMES, spikes=True, rng=1, workers=1)
    titles = [ax.get_ylabel().split(",")[0] for ax in sn.plot.sheet(runs).axes]
    assert titles == ["neuron", "spikes so far", "potential per neuron"]
