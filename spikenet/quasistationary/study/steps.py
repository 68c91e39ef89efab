"""`study`: every method that applies to one network, and what they say together."""

import math
import warnings
from typing import Any

import attrs
from numpy.typing import ArrayLike

from spikenet.analysis import Analysis
from spikenet.ensemble.replicates import replicate
from spikenet.ensemble.result import Ensemble
from spikenet.kernels.fields.compiled_model import KernelError
from spikenet.lumping.tables.derive_table import MAX_CELLS, derive
from spikenet.lumping.tables.table import Table
from spikenet.model.criterion import Criterion, Given, choose_criterion
from spikenet.model.decay import decaying_field
from spikenet.model.description.paper_parameters import recognise
from spikenet.model.network import Network, require_network
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.mean_field_equation import mean_field
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.solver_choice import exact_if_small, qsd
from spikenet.quasistationary.study.ensemble_plan import Wishes, plan_ensemble
from spikenet.quasistationary.study.memoryless import memorylessness
from spikenet.quasistationary.study.result import (
    Estimate,
    Study,
    best_lifetime,
    doubts,
    floor_advice,
    relaxation_time,
)
from spikenet.simulation.empty_selections import require_matching_cells
from spikenet.simulation.simulation import Simulation
from spikenet.support import validate
from spikenet.support.errors import (
    ConvergenceError,
    NotLumpableError,
    SpikenetWarning,
    TooLargeError,
)
from spikenet.support.seeds import Rng, seed_from, stream
from spikenet.symbolic.start import is_surely_extinct

# Up to here the exact solver takes a few seconds, the relaxation rate included.
_EXACT_STATES = 60_000
# The particles get about half of the study's minute.
_EFFORT = 0.3
# The tail starts no sooner than so many relaxation times, if that is within this share of the run.
_TAIL_RELAXATIONS, _LATEST_TAIL = 6, 0.75
# Each part has its own random numbers.
_SIMULATION, _PARTICLES, _ENSEMBLE, _PILOT = range(4)


@attrs.frozen(kw_only=True)
class _Limits:
    states: int
    sweeps: int | None
    cells: int


def study(
    network: Network,
    *,
    rng: Rng = None,
    until: float | None = None,
    times: ArrayLike | None = None,
    replicates: int | None = None,
    criterion: Given = None,
    precision: float | None = None,
    effort: float | None = None,
    max_states: int | None = None,
    max_sweeps: int | None = None,
    max_cells: int | None = None,
    **running: Any,
) -> Study:
    """Find how long a network lives, how fast it settles, and whether it is metastable.

    It runs the exact solver if the chain is small, the particle solver, the mean field if the model
    is the paper's, an ensemble, and one simulation.

    Parameters
    ----------
    until, times, replicates
        The ensemble's end, or all its times, and its size. By default they follow from the
        lifetime, so that the whole study takes under a minute.
    precision, effort
        As in `qsd`. Unless `precision` is given, the effort is by default 0.3.
    max_states
        The largest chain that is solved exactly; by default 60,000 states.
    max_sweeps, max_cells
        As in `qsd`.
    running
        `workers`, `executor` and `progress`, as in `replicate`.
    """
    for name in running.keys() - {"workers", "executor", "progress"}:
        raise TypeError(f"study() got an unexpected keyword argument {name!r}")
    wishes, accuracy = Wishes.checked(until, times, replicates), _accuracy(precision, effort)
    limits = _limits(max_states, max_sweeps, max_cells)
    seed, parameters = seed_from(rng), recognise(require_network(network))
    rule = choose_criterion(criterion, parameters is not None)
    options: dict[str, Any] = running | {"criterion": rule, "max_cells": limits.cells}
    require_matching_cells(network, rule, [])
    sim = Simulation(network, rng=stream(seed, _SIMULATION), criterion=rule)
    field = mean_field(network) if parameters else None
    found = Study(mean_field=field, trajectory=sim.trajectory, seed=seed)
    if is_surely_extinct(network, rule) if decaying_field(network) else sim.extinct:
        return attrs.evolve(found, lifetime=Estimate(0.0, 0.0, "exact"))

    found, table = _with_solvers(found, network, limits, options | accuracy)
    plan = plan_ensemble(network, table, found, wishes, stream(seed, _PILOT))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpikenetWarning)  # The notes have the reason.
        runs = replicate(
            network, plan.replicates, plan.times, rng=stream(seed, _ENSEMBLE), **options
        )
    return attrs.evolve(_with_ensemble(found, runs), trajectory=sim.run(plan.raster).trajectory)


