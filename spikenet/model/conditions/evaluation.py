"""Test a condition on a network that changes, in exact arithmetic and with no table."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from spikenet.model.conditions.logic import Comparison, Condition
from spikenet.model.conditions.quantities import Quantity, as_fraction
from spikenet.model.description.cells import row_of
from spikenet.model.network import Cell, Network

# The parts of so many cells are remembered; a model with endless states would fill the memory.
_ROOM = 50_000


class ConditionTest:
    """A condition that was checked against a network, and what each cell adds to its sides."""

    def __init__(self, condition: Condition, network: Network) -> None:
        cells = network.described_cells()[0]
        self.condition = condition.named(cells)
        self.condition.require_possible(lambda quantity: _span(quantity, network.size))
        self._names, self._by_population = dict(cells.names), "population" not in cells.columns
        self._comparisons = list(self.condition.comparisons())
        self._constants = [
            as_fraction(c.left.constant) - as_fraction(c.right.constant) for c in self._comparisons
        ]
        self._parts: dict[tuple[Cell, int], list[Any]] = {}

    def holds(self, network: Network) -> bool:
        """Say whether the condition holds in the network's present state."""
        neurons, synapses = network.neurons, network.synapses
        widths = len(neurons.cache.states), len(synapses.cache.states)
        keys = (network.populations * widths[0] + neurons.numbers) * widths[1] + synapses.numbers
        sums: list[Any] = [0] * len(self._comparisons)
        for key, heads in zip(
            *map(np.ndarray.tolist, np.unique(keys, return_counts=True)), strict=True
        ):
            rest, synapse = divmod(key, widths[1])
            population, neuron = divmod(rest, widths[0])
            cell = neurons.cache.states[neuron], synapses.cache.states[synapse]
            for k, part in enumerate(self._parts_of(cell, population)):
                sums[k] += heads * part
        excess = zip(self._comparisons, sums, self._constants, strict=True)
        known = {id(comparison): value + constant for comparison, value, constant in excess}
        return bool(self.condition.holds(lambda comparison: known[id(comparison)]))

    def _parts_of(self, cell: Cell, population: int) -> list[Any]:
        if (cell, population) not in self._parts:
            if len(self._parts) > _ROOM:
                self._parts.clear()
            row = row_of(*cell, self._names)  # type: ignore[arg-type]
            row |= {"population": population} if self._by_population else {}
            self._parts[cell, population] = [_part(c, row) for c in self._comparisons]
        return self._parts[cell, population]


def _part(comparison: Comparison, row: dict[str, Any]) -> Fraction | int:
    terms = comparison.excess.exact_terms()
    part = sum(factor * as_fraction(term.value(row)) for factor, term in terms)
    return int(part) if part == int(part) else part


def _span(quantity: Quantity, size: int) -> tuple[float, float]:
    """Bound a quantity by the size alone: a count lies between 0 and N, and a total anywhere."""
    if any(term.field for factor, term in quantity.terms if factor):
        return -math.inf, math.inf
    factors = [factor for factor, _ in quantity.terms]
    return size * sum(min(k, 0) for k in factors), size * sum(max(k, 0) for k in factors)
