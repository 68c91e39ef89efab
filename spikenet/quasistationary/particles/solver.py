"""The particle solver: warm up, choose a coordinate, run until precise, and try other starts."""

import abc
import math
import sys
from collections.abc import Iterator
from typing import Any, Protocol

import attrs
import numpy as np

from spikenet.kernels.interface import Walking
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.quasistationary.particles import stopping
from spikenet.quasistationary.particles.result import ELSEWHERE, ParticleQSD
from spikenet.quasistationary.particles.rounds import ROUND, History, Run, next_round
from spikenet.quasistationary.particles.work_plan import Budget, Settings
from spikenet.support.array_types import Floats
from spikenet.support.workers import Workers

#: Walkers are resampled 20 times between two spikes of a neuron, before they move many levels.
INTERVAL = 0.05
# An interval that loses more than the first share of the weight is cut, to lose the second.
_HEAVY_LOSS, _USUAL_LOSS = 0.1, 0.05
# A quiet network's interval grows by only this factor a round: if it wakes, a long one is costly.
LENGTHENING = 10
# Enough rounds for the interval to change by 40 orders of magnitude.
_MOST_WARM_UP_ROUNDS = 40
# With this loss in an interval, deaths are so common that any coordinate serves.
_COMMON_LOSS = 1e-3
# Where death is rare, a walker should cross few levels between two resamplings. A large network's
# intervals are split to hold about so many events, but in no more than so many parts.
_EVENTS, _MOST_SPLITS = 7, 4
# A pilot makes so many rounds, and is judged after those in which it fills its levels.
_PILOT_ROUNDS, _FILLING_ROUNDS = 8, 2
# It is given credit for its mean loss less so many standard deviations, on a log scale.
_CAUTION = 2
# A run from another start needs only rough means.
_OTHER_WALKERS = 64
# A state that dies this many times faster than the main runs, in plain sight, has little weight.
_SHORTER_LIVED = 2
# The first number in the name of a run, which keeps their random numbers apart.
_WARM_UP, _PILOT, _MAIN, OTHER = 0, 1, 2, 5


@attrs.frozen(eq=False, kw_only=True)
class _Judgement:
    """What the runs give at one look, in the user's unit of time."""

    rates: Floats
    problem: str
    #: Whether the runs have forgotten their start, whatever their precision.
    settled: bool
    gap: float = math.nan
    gap_error: float = math.nan


class Usual(Protocol):
    """What a network is like while its counts stay near some means."""

    #: The intensity of a neuron that spikes, which sets the time scale.
    spike_rate: float

    def coordinates(self, condition: Condition | None) -> list[Any]:
        """Return candidates for a coordinate, as weights of the counts."""

    def features(self) -> Floats:
        """Return weights of the counts, as columns, whose sums span the slow modes."""

    def slowest_time(self, counts: Floats) -> float:
        """Return the longest time constant that is known without the walkers."""


