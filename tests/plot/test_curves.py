"""The curves of `head_counts` and `means`: defaults for any model, quantities, labels, colours."""

import attrs
import numpy as np
import pytest
from helpers import assert_within
from helpers.drawings import curves, legend_of
from matplotlib.colors import to_hex

import spikenet as sn
from spikenet import variants
from spikenet.variants import ReliableSynapse

TIMES = np.arange(21) / 10
NEURON = sn.Neuron(threshold=1, spike_rate=10)


@attrs.define(kw_only=True)
class Painted(sn.Neuron):
    color: str = "red"


@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    def intensity(self):
        return 5.0

    def receive(self, amount):
        self.potential += amount


def colours(lines):
    return {to_hex(line.get_color()) for line in lines.values()}


def test_two_populations_get_curves_of_their_own_fields(record, replay, two, ax):
    lines = curves(sn.plot.head_counts(record(two), ax), "head count")
    potential, tired = replay(two, "potential", TIMES), replay(two, "tired", TIMES)
    assert {name: line.get_ydata().tolist() for name, line in lines.items()} == {
        "population 0: tired": tired[:, :4].sum(axis=1).tolist(),
        "population 0: at threshold": (potential[:, :4] == 1).sum(axis=1).tolist(),
        "population 1: at threshold": (potential[:, 4:] == 2).sum(axis=1).tolist(),
    }
    assert len(colours(lines)) == 3


def test_their_means_have_bands_and_the_levels_of_the_law(two, ax):
    runs, law = sn.replicate(two, 300, [0, 1], rng=1, workers=1, keep_states=True), sn.qsd(two)
    sn.plot.means(runs, ax, law=law)
    tired = np.array([cell["tired"] is True for cell in runs.cells])
    heads = runs.states[runs.extinction_times > 1, 1][:, tired].sum(axis=1)
    assert curves(ax, "mean")["population 0: tired"].get_ydata() == pytest.approx([0, heads.mean()])
    error, top = (
        heads.std(ddof=1) / np.sqrt(len(heads)),
        ax.collections[0].get_datalim(ax.transData).y1,
    )
    assert top == pytest.approx(heads.mean() + 2 * error)
    assert_within(heads.mean(), next(iter(curves(ax, "QSD").values())).get_ydata()[0], error)
    assert not any("facilitated" in name for name in legend_of(ax))


@pytest.mark.parametrize(
    ("neurons", "synapse", "expected"),
    [
        ([NEURON] * 4, ReliableSynapse(), ["at threshold"]),
        (
            [variants.RefractoryNeuron(threshold=1, spike_rate=10, recovery_rate=5)] * 9,
            sn.Synapse(loss_rate=2),
            ["refractory", "at threshold", "facilitated"],
        ),
        # The synapse of a site is facilitated just when the site is on.
        (
            [variants.ContactNeuron(threshold=1, spike_rate=0.1, recovery_rate=9)] * 2,
            variants.ContactSynapse(),
            ["on", "at threshold"],
        ),
        # A parameter that differs between neurons is no state.
        (
            [sn.Neuron(threshold=1, spike_rate=r) for r in (8, 9, 10)],
            ReliableSynapse(),
            ["at threshold"],
        ),
        (
            [NEURON, NEURON, variants.LeakyNeuron(threshold=1, spike_rate=10)] * 2,
            ReliableSynapse(),
            ["LeakyNeuron: at threshold", "Neuron: at threshold"],
        ),
        (
            [variants.SaturatingNeuron(potential=30.0)] * 2,
            variants.CalciumSynapse(),
            ["potential", "calcium"],
        ),
    ],
)
def test_the_default_curves_are_the_fields_that_change(record, ax, neurons, synapse, expected):
    sn.plot.head_counts(record(sn.Network(neurons, synapse), 0.5), ax)
    assert list(curves(ax, "head count")) == expected


def test_each_neuron_is_held_to_its_own_threshold(record, replay, ax):
    thresholds = np.array([1, 1, 2, 2, 3])
    network = sn.Network(
        [sn.Neuron(threshold=t, spike_rate=10) for t in thresholds], ReliableSynapse()
    )
    line = curves(sn.plot.head_counts(record(network), ax), "head count")["at threshold"]
    expected = (replay(network, "potential", TIMES) >= thresholds).sum(axis=1)
    assert line.get_ydata().tolist() == expected.tolist()


@pytest.mark.parametrize("many", [False, True])
def test_a_real_field_is_drawn_as_its_mean_in_each_population(record, ax, many):
    # With no input and no reset, each potential only decays.
    populations = [
        (size, variants.HawkesNeuron(potential=start, leak_rate=rate), ReliableSynapse())
        for size, start, rate in ((3, 2.0, 1.0), (2, 5.0, 3.0))
    ]
    network = sn.Network.from_populations(populations, weights=np.zeros((2, 2)))
    if many:
        sn.plot.means(sn.replicate(network, 2, TIMES, rng=1, workers=1), ax)
    else:
        sn.plot.head_counts(record(network), ax)
    lines = curves(ax, "mean" if many else "head count")
    assert lines["population 0: potential"].get_ydata() == pytest.approx(2 * np.exp(-TIMES))
    assert lines["population 1: potential"].get_ydata() == pytest.approx(5 * np.exp(-3 * TIMES))
    assert ax.get_ylabel().startswith("potential per neuron")


