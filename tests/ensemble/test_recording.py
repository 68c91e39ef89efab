"""Spikes and watched fields of replicates: values, limits, and one result for a seed."""

import contextlib
import math
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.interruptions import (
    ENGINES,
    Inline,
    assert_resumes,
    finished,
    network,
    run,
    short_search,  # noqa: F401
)
from helpers.kernels import forced
from helpers.models import fading, ring

import spikenet as sn
from spikenet.ensemble.recording import spike_budget, spike_lists
from spikenet.simulation import drive, excite, follow, inputs, silence
from spikenet.support.errors import FileFormatError, TooLargeError
from spikenet.variants import HawkesNeuron, ReliableSynapse

pytestmark = pytest.mark.filterwarnings("ignore:running on the scheduler")

RECORD = {"spikes": True, "watch": [3, 0]}


def test_the_hawkes_ring_makes_its_known_number_of_spikes():
    # From rest, the mean is N·(rt − (r − μ)(1 − exp(−ct))/c), with c = 1/2, r = 2 and μ = 1.
    runs = sn.replicate(ring(20, HawkesNeuron()), 4000, [10], spikes=True, rng=1, workers=1)
    counts = np.bincount(runs.spikes.replicates)
    assert runs.engine == "compiled"
    assert_within(counts.mean(), 360.2695, counts.std() / math.sqrt(4000))
    assert np.array_equal(counts, runs.spikes.counts)


def test_a_spike_takes_at_most_24_bytes():
    spikes = sn.replicate(paper_network(50, 5, 5), 5, [2], spikes=True, rng=1, workers=1).spikes
    arrays = attrs.astuple(spikes, recurse=False)
    assert all(array.base is None for array in arrays)
    assert sum(array.nbytes for array in arrays) <= 24 * len(spikes)


@pytest.mark.parametrize(("size", "threshold"), [(40, 3), (3000, 60)])
def test_potentials_on_the_complete_graph_follow_from_the_spikes(size, threshold):
    stimuli = [(0.4, silence(range(7))), (0.7, excite(range(3)))]
    options = {"spikes": True, "watch": True, "criterion": "never", "stimuli": stimuli}
    runs = sn.replicate(paper_network(size, threshold, 3), 2, [1], rng=1, workers=1, **options)
    assert runs.has_table
    for trial in map(runs.trial, range(2)):
        spikes, potentials = trial.spikes, np.full(size, threshold)
        events = [(0.4, slice(7), 0), (0.7, slice(3), threshold)]
        events += [(time, k, None) for k, time in enumerate(spikes.times.tolist())]
        for _, k, value in sorted(events, key=lambda event: event[0]):
            if value is not None:
                potentials[k] = value
                continue
            assert potentials[spikes.neurons[k]] == threshold
            potentials = np.minimum(potentials + spikes.efficient[k], threshold)
            potentials[spikes.neurons[k]] = 0
        assert len(spikes) > 2 * size
        assert np.array_equal(trial.samples.values("potential")[0], potentials)


@pytest.mark.parametrize("engine", ENGINES)
def test_recording_changes_no_replicate_of_a_kernel(engine):
    with forced("table"):
        plain, recorded = (run(network(engine), 20, rng=1, **more) for more in ({}, RECORD))
    assert attrs.evolve(recorded, spikes=None, samples=None) == plain


def test_the_last_spike_of_a_fading_network_is_its_end():
    # To judge a life the kernel looks ahead to the next spike, which must not be recorded twice.
    often, once = (
        sn.replicate(fading(4, 1.5), 50, times, rng=1, workers=1, **RECORD)
        for times in (np.arange(1, 31), [30])
    )
    assert often.spikes == once.spikes
    ended = np.flatnonzero((once.extinction_times < np.inf) & (once.spikes.counts > 0))
    assert len(ended) > 20
    for k in ended:
        assert once.trial(k).spikes.times[-1] == once.extinction_times[k]
    dead = often.times >= often.extinction_times[:, None]
    assert np.array_equal(np.isnan(often.values("potential")).all(axis=2), dead)


