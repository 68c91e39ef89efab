"""The living head counts of a network, as a chain for the exact solver."""

import abc
import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from spikenet.lumping.chain import Chain, format_count
from spikenet.lumping.states.communicating_classes import communicating_classes, doomed_states
from spikenet.lumping.states.rate_matrix import rate_matrix, rates_by_successors
from spikenet.lumping.states.state_ranks import Space
from spikenet.lumping.tables.end_rule import EXTINCT, Ending
from spikenet.lumping.tables.table import Table
from spikenet.model.criterion import Criterion
from spikenet.quasistationary.exact.reached_states import reach
from spikenet.quasistationary.exact.solver.absorbing_chain import AbsorbingChain
from spikenet.quasistationary.law import extinct_from_the_start
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import TooLargeError

#: With more populations than this, a label for each would leave too few values to any.
_MOST_POPULATIONS = 3
# Up to this size all of R is cheap. A larger one is first searched, up to this share of it.
_CHEAP, _SEARCHED_SHARE = 50_000, 16


class LivingStates(abc.ABC):
    """Numbered head counts, and the `chain` on them, whose rates are in units of `unit_rate`."""

    chain: AbsorbingChain
    #: Whether every living head count is here, and not only those that some starts reach.
    complete: bool

    @abc.abstractmethod
    def places(self, counts: Ints) -> Ints:
        """Return the number of each of some columns, or a negative one if it is not here."""

    @abc.abstractmethod
    def counts(self, places: Ints) -> Ints:
        """Return some of the states, as columns."""


class AllLivingStates(LivingStates):
    """All living head counts, in the order of their `ranks`."""

    complete = True

    def __init__(self, chain: Chain, criterion: Criterion, max_sweeps: int | None) -> None:
        self._space, ranks = chain.space, np.flatnonzero(~chain.extinct(criterion))
        self.ranks = ranks = ranks.astype(np.int32) if chain.size < 2**31 else ranks
        if not len(ranks):
            raise extinct_from_the_start(criterion)
        labels = _labels(chain, (counts for _, counts in chain.space.chunks(ranks)))
        rates, exits = rate_matrix(_in_units(chain.table), chain.space, ranks)
        trusted = chain.parameters is not None and isinstance(criterion, str)
        self.chain = AbsorbingChain(rates, exits, labels, trusted=trusted, max_sweeps=max_sweeps)

    def places(self, counts: Ints) -> Ints:
        return self.places_of_ranks(self._space.ranks(counts))

    def places_of_ranks(self, ranks: Ints) -> Ints:
        places = np.searchsorted(self.ranks, ranks)
        return np.where(self.ranks.take(places, mode="clip") == ranks, places, -1)

    def counts(self, places: Ints) -> Ints:
        return unranked(self._space, self.ranks[places])


class ReachedLivingStates(LivingStates):
    """The head counts that some starts reach alive; `ways` has the rates to each outcome."""

    complete = False

    def __init__(
        self, chain: Chain, ending: Ending, starts: Ints, most: int, max_sweeps: int | None
    ) -> None:
        table = _in_units(chain.table)
        rule = ending.rule(chain.table, chain.start, chain.parameters)
        self._states = states = reach(table, rule, starts, most)
        if len(states):
            # In the order of ranks most moves go forward, which suits the solver.
            keys = (states.rows.max() - states.rows[:, chain.space.order]).astype(
                states.rows.dtype.newbyteorder(">"), order="C"
            )
            states.keep(np.argsort(keys.view(f"V{keys[0].nbytes}").ravel()))
        if len(states) and ending.criterion == "doomed" and not chain.parameters:
            rates, spikes = (self._rates(table, ending, spikes=only)[0] for only in (False, True))
            states.keep(np.flatnonzero(~doomed_states(rates, spikes, communicating_classes(rates))))
        if len(states):
            rates, self.ways = self._rates(table, ending, spikes=False)
            labels = _labels(chain, states.pieces())
            self.chain = AbsorbingChain(rates, self.ways.sum(axis=0), labels, max_sweeps=max_sweeps)

    def places(self, counts: Ints) -> Ints:
        return self._states.places(counts)

    def counts(self, places: Ints) -> Ints:
        return np.asarray(self._states.rows[places].T, dtype=np.int32)

    def _rates(self, table: Table, ending: Ending, *, spikes: bool) -> tuple[Any, Floats]:
        shape = len(self._states), EXTINCT + 1 + len(ending.goals)
        return rates_by_successors(table, self._states.pieces(), self.places, shape, spikes=spikes)