class ParticleSolver(abc.ABC):
    """One estimate of a quasi-stationary distribution.

    A subclass brings the walkers, and says what their *counts* are: the numbers that are averaged,
    and from which the coordinate is made.
    """

    _settings: Settings
    _budget: Budget
    _size: int
    _criterion: Criterion
    _kernel: Walking
    #: One walker at the start, and its counts.
    _start: Any
    _counts: Floats
    _immortal: bool
    #: Whether walkers are so cheap to load that an interval may be cut in parts.
    _can_split: bool
    #: The solver's unit of rate in the user's, and what to try if the solver is too costly.
    _unit_rate, _cheaper = 1.0, "replicate"

    @abc.abstractmethod
    def _first_run(self, **parts: Any) -> Run:
        """Return a run with these parts, and those that depend on the kind of walker."""

    @abc.abstractmethod
    def _usual(self, means: Floats) -> Usual:
        """Describe the network near some mean counts, which are all 0 if no walker lived."""

    @abc.abstractmethod
    def _event_rate(self, means: Floats) -> float:
        """Return the rate of events at some mean counts."""

    @abc.abstractmethod
    def _gap(self, runs: list[Run], usual: Usual, slowest: float) -> tuple[float, float]:
        """Return the relaxation rate and its error."""

    @abc.abstractmethod
    def _other_starts(self, main: Run) -> Iterator[tuple[str, Any, Floats]]:
        """Yield states that the network can reach: a name, a walker, and its counts."""

    @abc.abstractmethod
    def _has_joined(self, run: Run, history: History) -> bool:
        """Say whether a run is, within its noise, where the main runs are."""

    @abc.abstractmethod
    def _difference(self, there: Floats, here: Floats) -> tuple[str, float]:
        """Say in words what sets some means apart, and give its value among the others."""

    @abc.abstractmethod
    def _estimates(self, history: History) -> dict[str, Any]:
        """Return the result's cells, means and sample."""

    def solve(self, model: dict[str, Any], pool: Workers, bar: Any) -> ParticleQSD:
        """Plan the work, run it, judge it, and return the result."""
        self._pool, self._bar = pool, bar
        warm = self._warm_up()
        usual = self._usual(warm.means)
        slowest = usual.slowest_time(self._counts)
        history = History(self._plan_runs(warm, usual, slowest), stopping.FEWEST_ROUNDS)
        found = self._run(history, usual, slowest)
        if found.settled and (problem := self._try_other_starts(history)):
            # The relaxation is then the passage between the two states, which no run has seen.
            found = attrs.evolve(found, problem=problem, gap=math.nan, gap_error=math.nan)
        return self._result(model, history, found)

    def _warm_up(self) -> Run:
        """Find the network's usual state, and an interval in which few walkers die."""
        usual = self._usual(self._counts)
        run = self._first_run(
            kernel=self._kernel,
            seed=self._settings.seed,
            name=(_WARM_UP,),
            coordinate=usual.coordinates(self._condition)[0],
            states=self._start,
            weights=np.ones(1),
            means=self._counts,
        )
        self._budget.require_enough(self._cost(run), self._cheaper)
        return self._fit_interval(run.restarted(self._budget.warm_up_walkers(self._cost(run))))

    def _fit_interval(self, run: Run) -> Run:
        """Go on until the interval suits the state that the walkers are in."""
        longest, shortest = math.inf, self._kernel.shortest_interval
        for attempt in range(_MOST_WARM_UP_ROUNDS):
            (run,) = self._round([run])
            if run.loss > _HEAVY_LOSS:
                longest = run.interval * _USUAL_LOSS / run.loss
            suited = max(min(INTERVAL / self._usual(run.means).spike_rate, longest), shortest)
            light = run.loss <= _HEAVY_LOSS or run.interval <= shortest
            done = attempt and light and suited < 2 * run.interval
            run = attrs.evolve(run, interval=min(suited, LENGTHENING * run.interval))
            if done:
                break
        return run

    def _plan_runs(self, warm: Run, usual: Usual, slowest: float) -> list[Run]:
        """Return the runs that count. Each starts afresh, so that they are independent."""
        pilot, depth = self._choose_coordinate(warm, usual)
        slowest_rounds = slowest / (ROUND * pilot.interval)
        walkers = self._budget.main_walkers(
            self._cost(pilot), depth / pilot.splits**0.5, slowest_rounds
        )
        start = attrs.evolve(pilot, states=self._start, weights=np.ones(1))
        return [start.restarted(walkers, name=(_MAIN, k)) for k in range(self._settings.runs)]

    def _choose_coordinate(self, warm: Run, usual: Usual) -> tuple[Run, float]:
        """Return the pilot that steadily finds the most deaths, and −log of its loss per interval.

        A poor coordinate misses the likeliest way to die, and so mostly finds too few. Now and then
        a heavy walker makes it find far too many.
        """
        if self._immortal or warm.loss > _COMMON_LOSS:
            return warm, 0.0
        coordinates, events = (
            usual.coordinates(self._condition),
            self._event_rate(warm.means) * warm.interval,
        )
        if self._can_split:
            warm = attrs.evolve(warm, splits=min(math.ceil(events / _EVENTS), _MOST_SPLITS))
        walkers = self._budget.pilot_walkers(self._cost(warm), _PILOT_ROUNDS * len(coordinates))
        pilots = [
            warm.restarted(walkers, name=(_PILOT, k), coordinate=coordinate)
            for k, coordinate in enumerate(coordinates)
        ]
        losses = []
        for _ in range(_PILOT_ROUNDS):
            pilots = self._round(pilots)
            losses.append([max(pilot.loss, sys.float_info.min) for pilot in pilots])
        depths = -np.log(losses[_FILLING_ROUNDS:])
        best = (depths.mean(axis=0) + _CAUTION * depths.std(axis=0)).argmin()
        return pilots[best], float(depths[:, best].mean())

    def _run(self, history: History, usual: Usual, slowest: float) -> _Judgement:
        """Add rounds until a look finds no problem, or the effort is spent."""
        look = stopping.next_look(0)
        while True:
            history.add(self._round(history.runs))
            another = sum(len(run.weights) * self._cost(run) for run in history.runs)
            spent = history.rounds >= stopping.FEWEST_ROUNDS and not self._budget.covers(another)
            if spent or history.rounds == look:
                found = self._judge(history, usual, slowest, last=spent)
                if spent or not found.problem:
                    return found
                look = stopping.next_look(history.rounds)

    def _judge(self, history: History, usual: Usual, slowest: float, *, last: bool) -> _Judgement:
        """Apply the stopping rule. The gap is costly, so it waits until the runs might stop."""
        burn_in, unit = stopping.burn_in(history.rounds), self._unit_rate
        losses, means = history.after(burn_in)
        rates = self._rates(losses, history.runs[0])
        problem = drift = stopping.drifting(losses, means, self._size)
        if not problem and not self._immortal:
            problem = stopping.imprecise(losses, rates, self._settings.precision)
        if problem and not last:
            return _Judgement(rates=rates, problem=problem, settled=False)
        gap, error = self._gap(history.runs, usual, slowest)
        time = burn_in * ROUND * history.runs[0].interval
        too_short = stopping.unsettled(time / unit, slowest / unit, gap * unit)
        return _Judgement(
            rates=rates,
            problem=too_short or problem,
            settled=not (too_short or drift),
            gap=gap * unit,
            gap_error=error * unit,
        )

    def _rates(self, losses: Floats, run: Run) -> Floats:
        """Return each run's extinction rate: 0 only if it is proved, and NaN if it is unknown."""
        if self._immortal:
            return np.zeros(losses.shape[1])
        rates: Floats = self._rate_of(losses.mean(axis=0), run) * self._unit_rate
        return rates if rates.mean() >= sys.float_info.min else rates + math.nan

    def _try_other_starts(self, history: History) -> str:
        """Say so if a run from another start stays in another long-lived state."""
        main = history.runs[0]
        for k, (name, state, counts) in enumerate(self._other_starts(main)):
            if run := self._stays_apart(self._other_run(main, state, counts, k), history):
                here = history.after(stopping.burn_in(history.rounds))[1].mean(axis=(0, 1))
                there, own = self._difference(run.means, here)
                return (
                    f"{ELSEWHERE}: from a {name} one, {there}, against {own:.3g} from the "
                    "network's own. The result describes one long-lived state, which may not be "
                    "the quasi-stationary one"
                )
        return ""

    def _other_run(self, like: Run, state: Any, counts: Floats, number: int) -> Run:
        """Return a small run from one state. It is flat in its coordinate, to serve the means."""
        return attrs.evolve(like, states=state, weights=np.ones(1)).restarted(
            min(len(like.weights), _OTHER_WALKERS),
            name=(OTHER, number),
            coordinate=np.zeros_like(like.coordinate),
            splits=1,
            interval=min(like.interval, self._waking_interval(like)),
            means=counts,
        )

    def _stays_apart(self, run: Run, history: History) -> Run | None:
        """Return the run after as many rounds as the main ones, unless it joins them or dies."""
        main, losses = history.runs[0], history.after(stopping.burn_in(history.rounds))[0]
        rates = []
        for _ in range(history.rounds):
            (run,) = self._round([run])
            if run.loss == 1 or self._has_joined(run, history):
                return None
            rates.append(self._rate_of(run.loss, run))
            suited = min(INTERVAL / self._usual(run.means).spike_rate, main.interval)
            run = attrs.evolve(run, interval=min(suited, LENGTHENING * run.interval))
        # The main runs would have seen a flow that gives weight to a state which dies so fast.
        visible = max(self._rate_of(losses.mean(), main), 1 / history.duration)
        return None if np.mean(rates[len(rates) // 2 :]) > _SHORTER_LIVED * visible else run

    def _result(self, model: dict[str, Any], history: History, found: _Judgement) -> ParticleQSD:
        return ParticleQSD(
            model=model,
            criterion=self._criterion,
            seed=self._settings.seed,
            run_rates=found.rates,
            walkers=len(history.runs[0].weights),
            duration=history.duration / self._unit_rate,
            problem=found.problem,
            relaxation_rate=math.nan if found.gap <= 2 * found.gap_error else found.gap,
            relaxation_rate_stderr=found.gap_error,
            **self._estimates(history),
        )

    def _rate_of(self, loss: Any, run: Run) -> Any:
        """Return the rate that takes this share of the weight in an interval; finite if all."""
        return self._kernel.extinction_rates(np.minimum(loss, 1 - 1e-12), run.interval / run.splits)

    def _cost(self, run: Run) -> float:
        moving = self._kernel.nanoseconds(self._event_rate(run.means), run.interval / run.splits)
        return run.splits * self._budget.cost(moving)

    def _round(self, runs: list[Run]) -> list[Run]:
        later = []
        for run in self._pool.map(next_round, runs):
            later.append(run)
            self._budget.spend(len(run.weights) * self._cost(run))
            self._bar.update(1)
        return later

    def _waking_interval(self, like: Run) -> float:
        """Return an interval that stays affordable if a quiet network wakes."""
        return like.interval

    @property
    def _condition(self) -> Condition | None:
        return self._criterion if isinstance(self._criterion, Condition) else None
