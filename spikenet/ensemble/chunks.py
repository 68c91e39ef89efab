"""Cut replicates into chunks, run those on the workers, and add up what they give."""

import time
from collections.abc import Iterator

import attrs

from spikenet.analysis import Analysis
from spikenet.ensemble.checkpoints.identity import resume
from spikenet.ensemble.checkpoints.replicates import Checkpoint
from spikenet.ensemble.engines.choice import choose_engine, on_scheduler
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.recording.spike_lists import COUNTS
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.fields.compiled_model import KernelError
from spikenet.support.array_types import Ints
from spikenet.support.interrupts import HeldInterrupt
from spikenet.support.workers import Workers, progress_bar

# The seconds that a chunk should take in a thread, and where it is sent to another process.
_IN_A_THREAD, _IN_A_PROCESS = 0.1, 0.4
# A checkpoint compares the starting states of so many replicates.
_COMPARED_STARTS = 256


def run_all(
    analysis: Analysis,
    request: Request,
    pool: Workers,
    store: Checkpoint | None,
    progress: bool | None,
) -> tuple[Engine, Totals]:
    """Run the replicates that a checkpoint lacks; return the engine that did, and the totals."""

    def run_on(engine: Engine) -> tuple[Engine, Totals]:
        pool.processes = engine.needs_processes
        chunks, done = _Chunks(engine, request, pool), None
        if store:
            done = resume(store, analysis, request, engine, chunks.first_starts())
        return engine, _gather(chunks, done, store, progress)

    # A checkpoint that the scheduler began is finished by it, so that one seed gives one result.
    may_compile = store is None or store.engine != "scheduler"
    try:
        return run_on(choose_engine(analysis, request, compile_hooks=may_compile))
    except KernelError as error:
        if not error.scheduler_may_succeed:
            raise
        return run_on(on_scheduler(request, analysis.network, str(error)))


@attrs.frozen(eq=False)
class _Chunk:
    engine: Engine
    first: int
    count: int
    starts: Ints | None


def _run_chunk(chunk: _Chunk, stop: Ints) -> tuple[Totals, float]:
    """Run a chunk, in a worker; return its totals and the seconds that it took."""
    began = time.perf_counter()
    totals = chunk.engine.run(chunk.first, chunk.count, chunk.starts, stop)
    return totals, time.perf_counter() - began


class _Chunks:
    """Cuts the replicates into chunks of a fraction of a second. The cuts change no result."""

    def __init__(self, engine: Engine, request: Request, pool: Workers) -> None:
        self.count, self.pool = request.replicates, pool
        self._engine, self._law = engine, request.start
        self._spikes = request.spikes
        if len(request.watched):
            engine.watch.require_memory(self.count, len(request.times))
        self._fewest, self._most = engine.chunk_limits(pool.count)
        self._size = self._fewest
        self._recent_replicates = self._recent_seconds = 0.0

    def after(self, done: int) -> Iterator[_Chunk]:
        """Yield the chunks that follow the first `done` replicates."""
        while done < self.count:
            left = self.count - done
            # Towards the end the chunks shrink, so that the workers finish together.
            share = max(left // (2 * self.pool.count), self._size // 16, self._fewest)
            size = min(self._size, share, left)
            yield _Chunk(self._engine, done, size, self._starts(done, size))
            done += size

    def adjust_size(self, replicates: int, seconds: float) -> None:
        """Choose the size of the next chunks, given how long one has taken."""
        aim = _IN_A_PROCESS if self.pool.remote or self.pool.processes else _IN_A_THREAD
        # Earlier chunks count less and less, as the first ones include compiling.
        self._recent_replicates = self._recent_replicates / 2 + replicates
        self._recent_seconds = self._recent_seconds / 2 + seconds
        # Growth is capped, because the few replicates seen so far may all have died early.
        growth = min(aim / max(self._recent_seconds, 1e-6), 16)
        self._size = max(min(int(self._recent_replicates * growth), self._most), self._fewest)

    def require_memory(self, done: Totals | None) -> None:
        """Raise if the finished replicates show that the spikes of all will not fit in memory."""
        if self._spikes and done:
            # As one block, the counts are quick to add up however many chunks there were.
            done.records[COUNTS] = [done.joined(COUNTS)]
            self._spikes.check_finished(done.records[COUNTS][0])

    def first_starts(self) -> Ints | None:
        """Return the starting states that a checkpoint compares, if they are drawn from a law."""
        return self._starts(0, min(self.count, self._most, _COMPARED_STARTS))

    def _starts(self, first: int, count: int) -> Ints | None:
        return None if self._law is None else self._engine.draw_starts(self._law, first, count)


def _gather(
    chunks: _Chunks, done: Totals | None, store: Checkpoint | None, progress: bool | None
) -> Totals:
    """Add the replicates that are still to do, and keep them on disk however the run ends."""
    first, half_added = done.count if done else 0, False

    def save(*, if_due: bool = True) -> None:
        if store and not half_added:
            store.save(done, if_due=if_due)

    chunks.require_memory(done)
    try:
        with chunks.pool, progress_bar(progress, chunks.count, "replicates", first) as bar:
            for totals, seconds in chunks.pool.map(_run_chunk, chunks.after(first), waiting=save):
                # A second Ctrl-C, or lack of memory, can still leave a chunk half added.
                with HeldInterrupt():
                    half_added = True
                    if done is None:
                        done = totals
                    else:
                        done.add(totals)
                    half_added = False
                chunks.adjust_size(totals.count, seconds)
                bar.update(totals.count)
                save()
                chunks.require_memory(done)
    finally:
        save(if_due=False)
    assert done is not None
    return done
