"""The formulas for variances and standard errors, which all results with a sample share."""

import math
from typing import Any

import numpy as np

from spikenet.support.array_types import Floats, Ints


def standard_error(values: Floats) -> float:
    """Return the standard error of the mean of independent values."""
    scale = float(np.abs(values).max()) or 1.0  # The square of a rate of 1e-200 would underflow.
    return float(np.std(values / scale, ddof=1)) * scale / math.sqrt(len(values))


def share_stderr(shares: Floats, count: int) -> Floats:
    """Return the binomial standard error of shares of `count` replicates.

    For a share of 0 or 1 it is 1/`count`, about what one exception would give.
    """
    errors = np.sqrt(np.maximum(shares * (1 - shares), 0) / count)
    return np.where(errors > 0, errors, 1 / count)


def spread_of(factors: Floats, count: Ints, sums: Any, products: Any) -> Floats:
    """Return n·Σ x² − (Σ x)² at each time, where x is the sum of some values times their factors.

    That is n (n − 1) times the sample variance of x over n replicates.

    Parameters
    ----------
    count
        n, by time.
    sums
        The sum of each value over the replicates, by time and value.
    products
        The sums of the products of two values, by time, value and value. Only the lower triangle is
        read.
    """
    used = np.flatnonzero(factors)
    factors, sums, lower = factors[used], sums[:, used], products[:, used][:, :, used]
    products = lower + np.tril(lower, -1).swapaxes(1, 2)
    if sums.dtype.kind == "f":
        spread = count * (products @ factors @ factors) - (sums @ factors) ** 2
        return np.asarray(np.maximum(spread, 0))
    # Python's integers make the difference exact, however small the variance.
    count, sums, products = count.astype(object), sums.astype(object), products.astype(object)
    pairs = count[:, None, None] * products - sums[:, :, None] * sums[:, None]
    return np.asarray(np.maximum(pairs.astype(float) @ factors @ factors, 0))
