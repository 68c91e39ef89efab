"""Conditions reduced to the one form that every engine reads: a list of linear tests.

Each test adds up something over the cells and compares the sum with a limit. Its answer leads to a
later test, or to a verdict on which condition holds. So no engine needs to know and, or and not.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs

from spikenet.model.conditions.logic import Comparison, Condition, Joined, Negated
from spikenet.model.conditions.quantities import Term, as_fraction
from spikenet.model.description.cells import Row

#: A number with no rounding error. Whole numbers are kept as ints, which add up much faster.
Exact = int | Fraction
#: The verdict that no condition holds. Verdicts are negative, so none is the place of a test.
NONE_HOLDS = -1
# Factors are scaled to whole numbers if a factor of at most this does it.
_LARGEST_SCALE = 10**9


def verdict_for(condition: int) -> int:
    """Return the verdict that the condition at this place in the list is the first to hold."""
    return -2 - condition


def condition_of(verdict: int) -> int:
    """Undo `verdict_for`. The result is −1 if no condition holds."""
    return -2 - verdict


@attrs.frozen(eq=False)
class LinearTest:
    """Asks whether Σ factor × term is at most `limit`; or below it, if the test is `strict`.

    The factors are whole numbers where possible, so that counts add up exactly in floats too.
    """

    terms: tuple[tuple[Exact, Term], ...]
    limit: Exact
    strict: bool
    #: What follows each answer: the place of a later test, or a verdict.
    if_false: int
    if_true: int

    def added_by(self, row: Row) -> Exact:
        """Return what one cell adds to the sum."""
        return sum(factor * exact(term.value(row)) for factor, term in self.terms)

    def passes(self, total: Exact) -> bool:
        """Say whether the test is true of a sum."""
        return total < self.limit if self.strict else total <= self.limit


def linear_tests(conditions: Sequence[Condition]) -> list[LinearTest]:
    """Return tests that find, starting from test 0, the first of some conditions that holds."""
    tests: list[LinearTest] = []
    for place, condition in enumerate(conditions):
        is_last = place == len(conditions) - 1
        otherwise = NONE_HOLDS if is_last else len(tests) + _count_tests(condition)
        _append_tests(tests, condition, if_true=verdict_for(place), if_false=otherwise)
    return tests


def first_to_hold(tests: Sequence[LinearTest], total_of: Callable[[int], Exact]) -> int:
    """Return the place of the first condition that holds, or −1, given the sum of each test."""
    place = 0 if tests else NONE_HOLDS
    while place >= 0:
        test = tests[place]
        place = test.if_true if test.passes(total_of(place)) else test.if_false
    return condition_of(place)


def exact(number: float | Fraction) -> Exact:
    """Return the number that a float stands for, so that 0.1 is one tenth."""
    if isinstance(number, int):
        return number
    fraction = number if isinstance(number, Fraction) else as_fraction(number)
    return fraction.numerator if fraction.denominator == 1 else fraction


def _count_tests(condition: Condition) -> int:
    return len(list(condition.comparisons()))


def _append_tests(
    tests: list[LinearTest], condition: Condition, *, if_true: int, if_false: int
) -> None:
    """Append one test for each comparison in a condition, from left to right."""
    if isinstance(condition, Negated):
        _append_tests(tests, condition.part, if_true=if_false, if_false=if_true)
    elif isinstance(condition, Joined):
        for part in condition.parts[:-1]:
            next_part = len(tests) + _count_tests(part)
            if condition.sign == "&":
                _append_tests(tests, part, if_true=next_part, if_false=if_false)
            else:
                _append_tests(tests, part, if_true=if_true, if_false=next_part)
        _append_tests(tests, condition.parts[-1], if_true=if_true, if_false=if_false)
    else:
        assert isinstance(condition, Comparison)
        tests.append(_as_test(condition, if_true=if_true, if_false=if_false))


def _as_test(comparison: Comparison, *, if_true: int, if_false: int) -> LinearTest:
    terms = list(comparison.excess.exact_terms())
    limit = as_fraction(comparison.right.constant) - as_fraction(comparison.left.constant)
    scale = math.lcm(*(factor.denominator for factor, _ in terms))
    if scale > _LARGEST_SCALE:
        scale = 1
    if comparison.sign in (">", ">="):
        scale = -scale
    return LinearTest(
        terms=tuple((exact(scale * factor), term) for factor, term in terms),
        limit=exact(scale * limit),
        strict=comparison.sign in ("<", ">"),
        if_false=if_false,
        if_true=if_true,
    )
