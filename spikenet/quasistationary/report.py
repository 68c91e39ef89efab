"""`study`: every method that applies to one network, and what they say together."""

import math
import warnings
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.running import replicate
from spikenet.lumping.chain import lump
from spikenet.lumping.derive import derive
from spikenet.model import checks
from spikenet.model.checks import Floats
from spikenet.model.errors import ConvergenceError, NotLumpableError, SpikenetWarning, TooLargeError
from spikenet.model.graph import Complete
from spikenet.model.network import Network, require_network
from spikenet.model.paper import choose_criterion, recognise
from spikenet.quasistationary.exact import ExactQSD
from spikenet.quasistationary.findings import (
    Estimate,
    Study,
    best_lifetime,
    doubts,
    lifetimes,
    relaxation_time,
)
from spikenet.quasistationary.meanfield import mean_field
from spikenet.quasistationary.memoryless import memorylessness
from spikenet.quasistationary.sampled import ParticleQSD
from spikenet.quasistationary.solve import is_small, qsd
from spikenet.simulation.seeding import Rng, seed_from, stream
from spikenet.simulation.simulation import Simulation

# Up to here the exact solver takes a few seconds, the relaxation rate included.
_EXACT_STATES = 60_000
# The events that the default ensemble may take: some seconds' worth for each engine.
_EVENTS = {"paper": 3e9, "table": 1.2e8, "scheduler": 6e5}
_RASTER_EVENTS = 150_000


def study(
    network: Network,
    *,
    rng: Rng = None,
    until: float | None = None,
    times: ArrayLike | None = None,
    replicates: int | None = None,
    criterion: str | None = None,
    precision: float | None = None,
    effort: float | None = None,
    **running: Any,
) -> Study:
    """Find how long a network lives, how fast it settles, and whether it is metastable.

    It runs the exact solver if the chain is small, the particle solver if the model has a finite
    table, the mean field if it is the paper's, an ensemble, and one simulation.

    Parameters
    ----------
    until, times, replicates
        The ensemble's end, or all its times, and its size. By default they follow from the
        lifetime, so that the whole study takes under a minute.
    precision, effort
        As in `qsd`. Unless `precision` is given, the effort is by default 0.3.
    running
        `workers`, `executor` and `progress`, as in `replicate`.
    """
    for name in running.keys() - {"workers", "executor", "progress"}:
        raise TypeError(f"study() got an unexpected keyword argument {name!r}")
    if until is not None and times is not None:
        raise ValueError("give until or times, not both")
    until = None if until is None else checks.positive("until", until)
    grid = None if times is None else checks.time_grid("times", times)
    count = None if replicates is None else checks.whole("replicates", replicates, least=1)
    given = {"precision": precision, "effort": effort}
    accuracy = {"effort": 0.3} if precision is None else {}
    accuracy |= {name: checks.positive(name, v) for name, v in given.items() if v is not None}
    seed, parameters = seed_from(rng), recognise(require_network(network))
    rule = choose_criterion(criterion, parameters is not None)
    options: dict[str, Any] = running | {"criterion": rule}
    found = Study(
        mean_field=mean_field(network) if parameters else None,
        trajectory=(sim := Simulation(network, rng=stream(seed, 0), criterion=rule)).trajectory,
        seed=seed,
    )
    if sim.extinct:
        return attrs.evolve(found, lifetime=Estimate(0.0, 0.0, "exact"))

    notes: list[str] = []
    exact, particles, engine = _solve(network, options | accuracy | {"rng": stream(seed, 1)}, notes)
    lifetime = best_lifetime(exact, particles, None)
    relaxation = relaxation_time(exact, particles, notes)
    engine = "paper" if rule == "doomed" else engine

    pace = _events_per_time(network)
    if grid is None:
        unit, affordable = network.size / pace, _EVENTS[engine] / pace
        grid = _times(until, lifetime.value, relaxation.value, unit, affordable)
    if count is None:
        life = np.fmin(grid[-1], lifetime.value + 3 * relaxation.value)
        each = pace * life + len(grid) * (network.size + 100) / 4
        count = int(float(f"{np.clip(_EVENTS[engine] / each, 20, 1e5):.1g}"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpikenetWarning)  # The notes have the reason.
        runs: Ensemble = replicate(network, count, grid, rng=stream(seed, 2), **options)
    # A start far from the QSD may need more than a few relaxation times, as the means show.
    tail = memorylessness(runs)
    if tail.after < 6 * relaxation.value < grid[-1] * 0.75:
        tail = memorylessness(runs, after=6 * relaxation.value)
    lifetime = best_lifetime(exact, particles, tail)
    notes += doubts(lifetimes(exact, particles, tail), tail)
    if math.isnan(relaxation.value) and tail.relaxation_time > 0:
        relaxation = Estimate(tail.relaxation_time, math.nan, "ensemble")
    sim.run(min(float(grid[-1]), _RASTER_EVENTS / pace))
    return attrs.evolve(
        found,
        exact=exact,
        particles=particles,
        ensemble=runs,
        memorylessness=tail,
        trajectory=sim.trajectory,
        lifetime=lifetime,
        relaxation_time=relaxation,
        notes=tuple(notes),
    )


def _solve(
    network: Network, options: dict[str, Any], notes: list[str]
) -> tuple[ExactQSD | None, ParticleQSD | None, str]:
    exact = particles = None
    try:
        derive(network, recognise(network))
    except NotLumpableError as error:
        notes.append(f"Only the scheduler applies, because {error}.")
        return None, None, "scheduler"
    if isinstance(network.graph, Complete) and is_small(lump(network), _EXACT_STATES):
        try:
            exact = qsd(network, "exact", criterion=options["criterion"])
        except ConvergenceError as error:
            notes.append(f"There is no exact result: {error}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpikenetWarning)  # The notes have the reason.
            particles = qsd(network, "particles", **options)
    except TooLargeError as error:
        notes.append(f"There is no result by particles: {error}.")
    if particles and not particles.converged:
        notes.append(f"The particle solver has not converged: {particles.problem}. Raise effort.")
    return exact, particles, "table"


def _events_per_time(network: Network) -> float:
    """Return the rate of events in the network's own state, as a guide to the cost of a run."""
    total, own = 0.0, network.copy()
    for roster in (own.neurons, own.synapses):
        present = np.bincount(roster.numbers)
        total += sum(sum(roster.book.rates(k)) * int(present[k]) for k in range(len(present)))
    return total


def _times(
    until: float | None, lifetime: float, relaxation: float, unit: float, affordable: float
) -> Floats:
    """Return times that show both the relaxation and, where it can be seen, the extinction."""
    early = 10 * relaxation if 0 < relaxation < math.inf else 30 * unit
    if until is None:
        until = min(2 * early, max(affordable / 20, 60 * unit))
        if math.isnan(lifetime) and math.isnan(relaxation):
            until = max(until, min(10 * early, affordable / 100))
        elif lifetime < affordable / 300:
            until = 5 * lifetime + early / 2
        until = float(f"{until:.2g}")
    fine = np.linspace(0, min(early, until), 61)
    return np.unique(np.concatenate([fine, np.linspace(fine[-1], until, 41)]))
