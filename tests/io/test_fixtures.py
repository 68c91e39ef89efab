"""Every version must open the files in tests/fixtures. Add to them, and never write one again."""

import hashlib
import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, assert_within, paper_network
from helpers.interruptions import Inline
from helpers.references import EXACT
from numpy.testing import assert_allclose, assert_array_equal

import spikenet as sn
from spikenet.io.schema import KINDS
from spikenet.model import FileFormatError, SpikenetWarning
from spikenet.variants import ReliableSynapse

FIXTURES = ROOT / "tests" / "fixtures"
NET, SEED, RATE, MEAN = paper_network(5, 1, 4), 2**127 + 1, 1.5197976369, 2.1250801
LEAKY = sn.variants.LeakyNeuron(threshold=1, spike_rate=10)

DIGESTS = {
    # Format 3.
    "coupled_trajectory": "0782a566675f2c1e",
    "bifurcation": "6d5c41f4d4214811",
    "cycling_mean_field": "f772d71605b80dc2",
    "mean_field": "96d27838ab8ecef1",
    "labelled_ensemble": "fdbc69da61686dc0",
    "labelled_trajectory": "fdb1a9ed3f476e55",
    "recorded_checkpoint": "dbaaad30297b6626",
    "recorded_ensemble": "d7cd6b35d06fcc3c",
    "trial": "c015c20546ceefb8",
    # Format 2.
    "before_extinction": "0b0db944aaa93cd6",
    "blocks_qsd": "d7cc9114793a4bde",
    "decay_trajectory": "983ec8f7ecc45721",
    "decay_ensemble": "57f3deab6de0ed35",
    "decay_qsd": "2cc453c8e269201c",
    "driven_ensemble": "6186d5f7eb694251",
    "floor_qsd": "c9d021a87cb1fb98",
    "hearing_qsd": "9934b50f1bd10b86",
    "line_qsd": "dff6fc1fb150150c",
    "race": "9642b4bb53ec8a2d",
    "sweep": "98e18a5f9f7f6e57",
    "sweep_checkpoint": "9db40e8eff841274",
    # Format 1.
    "checkpoint": "91885380789b4247",
    "decay_checkpoint": "8e0b302abefc6324",
    "ensemble": "a8fc2a45d39113f6",
    "exact_qsd": "ef720810d86b15b9",
    "own_class_on_a_graph": "8e2d54b7de0f32f9",
    "particle_qsd": "c1fb9fe310512fd9",
    "study": "3e31182faf0e9eb8",
    "table_checkpoint": "a36854f55ad97ad6",
    "trajectory": "c6b3dc1e4757987f",
}


def fixture(name):
    return sn.load(FIXTURES / f"{name}.npz")


def raw(name):
    with np.load(FIXTURES / f"{name}.npz") as file:
        arrays = dict(file)
    return json.loads(arrays.pop("metadata").item()), arrays


def test_no_fixture_was_written_again():
    found = {
        f.stem: hashlib.sha256(f.read_bytes()).hexdigest()[:16] for f in FIXTURES.glob("*.npz")
    }
    assert found == DIGESTS


def test_there_is_one_of_each_kind():
    assert {raw(name)[0]["kind"] for name in DIGESTS} == {*KINDS, "checkpoint", "sweep_checkpoint"}


@pytest.mark.parametrize("name", [name for name in DIGESTS if "checkpoint" not in name])
def test_an_old_result_can_be_saved_again(name, tmp_path):
    sn.save(fixture(name), tmp_path / "again.npz")
    assert sn.load(tmp_path / "again.npz") == fixture(name)


def test_the_trajectory():
    run = fixture("trajectory")
    assert (run.seed, run.criterion, run.version, run.time) == (SEED, "doomed", "0.1.0", 2)
    assert (run.size, run.parameters.loss_rate, len(run.spikes)) == (5, 4, 70)
    # The three records must tell one story.
    for time, counts in zip(run.head_counts.times, run.head_counts.counts, strict=True):
        assert_array_equal(np.bincount(run.states.at(time) @ [2, 1], minlength=4), counts)
    spikes = run.spikes
    for time, neuron, efficient in zip(spikes.times, spikes.neurons, spikes.efficient, strict=True):
        assert list(run.states.at(np.nextafter(time, 0))[neuron]) == [1, efficient]
        assert list(run.states.at(time)[neuron]) == [0, 1]


