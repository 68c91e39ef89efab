"""The particle solver: warm up, choose coordinates, run until precise, and try other starts."""

import math
import sys
from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.logic import Condition
from spikenet.quasistationary.particles import stopping
from spikenet.quasistationary.particles.projected_gap import projected_gap
from spikenet.quasistationary.particles.result import ELSEWHERE, ParticleQSD
from spikenet.quasistationary.particles.rounds import (
    MAIN,
    OTHER_START,
    PILOT,
    ROUND,
    WARM_UP,
    History,
    Run,
    next_round,
)
from spikenet.quasistationary.particles.walkers.interface import (
    INTERVAL,
    LENGTHENING,
    MeanState,
    Walkers,
)
from spikenet.quasistationary.particles.ways_to_die import Ways
from spikenet.quasistationary.particles.work_plan import Budget, Settings
from spikenet.support.array_types import Floats
from spikenet.support.workers import Workers

# An interval that loses more than the first share of the weight is cut, to lose the second.
_HEAVY_LOSS, _USUAL_LOSS = 0.1, 0.05
# Enough rounds for the interval to change by 40 orders of magnitude.
_MOST_WARM_UP_ROUNDS = 40
# With this loss in an interval, deaths are so common that any coordinate serves.
_COMMON_LOSS = 1e-3
# Where death is rare, a walker should cross few levels between two resamplings. A large network's
# intervals are cut to hold about so many events, but in no more than so many parts.
_EVENTS, _MOST_RESAMPLINGS = 7, 4
# The way to a floor or a ceiling can be much steeper than that to silence. A heavy walker that
# crosses several levels at once is then too rare to be seen, and γ mostly comes out too low.
_EVENTS_WITH_SEVERAL_WAYS = 3
# A pilot makes so many rounds, and is judged after those in which it fills its levels.
_PILOT_ROUNDS, _FILLING_ROUNDS = 8, 2
# It is given credit for its mean loss less so many standard deviations, on a log scale.
_CAUTION = 2
# A run from another start needs only rough means.
_OTHER_WALKERS = 64
# A state that dies this many times faster than the main runs, in plain sight, has little weight.
_SHORTER_LIVED = 2


@attrs.frozen(eq=False, kw_only=True)
class _Survey:
    """What the warm-up has found out about the network."""

    state: MeanState
    #: The longest time constant that is known without the walkers.
    slowest: float
    #: None if deaths are common or impossible, so that the walkers need not be led to them.
    ways: Ways | None


@attrs.frozen(eq=False, kw_only=True)
class _Judgement:
    """What the runs give at one look, in the user's unit of time."""

    rates: Floats
    problem: str
    #: Whether the runs have forgotten their start, whatever their precision.
    settled: bool
    gap: float = math.nan
    gap_error: float = math.nan


