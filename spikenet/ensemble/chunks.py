"""Cut replicates into chunks, run those on the workers, and add up what they give."""

import time
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np

from spikenet.ensemble.checkpoints.checkpoint_file import Checkpoint, classes_of, digest
from spikenet.ensemble.engines.choice import Engine, TableEngine, on_scheduler
from spikenet.ensemble.engines.field_engine import FieldEngine
from spikenet.ensemble.engines.scheduler_engine import SchedulerEngine
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.fields.compiled_model import KernelError
from spikenet.kernels.table.rate_groups import arrange
from spikenet.lumping.tables.derive_table import MAX_CELLS, derive
from spikenet.lumping.tables.end_rule import silence_rule
from spikenet.model.decay import decaying_field
from spikenet.model.description.cells import Cells
from spikenet.model.description.class_names import fingerprint
from spikenet.model.description.paper_parameters import recognise
from spikenet.model.description.same_model import Outline
from spikenet.model.network import Network
from spikenet.simulation.simulation import Simulation
from spikenet.simulation.stimuli import Action, Assignment, Drive, in_words
from spikenet.support.array_types import Floats, Ints
from spikenet.support.interrupts import HeldInterrupt
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import stream
from spikenet.support.workers import Workers, progress_bar


@runtime_checkable
class StartLaw(Protocol):
    """What `replicate` needs of a quasi-stationary distribution to start from it."""

    @property
    def probabilities(self) -> Floats:
        """The probability of each of its states."""

    def starts(self, model: Outline, uniforms: Floats) -> Ints:
        """Map numbers of [0, 1) to states of a network's model."""

    def placements(self, model: Outline, cells: Ints, uniforms: Floats) -> Ints:
        """Map rows of N + 1 such numbers to the cell of each neuron, given any one placement."""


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

    def __init__(
        self, engine: Engine, request: Request, law: StartLaw | None, count: int, pool: Workers
    ) -> None:
        self.engine, self._request, self._law = engine, request, law
        self.count, self.pool = count, pool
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

    def on_scheduler(self, network: Network, reason: str) -> "Chunks":
        """Return the same replicates for the engine that takes any model."""
        engine = on_scheduler(self._request, network, reason)
        return Chunks(engine, self._request, self._law, self.count, self.pool)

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

    def identity(self, network: Network, model: dict[str, Any]) -> dict[str, Any]:
        """Return all that decides the result, for a checkpoint to compare."""
        engine, starts = self.engine, self._starts(0, min(self.count, self._most, 256))
        request = self._request
        # A class may have changed and kept its name, so the dynamics count too.
        if isinstance(engine, TableEngine):
            dynamics = _table_digest(network, engine) if engine.name == "table" else ""
        elif decaying_field(network):
            dynamics = digest(network.cells()[1], classes_of(network))
        else:
            dynamics = digest(network.cells()[1], _probe(network, request.times[-1]))
        stimuli = [(in_words(s, network.size), _code_of(s[1])) for s in request.stimuli]
        if stimuli:  # They may lead to states in which only then an edited class differs.
            stimuli.append(("", classes_of(network)))
        return {
            "network": digest(model, dynamics),
            "number of replicates": self.count,
            "list of times": digest(request.times),
            "seed": str(request.seed),
            "keep_states": request.keep_states,
            "start": digest(starts, self._law.probabilities) if self._law else "network",
            "criterion": str(request.ending.criterion),
            "list of stimuli": digest(stimuli) if stimuli else None,
            "engine": engine.name if isinstance(engine, FieldEngine) else None,
        }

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
    chunks: Chunks,
    network: Network,
    model: dict[str, Any],
    store: Checkpoint | None,
    progress: bool | None,
) -> tuple[Engine, Totals]:
    """Run the replicates that a checkpoint lacks; return the engine that did, and the totals."""
    try:
        before = store.resume(chunks.identity(network, model)) if store else None
        return chunks.engine, _gather(chunks, before, store, progress)
    except KernelError as error:
        if not error.scheduler_may_succeed:
            raise
        return run_all(chunks.on_scheduler(network, str(error)), network, model, store, progress)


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


def _code_of(stimulus: Action | Drive) -> list[Any]:
    """Return fingerprints of the functions in a stimulus, whose names say too little."""
    if isinstance(stimulus, Drive):
        return []
    given = stimulus.fields.values() if isinstance(stimulus, Assignment) else [stimulus]
    return [fingerprint(value) for value in given if callable(value)]


def _table_digest(network: Network, engine: TableEngine) -> str:
    """Return a fingerprint of the table and the graph. Stored checkpoints fix its form."""
    table = derive(network, recognise(network), MAX_CELLS + len(engine.cells)).table
    groups = arrange(table, network.graph, silence_rule(table))
    draws = [table.alternatives, table.chances] * len(table.chances)
    return digest(engine.start, *groups[: groups._fields.index("rule")], *draws[:2])


def _probe(network: Network, end: float) -> list[Any]:
    """Return the first events of some fixed runs, which stand in for the table that is lacking."""
    seen: list[Any] = []
    runs = min(1 + 20_000 // network.size, 50)
    for seed in range(runs):
        sim = Simulation(network, rng=seed, recorders=[])
        while len(seen) < 2000 and sim.peek() <= end and (event := sim.step()):
            seen.append((event.time, event.kind, event.neuron, event.amount))
        seen.append(Cells.of(sim.network.cells()[0]).columns)
        if len(seen) >= 2000:
            break
    return seen
