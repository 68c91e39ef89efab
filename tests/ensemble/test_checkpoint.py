"""A run that is cut off goes on from its checkpoint, and any other run is refused."""

import contextlib
import os

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.interruptions import (
    COUNT,
    ENGINES,
    NET,
    Inline,
    assert_resumes,
    finished,
    network,
    run,
    short_search,  # noqa: F401
)

import spikenet as sn
from spikenet.analysis import Analysis
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.support.errors import FileFormatError, ModelError, SpikenetWarning
from spikenet.support.npz_archive import read_archive, write_archive

pytestmark = pytest.mark.filterwarnings("ignore:running on the scheduler")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


def cut_off(path, net=NET, **options):
    done = len(finished(path))
    with pytest.raises(ConnectionError):
        run(net, checkpoint=path, executor=Inline(3), **options)
    assert done < len(finished(path)) < COUNT


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [None, 7])
def test_a_run_that_fails_twice(engine, seed, path):
    cut_off(path, network(engine), rng=seed, workers=1, keep_states=seed is None)
    with contextlib.suppress(ConnectionError):
        run(
            network(engine), rng=seed, keep_states=seed is None, checkpoint=path, executor=Inline(2)
        )
    assert_resumes(path, network(engine), seed, keep_states=seed is None)


def test_a_run_from_a_law(path):
    cut_off(path, start=sn.qsd(NET))
    assert_resumes(path, NET, None, start=sn.qsd(NET))


def test_a_finished_run_is_not_run_or_written_again(path):
    first = run(checkpoint=path)
    written = path.stat()
    assert run(checkpoint=path, executor=Inline(0)) == first
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


def assert_refused(path, complaint, **call):
    before = path.read_bytes()
    with pytest.raises(FileFormatError, match=complaint):
        run(checkpoint=path, **call)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"net": paper_network(5, 1, 4.000000001)}, "another network;"),
        ({"net": paper_network(6, 1, 4)}, "another network;"),
        ({"net": NET.with_state([[1, 1]] * 4 + [[0, 1]])}, "another network;"),
        ({"replicates": COUNT + 1}, "another number of replicates;"),
        ({"times": [0, 0.2, 0.6000001]}, "another list of times;"),
        ({"rng": 8}, "another seed;"),
        ({"criterion": "silent"}, "criterion;"),
        ({"keep_states": False}, "another keep_states;"),
    ],
)
def test_other_parameters_are_refused(change, complaint, path):
    cut_off(path, rng=7)
    assert_refused(path, complaint, **{"rng": 7} | change)


def test_another_law_is_refused_however_close(path):
    law = sn.qsd(NET)
    cut_off(path, start=law)
    close = attrs.evolve(law, probabilities=law.probabilities + 1e-9)
    assert_refused(path, "another start;", start=close)
    assert_refused(path, "another start;")


@pytest.mark.parametrize("endless", [False, True])
def test_a_class_that_changed_under_its_name_is_refused(endless, path):
    def model(leak_rate):
        @attrs.define(kw_only=True)
        class Own(sn.Neuron):
            leaks: int = 0

            @sn.transition(rate=lambda self: leak_rate if self.potential else 0)
            def leak(self):
                self.potential, self.leaks = 0, self.leaks + endless

        return sn.Network.complete(5, Own(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))

    cut_off(path, model(1.0))
    assert_refused(path, "another network;", net=model(1.001))
    assert_resumes(path, model(1.0), None)


def fading(**declaration):
    """Return one neuron that spikes at the rate u, where u starts at 1 and is never reset."""

    @attrs.define(kw_only=True)
    class Fading(sn.Neuron):
        u: float = sn.decaying(1.0, **declaration)

        def intensity(self):
            return self.u

        def reset(self):
            pass

    return sn.Network.complete(1, Fading(threshold=1, spike_rate=1), sn.Synapse(loss_rate=0))


def test_an_edit_to_a_decay_is_refused_and_a_new_file_gives_the_new_model(path):
    # The neuron is alive at time 1 if it spikes later: 1 − exp(−exp(−rate) / rate).
    for rate, survival in ((1.0, 0.3078), (0.5, 0.7027)):
        runs = sn.replicate(fading(rate=rate), 4000, [1], rng=1, workers=1, checkpoint=path)
        assert_within(runs.survival[0], survival, runs.survival_stderr[0])
        assert_refused(path, "another network;", net=fading(rate=0.7), **SAME_CALL)
        path.unlink()


TIME_CONSTANT = 1.0
SAME_CALL = {"replicates": 4000, "times": [1], "keep_states": False}


