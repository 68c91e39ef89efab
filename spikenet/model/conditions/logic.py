"""Conditions on a network's state: comparisons of quantities, joined by ``&``, ``|`` and ``~``.

A condition is plain data. It prints as the text that `parser` reads back.
"""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs

# So many combinations of values are tried before a condition is taken to be able to hold.
_MOST_TRIED = 4096

#: A function that returns the least and the most that a quantity can be.
Span = Callable[[Any], tuple[float, float]]


class NoMatchError(ValueError):
    """A condition selects values that no cell of the network can ever have."""


class Condition(abc.ABC):
    """A statement about the state of a network, such as ``count(facilitated=True) <= 3``.

    Make one by comparing a `Quantity`. Combine conditions with ``&``, ``|`` and ``~``, and put each
    comparison in parentheses.
    """

    __slots__ = ()

    @abc.abstractmethod
    def comparisons(self) -> Iterator[Comparison]:
        """Yield the comparisons that it is made of, from left to right."""

    @abc.abstractmethod
    def holds(self, excess: Callable[[Comparison], Any]) -> Any:
        """Say whether it holds, given the left side minus the right side of each comparison.

        These differences may be numbers or arrays.
        """

    @abc.abstractmethod
    def named(self, cells: Any) -> Condition:
        """Check the names of the fields, and replace each class or function by its name."""

    def require_possible(self, span: Span) -> None:
        """Raise an error if it can never hold, given the range of values of each quantity."""
        if self._can_hold(span):
            return
        ranges = []
        for text, comparisons in self._by_varying_part().items():
            low, high = span(comparisons[0]._varying_part)
            ranges.append(f"{text} lies between {low:g} and {high:g}")
        raise ValueError(
            f"{self} can never hold in this network, where {' and '.join(ranges)}. Write limits "
            "that can be met, and check the values that it selects"
        )

    def _unmatched(self, cells: Any) -> list[str]:
        """Name the counts and totals whose selection matches none of some cells."""
        return [str(term) for term in self._terms() if not cells.select(**term.selection).any()]

    def _require_matches(self, cells: Any, span: Span) -> None:
        """Raise if a selection matches no possible cell, and all states give one answer."""
        empty = self._unmatched(cells)
        if not empty:
            return
        if not self._can_hold(span):
            result = "can never hold"
        elif not (~self)._can_hold(span):
            result = "always holds"
        else:
            return
        raise NoMatchError(
            f"no cell can match {' or '.join(dict.fromkeys(empty))} in this network, so {self} "
            f"{result}. Check the values that it selects"
        )

    def _can_hold(self, span: Span) -> bool:
        """Say no only if it can never hold, given the least and the most that a quantity can be."""
        choices = []
        for comparisons in self._by_varying_part().values():
            low, high = span(comparisons[0]._varying_part)
            levels = {str(c): -float(c.excess.constant) for c in comparisons}
            # The truth changes only at these levels, so one value between each two is enough.
            marks = sorted(set(levels.values()))
            between = [(a + b) / 2 for a, b in itertools.pairwise(marks)]
            values = {min(max(v, low), high) for v in (-math.inf, *marks, *between, math.inf)}
            choices.append([{text: v - level for text, level in levels.items()} for v in values])
        for tried, parts in enumerate(itertools.product(*choices)):
            excess = {text: value for part in parts for text, value in part.items()}
            if tried > _MOST_TRIED or self.holds(lambda c, excess=excess: excess[str(c)]):  # type: ignore[misc]
                return True
        return False

    def _terms(self) -> list[Any]:
        """List the counts and totals in it, from left to right."""
        return [term for comparison in self.comparisons() for _, term in comparison.excess.terms]

    def _by_varying_part(self) -> dict[str, list[Comparison]]:
        """Group the comparisons that compare one quantity with different numbers."""
        groups: dict[str, list[Comparison]] = {}
        for comparison in self.comparisons():
            groups.setdefault(str(comparison._varying_part), []).append(comparison)
        return groups

    def __and__(self, other: Condition) -> Condition:
        return Joined("&", (*_parts(self, "&"), *_parts(other, "&")))

    def __or__(self, other: Condition) -> Condition:
        return Joined("|", (*_parts(self, "|"), *_parts(other, "|")))

    def __invert__(self) -> Condition:
        return Negated(self)

    def __bool__(self) -> bool:
        raise TypeError(
            f"{self} has no truth value by itself, because it depends on the state of the "
            "network. Write (a < b) & (b < c) for a < b < c, & for and, | for or, and ~ for not, "
            "with each comparison in parentheses"
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Condition) or str(self) != str(other):
            return False
        # Two lambdas print alike.
        pairs = zip(self._selected(), other._selected(), strict=True)
        return all(a == b for a, b in pairs if callable(a) and callable(b))

    def _selected(self) -> list[Any]:
        given = (value for term in self._terms() for value in term.selection.values())
        return [one for value in given for one in (value if isinstance(value, list) else [value])]

    def __hash__(self) -> int:
        return hash(str(self))


@attrs.frozen(eq=False, repr=False)
class Comparison(Condition):
    """Two quantities with one of <, <=, > and >= between them."""

    left: Any
    sign: str
    right: Any

    @property
    def excess(self) -> Any:
        """The quantity that is the left side less the right."""
        return self.left - self.right

    @property
    def _varying_part(self) -> Any:
        """The `excess` without its constant."""
        return attrs.evolve(self.excess, constant=0)

    def comparisons(self) -> Iterator[Comparison]:
        yield self

    def holds(self, excess: Callable[[Comparison], Any]) -> Any:
        value = excess(self) if self.sign in ("<", "<=") else -excess(self)
        return value < 0 if self.sign in ("<", ">") else value <= 0

    def named(self, cells: Any) -> Condition:
        return Comparison(self.left.named(cells), self.sign, self.right.named(cells))

    def __repr__(self) -> str:
        return f"{self.left} {self.sign} {self.right}"


@attrs.frozen(eq=False, repr=False)
class Joined(Condition):
    """Conditions of which all must hold, if the `sign` is &, or else any."""

    sign: str
    parts: tuple[Condition, ...]

    def comparisons(self) -> Iterator[Comparison]:
        for part in self.parts:
            yield from part.comparisons()

    def holds(self, excess: Callable[[Comparison], Any]) -> Any:
        held = sum(part.holds(excess) for part in self.parts)
        return held >= (len(self.parts) if self.sign == "&" else 1)

    def named(self, cells: Any) -> Condition:
        return Joined(self.sign, tuple(part.named(cells) for part in self.parts))

    def __repr__(self) -> str:
        return f" {self.sign} ".join(f"({part})" for part in self.parts)


@attrs.frozen(eq=False, repr=False)
class Negated(Condition):
    """The opposite of a condition."""

    part: Condition

    def comparisons(self) -> Iterator[Comparison]:
        return self.part.comparisons()

    def holds(self, excess: Callable[[Comparison], Any]) -> Any:
        return self.part.holds(excess) ^ True  # Unlike `not`, this serves arrays too.

    def named(self, cells: Any) -> Condition:
        return Negated(self.part.named(cells))

    def __repr__(self) -> str:
        return f"~({self.part})"


def _parts(condition: Any, sign: str) -> tuple[Condition, ...]:
    if not isinstance(condition, Condition):
        raise TypeError(
            f"{sign} must join two conditions, but one side is {condition!r}. Put each comparison "
            f"in parentheses, as in (a <= 3) {sign} (b >= 1)"
        )
    if isinstance(condition, Joined) and condition.sign == sign:
        return condition.parts
    return (condition,)
