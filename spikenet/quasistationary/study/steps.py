"""`study`: every method that applies to one network, and what they say together."""

from __future__ import annotations

import math
import warnings
from typing import Any, cast

import attrs
from numpy.typing import ArrayLike

from spikenet.analysis import Analysis
from spikenet.ensemble.replicates import replicate_analysed
from spikenet.ensemble.result import Ensemble
from spikenet.kernels.fields.compiled_model import KernelError
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.model.criterion import Criterion, CriterionLike
from spikenet.model.network import Network
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.particles.walkers.field_effects import refuse_dependence_on_time
from spikenet.quasistationary.solver_choice import Options, exact_if_small, solve
from spikenet.quasistationary.study.ensemble_plan import EnsembleOptions, plan_ensemble
from spikenet.quasistationary.study.mean_field_part import mean_field_and_notes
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
from spikenet.support.errors import (
    ConvergenceError,
    NotLumpableError,
    SpikenetWarning,
    TooLargeError,
)
from spikenet.support.seeds import Rng, seed_from, stream
from spikenet.support.workers import Workers
from spikenet.symbolic.start_checks import is_surely_extinct

# Up to here the exact solver takes a few seconds, the relaxation rate included.
_EXACT_STATES = 60_000
# The particles get about half of the study's minute.
_EFFORT = 0.3
# They make as many independent runs as `qsd` does by default.
_RUNS = 8
# The tail starts no sooner than so many relaxation times, if that is within this share of the run.
_TAIL_RELAXATIONS, _LATEST_TAIL = 6, 0.75
# Each part has its own random numbers.
_SIMULATION, _PARTICLES, _ENSEMBLE, _PILOT = range(4)


def study(
    network: Network,
    *,
    rng: Rng = None,
    until: float | None = None,
    times: ArrayLike | None = None,
    replicates: int | None = None,
    criterion: CriterionLike = None,
    precision: float | None = None,
    effort: float | None = None,
    max_states: int | None = None,
    max_sweeps: int | None = None,
    max_cells: int | None = None,
    **running: Any,
) -> Study:
    """Find how long a network lives, how fast it settles, and whether it is metastable.

    A study uses every method that applies: the exact solver if the chain is small, the particle
    solver, the mean field if the model has one, an ensemble of replicates, and one simulation.

    Parameters
    ----------
    network, rng, criterion
        As in `qsd`.
    until, times, replicates
        For the ensemble: its last time or else all its times, and the number of replicates. By
        default they are chosen from the lifetime, so that the whole study takes under a minute.
    precision, effort
        As in `qsd`. Unless `precision` is given, the effort is by default 0.3.
    max_states
        The largest chain that is solved exactly; by default 60,000 states.
    max_sweeps, max_cells
        As in `qsd`.
    running
        `workers`, `executor` and `progress`, as in `replicate`.
    """
    if unknown := running.keys() - {"workers", "executor", "progress"}:
        raise TypeError(f"study() got an unexpected keyword argument {min(unknown)!r}")
    given, seed = EnsembleOptions.checked(until, times, replicates), seed_from(rng)
    options = Options.checked(
        method="particles",
        seed=seed_from(stream(seed, _PARTICLES)),
        precision=precision,
        effort=_EFFORT if effort is None and precision is None else effort,
        runs=_RUNS,
        limits=(
            _EXACT_STATES if max_states is None else max_states,
            max_sweeps,
            MAX_CELLS if max_cells is None else max_cells,
        ),
    )
    analysis = Analysis(network, options.max_cells)
    rule = analysis.criterion(criterion)
    require_matching_cells(network, rule, [])
    refuse_dependence_on_time(analysis, rule)
    sim = Simulation(network, rng=stream(seed, _SIMULATION), criterion=rule)
    field, notes = mean_field_and_notes(analysis)
    found = Study(mean_field=field, notes=tuple(notes), trajectory=sim.trajectory, seed=seed)
    if is_surely_extinct(network, rule) if analysis.moving_field else sim.extinct:
        return attrs.evolve(found, lifetime=Estimate(0.0, 0.0, "exact"))

    found = _with_solvers(found, analysis, rule, options, running)
    plan = plan_ensemble(analysis, found, given, stream(seed, _PILOT))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpikenetWarning)  # The notes have the reason.
        runs = replicate_analysed(
            analysis,
            plan.replicates,
            plan.times,
            rng=stream(seed, _ENSEMBLE),
            criterion=rule,
            **running,
        )
    return attrs.evolve(_with_ensemble(found, runs), trajectory=sim.run(plan.raster_end).trajectory)


def _with_solvers(
    found: Study,
    analysis: Analysis,
    criterion: Criterion,
    options: Options,
    running: dict[str, Any],
) -> Study:
    """Add what the two solvers give, and a note on each that fails."""
    notes = list(found.notes)
    exact = particles = None
    try:
        exact = exact_if_small(analysis, criterion, options.max_states, options.max_sweeps)
    except ConvergenceError as error:
        notes.append(f"There is no exact result: {error}.")
    pool = Workers(running.get("workers"), running.get("executor"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpikenetWarning)  # The notes have the reason.
            law = solve(analysis, criterion, options, pool, running.get("progress"))
    except (TooLargeError, NotLumpableError, KernelError) as error:
        notes.append(f"There is no result by particles: {error}.")
    else:
        particles = cast(ParticleQSD, law)
        if not particles.converged:
            problem, advice = particles.problem, particles.advice
            notes.append(f"The particle solver has not converged: {problem}. {advice}.")
    relaxation = relaxation_time(exact, particles, notes)
    return attrs.evolve(
        found,
        exact=exact,
        particles=particles,
        lifetime=best_lifetime(exact, particles, None),
        relaxation_time=relaxation,
        notes=tuple(notes),
    )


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
