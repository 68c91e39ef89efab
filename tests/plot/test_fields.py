"""What the plots of single neurons' fields show. A run that is stopped gives the true values."""

import attrs
import numpy as np
import pytest
from helpers.drawings import legend_of, stretches, tick_names

import spikenet as sn
from spikenet.plot.trajectories.traces import LANE
from spikenet.simulation import StateRecorder
from spikenet.variants import CalciumSynapse, LeakyNeuron, ReliableSynapse

LEAKY = LeakyNeuron(threshold=2, spike_rate=10, leak_rate=3)
LATTICE = sn.Network.lattice((3, 4), LEAKY, ReliableSynapse())


@attrs.define(kw_only=True)
class Resting(sn.Neuron):
    """It spikes at a constant rate, and its potential returns from 0 to 2."""

    potential: float = sn.decaying(5.0, rate=3.0, toward=2.0)

    def intensity(self):
        return self.spike_rate

    def receive(self, amount):
        pass


@attrs.define(kw_only=True)
class Phased(sn.Neuron):
    phase: str = "wake"

    def reset(self):
        self.phase = {"wake": "doze", "doze": "sleep", "sleep": "wake"}[self.phase]


DECAYING = sn.Network.complete(3, Resting(threshold=0, spike_rate=4), CalciumSynapse())


def test_a_field_that_one_population_has_is_traced_for_that_one(record, replay, two, ax):
    sn.plot.potentials(record(two), ax, field="tired")
    pieces, times = list(stretches(ax)), np.linspace(0.01, 1.99, 20)
    for time, tired in zip(times, replay(two, "tired", times), strict=True):
        shown = sorted(y for start, end, y, _ in pieces if start <= time < end)
        assert shown == pytest.approx(np.arange(4) + LANE * (tired[:4] - 0.5))
    assert (tick_names(ax), legend_of(ax)) == ([*"abcd"], [])
    assert ax.get_ylabel().endswith("tired, False to True")


def test_without_facilitation_traces_have_the_colours_of_their_populations(record, two, ax):
    sn.plot.potentials(record(two), ax)
    colours = {(round(y) >= 4, colour) for _, _, y, colour in stretches(ax)}
    assert colours == {(False, "#009e73"), (True, "#6a4c9c")}


def test_a_decaying_trace_follows_its_closed_form(record, ax):
    spikes = (sim := record(DECAYING)).spikes
    fired = spikes.times[spikes.neurons == 1]
    sn.plot.potentials(sim, ax, neurons=[1])
    times, values = np.vstack([path.vertices for path in ax.collections[0].get_paths()]).T
    between = np.isfinite(times) & (np.abs(times[:, None] - spikes.times).min(axis=1) > 1e-9)
    times, values = times[between], values[between]
    last = np.append(0, fired)[np.searchsorted(fired, times)]
    assert len(times) > 100
    assert values == pytest.approx(2 + np.where(last, -2, 3) * np.exp(-3 * (times - last)))


def test_of_many_neurons_a_few_from_each_population_are_traced(ax):
    network = sn.Network.from_populations([(n, LEAKY, ReliableSynapse()) for n in (97, 5)])
    sim = sn.Simulation(network, rng=1, recorders=[StateRecorder()]).run(0.01)
    sn.plot.potentials(sim, ax)
    assert list(map(int, tick_names(ax))) == [0, 24, 48, 72, 96, 97, 98, 99, 100, 101]
    assert ax.get_title("right") == "10 of the 102 recorded neurons"


@pytest.mark.parametrize(
    ("network", "field"), [(LATTICE, "potential"), (DECAYING, "potential"), (DECAYING, "calcium")]
)
def test_an_image_has_each_neurons_value_in_the_middle_of_each_column(
    record, replay, ax, network, field
):
    (image,) = sn.plot.field_image(record(network), ax, field=field, window=(0.5, 1.5)).images
    shown = np.asarray(image.get_array())
    assert list(image.get_extent()) == [0.5, 1.5, -0.5, network.size - 0.5]
    times = 0.5 + (np.arange(shown.shape[1]) + 0.5) / shown.shape[1]
    assert shown[:, ::37].T == pytest.approx(replay(network, field, times[::37]))
    assert ax.child_axes[0].get_ylabel() == field


