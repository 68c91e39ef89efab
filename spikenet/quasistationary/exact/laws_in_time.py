"""Exact laws at several times: on the way from a start, and before the end."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record, Result
from spikenet.support.array_types import Floats, Ints


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Transient(Record):
    """The distribution of the state at several times, given that the network is still alive.

    Attributes
    ----------
    survival
        The probability of being alive at each of `times`.
    states, probabilities
        The head counts at which the network is alive, and the probability of each at each time,
        given that the network is alive then.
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
        """Return at each time the mean of a quantity, or of the number of cells that match."""
        return np.asarray(self.probabilities @ asked(quantity, fields).of(self.states, self.cells))

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return at each time the variance of a quantity, or of the number of cells that match."""
        return _variances(self.probabilities, asked(quantity, fields).of(self.states, self.cells))

    def __repr__(self) -> str:
        return f"Transient({len(self.times)} times, {len(self.states):,} states)"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class BeforeExtinction(Result):
    """The distribution of the state shortly before extinction, for a network that lived long.

    Each of `lags` is a length of time before the moment of extinction.

    Attributes
    ----------
    states, probabilities
        The head counts of the quasi-stationary distribution, and the probability of each at each
        lag. At lag 0 this is the distribution of the last state in which the network is alive.
    """

    lags: Floats
    cells: Cells
    states: Ints
    probabilities: Floats

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return, at each lag, the mean of a quantity or of the number of cells that match."""
        return np.asarray(self.probabilities @ asked(quantity, fields).of(self.states, self.cells))

    def variance(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return, at each lag, the variance of a quantity or of the number of cells that match."""
        return _variances(self.probabilities, asked(quantity, fields).of(self.states, self.cells))

    def __repr__(self) -> str:
        return f"BeforeExtinction({len(self.lags)} lags, {len(self.states):,} states)"


def _variances(laws: Floats, values: Floats) -> Floats:
    """Return the variance of the values of some states under each of several laws."""
    return np.array([law @ (values - law @ values) ** 2 for law in laws])
