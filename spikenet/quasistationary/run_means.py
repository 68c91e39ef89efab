"""The means of a quasi-stationary distribution, with errors from independent runs."""

import attrs
import numpy as np

from spikenet.ensemble.sums.errors import standard_error
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.model.conditions.quantities import Quantity, smallest_step
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.support.array_types import Floats

# Runs whose means differ by less than this share agree but for rounding.
_ROUNDING = 1e-12


def weighted_sum(totals: Floats, factors: Floats) -> Floats:
    """Return ``totals @ factors``. A total that is NaN does no harm if its factor is 0."""
    return np.where(factors != 0, totals, 0.0) @ factors


@attrs.frozen(eq=False, repr=False)
class RealMeans(Record):
    """For a model with no finite table: the mean `totals` of its changing fields, by run."""

    fields: Fields
    totals: Floats


@attrs.frozen(eq=False, repr=False)
class RunMeans(Record):
    """Mean head counts by run and cell. With no `walkers` there is one run, which is exact."""

    cells: Cells
    values: Floats
    walkers: int
    real: RealMeans | None = None

    def mean(self, quantity: Quantity) -> float:
        totals, quantity = self._totals(quantity)
        return float(totals.mean() + quantity.of(self.values.mean(axis=0), self.cells))

    def stderr(self, quantity: Quantity) -> float:
        totals, quantity = self._totals(quantity)
        weights = quantity.weights(self.cells)
        if totals.any():
            return standard_error(totals + self.values @ weights)
        return self._error(self.values @ weights, smallest_step(weights))

    def stderrs(self) -> Floats:
        return np.array([self._error(by_run, len(self.cells) > 1) for by_run in self.values.T])

    def _totals(self, quantity: Quantity) -> tuple[Floats, Quantity]:
        """Return for each run the part of a quantity that real totals give, and the rest of it."""
        if self.real is None:
            return np.zeros(len(self.values)), quantity
        factors, rest = self.real.fields.split(quantity)
        return weighted_sum(self.real.totals, factors), rest

    def _error(self, values: Floats, step: float) -> float:
        if not self.walkers or not step:
            return 0.0
        error = standard_error(values)
        agree = error <= _ROUNDING * abs(values.mean())
        return step / (len(values) * self.walkers) if agree else error
