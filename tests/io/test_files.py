"""A saved result comes back equal and usable, and a failed write harms nothing."""

import math
import os
import subprocess
import sys

import attrs
import numpy as np
import pytest
from helpers import paper_network
from numpy.testing import assert_array_equal

import spikenet as sn
from spikenet.io import schema
from spikenet.io.entry_types import Object
from spikenet.lumping.states import state_ranks
from spikenet.quasistationary import Estimate
from spikenet.simulation import HeadCountRecorder, SpikeRecorder, StateRecorder
from spikenet.support.atomic_files import replacing
from spikenet.support.errors import ConvergenceError
from spikenet.variants import InhibitorySynapse, LeakyNeuron, RefractoryNeuron

pytestmark = pytest.mark.filterwarnings("ignore::spikenet.support.errors.SpikenetWarning")


@attrs.define(kw_only=True)
class Odd(sn.Neuron):
    """Its fields hold what JSON would change or refuse."""

    shape: tuple = (1, (2.0, "é"), None, True)
    ceiling: float = math.inf
    huge: int = 2**70
    response: object = math.sqrt


LEAKY, SYNAPSE = LeakyNeuron(threshold=1, spike_rate=10.0), sn.Synapse(loss_rate=4.0)
NETWORKS = {
    "paper": paper_network(5, 1, 4),
    "odd fields": sn.Network.complete(5, Odd(threshold=1, spike_rate=10), SYNAPSE),
    "populations": sn.Network.from_populations(
        [
            (4, RefractoryNeuron(threshold=1, spike_rate=10.0), SYNAPSE),
            (1, LEAKY, InhibitorySynapse(loss_rate=4.0)),
        ]
    ),
    "ring": sn.Network.lattice(6, LEAKY, SYNAPSE, periodic=True),
}


def trajectory(net, **options):
    recorders = [SpikeRecorder(), StateRecorder(), HeadCountRecorder(every=0.25)]
    return sn.Simulation(net, **{"recorders": recorders} | options).run(1).trajectory


def particles(net):
    return sn.qsd(net, "particles", rng=1, effort=0.001, runs=4, workers=1)


MAKERS = {
    "trajectory": lambda net: trajectory(net, rng=2**128 - 1),
    "unrecorded": lambda net: trajectory(net, rng=0, recorders=[]),
    "ensemble": lambda net: sn.replicate(net, 50, [0, 0.5, 30], rng=2**127 + 1, keep_states=True),
    "exact": lambda net: sn.qsd(net, "exact"),
    "particles": particles,
}


@pytest.fixture
def reloaded(tmp_path):
    def save_and_load(result):
        sn.save(result, tmp_path / "result.npz")
        return sn.load(tmp_path / "result.npz")

    return save_and_load


@pytest.mark.parametrize(
    ("network", "kind"), [(n, k) for n in NETWORKS for k in MAKERS if (n, k) != ("ring", "exact")]
)
def test_a_result_comes_back_equal(network, kind, reloaded):
    result = MAKERS[kind](NETWORKS[network])
    loaded = reloaded(result)
    assert loaded == result
    # Equality alone would take 1, 1.0 and True to be the same.
    assert repr((loaded, loaded.model, loaded.seed)) == repr((result, result.model, result.seed))
    if hasattr(result, "cells"):
        assert repr(loaded.cells.columns) == repr(result.cells.columns)


@pytest.mark.parametrize("network", [paper_network(5, 1, 4), paper_network(2, 3, 4)])
def test_a_study_comes_back_equal(network, reloaded):
    study = sn.study(network, rng=2**128 - 1, effort=0.001, replicates=200, workers=1)
    loaded = reloaded(study)
    assert loaded == study
    assert (loaded.seed, loaded.verdict) == (2**128 - 1, study.verdict)
    assert repr(loaded.means(facilitated=True)) == repr(study.means(facilitated=True))


def test_nan_and_infinity_survive(reloaded):
    study = attrs.evolve(
        sn.study(paper_network(2, 3, 4), rng=1),
        lifetime=Estimate(math.inf, math.nan, "exact"),
        relaxation_time=Estimate(-math.inf, 5e-324, "ensemble"),
        notes=("nan", "γ"),
    )
    loaded = reloaded(study)
    assert (loaded.lifetime.value, loaded.notes) == (math.inf, ("nan", "γ"))
    assert math.isnan(loaded.lifetime.stderr)
    assert loaded.relaxation_time == Estimate(-math.inf, 5e-324, "ensemble")


def test_the_format_has_an_entry_for_every_field():
    entries = [
        g
        for part in (schema.origin, schema.runs, schema.laws, schema.questions)
        for g in vars(part).values()
    ]
    groups = [(g.build, g) for g in entries if isinstance(g, Object)]
    # The exact law is stored by its states, not their ranks.
    renamed = {"support": "states", "ranks": "states", "rate": "extinction_rate"}
    for cls, group in [*groups, *schema.KINDS.values()]:
        if attrs.has(cls):
            names = {field.alias for field in attrs.fields(cls)}
            group = getattr(group, "entry", group)
            if group is schema.EXACT:
                names = {renamed.get(name, name) for name in names} | {"unranked"}
            assert names == set(group.entries), cls


