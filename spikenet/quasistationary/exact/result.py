"""The exact quasi-stationary distribution of a chain of head counts."""

import functools
import sys
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping.chain import Chain
from spikenet.lumping.table import Table
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import Criterion
from spikenet.model.description.provenance import Record
from spikenet.model.description.same_model import Outline
from spikenet.model.network import Network
from spikenet.quasistationary.exact import relaxation, transient
from spikenet.quasistationary.exact.absorbing_chain import AbsorbingChain, Limit
from spikenet.quasistationary.exact.living_states import living_chain, living_ranks, unit_rate
from spikenet.quasistationary.law import QSD
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ConvergenceError, ExtinctError
from spikenet.support.memory import fits_in_memory

Start = Network | ArrayLike | None


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Transient(Record):
    """The law given survival, at several times.

    Attributes
    ----------
    survival
        The probability of being alive at each of `times`.
    states, probabilities
        Every living head count, and by time the probability of each, given survival.
    distance
        The total-variation distance to the quasi-stationary distribution at each time.
    """

    times: Floats
    survival: Floats
    cells: Cells
    states: Ints
    probabilities: Floats
    distance: Floats

    def mean(self, **fields: Any) -> Floats:
        """Return the mean number of cells whose fields match, given survival to each time."""
        return np.asarray(self.probabilities @ self.states[:, self.cells.select(**fields)].sum(1))

    def __repr__(self) -> str:
        return f"Transient({len(self.times)} times, {len(self.states):,} states)"


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False, getstate_setstate=True)
class ExactQSD(QSD):
    """The exact quasi-stationary distribution, and the exact way to it from any start.

    Where a method takes a `start`, it is a network or head counts, and by default the start of the
    network that was solved.

    Attributes
    ----------
    table, start
        The model's transition table, and the head counts of the network.
    ranks
        The row of each of `states` in the chain.
    residual
        Σ|μT + γμ|, relative to the total rate of moves under μ.
    underflow
        Whether γ is positive but too small for a float. Asking for it then raises an error.
    """

    method: ClassVar[str] = "exact"
    table: Table
    start: Ints
    ranks: Ints
    residual: float
    underflow: bool
    _rate: float

    @functools.cached_property
    def chain(self) -> Chain:
        """The chain of head counts."""
        return Chain(self.table, self.start, self.parameters, max_states=2**62)

    @functools.cached_property
    def outline(self) -> Outline:
        return self.chain.outline

    @property
    def cells(self) -> Cells:
        return self.table.cells

    @functools.cached_property
    def states(self) -> Ints:
        return self._unranked(self.ranks)

    @functools.cached_property
    def means(self) -> Floats:
        return super().means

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
        """The gap from γ to the real part of the next eigenvalue; found on demand.

        It covers all living states that the start can reach, and is infinite if there is only one.
        """
        return relaxation.relaxation_rate(self._living, self._alive(None), self._limit) * self._unit

    def mean_extinction_time(self, start: Start = None) -> float:
        """Return the mean time to extinction: 0 from an extinct start, inf if it may never come."""
        index = self._index(start)
        return 0.0 if index is None else float(self._living.occupation(index).sum()) / self._unit

    def survival(self, times: ArrayLike, start: Start = None) -> Floats:
        """Return the probability of being alive at each time, however late."""
        grid = validate.time_grid("times", times)
        if self._index(start) is None:
            return np.zeros(len(grid))
        return np.array([survival for survival, _ in self._laws(grid, start, survival_only=True)])

    def distance(self, times: ArrayLike, start: Start = None) -> Floats:
        """Return the total-variation distance from the law given survival to this one.

        Distances below 2e-8 are not resolved.
        """
        laws = self._laws(validate.time_grid("times", times), start)
        return np.array([transient.distance(law, self._limit.law) for _, law in laws])

    def transient(self, times: ArrayLike, start: Start = None) -> Transient:
        """Return the whole law given survival at each time."""
        grid, size = validate.time_grid("times", times), len(self._living)
        fits_in_memory(f"{len(grid)} laws on {size:,} states", 8 * len(grid) * size)
        survival, laws = np.empty(len(grid)), np.empty((len(grid), size))
        for t, outcome in enumerate(self._laws(grid, start)):
            survival[t], laws[t] = outcome
        return Transient(
            times=grid,
            survival=survival,
            cells=self.cells,
            states=self._unranked(self._living_ranks),
            probabilities=laws,
            distance=np.array([transient.distance(law, self._limit.law) for law in laws]),
        )

    def __repr__(self) -> str:
        rate = "below 1e-260" if self.underflow else f"{self._rate:.8g}"
        states = f"{len(self.ranks):,} states"
        return f"QSD(exact, N={self.size}, {states}, {self.criterion} at rate {rate})"

    @functools.cached_property
    def _unit(self) -> float:
        return unit_rate(self.table)

    @functools.cached_property
    def _living_ranks(self) -> Ints:
        return living_ranks(self.chain, self.criterion)

    @functools.cached_property
    def _living(self) -> AbsorbingChain:
        return living_chain(self.chain, self._living_ranks)

    @functools.cached_property
    def _limit(self) -> Limit:
        law = np.zeros(len(self._living))
        law[np.searchsorted(self._living_ranks, self.ranks)] = self.probabilities
        return Limit(law, self._rate / self._unit, self.underflow)

    def _index(self, start: Start) -> int | None:
        """Return the number of a start among the living states, or None if it is extinct."""
        ranks, rank = self._living_ranks, self.chain.rank(self.start if start is None else start)
        place = int(np.searchsorted(ranks, rank))
        return place if place < len(ranks) and ranks[place] == rank else None

    def _alive(self, start: Start) -> int:
        index = self._index(start)
        if index is None:
            raise ExtinctError(f"this start is already {self.criterion}, so nothing survives")
        return index

    def _laws(
        self, times: Floats, start: Start, *, survival_only: bool = False
    ) -> Iterator[tuple[float, Floats]]:
        index = self._alive(start)
        limit = self._limit if start is None else self._living.limit(index)
        if limit.underflow and times[-1] > 1e240 / max(self._unit, 1):
            raise ConvergenceError(
                f"the extinction rate underflows, so time {times[-1]} is too late"
            )
        times = np.minimum(times, 1e300 / max(self._unit, 1)) * self._unit
        return transient.conditioned_laws(
            self._living, index, limit, times, survival_only=survival_only
        )

    def _unranked(self, ranks: Ints) -> Ints:
        states = np.empty((len(self.table), len(ranks)), dtype=np.int32)
        for piece, counts in self.chain.space.chunks(ranks):
            states[:, piece] = counts
        states.flags.writeable = False
        return states.T


