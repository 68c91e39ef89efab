"""`replicate`: check the request, run it in chunks, and gather the result."""

import time
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.ensemble.checkpoint import Checkpoint, digest
from spikenet.ensemble.engines import CompiledEngine, Request, SchedulerEngine, choose_engine
from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.running_totals import Totals
from spikenet.kernels.rate_groups import arrange
from spikenet.lumping.derive_table import MAX_CELLS, derive
from spikenet.lumping.end_rule import silence_rule
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import choose_criterion, recognise
from spikenet.model.description.provenance import describe
from spikenet.model.description.same_model import Outline
from spikenet.model.network import Network, require_network
from spikenet.simulation.simulation import Simulation
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.atomic_files import PathLike
from spikenet.support.errors import TooLargeError
from spikenet.support.interrupts import HeldInterrupt
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from, stream
from spikenet.support.workers import Workers, progress_bar

AnyEngine = CompiledEngine | SchedulerEngine


@runtime_checkable
class StartLaw(Protocol):
    """What `replicate` needs of a quasi-stationary distribution to start from it."""

    @property
    def probabilities(self) -> Floats:
        """The probability of each of its states."""

    def starts(self, model: Outline, uniforms: Floats) -> Ints:
        """Map numbers of [0, 1) to states of a network's model."""


def replicate(
    network: Network,
    replicates: int,
    times: ArrayLike,
    *,
    rng: Rng = None,
    workers: int | None = None,
    criterion: str | None = None,
    start: StartLaw | None = None,
    keep_states: bool = False,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    progress: bool | None = None,
    max_cells: int = MAX_CELLS,
) -> Ensemble:
    """Run many exact, independent replicates of a network.

    One seed gives one result, bit for bit, whatever the workers, the executor and the checkpoints.

    Parameters
    ----------
    network
        Any network. One with a finite table runs compiled; another runs on the scheduler.
    replicates
        How many.
    times
        When to observe them, in increasing order. They run to the last.
    rng
        A seed or a numpy generator.
    workers
        How many cores to use; by default all. With an executor, how many tasks it runs at once.
    criterion
        What extinct means: ``"doomed"``, the default for the paper's model, or ``"silent"``.
    start
        A result of `qsd`. Each replicate then starts from its own draw of it.
    keep_states
        Whether to keep the head counts of each replicate at each time.
    checkpoint
        A file that keeps the finished replicates. The same call goes on from it, and without
        `rng` takes the seed from it. A file from another call is refused.
    executor
        Anything with the interface of `concurrent.futures`, or a Dask client.
    progress
        Whether to show a bar. By default long work does, on a terminal or in a notebook.
    max_cells
        As in `lump`. A model whose table is larger runs on the scheduler.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sn.replicate(net, 1e5, times=[0, 0.5], rng=1).survival.round(1)
    array([1. , 0.6])
    """
    count, grid = validate.whole("replicates", replicates, 1), validate.time_grid("times", times)
    keep, parameters = (
        validate.flag("keep_states", keep_states),
        recognise(require_network(network)),
    )
    most_cells = validate.whole("max_cells", max_cells)
    rule = choose_criterion(criterion, parameters is not None)
    if start is not None and not isinstance(start, StartLaw):
        raise TypeError(f"start must be a result of qsd, not {start!r}; see Network.with_state")
    fits_in_memory(f"{count:,} replicates", 16 * count)
    if network.size**2 * count >= 2**63 or network.size >= 2**31:
        raise TooLargeError(f"{count:,} replicates of {network.size:,} neurons overflow the sums")
    pool = Workers(workers, executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)

    engine = choose_engine(network, parameters, rule, Request(grid, seed, keep), most_cells)
    pool.processes = isinstance(engine, SchedulerEngine)
    model = describe(network, parameters)
    chunks = _Chunks(engine, model, start, count, pool)
    before = store.resume(chunks.identity(network) | {"criterion": rule}) if store else None
    running = _gather(chunks, before, store, progress)
    return Ensemble(
        model=model,
        criterion=rule,
        seed=seed,
        times=grid,
        extinction_times=np.concatenate(running.deaths),
        cells=running.cells,
        states=np.concatenate(running.states) if keep else None,
        engine=engine.name,
        start="network" if start is None else "qsd",
        parts=running.parts,
        totals=running.totals,
        squares=running.squares,
    )


@attrs.frozen(eq=False)
class _Chunk:
    engine: AnyEngine
    first: int
    count: int
    starts: Ints | None


