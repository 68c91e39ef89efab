"""`qsd`: choose a solver, and run it."""

import warnings
from typing import Any, Literal, overload

import attrs

from spikenet.lumping.chain import MAX_STATES, Chain, chain_of
from spikenet.lumping.tables.derive_table import MAX_CELLS, derive, pooled
from spikenet.model.criterion import Criterion, Given, choose_criterion
from spikenet.model.decay import decaying_field
from spikenet.model.description.paper_parameters import Parameters, recognise
from spikenet.model.description.provenance import describe
from spikenet.model.graph import Edges
from spikenet.model.network import Network, require_network
from spikenet.model.twins import twin_groups
from spikenet.quasistationary.exact.result import ExactQSD, solve_exactly
from spikenet.quasistationary.law import QSD, extinct_from_the_start
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.particles.solver import ParticleSolver
from spikenet.quasistationary.particles.walkers.fields import FieldSolver
from spikenet.quasistationary.particles.walkers.table import TableSolver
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
from spikenet.symbolic.tracing.trace import UntraceableError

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
    ) -> "Options":
        if method not in ("auto", "exact", "particles"):
            raise ValueError(f"method must be 'auto', 'exact' or 'particles', not {method!r}")
        usual_effort, (states, sweeps, cells) = (
            1 if precision is None else _EFFORT_FOR_A_PRECISION,
            limits,
        )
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


def small_chain(network: Network, max_states: int, max_cells: int) -> Chain | None:
    """Return the chain of a network, unless its graph makes that costly."""
    if isinstance(network.graph, Edges) and twin_groups(network.graph).max() >= _AUTO_NEURONS:
        return None
    try:
        return chain_of(network, max_states, max_cells)
    except (TooLargeError, NotLumpableError):
        return None


def exact_if_small(
    network: Network, criterion: Criterion, states: int, max_sweeps: int | None, max_cells: int
) -> ExactQSD | None:
    """Solve exactly if that costs no more than so many states of a few cells each."""
    if (chain := small_chain(network, max(states, MAX_STATES), max_cells)) is None:
        return None
    model, most = describe(network, chain.parameters), affordable_states(chain, states)
    try:
        return solve_exactly(chain, model, criterion, most, max_sweeps)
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
    criterion: Given = None,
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
    """Return the quasi-stationary distribution: the limit of the law given survival.

    Parameters
    ----------
    network
        Any network whose table is finite or whose hooks compile. The limit is from its state.
    method
        ``"exact"`` lists all states that the start reaches, and ``"particles"`` works at any size.
        ``"auto"`` is exact where that takes seconds. The result's `method` says which was used.
    criterion
        What extinct means: ``"doomed"``, the default for the paper's model, ``"silent"``, or a
        condition such as ``count(facilitated=True) <= 3``.
    rng
        Particles: a seed or a numpy generator.
    precision
        Particles: stop once the 95% interval of γ is within this fraction of it. By default 0.1.
    effort
        Particles: stop anyway after this much work, with a warning. 1 is about 90 seconds of one
        core. By default it is 1, or 20 if `precision` is given.
    runs
        Particles: the number of independent runs, which also bounds the cores in use.
    workers, executor, progress
        Particles: as in `replicate`. They do not change the result.
    max_states, max_sweeps
        Exact: refuse a larger chain, and give up after so many sweeps.
    max_cells
        As in `lump`: a cell that reaches more states is taken to have no finite table.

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
    law = solve(require_network(network), criterion, options, Workers(workers, executor), progress)
    if isinstance(law, ParticleQSD) and not law.converged:
        notice = f"the particle solver has not converged: {law.problem}. {law.advice}"
        warnings.warn(notice, SpikenetWarning, stacklevel=2)
    return law


def solve(
    network: Network, criterion: Given, options: Options, pool: Workers, progress: bool | None
) -> QSD:
    """Do as `qsd`, with no warning."""
    parameters, sweeps, cells = recognise(network), options.max_sweeps, options.max_cells
    model, rule = (
        describe(network, parameters),
        choose_criterion(criterion, bool(parameters), graph=True),
    )
    if parameters and rule == "doomed" and parameters.margin(network.head_counts) <= 0:
        raise extinct_from_the_start(rule)
    if options.method == "exact":
        chain = chain_of(network, options.max_states, cells)
        return solve_exactly(chain, model, rule, options.max_states, sweeps)
    if options.method == "auto":
        try:
            if law := exact_if_small(
                network, rule, min(AUTO_STATES, options.max_states), sweeps, cells
            ):
                return law
        except ConvergenceError:
            # Where the exact solver was only worth a try, the particles get their turn.
            chain = chain_of(network, options.max_states, cells)
            if chain.groups is None and chain.size <= affordable_states(chain, AUTO_STATES):
                raise
    solver = _particle_solver(
        network, parameters, choose_criterion(rule, bool(parameters)), options
    )
    with pool, progress_bar(progress, None, "rounds") as bar:
        return solver.solve(model, pool, bar)


def _particle_solver(
    network: Network, parameters: Parameters | None, criterion: Criterion, options: Options
) -> ParticleSolver:
    try:
        derived = derive(network, parameters, options.max_cells)
    except NotLumpableError as error:
        if criterion == "doomed":
            raise
        no_table = "" if decaying_field(network) else f"{error}; and "
    else:
        if parameters and criterion == "doomed":
            derived = pooled(derived, network, parameters)
        return TableSolver(derived, network.graph, parameters, criterion, options.settings)
    try:
        return FieldSolver(network, criterion, options.settings)
    except UntraceableError as error:
        raise UntraceableError(f"{no_table}{error}. The particles need compiled hooks") from None