def solve_exactly(
    chain: Chain, model: dict[str, Any], criterion: Criterion, max_sweeps: int | None
) -> ExactQSD:
    """Return the limit of the law given survival, from the chain's start."""
    rank = chain.rank(chain.start)
    if chain.extinct(criterion)[rank]:
        raise extinct_from_the_start(criterion)
    ranks = living_ranks(chain, criterion)
    living = living_chain(chain, ranks, max_sweeps)
    limit = living.limit(int(np.searchsorted(ranks, rank)))
    residual = living.residual(limit)
    if not residual < 1e-7:
        raise ConvergenceError(
            f"the exact solver has not converged: its residual is {residual:.1e}"
        )
    support, rate = limit.law > 0, limit.rate * unit_rate(chain.table)
    underflow = limit.underflow or (limit.rate > 0 and rate < sys.float_info.min)
    law = ExactQSD(
        model=model,
        criterion=criterion,
        seed=None,
        probabilities=limit.law[support],
        table=chain.table,
        start=chain.start,
        ranks=ranks[support].astype(np.int64),
        residual=residual,
        underflow=underflow,
        rate=0.0 if underflow else rate,
    )
    vars(law).update(chain=chain, _living_ranks=ranks, _living=living, _limit=limit)
    return law


def extinct_from_the_start(criterion: Criterion) -> ExtinctError:
    """Return the error for a network that has no life to describe."""
    return ExtinctError(
        f"the network is {criterion} from the start: its extinction time is 0, and it has no "
        "quasi-stationary distribution"
    )