def test_quantities_are_drawn_under_their_labels(run, ax):
    named = {"mean": sn.total("potential") / 20, "net": sn.count(facilitated=True) - 15}
    lines = curves(sn.plot.head_counts(run, ax, quantity=named), "head count")
    states = np.array([run.states.at(time) for time in TIMES])
    assert lines["mean"].get_ydata() == pytest.approx(states[..., 0].mean(axis=1))
    assert lines["net"].get_ydata().tolist() == (states[..., 1].sum(axis=1) - 15).tolist()
    assert (len(colours(lines)), ax.get_ylabel()) == (2, "value")


def test_the_mean_of_a_quantity_may_be_negative_and_has_its_level(runs, law, ax):
    below = sn.total("potential") - 10
    sn.plot.means(runs, ax, quantity=[below], label=["low"], color=["red"], law=law)
    line, living = curves(ax, "mean")["low"], runs.states[runs.extinction_times > 2, -1]
    assert line.get_ydata()[-1] == pytest.approx(living[:, 2:].sum(axis=1).mean() - 10)
    assert ax.collections[0].get_datalim(ax.transData).y1 == -5
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(2.1250801 + 1.1345708 - 10)
    assert line.get_color() == "red"


def test_curves_that_are_added_one_by_one_differ_in_colour(record, two, ax):
    sim = record(two)
    for fields in ({"population": 0}, {"population": 1}, {"potential": 0}, {"potential": 1}):
        sn.plot.head_counts(sim, ax, **fields)
    assert len(colours(curves(ax, "head count"))) == 4


def test_one_label_tells_the_curves_of_two_runs_apart(run, ax):
    for name in "AB":
        sn.plot.head_counts(run, ax, label=name)
    lines = curves(ax, "head count")
    assert len(colours(lines)) == 8
    assert {"A: facilitated, below", "B: facilitated, below"} < lines.keys()


def test_a_field_named_like_an_option_still_selects(record, ax):
    neurons = [Painted(threshold=1, spike_rate=10, color=color) for color in ("red", "red", "blue")]
    sn.plot.head_counts(record(sn.Network(neurons, ReliableSynapse())), ax, color="red")
    assert set(curves(ax, "head count")["color=red"].get_ydata()) == {2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantity": "potential"}, "must be a quantity"),
        ({"quantity": []}, "must be a quantity"),
        ({"quantity": sn.count(), "potential": 1}, "not both"),
        ({"quantity": sn.total("calcium")}, "no cell has a field 'calcium'"),
        ({"label": ["one"]}, "a list of 4"),
    ],
)
def test_bad_options_are_refused(run, runs, ax, options, message):
    for plot, result in ((sn.plot.head_counts, run), (sn.plot.means, runs)):
        with pytest.raises((TypeError, ValueError), match=message):
            plot(result, ax, **options)


def test_the_law_of_another_model_gives_levels_only_for_the_fields_that_it_has(law, ax):
    neuron = variants.RefractoryNeuron(threshold=1, spike_rate=10)
    network = sn.Network.complete(5, neuron, sn.Synapse(loss_rate=4))
    runs = sn.replicate(network, 20, [0, 0.1], rng=1, workers=1, criterion="silent")
    with pytest.warns(sn.model.SpikenetWarning, match="does not describe"):
        sn.plot.means(runs, ax, law=attrs.evolve(law, criterion="silent"))
    levels = [line.get_ydata()[0] for line in curves(ax, "QSD").values()]
    assert list(curves(ax, "mean")) == ["refractory", "at threshold", "facilitated"]
    assert levels == pytest.approx([2.1250801 + 1.1345708, 2.1250801 + 1.3983961])


def test_a_neuron_without_a_threshold_is_shown_by_its_mean_potential(record, replay, ax):
    network = sn.Network.complete(6, Counting(potential=0), ReliableSynapse())
    line = curves(sn.plot.head_counts(record(network), ax), "head count")["potential"]
    assert line.get_ydata() == pytest.approx(replay(network, "potential", TIMES).mean(axis=1))


def test_the_way_to_extinction_has_the_curves_of_the_model(ax):
    neuron = variants.LeakyNeuron(threshold=1, spike_rate=10, leak_rate=5)
    law = sn.qsd(sn.Network.complete(3, neuron, ReliableSynapse()), "exact")
    lines = curves(sn.plot.before_extinction(law.before_extinction([0, 0.1]), ax), "mean")
    # A spike takes the other two to threshold, so a life ends when the last active one leaks.
    assert list(lines) == ["at threshold"]
    assert lines["at threshold"].get_ydata()[0] == pytest.approx(1)
