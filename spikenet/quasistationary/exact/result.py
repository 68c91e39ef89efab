"""The exact quasi-stationary distribution of a chain of head counts."""

from __future__ import annotations

import functools
import sys
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping.chain import MAX_STATES, Chain
from spikenet.lumping.states.state_ranks import Space
from spikenet.lumping.tables.end_rule import ALIVE, Ending, outcomes_of
from spikenet.lumping.tables.table import Table
from spikenet.model.criterion import Criterion, fate
from spikenet.model.description.cells import SHARED, Cells
from spikenet.model.description.same_model import Outline
from spikenet.model.network import Network
from spikenet.quasistationary.exact import exponential_distance, transient
from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction, Transient
from spikenet.quasistationary.exact.living_states import (
    AllLivingStates,
    LivingStates,
    living_states,
    unit_rate,
    unranked,
)
from spikenet.quasistationary.exact.solver import relaxation
from spikenet.quasistationary.exact.solver.absorbing_chain import Limit
from spikenet.quasistationary.law import QSD, extinct_from_the_start
from spikenet.quasistationary.run_means import RunMeans
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError, ExtinctError
from spikenet.support.memory import fits_in_memory

Start = Network | ArrayLike | None

# A law from a file may list again so many times the states that it holds.
_ROOM_TO_GROW = 30
# The means are taken over so many states at a time.
_PIECE = 2**18


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False, getstate_setstate=True)
class ExactQSD(QSD):
    """The exact quasi-stationary distribution, with the exact approach to it from any start.

    Some methods take a `start`, which is a network or its head counts. By default it is the state
    of the network that was solved.

    Attributes
    ----------
    table, start
        The model's transition table, and the head counts of the network. On a graph that is given
        by its edges, neurons with the same wiring form a group, and each group has its own cell
        states in both.
    residual
        How well the distribution μ solves its equation μT = −γμ, where T is the generator on the
        living states. It is ``sum(abs(μT + γμ))``, divided by the mean total rate of moves.
    underflow
        Whether the extinction rate γ is positive but too small for a float. Asking for γ then
        raises an error.
    problem, advice, relaxation_rate_stderr, walkers, duration, run_rates, run_means
        These exist so that code written for a `ParticleQSD` works here too. The two texts are
        empty, the three numbers are 0, and the two arrays hold the exact values as a single run.
    """

    method: ClassVar[str] = "exact"
    problem: ClassVar[str] = ""
    advice: ClassVar[str] = ""
    relaxation_rate_stderr: ClassVar[float] = 0.0
    walkers: ClassVar[int] = 0
    duration: ClassVar[float] = 0.0
    table: Table
    start: Ints
    residual: float
    underflow: bool
    _rate: float
    #: The row of each state in the chain. If it is given, it is moved to `support`.
    _ranks: Ints | None = attrs.field(default=None, eq=False)
    #: The rank of each state; or, if R is too large for that, its head counts in the table.
    _support: Ints = attrs.field(default=None)
    #: If neurons differ in their wiring, the group of each.
    _groups: Ints | None = None
    #: On a graph, the place in `cells` of each cell of the table.
    _columns: Ints | None = None

    def __attrs_post_init__(self) -> None:
        if self._ranks is not None:
            object.__setattr__(self, "_support", np.asarray(self._ranks))
            object.__setattr__(self, "_ranks", None)
        if self._support is None:
            raise TypeError("ExactQSD needs the ranks of its states")
        super().__attrs_post_init__()

    @functools.cached_property
    def chain(self) -> Chain:
        """The chain of head counts."""
        most = max(MAX_STATES, _ROOM_TO_GROW * len(self.probabilities))
        graph = self.model["graph"]
        return Chain(
            self.table, self.start, self.parameters, most, graph=graph, groups=self._groups
        )

    @functools.cached_property
    def outline(self) -> Outline:
        if self._columns is None:
            return self.chain.outline
        first = np.unique(self._columns, return_index=True)[1]
        return attrs.evolve(
            self.chain.outline,
            cells=self.cells,
            populations=self.table.populations[first],
            heads=self._shown(self.start[:, None])[0],
            placement=self._configurations(np.zeros(1, int))[0],
        )

    @functools.cached_property
    def cells(self) -> Cells:
        if self._columns is None:
            return self.table.cells
        cells = self.table.cells.untagged()
        shown = cells.taken(np.unique(self._columns, return_index=True)[1])
        if cells.populations is None or SHARED in cells.populations:
            return attrs.evolve(shown, populations=cells.populations and (SHARED,) * len(shown))
        return shown.placed(np.arange(len(shown)), self._columns, np.array(cells.populations))

    @functools.cached_property
    def states(self) -> Ints:
        return np.asarray(self._shown(self.table_counts(slice(None))))

    @functools.cached_property
    def ranks(self) -> Ints:
        """The row of each of `states` in the chain."""
        if self._support.ndim == 1:
            return self._support
        return np.array([self.chain.space.rank(z.astype(int)) for z in self._support], dtype=object)

    @functools.cached_property
    def run_table(self) -> RunMeans:
        return RunMeans(self.cells, self._shown(self._table_means[:, None]), 0)

    @property
    def run_means(self) -> Floats:
        return self.run_table.values

    @property
    def run_rates(self) -> Floats:
        return np.array([self.extinction_rate])

    @property
    def firing_rate(self) -> float:
        return float(self._table_means @ self.table.intensities) / self.size

    @property
    def extinction_rate(self) -> float:
        if self.underflow:
            raise ConvergenceError(
                "the extinction rate is positive but below about 1e-260, where it would underflow "
                "a float; the distribution and its means are still exact"
            )
        return self._rate

    @functools.cached_property
    def relaxation_rate(self) -> float:
        """The rate at which a surviving network approaches this distribution.

        It is the gap between γ and the real part of the next eigenvalue, and is computed when you
        first ask for it. It takes account of all living states that can be reached from the start,
        and is infinite if there is only one.
        """
        living, index = self._alive(None)
        return relaxation.relaxation_rate(living.chain, index, self._limit_in(living)) * self._unit

    def mean_extinction_time(self, start: Start = None) -> float:
        """Return the mean time from a start until extinction.

        It is 0 if the start is already extinct, and inf if the network may never become extinct.
        """
        living, index = self._find(start)
        return 0.0 if index < 0 else float(living.chain.occupation(index).sum()) / self._unit

    def survival(self, times: ArrayLike, start: Start = None) -> Floats:
        """Return the probability of being alive at each time. The times may be very large."""
        grid, (living, index) = validate.time_grid("times", times), self._find(start)
        if index < 0:
            return np.zeros(len(grid))
        laws = self._laws(living, index, grid, start, survival_only=True)
        return np.array([survival for survival, _ in laws])

    def distance(self, times: ArrayLike, start: Start = None) -> Floats:
        """Return how far a surviving network still is from this distribution, at each time.

        This is the total-variation distance. Distances below 2e-8 are beyond the accuracy of the
        calculation.
        """
        grid, (living, index) = validate.time_grid("times", times), self._alive(start)
        limit, laws = self._limit_in(living).law, self._laws(living, index, grid, start)
        return np.array([transient.distance(law, limit) for _, law in laws])

    def distance_to_exponential(self, start: Start = None) -> float:
        """Return how far the extinction time is from being exponentially distributed.

        If T is the time from the start to extinction, this is the largest difference between P(T >
        t·E[T]) and e^(−t) over all t. A small distance is the classical sign of metastability. The
        result has about five correct digits, however long the lifetime is.
        """
        return self._distance_to_exponential(start, exponential_distance.MOST_WORK)

    def _distance_to_exponential(self, start: Start, most_work: int) -> float:
        living, index = self._alive(start)
        limit = self._limit_in(living) if start is None else living.chain.limit(index)
        if limit.underflow or 0 < limit.rate < 1e-280:
            raise ConvergenceError(
                "the extinction rate is too small for a float, so the distance cannot be found"
            )
        if not limit.rate:
            raise ValueError("this network may never die, so its lifetime has no finite mean")
        return exponential_distance.distance_to_exponential(living.chain, index, limit, most_work)

    def transient(self, times: ArrayLike, start: Start = None) -> Transient:
        """Return the distribution of the state at each time, given that the network is alive."""
        grid, (living, index) = validate.time_grid("times", times), self._alive(start)
        limit, size = self._limit_in(living).law, len(living.chain)
        fits_in_memory(f"{len(grid)} distributions on {size:,} states", 8 * len(grid) * size)
        survival, laws = np.empty(len(grid)), np.empty((len(grid), size))
        for t, outcome in enumerate(self._laws(living, index, grid, start)):
            survival[t], laws[t] = outcome
        return Transient(
            times=grid,
            survival=survival,
            cells=self.cells,
            states=self._shown(living.counts(np.arange(size))),
            probabilities=laws,
            distance=np.array([transient.distance(law, limit) for law in laws]),
        )

    def before_extinction(self, lags: ArrayLike) -> BeforeExtinction:
        """Return the distribution of the state shortly before a long-lived network goes extinct.

        `lags` are the lengths of time before the extinction, in increasing order.
        """
        grid, living = validate.time_grid("lags", lags), self._living
        size, places = len(self.probabilities), self._places_in(living)
        fits_in_memory(f"{len(grid)} distributions on {size:,} states", 8 * len(grid) * size)
        laws = transient.laws_before_exit(
            living.chain, self._limit_in(living), self._in_units(grid)
        )
        return BeforeExtinction(
            model=self.model,
            criterion=self.criterion,
            seed=None,
            lags=grid,
            cells=self.cells,
            states=self.states,
            probabilities=np.array([law[places] for law in laws]),
        )

    def table_counts(self, rows: slice | Ints) -> Ints:
        """Return some of `states` as columns, with a row for each cell state of `table`."""
        support = self._support[rows]
        return (
            unranked(self.chain.space, support) if support.ndim == 1 else support.T.astype(np.int32)
        )

    def __repr__(self) -> str:
        rate = "below 1e-260" if self.underflow else f"{self._rate:.8g}"
        states = f"{len(self.probabilities):,} states"
        return f"QSD(exact, N={self.size}, {states}, {fate(self.criterion)} at rate {rate})"

    @property
    def _unit(self) -> float:
        return unit_rate(self.table)

    @functools.cached_property
    def _table_means(self) -> Floats:
        pieces = (slice(k, k + _PIECE) for k in range(0, len(self.probabilities), _PIECE))
        sums = [self.table_counts(rows) @ self.probabilities[rows] for rows in pieces]
        return np.asarray(np.sum(sums, axis=0))

    @functools.cached_property
    def _living(self) -> LivingStates:
        return living_states(self.chain, self.criterion, self.start[:, None], self.chain.max_states)

    def _find(self, start: Start) -> tuple[LivingStates, int]:
        """Return states that hold this law and a start, and the start's number; < 0 if extinct."""
        counts, living = self.chain.state(self.start if start is None else start), self._living
        if not living.complete and living.places(counts[:, None])[0] == ~ALIVE:
            starts = np.column_stack([self.start, counts])
            living = living_states(self.chain, self.criterion, starts, self.chain.max_states)
        return living, int(living.places(counts[:, None])[0])

    def _alive(self, start: Start) -> tuple[LivingStates, int]:
        living, index = self._find(start)
        if index < 0:
            raise ExtinctError(f"this start is already {fate(self.criterion)}, so nothing survives")
        return living, index

    def _places_in(self, living: LivingStates) -> Ints:
        if isinstance(living, AllLivingStates):
            return living.places_of_ranks(self._support)
        return living.places(self.table_counts(slice(None)))

    def _limit_in(self, living: LivingStates) -> Limit:
        law = np.zeros(len(living.chain))
        law[self._places_in(living)] = self.probabilities
        return Limit(law, self._rate / self._unit, self.underflow)

    def _in_units(self, times: Floats) -> Floats:
        return np.minimum(times, 1e300 / max(self._unit, 1)) * self._unit

    def _laws(
        self, living: LivingStates, index: int, times: Floats, start: Start, **options: bool
    ) -> Iterator[tuple[float, Floats]]:
        limit = self._limit_in(living) if start is None else living.chain.limit(index)
        if limit.underflow and times[-1] > 1e240 / max(self._unit, 1):
            raise ConvergenceError(
                f"the extinction rate is too small for a float, so time {times[-1]} is too late "
                "to be computed"
            )
        return transient.conditioned_laws(
            living.chain, index, limit, self._in_units(times), **options
        )

    def _shown(self, counts: Any) -> Any:
        """Turn columns over the table's cells into read-only rows over `cells`."""
        if self._columns is not None:
            by_group, counts = counts, np.zeros((len(self.cells), counts.shape[1]), counts.dtype)
            for column, heads in zip(self._columns, by_group, strict=True):
                counts[column] += heads
        counts.flags.writeable = False
        return counts.T

    def _configurations(self, rows: Ints) -> Ints:
        assert self._columns is not None
        heads = self.table_counts(rows).T.ravel()
        by_group = np.repeat(np.tile(self._columns, len(rows)), heads).reshape(len(rows), -1)
        return by_group[:, np.argsort(np.argsort(self._alike(), kind="stable"))]

    def _alike(self) -> Ints:
        assert self._groups is not None
        return self._groups


