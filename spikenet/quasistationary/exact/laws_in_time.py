"""Exact laws at several times: on the way from a start, and before the end."""

from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record, Result
from spikenet.support.array_types import Floats, Ints


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Transient(Record):
    """The law given survival, at several times.

    Attributes
    ----------
    survival
        The probability of being alive at each of `times`.
    states, probabilities
        The living head counts, and by time the probability of each, given survival.
    distance
        The total-variation distance to the quasi-stationary distribution at each time.
    """

    times: Floats
    survival: Floats
    cells: Cells
    states: Ints
    probabilities: Floats
    distance: Floats

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the mean of a quantity or of the number of cells that match, given survival."""
        return np.asarray(self.probabilities @ asked(quantity, fields).of(self.states, self.cells))

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the variance of the same, given survival."""
        return _variances(self.probabilities, asked(quantity, fields).of(self.states, self.cells))

    def __repr__(self) -> str:
        return f"Transient({len(self.times)} times, {len(self.states):,} states)"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class BeforeExtinction(Result):
    """The law of the state at each of some `lags` before the end of a long life.

    Attributes
    ----------
    states, probabilities
        The head counts of the quasi-stationary distribution, and by lag the probability of each.
        At lag 0 it is that of the last living state.
    """

    lags: Floats
    cells: Cells
    states: Ints
    probabilities: Floats

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return, at each lag, the mean of a quantity or of the number of cells that match."""
        return np.asarray(self.probabilities @ asked(quantity, fields).of(self.states, self.cells))

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the variance of the same."""
        return _variances(self.probabilities, asked(quantity, fields).of(self.states, self.cells))

    def __repr__(self) -> str:
        return f"BeforeExtinction({len(self.lags)} lags, {len(self.states):,} states)"


def _variances(laws: Floats, values: Floats) -> Floats:
    """Return the variance of the values of some states under each of several laws."""
    return np.array([law @ (values - law @ values) ** 2 for law in laws])