def test_a_loaded_exact_law_gives_the_reference_values(reloaded):
    law = reloaded(sn.qsd(NETWORKS["paper"]))
    assert law.extinction_rate == pytest.approx(1.5197976369, rel=1e-9)
    assert law.relaxation_rate == pytest.approx(11.9960110 - 1.5197976, rel=1e-7)
    assert law.mean_extinction_time() == pytest.approx(0.8179083621, rel=1e-8)
    assert law.mean_extinction_time(NETWORKS["paper"]) == law.mean_extinction_time()
    assert law.survival([0.5, 1, 2]) == pytest.approx([0.60232403, 0.28229401, 0.06175423])


def test_a_file_does_not_depend_on_how_states_are_ranked(tmp_path, monkeypatch):
    law = sn.qsd(NETWORKS["paper"])
    states = law.states
    sn.save(law, tmp_path / "law.npz")
    usual = state_ranks._flow_order
    monkeypatch.setattr(state_ranks, "_flow_order", lambda table: usual(table)[::-1])
    loaded = sn.load(tmp_path / "law.npz")
    assert not np.array_equal(loaded.ranks, law.ranks)
    assert_array_equal(loaded.states, states)


def test_head_counts_beyond_one_byte(reloaded):
    net = sn.Network.complete(300, sn.Neuron(threshold=0, spike_rate=10), sn.Synapse(loss_rate=5))
    assert reloaded(sn.qsd(net)).mean(facilitated=True) == pytest.approx(300 * 10 / (10 + 5))


def test_a_rate_that_underflows_is_still_refused(reloaded):
    law = reloaded(sn.qsd(paper_network(9, 1, 1e-60)))
    with pytest.raises(ConvergenceError, match="underflow"):
        _ = law.extinction_rate


@pytest.mark.parametrize(
    ("network", "kind"), [("populations", "exact"), ("paper", "particles"), ("ring", "particles")]
)
def test_a_loaded_law_draws_the_same_starts(network, kind, reloaded):
    net = NETWORKS[network]
    law = MAKERS[kind](net)
    loaded = reloaded(law)
    assert_array_equal(loaded.sample(20, rng=1), law.sample(20, rng=1))
    assert loaded.draw(net, rng=1) == law.draw(net, rng=1)
    first, second = (sn.replicate(net, 50, [0, 1], rng=1, start=start) for start in (law, loaded))
    assert first == second


def test_a_loaded_ensemble_has_its_errors_and_is_read_only(reloaded):
    runs = reloaded(MAKERS["ensemble"](NETWORKS["paper"]))
    counts = runs.states[runs.extinction_times > 0.5, 1][:, [1, 3]].sum(axis=1)
    assert runs.variance(facilitated=True)[1] == pytest.approx(counts.var(ddof=1))
    assert not runs.extinction_times.flags.writeable


def test_loading_needs_neither_the_class_nor_any_extra(tmp_path):
    sn.save(sn.qsd(NETWORKS["odd fields"]), tmp_path / "law.npz")
    script = """
import sys, spikenet.io
law = spikenet.io.load("law.npz")
print(law.cells[0]["neuron"], round(law.mean(potential=1, facilitated=True, neuron="Odd"), 6))
print(*{"matplotlib", "neo", "quantities", "xarray", "distributed", "stormpy"} & set(sys.modules))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, timeout=120)
    assert printed.split() == [b"Odd", b"2.12508"]


def test_the_name_is_used_as_given_and_the_bytes_repeat(tmp_path):
    names = ["plain", "two words.dat", "n" * 250]
    for name in names:
        sn.save(trajectory(NETWORKS["paper"], rng=1), str(tmp_path / name))
    assert {path.name for path in tmp_path.iterdir()} == set(names)
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(failure, tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    sn.save(trajectory(NETWORKS["paper"], rng=1), path)
    earlier = path.read_bytes()

    def fail(file, *_, **__):
        file.write(b"half")
        raise failure

    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(type(failure)):
        sn.save(trajectory(NETWORKS["paper"], rng=2), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == earlier


@pytest.mark.skipif(os.name != "posix", reason="links and modes are those of POSIX")
def test_replacing_keeps_a_link_and_the_mode(tmp_path):
    target, link = tmp_path / "table.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as temporary:
        temporary.write_text("new")
        assert (temporary.suffix, target.read_text()) == (".csv", "old")
    assert (link.is_symlink(), target.read_text()) == (True, "new")
    assert target.stat().st_mode & 0o777 == 0o640


def test_what_cannot_be_saved(tmp_path):
    sim = sn.Simulation(NETWORKS["paper"], rng=1)
    with pytest.raises(TypeError, match="save its trajectory"):
        sn.save(sim, tmp_path / "run.npz")
    with pytest.raises(TypeError, match=r"save\(result, path\)"):
        sn.save(tmp_path / "run.npz", sim.trajectory)
    with pytest.raises(OSError, match="it is a directory"):
        sn.save(sim.trajectory, tmp_path)
    with pytest.raises(OSError, match="cannot be written"):
        sn.save(sim.trajectory, tmp_path / "nowhere" / "run.npz")
    assert not list(tmp_path.iterdir())
