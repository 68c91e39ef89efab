"""Particles for a model with no finite table. Their counts are the totals of its changing fields.

`kernels/fields/walkers.py` lists those features, and says when a walker dies.
"""

from collections.abc import Iterator
from typing import Any, cast

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.binning import ColumnBinning
from spikenet.ensemble.engines.field_engine import compile_network
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.fields.layout import Layout
from spikenet.kernels.fields.walker_kernel import FieldWalkers
from spikenet.kernels.fields.walkers import FIRING, INTENSITY, ONE, RINGING, TO_COME
from spikenet.lumping.tables.end_rule import Ending
from spikenet.lumping.tables.table import head_counts_of
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.graph import Edges
from spikenet.model.network import Network
from spikenet.quasistationary.law import extinct_from_the_start
from spikenet.quasistationary.particles import stopping
from spikenet.quasistationary.particles.projected_gap import projected_gap
from spikenet.quasistationary.particles.resampling import LEVEL
from spikenet.quasistationary.particles.rounds import History, Lag, Run
from spikenet.quasistationary.particles.solver import INTERVAL, OTHER, ParticleSolver, Usual
from spikenet.quasistationary.particles.work_plan import Budget, Settings
from spikenet.quasistationary.run_means import RealMeans
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.crossing import columns_of
from spikenet.symbolic.start import is_surely_extinct

# The way from the usual state to extinction is cut into N levels, but within these limits.
_FEWEST_LEVELS, _MOST_LEVELS = 40, 400
# So many totals are tried as a coordinate, each alone and with the spikes to come.
_MOST_TOTALS = 2
# Time is counted as if each neuron spiked at least so often in the slowest time constant.
_LEAST_SPIKES = 0.1
# A walker costs several spikes to load, so a network smaller than this gets longer intervals, by
# up to this factor.
_CROWD, _STRETCH = 40, 4
# Another start comes of keeping the busiest or the quietest of so many walkers, so many times,
# each after this share of an interval.
_TRIES, _STEPS, _STEP = 64, 400, 0.25
# A run has joined the main ones if no mean is further from theirs than so much of their spread,
# and this share of its size.
_JOINED, _NEAR = 0.5, 0.02
# The main runs have this share of the walkers that a table would get.
_SHARE = 0.25
_GO = np.zeros(1, dtype=np.uint8)


@attrs.define
class _Usual:
    """Coordinates are features as shares of their usual values, as most fall to 0 at the end."""

    means: Floats
    #: The places of the totals that may change, and of the sums of the tests.
    totals: list[int]
    tests: list[int]
    levels: int
    spike_rate: float

    def coordinates(self, condition: Condition | None) -> list[Floats]:
        count = len(self.means)
        activity = count + (TO_COME if self.means[TO_COME] else INTENSITY)
        aims = [k for k in self.tests if self.means[k]][:_MOST_TOTALS]
        totals = [k for k in self.totals if self.means[k]][:_MOST_TOTALS]
        sets = [aims, *([k] for k in aims), [activity], [*aims, activity]]
        for k in totals:
            sets += [[*aims, k], [*aims, k, activity]]
        found = []
        for chosen in dict.fromkeys(tuple(own) for own in sets if own):
            found.append(np.zeros(2 * count))
            for k in chosen:
                found[-1][k] = LEVEL * self.levels / len(chosen) / (self.means[k] or 1)
        return found

    def features(self) -> Floats:
        count = len(self.means)
        chosen = [*self.totals, *self.tests, count + INTENSITY, count + TO_COME, count + ONE]
        sizes = np.abs(self.means[chosen])
        return np.asarray(np.eye(2 * count)[:, chosen] / np.where(sizes, sizes, 1))

    def slowest_time(self, counts: Floats) -> float:
        # A slow decay need not make a slow mode, as spikes may reset its field. The gap will tell.
        return 0.0


