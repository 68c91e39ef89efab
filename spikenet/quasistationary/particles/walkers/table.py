"""Walkers of a model with a finite table. Their counts are the head counts.

Inside, time is counted in units of about one fastest spike, so that the user's unit cannot make
anything overflow.
"""

from collections.abc import Iterator
from typing import Any, cast

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.kernels.choice import kernel_like, paper_walkers_for, walker_kernel_for
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import WalkerKernel, batch_of
from spikenet.kernels.sums import empty_sums
from spikenet.lumping.tables.end_rule import Ending, outcomes_of
from spikenet.lumping.tables.table import Table
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion
from spikenet.quasistationary.law import extinct_from_the_start
from spikenet.quasistationary.particles.rounds import OTHER_START, History, Run
from spikenet.quasistationary.particles.walkers.interface import INTERVAL, LENGTHENING, Follower
from spikenet.quasistationary.particles.walkers.one_cell import OneCell
from spikenet.quasistationary.particles.walkers.other_starts import (
    has_joined,
    move_without_dying,
    tilted_tables,
)
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import TooLargeError

# Beyond this ratio to the fastest spike, products of rates and times could overflow.
_WIDEST_RATIO = 1e100
# Walkers are followed in batches of about so many head counts.
_BATCH = 2**21


class TableWalkers:
    """`Walkers` whose state is the head counts, or on a graph the cell of each neuron."""

    share_of_walkers = 1.0

    def __init__(self, analysis: Analysis, criterion: Criterion) -> None:
        """Derive the table, or raise `NotLumpableError`."""
        derived, parameters = analysis.derived_for(criterion), analysis.parameters
        table, counts = derived.table, derived.counts
        ending = Ending(criterion).checked(table, counts)
        self._rule = ending.rule(table, counts, parameters)
        if outcomes_of(self._rule, counts[:, None])[0]:
            raise extinct_from_the_start(criterion)
        self._graph, self._intensities = analysis.network.graph, table.intensities
        self._table, self.unit_rate = _in_units_of_a_spike(table)
        self.size, self.criterion = len(derived.start), ending.criterion
        self.can_cut_intervals = self.state_is_counts = not self._graph.has_edge_list
        self.start = (counts if self.state_is_counts else derived.start)[None].astype(np.int32)
        self.start_counts, self.relevant = counts.astype(float), np.ones(len(table), dtype=bool)
        self.cheaper_methods = "mean_field or replicate" if self.state_is_counts else "replicate"
        self.follow: Follower = _follow

        always_able = np.bincount(table.populations, ~table.can_spike).min() == 0
        lossless = parameters and parameters.margin(counts) > 0 and not parameters.loss_rate
        self.can_fall_silent = not (always_able or lossless)
        for_paper = None
        if parameters and criterion == "doomed":
            loss_rate = parameters.loss_rate / self.unit_rate
            scaled = attrs.evolve(parameters, spike_rate=1.0, loss_rate=loss_rate)
            for_paper = paper_walkers_for(scaled, table)
        self.kernel = for_paper or walker_kernel_for(self._table, self._graph, counts, self._rule)

    def near(self, means: Floats) -> OneCell:
        return OneCell(self._table, self._graph, means if means.any() else self.start_counts)

    def event_rate(self, means: Floats) -> float:
        return float(means @ self._table.cell_rates)

    def can_hold(self, condition: Condition) -> bool:
        try:
            Ending(condition).checked(self._table, self.start_counts.astype(np.int64))
        except ValueError:
            return False
        return True

    def first_interval(self) -> float:
        """Return an interval that suits the start, and stays affordable if the network wakes."""
        spike_rate = self.near(self.start_counts).spike_rate
        if spike_rate < 1 / _WIDEST_RATIO:
            raise _too_unequal()
        return INTERVAL * min(1 / spike_rate, LENGTHENING)

    def other_starts(self, main: Run) -> Iterator[tuple[str, Any, Floats, float]]:
        if self.criterion == "doomed":
            return  # The paper proves that all its living states lead to one law.
        top, cells = float(self._table.rates.max()), len(self._table)
        for k, (name, table) in enumerate(tilted_tables(self._table).items()):
            kernel = kernel_like(self.kernel, table, self._graph, self.size, self._rule)
            key = key_of(main.seed, OTHER_START, k)
            state = self.start.copy()
            counts = state if self.state_is_counts else np.zeros((1, cells), dtype=np.int32)
            move_without_dying(kernel, state, counts, top, key)
            heads = state[0] if self.state_is_counts else np.bincount(state[0], minlength=cells)
            # The interval must stay affordable if a quiet network wakes.
            yield name, state, heads.astype(float), min(main.interval, INTERVAL)

    def has_joined(self, run: Run, history: History) -> bool:
        latest = np.array([main.means for main in history.runs])
        return has_joined(run.means, len(run.weights), latest, len(history.runs[0].weights))

    def difference(self, there: Floats, here: Floats) -> tuple[str, float]:
        cell, cells = int((there - here).argmax()), self._table.cells
        fields = ", ".join(f"{name}={cells.columns[name][cell]!r}" for name in cells.varying)
        return f"{there[cell]:.3g} neurons have {fields}", here[cell]

    def estimates(self, history: History, burn_in: int) -> dict[str, Any]:
        walkers = np.concatenate(history.sample(burn_in))
        sample, seen = np.unique(walkers, axis=0, return_counts=True)
        return {
            "probabilities": seen / seen.sum(),
            "run_means": history.means(burn_in).mean(axis=0),
            "cells": self._table.cells,
            "sample": sample,
            "intensities": self._intensities,
        }


def _follow(run: Run, count: int, time: float, stop: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Do as a `Follower`. These are replicates, as the steps of walkers keep no exact time."""
    kernel, cells = cast(WalkerKernel, run.kernel), len(run.means)
    key, starts, step = run.key_for_following(), run.drawn(count), max(_BATCH // cells, 1)
    for first in range(0, count, step):
        rows = starts[first : first + step]
        sums = empty_sums(np.zeros((1, cells), dtype=np.int64), 2, len(rows))
        kernel.run(batch_of(key, first, len(rows), rows, np.array([0, time]), sums), stop)
        yield sums.states[:, 0], sums.states[:, 1]


def _in_units_of_a_spike(table: Table) -> tuple[Table, float]:
    """Return the table with its rates divided by that of the fastest spike, and that rate."""
    unit = float(table.rates[table.spikes].max())
    if float(table.rates.max()) / unit > _WIDEST_RATIO:
        raise _too_unequal()
    return attrs.evolve(table, rates=table.rates / unit), unit


def _too_unequal() -> TooLargeError:
    return TooLargeError(
        f"the model's rates differ by a factor of over {_WIDEST_RATIO:g}, which is more than the "
        "particle solver can follow"
    )
