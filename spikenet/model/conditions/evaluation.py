"""Test a condition on a network that changes, in exact arithmetic and with no table."""

import math

import numpy as np

from spikenet.model.conditions.linear_tests import Exact, first_to_hold, linear_tests
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Quantity
from spikenet.model.description.cells import row_of
from spikenet.model.network import Cell, Network

# At most so many cells are remembered, as a model with endless states would fill the memory.
_REMEMBERED_CELLS = 50_000


class ConditionTest:
    """A condition that was checked against a network, and what each cell adds to its sums."""

    def __init__(self, condition: Condition, network: Network) -> None:
        cells = network.described_cells()[0]
        self.condition = condition.named(cells)
        self.condition.require_possible(lambda quantity: _span(quantity, network.size))
        self._tests = linear_tests([self.condition])
        self._names = dict(cells.names)
        self._population_is_a_field = "population" in cells.columns
        self._added: dict[tuple[Cell, int], list[Exact]] = {}

    def holds(self, network: Network) -> bool:
        """Say whether the condition holds in the network's present state."""
        neurons, synapses = network.neurons, network.synapses
        neuron_states, synapse_states = neurons.cache.states, synapses.cache.states
        # Each cell gets one number that tells its population and its two states.
        keys = network.populations * len(neuron_states) + neurons.numbers
        keys, head_counts = np.unique(
            keys * len(synapse_states) + synapses.numbers, return_counts=True
        )
        sums: list[Exact] = [0] * len(self._tests)
        for key, heads in zip(keys.tolist(), head_counts.tolist(), strict=True):
            rest, synapse = divmod(key, len(synapse_states))
            population, neuron = divmod(rest, len(neuron_states))
            cell = neuron_states[neuron], synapse_states[synapse]
            for k, added in enumerate(self._added_by(cell, population)):
                sums[k] += heads * added
        return first_to_hold(self._tests, sums.__getitem__) == 0

    def _added_by(self, cell: Cell, population: int) -> list[Exact]:
        if (cell, population) not in self._added:
            if len(self._added) > _REMEMBERED_CELLS:
                self._added.clear()
            row = row_of(*cell, self._names)  # type: ignore[arg-type]
            if not self._population_is_a_field:
                row["population"] = population
            self._added[cell, population] = [test.added_by(row) for test in self._tests]
        return self._added[cell, population]


def _span(quantity: Quantity, size: int) -> tuple[float, float]:
    """Bound a quantity by the size alone: a count lies between 0 and N, and a total anywhere."""
    if any(term.field for factor, term in quantity.terms if factor):
        return -math.inf, math.inf
    factors = [factor for factor, _ in quantity.terms]
    return size * sum(min(k, 0) for k in factors), size * sum(max(k, 0) for k in factors)