class FieldSolver(ParticleSolver):
    """A walker has the fields of every neuron."""

    _kernel: FieldWalkers

    def __init__(self, network: Network, criterion: Criterion, settings: Settings) -> None:
        """Compile the hooks, or raise `UntraceableError`."""
        layout, self._settings, self._size = Layout.of(Analysis(network)), settings, network.size
        changing = {
            name
            for group in layout.groups
            for name, field in columns_of(*group.classes).items()
            if field in layout.changing
        }
        fields = Fields.of(network)
        self._fields = attrs.evolve(fields, names=tuple(n for n in fields.names if n in changing))
        model = compile_network(network, layout, Ending(criterion), self._fields)
        self._kernel, self._bins = (
            FieldWalkers(model, len(self._fields)),
            ColumnBinning.of(network, layout),
        )
        self._criterion = _checked(criterion, network, model.arrays.decays)
        self._immortal = self._condition is None and _cannot_rest(layout)
        self._on_graph, self._start = isinstance(network.graph, Edges), self._kernel.start()
        self._can_split = not self._on_graph
        self._levels = min(max(self._size, _FEWEST_LEVELS), _MOST_LEVELS)
        self._budget = Budget(self._size, 2 * self._start.size, settings, _SHARE)
        self._counts = np.zeros(2 * self._kernel.features)
        tried = self._features(np.repeat(self._start, _TRIES, axis=0))
        self._counts += tried[tried.any(axis=1).argmax()]

    def _first_run(self, **parts: Any) -> Run:
        interval = INTERVAL / self._usual(self._counts).spike_rate
        return Run(counted=False, levels=2 * self._levels, interval=interval, **parts)

    def _usual(self, means: Floats) -> _Usual:
        arrays, totals = self._kernel.model.arrays, len(self._fields)
        own = (means if means.any() else self._counts)[: self._kernel.features]
        rate = max(
            own[INTENSITY] / max(self._size, min(_CROWD, _STRETCH * self._size)),
            _LEAST_SPIKES / arrays.scales.slow,
        )
        tests = list(range(totals, totals + len(arrays.test_limits)))
        largest = np.argsort(own[:totals] == 0, kind="stable").tolist()
        return _Usual(own, largest, tests, self._levels, rate)

    def _event_rate(self, means: Floats) -> float:
        own = means[: self._kernel.features]
        return float(max(own[RINGING], own[INTENSITY]))

    def _gap(self, runs: list[Run], usual: Usual, slowest: float) -> tuple[float, float]:
        return projected_gap(_lagged_moments, runs, usual.features(), slowest, self._pool)

    def _other_starts(self, main: Run) -> Iterator[tuple[str, Any, Floats]]:
        count = self._kernel.features
        for number, (name, sign) in enumerate((("busy", 1), ("quiet", -1))):
            row, counts, interval = self._start, self._counts, main.interval
            for step in range(_STEPS):
                key = key_of(self._settings.seed, OTHER, number, step)
                rows, seen = self._kernel.moved(
                    np.repeat(row, _TRIES, axis=0), key, _STEP * interval, _GO
                )
                if len(living := np.flatnonzero(seen[:, ONE])):
                    # Where the intensity is flat, the spikes that were fired decide.
                    activity = seen[living][:, [count + FIRING, count + INTENSITY]]
                    best = living[np.lexsort(sign * activity.T)[-1]]
                    row, counts = rows[best : best + 1], seen[best]
                    interval = min(INTERVAL / self._usual(counts).spike_rate, main.interval)
            yield name, row, counts

    def _has_joined(self, run: Run, history: History) -> bool:
        seen = self._features(np.concatenate([main.drawn(_TRIES) for main in history.runs]))
        weights = self._usual(history.runs[0].means).features()
        centre = np.mean([main.means for main in history.runs], axis=0)
        limits = _JOINED * (seen @ weights).std(axis=0) + _NEAR
        return bool((np.abs((run.means - centre) @ weights) <= limits).all())

    def _difference(self, there: Floats, here: Floats) -> tuple[str, float]:
        place = self._kernel.features + INTENSITY
        return f"the mean intensity is {there[place] / self._size:.3g}", here[place] / self._size

    def _estimates(self, history: History) -> dict[str, Any]:
        burn_in, count, arrays = (
            stopping.burn_in(history.rounds),
            self._kernel.features,
            self._kernel.model.arrays,
        )
        means, samples = history.after(burn_in)[1].mean(axis=0), history.sample(burn_in)
        rows = np.concatenate(samples)
        columns = np.zeros((len(rows), arrays.field_count * arrays.stride))
        seen = self._features(rows, columns)[:, count:]
        # If no walker lives, the start stands in for them, and the result says that it failed.
        counted = seen[:, ONE] > 0 if seen.any() else np.ones(len(rows), dtype=bool)
        values = columns.reshape(len(rows), arrays.field_count, arrays.stride)[counted]
        cells, which = self._bins.placed(values[:, self._bins.columns, : self._size])
        heads = head_counts_of(which, len(cells))
        runs = np.repeat(np.arange(len(samples)), list(map(len, samples)))[counted]
        living, totals = np.where(means[:, ONE], means[:, ONE], np.nan), len(self._fields)
        return {
            "probabilities": np.full(len(heads), 1 / len(heads)),
            "run_means": np.array(
                [heads[(runs == k) | (k not in runs)].mean(axis=0) for k in range(len(samples))]
            ),
            "cells": self._bins.binning.labelled(cells),
            "sample": which[:, np.argsort(self._kernel.model.order)] if self._on_graph else heads,
            "real": RealMeans(self._fields, means[:, count : count + totals] / living[:, None]),
            "sample_totals": seen[counted, :totals] if totals else None,
            "firing_rate": float((means[:, count + FIRING] / living).mean()) / self._size or None,
        }

    def _features(self, rows: Floats, columns: Floats | None = None) -> Floats:
        return self._kernel.moved(rows, key_of(self._settings.seed, OTHER), 0.0, _GO, columns)[1]


def _checked(criterion: Criterion, network: Network, decays: bool) -> Criterion:
    """Return the criterion with its classes named, unless the network meets it from the start."""
    if isinstance(criterion, Condition):
        criterion = ConditionTest(criterion, network).condition
    if decays:
        extinct = is_surely_extinct(network, criterion)
    else:
        extinct = Simulation(network, rng=0, recorders=[], criterion=criterion).extinct
    if extinct:
        raise extinct_from_the_start(criterion)
    return criterion


def _cannot_rest(layout: Layout) -> bool:
    """Say yes only if some neuron will always spike again."""
    changing = {name for side, name in layout.changing if not side}
    return any(group.agents[0].never_rests(group.example[0], changing) for group in layout.groups)


def _lagged_moments(task: Lag, stop: Ints) -> Floats:
    """Do as `rounds.lagged_moments`."""
    run, kernel = task.run, cast(FieldWalkers, task.run.kernel)
    key, rows = (
        key_of(run.seed, 4, *run.name),
        run.drawn(min(task.count, 2**23 // run.states.shape[1] + 1)),
    )
    now, later = (
        np.einsum("rc,cf->rf", kernel.moved(rows, key, lag, stop)[1], task.features)
        for lag in (0.0, task.lag)
    )
    return np.array([np.einsum("rf,rg->fg", now, other) / len(rows) for other in (now, later)])
