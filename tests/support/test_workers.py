"""Tasks come back in order, few at a time, and stop when they are no longer wanted."""

import io
import itertools
import multiprocessing
import os
import pickle
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.support import version
from spikenet.support.workers import Workers, progress_bar


def square(task, stop):
    return task * task


class Holding:
    """An executor that finishes only its first few tasks, which `travel` on the way."""

    def __init__(self, finishing, travel=lambda call: call):
        self.finishing, self.travel, self.futures = finishing, travel, []

    def submit(self, *call):
        self.futures.append(future := Future())
        if len(self.futures) <= self.finishing:
            function, *arguments = self.travel(call)
            future.set_result(function(*arguments))
        return future


def test_outcomes_keep_the_order_of_the_tasks():
    second_done = threading.Event()

    def work(task, stop):
        assert task or second_done.wait(60)
        second_done.set()
        return task

    with Workers(2, None) as pool:
        assert list(pool.map(work, range(9))) == list(range(9))


@pytest.mark.parametrize("workers", [1, 3])
def test_tasks_in_flight_are_bounded_and_cancelled_on_leaving(workers):
    executor = Holding(10)
    with Workers(workers, executor) as pool:
        outcomes = pool.map(square, itertools.count())
        for taken in range(10):
            assert next(outcomes) == taken**2
            assert len(executor.futures) == taken + 2 * workers
    assert [f.cancelled() for f in executor.futures] == [False] * 10 + [True] * (2 * workers - 1)


@pytest.mark.parametrize("built_in", [True, False])
def test_an_error_stops_the_other_threads(built_in):
    running, stopped = threading.Event(), threading.Event()

    def work(task, stop):
        if not task:
            running.wait(60)
            raise TimeoutError("from the task")
        running.set()
        for _ in range(6000):
            if stop[0]:
                return stopped.set()
            time.sleep(0.01)

    with ThreadPoolExecutor(2) as executor:
        with (
            pytest.raises(TimeoutError, match="from the task"),
            Workers(2, None if built_in else executor) as pool,
        ):
            list(pool.map(work, range(2)))
        assert stopped.wait(60)
        assert executor.submit(abs, -1).result() == 1


def test_a_pool_can_be_entered_again():
    pool = Workers(1, None)
    for _ in range(2):
        with pool:
            assert list(pool.map(lambda task, stop: stop[0], [None])) == [0]


def test_the_caller_gets_turns_while_it_waits():
    turn = threading.Event()
    with Workers(1, None) as pool:
        assert list(pool.map(lambda task, stop: turn.wait(60), [None], turn.set)) == [True]


def test_a_daemon_does_its_own_work(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    pool = Workers(2, None)
    pool.processes = True
    with pool:
        assert set(pool.map(lambda task, stop: os.getpid(), range(3))) == {os.getpid()}


def test_a_worker_of_another_version_refuses(monkeypatch):
    def travel(call):
        sent = pickle.dumps(call)
        monkeypatch.setattr(version, "__version__", "77.1")
        return pickle.loads(sent)

    with (
        pytest.raises(RuntimeError, match=r"a worker has spikenet 77\.1"),
        Workers(1, Holding(1, travel)) as pool,
    ):
        list(pool.map(square, [2]))


@pytest.mark.parametrize("executor", ["tcp://127.0.0.1:8786", 2, ThreadPoolExecutor])
def test_what_is_no_executor(executor):
    with pytest.raises(TypeError, match="executor must be an instance with a submit method"):
        sn.replicate(paper_network(5, 1, 4), 5, [1], executor=executor)


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_what_is_no_number_of_workers(workers):
    with pytest.raises((TypeError, ValueError), match="workers must be"):
        Workers(workers, None)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("wanted", "stream", "shown"),
    [(None, Terminal, True), (None, io.StringIO, False), (False, Terminal, False)],
)
def test_by_default_a_bar_is_for_long_work_on_a_terminal(wanted, stream, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    with progress_bar(wanted, 10, "rounds") as bar:
        assert not sys.stderr.getvalue()
        assert bar.disable != shown


def test_the_bar_counts_the_replicates_of_a_checkpoint(tmp_path, capsys):
    for done in (0, 40):
        sn.replicate(paper_network(5, 1, 4), 40, [1], progress=True, checkpoint=tmp_path / "run")
        printed = capsys.readouterr()
        assert f" {done}/40 " in printed.err
        assert not printed.out