class ParticleSolver:
    """One estimate of a quasi-stationary distribution, from walkers of any kind."""

    def __init__(self, walkers: Walkers, settings: Settings, pool: Workers, bar: Any) -> None:
        self._walkers, self._settings, self._pool, self._bar = walkers, settings, pool, bar
        self._budget = Budget(walkers.size, walkers.start.nbytes, settings)
        has_condition = isinstance(walkers.criterion, Condition)
        self._immortal = not walkers.can_fall_silent and not has_condition

    def solve(self, model: dict[str, Any]) -> ParticleQSD:
        """Plan the work, run it, judge it, and return the result."""
        warm = self._warm_up()
        survey = self._survey(warm)
        history = History(self._main_runs(warm, survey), stopping.FEWEST_ROUNDS)
        found = self._run_until_done(history, survey)
        if survey.ways and (problem := survey.ways.too_many()):
            found = attrs.evolve(found, problem=problem)
        if found.settled and (problem := self._try_other_starts(history)):
            # The relaxation is then the passage between the two states, which no run has seen.
            found = attrs.evolve(found, problem=problem, gap=math.nan, gap_error=math.nan)
        return self._result(model, history, found)

    def _warm_up(self) -> Run:
        """Find the network's usual state, and an interval in which few walkers die."""
        walkers = self._walkers
        ways = Ways.of(walkers, walkers.near(walkers.start_counts))
        run = Run(
            kernel=walkers.kernel,
            state_is_counts=walkers.state_is_counts,
            seed=self._settings.seed,
            name=(WARM_UP,),
            coordinates=(ways.followed[0].coordinates[0],),
            interval=walkers.first_interval(),
            states=walkers.start,
            weights=np.ones(1),
            means=walkers.start_counts,
        )
        self._budget.require_enough(self._cost(run), walkers.cheaper_methods)
        return self._fit_interval(run.restarted(self._budget.warm_up_walkers(self._cost(run))))

    def _fit_interval(self, run: Run) -> Run:
        """Go on until the interval suits the state that the walkers are in."""
        longest, shortest = math.inf, run.kernel.shortest_interval
        for attempt in range(_MOST_WARM_UP_ROUNDS):
            (run,) = self._run_one_round([run])
            if run.loss > _HEAVY_LOSS:
                longest = run.interval * _USUAL_LOSS / run.loss
            suited = max(min(self._interval_for(run), longest), shortest)
            few_die = run.loss <= _HEAVY_LOSS or run.interval <= shortest
            done = attempt > 0 and few_die and suited < 2 * run.interval
            run = attrs.evolve(run, interval=min(suited, LENGTHENING * run.interval))
            if done:
                break
        return run

    def _survey(self, warm: Run) -> _Survey:
        state = self._walkers.near(warm.means)
        death_is_rare = not self._immortal and warm.loss <= _COMMON_LOSS
        return _Survey(
            state=state,
            slowest=state.slowest_time(self._walkers.start_counts),
            ways=Ways.of(self._walkers, state) if death_is_rare else None,
        )

    def _main_runs(self, warm: Run, survey: _Survey) -> list[Run]:
        """Return the runs that count. Each starts afresh, so that they are independent."""
        pilot, depth, multiple = warm, 0.0, self._walkers.share_of_walkers
        if survey.ways:
            pilot, depth = self._best_pilot(warm, survey.ways)
            multiple *= len(survey.ways.followed)
        slowest_rounds = survey.slowest / (ROUND * pilot.interval)
        count = self._budget.main_walkers(
            self._cost(pilot), depth / pilot.resamplings**0.5, multiple, slowest_rounds
        )
        start, runs = self._walkers.start, range(self._settings.runs)
        return [pilot.started_from(start, count, name=(MAIN, k)) for k in runs]

    def _best_pilot(self, warm: Run, ways: Ways) -> tuple[Run, float]:
        """Return the pilot that steadily finds the most deaths, and −log of its loss per interval.

        A poor coordinate misses the likeliest path to death, and so mostly finds too few. Now and
        then a heavy walker makes it find far too many.
        """
        if self._walkers.can_cut_intervals:
            events = self._walkers.event_rate(warm.means) * warm.interval
            in_a_part = _EVENTS if len(ways.followed) == 1 else _EVENTS_WITH_SEVERAL_WAYS
            warm = attrs.evolve(
                warm, resamplings=min(math.ceil(events / in_a_part), _MOST_RESAMPLINGS)
            )
        trials = [attrs.evolve(warm, coordinates=coordinates) for coordinates in ways.trials()]
        count = self._budget.pilot_walkers(self._cost(trials[0]), _PILOT_ROUNDS * len(trials))
        pilots = [trial.restarted(count, name=(PILOT, k)) for k, trial in enumerate(trials)]
        losses = []
        for _ in range(_PILOT_ROUNDS):
            pilots = self._run_one_round(pilots)
            losses.append([max(pilot.loss, sys.float_info.min) for pilot in pilots])
        depths = -np.log(losses[_FILLING_ROUNDS:])
        best = (depths.mean(axis=0) + _CAUTION * depths.std(axis=0)).argmin()
        return pilots[best], float(depths[:, best].mean())

    def _run_until_done(self, history: History, survey: _Survey) -> _Judgement:
        """Add rounds until a look finds no problem, or the effort is spent."""
        look = stopping.next_look(0)
        while True:
            history.add(self._run_one_round(history.runs))
            another = sum(len(run.weights) * self._cost(run) for run in history.runs)
            spent = history.rounds >= stopping.FEWEST_ROUNDS and not self._budget.covers(another)
            if spent or history.rounds == look:
                found = self._judge(history, survey, last=spent)
                if spent or not found.problem:
                    return found
                look = stopping.next_look(history.rounds)

    def _judge(self, history: History, survey: _Survey, *, last: bool) -> _Judgement:
        """Apply the stopping rule. The gap is costly, so it waits until the runs might stop."""
        walkers, burn_in = self._walkers, stopping.burn_in(history.rounds)
        losses, means = history.losses(burn_in), history.means(burn_in)[:, :, walkers.relevant]
        rates = self._extinction_rates(losses, history.runs[0])
        drift = stopping.drift_problem(losses, means, walkers.size)
        problem = drift or self._doubt_about_the_rate(history, survey, rates)
        if problem and not last:
            return _Judgement(rates=rates, problem=problem, settled=False)
        features, unit = survey.state.slow_features(), walkers.unit_rate
        gap, error = projected_gap(
            walkers.follow, history.runs, features, survey.slowest, self._pool
        )
        time = burn_in * ROUND * history.runs[0].interval
        too_short = stopping.burn_in_problem(time / unit, survey.slowest / unit, gap * unit)
        return _Judgement(
            rates=rates,
            problem=too_short or problem,
            settled=not (too_short or drift),
            gap=gap * unit,
            gap_error=error * unit,
        )

    def _doubt_about_the_rate(self, history: History, survey: _Survey, rates: Floats) -> str:
        """Say so if γ is not known to the precision, or if a way to die may be missing from it."""
        if self._immortal:
            return ""
        burn_in, precision = stopping.burn_in(history.rounds), self._settings.precision
        losses = history.losses(burn_in)
        if (problem := stopping.precision_problem(losses, rates, precision)) or not survey.ways:
            return problem
        coordinates, levels = history.runs[0].coordinates, history.levels(burn_in)
        return survey.ways.unexplored(coordinates, levels, float(losses.mean()), precision)

    def _extinction_rates(self, losses: Floats, run: Run) -> Floats:
        """Return each run's extinction rate: 0 only if it is proved, and NaN if it is unknown."""
        if self._immortal:
            return np.zeros(losses.shape[1])
        rates: Floats = _rate_of(losses.mean(axis=0), run) * self._walkers.unit_rate
        return rates if rates.mean() >= sys.float_info.min else np.full(len(rates), math.nan)

    def _try_other_starts(self, history: History) -> str:
        """Say so if a small run from another start stays in another long-lived state."""
        main = history.runs[0]
        for k, (name, state, counts, interval) in enumerate(self._walkers.other_starts(main)):
            run = main.started_from(
                state,
                min(len(main.weights), _OTHER_WALKERS),
                name=(OTHER_START, k),
                coordinates=(main.coordinates[0].flat(),),  # Only its means are wanted.
                resamplings=1,
                interval=interval,
                means=counts,
            )
            if elsewhere := self._stays_apart(run, history):
                means = history.means(stopping.burn_in(history.rounds)).mean(axis=(0, 1))
                there, here = self._walkers.difference(elsewhere.means, means)
                return (
                    f"{ELSEWHERE}: from a {name} one, {there}, against {here:.3g} from the "
                    "network's own start. The result describes one long-lived state, which may "
                    "not be the quasi-stationary one"
                )
        return ""

    def _stays_apart(self, run: Run, history: History) -> Run | None:
        """Return the run after as many rounds as the main ones, unless it joins them or dies."""
        main, losses = history.runs[0], history.losses(stopping.burn_in(history.rounds))
        rates = []
        for _ in range(history.rounds):
            (run,) = self._run_one_round([run])
            if run.loss == 1 or self._walkers.has_joined(run, history):
                return None
            rates.append(_rate_of(run.loss, run))
            suited = min(self._interval_for(run), main.interval)
            run = attrs.evolve(run, interval=min(suited, LENGTHENING * run.interval))
        # The main runs would have seen a flow that gives weight to a state which dies so fast.
        visible = max(_rate_of(losses.mean(), main), 1 / history.duration)
        return None if np.mean(rates[len(rates) // 2 :]) > _SHORTER_LIVED * visible else run

    def _result(self, model: dict[str, Any], history: History, found: _Judgement) -> ParticleQSD:
        return ParticleQSD(
            model=model,
            criterion=self._walkers.criterion,
            seed=self._settings.seed,
            run_rates=found.rates,
            walkers=len(history.runs[0].weights),
            duration=history.duration / self._walkers.unit_rate,
            problem=found.problem,
            relaxation_rate=math.nan if found.gap <= 2 * found.gap_error else found.gap,
            relaxation_rate_stderr=found.gap_error,
            **self._walkers.estimates(history, stopping.burn_in(history.rounds)),
        )

    def _interval_for(self, run: Run) -> float:
        """Return the interval that suits the state which a run is in."""
        return INTERVAL / self._walkers.near(run.means).spike_rate

    def _cost(self, run: Run) -> float:
        """Return the seconds that one walker of a run takes for a round."""
        events = self._walkers.event_rate(run.means)
        moving = run.kernel.nanoseconds(events, run.interval / run.resamplings)
        return run.resamplings * self._budget.cost(moving, run.coordinates)

    def _run_one_round(self, runs: list[Run]) -> list[Run]:
        later = []
        for run in self._pool.map(next_round, runs):
            later.append(run)
            self._budget.spend(len(run.weights) * self._cost(run))
            self._bar.update(1)
        return later


def _rate_of(loss: Any, run: Run) -> Any:
    """Return the rate that takes this share of the weight in an interval; finite if all."""
    return run.kernel.extinction_rates(np.minimum(loss, 1 - 1e-12), run.interval / run.resamplings)