def test_words_get_a_colour_and_a_tick_each(record, ax):
    sim = record(sn.Network.complete(2, Phased(threshold=0, spike_rate=5), ReliableSynapse()))
    (image,) = sn.plot.field_image(sim, ax).images
    names, spikes = tick_names(ax.child_axes[0]), sim.spikes
    for neuron, row in enumerate(image.get_array()):
        turns = np.count_nonzero((spikes.neurons == neuron) & (spikes.times < 2 - 1 / 800))
        assert names[int(row[-1])] == ["wake", "doze", "sleep"][turns % 3]
    assert sorted(names) == ["doze", "sleep", "wake"]


@pytest.mark.parametrize("time", [0.3, None])
def test_a_snapshot_has_the_lattice_row_by_row(record, replay, ax, time):
    (image,) = sn.plot.snapshot(record(LATTICE), ax, time=time).images
    expected = replay(LATTICE, "potential", [time or 2]).reshape(3, 4)
    assert image.get_array().tolist() == expected.tolist()


def test_labels_that_are_pairs_place_the_sites_and_unrecorded_ones_are_blank(ax):
    neurons = [sn.Neuron(threshold=9, spike_rate=0, potential=k) for k in (1, 2, 3, 4)]
    network = sn.Network(neurons, ReliableSynapse(), nodes=[(2, 5), (1, 7), (1, 5), (2, 6)])
    sim = sn.Simulation(network, recorders=[StateRecorder([0, 1, 2])])
    (image,) = sn.plot.snapshot(sim, ax, limits=(0, 9)).images
    assert image.get_array().tolist() == [[3, None, 2], [1, None, None]]
    assert list(image.get_extent()) == [4.5, 7.5, 2.5, 0.5]
    assert tick_names(ax.child_axes[0]) == list("0123456789")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give shape="),
        ({"shape": (3, 3)}, "does not have 20 sites"),
        ({"shape": 20}, "must be a pair"),
        ({"shape": (4, 5), "time": 2.1}, "at most 2"),
        ({"shape": (4, 5), "limits": (1, 1)}, "from a lower to a higher"),
        ({"field": "calcium"}, "no cell has a field 'calcium'; choose from"),
    ],
)
def test_bad_options_of_a_snapshot_are_refused(run, ax, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sn.plot.snapshot(run, ax, **options)


def test_a_mask_with_labels_is_matched_to_the_nodes(record, two, ax):
    mask = {label: label in "by" for label in reversed(two.nodes)}
    assert tick_names(sn.plot.potentials(record(two), ax, neurons=mask)) == ["b", "y"]


def test_the_sheet_of_a_run_has_a_panel_for_each_field_that_changes(record, two):
    def titles(network):
        return [
            ax.get_ylabel().split("\n")[-1].split(",")[0]
            for ax in sn.plot.sheet(record(network)).axes
        ]

    assert titles(two) == ["neuron", "potential", "tired", "per unit time", "neurons"]
    assert titles(DECAYING)[1:] == [
        *("potential", "calcium", "spikes so far", "potential per neuron", "calcium per neuron")
    ]


def test_the_sheet_of_a_lattice_has_snapshots_on_one_scale(record, replay):
    network = sn.Network.lattice((6, 9), LeakyNeuron(threshold=1, spike_rate=10), ReliableSynapse())
    image, *shots = (ax.images[0] for ax in sn.plot.sheet(record(network, 0.8)).axes if ax.images)
    assert image.get_array().shape[0] == 54
    expected = replay(network, "potential", [0.1, 0.3, 0.5, 0.7])
    assert [shot.get_array().ravel().tolist() for shot in shots] == expected.tolist()
    assert len({shot.get_clim() for shot in shots}) == 1
