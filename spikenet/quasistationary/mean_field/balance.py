"""A fixed point of the mean field as a balance between what neurons hear and what they send.

While the channels have given rates, each neuron is a Markov chain of its own, whose stationary law
solves a linear system. At a fixed point, neurons with that law send at just the rates that they
hear. So the unknowns are only the rates of the channels, and most models have one channel.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.support.array_types import Bools, Floats, Ints

#: A fixed point sends what it hears to within this relative error.
TOLERANCE = 1e-9
# The logarithm of a rate lies at most so far below its highest value.
_RANGE = 500


class Balance:
    """The fixed points at which some channels are active and the others are silent.

    A *closed class* is a set of cells that a neuron never leaves and all of which it keeps
    visiting. Usually each population has one. If it has several, as when it hears nothing and
    stands still, any division among them is at rest, and the one that `origin` leads to is taken.

    Parameters
    ----------
    active
        Marks the active channels. Methods take the logarithms of the rates of these alone.
    origin
        Some head counts of the network.

    Attributes
    ----------
    lowest, highest
        For each active channel, the range of the logarithm of its rate.
    recurrent
        The cells of the closed classes. All others are empty at a fixed point.
    """

    def __init__(self, equation: Equation, active: Bools, origin: Floats) -> None:
        self.equation, self.active, self.size = equation, active, float(origin.sum())
        self._shares = equation.shares[:, active]
        self.heard: Bools = self._shares.sum(axis=1) > 0
        fastest = equation.channels[active].max(axis=1, initial=0.0)
        self.highest: Floats = np.log(fastest * self.size)
        self.lowest: Floats = self.highest - _RANGE

        labels = _closed_classes(len(equation), *equation.links(self.heard))
        self.recurrent: Ints = np.flatnonzero(labels >= 0)
        _, self._firsts, self._classes = np.unique(
            labels[self.recurrent], return_index=True, return_inverse=True
        )
        self._totals = self._class_totals(origin, np.flatnonzero(labels < 0))
        self._occupied = self.recurrent[self._totals[self._classes] > 1e-12]

    @property
    def sent(self) -> Bools:
        """The channels on which neurons keep sending, while they hear the active ones."""
        return np.asarray(self.equation.channels[:, self._occupied].any(axis=1))

    @property
    def possible(self) -> bool:
        """Whether neurons keep spiking, and keep sending on the active channels and no others."""
        spiking = self.equation.intensities[self._occupied].any()
        return bool(spiking and (self.sent == self.active).all())

    def counts(self, log_rates: Floats) -> Floats:
        """Return the stationary head counts of neurons that hear the channels at these rates."""
        return self._solve(log_rates)[0]

    def excess(self, log_rates: Floats) -> tuple[Floats, Floats]:
        """Return the logarithm of what is sent over what is heard, and its derivative."""
        # A root finder may try rates that no network can have.
        bounded = np.clip(log_rates, self.lowest - 5, self.highest + 5)
        counts, slopes = self._solve(bounded)
        channels = self.equation.channels[self.active]
        sent = np.fmax(channels @ counts, 1e-300)
        with np.errstate(all="ignore"):
            derivative = channels @ slopes / sent[:, None]
        derivative[(sent <= 1e-300)[:, None] | ~np.isfinite(derivative)] = 0
        return np.log(sent) - log_rates, derivative - np.eye(len(sent))

    def root_near(self, log_rates: Floats) -> Floats | None:
        """Return the rates of a fixed point, from a guess; None if the search fails."""
        if len(log_rates):
            log_rates = optimize.root(self.excess, log_rates, jac=True, tol=1e-13).x
        return log_rates if self.holds_at(log_rates) else None

    def holds_at(self, log_rates: Floats) -> bool:
        """Say whether these are the rates of a fixed point."""
        in_range = (log_rates >= self.lowest).all()
        return bool(in_range and (np.abs(self.excess(log_rates)[0]) < TOLERANCE).all())

    def without_totals(self, matrix: Floats) -> Floats:
        """Restrict a Jacobian to the changes that keep the total of each closed class.

        The first cell of each class is left out, because the others determine it.
        """
        firsts = self.recurrent[self._firsts]
        reduced = matrix.copy()
        reduced[:, self.recurrent] -= matrix[:, firsts[self._classes]]
        kept = np.setdiff1d(np.arange(len(matrix)), firsts)
        return reduced[np.ix_(kept, kept)]

    def eigenvalues(self, counts: Floats) -> NDArray[np.complex128]:
        """Return the eigenvalues at a fixed point, by falling real part, without the totals'."""
        values = np.linalg.eigvals(self.without_totals(self.equation.jacobian(counts)))
        return np.array(np.sort_complex(values)[::-1], dtype=np.complex128)

    def solve_within_totals(self, matrix: Floats, right: Floats) -> Floats:
        """Solve a system on the recurrent cells for a change that keeps every class's total."""
        right = right.copy()
        right[self._firsts] = 0
        return np.asarray(linalg.solve(self._with_total_rows(matrix), right))

    def _with_total_rows(self, matrix: Floats) -> Floats:
        """Replace one equation of each class, which the others imply, by the sum of the class."""
        matrix = matrix.copy()
        matrix[self._firsts] = self._classes == np.arange(len(self._firsts))[:, None]
        return matrix

    def _solve(self, log_rates: Floats) -> tuple[Floats, Floats]:
        """Return the stationary head counts, and their derivatives by cell and channel."""
        rates, recurrent = np.exp(log_rates), self.recurrent
        generator = self.equation.generator(self._shares @ rates, self.heard)
        if len(recurrent) < len(generator):
            generator = generator[np.ix_(recurrent, recurrent)]
        matrix = self._with_total_rows(generator)
        totals = np.zeros(len(recurrent))
        totals[self._firsts] = self._totals
        counts, slopes = np.zeros(len(self.equation)), np.zeros((len(self.equation), len(rates)))
        factors, pivots, _ = lapack.dgetrf(matrix)
        solution = lapack.dgetrs(factors, pivots, totals)[0]
        if not np.abs(solution).max() < 1e30:  # The matrix is singular.
            return counts + np.nan, slopes
        # One step of refinement gives the nearly empty cells their digits too.
        solution += lapack.dgetrs(factors, pivots, totals - matrix @ solution)[0]
        counts[recurrent] = solution
        if len(rates):
            pushes = (self.equation.responses(counts) @ self._shares * rates)[recurrent]
            pushes[self._firsts] = 0
            slopes[recurrent] = -lapack.dgetrs(factors, pivots, pushes)[0]
        return counts, slopes

    def _class_totals(self, origin: Floats, passing: Ints) -> Floats:
        """Return how many of the neurons of `origin` end up in each closed class."""
        arrived = origin[self.recurrent].astype(float)
        if len(passing):
            generator = self.equation.generator(self._shares @ np.exp(self.highest), self.heard)
            stays = np.linalg.solve(-generator[np.ix_(passing, passing)], origin[passing])
            arrived += generator[np.ix_(self.recurrent, passing)] @ stays
        return np.bincount(self._classes, arrived).astype(float)


def _closed_classes(cells: int, left: Ints, entered: Ints) -> Ints:
    """Number the closed classes of a graph of cells. A cell in none of them gets −1."""
    links = sparse.csr_array((np.ones(len(left)), (left, entered)), shape=(cells, cells))
    labels = csgraph.connected_components(links, connection="strong")[1]
    leaking = labels[left[labels[left] != labels[entered]]]
    return np.where(np.isin(labels, leaking), -1, labels)
