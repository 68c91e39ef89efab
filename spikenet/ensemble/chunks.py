"""Cut replicates into chunks, run those on the workers, and add up what they give."""

import time
from collections.abc import Iterator

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.checkpoints.identity import resume
from spikenet.ensemble.checkpoints.replicates import Checkpoint
from spikenet.ensemble.engines.choice import Engine, TableEngine, choose_engine, on_scheduler
from spikenet.ensemble.engines.field_engine import FieldEngine
from spikenet.ensemble.engines.scheduler_engine import SchedulerEngine
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.fields.compiled_model import KernelError
from spikenet.support.array_types import Ints
from spikenet.support.interrupts import HeldInterrupt
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import stream
from spikenet.support.workers import Workers, progress_bar


@attrs.frozen(eq=False)
class _Chunk:
    engine: Engine
    first: int
    count: int
    starts: Ints | None


def _run(chunk: _Chunk, stop: Ints) -> tuple[Totals, float]:
    began = time.perf_counter()
    running = chunk.engine.run(chunk.first, chunk.count, chunk.starts, stop)
    return running, time.perf_counter() - began


class Chunks:
    """Cuts the replicates into chunks of a fraction of a second. The cuts change no result."""

    def __init__(self, engine: Engine, request: Request, pool: Workers) -> None:
        law, count = request.start, request.replicates
        self.engine, self._law, self.count, self.pool = engine, law, count, pool
        pool.processes = isinstance(engine, SchedulerEngine)
        self._least, self._most = 1, 2**20
        self._replicates = self._seconds = 0.0
        if isinstance(engine, TableEngine):
            self._least = max(piece.kernel.width for piece in engine.pieces)
            times, size = len(request.times), engine.outline.size
            each = len(engine.cells) + int(engine.parts.max()) + len(engine.features) ** 2
            sums = 8 * times * each + 16 * size
            fits_in_memory(f"the sums at {times:,} times", (2 * pool.count + 1) * sums)
            kept = 8 * count * times * len(engine.cells) * request.keep_states
            fits_in_memory("keep_states=True", kept)
            if law or request.stimuli:  # Then a chunk holds a state for each replicate.
                numbers = max(len(engine.start), size * bool(law and request.stimuli))
                self._most = max(2**22 // numbers, 1)
        elif isinstance(engine, FieldEngine):
            fits_in_memory(f"a replicate at {len(request.times):,} times", 64 * engine.numbers)
            self._most = max(2**21 // max(engine.numbers, 1), 1)
        self._size = self._least

    def after(self, done: int) -> Iterator[_Chunk]:
        while done < self.count:
            # Towards the end the chunks shrink, so that the workers finish together.
            share = max((self.count - done) // (2 * self.pool.count), self._size // 16, self._least)
            size = min(self._size, share, self.count - done)
            yield _Chunk(self.engine, done, size, self._starts(done, size))
            done += size

    def learn(self, size: int, seconds: float) -> None:
        aim = 0.4 if self.pool.remote or isinstance(self.engine, SchedulerEngine) else 0.1
        # Old chunks fade, as the first ones include compiling. Growth is capped, because the few
        # replicates seen so far may all have died early.
        self._replicates, self._seconds = self._replicates / 2 + size, self._seconds / 2 + seconds
        growth = min(aim / max(self._seconds, 1e-6), 16)
        self._size = max(min(int(self._replicates * growth), self._most), self._least)

    def first_starts(self) -> Ints | None:
        return self._starts(0, min(self.count, self._most, 256))

    def _starts(self, first: int, size: int) -> Ints | None:
        engine = self.engine
        if self._law is None:
            return None
        if not isinstance(engine, TableEngine):
            raise ValueError("start= needs a model with a finite table, and stimuli that compile")
        # Stimuli tell the neurons apart, so with them each neuron needs a number of its own.
        each = 1 if engine.placement is None else 1 + len(engine.placement)
        bits = np.random.PCG64(stream(engine.seed, 1)).advance(first * each)
        uniforms = np.random.Generator(bits).random((size, each))
        if engine.placement is None:
            return self._law.starts(engine.outline, uniforms[:, 0])
        return engine.states_of(self._law.placements(engine.outline, engine.placement, uniforms))


def run_all(
    analysis: Analysis,
    request: Request,
    pool: Workers,
    store: Checkpoint | None,
    progress: bool | None,
) -> tuple[Engine, Totals]:
    """Run the replicates that a checkpoint lacks; return the engine that did, and the totals."""

    def run_on(engine: Engine) -> tuple[Engine, Totals]:
        chunks, done = Chunks(engine, request, pool), None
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


def _gather(
    chunks: Chunks, running: Totals | None, store: Checkpoint | None, progress: bool | None
) -> Totals:
    """Add the replicates that are still to do, and keep them on disk however the run ends."""
    done, whole = len(running.deaths[0]) if running else 0, True

    def keep(*, if_due: bool = True) -> None:
        if store and whole:
            store.save(running, if_due=if_due)

    try:
        with chunks.pool, progress_bar(progress, chunks.count, "replicates", done) as bar:
            for piece, seconds in chunks.pool.map(_run, chunks.after(done), waiting=keep):
                size = len(piece.deaths[0])
                # A second Ctrl-C, or lack of memory, can still leave a piece half added.
                with HeldInterrupt():
                    whole = False
                    if running:
                        running.add(piece)
                    running, whole = running or piece, True
                chunks.learn(size, seconds)
                bar.update(size)
                keep()
    finally:
        keep(if_due=False)
    assert running is not None
    return running