@pytest.mark.parametrize("engine", ENGINES)
def test_spikes_end_with_the_last_life_of_a_stimulated_replicate(engine):
    stimuli = [(0.5, excite([0, 1])), drive([4], rate=2, start=0.2, stop=0.8)]
    floor = sn.count(facilitated=True) <= 2
    runs = run(network(engine), 40, [1], rng=1, criterion=floor, stimuli=stimuli, **RECORD)
    spikes, ends = runs.spikes, runs.extinction_times
    assert (ends < 0.5).any()
    assert (ends > 0.5).any()
    assert np.all(spikes.times <= np.minimum(ends, 1)[spikes.replicates])
    assert np.all(np.diff(spikes.times)[np.diff(spikes.replicates) == 0] > 0)
    assert [runs.trial(k).time for k in range(40)] == np.minimum(ends, 1).tolist()


@pytest.mark.parametrize("engine", ENGINES)
def test_under_never_a_mean_is_over_all_replicates(engine):
    # No neuron is active, so each synapse only loses its facilitation, at the rate 4.
    silent = network(engine).with_state([[0, 1]] * 5)
    runs = run(silent, 200, [0.25], rng=1, criterion="never", **RECORD)
    share = math.exp(-1)
    assert_within(runs.mean(facilitated=True)[0], 5 * share, math.sqrt(share * (1 - share) / 40))
    assert (runs.survival[0], runs.survival_stderr[0], len(runs.spikes)) == (1, 0, 0)
    assert runs.trial(-1).extinction_time is None


def test_under_never_a_field_decays_after_the_last_spike():
    runs = sn.replicate(fading(3, 0.5), 9, [30, 32], criterion="never", watch=True, rng=1)
    early, late = runs.values("potential").transpose(1, 0, 2)
    assert early.any()
    assert late == pytest.approx(early * math.exp(-2), rel=1e-9, abs=0)


def test_recorded_replicates_start_from_a_law():
    net = paper_network(5, 1, 4)
    law = sn.qsd(net)
    runs = sn.replicate(net, 4000, [0, 0.1], start=law, spikes=True, watch=True, rng=1, workers=1)
    share = law.mean(potential=1) / 5
    for mean in runs.values("potential")[:, 0].mean(axis=0):
        assert_within(mean, share, math.sqrt(share * (1 - share) / 4000))


@attrs.define(kw_only=True)
class Moody(sn.Neuron):
    mood: str = "calm"

    def reset(self):
        super().reset()
        self.mood = "tired"


@pytest.mark.parametrize("stimuli", [[], [(0, len)]], ids=["table", "scheduler"])
def test_a_field_may_hold_text_and_may_be_missing(stimuli):
    numbers, synapse = {"threshold": 1, "spike_rate": 3}, sn.Synapse(loss_rate=1)
    groups = [(2, Moody(**numbers), synapse), (1, sn.Neuron(**numbers), synapse)]
    options = {"spikes": True, "watch": True, "criterion": "never", "stimuli": stimuli}
    runs = run(sn.Network.from_populations(groups), 20, [0.2], rng=1, **options)
    moods = runs.values("mood")[:, 0]
    assert {*moods[:, :2].ravel()} == {"calm", "tired"}
    assert np.isnan(moods[:, 2].astype(float)).all()
    for k, i in np.ndindex(20, 2):
        assert (moods[k, i] == "tired") == (i in runs.trial(k).spikes.neurons)


@attrs.define(kw_only=True)
class Marking(HawkesNeuron):
    mark: float = math.inf

    def reset(self):
        self.mark = 1.5


def test_a_watched_field_may_start_infinite():
    net = sn.Network.complete(2, Marking(), ReliableSynapse(), weight=0.1)
    assert run(net, 1, [0, 20], watch=0, rng=1).values("mark").ravel().tolist() == [math.inf, 1.5]


@pytest.mark.parametrize("engine", ENGINES)
def test_one_seed_gives_one_result(engine, tmp_path, monkeypatch):
    path, net = tmp_path / "run.npz", network(engine)
    options = RECORD | {"stimuli": [(0.3, excite([0, 1]))]}
    with pytest.raises(ConnectionError):
        run(net, rng=7, checkpoint=path, executor=Inline(3), **options)
    for other in ({"spikes": False}, {"watch": [0, 3]}, {"watch": None}):
        with pytest.raises(FileFormatError, match=r"another (choice of spikes|list of watched)"):
            run(net, rng=7, checkpoint=path, **options | other)
    resumed = assert_resumes(path, net, 7, **options)
    monkeypatch.setattr(spike_lists, "_BUFFER_SIZE", 7)
    with ThreadPoolExecutor(2) as executor:
        assert run(net, rng=7, executor=executor, **options | {"workers": 2}) == resumed
    for result in (resumed, resumed.trial(0), resumed.trial(5)):
        sn.save(result, path)
        assert sn.load(path) == result


