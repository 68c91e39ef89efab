"""Particles on a finite table. Their counts are the head counts.

Inside, time is counted in units of about one fastest spike, so that the user's unit cannot make
anything overflow.
"""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from spikenet.kernels.choice import kernel_like, paper_walkers_for, walker_kernel_for
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import WalkerKernel
from spikenet.lumping.tables.derive_table import Derived
from spikenet.lumping.tables.end_rule import Ending, outcomes_of
from spikenet.lumping.tables.table import Table
from spikenet.model.criterion import Criterion
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.graph import Edges, Graph
from spikenet.quasistationary.law import extinct_from_the_start
from spikenet.quasistationary.particles import stopping
from spikenet.quasistationary.particles.projected_gap import projected_gap
from spikenet.quasistationary.particles.rounds import (
    History,
    Run,
    lagged_moments,
)
from spikenet.quasistationary.particles.solver import (
    INTERVAL,
    LENGTHENING,
    OTHER,
    ParticleSolver,
    Usual,
)
from spikenet.quasistationary.particles.walkers.one_cell import OneCell
from spikenet.quasistationary.particles.walkers.other_starts import (
    driven,
    has_joined,
    tilted_tables,
)
from spikenet.quasistationary.particles.work_plan import Budget, Settings
from spikenet.support.array_types import Floats
from spikenet.support.errors import TooLargeError

# Beyond this ratio to the fastest spike, products of rates and times could overflow.
_WIDEST_RATIO = 1e100


class TableSolver(ParticleSolver):
    """A walker is its head counts, or on a graph the cell of each neuron."""

    _kernel: WalkerKernel

    def __init__(
        self,
        derived: Derived,
        graph: Graph,
        parameters: Parameters | None,
        criterion: Criterion,
        settings: Settings,
    ) -> None:
        table, counts = derived.table, derived.counts
        ending = Ending(criterion).checked(table, counts)
        self._graph, self._settings, self._criterion = graph, settings, ending.criterion
        self._size, self._intensities = len(derived.start), table.intensities
        self._rule = ending.rule(table, counts, parameters)
        if outcomes_of(self._rule, counts[:, None])[0]:
            raise extinct_from_the_start(criterion)
        tireless = np.bincount(table.populations, ~table.can_spike).min() == 0
        lossless = parameters and parameters.margin(counts) > 0 and not parameters.loss_rate
        self._immortal = bool(tireless or lossless) and self._condition is None
        self._cheaper = "mean_field or replicate" if parameters else "replicate"
        self._table, self._unit_rate = _in_units_of_a_spike(table)
        own = None
        if parameters and criterion == "doomed":
            loss_rate = parameters.loss_rate / self._unit_rate
            own = paper_walkers_for(
                attrs.evolve(parameters, spike_rate=1.0, loss_rate=loss_rate), table
            )
        self._kernel = own or walker_kernel_for(self._table, graph, counts, self._rule)
        self._can_split, self._counts = not isinstance(graph, Edges), counts.astype(float)
        self._start = (counts if self._can_split else derived.start)[None].astype(np.int32)
        self._budget = Budget(self._size, self._start.size, settings)

    def _first_run(self, **parts: Any) -> Run:
        interval = _first_interval(self._usual(self._counts))
        return Run(counted=self._can_split, levels=self._size + 1, interval=interval, **parts)

    def _usual(self, means: Floats) -> OneCell:
        return OneCell(self._table, self._graph, means if means.any() else self._counts)

    def _event_rate(self, means: Floats) -> float:
        return float(means @ self._table.cell_rates)

    def _gap(self, runs: list[Run], usual: Usual, slowest: float) -> tuple[float, float]:
        return projected_gap(lagged_moments, runs, usual.features(), slowest, self._pool)

    def _other_starts(self, main: Run) -> Iterator[tuple[str, Any, Floats]]:
        if self._criterion == "doomed":
            return  # The paper proves that all its living states lead to one law.
        top, cells = float(self._table.rates.max()), len(self._table) * (not main.counted)
        for k, (name, table) in enumerate(tilted_tables(self._table).items()):
            kernel = kernel_like(self._kernel, table, self._graph, self._size, self._rule)
            key = key_of(self._settings.seed, OTHER, k)
            state, counts = driven(kernel, self._start, cells, top, key)
            yield name, state, counts.astype(float)

    def _waking_interval(self, like: Run) -> float:
        return INTERVAL

    def _has_joined(self, run: Run, history: History) -> bool:
        latest = np.array([main.means for main in history.runs])
        return has_joined(run.means, len(run.weights), latest, len(history.runs[0].weights))

    def _difference(self, there: Floats, here: Floats) -> tuple[str, float]:
        cell, cells = int((there - here).argmax()), self._table.cells
        fields = ", ".join(f"{name}={cells.columns[name][cell]!r}" for name in cells.varying)
        return f"{there[cell]:.3g} neurons have {fields}", here[cell]

    def _estimates(self, history: History) -> dict[str, Any]:
        burn_in = stopping.burn_in(history.rounds)
        sample, seen = np.unique(
            np.concatenate(history.sample(burn_in)), axis=0, return_counts=True
        )
        return {
            "probabilities": seen / seen.sum(),
            "run_means": history.after(burn_in)[1].mean(axis=0),
            "cells": self._table.cells,
            "sample": sample,
            "intensities": self._intensities,
        }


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
    return INTERVAL * min(1 / cell.spike_rate, LENGTHENING)


def _too_unequal() -> TooLargeError:
    return TooLargeError(
        f"the model's rates differ by a factor of over {_WIDEST_RATIO:g}, which is more than the "
        "particle solver can follow"
    )
