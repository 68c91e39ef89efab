"""`replicate`: check the request, run it in chunks, and gather the result."""

import time
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.ensemble.archive import PathLike
from spikenet.ensemble.checkpoint import Checkpoint, digest
from spikenet.ensemble.jobs import CompiledJob, Request, SchedulerJob, choose_job
from spikenet.ensemble.layout import Layout
from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.tally import Tally
from spikenet.ensemble.workers import Workers, progress_bar
from spikenet.model import checks
from spikenet.model.cells import Cells
from spikenet.model.checks import Floats, Ints
from spikenet.model.errors import TooLargeError
from spikenet.model.network import Network, require_network
from spikenet.model.paper import choose_criterion, recognise
from spikenet.model.provenance import describe
from spikenet.simulation.interrupts import HeldInterrupt
from spikenet.simulation.seeding import Rng, seed_from, stream
from spikenet.simulation.simulation import Simulation

Job = CompiledJob | SchedulerJob


@runtime_checkable
class StartLaw(Protocol):
    """What `replicate` needs of a quasi-stationary distribution to start from it."""

    def starts(self, model: dict[str, Any], cells: Cells, uniforms: Floats) -> Ints:
        """Map numbers of [0, 1) to states of a model with these cells."""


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
        A file that keeps the finished replicates. The same call goes on from it.
    executor
        Anything with the interface of `concurrent.futures`, or a Dask client.
    progress
        Whether to show a bar. By default long work does, on a terminal or in a notebook.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sn.replicate(net, 1e5, times=[0, 0.5], rng=1).survival.round(1)
    array([1. , 0.6])
    """
    count, grid = checks.whole("replicates", replicates, 1), checks.time_grid("times", times)
    keep, parameters = checks.flag("keep_states", keep_states), recognise(require_network(network))
    rule = choose_criterion(criterion, parameters is not None)
    if start is not None and not isinstance(start, StartLaw):
        raise TypeError(f"start must be a result of qsd, not {start!r}; see Network.with_state")
    checks.fits_in_memory(f"{count:,} replicates", 16 * count)
    if network.size**2 * count >= 2**63 or network.size >= 2**31:
        raise TooLargeError(f"{count:,} replicates of {network.size:,} neurons overflow the sums")
    pool = Workers(workers, executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)

    job = choose_job(network, parameters, rule, Request(grid, seed, keep))
    pool.processes = isinstance(job, SchedulerJob)
    model = describe(network, parameters)
    chunks = _Chunks(job, model, start, count, pool)
    tally = store.resume(chunks.identity(network) | {"criterion": rule}) if store else None
    done = len(tally.deaths[0]) if tally else 0
    try:
        with pool, progress_bar(progress, count, "replicates", done) as bar:
            for piece, seconds in pool.map(_run, chunks.after(done)):
                chunks.learn(len(piece.deaths[0]), seconds)
                bar.update(len(piece.deaths[0]))
                with HeldInterrupt():
                    if tally:
                        tally.add(piece)
                    tally = tally or piece
                if store:
                    store.save(tally, if_due=True)
    finally:
        if store and tally and sum(map(len, tally.deaths)) > done:
            store.save(tally)
    assert tally is not None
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
        self._job, self._model, self._law, self._count, self._pool = job, model, law, count, pool
        self._size, self._most = 1, 2**20
        if isinstance(job, CompiledJob):
            times = len(job.request.times)
            sums = 8 * times * (len(job.cells) + int(job.parts.max())) + 16 * model["size"]
            checks.fits_in_memory(f"the sums at {times:,} times", (2 * pool.count + 1) * sums)
            kept = 8 * count * times * len(job.cells) * job.request.keep_states
            checks.fits_in_memory("keep_states=True", kept)
            self._most = max(2**22 // len(job.start), 1) if law else self._most

    def after(self, done: int) -> Iterator[_Chunk]:
        while done < self._count:
            # Towards the end the chunks shrink, so that the workers finish together.
            share = max((self._count - done) // (2 * self._pool.count), self._size // 16, 1)
            size = min(self._size, share, self._count - done)
            yield _Chunk(self._job, done, size, self._starts(done, size))
            done += size

    def learn(self, size: int, seconds: float) -> None:
        aim = 0.4 if self._pool.remote or isinstance(self._job, SchedulerJob) else 0.1
        self._size = max(min(int(size * aim / max(seconds, 1e-6)), 256 * size, self._most), 1)

    def identity(self, network: Network) -> dict[str, Any]:
        """Return all that decides the result, for a checkpoint to compare."""
        job, starts = self._job, self._starts(0, min(self._count, self._most, 256))
        # A class may have changed and kept its name, so the dynamics count too.
        if isinstance(job, CompiledJob):
            dynamics = digest(job.start, *job.model) if isinstance(job.model, Layout) else ""
        else:
            dynamics = digest(network.cells()[1], _probe(job))
        return {
            "network": digest(self._model, dynamics),
            "number of replicates": self._count,
            "list of times": digest(job.request.times),
            "seed": str(job.request.seed),
            "keep_states": job.request.keep_states,
            "start": digest(starts),
        }

    def _starts(self, first: int, size: int) -> Ints | None:
        if self._law is None:
            return None
        if not isinstance(self._job, CompiledJob):
            raise ValueError("start= needs a model with a finite table")
        bits = np.random.PCG64(stream(self._job.request.seed, 1)).advance(first)
        return self._law.starts(
            self._model, self._job.cells, np.random.Generator(bits).random(size)
        )


def _probe(job: SchedulerJob) -> list[Any]:
    """Return the first events of a fixed run, which stand in for the table that is lacking."""
    sim = Simulation(job.network, rng=0, recorders=[])
    return [event and attrs.astuple(event) for event in (sim.step() for _ in range(2000))]