def _accuracy(precision: float | None, effort: float | None) -> dict[str, float]:
    """Return the keywords that tell the particle solver when to stop."""
    given = {"precision": precision, "effort": effort}
    default = {"effort": _EFFORT} if precision is None else {}
    return default | {
        name: validate.positive(name, v) for name, v in given.items() if v is not None
    }


def _limits(states: int | None, sweeps: int | None, cells: int | None) -> _Limits:
    return _Limits(
        states=_EXACT_STATES if states is None else validate.whole("max_states", states),
        sweeps=None if sweeps is None else validate.whole("max_sweeps", sweeps, least=1),
        cells=MAX_CELLS if cells is None else validate.whole("max_cells", cells),
    )


def _with_solvers(
    found: Study, network: Network, limits: _Limits, options: dict[str, Any]
) -> tuple[Study, Table | None]:
    """Add what the two solvers give, and return the model's table too if it has one."""
    try:
        table = derive(network, recognise(network), limits.cells).table
    except NotLumpableError:
        table = None
    notes: list[str] = []
    exact = None if table is None else _exact(network, options["criterion"], limits, notes)
    particles = _particles(network, options | {"rng": stream(found.seed, _PARTICLES)}, notes)
    relaxation = relaxation_time(exact, particles, notes)
    solved = attrs.evolve(
        found,
        exact=exact,
        particles=particles,
        lifetime=best_lifetime(exact, particles, None),
        relaxation_time=relaxation,
        notes=tuple(notes),
    )
    return solved, table


def _exact(
    network: Network, criterion: Criterion, limits: _Limits, notes: list[str]
) -> ExactQSD | None:
    try:
        return exact_if_small(
            Analysis(network, limits.cells), criterion, limits.states, limits.sweeps
        )
    except ConvergenceError as error:
        notes.append(f"There is no exact result: {error}.")
        return None


def _particles(network: Network, options: dict[str, Any], notes: list[str]) -> ParticleQSD | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpikenetWarning)  # The notes have the reason.
            law = qsd(network, "particles", **options)
    except (TooLargeError, NotLumpableError, KernelError) as error:
        notes.append(f"There is no result by particles: {error}.")
        return None
    if not law.converged:
        notes.append(f"The particle solver has not converged: {law.problem}. {law.advice}.")
    return law


def _with_ensemble(found: Study, runs: Ensemble) -> Study:
    """Add the ensemble and its tail, and choose the estimates again."""
    relaxation = found.relaxation_time
    # A start far from the QSD may need more than a few relaxation times, as the means show.
    tail, settled = memorylessness(runs), _TAIL_RELAXATIONS * relaxation.value
    if tail.after < settled < _LATEST_TAIL * runs.times[-1]:
        tail = memorylessness(runs, after=settled)
    if math.isnan(relaxation.value) and tail.relaxation_time > 0:
        relaxation = Estimate(tail.relaxation_time, math.nan, "ensemble")
    found = attrs.evolve(
        found,
        ensemble=runs,
        memorylessness=tail,
        lifetime=best_lifetime(found.exact, found.particles, tail),
        relaxation_time=relaxation,
    )
    notes = doubts(found.lifetimes(), tail) + floor_advice(found)
    if found.relaxation_is_bound and relaxation.value > 0:
        notes.append("The relaxation time is a lower bound: rare states may change more slowly.")
    return attrs.evolve(found, notes=(*found.notes, *notes))
