"""Real processes are killed or interrupted, and their runs end as unbroken ones would."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from helpers import ROOT
from helpers.interruptions import (
    COUNT,
    ENGINES,
    TIMES,
    Inline,
    assert_resumes,
    finished,
    network,
    run,
    short_search,  # noqa: F401
)

import spikenet as sn
from spikenet.support.npz_archive import read_archive

pytestmark = [
    pytest.mark.filterwarnings("ignore:running on the scheduler"),
    pytest.mark.skipif(os.name != "posix", reason="they send POSIX signals"),
]

#: Seconds after which a wait counts as a hang. It leaves room to compile on a busy machine.
PATIENCE = 300

# A process that starts in the background inherits a deafness to Ctrl-C.
PRELUDE = f"""
import signal, sys, time, warnings
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
sys.path.append({str(ROOT / "tests")!r})
import spikenet as sn
from helpers.interruptions import network
"""
# The second half of the replicates never ends, so the signal comes in mid-run on any machine.
STALLING = f"""
from spikenet.ensemble import chunks

def stalling(chunk, stop):
    while chunk.first >= {COUNT // 2} and not stop[0]:
        time.sleep(0.05)
    from spikenet.ensemble import chunks
    return getattr(chunks, "usual", chunks._run_chunk)(chunk, stop)

chunks.usual, chunks._run_chunk = chunks._run_chunk, stalling
net, seed = network(sys.argv[1]), None if sys.argv[2] == "None" else int(sys.argv[2])
sn.replicate(net, {COUNT}, {TIMES}, rng=seed, keep_states=True, checkpoint="run.npz", workers=2)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@contextlib.contextmanager
def started(folder, script, *arguments):
    """Run a script as a terminal would, in a process group of its own."""
    (folder / "script.py").write_text(PRELUDE + script)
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


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("name", "seed"), [("SIGKILL", None), ("SIGINT", 7)])
@pytest.mark.slow
def test_a_process_that_is_killed_or_interrupted(engine, name, seed, path, tmp_path):
    with started(tmp_path, STALLING, engine, seed) as process:
        wait_until(lambda: len(finished(path)) >= COUNT // 2, process)
        children = psutil.Process(process.pid).children(recursive=True)
        # Ctrl-C reaches the whole group, and kill -9 only the one process.
        (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
        assert process.wait(PATIENCE) == -getattr(signal, name)
        assert children or engine != "scheduler"
        wait_until(lambda: all(map(is_gone, children)))
    assert assert_resumes(path, network(engine), seed).engine == engine


@pytest.mark.slow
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
    unbroken = sn.replicate(network("paper", 0), counts[-1], [0, 1e5], rng=3)
    totals = read_archive(path)[1]["totals"]
    assert np.array_equal(totals / counts[-1], unbroken.means)


@pytest.mark.slow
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


def test_a_process_that_is_killed_while_it_writes(path, tmp_path):
    script = f"""
import os, numpy as np

def fatal(file, array, usual=np.lib.format.write_array, **options):
    usual(file, array, **options)
    if array.dtype.kind == "f":
        os.kill(os.getpid(), signal.SIGKILL)

np.lib.format.write_array = fatal
sn.replicate(network("paper"), {COUNT}, {TIMES}, keep_states=True, checkpoint="run.npz")
"""
    with pytest.raises(ConnectionError):
        run(checkpoint=path, executor=Inline(3))
    before = path.read_bytes()
    with started(tmp_path, script) as process:
        assert process.wait(PATIENCE) == -signal.SIGKILL
    assert path.read_bytes() == before
    assert_resumes(path, network("paper"), None)
