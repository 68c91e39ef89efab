"""Checks of a network whose fields decay, which are made before it is run."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.linear_tests import exact, linear_tests
from spikenet.model.conditions.logic import Comparison, Condition, Joined, Negated
from spikenet.model.criterion import Criterion
from spikenet.model.decay import moving_field
from spikenet.model.network import Cell, Network
from spikenet.symbolic.columns import clock_columns, moving_columns
from spikenet.symbolic.python_hooks import HooksByClass, hooks_for_a_run

# Two sides count as equal if they differ by this share of the size of their terms.
_ROUNDING = 1e-12


def is_surely_extinct(network: Network, criterion: Criterion) -> bool:
    """Say whether a network whose fields decay ends at time 0 in every run."""
    if isinstance(criterion, Condition):
        return ConditionTest(criterion, network).holds(network)
    hooks = HooksByClass()
    return not any(hooks[state[0]].may_spike(state, 0.0) for state in network.neurons.distinct()[0])


def refuse_level_at_rest(conditions: Sequence[Condition], network: Network) -> None:
    """Refuse a comparison that only rounding would make true, as the fields come to rest."""
    if not conditions or not moving_field(network):
        return
    (cells, which), hooks = network.cells(), hooks_for_a_run()
    at_rest = [
        tuple(hooks[state[0]].flow(state).at_rest(state) for state in cell) for cell in cells
    ]
    rested = network.with_cells(cast(list[Cell], at_rest), which)
    decaying = {name for a, b in cells for name in moving_columns(a[0], b[0])}
    clocks = {name for a, b in cells for name in clock_columns(a[0], b[0])}
    for comparison in (part for whole in conditions for part in _met_at_equality(whole)):
        fields = {term.field for _, term in comparison.excess.terms}
        if fields & decaying and not fields & clocks and _sides_are_equal(comparison, rested):
            raise ValueError(
                f"the two sides of {comparison} are equal when the fields are at their resting "
                "values, which a decaying field approaches but never reaches. Move the level "
                "away from the resting value, or leave out the equality"
            )


def _sides_are_equal(comparison: Comparison, network: Network) -> bool:
    """Say whether two sides differ only by rounding, also where terms cancel to a limit of 0."""
    (test,), (cells, which) = linear_tests([comparison]), network.described_cells()
    parts = [-test.limit]
    places = np.column_stack([which, network.populations])
    distinct, head_counts = np.unique(places, axis=0, return_counts=True)
    for (cell, population), heads in zip(distinct.tolist(), head_counts.tolist(), strict=True):
        row = {"population": population, **cells[cell]}
        parts += [heads * factor * exact(term.value(row)) for factor, term in test.terms]
    return math.fabs(sum(parts)) <= _ROUNDING * sum(map(math.fabs, parts))


def _met_at_equality(condition: Condition, negated: bool = False) -> Iterator[Comparison]:
    """Yield the comparisons that help a condition to hold when their two sides are equal."""
    if isinstance(condition, Negated):
        yield from _met_at_equality(condition.part, not negated)
    elif isinstance(condition, Joined):
        for part in condition.parts:
            yield from _met_at_equality(part, negated)
    elif isinstance(condition, Comparison):
        holds_at_equality = condition.sign in ("<=", ">=")
        if holds_at_equality != negated:
            yield condition
