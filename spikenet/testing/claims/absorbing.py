"""Test the claim that no move leads out of a condition, at the network's own size.

A condition is a few linear tests on the head counts, and a move changes the head counts linearly.
So a state that meets the condition, with a move that breaks it, is the solution of an integer
programme. A solver finds the smallest such state or shows that there is none, and it needs no list
of the states. Random head counts would seldom lie on the border of a condition when N is large.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy import optimize, sparse

from spikenet.lumping.chain import Chain, format_count
from spikenet.lumping.regions import head_counts_in_words
from spikenet.lumping.tables.end_rule import EXTINCT, Ending, EndRule, outcomes_of
from spikenet.lumping.tables.table import Table
from spikenet.model.conditions.logic import Condition
from spikenet.model.network import Network, contact_sites
from spikenet.support.array_types import Bools, Ints
from spikenet.support.errors import ModelError, TooLargeError
from spikenet.testing.check_report import CheckError

# The condition is the one goal of a rule, so this is the rule's outcome where it holds.
_HOLDS = EXTINCT + 1
_MOST_PROGRAMMES = 5000
_SECONDS_PER_PROGRAMME = 30
# The solver works in floats, and could not tell larger sums from their neighbours.
_LARGEST_WEIGHT = 10**6
_MOST_CONTACT_STATES = 5000
# The status with which the solver says that there is no solution.
_INFEASIBLE = 2


class _Exit(NamedTuple):
    """A move out of the condition: its name, the cell that makes it, and two head counts."""

    kind: str
    cell: int
    before: Ints
    after: Ints


class _Case(NamedTuple):
    """One way for a condition to hold, or to fail: ``weights @ counts <= limits`` in every row."""

    weights: Ints
    limits: Ints


def require_absorbing(network: Network, chain: Chain, condition: Condition) -> str:
    """Raise `CheckError` if a move leads out of the condition, and else say what was covered."""
    ending = Ending("never", (condition,)).checked(chain.table, chain.start)
    rule = ending.rule(chain.table, chain.start, None)
    if contact_sites(network):
        exits, inside = _exits_of_contact_process(chain, rule)
        scope = "the states that the start reaches"
    else:
        exits, inside = _exits(chain, rule)
        scope = f"all {format_count(chain.size)} head counts of {network.size:,} neurons"
    if not inside:
        raise ValueError(f"{condition} holds in none of {scope}, so the claim says nothing")
    if not exits:
        return f"no move leads out of {condition}, in {scope}"
    smallest = min(exits, key=lambda found: _places(chain.table) @ found.before)
    cells = chain.cells
    problem = (
        f"a move leads out of {condition}.\n"
        f"  from: {head_counts_in_words(smallest.before, cells)}\n"
        f"  move: {smallest.kind} of ({cells.labels[smallest.cell]})\n"
        f"  to:   {head_counts_in_words(smallest.after, cells)}"
    )
    raise CheckError("absorbing", problem, chain.representative(smallest.before))


def _exits(chain: Chain, rule: EndRule) -> tuple[list[_Exit], bool]:
    """Return the smallest exit of each programme, and whether any state meets the condition."""
    if np.abs(rule.weights).max() > _LARGEST_WEIGHT:
        raise ValueError(
            "the factors in an absorbing condition must be whole numbers or simple fractions"
        )
    table, heads = chain.table, np.array(chain.space.heads)
    sends = np.unique(table.sends).tolist()
    holding, failing = (
        list(itertools.islice(_cases(rule, holds), _MOST_PROGRAMMES + 1)) for holds in (True, False)
    )
    if len(sends) * len(holding) * len(failing) > _MOST_PROGRAMMES:
        raise TooLargeError(
            f"the claim absorbing= has over {_MOST_PROGRAMMES:,} cases to test. Use a condition "
            "with fewer comparisons, or a network in which fewer neurons differ in their wiring"
        )
    members = _incidence(table.populations, len(heads))
    holding = [case for case in holding if _can_be_met(case, members, heads)]
    programmes = [_Programme.of(table, heads, send) for send in sends]
    found = [
        programme.smallest_exit(before, after)
        for programme, before, after in itertools.product(programmes, holding, failing)
    ]
    exits = [one for one in found if one is not None]
    for one in exits:
        if _holds(rule, np.array([one.before, one.after])).tolist() != [True, False]:
            raise ModelError("the claim absorbing= cannot be tested: rounding misled the solver")
    return exits, bool(holding)


def _cases(rule: EndRule, holds: bool) -> Iterator[_Case]:
    """Yield each path through the tests of a rule that ends with the condition as given."""
    paths: list[tuple[int, list[tuple[Ints, int]]]] = [(0, [])]
    while paths:
        test, rows = paths.pop()
        if test < 0:
            if (~test == _HOLDS) == holds:
                weights = np.reshape([row[0] for row in rows], (-1, rule.weights.shape[1]))
                yield _Case(weights, np.array([row[1] for row in rows]))
            continue
        weights, limit, (no, yes) = rule.weights[test], rule.limits[test], rule.following[test]
        if not weights.any():
            paths.append((yes if limit >= 0 else no, rows))
        else:
            paths.append((no, [*rows, (-weights, -limit - 1)]))
            paths.append((yes, [*rows, (weights, limit)]))


@attrs.frozen(eq=False)
class _Programme:
    """The moves that deliver one amount, or those that deliver nothing, as an integer programme.

    The first unknowns are 1 for the move that is made, and 0 for the others. Each further unknown
    counts the other neurons that go from one cell to one outcome of the input.
    """

    table: Table
    heads: Ints
    moves: Ints
    #: For each unknown, the cell in which its neurons are before the move, and after it.
    sources: Ints
    targets: Ints

    @classmethod
    def of(cls, table: Table, heads: Ints, send: int) -> "_Programme":
        moves = np.flatnonzero(table.sends == send)
        cells: Ints = np.arange(len(table))
        outcomes: Ints = cells
        if send >= 0:
            received, chances = table.inputs()
            possible = chances[:, send, 0] > 0
            cells, outcomes = np.nonzero(possible)[1], received[:, send, 0][possible]
        sources = np.append(table.sources[moves], cells)
        return cls(table, heads, moves, sources, np.append(table.targets[moves], outcomes))

    def smallest_exit(self, holding: _Case, failing: _Case) -> _Exit | None:
        """Return the smallest state of one case from which a move leads into the other, if any."""
        table = self.table
        is_move = np.arange(len(self.sources)) < len(self.moves)
        members = _incidence(table.populations[self.sources], len(self.heads))
        solution = _solve(
            _places(table)[self.sources],
            [
                optimize.LinearConstraint(members, self.heads, self.heads),
                optimize.LinearConstraint(is_move.astype(float), 1, 1),
                optimize.LinearConstraint(holding.weights[:, self.sources], ub=holding.limits),
                optimize.LinearConstraint(failing.weights[:, self.targets], ub=failing.limits),
            ],
        )
        if solution is None:
            return None
        move = self.moves[solution[is_move].argmax()]
        before = _incidence(self.sources, len(table)) @ solution
        after = _incidence(self.targets, len(table)) @ solution
        return _Exit(str(table.kinds[move]), int(table.sources[move]), before, after)


def _can_be_met(case: _Case, members: sparse.csr_array, heads: Ints) -> bool:
    constraints = [
        optimize.LinearConstraint(members, heads, heads),
        optimize.LinearConstraint(case.weights, ub=case.limits),
    ]
    return _solve(np.zeros(members.shape[1], dtype=np.int64), constraints) is not None


def _solve(costs: Ints, constraints: list[optimize.LinearConstraint]) -> Ints | None:
    """Return the cheapest whole numbers of at least 0 that meet some constraints, if any do."""
    options = {"time_limit": _SECONDS_PER_PROGRAMME, "mip_rel_gap": 0}
    result = optimize.milp(costs, constraints=constraints, integrality=1, options=options)
    if result.status == _INFEASIBLE:
        return None
    if result.x is None:
        raise TooLargeError(f"the claim absorbing= could not be settled: {result.message}")
    return np.asarray(np.rint(result.x), dtype=np.int64)


def _exits_of_contact_process(chain: Chain, rule: EndRule) -> tuple[list[_Exit], bool]:
    """Do as `_exits` by a walk from the start.

    The potential of a site counts its neighbours that are on, so most head counts are impossible.
    """
    states, seen = [chain.start], {tuple(chain.start)}
    exits: list[_Exit] = []
    for state in states:
        if len(states) > _MOST_CONTACT_STATES:
            raise TooLargeError(
                "the claim absorbing= is tested on a contact process state by state, and this one "
                f"has over {_MOST_CONTACT_STATES:,} states. Use a smaller network"
            )
        for move in chain.moves(state):
            if _holds(rule, np.array([state, move.target])).tolist() == [True, False]:
                exits.append(_Exit(move.kind, move.cell, state, move.target))
            if tuple(move.target) not in seen:
                seen.add(tuple(move.target))
                states.append(move.target)
    return exits, bool(_holds(rule, np.array(states)).any())


def _holds(rule: EndRule, states: Ints) -> Bools:
    return np.asarray(outcomes_of(rule, states.T) == _HOLDS)


def _places(table: Table) -> Ints:
    """Return each cell's place in its population. A state is small if its neurons' places are."""
    return np.arange(len(table)) - np.searchsorted(table.populations, table.populations)


def _incidence(rows: Ints, height: int) -> sparse.csr_array:
    """Return the matrix whose column k has a 1 in row ``rows[k]``."""
    ones = np.ones(len(rows), dtype=np.int64)
    return sparse.csr_array((ones, (rows, np.arange(len(rows)))), shape=(height, len(rows)))
