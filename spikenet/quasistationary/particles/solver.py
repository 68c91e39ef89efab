"""The particle solver: warm up, choose a coordinate, run until precise, and try other starts.

Inside, time is counted in units of about one fastest spike, so that the user's unit cannot make
anything overflow.
"""

import math
import sys
from typing import Any

import attrs
import numpy as np

from spikenet.kernels.choice import kernel_like, walker_kernel_for
from spikenet.kernels.random_bits import key_of
from spikenet.lumping.derive_table import Derived
from spikenet.lumping.end_rule import Ending, outcomes_of
from spikenet.lumping.table import Table
from spikenet.model.criterion import Criterion
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.graph import Edges, Graph
from spikenet.quasistationary.law import extinct_from_the_start
from spikenet.quasistationary.particles import stopping
from spikenet.quasistationary.particles.coordinates import OneCell
from spikenet.quasistationary.particles.other_starts import (
    describe_other_state,
    driven,
    has_joined,
    tilted_tables,
)
from spikenet.quasistationary.particles.projected_gap import projected_gap
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.particles.rounds import ROUND, History, Run, next_round
from spikenet.quasistationary.particles.work_plan import Budget, Settings
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import TooLargeError
from spikenet.support.workers import Workers

# Walkers are resampled 20 times between two spikes of a neuron, before they move many levels.
_INTERVAL = 0.05
# An interval that loses more than the first share of the weight is cut, to lose the second.
_HEAVY_LOSS, _USUAL_LOSS = 0.1, 0.05
# A quiet network's interval grows by only this factor a round: if it wakes, a long one is costly.
_LENGTHENING = 10
# Enough rounds for the interval to change by 40 orders of magnitude.
_MOST_WARM_UP_ROUNDS = 40
# With this loss in an interval, deaths are so common that any coordinate serves.
_COMMON_LOSS = 1e-3
# Where death is rare, a walker should cross few levels between two resamplings. A large network's
# intervals are split to hold about so many events, but in no more than so many parts.
_EVENTS, _MOST_SPLITS = 7, 4
# A pilot fills its levels in the first half of these rounds, and is judged by the second.
_PILOT_ROUNDS = 8
# A run from another start needs only rough means.
_OTHER_WALKERS = 64
# A state that dies this many times faster than the main runs, in plain sight, has little weight.
_SHORTER_LIVED = 2
# Beyond this ratio to the fastest spike, products of rates and times could overflow.
_WIDEST_RATIO = 1e100
# The first number in the name of a run, which keeps their random numbers apart.
_WARM_UP, _PILOT, _MAIN, _OTHER = 0, 1, 2, 5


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
    """One estimate of the quasi-stationary distribution of a finite model."""

    def __init__(
        self,
        derived: Derived,
        graph: Graph,
        parameters: Parameters | None,
        criterion: Criterion,
        settings: Settings,
    ) -> None:
        table, self._counts = derived.table, derived.counts
        ending = Ending(criterion).checked(table, self._counts)
        self._graph, self._settings, self._criterion = graph, settings, ending.criterion
        self._start, self._size, self._intensities = (
            derived.start,
            len(derived.start),
            table.intensities,
        )
        self._condition = next(iter(ending.conditions), None)
        self._rule = ending.rule(table, self._counts, parameters)
        if outcomes_of(self._rule, self._counts[:, None])[0]:
            raise extinct_from_the_start(criterion)
        tireless = np.bincount(table.populations, ~table.can_spike).min() == 0
        lossless = parameters and parameters.margin(self._counts) > 0 and not parameters.loss_rate
        self._immortal = bool(tireless or lossless) and self._condition is None
        self._cheaper = "mean_field or replicate" if parameters else "replicate"
        self._table, self._unit_rate = _in_units_of_a_spike(table)
        self._kernel = walker_kernel_for(self._table, graph, self._counts, self._rule)
        self._budget = Budget(self._size, self._state(self._start).size, settings)

    def solve(self, model: dict[str, Any], pool: Workers, bar: Any) -> ParticleQSD:
        """Plan the work, run it, judge it, and return the result."""
        self._pool, self._bar = pool, bar
        warm = self._warm_up()
        cell = self._cell(warm.means)
        slowest = cell.slowest_time(self._counts.astype(float))
        history = History(self._plan_runs(warm, cell, slowest), stopping.FEWEST_ROUNDS)
        found = self._run(history, cell, slowest)
        if found.settled and (problem := self._try_other_starts(history)):
            # The relaxation is then the passage between the two states, which no run has seen.
            found = attrs.evolve(found, problem=problem, gap=math.nan, gap_error=math.nan)
        return self._result(model, history, found)

    def _warm_up(self) -> Run:
        """Find the network's usual state, and an interval in which few walkers die."""
        counts = self._counts.astype(float)
        cell = self._cell(counts)
        run = Run(
            kernel=self._kernel,
            on_graph=isinstance(self._graph, Edges),
            levels=self._size + 1,
            seed=self._settings.seed,
            name=(_WARM_UP,),
            coordinate=cell.coordinates(self._condition)[0],
            interval=_first_interval(cell),
            states=self._state(self._start),
            weights=np.ones(1),
            means=counts,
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
            suited = max(min(_INTERVAL / self._cell(run.means).spike_rate, longest), shortest)
            light = run.loss <= _HEAVY_LOSS or run.interval <= shortest
            done = attempt and light and suited < 2 * run.interval
            run = attrs.evolve(run, interval=min(suited, _LENGTHENING * run.interval))
            if done:
                break
        return run

    def _plan_runs(self, warm: Run, cell: OneCell, slowest: float) -> list[Run]:
        """Return the runs that count. Each starts afresh, so that they are independent."""
        pilot, depth = self._choose_coordinate(warm, cell)
        slowest_rounds = slowest / (ROUND * pilot.interval)
        walkers = self._budget.main_walkers(
            self._cost(pilot), depth / pilot.splits**0.5, slowest_rounds
        )
        start = attrs.evolve(pilot, states=self._state(self._start), weights=np.ones(1))
        return [start.restarted(walkers, name=(_MAIN, k)) for k in range(self._settings.runs)]

    def _choose_coordinate(self, warm: Run, cell: OneCell) -> tuple[Run, float]:
        """Return the pilot that finds the most deaths, and −log of its loss per interval.

        A poor coordinate misses the likeliest way to die, and so nearly always finds too few.
        """
        if self._immortal or warm.loss > _COMMON_LOSS:
            return warm, 0.0
        coordinates, events = cell.coordinates(self._condition), cell.event_rate * warm.interval
        if not warm.on_graph:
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
        depths = -np.log(losses[_PILOT_ROUNDS // 2 :]).mean(axis=0)
        return pilots[depths.argmin()], float(depths.min())

    def _run(self, history: History, cell: OneCell, slowest: float) -> _Judgement:
        """Add rounds until a look finds no problem, or the effort is spent."""
        look = stopping.next_look(0)
        while True:
            history.add(self._round(history.runs))
            another = sum(len(run.weights) * self._cost(run) for run in history.runs)
            spent = history.rounds >= stopping.FEWEST_ROUNDS and not self._budget.covers(another)
            if spent or history.rounds == look:
                found = self._judge(history, cell, slowest, last=spent)
                if spent or not found.problem:
                    return found
                look = stopping.next_look(history.rounds)

    def _judge(self, history: History, cell: OneCell, slowest: float, *, last: bool) -> _Judgement:
        """Apply the stopping rule. The gap is costly, so it waits until the runs might stop."""
        burn_in, unit = stopping.burn_in(history.rounds), self._unit_rate
        losses, means = history.after(burn_in)
        rates = self._rates(losses, history.runs[0])
        problem = drift = stopping.drifting(losses, means, self._size)
        if not problem and not self._immortal:
            problem = stopping.imprecise(losses, rates, self._settings.precision)
        if problem and not last:
            return _Judgement(rates=rates, problem=problem, settled=False)
        gap, error = projected_gap(history.runs, cell.features(), slowest, self._pool)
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
        if self._criterion == "doomed":
            return ""  # The paper proves that all its living states lead to one law.
        main, top = history.runs[0], float(self._table.rates.max())
        for k, (name, table) in enumerate(tilted_tables(self._table).items()):
            kernel = kernel_like(self._kernel, table, self._graph, self._size, self._rule)
            key, cells = key_of(self._settings.seed, _OTHER, k), len(table) * main.on_graph
            state, counts = driven(kernel, self._state(self._start), cells, top, key)
            if run := self._stays_apart(self._other_run(main, state, counts, k), history):
                here = history.after(stopping.burn_in(history.rounds))[1].mean(axis=(0, 1))
                return describe_other_state(name, run.means, here, self._table.cells)
        return ""

    def _other_run(self, like: Run, state: Ints, counts: Ints, number: int) -> Run:
        """Return a small run from one state. It is flat in its coordinate, to serve the means."""
        return attrs.evolve(like, states=state, weights=np.ones(1)).restarted(
            min(len(like.weights), _OTHER_WALKERS),
            name=(_OTHER, number),
            coordinate=np.zeros_like(like.coordinate),
            splits=1,
            interval=min(like.interval, _INTERVAL),
            means=counts.astype(float),
        )

    def _stays_apart(self, run: Run, history: History) -> Run | None:
        """Return the run after as many rounds as the main ones, unless it joins them or dies."""
        main, (losses, means) = history.runs[0], history.after(stopping.burn_in(history.rounds))
        rates = []
        for _ in range(history.rounds):
            (run,) = self._round([run])
            if run.loss == 1 or has_joined(
                run.means, len(run.weights), means[-1], len(main.weights)
            ):
                return None
            rates.append(self._rate_of(run.loss, run))
            suited = min(_INTERVAL / self._cell(run.means).spike_rate, main.interval)
            run = attrs.evolve(run, interval=min(suited, _LENGTHENING * run.interval))
        # The main runs would have seen a flow that gives weight to a state which dies so fast.
        visible = max(self._rate_of(losses.mean(), main), 1 / history.duration)
        return None if np.mean(rates[len(rates) // 2 :]) > _SHORTER_LIVED * visible else run

    def _result(self, model: dict[str, Any], history: History, found: _Judgement) -> ParticleQSD:
        burn_in = stopping.burn_in(history.rounds)
        sample, seen = np.unique(history.sample(burn_in), axis=0, return_counts=True)
        return ParticleQSD(
            model=model,
            criterion=self._criterion,
            seed=self._settings.seed,
            probabilities=seen / seen.sum(),
            run_rates=found.rates,
            run_means=history.after(burn_in)[1].mean(axis=0),
            walkers=len(history.runs[0].weights),
            duration=history.duration / self._unit_rate,
            problem=found.problem,
            relaxation_rate=math.nan if found.gap <= 2 * found.gap_error else found.gap,
            relaxation_rate_stderr=found.gap_error,
            cells=self._table.cells,
            sample=sample,
            intensities=self._intensities,
        )

    def _state(self, cells: Ints) -> Ints:
        """Return one walker, given the cell of each neuron."""
        if not isinstance(self._graph, Edges):
            cells = np.bincount(cells, minlength=len(self._table))
        return cells[None].astype(np.int32)

    def _cell(self, means: Floats) -> OneCell:
        """Return one cell among these head counts, or the start's if no walker lived to count."""
        return OneCell(
            self._table, self._graph, means if means.any() else self._counts.astype(float)
        )

    def _rate_of(self, loss: Any, run: Run) -> Any:
        """Return the rate that takes this share of the weight in an interval; finite if all."""
        return self._kernel.extinction_rates(np.minimum(loss, 1 - 1e-12), run.interval / run.splits)

    def _cost(self, run: Run) -> float:
        moving = self._kernel.nanoseconds(
            float(run.means @ self._table.cell_rates), run.interval / run.splits
        )
        return run.splits * self._budget.cost(moving)

    def _round(self, runs: list[Run]) -> list[Run]:
        later = []
        for run in self._pool.map(next_round, runs):
            later.append(run)
            self._budget.spend(len(run.weights) * self._cost(run))
            self._bar.update(1)
        return later


def _in_units_of_a_spike(table: Table) -> tuple[Table, float]:
    """Return the table with its rates divided by that of the fastest spike, and that rate."""
    unit = float(table.rates[table.spikes].max())
    if float(table.rates.max()) / unit > _WIDEST_RATIO:
        raise _too_unequal()
    return attrs.evolve(table, rates=table.rates / unit), unit


def _first_interval(cell: OneCell) -> float:
    """Return an interval that suits the start, and stays affordable if the network wakes."""
    if cell.spike_rate < 1 / _WIDEST_RATIO:
        raise _too_unequal()
    return _INTERVAL * min(1 / cell.spike_rate, _LENGTHENING)


def _too_unequal() -> TooLargeError:
    return TooLargeError(
        f"the model's rates differ by a factor of over {_WIDEST_RATIO:g}, which is more than the "
        "particle solver can follow"
    )
