"""When a run ends, as linear tests on the head counts of a table, in whole numbers.

Doom, silence and the `linear_tests` of conditions all take this form. The exact solver reads it,
and so do the kernels that run on a table.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import attrs
import numpy as np

from spikenet.lumping.tables.rule_arrays import ALIVE as ALIVE
from spikenet.lumping.tables.rule_arrays import EXTINCT as EXTINCT
from spikenet.lumping.tables.rule_arrays import EndRule as EndRule
from spikenet.lumping.tables.table import Table
from spikenet.model.conditions.linear_tests import (
    NONE_HOLDS,
    Exact,
    LinearTest,
    condition_of,
    linear_tests,
)
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Quantity, Term, as_fraction
from spikenet.model.criterion import Criterion
from spikenet.model.description.paper_parameters import Parameters
from spikenet.support.array_types import Ints
from spikenet.support.memory import fits_in_memory

# Sums stay below this, which leaves the kernels room to add and subtract a few.
_LARGEST_SUM = 2**59


@attrs.frozen
class Ending:
    """What ends a run: the first of some goals to hold, or else extinction by the criterion."""

    criterion: Criterion
    goals: tuple[Condition, ...] = ()

    @property
    def conditions(self) -> list[Condition]:
        """The goals, and the criterion if it is a condition."""
        return [c for c in (*self.goals, self.criterion) if isinstance(c, Condition)]

    def rule(self, table: Table, counts: Ints, parameters: Parameters | None) -> EndRule:
        """Return the tests for networks with the populations of these head counts."""
        if parameters is not None and self.criterion == "doomed":
            extinction = _doom_rule(table, parameters)
        elif self.criterion == "never":
            extinction = _never_rule(table)
        else:
            extinction = silence_rule(table)
        tests = linear_tests(self.conditions)
        if not tests:
            return extinction

        # The tests of the conditions come first. If no condition holds, those of extinction follow.
        def following(answer: int) -> int:
            if answer >= 0:
                return answer
            if answer == NONE_HOLDS:
                return len(tests)
            return ~self.outcome_of(condition_of(answer))

        size = int(counts.sum())
        weights, limits = zip(*(_in_integers(test, table, size) for test in tests), strict=True)
        first = [(following(test.if_false), following(test.if_true)) for test in tests]
        then = extinction.following.copy()
        then[then >= 0] += len(tests)
        return EndRule.of(
            np.vstack([*weights, extinction.weights]),
            np.append(limits, extinction.limits),
            np.vstack([first, then]),
        )

    def outcome_of(self, condition: int) -> int:
        """Return the outcome of a run that ended by one of the `conditions`, or by −1 for none."""
        is_goal = 0 <= condition < len(self.goals)
        return EXTINCT + 1 + condition if is_goal else EXTINCT

    def checked(self, table: Table, counts: Ints) -> "Ending":
        """Refuse conditions that do not suit the table, and name their classes as it does."""
        heads = np.bincount(table.populations, counts).astype(int).astype(object)
        firsts = np.searchsorted(table.populations, np.arange(len(heads)))

        def span(quantity: Quantity) -> tuple[float, float]:
            weights = np.array(_exact_weights(quantity.exact_terms(), table), dtype=object)
            low, high = (heads @ end.reduceat(weights, firsts) for end in (np.minimum, np.maximum))
            return float(low), float(high)

        for condition in self.conditions:
            condition._require_matches(table.cells, span)
            condition.require_possible(span)
        criterion = self.criterion
        if isinstance(criterion, Condition):
            criterion = criterion.named(table.cells)
        return Ending(criterion, tuple(goal.named(table.cells) for goal in self.goals))


def outcomes_of(rule: EndRule, counts: Ints) -> Ints:
    """Return what a rule says of head counts, which are columns."""
    at = np.zeros(counts.shape[1], dtype=np.int64)
    for test, (no, yes) in enumerate(rule.following):
        if (here := at == test).any():
            weights, limit = rule.weights[test], rule.limits[test]
            total = np.zeros(len(at), dtype=np.int64)
            for cell in np.flatnonzero(weights).tolist():
                total += counts[cell] * weights[cell]
            at[here] = np.where(total[here] <= limit, yes, no)
    return ~at


def silence_rule(table: Table) -> EndRule:
    """Return the rule that ends a run when no neuron can spike."""
    return _extinct_if_any_passes(table.can_spike[None], np.zeros(1))


def _never_rule(table: Table) -> EndRule:
    """Return the rule that ends no run. Its one test always passes, and by a wide margin."""
    weights, following = np.zeros((1, len(table)), dtype=np.int64), np.array([[~EXTINCT, ~ALIVE]])
    return EndRule.of(weights, np.array([2**30]), following)


def _doom_rule(table: Table, parameters: Parameters) -> EndRule:
    """Return the rule that ends a run of the paper's model in A."""
    threshold, below = parameters.threshold, np.arange(parameters.threshold + 1)
    if not parameters.spike_rate:
        return silence_rule(table)
    fits_in_memory(
        f"the test for criterion='doomed' at threshold {threshold}", 48 * threshold * len(table)
    )
    potential, facilitated = (table.cells.column(name) for name in ("potential", "facilitated"))
    weights = (potential >= threshold - below[:, None]) & facilitated.astype(bool)
    weights[-1] |= potential == threshold
    # With over θ neurons at (θ, 1) every other test fails, so the first spares them.
    first = (potential == threshold) & facilitated.astype(bool)
    rule = _extinct_if_any_passes(np.vstack([first, weights]), np.append(threshold, below))
    rule.following[0] = (~ALIVE, 1) if threshold else (1, 1)
    return rule


def _exact_weights(terms: Iterable[tuple[Exact, Term]], table: Table) -> list[Fraction]:
    """Return what each cell adds to a sum of terms, with no rounding error."""
    weights = [Fraction(0)] * len(table)
    for factor, term in terms:
        values = map(as_fraction, term.values(table.cells).tolist())
        weights = [weight + factor * v for weight, v in zip(weights, values, strict=True)]
    return weights


def _in_integers(test: LinearTest, table: Table, size: int) -> tuple[Ints, int]:
    """Return whole weights and a limit, such that weights @ counts <= limit where a test passes."""
    weights = _exact_weights(test.terms, table)
    largest = max(map(abs, weights)) or Fraction(1)
    unit = Fraction(
        math.gcd(*(w.numerator for w in weights)) or 1, math.lcm(*(w.denominator for w in weights))
    )
    # Weights with no small common unit are rounded, far below the last digit of their sum.
    unit = max(unit, largest * size / _LARGEST_SUM)
    whole = math.ceil(test.limit / unit) - 1 if test.strict else math.floor(test.limit / unit)
    scaled = np.array([round(weight / unit) for weight in weights], dtype=np.int64)
    return scaled, min(max(whole, -2 * _LARGEST_SUM), 2 * _LARGEST_SUM)


def asks_only_if_empty(rule: EndRule) -> bool:
    """Say whether a rule only asks, as that of silence does, whether some cells are all empty."""
    one_test = rule.following.tolist() == [[~ALIVE, ~EXTINCT]]
    return bool(one_test and rule.limits[0] == 0 and rule.weights.min() >= 0)


def _extinct_if_any_passes(weights: Ints, limits: Ints) -> EndRule:
    following = np.full((len(limits), 2), ~EXTINCT, dtype=np.int64)
    following[:, 0] = [*range(1, len(limits)), ~ALIVE]
    return EndRule.of(weights.astype(np.int64), limits.astype(np.int64), following)
