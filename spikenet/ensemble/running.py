"""`replicate`: check the request, run it in chunks, and gather the result."""

import time
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.ensemble.checkpoint import Checkpoint, digest
from spikenet.ensemble.jobs import CompiledJob, Request, SchedulerJob, choose_job
from spikenet.ensemble.layout import Layout
from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.tally import Tally
from spikenet.ensemble.workers import Workers, progress_bar
from spikenet.lumping.derive import MAX_CELLS
from spikenet.model import checks
from spikenet.model.atomic_files import PathLike
from spikenet.model.cells import Cells
from spikenet.model.checks import Floats, Ints
from spikenet.model.errors import TooLargeError
from spikenet.model.memory import fits_in_memory
from spikenet.model.network import Network, require_network
from spikenet.model.paper import choose_criterion, recognise
from spikenet.model.provenance import describe
from spikenet.model.sameness import Outline
from spikenet.simulation.interrupts import HeldInterrupt
from spikenet.simulation.seeding import Rng, seed_from, stream
from spikenet.simulation.simulation import Simulation

Job = CompiledJob | SchedulerJob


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
    count, grid = checks.whole("replicates", replicates, 1), checks.time_grid("times", times)
    keep, parameters = checks.flag("keep_states", keep_states), recognise(require_network(network))
    most_cells = checks.whole("max_cells", max_cells)
    rule = choose_criterion(criterion, parameters is not None)
    if start is not None and not isinstance(start, StartLaw):
        raise TypeError(f"start must be a result of qsd, not {start!r}; see Network.with_state")
    fits_in_memory(f"{count:,} replicates", 16 * count)
    if network.size**2 * count >= 2**63 or network.size >= 2**31:
        raise TooLargeError(f"{count:,} replicates of {network.size:,} neurons overflow the sums")
    pool = Workers(workers, executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)

    job = choose_job(network, parameters, rule, Request(grid, seed, keep), most_cells)
    pool.processes = isinstance(job, SchedulerJob)
    model = describe(network, parameters)
    chunks = _Chunks(job, model, start, count, pool)
    before = store.resume(chunks.identity(network) | {"criterion": rule}) if store else None
    tally = _gather(chunks, before, store, progress)
    return Ensemble(
        model=model,
        criterion=rule,
        seed=seed,
        times=grid,
        extinction_times=np.concatenate(tally.deaths),
        cells=tally.cells,
        states=np.concatenate(tally.states) if keep else None,
        engine=job.engine,
        start="network" if start is None else "qsd",
        parts=tally.parts,
        totals=tally.totals,
        squares=tally.squares,
    )


@attrs.frozen(eq=False)
class _Chunk:
    job: Job
    first: int
    count: int
    starts: Ints | None


def _run(chunk: _Chunk, stop: Ints) -> tuple[Tally, float]:
    began = time.perf_counter()
    tally = chunk.job.run(chunk.first, chunk.count, chunk.starts, stop)
    return tally, time.perf_counter() - began


class _Chunks:
    """Cuts the replicates into chunks of a fraction of a second. The cuts change no result."""

    def __init__(
        self, job: Job, model: dict[str, Any], law: StartLaw | None, count: int, pool: Workers
    ) -> None:
        self._job, self._model, self._law, self.count, self.pool = job, model, law, count, pool
        self._size, self._most = 1, 2**20
        self._replicates = self._seconds = 0.0
        if isinstance(job, CompiledJob):
            times = len(job.request.times)
            sums = 8 * times * (len(job.cells) + int(job.parts.max())) + 16 * model["size"]
            fits_in_memory(f"the sums at {times:,} times", (2 * pool.count + 1) * sums)
            kept = 8 * count * times * len(job.cells) * job.request.keep_states
            fits_in_memory("keep_states=True", kept)
            self._most = max(2**22 // len(job.start), 1) if law else self._most

    def after(self, done: int) -> Iterator[_Chunk]:
        while done < self.count:
            # Towards the end the chunks shrink, so that the workers finish together.
            share = max((self.count - done) // (2 * self.pool.count), self._size // 16, 1)
            size = min(self._size, share, self.count - done)
            yield _Chunk(self._job, done, size, self._starts(done, size))
            done += size

    def learn(self, size: int, seconds: float) -> None:
        aim = 0.4 if self.pool.remote or isinstance(self._job, SchedulerJob) else 0.1
        # Old chunks fade, as the first ones include compiling. Growth is capped, because the few
        # replicates seen so far may all have died early.
        self._replicates, self._seconds = self._replicates / 2 + size, self._seconds / 2 + seconds
        growth = min(aim / max(self._seconds, 1e-6), 16)
        self._size = max(min(int(self._replicates * growth), self._most), 1)

    def identity(self, network: Network) -> dict[str, Any]:
        """Return all that decides the result, for a checkpoint to compare."""
        job, starts = self._job, self._starts(0, min(self.count, self._most, 256))
        # A class may have changed and kept its name, so the dynamics count too.
        if isinstance(job, CompiledJob):
            dynamics = digest(job.start, *job.model) if isinstance(job.model, Layout) else ""
        else:
            dynamics = digest(network.cells()[1], _probe(job))
        return {
            "network": digest(self._model, dynamics),
            "number of replicates": self.count,
            "list of times": digest(job.request.times),
            "seed": str(job.request.seed),
            "keep_states": job.request.keep_states,
            "start": digest(starts, self._law.probabilities) if self._law else "network",
        }

    def _starts(self, first: int, size: int) -> Ints | None:
        if self._law is None:
            return None
        if not isinstance(self._job, CompiledJob):
            raise ValueError("start= needs a model with a finite table")
        bits = np.random.PCG64(stream(self._job.request.seed, 1)).advance(first)
        return self._law.starts(self._job.outline, np.random.Generator(bits).random(size))


def _gather(
    chunks: _Chunks, tally: Tally | None, store: Checkpoint | None, progress: bool | None
) -> Tally:
    """Add the replicates that are still to do, and keep them on disk however the run ends."""
    done, whole = len(tally.deaths[0]) if tally else 0, True

    def keep(*, if_due: bool = True) -> None:
        if store and whole:
            store.save(tally, if_due=if_due)

    try:
        with chunks.pool, progress_bar(progress, chunks.count, "replicates", done) as bar:
            for piece, seconds in chunks.pool.map(_run, chunks.after(done), waiting=keep):
                size = len(piece.deaths[0])
                # A second Ctrl-C, or lack of memory, can still leave a piece half added.
                with HeldInterrupt():
                    whole = False
                    if tally:
                        tally.add(piece)
                    tally, whole = tally or piece, True
                chunks.learn(size, seconds)
                bar.update(size)
                keep()
    finally:
        keep(if_due=False)
    assert tally is not None
    return tally


def _probe(job: SchedulerJob) -> list[Any]:
    """Return the first events of some fixed runs, which stand in for the table that is lacking."""
    seen: list[Any] = []
    end, runs = job.request.times[-1], min(1 + 20_000 // job.network.size, 50)
    for seed in range(runs):
        sim = Simulation(job.network, rng=seed, recorders=[])
        while len(seen) < 2000 and sim.peek() <= end and (event := sim.step()):
            seen.append((event.time, event.kind, event.neuron, event.amount))
        seen.append(Cells.of(sim.network.cells()[0]).columns)
        if len(seen) >= 2000:
            break
    return seen