def test_the_ensemble():
    runs = fixture("ensemble")
    assert (runs.seed, runs.replicates, runs.engine) == (SEED, 20, "paper")
    for t, time in enumerate(runs.times):
        counts = runs.states[runs.extinction_times > time, t][:, [1, 3]].sum(axis=1)
        assert runs.survival[t] == len(counts) / 20
        assert runs.mean(facilitated=True)[t] == pytest.approx(counts.mean())
        assert runs.variance(facilitated=True)[t] == pytest.approx(counts.var(ddof=1))


def test_the_exact_law():
    law = fixture("exact_qsd")
    assert (law.method, law.seed, len(law.states)) == ("exact", None, 29)
    assert law.extinction_rate == pytest.approx(RATE, rel=1e-9)
    assert_allclose(law.means, [0.3419530, 1.3983961, 1.1345708, MEAN], atol=1e-7)
    # These are computed anew from the stored table.
    assert law.mean_extinction_time() == pytest.approx(0.8179083621, rel=1e-8)
    assert law.relaxation_rate == pytest.approx(11.9960110 - RATE, rel=1e-7)


def test_the_particle_law():
    law, top = fixture("particle_qsd"), {"potential": 1, "facilitated": True}
    assert (law.method, law.seed, law.walkers, law.converged) == ("particles", SEED, 199, True)
    assert_within(law.extinction_rate, RATE, law.extinction_rate_stderr)
    assert_within(law.mean(**top), MEAN, law.stderr(**top))
    assert sn.replicate(NET, 10, [0], rng=1, start=law).survival[0] == 1


def test_the_study():
    study = fixture("study")
    assert (study.lifetime.value, study.lifetime.method) == (pytest.approx(1 / RATE), "exact")
    assert study.ratio == pytest.approx((11.9960110 - RATE) / RATE)
    assert study.mean_field.roots == pytest.approx((0.203232, 1.968197), abs=1e-6)
    assert [found.method for found in study.lifetimes()] == ["exact", "particles", "ensemble"]
    for found in study.lifetimes()[1:]:
        assert_within(found.value, 1 / RATE, found.stderr)


def test_the_law_of_a_users_class_on_a_graph():
    # A ring of four neurons of a class that exists nowhere. Each has a threshold of 0, and so a
    # synapse that is facilitated for a share β/(β + λ) of the time.
    law = fixture("own_class_on_a_graph")
    assert law.model["start"][0]["neuron"]["class"] == "laboratory.Toggling"
    assert (law.on_graph, law.criterion, law.extinction_rate) == (True, "silent", 0)
    assert law.cells[0]["shape"] == (1, "é")
    assert_within(law.mean(facilitated=True), 4 * 10 / 14, law.stderr(facilitated=True))
    assert_within(law.mean(neuron="Toggling", odd=True), 2, law.stderr(odd=True))
    assert set(law.states.sum(axis=1)) == {4}


@pytest.mark.parametrize(
    ("name", "network"),
    [
        ("checkpoint", NET),
        ("table_checkpoint", sn.Network.lattice(4, LEAKY, sn.Synapse(loss_rate=4))),
    ],
)
def test_a_checkpoint_keeps_its_finished_replicates_and_goes_on(name, network, tmp_path):
    path, stored = shutil.copy(FIXTURES / f"{name}.npz", tmp_path), raw(name)[1]
    done, times = len(stored["deaths"]), fixture("ensemble").times
    resumed = sn.replicate(network, 20, times, keep_states=True, checkpoint=path)
    assert 0 < done < resumed.replicates == 20
    assert_array_equal(resumed.extinction_times[:done], stored["deaths"])
    assert_array_equal(resumed.states[:done], stored["states"])
    assert_allclose(resumed.means * resumed.alive[:, None], resumed.states.sum(axis=0))


@pytest.mark.parametrize(
    ("name", "rate", "time"),
    [
        ("floor_qsd", 0.6391253602, 1.745274637),
        ("line_qsd", 0.02722180867, 40.92273017),
        ("blocks_qsd", 2.916078149, 0.871166330),
        ("hearing_qsd", 2.144480038, 0.873207636),
    ],
)
def test_exact_laws_beyond_the_papers(name, rate, time):
    law = fixture(name)
    assert (law.extinction_rate, law.mean_extinction_time()) == pytest.approx(
        (rate, time), rel=1e-8
    )


def test_the_answers_to_other_questions():
    ready, runs = sn.count(potential=1, facilitated=True), fixture("driven_ensemble")
    assert fixture("race").probabilities["lit"] == pytest.approx(0.21933325)
    assert fixture("before_extinction").mean(ready) == pytest.approx([1, 1.763684, 2.240520])
    assert fixture("sweep").lifetime[:, 0] == pytest.approx([0, 1 / RATE])
    assert fixture("sweep").mean(ready)[1, 0] == pytest.approx(MEAN)
    assert_within(runs.survival, 0.11190359, runs.survival_stderr)
    assert runs.stimulated_until == 0.3


