"""The chain on the states that are alive, and its long-time limit from any start.

The chain may have many communicating classes, each with a decay rate of its own. The smallest rate
that the start can reach is γ, and the classes that have it are *critical*. The Laplace transform
of the law has a pole at −γ, whose order at a state is the largest number of critical classes on a
path to it. The limit given survival is the coefficient of the highest pole, which is found class
by class, in an order in which every move goes forward.
"""

import math
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csgraph

from spikenet.lumping.chain import Chain
from spikenet.lumping.communicating_classes import communicating_classes
from spikenet.lumping.rate_matrix import rate_matrix
from spikenet.model.description.paper_parameters import Criterion
from spikenet.quasistationary.exact.gauss_seidel import Rows, add_leaks, pass_on, sort_classes
from spikenet.quasistationary.exact.one_class import Decay, Solver
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import ConvergenceError

_TIE = 1e-8


@attrs.frozen(eq=False)
class Limit:
    """The law given survival after a long time, on all living states, and its decay rate."""

    law: Floats
    rate: float
    underflow: bool


class AbsorbingChain:
    """The states that are not extinct, numbered in order of rank, and the moves among them."""

    def __init__(self, chain: Chain, criterion: Criterion, max_sweeps: int | None = None) -> None:
        self.ranks = np.flatnonzero(~chain.extinct(criterion))
        self.matrix, leak = rate_matrix(chain.table, chain.space, self.ranks)
        out = self.matrix @ np.ones(len(leak)) + leak
        self.rows = Rows(self.matrix.indptr, self.matrix.indices, self.matrix.data, out, leak)
        self.classes = communicating_classes(self.matrix)
        self._sizes = np.bincount(self.classes)
        self._members = np.argsort(self.classes, kind="stable").astype(self.classes.dtype)
        self._bounds = np.append(0, np.cumsum(self._sizes))
        entries, self._order = np.zeros((2, len(self._sizes)), dtype=np.int64)
        add_leaks(self.rows, self.classes, entries)
        sort_classes(self.rows, self.classes, self._members, self._bounds, entries, self._order)
        self._solver = Solver(self.rows, chain.parameters is not None, max_sweeps)
        self._decays: dict[int, Decay] = {}

    def __len__(self) -> int:
        return len(self.ranks)

    def index(self, rank: int) -> int | None:
        """Return the number of a state among the living, or None if it is extinct."""
        place = int(np.searchsorted(self.ranks, rank))
        return place if place < len(self) and self.ranks[place] == rank else None

    def members(self, label: int) -> Ints:
        """Return the states of one class."""
        return self._members[self._bounds[label] : self._bounds[label + 1]]

    def class_rates(self, start: int) -> Floats:
        """Return the decay rate of each class, or infinity if the start cannot reach it."""
        reached = csgraph.breadth_first_order(self.matrix, start, return_predecessors=False)
        rates = np.full(len(self._sizes), np.inf)
        rates[self.classes[reached]] = self.rows.out[reached]
        for label in np.flatnonzero((self._sizes > 1) & (rates < np.inf)).tolist():
            if label not in self._decays:
                self._decays[label] = self._solver.decay(self.members(label))
            rates[label] = self._decays[label].rate
        return rates

    def limit(self, start: int) -> Limit:
        """Return the limit of the law given survival."""
        rates = self.class_rates(start)
        rate = float(rates.min())
        critical = rates <= rate * (1 + _TIE)
        labels = np.flatnonzero(critical).tolist()
        underflow = self._underflows(labels)
        if not all(self._decays[label].resolved for label in labels if label in self._decays):
            raise ConvergenceError(
                "the exact solver has not converged: the two slowest decay rates agree to 8 "
                "digits, so the limit cannot be told from its neighbour"
            )
        if len(labels) == 1:
            # What happens before the one critical class only scales the limit.
            start = int(self.members(labels[0])[0])
        elif underflow:
            raise ConvergenceError("several classes of states are left too rarely to compare them")
        x, poles = self._flow(start, rate, critical, weigh=len(labels) > 1)
        x[poles < poles[x > 0].max()] = 0
        return Limit(x / x.sum(), rate, underflow)

    def mean_lifetime(self, start: int) -> float:
        """Return the mean time to extinction."""
        rates = self.class_rates(start)
        if self._underflows(np.flatnonzero(rates == 0).tolist()):
            raise ConvergenceError("the mean extinction time is finite, but too large for a float")
        if not rates.all():
            return math.inf
        # At huge rates, the times of a unit mass would be so small that they count as 0.
        mass = max(float(self.rows.out[start]), 1.0)
        return float(self._flow(start, 0.0, rates < 0, weigh=False, mass=mass)[0].sum()) / mass

    def _underflows(self, labels: list[int]) -> bool:
        return any(self._decays[label].underflow for label in labels if label in self._decays)

    def _flow(
        self, start: int, rate: float, critical: Bools, weigh: bool, mass: float = 1.0
    ) -> tuple[Floats, Ints]:
        x, inflow, poles = np.zeros(len(self)), np.zeros(len(self)), np.zeros(len(self), np.int32)
        inflow[start] = mass
        shared = critical[self.classes], rate, x, inflow, poles
        large = np.flatnonzero(self._sizes[self._order] > 1).tolist()
        for previous, place in zip([-1, *large], [*large, len(self._order)], strict=True):
            pass_on(
                self.rows,
                self._members[self._bounds[self._order[previous + 1 : place]]],
                True,
                *shared,
            )
            for label in self._order[place : place + 1].tolist():
                members = self.members(label)
                if inflow[members].any():
                    pole = poles[members].max()
                    entering = inflow[members] * (poles[members] == pole)
                    poles[members] = pole + critical[label]
                    if critical[label]:
                        x[members] = self._decays[label].law
                        x[members] *= self._captured(label, entering) if weigh else 1
                    else:
                        x[members] = self._solver.occupation(members, entering, rate)
                    pass_on(self.rows, members, False, *shared)
        return x, poles

    def _captured(self, label: int, entering: Floats) -> float:
        """Return entering·h, where h is the class's right eigenvector with law·h = 1."""
        members, decay = self.members(label), self._decays[label]
        if not decay.rate:
            return float(entering.sum())
        back: Any = self.matrix[members][:, members].T.tocsr()
        rows = Rows(back.indptr, back.indices, back.data, self.rows.out[members], 0 * entering)
        solver = attrs.evolve(self._solver, rows=rows, trusted=False)
        right = solver.decay(np.arange(len(members), dtype=members.dtype), decay.rate).law
        return float(entering @ right / (decay.law @ right))
