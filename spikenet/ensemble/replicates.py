"""`replicate`: check the request, run it in chunks, and gather the result."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikenet.analysis import Analysis
from spikenet.ensemble.checkpoints.replicates import Checkpoint
from spikenet.ensemble.chunks import run_all
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.ensemble.recording.spike_lists import spikes_in
from spikenet.ensemble.recording.watching import watched_neurons
from spikenet.ensemble.request import Request, StartLaw
from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.lumping.tables.end_rule import Ending
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import CriterionLike, choose_criterion
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.network import Network, warn_of_spikes_in_flight
from spikenet.records.run_result import NodeInfo
from spikenet.simulation.stimuli import (
    Assignment,
    Drive,
    FollowedField,
    GivenSpikes,
    Stimulus,
    Timed,
    in_words,
    span_of,
    timed,
)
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
    criterion: CriterionLike = None,
    stimuli: Iterable[Stimulus] | None = None,
    start: StartLaw | None = None,
    keep_states: bool = False,
    spikes: bool = False,
    watch: Any = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    progress: bool | None = None,
    max_cells: int = MAX_CELLS,
) -> Ensemble:
    """Simulate a network many times, exactly, and return the runs as an `Ensemble`.

    Each run is called a replicate, and is independent of the others. The same seed gives exactly
    the same result, whatever you choose for `workers`, `executor` and `checkpoint`.

    Parameters
    ----------
    network
        Any network. It runs as compiled code if that is possible, and otherwise in Python, which is
        much slower.
    replicates
        The number of runs.
    times
        The times at which the replicates are observed, in increasing order. The replicates run
        until the last of these times.
    rng
        A seed or a numpy generator. By default a new seed is drawn, and the result records it.
    workers
        How many cores to use; by default all. With an `executor`, this is the number of tasks that
        run at once.
    criterion
        When a replicate counts as extinct. ``"doomed"`` means that only finitely many more spikes
        can follow, and is the default for the paper's model. ``"silent"`` means that no spike can
        follow, and is the default for other models. You can also give a condition, such as
        ``count(facilitated=True) <= 3``. With ``"never"`` no replicate ends, so the means are taken
        over all of them.
    stimuli
        A list of stimuli. Each is made by `drive`, `follow` or `inputs`, or is a pair (time,
        action) as in `Simulation.schedule`. A stimulus can revive an extinct replicate. The
        extinction time of that replicate is then the last time at which it became extinct.
    start
        A result of `qsd`. Each replicate then starts from a state that is drawn from this
        distribution.
    keep_states
        Whether to keep the head counts of each replicate at each time.
    spikes
        Whether to keep every spike of each replicate, until it is extinct or the last time is
        reached.
    watch
        The neurons whose fields are kept for each replicate at each time, or True for all neurons.
        With `watch` or `spikes`, another algorithm may be chosen. The same seed then gives
        different runs, which have the same distribution.
    checkpoint
        A file in which the finished replicates are kept. If you repeat an interrupted call, it
        continues from this file, and without `rng` it also takes the seed from there. A file that
        was written by a different call is refused.
    executor
        Where to run the work: an executor like those of `concurrent.futures`, or a Dask client.
    progress
        Whether to show a progress bar. By default a long run shows one, on a terminal or in a
        notebook.
    max_cells
        The limit on the number of cell states, as in `lump`. A model that has more is run without a
        transition table, from its compiled hooks.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sn.replicate(net, 1e5, times=[0, 0.5], rng=1).survival.round(1)
    array([1. , 0.6])
    """
    return replicate_analysed(
        Analysis(network, validate.whole("max_cells", max_cells)),
        replicates,
        times,
        rng=rng,
        workers=workers,
        criterion=criterion,
        stimuli=stimuli,
        start=start,
        keep_states=keep_states,
        spikes=spikes,
        watch=watch,
        checkpoint=checkpoint,
        executor=executor,
        progress=progress,
    )


def replicate_analysed(
    analysis: Analysis,
    replicates: int,
    times: ArrayLike,
    *,
    rng: Rng = None,
    workers: int | None = None,
    criterion: CriterionLike = None,
    stimuli: Iterable[Stimulus] | None = None,
    start: StartLaw | None = None,
    keep_states: bool = False,
    spikes: bool = False,
    watch: Any = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Ensemble:
    """Do as `replicate`, for a caller that has analysed the network already."""
    network = analysis.network
    warn_of_spikes_in_flight(network)
    count = validate.whole("replicates", replicates, 1)
    grid = validate.time_grid("times", times)
    keep_states = validate.flag("keep_states", keep_states)
    spikes, watched = validate.flag("spikes", spikes), watched_neurons(watch, network)
    timed_stimuli = timed(stimuli, network)
    rule = choose_criterion(criterion, _doom_stays_known(analysis, timed_stimuli), never=True)
    if isinstance(rule, Condition):
        rule = rule.named(network.described_cells()[0])
    if start is not None and not isinstance(start, StartLaw):
        raise TypeError(f"start must be a result of qsd, not {start!r}; see Network.with_state")
    fits_in_memory(f"{count:,} replicates", 16 * count)
    if network.size**2 * count >= 2**63 or network.size >= 2**31:
        raise TooLargeError(
            f"{count:,} replicates of {network.size:,} neurons are too many: the sums over them "
            "would overflow"
        )
    pool = Workers(workers, executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)

    never_ends = not isinstance(rule, Condition) and rule == "never"
    budget = SpikeBudget(count, float(grid[-1]), never_ends) if spikes else None
    request = Request(
        grid, seed, keep_states, Ending(rule), timed_stimuli, count, start, budget, watched
    )
    engine, totals = run_all(analysis, request, pool, store, progress)
    return _result(analysis, request, engine, totals)


def _result(analysis: Analysis, request: Request, engine: Engine, done: Totals) -> Ensemble:
    model = analysis.description
    spans = np.array([span_of(stimulus) for stimulus in request.stimuli], float).reshape(-1, 2)
    return Ensemble(
        model=model,
        criterion=request.ending.criterion,
        seed=request.seed,
        times=request.times,
        extinction_times=done.joined("deaths"),
        cells=engine.labelled(done.cells),
        states=done.joined("states") if request.keep_states else None,
        spikes=spikes_in(done) if request.spikes else None,
        samples=engine.watch.samples(done, request.times) if len(request.watched) else None,
        engine=engine.name,
        start="network" if request.start is None else "qsd",
        stimuli=tuple(in_words(stimulus, model["size"]) for stimulus in request.stimuli),
        stimulated_until=float(spans.max(initial=0.0)),
        stimulus_spans=spans,
        node_info=NodeInfo.of(analysis.network),
        parts=done.parts,
        totals=done.totals,
        squares=done.squares,
        moments=done.moments,
        field_totals=done.field_totals,
    )


def _doom_stays_known(analysis: Analysis, stimuli: list[Timed]) -> bool:
    """Say whether the network stays the paper's, with the same test for doom, under all stimuli.

    Each assignment is tried on a copy, so a bad one is refused here, before any work.
    """
    first = analysis.parameters
    changed = analysis.network.copy() if stimuli else analysis.network
    known = first is not None
    for _, what in sorted(stimuli, key=lambda stimulus: stimulus[0]):
        if isinstance(what, Drive):
            known = known and not what.amount % 1
        elif isinstance(what, GivenSpikes):
            known = known and not (what.amounts % 1).any()
        elif isinstance(what, FollowedField) and known:
            extremes = what.at_extremes(analysis.network)
            known = all(_same_doom(first, Analysis(network).parameters) for network in extremes)
        elif isinstance(what, Assignment):
            what(changed)
            known = known and _same_doom(first, Analysis(changed).parameters)
    return known


def _same_doom(one: Parameters | None, other: Parameters | None) -> bool:
    if one is None or other is None:
        return False
    return (one.threshold, bool(one.spike_rate)) == (other.threshold, bool(other.spike_rate))
