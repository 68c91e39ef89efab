"""Signals, given spikes and values by neuron give the right law in every engine."""

import itertools
import math
import warnings
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.oracles import assert_fraction, assert_mean
from helpers.questions import Protocol, Recorded, Stimulus
from scipy import linalg

import spikenet as sn
from spikenet.ensemble.engines.field_engine import _doom_as_condition
from spikenet.model import SpikenetWarning
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.description.paper_parameters import Parameters
from spikenet.simulation import assign, drive, follow, inputs
from spikenet.testing.random_networks import Blueprint
from spikenet.variants import HawkesNeuron, ReliableSynapse

pytestmark = pytest.mark.filterwarnings("error:running on the scheduler")


def replicate(engine, network, count, times, stimuli, **options):
    """Run on an engine. A stimulus that is a function, and does nothing, selects the scheduler."""
    with warnings.catch_warnings():
        if engine == "scheduler":
            warnings.simplefilter("ignore", SpikenetWarning)
            stimuli = [*stimuli, (0.0, id)]
        runs = sn.replicate(network, count, times, stimuli=stimuli, rng=1, workers=1, **options)
    assert runs.engine == engine
    return runs


def wired(neuron, graph, weight):
    """Return three neurons on a complete graph or on a ring, and the matrix of their weights."""
    if graph == "complete":
        network = sn.Network.complete(3, neuron, ReliableSynapse(), weight=weight)
        return network, weight * (1 - np.eye(3))
    weights = weight * np.roll(np.eye(3), 1, axis=1)
    return sn.Network.from_graph(weights, neuron, ReliableSynapse()), weights


ENGINES = [("compiled", "complete"), ("compiled", "ring"), ("scheduler", "ring")]


@pytest.mark.parametrize(("engine", "graph"), ENGINES)
def test_a_hawkes_network_has_the_mean_of_its_linear_equation(engine, graph):
    # du/dt = −2u + Wᵀ(base_rate + u) + 0.5·(rate of the drive), and a given spike adds its amount.
    network, weights = wired(HawkesNeuron(leak_rate=2.0, base_rate=3.0), graph, 0.4)
    edges = [0.0, 0.25, 0.5, 1.0, 1.5]
    base = np.array([[3, 3, 3], [8, 3, 0], [0, 3, 12], [1, 3, 0.5]])
    rates = np.array([[0, 6, 1], [0, 0, 0], [9, 0, 2], [0, 3, 0]])
    stimuli = [
        follow([2, 0], base_rate=sn.signal(edges[1:4], base[1:, [2, 0]])),
        drive([1, 2, 0], rate=sn.signal(edges[:4], rates[:, [1, 2, 0]]), amount=0.5),
        inputs([1.0, 0.25], [0, 1], [2.0, 0.75]),
        (0.0, assign(potential=[1.0, 0.0, 2.0])),
    ]
    jumps = {0.25: [0, 0.75, 0], 1.0: [2.0, 0, 0]}
    mean, means = np.array([1.0, 0, 2]), []
    for k, (begin, end) in enumerate(itertools.pairwise(edges)):
        system = np.zeros((4, 4))
        system[:3] = np.column_stack([weights.T - 2 * np.eye(3), base[k] @ weights + rates[k] / 2])
        mean = (linalg.expm(system * (end - begin)) @ [*mean, 1])[:3] + jumps.get(end, 0)
        means.append(mean)

    count = 150 if engine == "scheduler" else 20_000
    runs = replicate(engine, network, count, edges[1:], stimuli, criterion="never", watch=True)
    found = runs.values("potential")
    assert_within(found.mean(axis=0), means, found.std(axis=0) / math.sqrt(count))
    assert (runs.values("base_rate") == base[[1, 2, 3, 3]]).all()


@attrs.define(kw_only=True)
class Filter(HawkesNeuron):
    """Its potential relaxes to `rest`, and its spikes depend on nothing."""

    rest: float = 0.0
    potential: float = sn.decaying(0.0, rate=2.0, toward=lambda self: self.rest)

    def intensity(self):
        return self.base_rate

    def receive(self, amount):
        self.potential += amount if abs(amount) > 0.01 else 0.0


