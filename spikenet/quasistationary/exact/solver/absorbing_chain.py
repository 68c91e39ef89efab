"""A chain that may end: its long-time limit, and the time it spends in each state.

The chain may have many communicating classes, each with a decay rate of its own. The smallest rate
that the start can reach is γ, and the classes that have it are *critical*. The Laplace transform
of the law has a pole at −γ, whose order at a state is the largest number of critical classes on a
path to it. The limit given survival is the coefficient of the highest pole, which is found class
by class, in an order in which every move goes forward.
"""

import functools
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from spikenet.kernels.compiling.decorators import kernel
from spikenet.quasistationary.exact.solver.class_order import Classes
from spikenet.quasistationary.exact.solver.gauss_seidel import TINY, Block
from spikenet.quasistationary.exact.solver.one_class import ClassLaw, ClassSolver
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import ConvergenceError

#: ClassLaw rates that differ by less than this share count as equal.
_TIE = 1e-8


@attrs.frozen(eq=False)
class Limit:
    """The law given survival after a long time, on all states, and its decay rate."""

    law: Floats
    rate: float
    underflow: bool


class AbsorbingChain:
    """A Markov chain in continuous time on the states 0, 1, …, which ends when it exits.

    Parameters
    ----------
    rates
        A sparse matrix whose rows are sources, with positive entries and none on the diagonal. It
        is solved fastest if most moves lead to later states.
    exits
        The rate at which the chain ends from each state.
    labels
        Whole numbers from 0 up that say which states are alike, such as a count of active cells:
        one for each state, or several rows of them. They affect only the speed.
    trusted
        Skip the second start, as the chain is known to have no wells that its labels miss.
    max_sweeps
        Give up on a class after so many iterations.
    """

    def __init__(
        self,
        rates: Any,
        exits: Floats,
        labels: Ints | None = None,
        *,
        trusted: bool = False,
        max_sweeps: int | None = None,
    ) -> None:
        self.rates = sparse.csr_array(rates, dtype=float)
        if self.rates.nnz < 2**31:
            self.rates.indptr = self.rates.indptr.astype(np.int32, copy=False)
            self.rates.indices = self.rates.indices.astype(np.int32, copy=False)
        self.classes = Classes(self.rates, np.asarray(exits, dtype=float))
        # Few states have an exit, and a vector over all of them is large.
        self._exits = sparse.coo_array(np.asarray(exits, dtype=float))
        self._labels = np.atleast_2d(np.zeros(len(exits), np.uint8) if labels is None else labels)
        self._trusted, self._max_sweeps = trusted, max_sweeps
        self._decays: dict[int, ClassLaw] = {}

    def __len__(self) -> int:
        return len(self.classes.of)

    @property
    def exits(self) -> Floats:
        """The rate at which the chain ends from each state."""
        return np.asarray(self._exits.toarray())

    @functools.cached_property
    def out(self) -> Floats:
        """The total rate at which each state is left."""
        return self.classes.out()

    def class_rates(self, start: int) -> Floats:
        """Return the decay rate of each class, or infinity if the start cannot reach it."""
        reached = np.zeros(len(self.classes.sizes), dtype=bool)
        reached[self.classes.reached(start)] = True
        rates = np.where(reached, self.classes.leak_of_first(), np.inf)
        for label in np.flatnonzero((self.classes.sizes > 1) & reached).tolist():
            if label not in self._decays:
                self._decays[label] = self.solver(label).decay()
            rates[label] = self._decays[label].rate
        return rates

    def limit(self, start: int) -> Limit:
        """Return the limit of the law given survival."""
        rates = self.class_rates(start)
        rate = float(rates.min())
        critical = rates <= rate * (1 + _TIE)
        labels = np.flatnonzero(critical)
        decays = [decay for label, decay in self._decays.items() if critical[label]]
        underflow = any(decay.underflow for decay in decays)
        if not all(decay.resolved for decay in decays):
            raise ConvergenceError(
                "the exact solver has not converged: the two slowest decay rates agree to 8 "
                "digits, so it cannot tell which of them belongs to the quasi-stationary "
                "distribution"
            )
        if len(labels) == 1:
            # What happens before the one critical class only scales the limit.
            start = int(self.classes.first_states(labels)[0])
        elif underflow:
            raise ConvergenceError(
                "the network leaves several classes of states so rarely that the solver cannot "
                "tell which class lasts longest"
            )
        x, poles = self._flow(self.as_law(start), rate, critical, weigh=len(labels) > 1)
        x[poles < poles.max(where=x > 0, initial=0)] = 0
        x /= x.sum()
        return Limit(x, rate, underflow)

    def residual(self, limit: Limit) -> float:
        """Return Σ|μT + γμ|, relative to the total rate of moves under μ."""
        outflow = self.classes.out()
        outflow *= limit.law
        total, imbalance = float(outflow.sum()), limit.law @ self.rates
        imbalance -= outflow
        imbalance += np.multiply(limit.law, limit.rate, out=outflow)
        return float(np.abs(imbalance, out=imbalance).sum()) / total if total else 0.0

    def occupation(self, start: int | Floats) -> Floats:
        """Return the mean time in each state, from one state or from a law.

        It is infinite in the states that can be reached and never lead to an exit again.
        """
        nowhere = np.zeros(len(self.classes.sizes), dtype=bool)
        return self._flow(self.as_law(start), 0.0, nowhere, weigh=False)[0]

    def outcomes(self, start: int | Floats, ways: Any) -> tuple[Floats, float, float]:
        """Return the probability of each of several ends, that of no end, and the mean time.

        `ways` has a row of rates for each, and these add up to `exits`. If the chain may go on for
        ever, the time is infinite.
        """
        times = self.occupation(start)
        endless = np.isinf(times)
        inflow = self.as_law(start) + np.where(endless, 0.0, times) @ self.rates
        shares = np.asarray(ways @ np.where(self.exits > 0, times, 0.0))
        return shares, float(inflow[endless].sum()), float(times.sum())

    def as_law(self, start: int | Floats) -> Floats:
        """Return a start as a new vector over the states."""
        if isinstance(start, np.ndarray):
            return np.array(start, dtype=float)
        law = np.zeros(len(self))
        law[start] = 1
        return law

    def solver(self, label: int) -> ClassSolver:
        """Return the solver of one class."""
        block = self.classes.block(label)
        labels = self._labels.take(block.members, axis=1)
        # Only a class with most of the states is worth solving in place, to save its copy.
        if 2 * len(block.members) < len(self):
            block = Block.whole(block.matrix(), block.leak)
        return ClassSolver(block, labels, self._trusted, self._max_sweeps)

    def _flow(
        self, inflow: Floats, rate: float, critical: Bools, weigh: bool
    ) -> tuple[Floats, Ints]:
        """Return the leading coefficient of inflow·(−T − rate)⁻¹ in each state, and its pole."""
        x, poles = np.zeros(len(self)), np.zeros(len(self), np.int32)
        rows, classes = (self.rates.indptr, self.rates.indices, self.rates.data), self.classes
        gaps = np.where(critical, 1.0, classes.leak_of_first() - rate)
        shared: Any = classes.of, critical, gaps, x, inflow, poles
        for part in classes.in_order():
            if not isinstance(part, int):
                _pass_on(*rows, part, True, *shared)
                continue
            block = classes.block(part)
            members = block.members
            if not inflow[members].any():
                continue
            pole = poles[members].max()
            inflow[members[poles[members] < pole]] = 0
            poles[members] = pole + critical[part]
            if not critical[part]:
                x[members] = self._occupation_of(part, inflow[members], rate)
            elif weigh:
                x[members] = self._decays[part].law * self._captured(part, inflow[members])
            else:
                x[members] = self._decays[part].law
            _pass_on(*rows, members[block.leak > 0], False, *shared)
        return x, poles

    def _occupation_of(self, label: int, entering: Floats, rate: float) -> Floats:
        if not self.classes.block(label).leak.any():
            return np.full(len(entering), np.inf)
        return self.solver(label).occupation(entering, rate)

    def _captured(self, label: int, entering: Floats) -> float:
        """Return entering·h, where h is the class's right eigenvector with law·h = 1.

        The product of the law and h is the stationary law of the class run backward in time.
        """
        decay, solver = self._decays[label], self.solver(label)
        if not decay.rate:
            return float(entering.sum())
        law = np.maximum(decay.law, TINY)
        back = sparse.diags_array(1 / law) @ (sparse.diags_array(law) @ solver.block.matrix()).T
        block = Block.whole(sparse.csr_array(back), np.zeros(len(law)))
        return float(entering @ (attrs.evolve(solver, block=block).decay().law / law))


@kernel
def _pass_on(
    starts: Ints,
    targets: Ints,
    rates: Floats,
    states: Ints,
    single: bool,
    classes: Ints,
    critical: Bools,
    gaps: Floats,
    x: Floats,
    inflow: Floats,
    poles: Ints,
) -> None:
    """Push x on from some states, and keep in each target only what has the highest pole.

    If each state is a `single` class, its x is first found from its inflow.
    """
    for k in range(len(states)):
        state = states[k]
        if single and inflow[state] != 0:
            poles[state] += critical[classes[state]]
            x[state] = inflow[state] / gaps[classes[state]]
        if x[state] != 0:
            for move in range(starts[state], starts[state + 1]):
                target = targets[move]
                if poles[target] < poles[state]:
                    poles[target], inflow[target] = poles[state], 0.0
                if poles[target] == poles[state]:
                    inflow[target] += x[state] * rates[move]
