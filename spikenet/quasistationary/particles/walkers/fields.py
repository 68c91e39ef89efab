"""Walkers of a model with no finite table. Their counts are *features*, such as totals of fields.

`kernels/fields/walkers.py` lists the features, and says when a walker dies. Each feature comes
twice: as it is, and then as 0 if the walker has no spike to come, and so is left out of the means.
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
from spikenet.kernels.fields.walker_kernel import FieldWalkerKernel
from spikenet.kernels.fields.walkers import CANDIDATES, FIRING, INTENSITY, ONE
from spikenet.kernels.growing_rows import stacked
from spikenet.lumping.tables.end_rule import Ending
from spikenet.lumping.tables.table import head_counts_of
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.model.description.cells import Cells
from spikenet.model.network import Network
from spikenet.quasistationary.law import extinct_from_the_start
from spikenet.quasistationary.particles.rounds import OTHER_START, History, Run
from spikenet.quasistationary.particles.stopping import drifts
from spikenet.quasistationary.particles.walkers.field_effects import relevant_columns
from spikenet.quasistationary.particles.walkers.field_means import FieldMeans, Places
from spikenet.quasistationary.particles.walkers.interface import (
    INTERVAL,
    SMALLEST_POPULATION,
    Follower,
)
from spikenet.quasistationary.run_means import RealMeans
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.symbolic.columns import columns_of
from spikenet.symbolic.start_checks import is_surely_extinct

# Time is counted as if each neuron spiked at least so often in the slowest time constant.
_LEAST_SPIKES = 0.1
# A walker costs several spikes to load, so a network smaller than this gets longer intervals, by
# up to this factor.
_SMALL_NETWORK, _STRETCH = 40, 4
# Another start comes of keeping the busiest or the quietest of so many walkers, so many times,
# each after this share of an interval.
_TRIES, _STEPS, _STEP = 64, 400, 0.25
# A run has joined the main ones if no mean is further from theirs than so much of their spread,
# and this share of its size.
_JOINED, _NEAR = 0.5, 0.02
# The walkers that are followed at once hold at most about so many numbers.
_MOST_FOLLOWED = 2**23
_NEVER_STOP = np.zeros(1, dtype=np.uint8)


class FieldWalkers:
    """`Walkers` that hold the fields of every neuron."""

    state_is_counts, share_of_walkers, unit_rate, cheaper_methods = False, 0.25, 1.0, "replicate"

    def __init__(self, analysis: Analysis, criterion: Criterion, seed: int) -> None:
        """Compile the hooks, or raise `UntraceableError`."""
        network = analysis.network
        layout = Layout.of(analysis)
        self._network, self._seed, self.size = network, seed, network.size
        self._fields = _changing_fields(network, layout)
        model = compile_network(network, layout, Ending(criterion), self._fields)
        self.kernel = FieldWalkerKernel(model, len(self._fields))
        self.follow: Follower = _follow
        self._bins = ColumnBinning.of(network, layout)
        self.criterion = _checked(criterion, network, model.arrays.decays)
        self.can_fall_silent = not _cannot_rest(layout)
        self.can_cut_intervals = not network.graph.has_edge_list

        #: The field of each total.
        self._names = np.array(self._fields.names * len(self._fields.kinds), dtype=str)
        relevant = np.ones(self.kernel.features, dtype=bool)
        columns = relevant_columns(layout, self.criterion)
        relevant[self.kernel.totals] = [name in columns for name in self._names]
        self.relevant = np.tile(relevant, 2)
        self._places = self._places_in(layout)

        self.start = self.kernel.start()
        tried = self._features(np.repeat(self.start, _TRIES, axis=0))
        self.start_counts: Floats = tried[tried.any(axis=1).argmax()]

    def near(self, means: Floats) -> FieldMeans:
        features = (means if means.any() else self.start_counts)[: self.kernel.features]
        rate = max(
            features[INTENSITY] / max(self.size, min(_SMALL_NETWORK, _STRETCH * self.size)),
            _LEAST_SPIKES / self.kernel.model.arrays.scales.slow,
        )
        longest_delay = float(self.kernel.model.arrays.delays.max())
        return FieldMeans(features, self._places, self.size, rate, longest_delay)

    def event_rate(self, means: Floats) -> float:
        return float(max(means[CANDIDATES], means[INTENSITY]))

    def can_hold(self, condition: Condition) -> bool:
        try:
            ConditionTest(condition, self._network)
        except ValueError:
            return False
        return True

    def first_interval(self) -> float:
        return INTERVAL / self.near(self.start_counts).spike_rate

    def other_starts(self, main: Run) -> Iterator[tuple[str, Any, Floats, float]]:
        for number, (name, sign) in enumerate((("busy", 1), ("quiet", -1))):
            row, counts, interval = self.start, self.start_counts, main.interval
            for step in range(_STEPS):
                key = key_of(self._seed, OTHER_START, number, step)
                tries = np.repeat(row, _TRIES, axis=0)
                rows, seen = self.kernel.moved(tries, key, _STEP * interval, _NEVER_STOP)
                if len(living := np.flatnonzero(seen[:, self.kernel.features + ONE])):
                    # Where the intensity is flat, the spikes that were fired decide.
                    activity = seen[living][:, [FIRING, INTENSITY]]
                    best = living[np.lexsort(sign * activity.T)[-1]]
                    row, counts = rows[best : best + 1], seen[best]
                    interval = min(INTERVAL / self.near(counts).spike_rate, main.interval)
            yield name, row, counts, main.interval

    def has_joined(self, run: Run, history: History) -> bool:
        seen = self._features(stacked([main.drawn(_TRIES) for main in history.runs]))
        weights = self.near(history.runs[0].means).slow_features()
        centre = np.mean([main.means for main in history.runs], axis=0)
        limits = _JOINED * (seen @ weights).std(axis=0) + _NEAR
        return bool((np.abs((run.means - centre) @ weights) <= limits).all())

    def difference(self, there: Floats, here: Floats) -> tuple[str, float]:
        words = f"the mean intensity is {there[INTENSITY] / self.size:.3g}"
        return words, here[INTENSITY] / self.size

    def estimates(self, history: History, burn_in: int) -> dict[str, Any]:
        count, totals = self.kernel.features, list(self.kernel.totals)
        by_round, samples = history.means(burn_in), history.sample(burn_in)
        # A field that has no effect may grow for ever. It then has no quasi-stationary mean.
        growing = np.array(
            [not self.relevant[k] and drifts(by_round[:, :, [k]], 0.0) for k in totals], dtype=bool
        )
        of_all, of_living = np.split(by_round.mean(axis=0), [count], axis=1)
        living = np.where(of_living[:, ONE], of_living[:, ONE], np.nan)
        mean_totals = of_living[:, totals] / living[:, None]
        counted, seen, cells, which = self._describe_sample(stacked(samples), growing)
        heads = head_counts_of(which, len(cells))
        runs = np.repeat(np.arange(len(samples)), list(map(len, samples)))[counted]
        by_run = [heads[runs == k] if k in runs else heads for k in range(len(samples))]
        on_graph = self._network.graph.has_edge_list
        return {
            "probabilities": np.full(len(heads), 1 / len(heads)),
            "run_means": np.array([of_run.mean(axis=0) for of_run in by_run]),
            "cells": self._bins.binning.labelled(cells),
            "sample": which[:, np.argsort(self.kernel.model.order)] if on_graph else heads,
            "real": RealMeans(self._fields, np.where(growing, np.nan, mean_totals)),
            "sample_totals": np.where(growing, np.nan, seen[:, totals]) if totals else None,
            "firing_rate": float((of_all[:, FIRING] / living).mean()) / self.size or None,
        }

    def _describe_sample(self, rows: Floats, growing: Bools) -> tuple[Bools, Floats, Cells, Ints]:
        """Return which walkers count, their features, some cells, and the cell of each neuron."""
        arrays = self.kernel.model.arrays
        columns = np.zeros((len(rows), arrays.field_count * arrays.stride))
        seen = self._features(rows, columns)[:, self.kernel.features :]
        # If no walker lives, the start stands in for them, and the result says that it failed.
        counted = seen[:, ONE] > 0 if seen.any() else np.ones(len(rows), dtype=bool)
        values = columns.reshape(len(rows), arrays.field_count, arrays.stride)[counted]
        values = values[:, self._bins.columns, : self.size]
        for by_column in self._bins.names:
            for column, name in by_column.items():
                if name in self._names[growing]:
                    values[:, column] = np.inf  # Like a real field, it is not told apart by value.
        return counted, seen[counted], *self._bins.placed(values)

    def _places_in(self, layout: Layout) -> Places:
        comparisons = self.criterion.comparisons() if isinstance(self.criterion, Condition) else []
        populations = []
        for k, place in enumerate(self.kernel.activities):
            if layout.firsts[k + 1] - layout.firsts[k] >= SMALLEST_POPULATION:
                populations.append((f"population {layout.groups[k].population}", place))
        return Places(
            totals=[place for place in self.kernel.totals if self.relevant[place]],
            tests=self.kernel.tests,
            comparisons=list(map(str, comparisons)),
            limits=self.kernel.model.arrays.test_limits,
            populations=populations,
        )

    def _features(self, rows: Floats, columns: Floats | None = None) -> Floats:
        key = key_of(self._seed, OTHER_START)
        return self.kernel.moved(rows, key, 0.0, _NEVER_STOP, columns)[1]


def _changing_fields(network: Network, layout: Layout) -> Fields:
    """Return the numeric fields that change, whose totals a walker shows."""
    changing = {
        name
        for group in layout.groups
        for name, field in columns_of(*group.classes).items()
        if field in layout.changing
    }
    fields = Fields.of(network)
    return attrs.evolve(fields, names=tuple(name for name in fields.names if name in changing))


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


def _follow(run: Run, count: int, time: float, stop: Ints) -> Iterator[tuple[Floats, Floats]]:
    """Do as a `Follower`."""
    kernel, key = cast(FieldWalkerKernel, run.kernel), run.key_for_following()
    rows = run.drawn(min(count, _MOST_FOLLOWED // run.states.shape[1] + 1))
    yield kernel.moved(rows, key, 0.0, stop)[1], kernel.moved(rows, key, time, stop)[1]
