"""Linear measures of how far a network is from extinction, derived from its table.

The number of cells about to spike efficiently says how active a network is now. In a network with
many levels, what is on its way to threshold matters as much. So a cell's *worth* is the number of
efficient spikes that it will make, discounted in time, if input comes at a fixed rate.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from spikenet.lumping.states.rate_matrix import with_diagonal
from spikenet.lumping.tables.table import Table
from spikenet.model.conditions.logic import Comparison, Condition, Joined, Negated
from spikenet.model.description.cells import Cells
from spikenet.model.graph import Edges, Graph
from spikenet.quasistationary.particles.resampling import LEVEL
from spikenet.support.array_types import Floats, Ints

# Extinction passes through states with a fraction of the usual input; which fraction serves best
# depends on the model. Each entry is that fraction, and the discount in units of the spike rate.
_CANDIDATES = ((1 / 3, 1.0), (1 / 6, 0.6), (1 / 14, 0.6))
# The same for the sums of a condition, of which only so many are tried.
_AHEAD_OF_A_SUM, _MOST_SUMS = ((1 / 3, 1.0), (1.0, 1.0)), 2
# A rate of less than this share of the fastest is lost in rounding when the two are added.
_RESOLVED = 1e-14


class OneCell:
    """One cell in a network whose mean head counts are held fixed."""

    def __init__(self, table: Table, graph: Graph, means: Floats) -> None:
        self._table, size = table, means.sum()
        flow, sending = means[table.sources] * table.rates, table.sends >= 0
        #: The network's events per unit of time.
        self.event_rate = float(flow.sum())
        spikes = table.spikes if flow[table.spikes].any() else flow > 0
        #: The intensity of a neuron that spikes, which sets the time scale; β for the paper.
        self.spike_rate = float(np.average(table.rates[spikes], weights=flow[spikes]))
        if not isinstance(graph, Edges):
            reach = np.ones(1)
        else:
            kinds = np.searchsorted(table.weights, graph.weights)
            reach = np.bincount(kinds, minlength=len(table.weights)) / size**2
        sent = np.bincount(table.sends[sending], flow[sending], len(table.amounts))
        outcomes, chances = table.inputs()
        inputs = (np.outer(sent, reach)[:, :, None] * chances).ravel()
        self._own = self._generator(table.sources, table.targets, table.rates)
        self._input = self._generator(np.arange(len(inputs)) % len(table), outcomes.ravel(), inputs)
        self._slowest_resolved = _RESOLVED * float(abs(self._own + self._input).max())
        amounts = np.append(table.amounts, 0)[table.sends] * np.sign(
            reach @ table.weights if len(table.weights) else 1
        )
        self._output = np.bincount(table.sources, table.rates * amounts, len(table))

    def coordinates(self, condition: Condition | None = None) -> list[Ints]:
        """Return candidates for a coordinate: the worth of each cell, from 0 to `LEVEL`.

        A condition's own sums come first. Each is tried as it is, and for what it is about to be.
        """
        found: list[Ints] = []
        aims = [] if condition is None else list(_distances(condition, self._table.cells))
        aims = [aim for aim in aims if np.ptp(aim)]
        aims = [np.sum([aim / np.ptp(aim) for aim in aims], axis=0)] * (len(aims) > 1) + aims[
            :_MOST_SUMS
        ]
        worths = []
        for aim in aims:
            worths += [aim, *(self._discounted(*ahead)(aim) for ahead in _AHEAD_OF_A_SUM)]
        if np.ptp(self._output):
            usual = [self._discounted(share, rate)(self._output) for share, rate in _CANDIDATES]
            worths += [self._output, *usual][: 2 if aims else None]
        for worth in worths or [self._table.can_spike * 1.0]:
            scaled = np.rint(LEVEL * (worth - worth.min()) / (np.ptp(worth) or 1)).astype(np.int32)
            if not any(np.array_equal(scaled, other) for other in found):
                found.append(scaled)
        return found

    def features(self) -> Floats:
        """Return a few functions of a cell, as columns, whose sums span the slow modes."""
        table = self._table
        if len(table) <= 24:
            return np.eye(len(table))
        columns = [self._output, np.bincount(table.sources, table.rates * table.spikes, len(table))]
        columns += [np.bincount(table.sources, table.rates * ~table.spikes, len(table))]
        smooth = self._discounted(1.0, 2.0)
        while len(columns) < 18:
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
        generator, slowest = (self._own + self._input).T, 0.0
        identity, before, change = sparse.eye_array(len(counts)), counts / counts.sum(), 0.0
        for time in 2.0 ** np.arange(-3, 31) / self.spike_rate:
            if time * self._slowest_resolved > 1:
                break
            step, law = linalg.factorized(sparse.csc_matrix(identity - time * generator)), counts
            for _ in range(4):
                law = step(law)
            law, earlier = law / law.sum(), change
            before, change = law, float(np.abs(law - before).sum())
            if change > max(earlier / 2, 1e-8 + 1e-14 * time * self.event_rate):
                slowest = float(time)
        return slowest

    def _discounted(self, share: float, discount: float) -> Any:
        rate = max(self.spike_rate, self._slowest_resolved)
        identity = sparse.eye_array(len(self._table)) * discount * rate
        return linalg.factorized(sparse.csc_matrix(identity - self._own - share * self._input))

    def _generator(self, sources: Ints, targets: Ints, rates: Floats) -> Any:
        moves = sparse.csr_array(
            (rates, (sources, targets)), shape=(len(self._table),) * 2, dtype=float
        )
        return with_diagonal(moves)


def _distances(condition: Condition, cells: Cells, sign: int = 1) -> Iterator[Floats]:
    """Yield, for each comparison, weights whose sum falls as the condition comes nearer to hold."""
    if isinstance(condition, Comparison):
        yield sign * (1 if condition.sign[0] == "<" else -1) * condition.excess.weights(cells)
    elif isinstance(condition, Negated):
        yield from _distances(condition.part, cells, -sign)
    elif isinstance(condition, Joined):
        for part in condition.parts:
            yield from _distances(part, cells, sign)
