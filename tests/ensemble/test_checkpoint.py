"""A run that is cut off goes on from its checkpoint, and ends as an unbroken one would."""

import contextlib
import os
import runpy
import signal
import subprocess
import sys
import time
from concurrent.futures import Future

import attrs
import numpy as np
import psutil
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.ensemble import checkpoint
from spikenet.ensemble.archive import read_archive, write_archive
from spikenet.ensemble.tally import Tally
from spikenet.model.errors import FileFormatError, SpikenetWarning

pytestmark = pytest.mark.filterwarnings("ignore:running on the scheduler")
posix = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")

NET, TIMES, COUNT, PATIENCE = paper_network(5, 1, 4), [0, 0.2, 0.6], 60, 150
ENGINES = ["paper", "table", "scheduler"]

MODELS = """
import attrs
import spikenet as sn

@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    count: int = 0

    def reset(self):
        super().reset()
        self.count += 1

def network(engine, threshold=1):
    kind = {"paper": sn.Neuron, "table": sn.variants.LeakyNeuron, "scheduler": Counting}[engine]
    return sn.Network.complete(5, kind(threshold=threshold, spike_rate=10), sn.Synapse(loss_rate=4))
"""
# A process that starts in the background inherits a deafness to Ctrl-C.
PRELUDE = """
import signal, sys, time, warnings
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
"""
# The second half of the replicates never ends, so the signal comes in mid-run on any machine.
STALLING = f"""
from spikenet.ensemble import running

def stalling(chunk, stop):
    while chunk.first >= {COUNT // 2} and not stop[0]:
        time.sleep(0.05)
    from spikenet.ensemble import running
    return getattr(running, "usual", running._run)(chunk, stop)

running.usual, running._run = running._run, stalling
net, seed = network(sys.argv[1]), None if sys.argv[2] == "None" else int(sys.argv[2])
sn.replicate(net, {COUNT}, {TIMES}, rng=seed, keep_states=True, checkpoint="run.npz", workers=2)
"""


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """The models of the scripts, under the module name that they have there."""
    path = tmp_path_factory.mktemp("models") / "models.py"
    path.write_text(MODELS)
    return runpy.run_path(str(path), run_name="__main__")["network"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@contextlib.contextmanager
def started(folder, script, *arguments):
    """Run a script as a terminal would, in a process group of its own."""
    (folder / "script.py").write_text(PRELUDE + MODELS + script)
    command = [sys.executable, "script.py", *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=folder, start_new_session=True, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it hangs"
        assert process is None or process.poll() is None, "the script has ended"
        time.sleep(0.05)


def finished(path):
    return read_archive(path)[1]["deaths"] if path.exists() else []


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Inline:
    """An executor that notes the replicates that it runs, and breaks after so many chunks."""

    def __init__(self, chunks=np.inf, before=lambda: None):
        self.left, self.before, self.replicates = chunks, before, 0

    def submit(self, function, *arguments):
        if not self.left:
            raise ConnectionError("the executor broke")
        self.before()
        future, outcome = Future(), function(*arguments)
        self.left -= 1
        self.replicates += len(outcome[0].deaths[0])
        future.set_result(outcome)
        return future


def run(net=NET, replicates=COUNT, times=TIMES, **options):
    return sn.replicate(net, replicates, times, **{"keep_states": True, "workers": 1} | options)


def cut_off(path, net=NET, **options):
    done = len(finished(path))
    with pytest.raises(ConnectionError):
        run(net, checkpoint=path, executor=Inline(3), **options)
    assert done < len(finished(path)) < COUNT


def assert_resumes(path, net, seed, **options):
    done, executor = finished(path), Inline()
    resumed = run(net, rng=seed, checkpoint=path, executor=executor, **options)
    assert 0 < executor.replicates == COUNT - len(done) < COUNT
    assert seed in (None, resumed.seed)
    assert resumed == run(net, rng=resumed.seed, **options)
    return resumed


@posix
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("name", "seed"), [("SIGKILL", None), ("SIGINT", 7)])
def test_a_process_that_is_killed_or_interrupted(engine, name, seed, network, path, tmp_path):
    with started(tmp_path, STALLING, engine, seed) as process:
        wait_until(lambda: len(finished(path)) >= COUNT // 2, process)
        children = psutil.Process(process.pid).children(recursive=True)
        # Ctrl-C reaches the whole group, and kill -9 only the one process.
        (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
        assert process.wait(PATIENCE) == -getattr(signal, name)
        assert children or engine != "scheduler"
        wait_until(lambda: all(map(is_gone, children)))
    assert assert_resumes(path, network(engine), seed).engine == engine


@posix
def test_a_busy_process_that_is_killed_twice(path, tmp_path):
    script = "sn.replicate(network('paper', 0), 10**6, [0, 1e5], rng=3, checkpoint='run.npz')"
    counts = [0]
    for _ in range(2):
        with started(tmp_path, script) as process:
            wait_until(lambda: len(finished(path)) > counts[-1], process)
            process.kill()
            assert process.wait(PATIENCE) == -signal.SIGKILL
        counts.append(len(finished(path)))
    # The first replicates are the same however many follow.
    unbroken = sn.replicate(paper_network(5, 0, 4), counts[-1], [0, 1e5], rng=3)
    totals = read_archive(path)[1]["totals"]
    assert np.array_equal(totals / counts[-1], unbroken.means)


@posix
def test_ctrl_c_ends_work_that_would_go_on_for_years(tmp_path):
    script = """
import faulthandler, threading
faulthandler.dump_traceback_later(300, exit=True)  # If it hangs, say where.

def particles(endless):
    net = sn.Network.complete(30, sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=5))
    sn.qsd(net, "particles", precision=1e-9, effort=1e9 if endless else 1e-3, runs=4)

def ensemble(engine):
    net = network(engine, threshold=0)
    return lambda endless: sn.replicate(net, 4, [1e11 if endless else 1], workers=1 + endless)

for work in [ensemble("paper"), ensemble("table"), particles, ensemble("scheduler")]:
    work(False)
    try:
        print("running", flush=True)
        work(True)
    except KeyboardInterrupt:
        for thread in threading.enumerate():
            if thread.name.startswith("spikenet"):
                thread.join()
        print("stopped", flush=True)
"""
    with started(tmp_path, script) as process:
        for work in range(4):
            assert process.stdout.readline() == "running\n"
            if work == 3:
                wait_until(lambda: len(psutil.Process(process.pid).children()) > 2, process)
            time.sleep(0.5)
            os.killpg(process.pid, signal.SIGINT)
            assert process.stdout.readline() == "stopped\n"
        assert process.wait(PATIENCE) == 0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [None, 7])
def test_a_run_that_fails_twice(engine, seed, network, path):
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


@pytest.mark.parametrize("engine", ["table", "scheduler"])
def test_the_same_cells_in_other_places_of_a_graph_are_refused(engine, network, path):
    line = sn.Network.lattice(3, network(engine).neurons[0], sn.Synapse(loss_rate=4))
    cut_off(path, line.with_state([[1, 1], [0, 1], [1, 1]]))
    assert_refused(path, "another network;", net=line.with_state([[1, 1], [1, 1], [0, 1]]))


def test_other_engines_are_refused(path, monkeypatch):
    cut_off(path)
    monkeypatch.setattr(checkpoint, "STREAMS", checkpoint.STREAMS + 1)
    assert_refused(path, "another version of the engines;")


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
        patch.setattr(Tally, "add", half)
        with pytest.raises(MemoryError):
            run(rng=1, checkpoint=path)
    assert run(rng=1, checkpoint=path) == run(rng=1)
