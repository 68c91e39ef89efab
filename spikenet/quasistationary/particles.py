"""The particle solver: choose the settings by pilot runs, then go on until the result is precise.

Effort is counted by a model of the cost, never by a clock, so one seed gives one result.
"""

import itertools
import math
from typing import Any

import attrs
import numpy as np
from scipy import special

from spikenet.ensemble.layout import arrange
from spikenet.ensemble.workers import Workers
from spikenet.lumping.derive import Derived
from spikenet.model.checks import Floats, Ints
from spikenet.model.errors import TooLargeError
from spikenet.model.graph import Complete, Graph
from spikenet.model.memory import memory_limit
from spikenet.model.paper import Criterion, Parameters
from spikenet.quasistationary.coordinates import OneCell
from spikenet.quasistationary.exact import extinct_from_the_start
from spikenet.quasistationary.runs import ROUND, Lag, Run, lagged_moments, next_round
from spikenet.quasistationary.sampled import ParticleQSD, relative_error, standard_error

#: An effort of 1 is about this many seconds of one core.
SECONDS = 90.0
_INTERVAL = 0.05  # In units of the time between two spikes of an active neuron.
_PILOT_ROUNDS, _BURN_IN, _FEWEST_ROUNDS = 8, 6, 14
_FEWEST_WALKERS = 24
_SETTLING = 4  # The relaxation times that the burn-in must cover.
# The burn-in is one of so many parts of a run, which grows by this factor between two looks at it.
_PARTS, _GROWTH = 3, 1.4


@attrs.frozen(kw_only=True)
class Settings:
    """What the user asks of the solver."""

    seed: int
    precision: float
    effort: float
    runs: int


