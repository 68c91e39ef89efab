"""`qsd`: choose a solver, and run it."""

from __future__ import annotations

import warnings
from typing import Any, Literal, overload

import attrs

from spikenet.analysis import Analysis
from spikenet.lumping.chain import MAX_STATES, Chain
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.model.criterion import Criterion, CriterionLike
from spikenet.model.network import Network
from spikenet.model.twins import twin_groups
from spikenet.quasistationary.exact.result import ExactQSD, solve_exactly
from spikenet.quasistationary.law import QSD, extinct_from_the_start
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.particles.solver import ParticleSolver
from spikenet.quasistationary.particles.walkers.choice import walkers_for
from spikenet.quasistationary.particles.walkers.field_effects import refuse_dependence_on_time
from spikenet.quasistationary.particles.work_plan import Settings
from spikenet.support import validate
from spikenet.support.errors import (
    ConvergenceError,
    NotLumpableError,
    SpikenetWarning,
    TooLargeError,
)
from spikenet.support.seeds import Rng, seed_from
from spikenet.support.workers import Workers, progress_bar

#: ``method="auto"`` solves exactly up to this many head counts, or this many that a search finds.
AUTO_STATES, _AUTO_REACHED = 4_000_000, 300_000
# It searches no larger graph, on which a start that reaches so few states is rare.
_AUTO_NEURONS = 200
# Whoever names a precision wants it more than a quick answer: this allows half an hour.
_EFFORT_FOR_A_PRECISION = 20


@attrs.frozen(kw_only=True)
class Options:
    """The checked arguments of `qsd` that say how to solve, but for the criterion."""

    method: str
    settings: Settings
    max_states: int
    max_sweeps: int | None
    max_cells: int

    @classmethod
    def checked(
        cls,
        method: str,
        seed: int,
        precision: float | None,
        effort: float | None,
        runs: int,
        limits: tuple[int, int | None, int],
    ) -> Options:
        if method not in ("auto", "exact", "particles"):
            raise ValueError(f"method must be 'auto', 'exact' or 'particles', not {method!r}")
        usual_effort = 1 if precision is None else _EFFORT_FOR_A_PRECISION
        states, sweeps, cells = limits
        return cls(
            method=method,
            settings=Settings(
                seed=seed,
                precision=validate.positive("precision", 0.1 if precision is None else precision),
                effort=validate.positive("effort", usual_effort if effort is None else effort),
                runs=validate.whole("runs", runs, least=4),
            ),
            max_states=validate.whole("max_states", states),
            max_sweeps=None if sweeps is None else validate.whole("max_sweeps", sweeps, least=1),
            max_cells=validate.whole("max_cells", cells),
        )


def affordable_states(chain: Chain, states: int) -> int:
    """Return how many states of a chain cost no more than so many of a few cells each."""
    most = 16 * states // max(len(chain.table), 16)
    listed = chain.size <= most and not chain.table.chances.any()
    return most if listed else min(most, _AUTO_REACHED)


def small_chain(analysis: Analysis, max_states: int) -> Chain | None:
    """Return the chain of a network, unless its graph makes that costly."""
    graph = analysis.network.graph
    if graph.has_edge_list and twin_groups(graph.edge_list).max() >= _AUTO_NEURONS:
        return None
    try:
        return analysis.chain(max_states)
    except (TooLargeError, NotLumpableError):
        return None


def exact_if_small(
    analysis: Analysis, criterion: Criterion, states: int, max_sweeps: int | None
) -> ExactQSD | None:
    """Solve exactly if that costs no more than so many states of a few cells each."""
    if (chain := small_chain(analysis, max(states, MAX_STATES))) is None:
        return None
    most = affordable_states(chain, states)
    try:
        return solve_exactly(chain, analysis.description, criterion, most, max_sweeps)
    except TooLargeError:
        return None


