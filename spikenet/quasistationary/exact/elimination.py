"""Small classes by dense elimination, for chains so stiff that sweeps cannot settle them.

As in the method of Grassmann, Taksar and Heyman, each pivot is the sum of the rates that leave its
state, not a difference. So every entry keeps its relative precision, however rare an exchange is.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from spikenet.quasistationary.exact.gauss_seidel import FLOOR, Rows
from spikenet.support.array_types import Floats, Ints

#: The largest class that is solved in this way; it takes some seconds.
MOST_STATES = 2000


def times_in_states(rows: Rows, members: Ints, rate: float = 0.0) -> Floats:
    """Return (−T − rate)⁻¹ on a class: with rate 0, the mean time in each state from each."""
    moves = sparse.csr_array((rows.rates, rows.targets, rows.starts), (len(rows.out),) * 2)
    rates, leak = moves[members][:, members].toarray(), rows.leak[members] - rate
    pivots = np.empty(len(leak))
    for k in range(len(leak)):
        pivots[k] = leak[k] + rates[k, k + 1 :].sum()
        # What would enter state k goes straight on to wherever k leads.
        rates[k + 1 :, k] /= pivots[k]
        entering = k + 1 + np.flatnonzero(rates[k + 1 :, k])
        rates[entering, k + 1 :] += np.outer(rates[entering, k], rates[k, k + 1 :])
        leak[entering] += rates[entering, k] * leak[k]
    factors = -rates
    np.fill_diagonal(factors, pivots)
    half = solve_triangular(factors, np.eye(len(leak)), lower=True, unit_diagonal=True)
    return np.asarray(solve_triangular(factors, half))


def leading_law(rows: Rows, members: Ints) -> tuple[Floats, bool]:
    """Return the leading left eigenvector of a class, and whether it is told from all others.

    If it is not, their eigenvalues agree to 8 digits, so the mixture still gives the decay rate.
    """
    # A leak that is the same everywhere changes no eigenvector, and lets a closed class be solved.
    power = times_in_states(rows, members, -FLOOR)
    for _ in range(30):
        power /= power.max()
        laws = power[power.sum(axis=1) > 1e-20]
        laws /= laws.sum(axis=1, keepdims=True)
        if resolved := np.allclose(laws, laws[0], rtol=1e-9, atol=FLOOR):
            break
        power = power @ power
    return power.sum(axis=0) / power.sum(), resolved