def support_of(space: Space, counts: Ints) -> Ints:
    """Return some states, which are columns, as an `ExactQSD` keeps them."""
    return space.ranks(counts) if space.size < 2**62 else np.array(counts.T, dtype=np.int32)


def solve_exactly(
    chain: Chain, model: dict[str, Any], criterion: Criterion, most: int, max_sweeps: int | None
) -> ExactQSD:
    """Return the limit of the law given survival, from the chain's start, on `most` states."""
    ending, start = Ending(criterion).checked(chain.table, chain.start), chain.start[:, None]
    if outcomes_of(ending.rule(chain.table, chain.start, chain.parameters), start)[0]:
        raise extinct_from_the_start(criterion)
    living = living_states(chain, ending.criterion, start, most, max_sweeps)
    if (index := int(living.places(start)[0])) < 0:
        raise extinct_from_the_start(criterion)
    limit = living.chain.limit(index)
    residual = living.chain.residual(limit)
    if not residual < 1e-7:
        raise ConvergenceError(
            f"the exact solver has not converged: its residual is {residual:.1e}"
        )
    chosen, rate = limit.law > 0, limit.rate * unit_rate(chain.table)
    underflow = limit.underflow or (limit.rate > 0 and rate < sys.float_info.min)
    if isinstance(living, AllLivingStates):
        support = living.ranks[chosen].astype(np.int64)
    else:
        support = support_of(chain.space, living.counts(np.flatnonzero(chosen)))
    law = ExactQSD(
        model=model,
        criterion=ending.criterion,
        seed=None,
        probabilities=limit.law[chosen],
        table=chain.table,
        start=chain.start,
        support=support,
        residual=residual,
        underflow=underflow,
        rate=0.0 if underflow else rate,
        groups=chain.groups,
        columns=chain.columns,
    )
    vars(law).update(chain=chain, _living=living)
    return law
