"""Find the moment at which a condition comes to hold in a network whose fields decay.

A sum with a decaying part is known only in floats. Every other sum is tested exactly, as it is in a
network without decay.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.linear_tests import exact, linear_tests
from spikenet.model.conditions.logic import Condition
from spikenet.model.description.cells import Row, as_data
from spikenet.model.hooks.agent_state import field_names
from spikenet.model.network import Cell, Network
from spikenet.simulation.thinning.cells import ClockedCell
from spikenet.simulation.thinning.clocks import Clocks
from spikenet.simulation.thinning.running_sums import Contribution, RunningSums
from spikenet.symbolic.columns import clock_columns, columns_of, moving_columns
from spikenet.symbolic.flow import Curve
from spikenet.symbolic.moving_sums import Tests
from spikenet.symbolic.start_checks import refuse_level_at_rest


class Crossing(NamedTuple):
    """When a condition comes to hold, and its place in the list."""

    time: float
    condition: int


NO_CROSSING = Crossing(math.inf, -1)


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
        read = {term.field for test in self._tests for _, term in test.terms}
        pairs = {(a[0], b[0]) for a, b in network.cells()[0]} if conditions else set()
        self.reads_a_clock = any(read.intersection(clock_columns(*pair)) for pair in pairs)
        self._populations = network.populations.tolist()
        self._names: Any = dict(network.described_cells()[0].names) if conditions else {}
        self._columns: dict[tuple[type, type], Columns] = {}
        self._sums = RunningSums(len(self._tests), self._contribution)

    def copy(self) -> "CrossingFinder":
        """Return a finder for a copy of the clocks that this one follows."""
        other = copy.copy(self)
        other._sums = self._sums.copy()
        return other

    def first(self, clocks: Clocks, now: float, until: float) -> Crossing:
        """Return the first crossing from `now` to `until`, if no event comes between."""
        if not self.conditions:
            return NO_CROSSING
        self._sums.update(clocks)
        sums, limits = self._sums.moving_from(now), self._in_floats.limits.copy()
        for k, (test, steady) in enumerate(zip(self._tests, self._sums.steady, strict=True)):
            if not self._sums.moving_parts[k]:
                # The answer is known, so the search gets a sum that is far from its limit.
                sums.set_steady(k, -1.0 if test.passes(steady) else 1.0)
                limits[k] = 0.0
            elif steady:
                sums.add(k, Curve.constant(float(steady)), 0.0)
        wait, which = sums.first_crossing(self._in_floats.table, limits, until - now)
        return Crossing(now + wait, which)

    def _contribution(self, i: int, cell: ClockedCell) -> Contribution:
        agents = cell[:2]
        states = cell[0][0], cell[1][0]
        columns = self._columns_of(states)
        row = {"population": self._populations[i]} | columns.classes
        for column, (side, place) in columns.places.items():
            row[column] = as_data(states[side][1][place], self._names)
        found = Contribution([], [0] * len(self._tests))
        for k, test in enumerate(self._tests):
            for factor, term in test.terms:
                if factor and term.field in columns.decaying and term.selects(row):
                    side, place = columns.places[term.field]
                    state, since, motion = agents[side]
                    if (curve := motion.flow.curve(state, place)).moves:
                        found.moving.append((k, curve.times(float(factor)), since))
                        continue
                found.steady[k] += factor * exact(term.value(row))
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
                frozenset(moving_columns(*classes)),
            )
        return self._columns[classes]
