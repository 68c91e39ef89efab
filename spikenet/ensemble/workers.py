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
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np

from spikenet.model import checks, provenance
from spikenet.model.errors import SpikenetWarning

Outcome = TypeVar("Outcome")

# The seconds that a task waits before an empty cluster is reported. An adaptive one starts empty.
_PATIENCE = 10.0


class Workers:
    """A context that runs tasks and hands back their outcomes in order.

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
        self.count = self._capacity() if workers is None else checks.whole("workers", workers, 1)
        self.processes = self._warned = False

    def __enter__(self) -> Self:
        self._pool, self._stop = self._executor, np.zeros(1, dtype=np.uint8)
        self._pending: deque[Any] = deque()
        self._counted = time.monotonic()
        if self.remote:
            return self
        if not self.processes:
            self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="spikenet")
        # A daemon, such as a worker of Dask or of multiprocessing.Pool, may not have children.
        elif self.count > 1 and not multiprocessing.current_process().daemon:
            from loky import ProcessPoolExecutor

            self._pool = ProcessPoolExecutor(self.count, initializer=_initializer(os.getpid()))
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = 1
        if self.remote or not self.processes:
            for future in self._pending:
                # A cluster that is gone must not hide the error that led here.
                with contextlib.suppress(Exception):
                    future.cancel()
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
        # Dask would take equal tasks to be one and the same.
        options = {"pure": False} if self._dask else {}
        for task in tasks:
            if self._pool is None:
                yield function(task, self._stop)
                continue
            parcel = _Parcel((function, task, self._stop))
            self._pending.append(self._pool.submit(_carry_out, parcel, **options))
            while len(self._pending) >= 2 * self.count:
                yield self._next(waiting)
        while self._pending:
            yield self._next(waiting)

    def _next(self, waiting: Callable[[], object]) -> Any:
        due = time.monotonic() + _PATIENCE
        # Waking now and then also lets Ctrl-C through on every platform.
        while not self._pending[0].done():
            try:
                self._pending[0].exception(timeout=0.2)
            except TimeoutError:
                waiting()
                if self._dask and not self._warned and time.monotonic() > due:
                    due, self._warned = due + _PATIENCE, not self._executor.nthreads()
                    if self._warned:
                        notice = "the cluster has no workers; the run goes on when one joins"
                        warnings.warn(notice, SpikenetWarning, stacklevel=2)
        # The workers of a cluster come and go.
        if self._elastic and time.monotonic() > self._counted + 0.5:
            self.count, self._counted = self._capacity(), time.monotonic()
        return self._pending.popleft().result()

    def _capacity(self) -> int:
        if self._dask:
            return max(int(sum(self._executor.nthreads().values())), 1)
        from loky import cpu_count

        return int(getattr(self._executor, "_max_workers", None) or cpu_count())


class _Parcel:
    """A call that travels as sealed bytes, which only the worker opens.

    So a class from a script or a notebook reaches any executor, and Dask's scheduler need not know
    it. Opening it there would also overwrite the class itself, if that is in the user's process.
    """

    def __init__(self, call: tuple[Any, ...] | bytes, version: str | None = None) -> None:
        self.call, self.version = call, version or provenance.__version__

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        sealed = self.call if isinstance(self.call, bytes) else cloudpickle.dumps(self.call)
        return _Parcel, (sealed, self.version)


def _carry_out(parcel: _Parcel) -> Any:
    import cloudpickle

    if parcel.version != provenance.__version__:
        raise RuntimeError(
            f"a worker has spikenet {provenance.__version__} and the caller has {parcel.version}, "
            "so their results may differ. Install one version everywhere"
        )
    call = parcel.call
    try:
        function, task, stop = cloudpickle.loads(call) if isinstance(call, bytes) else call
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"a worker cannot import {error.name!r}, which the model uses. Install it there, or "
            f"first call cloudpickle.register_pickle_by_value({error.name})"
        ) from error
    return function(task, stop)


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
        disable=not (watched if wanted is None else checks.flag("progress", wanted)),
    )
