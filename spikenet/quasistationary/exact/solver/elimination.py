"""Small chains by elimination without subtraction.

As in the method of Grassmann, Taksar and Heyman, each pivot is the sum of the rates that leave its
state, not a difference. So every entry keeps its relative precision, however rare an exchange is.
Rates come as a square array whose diagonal is ignored. The work is least if they lie near it.
"""

import numpy as np
from scipy.linalg import solve_triangular

from spikenet.kernels.compiling.decorators import kernel
from spikenet.quasistationary.exact.solver.gauss_seidel import FLOOR, TINY, relative_change
from spikenet.support.array_types import Floats, Ints

#: A relative change below this is rounding.
ROUNDING = 1e-13
#: Inverse iteration takes so many steps with one shift, and tries so many shifts.
_STEPS, _SHIFTS = 8, 30
#: The shift stays this share below the decay rate. Rates nearer than that are not told apart.
_HELD_BACK = 1e-9


class Factors:
    """The triangular factors of −T, for the generator T with these rates and leaks."""

    def __init__(self, rates: Floats, leak: Floats) -> None:
        self._factors = np.array(rates, order="C")
        _eliminate(self._factors, np.array(leak), np.empty(len(leak), dtype=np.int64))

    def occupation(self, entering: Floats) -> Floats:
        """Return entering·(−T)⁻¹, the mean time in each state."""
        return self._solve(self._solve(entering, lower=False, trans=1), lower=True, trans=1)

    def reward(self, gains: Floats) -> Floats:
        """Return (−T)⁻¹·gains: what is gained from each state on, at these rates."""
        return self._solve(self._solve(gains, lower=True, trans=0), lower=False, trans=0)

    @property
    def positive(self) -> bool:
        """Whether all pivots are. Only a negative leak can spoil that."""
        return bool((self._factors.diagonal() > 0).all())

    def _solve(self, vector: Floats, lower: bool, trans: int) -> Floats:
        options = {"lower": lower, "unit_diagonal": not lower, "check_finite": False}
        return np.asarray(solve_triangular(self._factors, vector, trans, **options))


def occupation(rates: Floats, leak: Floats, entering: Floats) -> Floats | None:
    """Return the mean time in each state, or None if negative leaks make it endless."""
    factors = Factors(rates, leak + FLOOR * rates.max())
    return np.maximum(factors.occupation(entering), TINY) if factors.positive else None


def leading_law(rates: Floats, leak: Floats, guess: Floats, reduction: float = 0.0) -> Floats:
    """Return the quasi-stationary law, or only shrink the error of a guess by a `reduction`.

    This is inverse iteration with Noda's shifts. Subtracting a shift from the leaks would make
    some negative, so the chain is first scaled by its right eigenvector, which evens them out.
    """
    unit = max(rates.max(), leak.max()) or 1.0
    # A leak that is the same everywhere changes no eigenvector, and lets a closed class be solved.
    rates, leak = rates / unit, leak / unit + FLOOR
    law, scale, shift, enough = _normalised(guess), np.ones(len(leak)), 0.0, 0.0
    for _ in range(_SHIFTS):
        factors = Factors(rates, leak)
        for _ in range(_STEPS):
            before, law = law, _normalised(factors.occupation(law * scale) / scale)
            change = relative_change(before, law)
            enough = enough or max(reduction * min(change, 1.0), ROUNDING)
            if change <= enough:
                return law
        right = np.ones(len(leak))
        for _ in range(_STEPS):
            before = _normalised(right)
            right = factors.reward(before)
        leak, right = before / right, _normalised(right)
        step = max(leak.min() - _HELD_BACK * (shift + leak.min()), 0.0)
        rates *= right
        rates /= right[:, None]
        leak, shift, scale = leak - step, shift + step, _normalised(scale * right)
    return law


def _normalised(vector: Floats) -> Floats:
    return np.asarray(np.maximum(vector / vector.sum(), TINY))


@kernel
def _eliminate(rates: Floats, leak: Floats, ends: Ints) -> None:
    """Turn the rates into L and U, row by row. U has a unit diagonal, and ends before `ends`."""
    size = len(leak)
    for i in range(size):
        for k in range(i):
            rate = rates[i, k]
            if rate != 0:
                # What would enter state k goes straight on to wherever k leads.
                for j in range(np.uint64(k + 1), np.uint64(ends[k])):
                    rates[i, j] -= rate * rates[k, j]
                leak[i] += rate * leak[k]
                rates[i, k] = -rate
        pivot, ends[i] = leak[i], i + 1
        for k in range(i + 1, size):
            if rates[i, k] != 0:
                pivot, ends[i] = pivot + rates[i, k], k + 1
        for k in range(i + 1, ends[i]):
            rates[i, k] /= -pivot
        rates[i, i], leak[i] = pivot, leak[i] / pivot
