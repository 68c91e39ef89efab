"""`qsd`: choose a solver, and run it."""

import warnings
from typing import Any, Literal, overload

from spikenet.lumping.chain import MAX_STATES, Chain, lump
from spikenet.lumping.derive_table import MAX_CELLS, derive, pooled
from spikenet.model.description.paper_parameters import choose_criterion, recognise
from spikenet.model.description.provenance import describe
from spikenet.model.graph import Complete
from spikenet.model.network import Network, require_network
from spikenet.quasistationary.exact.result import ExactQSD, extinct_from_the_start, solve_exactly
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.particles.solver import ParticleSolver
from spikenet.quasistationary.particles.work_plan import Settings
from spikenet.support import validate
from spikenet.support.errors import SpikenetWarning
from spikenet.support.seeds import Rng, seed_from
from spikenet.support.workers import Workers, progress_bar

#: ``method="auto"`` solves exactly up to this many states.
AUTO_STATES = 4_000_000
# Whoever names a precision wants it more than a quick answer: this allows half an hour.
_EFFORT_FOR_A_PRECISION = 20


def is_small(chain: Chain, states: int) -> bool:
    """Say whether a chain costs no more than so many states of a few cells each."""
    return chain.size * max(len(chain.table), 16) <= 16 * states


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
    criterion: str | None = None,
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
        A network with a finite table. The limit is taken from its state.
    method
        ``"exact"`` enumerates the head counts. ``"particles"`` works at any size and on any graph.
        ``"auto"`` is exact up to 4 million states. The result's `method` says which was used.
    criterion
        What extinct means: ``"doomed"``, the default for the paper's model, or ``"silent"``.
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
    if method not in ("auto", "exact", "particles"):
        raise ValueError(f"method must be 'auto', 'exact' or 'particles', not {method!r}")
    usual_effort = 1 if precision is None else _EFFORT_FOR_A_PRECISION
    settings = Settings(
        seed=seed_from(rng),
        precision=validate.positive("precision", 0.1 if precision is None else precision),
        effort=validate.positive("effort", usual_effort if effort is None else effort),
        runs=validate.whole("runs", runs, least=4),
    )
    sweeps = None if max_sweeps is None else validate.whole("max_sweeps", max_sweeps, least=1)
    cells = validate.whole("max_cells", max_cells)
    pool, parameters = Workers(workers, executor), recognise(require_network(network))
    model, rule = (
        describe(network, parameters),
        choose_criterion(criterion, bool(parameters), graph=True),
    )
    if parameters and rule == "doomed" and parameters.margin(network.head_counts) <= 0:
        raise extinct_from_the_start(rule)
    if method == "exact" or (method == "auto" and isinstance(network.graph, Complete)):
        chain = lump(network, max_states=max_states, max_cells=cells)
        if method == "exact" or is_small(chain, min(AUTO_STATES, max_states)):
            return solve_exactly(chain, model, rule, sweeps)
    rule = choose_criterion(criterion, bool(parameters))
    derived = derive(network, parameters, cells)
    if parameters and rule == "doomed":
        derived = pooled(derived, network, parameters)
    solver = ParticleSolver(derived, network.graph, parameters, rule, settings)
    with pool, progress_bar(progress, None, "rounds") as bar:
        law = solver.solve(model, pool, bar)
    if not law.converged:
        notice = f"the particle solver has not converged: {law.problem}. {law.advice}"
        warnings.warn(notice, SpikenetWarning, stacklevel=2)
    return law