def test_a_run_without_a_spike_is_saved_with_its_empty_spikes(tmp_path):
    sn.save(runs := run(times=[0], spikes=True), tmp_path / "run.npz")
    assert len(sn.load(tmp_path / "run.npz").spikes) == len(runs.spikes) == 0


@contextlib.contextmanager
def room_for(spikes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spike_budget, "memory_limit", lambda: 40.0 * spikes)
        yield


def test_too_many_spikes_are_refused_early_and_the_checkpoint_stays(tmp_path):
    # Each replicate makes about 360 spikes.
    net, path = ring(20, HawkesNeuron()), tmp_path / "run.npz"
    options = {"spikes": True, "rng": 1, "workers": 1}
    with (
        room_for(400_000),
        pytest.raises(TooLargeError, match=r"about [678].?.?e\+05.*Run at most"),
    ):
        sn.replicate(net, 2000, [10], checkpoint=path, executor=Inline(), **options)
    assert 0 < len(finished(path)) < 400
    with room_for(800_000):
        resumed = sn.replicate(net, 2000, [10], checkpoint=path, **options)
    assert resumed == sn.replicate(net, 2000, [10], **options)


@pytest.mark.parametrize("criterion", ["silent", "never"])
@pytest.mark.parametrize("make", [lambda: ring(20, HawkesNeuron()), lambda: paper_network(9, 1, 0)])
def test_one_endless_replicate_is_stopped(make, criterion):
    words = r"about \S+e\+1[34] " if criterion == "never" else "at least"
    with room_for(10**5), pytest.raises(TooLargeError, match=f"{words}.*earlier last time"):
        sn.replicate(make(), 1, [1e12], spikes=True, criterion=criterion, rng=1)


def test_too_many_watched_values_are_refused_before_any_work():
    with pytest.raises(TooLargeError, match="watching 10,000 neurons at 1,000 times"):
        sn.replicate(paper_network(10**4, 1, 4), 10**6, range(1000), watch=True, executor=Inline(0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"watch": [5]}, "in watch, neurons must lie between 0 and 4"),
        ({"watch": []}, "at least one neuron"),
        ({"spikes": 2}, "spikes must be True or False"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_asking_for_what_was_not_kept_says_how_to_keep_it():
    plain, watched = run(keep_states=False), run(watch=0)
    with pytest.raises(ValueError, match="spikes=True"):
        plain.trial(0)
    with pytest.raises(ValueError, match="watch="):
        plain.values("potential")
    with pytest.raises(ValueError, match="no cell has a field 'calcium'"):
        watched.values("calcium")
    with pytest.raises(IndexError, match="the last is 59"):
        watched.trial(60)


@pytest.mark.parametrize("more", [[], [(0, len)]], ids=["compiled", "scheduler"])
def test_a_field_that_follows_a_signal_is_watched(more):
    net = sn.Network.complete(2, HawkesNeuron(base_rate=0), ReliableSynapse(), weight=0)
    pulse = follow([1], base_rate=sn.signal([1, 2], [30.0, 0.0]))
    options = {"spikes": True, "watch": True, "criterion": "never", "stimuli": [pulse, *more]}
    runs = run(net, 3, [0.5, 1.5, 3], rng=1, **options)
    assert runs.values("base_rate")[2].tolist() == [[0, 0], [0, 30], [0, 0]]
    assert set(zip(runs.spikes.neurons, runs.spikes.times // 1, strict=True)) == {(1, 1)}


@pytest.mark.parametrize("engine", ["paper", "compiled", "scheduler"])
def test_a_given_input_makes_its_own_neuron_spike(engine):
    at_rest = network(engine).with_state([[0, 0]] * 5)
    options = {"criterion": "never", "stimuli": [inputs([1.0], [3])]}
    runs = run(at_rest, 5, [0.5, 1, 9], rng=1, **RECORD | options)
    assert np.all(runs.values("potential")[:, :2] == [[0, 0], [1, 0]])
    assert (runs.spikes.neurons.tolist(), runs.spikes.efficient.any()) == ([3] * 5, False)
    assert runs.spikes.times.min() > 1
