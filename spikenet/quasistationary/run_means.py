"""The means of a quasi-stationary distribution, with errors from independent runs."""

import math

import attrs
import numpy as np

from spikenet.model.conditions.quantities import Quantity, smallest_step
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.support.array_types import Floats

# Runs whose means differ by less than this share agree but for rounding.
_ROUNDING = 1e-12


def standard_error(values: Floats) -> float:
    """Return the standard error of the mean of independent values."""
    scale = float(np.abs(values).max()) or 1.0  # The square of a rate of 1e-200 would underflow.
    return float(np.std(values / scale, ddof=1)) * scale / math.sqrt(len(values))


@attrs.frozen(eq=False, repr=False)
class RunMeans(Record):
    """Mean head counts by run and cell. With no `walkers` there is one run, which is exact."""

    cells: Cells
    values: Floats
    walkers: int

    def mean(self, quantity: Quantity) -> float:
        return float(quantity.of(self.values.mean(axis=0), self.cells))

    def stderr(self, quantity: Quantity) -> float:
        weights = quantity.weights(self.cells)
        return self._error(self.values @ weights, smallest_step(weights))

    def stderrs(self) -> Floats:
        return np.array([self._error(own, len(self.cells) > 1) for own in self.values.T])

    def _error(self, values: Floats, step: float) -> float:
        if not self.walkers or not step:
            return 0.0
        error = standard_error(values)
        agree = error <= _ROUNDING * abs(values.mean())
        return step / (len(values) * self.walkers) if agree else error