def _run(chunk: _Chunk, stop: Ints) -> tuple[Totals, float]:
    began = time.perf_counter()
    running = chunk.engine.run(chunk.first, chunk.count, chunk.starts, stop)
    return running, time.perf_counter() - began


class _Chunks:
    """Cuts the replicates into chunks of a fraction of a second. The cuts change no result."""

    def __init__(
        self,
        engine: AnyEngine,
        model: dict[str, Any],
        law: StartLaw | None,
        count: int,
        pool: Workers,
    ) -> None:
        self._engine, self._model, self._law, self.count, self.pool = (
            engine,
            model,
            law,
            count,
            pool,
        )
        self._size = self._least = engine.kernel.width if isinstance(engine, CompiledEngine) else 1
        self._most = 2**20
        self._replicates = self._seconds = 0.0
        if isinstance(engine, CompiledEngine):
            times = len(engine.request.times)
            sums = 8 * times * (len(engine.cells) + int(engine.parts.max())) + 16 * model["size"]
            fits_in_memory(f"the sums at {times:,} times", (2 * pool.count + 1) * sums)
            kept = 8 * count * times * len(engine.cells) * engine.request.keep_states
            fits_in_memory("keep_states=True", kept)
            self._most = max(2**22 // len(engine.start), 1) if law else self._most

    def after(self, done: int) -> Iterator[_Chunk]:
        while done < self.count:
            # Towards the end the chunks shrink, so that the workers finish together.
            share = max((self.count - done) // (2 * self.pool.count), self._size // 16, self._least)
            size = min(self._size, share, self.count - done)
            yield _Chunk(self._engine, done, size, self._starts(done, size))
            done += size

    def learn(self, size: int, seconds: float) -> None:
        aim = 0.4 if self.pool.remote or isinstance(self._engine, SchedulerEngine) else 0.1
        # Old chunks fade, as the first ones include compiling. Growth is capped, because the few
        # replicates seen so far may all have died early.
        self._replicates, self._seconds = self._replicates / 2 + size, self._seconds / 2 + seconds
        growth = min(aim / max(self._seconds, 1e-6), 16)
        self._size = max(min(int(self._replicates * growth), self._most), self._least)

    def identity(self, network: Network) -> dict[str, Any]:
        """Return all that decides the result, for a checkpoint to compare."""
        engine, starts = self._engine, self._starts(0, min(self.count, self._most, 256))
        # A class may have changed and kept its name, so the dynamics count too.
        if isinstance(engine, CompiledEngine):
            dynamics = _table_digest(network, engine) if engine.name == "table" else ""
        else:
            dynamics = digest(network.cells()[1], _probe(engine))
        return {
            "network": digest(self._model, dynamics),
            "number of replicates": self.count,
            "list of times": digest(engine.request.times),
            "seed": str(engine.request.seed),
            "keep_states": engine.request.keep_states,
            "start": digest(starts, self._law.probabilities) if self._law else "network",
        }

    def _starts(self, first: int, size: int) -> Ints | None:
        if self._law is None:
            return None
        if not isinstance(self._engine, CompiledEngine):
            raise ValueError("start= needs a model with a finite table")
        bits = np.random.PCG64(stream(self._engine.request.seed, 1)).advance(first)
        return self._law.starts(self._engine.outline, np.random.Generator(bits).random(size))


def _gather(
    chunks: _Chunks, running: Totals | None, store: Checkpoint | None, progress: bool | None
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


def _table_digest(network: Network, engine: CompiledEngine) -> str:
    """Return a fingerprint of the table and the graph. Stored checkpoints fix its form."""
    table = derive(network, recognise(network), MAX_CELLS + len(engine.cells)).table
    groups = arrange(table, network.graph, silence_rule(table))
    return digest(engine.start, *groups[: groups._fields.index("rule")])


def _probe(engine: SchedulerEngine) -> list[Any]:
    """Return the first events of some fixed runs, which stand in for the table that is lacking."""
    seen: list[Any] = []
    end, runs = engine.request.times[-1], min(1 + 20_000 // engine.network.size, 50)
    for seed in range(runs):
        sim = Simulation(engine.network, rng=seed, recorders=[])
        while len(seen) < 2000 and sim.peek() <= end and (event := sim.step()):
            seen.append((event.time, event.kind, event.neuron, event.amount))
        seen.append(Cells.of(sim.network.cells()[0]).columns)
        if len(seen) >= 2000:
            break
    return seen
