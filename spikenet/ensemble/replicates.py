"""`replicate`: check the request, run it in chunks, and gather the result."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikenet.ensemble.checkpoints.checkpoint_file import Checkpoint
from spikenet.ensemble.chunks import Chunks, StartLaw, run_all
from spikenet.ensemble.engines.choice import choose_engine
from spikenet.ensemble.request import Request
from spikenet.ensemble.result import Ensemble
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.lumping.tables.end_rule import Ending
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Given, choose_criterion
from spikenet.model.description.paper_parameters import Parameters, recognise
from spikenet.model.description.provenance import describe
from spikenet.model.network import Network, require_network
from spikenet.simulation.stimuli import Assignment, Drive, Stimulus, Timed, in_words, timed
from spikenet.support import validate
from spikenet.support.atomic_files import PathLike
from spikenet.support.errors import TooLargeError
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from
from spikenet.support.workers import Workers


def replicate(
    network: Network,
    replicates: int,
    times: ArrayLike,
    *,
    rng: Rng = None,
    workers: int | None = None,
    criterion: Given = None,
    stimuli: Iterable[Stimulus] | None = None,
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
        Any network. It runs compiled, from its table or its hooks, or else on the scheduler.
    replicates
        How many.
    times
        When to observe them, in increasing order. They run to the last.
    rng
        A seed or a numpy generator.
    workers
        How many cores to use; by default all. With an executor, how many tasks it runs at once.
    criterion
        What extinct means: ``"doomed"``, the default for the paper's model, ``"silent"``, or a
        condition such as ``count(facilitated=True) <= 3``.
    stimuli
        Drives, and (time, action) pairs as `Simulation.schedule` takes them. They can revive a
        replicate, whose extinction time is then that of its last end.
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
        As in `lump`. A model whose table is larger runs from its hooks.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sn.replicate(net, 1e5, times=[0, 0.5], rng=1).survival.round(1)
    array([1. , 0.6])
    """
    count, grid = validate.whole("replicates", replicates, 1), validate.time_grid("times", times)
    keep, most_cells = (
        validate.flag("keep_states", keep_states),
        validate.whole("max_cells", max_cells),
    )
    parameters, protocol = recognise(require_network(network)), timed(stimuli, network)
    rule = choose_criterion(criterion, _stays_the_papers(network, parameters, protocol))
    if start is not None and not isinstance(start, StartLaw):
        raise TypeError(f"start must be a result of qsd, not {start!r}; see Network.with_state")
    fits_in_memory(f"{count:,} replicates", 16 * count)
    if network.size**2 * count >= 2**63 or network.size >= 2**31:
        raise TooLargeError(f"{count:,} replicates of {network.size:,} neurons overflow the sums")
    pool = Workers(workers, executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)

    if isinstance(rule, Condition):
        rule = rule.named(network.described_cells()[0])
    request, model = (
        Request(grid, seed, keep, Ending(rule), protocol),
        describe(network, parameters),
    )
    # A checkpoint that the scheduler began is finished by it, so that one seed gives one result.
    hooks = store is None or store.engine != "scheduler"
    engine = choose_engine(network, parameters, request, count, most_cells, compile_hooks=hooks)
    engine, running = run_all(
        Chunks(engine, request, start, count, pool), network, model, store, progress
    )
    return Ensemble(
        model=model,
        criterion=rule,
        seed=seed,
        times=grid,
        extinction_times=np.concatenate(running.deaths),
        cells=engine.labelled(running.cells),
        states=np.concatenate(running.states) if keep else None,
        engine=engine.name,
        start="network" if start is None else "qsd",
        stimuli=tuple(in_words(stimulus, network.size) for stimulus in protocol),
        stimulated_until=max((getattr(w, "stop", t) for t, w in protocol), default=0.0),
        parts=running.parts,
        totals=running.totals,
        squares=running.squares,
        moments=running.moments,
        field_totals=running.field_totals,
    )


def _stays_the_papers(
    network: Network, parameters: Parameters | None, stimuli: list[Timed]
) -> bool:
    """Say whether the network is the paper's under all stimuli; also check each assignment."""
    own, stays = network.copy() if stimuli else network, parameters is not None
    for _, what in stimuli:
        if isinstance(what, Drive):
            stays &= not what.amount % 1
        elif isinstance(what, Assignment):
            what(own)
            later = recognise(own) if stays else None
            stays = bool(parameters and later and _have_one_doom(parameters, later))
    return stays


def _have_one_doom(one: Parameters, other: Parameters) -> bool:
    return (one.threshold, bool(one.spike_rate)) == (other.threshold, bool(other.spike_rate))