def test_the_results_of_decaying_fields():
    run, total = fixture("decay_trajectory"), sn.total("potential")
    first = run.spikes.times[0]
    assert run.states.at(first / 2)[:, 0] == pytest.approx([np.exp(-first / 2)] * 3)
    # On this Hawkes ring of five, a neuron's mean potential is 1 − exp(−t/2), and its rate 1 more.
    runs, law = fixture("decay_ensemble"), fixture("decay_qsd")
    assert_within(runs.mean(total)[1:], -5 * np.expm1(-runs.times[1:] / 2), runs.stderr(total)[1:])
    assert_within(law.mean(total), 5, law.stderr(total))
    assert (law.lifetime, law.firing_rate) == (np.inf, pytest.approx(2, rel=0.05))


def test_the_trajectory_with_a_clock_and_coupled_fields():
    """Two neurons start with a current of 1. It decays at rate 1, as their potentials do."""
    run = fixture("coupled_trajectory")
    assert raw("coupled_trajectory")[0]["format_version"] == 3
    early = run.spikes.times[0] / 2
    assert run.states.at(early, "potential") == pytest.approx([early * np.exp(-early)] * 2)
    assert run.states.at(2.5, "time") == pytest.approx([2.5, 2.5])


def test_the_checkpoint_of_a_sweep_keeps_its_points(tmp_path):
    path, rest = shutil.copy(FIXTURES / "sweep_checkpoint.npz", tmp_path), Inline(2)
    grid = {"size": [5], "loss_rate": [3, 4, 5, 8]}
    found = sn.sweep(
        lambda size, loss_rate: paper_network(size, 1, loss_rate),
        grid,
        checkpoint=path,
        executor=rest,
    )
    assert 1 / found.lifetime[0] == pytest.approx(
        [EXACT[5, 1, loss][1] for loss in grid["loss_rate"]]
    )


def test_an_old_checkpoint_of_a_decaying_model_goes_on_with_a_warning(tmp_path):
    path, stored = shutil.copy(FIXTURES / "decay_checkpoint.npz", tmp_path), raw("decay_checkpoint")

    def run(spike_rate):
        neuron, synapse = sn.variants.FadingNeuron(spike_rate=spike_rate), ReliableSynapse()
        network = sn.Network.complete(3, neuron, synapse, weight=0.5)
        return sn.replicate(network, 40, [0, 0.5, 1], workers=1, checkpoint=path)

    with pytest.raises(FileFormatError, match="another network"):
        run(6)
    with pytest.warns(SpikenetWarning, match="did not record how FadingNeuron.potential decays"):
        resumed = run(5)
    assert_array_equal(resumed.extinction_times[:2], stored[1]["deaths"])
    assert run(5) == resumed


def test_recorded_spikes_and_fields():
    # On this Hawkes ring of five, each spike adds 1/8 to the potential of every other neuron.
    runs = fixture("recorded_ensemble")
    spikes, potentials = runs.spikes, runs.values("potential")
    assert (runs.criterion, runs.watched.tolist()) == ("never", [3, 0])
    left = np.exp(spikes.times - 2) / 8 * (spikes.neurons != 3)
    assert potentials[:, 1, 0] == pytest.approx(np.bincount(spikes.replicates, left))

    trial = fixture("trial")
    start, _, end = trial.samples.values("potential")
    assert (trial.replicate, start.tolist(), np.isnan(end).all()) == (0, [1] * 5, True)
    assert 0 < trial.spikes.times[-1] <= trial.extinction_time == trial.time


def test_a_checkpoint_keeps_its_spikes_and_fields(tmp_path):
    path = shutil.copy(FIXTURES / "recorded_checkpoint.npz", tmp_path)
    stored = raw("recorded_checkpoint")[1]
    resumed = sn.replicate(NET, 20, [0, 0.5], spikes=True, watch=[3, 0], checkpoint=path)
    done, times = len(stored["deaths"]), stored["spike_times"]
    assert 0 < done < 20
    assert_array_equal(resumed.spikes.times[resumed.spikes.replicates < done], times)
    # In the paper's model, cell 2·U + F has the potential U.
    cells = stored["watched_cells"]
    assert_array_equal(resumed.values("potential")[:done], np.where(cells < 0, np.nan, cells // 2))