@pytest.mark.parametrize(("engine", "graph"), ENGINES)
def test_a_filter_has_its_exact_response_to_many_samples_and_spikes(engine, graph):
    rng, end = np.random.default_rng(1), 3.0
    times, rests = np.arange(300) / 100, rng.normal(size=(300, 3))
    spikes = rng.uniform(0, 4, 500), rng.integers(3, size=500), rng.uniform(0.1, 1, 500)
    stimuli = [follow(rest=sn.signal(times, rests)), inputs(*spikes)]
    expected = np.exp(2 * (times - end)) @ rests * math.expm1(0.02)
    felt = spikes[2] * np.exp(2 * (spikes[0] - end)) * (spikes[0] <= end)
    expected += np.bincount(spikes[1], felt)
    runs = replicate(engine, wired(Filter(), graph, 0.001)[0], 2, [end], stimuli, watch=True)
    assert runs.values("potential")[:, 0] == pytest.approx(np.array([expected] * 2), rel=1e-9)


@pytest.mark.parametrize(("engine", "graph"), ENGINES)
def test_a_signal_revives_and_a_condition_ends_at_the_exact_crossing(engine, graph):
    # The total is 1 − exp(−2t) until time 1, decays until time 2, and then rises again.
    stimuli = [follow(1, rest=sn.signal([0, 1, 1.1, 1.5, 2], [1, 0, 0, 0, 1]))]
    criterion, network = sn.total("potential") >= 0.5, wired(Filter(), graph, 0.001)[0]
    runs = replicate(engine, network, 2, [0.3, 0.4, 1.4, 1.5, 3], stimuli, criterion=criterion)
    assert runs.survival.tolist() == [1, 0, 0, 1, 0]
    end = 2 + math.log(2 * (1 + math.expm1(-2) * math.exp(-2))) / 2
    assert runs.extinction_times == pytest.approx([end] * 2)


@pytest.mark.parametrize(("engine", "graph"), ENGINES)
def test_with_decay_a_life_ends_at_the_last_spike_that_a_signal_allows(engine, graph):
    network = wired(Filter(base_rate=0.0), graph, 0.001)[0]
    stimuli = [follow(0, base_rate=sn.signal([1, 2], [1.5, 0]))]
    count = 200 if engine == "scheduler" else 5000
    runs = replicate(engine, network, count, [0.5, 1.5, 2.5], stimuli)
    assert runs.survival.tolist() == [0, 1, 0]
    ends = runs.extinction_times
    assert np.all((ends == 0) | ((ends > 1) & (ends < 2)))
    for time in 1.0, 1.5:
        assert_fraction(np.mean(ends <= time), math.exp(-1.5 * (2 - time)), count)


@pytest.mark.parametrize(("engine", "copies"), [("paper", 1), ("compiled", 100), ("scheduler", 3)])
def test_the_papers_model_is_doomed_as_its_master_equation_says(engine, copies):
    # Each value is repeated in `copies` samples, which makes the signals too long for a table.
    everyone, edges = (0, 1, 2), [0.0, 0.3, 0.6, 0.9]
    times = np.concatenate([begin + 0.3 * np.arange(copies) / copies for begin in edges[:3]])
    rates, losses = [6.0, 0.0, 15.0], [1.0, 8.0, 3.0]
    driven = drive(rate=sn.signal(times, np.repeat(rates, copies)), stop=0.9)
    followed = follow(loss_rate=sn.signal(times, np.repeat(losses, copies)))
    settings = zip(edges, losses, strict=False)
    given = [
        Recorded(
            driven, [Stimulus("drive", everyone, *edges[k : k + 2], rates[k]) for k in (0, 2)]
        ),
        Recorded(
            followed,
            [Stimulus("set", everyone, t, field="loss_rate", values=(x,) * 3) for t, x in settings],
        ),
        Recorded(inputs([0.5], 1), [Stimulus("input", (1,), 0.5)]),
    ]
    neuron, synapse = sn.Neuron(threshold=1, spike_rate=10.0), sn.Synapse(loss_rate=1.0)
    weights = tuple(map(tuple, 1 - np.eye(3, dtype=int)))
    blueprint = Blueprint((neuron,) * 3, (synapse,) * 3, weights)
    protocol, seen = Protocol(blueprint, given), [0.29, 0.59, 0.89, 1.2]
    laws = protocol.laws(protocol.chain.extinct("doomed"), seen)
    count = 150 if engine == "scheduler" else 10_000
    runs = replicate(engine, blueprint.network(), count, seen, [each.made for each in given])
    assert runs.criterion == "doomed"
    assert_fraction(runs.survival, [law.sum() for law in laws], count)