@overload
def qsd(network: Network, method: Literal["exact"], **options: Any) -> ExactQSD: ...
@overload
def qsd(network: Network, method: Literal["particles"], **options: Any) -> ParticleQSD: ...
@overload
def qsd(network: Network, method: str = ..., **options: Any) -> QSD: ...
def qsd(  # type: ignore[misc]
    network: Network,
    method: str = "auto",
    *,
    criterion: CriterionLike = None,
    rng: Rng = None,
    precision: float | None = None,
    effort: float | None = None,
    runs: int = 8,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    max_states: int = MAX_STATES,
    max_sweeps: int | None = None,
    max_cells: int = MAX_CELLS,
) -> QSD:
    """Return the quasi-stationary distribution (QSD) of a network, with its lifetime.

    The QSD is the distribution of the network's state after a long time, given that the network is
    not yet extinct. From the QSD, extinction comes at a constant rate γ, and the lifetime is 1/γ.

    Parameters
    ----------
    network
        The network, in the state from which it starts. Its cells must have finitely many states, or
        else its hooks must be ones that spikenet can compile.
    method
        ``"exact"`` solves for the probability of every state that the network can reach.
        ``"particles"`` estimates the QSD by simulating many copies of the network, and works at any
        size. ``"auto"`` chooses the exact method if that takes only seconds. The result's `method`
        says which was used.
    criterion
        When the network counts as extinct. ``"doomed"`` means that only finitely many more spikes
        can follow, and is the default for the paper's model. ``"silent"`` means that no spike can
        follow, and is the default for other models. You can also give a condition, such as
        ``count(facilitated=True) <= 3``.
    rng
        For particles, a seed or a numpy generator.
    precision
        For particles, the relative error at which to stop; by default 0.1. The solver stops once
        the 95% confidence interval of γ lies within this fraction of γ.
    effort
        For particles, the most work to do. If it is used up before `precision` is reached, the
        solver stops with a warning. An effort of 1 is about 90 seconds on one core. The default is
        1, or 20 if you give `precision`.
    runs
        For particles, the number of independent runs. No more cores than this are used.
    workers, executor, progress
        For particles, as in `replicate`. They do not change the result.
    max_states, max_sweeps
        For the exact method, the largest number of states to accept, and the number of Gauss-Seidel
        iterations after which to give up.
    max_cells
        The limit on the number of cell states, as in `lump`. A model that has more is taken to have
        infinitely many.

    Raises
    ------
    ExtinctError
        If the network is extinct from the start.
    ConvergenceError
        If the exact solver cannot reach its accuracy.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sn.qsd(net)
    QSD(exact, N=5, 29 states, doomed at rate 1.5197976)
    """
    limits = max_states, max_sweeps, max_cells
    options = Options.checked(method, seed_from(rng), precision, effort, runs, limits)
    analysis = Analysis(network, options.max_cells)
    law = solve(analysis, criterion, options, Workers(workers, executor), progress)
    if isinstance(law, ParticleQSD) and not law.converged:
        notice = f"the particle solver has not converged: {law.problem}. {law.advice}"
        warnings.warn(notice, SpikenetWarning, stacklevel=2)
    return law


def solve(
    analysis: Analysis,
    criterion: CriterionLike,
    options: Options,
    pool: Workers,
    progress: bool | None,
) -> QSD:
    """Do as `qsd`, with no warning."""
    rule, parameters = analysis.criterion(criterion, exact=True), analysis.parameters
    refuse_dependence_on_time(analysis, rule)
    if parameters and rule == "doomed" and parameters.margin(analysis.network.head_counts) <= 0:
        raise extinct_from_the_start(rule)
    if options.method == "exact":
        chain, model = analysis.chain(options.max_states), analysis.description
        return solve_exactly(chain, model, rule, options.max_states, options.max_sweeps)
    if options.method == "auto" and (law := _exact_if_quick(analysis, rule, options)):
        return law
    walkers = walkers_for(analysis, analysis.criterion(rule), options.settings.seed)
    with pool, progress_bar(progress, None, "rounds") as bar:
        return ParticleSolver(walkers, options.settings, pool, bar).solve(analysis.description)


def _exact_if_quick(analysis: Analysis, criterion: Criterion, options: Options) -> ExactQSD | None:
    states = min(AUTO_STATES, options.max_states)
    try:
        return exact_if_small(analysis, criterion, states, options.max_sweeps)
    except ConvergenceError:
        # Where the exact solver was only worth a try, the particles get their turn.
        chain = analysis.chain(options.max_states)
        if chain.groups is None and chain.size <= affordable_states(chain, AUTO_STATES):
            raise
        return None
