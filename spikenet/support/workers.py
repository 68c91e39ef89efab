"""Where tasks run: in threads, in processes, or on the user's executor."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from spikenet.support import validate
from spikenet.support.errors import SpikenetWarning
from spikenet.support.task_messages import ArrayMissing, TaskMessage, carry_out

Key = TypeVar("Key")
Outcome = TypeVar("Outcome")

# The seconds that a task waits before an empty cluster is reported. An adaptive one starts empty.
_PATIENCE = 10.0
# How often our own processes are replaced. If they die more often, the work itself kills them.
_RESTARTS = 2


class WorkerLostError(BrokenProcessPool):
    """A worker process died, and its work could not be done by another."""


@attrs.define(eq=False)
class _Submitted:
    message: TaskMessage
    future: Any
    #: The worker's answer, in a list, once it is fetched.
    answer: list[Any] = attrs.field(factory=list)
    #: What the caller of `as_finished` knows the task by.
    key: Any = None


class Workers:
    """A context that runs tasks and hands back their outcomes, in order or as they finish.

    Kernels release the GIL, so they run in threads and watch one shared flag, which is raised on
    leaving the context. Python code needs `processes`, which are killed then. A user's executor is
    left open, and the tasks that it has not begun are cancelled.
    """

    def __init__(self, workers: int | None, executor: Any) -> None:
        self.remote = executor is not None
        if self.remote and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise TypeError(
                "executor must be an instance with a submit method, such as a "
                f"concurrent.futures executor or a Dask Client, not {executor!r}"
            )
        self._dask = hasattr(executor, "nthreads")
        if self._dask and executor.asynchronous:
            raise TypeError("executor must be a Dask Client that is not asynchronous")
        self._executor, self._elastic = executor, self._dask and workers is None
        self.count = self._capacity() if workers is None else validate.whole("workers", workers, 1)
        self.processes = self._warned = False

    def __enter__(self) -> Self:
        self._pool, self._stop = self._executor, np.zeros(1, dtype=np.uint8)
        self._pending: deque[_Submitted] = deque()
        self._sent: set[bytes] = set()
        self._counted = self._last_answer = time.monotonic()
        self._restarts = 0
        if self.remote:
            return self
        if not self.processes:
            self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="spikenet")
        # A daemon, such as a worker of Dask or of multiprocessing.Pool, may not have children.
        elif self.count > 1 and not multiprocessing.current_process().daemon:
            self._pool = _processes(self.count)
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = 1
        if self.remote or not self.processes:
            for task in self._pending:
                # A cluster that is gone must not hide the error that led here.
                with contextlib.suppress(Exception):
                    task.future.cancel()
        self._pending.clear()
        if not self.remote and self._pool is not None:
            self._pool.shutdown(**{"kill_workers": True} if self.processes else {"wait": False})

    def map(
        self,
        function: Callable[..., Outcome],
        tasks: Iterable[Any],
        waiting: Callable[[], object] = lambda: None,
    ) -> Iterator[Outcome]:
        """Yield ``function(task, stop)`` for each task, with two for each worker in flight.

        While an outcome is awaited, `waiting` is called a few times a second.
        """
        for task in tasks:
            if self._pool is None:
                yield function(task, self._stop)
                continue
            self._pending.append(self._submit((function, task, self._stop), self._sent))
            while len(self._pending) >= 2 * self.count:
                yield self._next(waiting, in_order=True)[1]
        while self._pending:
            yield self._next(waiting, in_order=True)[1]

    def as_finished(
        self,
        function: Callable[..., Outcome],
        tasks: Iterable[tuple[Key, Any]],
        waiting: Callable[[], object] = lambda: None,
    ) -> Iterator[tuple[Key, Outcome]]:
        """Do as `map` for pairs of a key and a task, and yield each key with its outcome.

        The outcomes come as they finish, so a slow task holds up only its own worker.
        """
        for key, task in tasks:
            if self._pool is None:
                yield key, function(task, self._stop)
                continue
            self._pending.append(self._submit((function, task, self._stop), self._sent, key))
            while len(self._pending) >= 2 * self.count:
                yield self._next(waiting, in_order=False)
        while self._pending:
            yield self._next(waiting, in_order=False)

    def uncollected(self) -> list[tuple[Any, Any]]:
        """Return the keys and outcomes that are ready, after an error has ended `as_finished`."""
        # A cluster that is gone must not hide the error that led here.
        with contextlib.suppress(Exception):
            self._fetch_answers()
        return [(t.key, t.message.outcome(*t.answer)) for t in self._pending if t.answer]

    def _submit(self, call: tuple[Any, ...], sent: set[bytes], key: Any = None) -> _Submitted:
        # Dask would take equal tasks to be one and the same.
        message, options = TaskMessage(call, sent), {"pure": False} if self._dask else {}
        try:
            future = self._pool.submit(carry_out, message, **options)
        except BrokenExecutor as error:
            # It is raised in its turn, after the outcomes that were ready before.
            future = Future()
            future.set_exception(error)
        return _Submitted(message, future, key=key)

    def _submit_again(self, task: _Submitted) -> _Submitted:
        return self._submit(task.message.call, sent=set(), key=task.key)

    def _next(self, waiting: Callable[[], object], *, in_order: bool) -> tuple[Any, Any]:
        """Wait for the first task, or for any, and return its key and its outcome."""
        while True:
            self._fetch_answers()
            candidates = [self._pending[0]] if in_order else list(self._pending)
            if answered := [task for task in candidates if task.answer]:
                break
            ended = [task.future for task in candidates if task.future.done()]
            if errors := [error for future in ended if (error := future.exception())]:
                self._recover_from(errors[0])
            elif not ended:
                # Only the first task ends a wait early, so the others are looked at more often.
                self._wait_for_first(0.2 if in_order else 0.01)
                waiting()
        self._last_answer = time.monotonic()
        # The workers of a cluster come and go.
        if self._elastic and time.monotonic() > self._counted + 0.5:
            self.count, self._counted = self._capacity(), time.monotonic()
        task = answered[0]
        self._pending.remove(task)
        return task.key, task.message.outcome(*task.answer)

    def _wait_for_first(self, seconds: float) -> None:
        # Waking now and then also lets Ctrl-C through on every platform.
        with contextlib.suppress(TimeoutError):
            self._pending[0].future.exception(timeout=seconds)
        if self._dask and not self._warned and time.monotonic() > self._last_answer + _PATIENCE:
            self._last_answer, self._warned = time.monotonic(), not self._executor.nthreads()
            if self._warned:
                notice = "the cluster has no workers; the run will continue when one joins"
                warnings.warn(notice, SpikenetWarning, stacklevel=2)

    def _fetch_answers(self) -> None:
        """Fetch what is ready, and send again in full each task whose worker lacked an array."""
        for place, task in enumerate(list(self._pending)):
            if not task.answer and task.future.done() and not task.future.exception():
                task.answer.append(task.future.result())
                if isinstance(task.answer[0], ArrayMissing):
                    self._pending[place] = self._submit_again(task)

    def _recover_from(self, error: BaseException) -> None:
        """Replace our own processes if one has died, and raise any other error."""
        # Dask's class is known by its name, as Dask is optional.
        if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
            raise error
        if self.remote or self._restarts == _RESTARTS:
            raise WorkerLostError(
                "a worker process died, perhaps killed for lack of memory. Try fewer workers; a "
                "run with a checkpoint continues from the work that is finished"
            ) from error
        notice = "a worker process died, perhaps killed for lack of memory; its work is done again"
        warnings.warn(notice, SpikenetWarning, stacklevel=2)
        self._pool.shutdown(kill_workers=True)
        self._pool, self._restarts = _processes(self.count), self._restarts + 1
        self._pending = deque(
            task if task.answer else self._submit_again(task) for task in self._pending
        )

    def _capacity(self) -> int:
        if self._dask:
            return max(int(sum(self._executor.nthreads().values())), 1)
        from loky import cpu_count

        return int(getattr(self._executor, "_max_workers", None) or cpu_count())


def _processes(count: int) -> Any:
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(count, initializer=_initializer(os.getpid()))


def _initializer(parent: int) -> Callable[[], None]:
    """Return what makes a worker process leave Ctrl-C to its parent, and end if that is killed.

    As a closure it travels by value, and so acts before the worker's slow imports.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    def initialize() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # On Windows the parent may be a launcher, and its id never changes.
        if os.name == "posix":
            threading.Thread(target=watch, daemon=True).start()

    return initialize


def progress_bar(wanted: bool | None, total: int | None, unit: str, initial: int = 0) -> Any:
    """Return a bar, which by default shows after a second, on a terminal or in a notebook."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=initial,
        unit=f" {unit}",
        unit_scale=(total or 0) >= 10_000,
        leave=False,
        delay=0 if wanted else 1,
        disable=not (watched if wanted is None else validate.flag("progress", wanted)),
    )


class InPlace(Workers):
    """For work within a task: its own tasks run in turn, until the task's flag is raised."""

    def __init__(self, stop: Any) -> None:
        self.count, self.remote, self.processes, self._stop = 1, False, False, stop

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def map(
        self,
        function: Callable[..., Outcome],
        tasks: Iterable[Any],
        waiting: Callable[[], object] = lambda: None,
    ) -> Iterator[Outcome]:
        for task in tasks:
            outcome = function(task, self._stop)
            if self._stop[0]:
                raise CancelledError
            yield outcome