@pytest.mark.parametrize(("size", "threshold"), [(2, 0), (2, 2), (4, 2)])
def test_doom_as_a_condition_is_the_papers_set(size, threshold):
    network, paper = paper_network(size, threshold, 1), Parameters(size, threshold, 1, 1)
    test = ConditionTest(_doom_as_condition(threshold), network)
    cells = list(itertools.product(range(threshold + 1), [0, 1]))
    for state in itertools.combinations_with_replacement(cells, size):
        placed = network.with_state(np.array(state))
        assert test.holds(placed) == (paper.margin(placed.head_counts) <= 0)


@pytest.mark.parametrize(
    "stimulus",
    [
        follow(0, loss_rate=sn.signal([0.1], [2])),
        follow(loss_rate=sn.signal([0.1, 0.2, 0.3], [[1] * 4, [2, 2, 2, 3], [4] * 4])),
        (0.1, assign(loss_rate=[1, 1, 1, 2])),
    ],
)
def test_neurons_that_differ_for_a_time_leave_the_papers_model_in_both_engines(stimulus):
    network = paper_network(4, 1, 5)
    assert replicate("table", network, 1, [1], [stimulus]).criterion == "silent"
    assert sn.Simulation(network, stimuli=[stimulus]).run(1).criterion == "silent"


def test_a_start_from_the_qsd_takes_short_signals_and_refuses_long_ones():
    network = paper_network(5, 1, 4)
    law = sn.qsd(network, "exact")
    short, long = (drive(rate=sn.signal(1 + np.arange(n), np.ones(n))) for n in (5, 500))
    runs = replicate("paper", network, 4000, [0.5], [short], start=law)
    assert_fraction(runs.survival, math.exp(-0.5 * law.extinction_rate), 4000)
    with pytest.raises(ValueError, match="Long signals and many given spikes cannot"):
        sn.replicate(network, 1, [1], stimuli=[long], start=law)


def test_a_saved_result_describes_large_stimuli_in_a_few_words(tmp_path):
    network = sn.Network.lattice(2000, HawkesNeuron(), ReliableSynapse())
    times, every_other = np.linspace(1, 2, 1000), range(0, 2000, 2)
    stimuli = [
        drive(every_other, rate=sn.signal(times, times)),
        follow(every_other, base_rate=sn.signal(times, times)),
        inputs(times, every_other, times),
        (0.01, assign(every_other, potential=times.round(1))),
    ]
    runs = replicate("compiled", network, 1, [0.02], stimuli)
    sn.save(runs, tmp_path / "runs.npz")
    loaded = sn.load(tmp_path / "runs.npz")
    assert loaded == runs
    assert [len(words) < 220 for words in loaded.stimuli] == [True] * 4
    assert "1,000 given inputs" in loaded.stimuli[2]
    assert loaded.stimulated_until == math.inf


def small_stimuli(times=1.0, rate=2.0, base=3.0, spike=0.5, neuron=1, amount=1.0, value=0.5):
    return [
        drive(rate=sn.signal([0, times, 2], [1, rate, 9])),
        follow(base_rate=sn.signal([0, 1, 2], [1, base, 9])),
        inputs([0.1, spike, 0.9, 0.95], [0, neuron, 1, 2], [0.5, amount, 2, 2]),
        (0.2, assign(potential=[0, value, 1])),
    ]


def test_a_checkpoint_notices_a_change_in_any_array(tmp_path):
    network = wired(HawkesNeuron(), "ring", 0.4)[0]

    def run(**changes):
        stimuli = small_stimuli(**changes)
        return replicate("compiled", network, 5, [2], stimuli, checkpoint=tmp_path / "c.npz")

    assert run() == run()
    for name in "times", "rate", "base", "spike", "neuron", "amount", "value":
        with pytest.raises(ValueError, match="list of stimuli"):
            run(**{name: 2 if name == "neuron" else 0.75 if name in ("spike", "value") else 1.5})


