"""Find the moment at which a condition comes to hold in a network whose fields decay.

A sum with a decaying part is known only in floats. Every other sum is tested exactly, as it is in a
network without decay.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.linear_tests import Exact, exact, linear_tests
from spikenet.model.conditions.logic import Condition
from spikenet.model.description.cells import Row, as_data
from spikenet.model.hooks.agent_state import field_names
from spikenet.model.network import Cell, Network
from spikenet.simulation.thinning.clocks import ClockedCell, Clocks
from spikenet.symbolic.columns import columns_of, decaying_columns
from spikenet.symbolic.flow import Curve
from spikenet.symbolic.moving_sums import MovingSums, Tests
from spikenet.symbolic.start_checks import refuse_level_at_rest


class Crossing(NamedTuple):
    """When a condition comes to hold, and its place in the list."""

    time: float
    condition: int


NO_CROSSING = Crossing(math.inf, -1)


class Contribution(NamedTuple):
    """What one cell adds to the sums of the tests, until its next event."""

    cell: ClockedCell
    #: For each part: the test, and the curve that the part follows from the cell's last event.
    parts: list[tuple[int, Curve]]
    #: For each test, the exact sum of the terms that do not decay.
    steady: list[Exact]


class Columns(NamedTuple):
    """Where the tests find what they read, in the cells of one pair of classes."""

    #: The names of the two classes, under "neuron" and "synapse".
    classes: Row
    #: For each field that a test reads: its side, and its place among the fields of that agent.
    places: dict[str, tuple[int, int]]
    decaying: frozenset[str]


class CrossingFinder:
    """Some conditions that were checked against a network. The first to hold ends a life."""

    def __init__(self, conditions: Sequence[Condition], network: Network) -> None:
        self.conditions = [ConditionTest(given, network).condition for given in conditions]
        refuse_level_at_rest(self.conditions, network)
        self._tests, self._in_floats = linear_tests(self.conditions), Tests.of(self.conditions)
        self._populations = network.populations.tolist()
        self._names: Any = dict(network.described_cells()[0].names) if conditions else {}
        self._columns: dict[tuple[type, type], Columns] = {}
        self._contributions: dict[int, Contribution] = {}
        #: For each test, the sum of `steady` over the contributions.
        self._steady: list[Exact] = [0] * len(self._tests)

    def first(self, clocks: Clocks, now: float, until: float) -> Crossing:
        """Return the first crossing from `now` to `until`, if no event comes between."""
        if not self.conditions:
            return NO_CROSSING
        sums = MovingSums(len(self._tests))
        for i, cell in enumerate(clocks.cells):
            known = self._contributions.get(i)
            if known is None or known.cell is not cell:
                known = self._update(i, cell)
            for k, curve in known.parts:
                sums.add(k, curve, now - cell.since)
        limits = self._in_floats.limits.copy()
        for k, test in enumerate(self._tests):
            if not sums.moves(k):
                # The answer is known, so the search gets a sum that is far from its limit.
                sums.set_steady(k, -1.0 if test.passes(self._steady[k]) else 1.0)
                limits[k] = 0.0
        wait, which = sums.first_crossing(self._in_floats.table, limits, until - now)
        return Crossing(now + wait, which)

    def _update(self, i: int, cell: ClockedCell) -> Contribution:
        old, new = self._contributions.get(i), self._contribution(cell, self._populations[i])
        for k, added in enumerate(new.steady):
            self._steady[k] += added - (old.steady[k] if old else 0)
        self._contributions[i] = new
        return new

    def _contribution(self, cell: ClockedCell, population: int) -> Contribution:
        columns = self._columns_of(cell.cell)
        row = {"population": population} | columns.classes
        for column, (side, place) in columns.places.items():
            row[column] = as_data(cell.cell[side][1][place], self._names)
        found = Contribution(cell, [], [0] * len(self._tests))
        for k, test in enumerate(self._tests):
            for factor, term in test.terms:
                curve = None
                if factor and term.field in columns.decaying and term.selects(row):
                    side, place = columns.places[term.field]
                    curve = cell.flows[side].curve(cell.cell[side], place)
                if curve is not None and curve.moves:
                    found.parts.append((k, curve.times(float(factor))))
                else:
                    value = term.value(row)
                    found.parts.append((k, Curve.constant(float(factor * value))))
                    found.steady[k] += factor * exact(value)
        return found

    def _columns_of(self, cell: Cell) -> Columns:
        neuron, synapse = classes = cell[0][0], cell[1][0]
        if classes not in self._columns:
            self._in_floats.require_steady_selection(*classes)
            terms = [term for test in self._tests for _, term in test.terms]
            read = {name for term in terms for name in (term.field, *term.selection)}
            self._columns[classes] = Columns(
                {"neuron": as_data(neuron, self._names), "synapse": as_data(synapse, self._names)},
                {
                    column: (side, field_names(classes[side]).index(name))
                    for column, (side, name) in columns_of(*classes).items()
                    if column in read
                },
                frozenset(decaying_columns(*classes)),
            )
        return self._columns[classes]
