"""Large arrays reach a worker once, and a worker that dies costs no result."""

import multiprocessing
import os
import pickle
from concurrent.futures import Future, ProcessPoolExecutor

import numpy as np
import psutil
import pytest

import spikenet as sn
from spikenet.support import task_messages, workers
from spikenet.support.errors import SpikenetWarning
from spikenet.support.workers import WorkerLostError, Workers

NEURON = sn.Neuron(threshold=1, spike_rate=10)


class Distant:
    """An executor whose workers take turns and share no memory. It notes the bytes that travel."""

    def __init__(self, count):
        self.memories, self.sizes = [{} for _ in range(count)], []

    def submit(self, *call):
        sent, future = pickle.dumps(call), Future()
        function, message = pickle.loads(sent)
        task_messages._kept = self.memories.pop(0)
        returned = pickle.dumps(function(message))
        self.memories.append(task_messages._kept)
        self.sizes.append(len(sent) + len(returned))
        future.set_result(pickle.loads(returned))
        return future


def test_an_array_travels_to_each_worker_and_never_back():
    large, executor = np.arange(10**5), Distant(3)
    with Workers(3, executor) as pool:
        tasks = [(k, large) for k in range(40)]
        for _ in range(2):
            tasks = list(pool.map(lambda task, stop: (task[0] + task[1][7], task[1]), tasks))
    assert [k for k, _ in tasks] == list(range(14, 54))
    assert all(np.array_equal(array, large) for _, array in tasks)
    # The tasks in flight at the start may each be sent in full.
    assert 3 <= sum(executor.sizes) / large.nbytes < 7


def test_arrays_that_change_on_either_side_are_not_confused():
    def spoil(array, stop):
        total, array[:] = array.sum(), -1
        return total

    large = np.zeros((300, 200)).T
    with Workers(1, Distant(1)) as pool:
        assert list(pool.map(spoil, [large] * 3)) == [0] * 3
        large[5, 5] = 2
        assert list(pool.map(spoil, [large] * 3)) == [2] * 3


def test_the_graph_of_an_ensemble_travels_once():
    net = sn.Network.lattice((150, 150), NEURON, sn.Synapse(loss_rate=1))
    executor, call = Distant(1), {"replicates": 8, "times": [0.01], "rng": 1}
    assert sn.replicate(net, executor=executor, workers=2, **call) == sn.replicate(net, **call)
    first, *others = executor.sizes
    assert max(others) < first / 50


def own_processes():
    pool = Workers(2, None)
    pool.processes = True
    return pool


def test_the_work_of_a_killed_process_is_done_again(tmp_path):
    def fatal_once(task, stop):
        if task == 3 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            psutil.Process().kill()
        return -task

    with pytest.warns(SpikenetWarning, match="worker process died"), own_processes() as pool:
        assert list(pool.map(fatal_once, range(9))) == [-k for k in range(9)]


def test_work_that_always_kills_is_given_up(monkeypatch):
    monkeypatch.setattr(workers, "_RESTARTS", 1)
    with (
        pytest.warns(SpikenetWarning, match="done again"),
        pytest.raises(WorkerLostError, match="lack of memory"),
        own_processes() as pool,
    ):
        list(pool.map(lambda task, stop: os._exit(1), [0]))


def test_a_broken_executor_leaves_a_checkpoint_to_go_on_from(tmp_path):
    class Doomed(ProcessPoolExecutor):
        calls = 0

        def submit(self, *call):
            self.calls += 1
            return super().submit(*((os._exit, 1) if self.calls == 4 else call))

    net = sn.Network.complete(5, NEURON, sn.Synapse(loss_rate=4))
    call, path = {"replicates": 500, "times": [1], "rng": 1}, tmp_path / "run.checkpoint"
    with (
        Doomed(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(WorkerLostError),
    ):
        sn.replicate(net, executor=executor, checkpoint=path, **call)
    assert path.exists()
    assert sn.replicate(net, checkpoint=path, **call) == sn.replicate(net, **call)
