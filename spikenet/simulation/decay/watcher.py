"""Watch cells that decay for the moment at which a condition holds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.description.cells import row_of
from spikenet.model.hooks.agent_state import field_names
from spikenet.model.network import Network
from spikenet.simulation.decay.clocks import Anchored, Clocks
from spikenet.symbolic.crossing import Tests, decaying_columns, first_crossing
from spikenet.symbolic.start import refuse_level_at_rest


class Watcher:
    """Some conditions that were checked against a network. The first to hold ends a life."""

    def __init__(self, conditions: Sequence[Condition], network: Network) -> None:
        self.conditions = [ConditionTest(own, network).condition for own in conditions]
        refuse_level_at_rest(self.conditions, network)
        self._tests, self._populations = Tests.of(self.conditions), network.populations.tolist()
        self._names: Any = dict(network.described_cells()[0].names) if conditions else {}
        self._columns: dict[tuple[type, type], dict[str, tuple[int, int]]] = {}
        #: What each cell adds to the sums, for as long as it stays the same.
        self._parts: dict[int, tuple[Anchored, list[tuple[int, float, float]]]] = {}

    def crossing(self, clocks: Clocks, now: float, until: float) -> tuple[float, int]:
        """Return when from `now` a condition holds if no event comes, and which; or infinity."""
        if not self.conditions:
            return math.inf, -1
        tests, terms = self._tests, {0.0: [0.0] * len(self._tests.limits)}
        for i, own in enumerate(clocks.cells):
            if self._parts.get(i, (None,))[0] is not own:
                self._parts[i] = own, self._parts_of(own, self._populations[i])
            for test, rate, size in self._parts[i][1]:
                sums = terms.get(rate) or terms.setdefault(rate, [0.0] * len(tests.limits))
                sums[test] += size * math.exp(-rate * (now - own.since))
        flat: Any = [size for test in zip(*terms.values(), strict=True) for size in test]
        rates: Any = list(terms)[1:]
        room = np.zeros(len(tests.limits), dtype=int)
        wait, which = first_crossing(tests.table, tests.limits, flat, rates, until - now, room)
        return now + wait, int(which)

    def _parts_of(self, own: Anchored, population: int) -> list[tuple[int, float, float]]:
        """List a cell's terms: the test, the rate of decay or 0, and the size at its last event."""
        row = {"population": population} | row_of(*own.cell, self._names)
        decaying, parts = self._decaying(own.cell[0][0], own.cell[1][0]), []
        for test, terms in enumerate(self._tests.terms):
            for factor, term in terms:
                if term.field not in decaying:
                    parts.append((test, 0.0, factor * term.value(row)))
                elif term.value(row | {term.field: 1}):
                    side, place = decaying[term.field]
                    rate, rest = next(c[1:] for c in own.courses[side] if c[0] == place)
                    distance = own.cell[side][1][place] - rest
                    parts += [(test, 0.0, factor * rest), (test, rate, factor * distance)]
        return parts

    def _decaying(self, *classes: type) -> dict[str, tuple[int, int]]:
        key = classes[0], classes[1]
        if key not in self._columns:
            self._tests.require_steady_selection(*key)
            self._columns[key] = {
                column: (side, field_names(classes[side]).index(name))
                for column, (side, name) in decaying_columns(*key).items()
            }
        return self._columns[key]
