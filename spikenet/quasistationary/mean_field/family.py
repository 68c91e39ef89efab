"""The mean-field equations of a network along the range of one parameter."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.lumping.tables.table import Table
from spikenet.model.description.cells import Cells
from spikenet.model.network import Network
from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.quasistationary.mean_field.solve import table_and_start
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError, NotLumpableError

# The networks that are always built, by their share of the range. The middle one is not round, so
# that a parameter that must be whole is noticed.
_SAMPLED = (0.0, 0.15, 0.33, 0.4937, 0.67, 0.85, 1.0)
# Moves often vanish at an end of the range, where a rate is 0. Then the end moves in by this share.
_INSET = 1e-6


class Family:
    """Gives the equation at each *place*: a number from 0 at the lowest value to 1 at the highest.

    Building a network takes time in proportion to N. So if the rates of all sampled tables lie on
    straight lines, as they do when the parameter is a rate, other tables are read off those lines.

    Attributes
    ----------
    sampled
        The places of the networks that were built first. They include both ends.
    cells
        The cells, without the fields that change with the parameter.
    start
        The head counts of the networks.
    """

    def __init__(
        self,
        make_network: Callable[..., Network],
        name: str,
        ends: tuple[float, float],
        max_cells: int | None,
    ) -> None:
        self._make_network, self._name, self._ends = make_network, name, ends
        self._max_cells, self.sampled = max_cells, list(_SAMPLED)
        middle = len(_SAMPLED) // 2
        analysis = self._analysis(self.sampled[middle])
        self.model = analysis.description
        table, start = table_and_start(analysis)
        self._middle, self.start = Equation(table), start.astype(float)
        built = [
            (table, start) if k == middle else table_and_start(self._analysis(place))
            for k, place in enumerate(self.sampled)
        ]
        for end, inset in ((0, _INSET), (-1, 1 - _INSET)):
            if not _same_moves(built[end][0], table):
                self.sampled[end] = inset
                built[end] = table_and_start(self._analysis(inset))
        self._tables = [
            self._checked(*pair, place).table
            for pair, place in zip(built, self.sampled, strict=True)
        ]
        self.cells = _shared_columns([table.cells for table in self._tables])
        self._straight = all(_same_moves(other, table) for other in self._tables) and all(
            _same_numbers(self._interpolated(place), other)
            for place, other in zip(self.sampled, self._tables, strict=True)
        )
        self.equation = functools.lru_cache(maxsize=4)(self._equation)

    def value(self, place: Any) -> Any:
        """Return the parameter's value at a place, or at several."""
        return (1 - place) * self._ends[0] + place * self._ends[1]

    def _equation(self, place: float) -> Equation:
        if self._straight:
            return Equation(self._interpolated(place))
        return self._checked(*table_and_start(self._analysis(place)), place)

    def _analysis(self, place: float) -> Analysis:
        value = float(self.value(place))
        try:
            network = self._make_network(**{self._name: value})
        except NotLumpableError:
            raise
        except (TypeError, ValueError) as error:
            raise type(error)(
                "make_network must take every real value in the range, but with "
                f"{self._name}={value:g}: {error}. For a parameter that is a whole number, such "
                "as a size, call mean_field at each value"
            ) from error
        if not isinstance(network, Network):
            raise TypeError(f"make_network must return a Network, not {network!r:.80}")
        return Analysis(network, self._max_cells)

    def _checked(self, table: Table, start: Ints, place: float) -> Equation:
        """Return the equation of a table, which must have the cells and channels of the others."""
        equation, middle = Equation(table), self._middle
        if not np.array_equal(start, self.start):
            change = "the cell states or the number of neurons in them"
        elif not np.array_equal(equation.shares > 0, middle.shares > 0):
            change = "the kinds of input that neurons deliver"
        else:
            return equation
        raise ModelError(
            f"{self._name} may change only rates and probabilities, but between "
            f"{self.value(place):g} and {self.value(_SAMPLED[len(_SAMPLED) // 2]):g} it changes "
            f"{change}. Narrow the range, or call mean_field at each value"
        )

    def _interpolated(self, place: float) -> Table:
        first, last = self._tables[0], self._tables[-1]
        share = (place - self.sampled[0]) / (self.sampled[-1] - self.sampled[0])

        def between(low: Floats, high: Floats) -> Floats:
            return (1 - share) * low + share * high

        rates, chances = between(first.rates, last.rates), between(first.chances, last.chances)
        return attrs.evolve(first, rates=rates, chances=chances)


def _same_moves(one: Table, other: Table) -> bool:
    """Say whether two tables differ at most in their rates and probabilities."""
    names = "sources", "targets", "kinds", "sends", "received", "alternatives"
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)


def _same_numbers(one: Table, other: Table) -> bool:
    same_rates = np.allclose(one.rates, other.rates, rtol=1e-12, atol=0)
    return bool(same_rates and np.allclose(one.chances, other.chances, rtol=0, atol=1e-14))


def _shared_columns(all_cells: list[Cells]) -> Cells:
    first = all_cells[0]
    shared = {
        name: values
        for name, values in first.columns.items()
        if name in ("neuron", "synapse") or all(c.columns.get(name) == values for c in all_cells)
    }
    return attrs.evolve(first, columns=shared)