def living_states(
    chain: Chain, criterion: Criterion, starts: Ints, most: int, max_sweeps: int | None = None
) -> LivingStates:
    """List all of R if that is cheaper, and else what some starts reach, up to `most` states."""
    listable, paper = chain.size <= most and not chain.table.chances.any(), chain.parameters
    if listable and (paper or chain.size <= _CHEAP):
        return AllLivingStates(chain, criterion, max_sweeps)
    try:
        if isinstance(criterion, str) and _surely_reaches(chain, most):
            raise TooLargeError(f"the start reaches more than {most:,} states")
        searched = chain.size // _SEARCHED_SHARE if listable else most
        return ReachedLivingStates(chain, Ending(criterion), starts, searched, max_sweeps)
    except TooLargeError as error:
        if listable:
            return AllLivingStates(chain, criterion, max_sweeps)
        raise too_large(chain, error, "replicate, qsd(method='particles')") from None


def too_large(chain: Chain, cause: TooLargeError, instead: str) -> TooLargeError:
    """Return the refusal of a chain, with what to use."""
    if chain.graph["kind"] != "graph":
        instead += " or mean_field"
    return TooLargeError(
        f"the chain has {format_count(chain.size)} states, and {cause}, too many for max_states="
        f"{chain.max_states:,}. Use {instead}; or raise "
        "max_states"
    )


def unranked(space: Space, ranks: Ints) -> Ints:
    """Return the states of some ranks, as columns."""
    states = np.empty((space.width, len(ranks)), dtype=np.int32)
    for piece, counts in space.chunks(ranks):
        states[:, piece] = counts
    return states


def _surely_reaches(chain: Chain, states: int) -> bool:
    """Say whether the paper's R* is known to be larger, and is reached."""
    paper = chain.parameters
    if not paper or not paper.loss_rate or paper.margin(chain.start) <= 0:
        return False
    # R* has every state with over θ neurons at (θ, 1), and one at each (U, 1) below.
    chosen = 2 * paper.threshold + 1
    return math.comb(paper.size, min(chosen, max(paper.size - chosen, 0), 64)) > states


def _in_units(table: Table) -> Table:
    return attrs.evolve(table, rates=table.rates / unit_rate(table))


def _labels(chain: Chain, pieces: Iterable[Ints]) -> Ints:
    counted, kind = label_cells(chain.table), np.min_scalar_type(chain.start.sum())
    return np.hstack([[z[cells].sum(axis=0, dtype=kind) for cells in counted] for z in pieces])


def unit_rate(table: Table) -> float:
    """Return a power of two near the fastest rate, so that no unit of time costs a digit."""
    return math.ldexp(0.5, math.frexp(table.rates.max(initial=0.0))[1])


def label_cells(table: Table) -> Bools:
    """Mark, row by row, the cells whose number says how active a network is.

    These are the facilitated cells, and in each population those about to spike efficiently.
    """
    facilitated = table.cells.columns.get("facilitated", [False] * len(table))
    output = np.bincount(table.sources, table.rates * (table.sends >= 0), len(table))
    # Populations that are numbered alike share a label, as they tend to be neighbours on a graph.
    populations = table.populations * _MOST_POPULATIONS // (table.populations.max() + 1)
    outputs = [output * (populations == number) for number in np.unique(populations)]
    return np.array([[bool(value) for value in facilitated], *(o > o.max() / 2 for o in outputs)])