def test_the_fingerprint_covers_all_that_a_decay_is_declared_with(monkeypatch):
    def fingerprints():
        declarations = [
            {"rate": 1.0},
            {"rate": 0.5},
            {"rate": lambda self: 1.0},
            {"rate": lambda self: 0.5},
            {"rate": 1.0, "toward": 0.1},
            {"rate": 1.0, "toward": lambda self: 0.1},
            {"rate": 1.0, "toward": lambda self: 0.2},
            {"rate": lambda self: 1 / TIME_CONSTANT},
            {"rate": lambda self: float(os.environ["RATE"])},
        ]
        return [Analysis(fading(**given)).fingerprint for given in declarations]

    monkeypatch.setenv("RATE", "1")
    first = fingerprints()
    assert len(set(first)) == len(first)
    monkeypatch.setitem(globals(), "TIME_CONSTANT", 2.0)
    monkeypatch.setenv("RATE", "2")
    assert [a == b for a, b in zip(first, fingerprints(), strict=True)] == [True] * 7 + [False] * 2


def test_the_fingerprint_covers_clocks_and_couplings():
    def fingerprint(timer, toward):
        @attrs.define(kw_only=True)
        class Coupled(sn.variants.FadingNeuron):
            age: float = timer
            adaptation: float = sn.decaying(0.0, rate=1.0, toward=toward)

        return Analysis(sn.Network.complete(1, Coupled(), sn.Synapse(loss_rate=0))).fingerprint

    once, twice = lambda self: self.potential, lambda self: 2 * self.potential
    first, again = (fingerprint(sn.clock(), once) for _ in range(2))
    others = fingerprint(sn.decaying(0.0, rate=0.0), once), fingerprint(sn.clock(), twice)
    assert first == again
    assert first not in others


def test_a_worker_notices_that_a_decay_reads_another_value(monkeypatch):
    changing = Inline(before=lambda: monkeypatch.setitem(globals(), "TIME_CONSTANT", 2.0))
    net, in_python = fading(rate=lambda self: 1 / TIME_CONSTANT), [(0.1, lambda network: None)]
    with pytest.raises(ModelError, match="'TIME_CONSTANT', which has another value in a worker"):
        run(net, stimuli=in_python, executor=changing)


def test_the_fingerprint_covers_rare_edits_converters_and_the_values_in_a_table():
    def model(late=1, convert=int, level=1, endless=True):
        @attrs.define(kw_only=True)
        class Edited(sn.Neuron):
            spikes: int = attrs.field(default=0, converter=convert)

            def reset(self):
                self.potential = late if self.spikes > 10**6 else 0
                self.spikes = self.spikes + 1 if endless else level

        net = sn.Network.complete(2, Edited(threshold=1, spike_rate=1), sn.Synapse(loss_rate=1))
        return Analysis(net, max_cells=50).fingerprint

    assert model() == model() not in (model(late=0), model(convert=lambda n: int(n) % 10**6))
    assert model(endless=False) == model(endless=False, late=0) != model(endless=False, level=2)


@pytest.mark.parametrize("engine", ["table", "scheduler"])
def test_the_same_cells_in_other_places_of_a_graph_are_refused(engine, path):
    line = sn.Network.lattice(3, network(engine).neurons[0], sn.Synapse(loss_rate=4))
    cut_off(path, line.with_state([[1, 1], [0, 1], [1, 1]]))
    assert_refused(path, "another network;", net=line.with_state([[1, 1], [1, 1], [0, 1]]))


def test_a_file_that_is_no_checkpoint_is_refused(path):
    cut_off(path)
    whole, (metadata, arrays) = path.read_bytes(), read_archive(path)
    path.write_bytes(whole[:-1])
    assert_refused(path, "is truncated")
    write_archive(path, metadata, arrays | {"deaths": arrays["deaths"][1:]})
    assert_refused(path, "is damaged")
    write_archive(path, {"kind": "checkpoint"}, arrays)
    assert_refused(path, "is damaged")
    path.write_text("notes")
    assert_refused(path, "is not a spikenet file")
    sn.save(run(), path)
    assert_refused(path, "is a saved result, not a checkpoint")


def test_an_empty_file_is_a_fresh_start(path):
    path.touch()
    assert run(rng=1, checkpoint=path) == run(rng=1)
    assert len(finished(path)) == COUNT


def test_a_path_that_cannot_be_written_is_refused_before_any_work(path):
    with pytest.raises(OSError, match=r"checkpoint .* cannot be written"):
        run(checkpoint=path / "nowhere", executor=Inline(0))


def test_a_checkpoint_that_another_call_wrote_meanwhile_is_left(path):
    other = Inline(before=lambda: run(rng=2, checkpoint=path))
    with pytest.raises(FileFormatError, match="another seed"):
        run(rng=1, checkpoint=path, executor=other)
    assert run(checkpoint=path, executor=Inline(0)).seed == 2


def test_a_full_disk_does_not_cost_the_result(path, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.warns(SpikenetWarning, match="could not be written.*No space"):
        assert run(rng=1, checkpoint=path) == run(rng=1)


def test_a_chunk_that_is_half_added_is_not_kept(path, monkeypatch):
    def half(self, other):
        self.totals += other.totals
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(Totals, "add", half)
        with pytest.raises(MemoryError):
            run(rng=1, checkpoint=path)
    assert run(rng=1, checkpoint=path) == run(rng=1)
