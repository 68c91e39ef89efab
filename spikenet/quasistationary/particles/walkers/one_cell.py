"""Coordinates and time scales of a finite model, from one cell that hears a steady input.

The number of cells about to spike efficiently says how active a network is now. In a network with
many levels, what is on its way to threshold matters as much. So a cell's *worth* is the number of
efficient spikes that it will make, discounted in time, if input comes at a fixed rate. Any other
sum over the cells can look ahead in the same way.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from spikenet.lumping.states.rate_matrix import with_diagonal
from spikenet.lumping.tables.table import Table
from spikenet.model.conditions.logic import Comparison
from spikenet.model.conditions.quantities import smallest_step
from spikenet.model.graph import Graph
from spikenet.quasistationary.particles.resampling import LEVEL, Coordinate, distinct
from spikenet.quasistationary.particles.walkers.interface import (
    EMPHASIS,
    SMALLEST_POPULATION,
    Requirement,
)
from spikenet.support.array_types import Floats, Ints

# Extinction passes through states with a fraction of the usual input; which fraction serves best
# depends on the model. Each entry is that fraction, and the discount in units of the spike rate.
_AHEAD_OF_SILENCE = ((1 / 3, 1.0), (1 / 6, 0.6), (1 / 14, 0.6))
# The same for a population, and for the sums of a condition.
_AHEAD_OF_A_FAILURE, _AHEAD_OF_A_SUM = ((1 / 6, 0.6),), ((1 / 3, 1.0), (1.0, 1.0))
# A rate of less than this share of the fastest is lost in rounding when the two are added.
_RESOLVED = 1e-14
# With few cells, each is a slow feature by itself. Otherwise so many smooth functions stand in.
_FEW_CELLS, _MOST_FEATURES = 24, 18


class OneCell:
    """One cell in a network whose mean head counts are held fixed. It is a `MeanState`."""

    def __init__(self, table: Table, graph: Graph, means: Floats) -> None:
        self._table, self._means, self._size = table, means, round(means.sum())
        flow, sending = means[table.sources] * table.rates, table.sends >= 0
        self._event_rate = float(flow.sum())
        spikes = table.spikes if flow[table.spikes].any() else flow > 0
        #: The intensity of a neuron that spikes, which sets the time scale; β for the paper.
        self.spike_rate = float(np.average(table.rates[spikes], weights=flow[spikes]))
        # For each weight, the share of all pairs of neurons that an edge of this weight joins.
        reach = np.ones(1)
        if graph.has_edge_list:
            kinds = np.searchsorted(table.weights, graph.edge_list.weights)
            reach = np.bincount(kinds, minlength=len(table.weights)) / means.sum() ** 2
        sent = np.bincount(table.sends[sending], flow[sending], len(table.amounts))
        outcomes, chances = table.inputs()
        inputs = (np.outer(sent, reach)[:, :, None] * chances).ravel()
        self._alone = self._generator(table.sources, table.targets, table.rates)
        self._input = self._generator(np.arange(len(inputs)) % len(table), outcomes.ravel(), inputs)
        self._slowest_resolved = _RESOLVED * float(abs(self._alone + self._input).max())
        amounts = np.append(table.amounts, 0)[table.sends] * np.sign(
            reach @ table.weights if len(table.weights) else 1
        )
        self._output = np.bincount(table.sources, table.rates * amounts, len(table)).astype(float)

    def coordinates_to_silence(self) -> list[Coordinate]:
        """Return the output of the network: as it is, and as it is about to be."""
        if not np.ptp(self._output):
            return [self._linear(self._table.can_spike.astype(float))]
        worths = self._now_and_ahead(self._output, _AHEAD_OF_SILENCE)
        return distinct([self._linear(worth) for worth in worths])

    def coordinates_by_population(self) -> Iterator[tuple[str, list[Coordinate]]]:
        """Yield for each population the output of the network, with emphasis on its share of it.

        The other populations still count a little, so the walkers go on once this one has failed.
        """
        table = self._table
        heads = np.bincount(table.populations, self._means)
        for population, size in enumerate(heads.round()):
            members = table.populations == population
            activity = np.abs(self._output) if self._output[members].any() else table.intensities
            if SMALLEST_POPULATION <= size < self._size and np.ptp(activity[members]):
                inside = self._now_and_ahead(activity * members, _AHEAD_OF_A_FAILURE)
                outside = self._now_and_ahead(self._output.clip(0) * ~members, _AHEAD_OF_A_FAILURE)
                worths = [
                    EMPHASIS * _from_0_to_1(of_this) + _from_0_to_1(of_others)
                    for of_this, of_others in zip(inside, outside, strict=True)
                ]
                yield f"population {population}", [self._linear(w, EMPHASIS) for w in worths]

    def coordinates_to(self, requirements: Sequence[Requirement]) -> list[Coordinate]:
        """Return by how much the requirements are missed: now, and in the time just ahead."""
        shortfalls = [self._shortfall(*requirement) for requirement in requirements]
        weights, offsets = (np.array(part) for part in zip(*shortfalls, strict=True))
        most = (self._size * weights.max(axis=1) + offsets).clip(0).sum()
        present = Coordinate(
            np.rint(LEVEL * weights).astype(np.int32), LEVEL * offsets, int(most) + 1
        )
        missed = weights[weights @ self._means + offsets > 0].sum(axis=0)
        if not np.ptp(missed):
            return [present]
        ahead = [self._discounting(*look)(missed) for look in _AHEAD_OF_A_SUM]
        return distinct([present, *map(self._linear, ahead)])

    def slow_features(self) -> Floats:
        """Return a few functions of a cell, as columns, whose sums span the slow modes."""
        table = self._table
        if len(table) <= _FEW_CELLS:
            return np.eye(len(table))
        transitions = np.bincount(table.sources, table.rates * ~table.spikes, len(table))
        columns = [self._output, table.intensities, transitions]
        smooth = self._discounting(1.0, 2.0)
        while len(columns) < _MOST_FEATURES:
            columns.append(smooth(columns[-3]) * self.spike_rate)
        basis, sizes, _ = np.linalg.svd(
            np.column_stack([np.ones(len(table)), *columns]), full_matrices=False
        )
        return np.asarray(basis[:, sizes > 1e-6 * sizes[0]])

    def slowest_time(self, counts: Floats) -> float:
        """Return the longest time constant with which these head counts change, to a factor of 2.

        The counts are followed to a random time that doubles again and again. Past the last time
        constant each doubling changes them 16 times less, so even a faint slow change stands out.
        """
        generator, slowest = (self._alone + self._input).T, 0.0
        identity, before, change = sparse.eye_array(len(counts)), counts / counts.sum(), 0.0
        for time in 2.0 ** np.arange(-3, 31) / self.spike_rate:
            if time * self._slowest_resolved > 1:
                break
            step, law = linalg.factorized(sparse.csc_matrix(identity - time * generator)), counts
            for _ in range(4):
                law = step(law)
            law, earlier = law / law.sum(), change
            before, change = law, float(np.abs(law - before).sum())
            if change > max(earlier / 2, 1e-8 + 1e-14 * time * self._event_rate):
                slowest = float(time)
        return slowest

    def _discounting(self, share: float, discount: float) -> Any:
        """Return what turns values by cell into their discounted future, at a `share` of input."""
        rate = max(self.spike_rate, self._slowest_resolved)
        identity = sparse.eye_array(len(self._table)) * discount * rate
        return linalg.factorized(sparse.csc_matrix(identity - self._alone - share * self._input))

    def _generator(self, sources: Ints, targets: Ints, rates: Floats) -> Any:
        moves = sparse.csr_array(
            (rates, (sources, targets)), shape=(len(self._table),) * 2, dtype=float
        )
        return with_diagonal(moves)

    def _now_and_ahead(self, values: Floats, looks: Sequence[tuple[float, float]]) -> list[Floats]:
        return [values, *(self._discounting(share, rate)(values) for share, rate in looks)]

    def _linear(self, worth: Floats, steps: int = 1) -> Coordinate:
        """Return the sum of a worth, scaled so that one neuron spans so many levels."""
        weights = np.rint(steps * LEVEL * _from_0_to_1(worth)).astype(np.int32)
        return Coordinate.linear(weights, steps * self._size + 1)

    def _shortfall(self, comparison: Comparison, holds: bool) -> tuple[Floats, float]:
        """Return weights from 0 to 1 and an offset, whose sum is positive if this is missed."""
        sign = 1 if comparison.sign.startswith("<") == holds else -1
        weights = sign * comparison.excess.weights(self._table.cells)
        offset = sign * float(comparison.excess.constant) + self._size * weights.min()
        if comparison.sign.endswith("=") != holds:  # The limit itself is not enough.
            offset += smallest_step(weights)
        # An offset beyond these bounds says no more than that it is always met, or never.
        offset = np.clip(offset / (np.ptp(weights) or 1), -self._size, 1)
        return _from_0_to_1(weights), float(offset)


def _from_0_to_1(values: Floats) -> Floats:
    return np.asarray((values - values.min()) / (np.ptp(values) or 1))
