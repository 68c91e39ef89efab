"""Products of head counts, summed over the replicates, which give the error of any quantity."""

import math

import attrs
import numpy as np

from spikenet.ensemble.sums.errors import spread_of
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.support.array_types import Floats, Ints

# The products of all pairs of cells are kept for up to `_FEW_CELLS` cells, and for up to
# `_MOST_CELLS` if that makes no more than `_FEW_PRODUCTS` products over all times.
_FEW_CELLS, _MOST_CELLS, _FEW_PRODUCTS = 32, 128, 2**18
# With more cells, the products are those of at most so many totals of fields.
_MOST_FEATURES = 24


@attrs.frozen(eq=False, repr=False)
class Moments(Record):
    """For each time, the lower triangle of Σ f fᵀ, where f is `features` times the head counts."""

    features: Ints
    products: Ints

    def spread(self, weights: Floats, totals: Ints, alive: Ints) -> Floats | None:
        """Return n·Σ x² − (Σ x)² for x = weights · counts, or None if the features cannot say."""
        # The counts add up to N, so a weight that all cells share adds nothing.
        basis = np.vstack([self.features, np.ones(len(weights))]).T
        factors = weights
        if not np.array_equal(self.features, np.eye(len(self.features))):
            factors = np.linalg.lstsq(basis, weights, rcond=None)[0]
            if np.abs(basis @ factors - weights).max() > 1e-9 * np.abs(weights).max():
                return None
        factors = factors[: len(self.features)]
        return spread_of(factors, alive, totals @ self.features.T, self.products)


def features_for(cells: Cells, populations: Ints, times: int, largest_square: int) -> Ints:
    """Return each cell alone if that is cheap, and else the whole-valued fields that vary.

    Those are taken in all cells, and then in each population. `largest_square` bounds the sum of
    the squares of a head count.
    """
    if len(cells) <= max(_FEW_CELLS, min(math.isqrt(_FEW_PRODUCTS // times), _MOST_CELLS)):
        return np.eye(len(cells), dtype=np.int64)
    found = []
    for name in cells.varying:
        values = {value or 0 for value in set(cells.columns[name])}
        whole = all(isinstance(value, int | float) and not value % 1 for value in values)
        if whole and max(map(abs, values)) ** 2 * largest_square < 2**63:
            found.append(np.nan_to_num(np.array(cells.columns[name], float)).astype(np.int64))
    others = range(min(int(populations.max()), _MOST_FEATURES))
    found += [values * (populations == number) for number in others for values in found]
    return np.array(found[:_MOST_FEATURES], dtype=np.int64).reshape(-1, len(cells))
