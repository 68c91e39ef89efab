"""Where tasks run: in threads, in processes, or on the user's executor."""

import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np

from spikenet.model import checks

Outcome = TypeVar("Outcome")


class Workers:
    """A context that runs tasks and hands back their outcomes in order.

    Kernels release the GIL, so they run in threads and watch one shared flag, which is raised on
    leaving the context. Python code needs `processes`, which are killed then.
    """

    def __init__(self, workers: int | None, executor: Any) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must have a submit method, not be {executor!r}")
        self.count = (
            _default_count(executor) if workers is None else checks.whole("workers", workers, 1)
        )
        self.remote = executor is not None
        self._pool = executor
        self.processes = False
        self._stop = np.zeros(1, dtype=np.uint8)
        self._pending: deque[Future[Any]] = deque()

    def __enter__(self) -> Self:
        if hasattr(self._pool, "get_executor"):
            # Dask would take equal tasks to be one and the same.
            self._pool = self._pool.get_executor(pure=False)
        elif self._pool is None and not self.processes:
            self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="spikenet")
        elif self._pool is None and self.count > 1:
            from loky import ProcessPoolExecutor

            quiet = signal.SIGINT, signal.SIG_IGN
            self._pool = ProcessPoolExecutor(self.count, initializer=signal.signal, initargs=quiet)
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = 1
        if self.remote or not self.processes:
            for future in self._pending:
                future.cancel()
        if not self.remote and self._pool is not None:
            self._pool.shutdown(**{"kill_workers": True} if self.processes else {"wait": False})

    def map(self, function: Callable[..., Outcome], tasks: Iterable[Any]) -> Iterator[Outcome]:
        """Yield ``function(task, stop)`` for each task, with two for each worker in flight."""
        for task in tasks:
            if self._pool is None:
                yield function(task, self._stop)
                continue
            if self.remote or self.processes:
                self._pending.append(self._pool.submit(_unwatched, function, task))
            else:
                self._pending.append(self._pool.submit(function, task, self._stop))
            if len(self._pending) >= 2 * self.count:
                yield self._next()
        while self._pending:
            yield self._next()

    def _next(self) -> Any:
        # Waking now and then lets Ctrl-C through on every platform.
        while not self._pending[0].done():
            try:
                self._pending[0].exception(timeout=0.2)
            except TimeoutError:
                continue
        return self._pending.popleft().result()


def _unwatched(function: Callable[..., Outcome], task: Any) -> Outcome:
    return function(task, np.zeros(1, dtype=np.uint8))


def _default_count(executor: Any) -> int:
    if hasattr(executor, "nthreads"):
        return max(int(sum(executor.nthreads().values())), 1)
    from loky import cpu_count

    return int(getattr(executor, "_max_workers", None) or cpu_count())


def progress_bar(wanted: bool | None, total: int | None, unit: str, initial: int = 0) -> Any:
    """Return a bar, which by default shows after a second, on a terminal or in a notebook."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=initial,
        unit=f" {unit}",
        unit_scale=True,
        leave=False,
        delay=0 if wanted else 1,
        disable=not (watched if wanted is None else wanted),
    )