@pytest.mark.slow
def test_other_processes_give_the_same_result():
    network, options = wired(HawkesNeuron(), "ring", 0.4)[0], {"stimuli": small_stimuli(), "rng": 1}
    with ProcessPoolExecutor(1) as executor:
        remote = sn.replicate(network, 50, [1, 3], executor=executor, **options)
    assert remote == sn.replicate(network, 50, [1, 3], workers=1, **options)


@pytest.mark.parametrize("engine", ["compiled", "scheduler"])
@pytest.mark.parametrize("graph", ["complete", "ring"])
def test_a_sample_leaves_a_spike_in_flight_and_wakes_a_silent_neuron(engine, graph):
    # Neuron 0 is woken at time 1 and spikes at once. Its spike arrives at time 2, after many
    # samples, and wakes neuron 1. That has no spike rate by then, so the network is silent again.
    neuron, synapse = sn.Neuron(threshold=1, spike_rate=0.0), ReliableSynapse()
    if graph == "complete":
        network = sn.Network.complete(2, neuron, synapse, delay=1.0)
    else:
        network = sn.Network.from_graph(np.array([[0, 1], [0, 0]]), neuron, synapse, delay=1.0)
    times = np.arange(300) / 100
    rates = np.column_stack([times >= 1, (times >= 0.5) & (times < 1.5)]) * 1e9
    stimuli = [(0.0, assign(potential=[1, 0])), follow(spike_rate=sn.signal(times, rates))]
    runs = replicate(engine, network, 2, [0.9, 1.9, 2.1], stimuli, spikes=True)
    assert runs.survival.tolist() == [0, 1, 0]
    assert runs.extinction_times == pytest.approx([2, 2])
    assert runs.spikes.times == pytest.approx([1, 1])


@pytest.mark.parametrize("engine", ["compiled", "scheduler"])
def test_only_the_input_that_reaches_the_threshold_revives(engine):
    network = sn.Network.lattice(3, sn.Neuron(threshold=2, spike_rate=1.0), ReliableSynapse())
    network = network.with_state(potential=0)
    stimuli = [inputs(np.arange(300) / 300, 0, np.tile([1, -1], 150)), inputs([1.5, 2.0], 2)]
    runs = replicate(engine, network, 2, [1.0, 1.5, 2.0], stimuli)
    assert runs.survival.tolist() == [0, 0, 1]


@attrs.define(kw_only=True)
class Resting(sn.Neuron):
    """It spikes at `spike_rate`, but not within 0.05 of its last spike."""

    age: float = sn.clock(1.0)

    def intensity(self):
        return self.spike_rate if self.age >= 0.05 else 0.0

    def reset(self):
        self.age = 0.0


@pytest.mark.parametrize(("engine", "graph"), ENGINES)
def test_a_dead_time_runs_on_through_the_samples_of_a_signal(engine, graph):
    # At the rate 20 for one unit of time, such a neuron has 10.125 spikes on average.
    network = wired(Resting(threshold=1, spike_rate=0.0), graph, 1)[0]
    signal = sn.signal(1 + np.arange(31) / 30, [20.0] * 30 + [0.0])
    count = 40 if engine == "scheduler" else 3000
    options = {"criterion": "never", "spikes": True}
    runs = replicate(engine, network, count, [3], [follow(spike_rate=signal)], **options)
    assert_mean(runs.spikes.counts, 3 * 10.125)


def test_doom_at_a_high_threshold_is_left_to_the_scheduler_with_advice():
    stimuli = [inputs(np.linspace(1, 2, 300), 0)]
    with pytest.warns(SpikenetWarning, match="only up to threshold 32; pass criterion='silent'"):
        runs = sn.replicate(paper_network(40, 33, 5), 1, [0.01], stimuli=stimuli, workers=1)
    assert (runs.engine, runs.criterion) == ("scheduler", "doomed")