class ParticleSolver:
    """One estimate of the quasi-stationary distribution of a finite model."""

    def __init__(
        self,
        derived: Derived,
        graph: Graph,
        parameters: Parameters | None,
        criterion: Criterion,
        settings: Settings,
    ) -> None:
        self._table, self._graph, self._settings = derived.table, graph, settings
        self._criterion, self._size = criterion, len(derived.start)
        self._counts = np.bincount(derived.start, minlength=len(self._table))
        self._start = self._counts if isinstance(graph, Complete) else derived.start
        able = self._table.can_spike
        margin = parameters.margin(self._counts) if parameters else 0
        if margin <= 0 if criterion == "doomed" else not self._counts[able].any():
            raise extinct_from_the_start(criterion)
        tireless = np.bincount(self._table.populations, ~able).min() == 0
        lossless = parameters is not None and margin > 0 and not parameters.loss_rate
        self._immortal = bool(tireless or lossless)
        self._budget = settings.effort * SECONDS

    def solve(self, model: dict[str, Any], pool: Workers, bar: Any) -> ParticleQSD:
        """Run the pilots and then the runs that count."""
        self._pool, self._bar = pool, bar
        scout, cell = self._scout()
        pilot, depth = self._choose_coordinate(scout, cell)
        count = self._settings.runs
        wanted, slowest = max(250 * depth, 2000), cell.slowest_time(self._counts.astype(float))
        walkers = self._affordable(wanted, 0.9 * self._budget, count * _FEWEST_ROUNDS)
        # A slow model needs long runs, which fewer walkers may make affordable.
        needed = math.ceil(_GROWTH * _PARTS * _SETTLING * slowest / (ROUND * pilot.interval)) + 1
        if (fewer := self._affordable(wanted, 0.9 * self._budget, count * needed)) >= 200:
            walkers = min(walkers, fewer)
        # Each run starts afresh from the network's state, so that the runs are independent.
        runs = [self._fresh(pilot, walkers, name=(2, k)) for k in range(count)]
        losses, means, samples, next_look = [], [], [], _FEWEST_ROUNDS
        for rounds in itertools.count(1):
            runs = self._round(runs)
            losses.append([run.loss for run in runs])
            means.append([run.means for run in runs])
            # Late rounds give fewer walkers each, which keeps the sample small.
            share = (
                min(walkers, 2**17 // len(self._start) + 1, 256)
                * _FEWEST_ROUNDS
                // max(rounds, _FEWEST_ROUNDS)
            )
            samples.append(np.concatenate([run.drawn(share) for run in runs]))
            spent = rounds >= _FEWEST_ROUNDS and self._budget < count * walkers * self._cost
            if spent or rounds == next_look:
                burn_in, next_look = max(rounds // _PARTS, _BURN_IN), int(_GROWTH * rounds)
                rates = (
                    -np.log1p(-np.minimum(np.mean(losses[burn_in:], axis=0), 1 - 1e-12))
                    / pilot.interval
                )
                problem = self._problem(
                    rates, np.array(losses[burn_in:]), np.array(means[burn_in:])
                )
                if spent or not problem:
                    gap, gap_error = self._relaxation(runs, cell, slowest)
                    problem = _unsettled(burn_in * ROUND * pilot.interval, slowest, gap) or problem
                if spent or not problem:
                    break
        sample = np.concatenate(samples[burn_in:] + [run.drawn(1) for run in runs])
        sample, seen = np.unique(sample, axis=0, return_counts=True)
        return ParticleQSD(
            model=model,
            criterion=self._criterion,
            seed=self._settings.seed,
            probabilities=seen / seen.sum(),
            run_rates=0 * rates if self._immortal else rates if rates.any() else rates + math.nan,
            run_means=np.mean(means[burn_in:], axis=0),
            walkers=walkers,
            duration=rounds * ROUND * pilot.interval,
            problem=problem,
            relaxation_rate=math.nan if gap <= 2 * gap_error else gap,
            relaxation_rate_stderr=gap_error,
            cells=self._table.cells,
            sample=sample,
        )

    def _scout(self) -> tuple[Run, OneCell]:
        """Find the network's usual state, and an interval in which few walkers die."""
        cell = OneCell(self._table, self._graph, self._counts.astype(float))
        run = Run(
            layout=arrange(self._table, self._graph),
            size=self._size,
            doomed=self._criterion == "doomed",
            seed=self._settings.seed,
            name=(0,),
            coordinate=cell.coordinates()[0],
            interval=_INTERVAL / cell.spike_rate,
            states=self._start[None].astype(np.int32),
            weights=np.ones(1),
        )
        self._price(cell, run.interval)
        least = self._cost * _FEWEST_WALKERS * self._settings.runs * _FEWEST_ROUNDS / SECONDS
        if least > 2 * self._settings.effort:
            raise TooLargeError(
                f"the particle solver needs an effort of at least {least / 2:.2g} for this "
                f"network, not {self._settings.effort:g}; mean_field and replicate cost less"
            )
        run = self._fresh(run, self._affordable(500, 0.03 * self._budget, 2))
        for attempt in range(40):
            (run,) = self._round([run])
            if run.loss > 0.1:
                run = attrs.evolve(run, interval=run.interval * 0.05 / run.loss)
            elif attempt:
                break
        cell = OneCell(self._table, self._graph, run.means)
        run = attrs.evolve(run, interval=min(run.interval, _INTERVAL / cell.spike_rate))
        self._price(cell, run.interval)
        return run, cell

    def _choose_coordinate(self, scout: Run, cell: OneCell) -> tuple[Run, float]:
        """Return the pilot that finds the most deaths, and −log of its loss per interval.

        A poor coordinate misses the likeliest way to die, and so nearly always finds too few.
        """
        if self._immortal or scout.loss > 1e-3:
            return scout, 0.0
        coordinates = cell.coordinates()
        rounds = _PILOT_ROUNDS * len(coordinates)
        walkers = self._affordable(min(20 * self._size, 10_000), 0.2 * self._budget, rounds)
        pilots = [
            scout.restarted(walkers, name=(1, k), coordinate=c) for k, c in enumerate(coordinates)
        ]
        losses = []
        for _ in range(_PILOT_ROUNDS):
            pilots = self._round(pilots)
            losses.append([pilot.loss for pilot in pilots])
        depths = -np.log(np.maximum(losses[_PILOT_ROUNDS // 2 :], 1e-300)).mean(axis=0)
        return pilots[depths.argmin()], float(depths.min())

    def _problem(self, rates: Floats, losses: Floats, means: Floats) -> str:
        """Say what keeps the estimate from being final."""
        if _drifts(means, 1e-6 * self._size) or _drifts(losses[:, :, None], 0.0):
            return (
                "the runs are still drifting, so they have not reached the quasi-stationary state"
            )
        if self._immortal:
            return ""
        if not rates.any():
            return "no walker died, so the extinction rate is unknown: it may be tiny, or zero"
        if (error := relative_error(rates)) > self._settings.precision:
            percent = float(f"{100 * error:.2g}")
            return (
                f"the extinction rate is known to ±{percent:g}% only, not to the "
                f"±{100 * self._settings.precision:g}% asked for; a rough estimate is more often "
                "too low than too high, and its error bar can hide that"
            )
        return ""

    def _relaxation(self, runs: list[Run], cell: OneCell, slowest: float) -> tuple[float, float]:
        """Return the gap of the dynamics projected on a few features, with its jackknife error."""
        lag, features = 25 * runs[0].interval, cell.features()
        count = min(8 * len(runs[0].weights), 16_000)
        tasks = [Lag(run, features, lag, count) for run in runs]
        moments = np.array(list(self._pool.map(lagged_moments, tasks)))
        total = moments.sum(axis=0)
        without = np.array([_gap(*(total - own)) / lag for own in moments])
        error = standard_error(without) if np.isfinite(without).all() else math.nan
        gap = _gap(*total) / lag
        # A short lag cannot show a change that is far slower.
        return (1 / slowest, math.nan) if gap * slowest > 4 else (gap, error * (len(runs) - 1))

    def _price(self, cell: OneCell, interval: float) -> None:
        """Estimate the seconds that one walker takes for one round."""
        events, cells = cell.event_rate * interval, len(self._table)
        if isinstance(self._graph, Complete):
            nanoseconds = events * (45 + 0.35 * cells)
        else:
            nanoseconds = events * (50 + 8 * len(self._graph.targets) / self._size) + 8 * self._size
        self._cost = ROUND * (nanoseconds + 120 + 2.5 * cells) * 1e-9

    def _affordable(self, wanted: float, seconds: float, rounds: int) -> int:
        roomy = memory_limit() / 4 / (40 * len(self._start) * self._settings.runs)
        return max(int(min(wanted, seconds / (rounds * self._cost), roomy)), _FEWEST_WALKERS)

    def _fresh(self, like: Run, walkers: int, **changes: Any) -> Run:
        start: Ints = self._start[None].astype(np.int32)
        return attrs.evolve(like, states=start, weights=np.ones(1)).restarted(walkers, **changes)

    def _round(self, runs: list[Run]) -> list[Run]:
        later = []
        for run in self._pool.map(next_round, runs):
            later.append(run)
            self._budget -= len(run.weights) * self._cost
            self._bar.update(1)
        return later


def _unsettled(burn_in: float, slowest: float, gap: float) -> str:
    """Say so if the runs are too short for the slowest change, whose drift they could not show."""
    relaxation = max(slowest, 1 / gap if gap else math.inf)
    if burn_in >= _SETTLING * relaxation:
        return ""
    return (
        f"the runs had {burn_in:.2g} time units to settle, and the network has a change as slow "
        f"as {relaxation:.1g}, so the rate and the means may be far off"
    )


def _drifts(values: Floats, least: float) -> bool:
    """Say whether any quantity differs between the halves of the rounds, alike in all runs."""
    half = len(values) // 2
    changes = values[-half:].mean(axis=0) - values[:half].mean(axis=0)
    changes, least = changes / (scale := np.abs(changes).max() or 1), least / scale
    runs, quantities = changes.shape
    bound = (
        special.stdtrit(runs - 1, 1 - 5e-4 / quantities) * changes.std(axis=0, ddof=1) / runs**0.5
    )
    return bool((np.abs(changes.mean(axis=0)) > bound + least).any())


def _gap(now: Floats, later: Floats) -> float:
    """Return log(first/second) of the eigenvalues of now⁻¹·later, in the directions that vary."""
    sizes, directions = np.linalg.eigh(now)
    kept = sizes > 1e-11 * sizes[-1]
    white = directions[:, kept] / np.sqrt(sizes[kept])
    values = np.sort(np.abs(np.linalg.eigvals(white.T @ later @ white)))
    return math.log(values[-1] / values[-2]) if len(values) > 1 and values[-2] else math.inf
