"""Linear quantities of a network's state: `count`, `total`, and their sums and multiples."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from spikenet.model.conditions.logic import Comparison, Condition
from spikenet.model.description.cells import (
    BETWEEN,
    SEVERAL,
    Cells,
    Row,
    as_data,
    matches,
    sort_key,
)
from spikenet.support import validate
from spikenet.support.array_types import Floats

# A float is taken for a fraction with a denominator up to this, if it is as near as rounding.
_SIMPLE_DENOMINATOR = 10**6


@attrs.frozen(eq=False)
class Term:
    """The sum of a `field` over the cells that match `selection`; without a field, their number."""

    field: str | None
    selection: dict[str, Any]

    def values(self, cells: Cells) -> Floats:
        """Return what each cell adds."""
        chosen = cells.select(**self.selection)
        if self.field is None:
            return chosen.astype(float)
        cells.warn_of_split_field(self.field)
        column = cells.column(self.field).tolist()
        return np.array(
            [self._number(v) if c else 0.0 for v, c in zip(column, chosen, strict=True)]
        )

    def selects(self, row: Row) -> bool:
        """Say whether one cell matches. The classes in the selection must have been `named`."""
        return all(matches(row.get(name), given) for name, given in self.selection.items())

    def value(self, row: Row) -> float:
        """Return what one cell adds."""
        if not self.selects(row):
            return 0
        return 1 if self.field is None else self._number(row.get(self.field))

    def named(self, cells: Cells) -> Term:
        """Check the names of the fields, and put for each class or function its name in `cells`."""
        if self.field is not None:
            cells.column(self.field)
        return Term(self.field, {n: cells.as_named(n, v) for n, v in self.selection.items()})

    def __str__(self) -> str:
        arguments = [f"{name}={_literal(value)}" for name, value in self.selection.items()]
        if self.field is None:
            return f"count({', '.join(arguments)})"
        return f"total({', '.join([repr(self.field), *arguments])})"

    def _number(self, value: Any) -> float:
        if value == BETWEEN:
            raise ValueError(
                f"{self.field} has infinitely many values, so its total is kept only for the "
                "whole network. If the network has few kinds of neuron and synapse, it is also "
                "kept by neuron=, synapse= and population=. For any other group of neurons, use "
                "watch= in replicate"
            )
        if value is not None and not isinstance(value, int | float):
            raise ValueError(f"{self} adds up numbers, but a cell has {self.field}={value!r}")
        return value or 0


@attrs.frozen(eq=False, repr=False)
class Quantity:
    """A number that depends on the state of a network. Make one with `count` or `total`.

    You can add and subtract quantities, and multiply or divide them by numbers. Comparing a
    quantity gives a `Condition`. The methods `mean`, `stderr` and `variance` of a result take a
    quantity.
    """

    terms: tuple[tuple[float, Term], ...]
    constant: float = 0

    # This makes a numpy number on the left leave the operation to the quantity.
    __array_ufunc__ = None

    def weights(self, cells: Cells) -> Floats:
        """Return, for each cell state, what one cell in that state adds to the quantity."""
        return sum((k * term.values(cells) for k, term in self.terms), np.zeros(len(cells)))

    def of(self, counts: Any, cells: Cells) -> Any:
        """Return the value for given head counts, whose last axis runs over the cell states.

        Mean head counts give the mean of the quantity.
        """
        weights = self.weights(cells)
        whole = not (weights % 1).any() and not self.constant % 1
        exact = weights.astype(np.int64) if whole and abs(weights).max() < 2**31 else weights
        # Column by column, as a product would first copy millions of states into floats.
        total = np.zeros(np.shape(counts)[:-1], np.result_type(counts, exact))
        for cell in np.flatnonzero(exact).tolist():
            total += exact[cell] * counts[..., cell]
        return total + (int(self.constant) if whole else self.constant)

    def exact_terms(self) -> Iterator[tuple[Fraction, Term]]:
        """Yield each term with its factor as a fraction."""
        return ((as_fraction(factor), term) for factor, term in self.terms)

    def named(self, cells: Cells) -> Quantity:
        """Check the names of the fields, and replace each class or function by its name."""
        return Quantity(tuple((k, term.named(cells)) for k, term in self.terms), self.constant)

    def __add__(self, other: Quantity | float) -> Quantity:
        other = _as_quantity(other)
        return Quantity(self.terms + other.terms, _finite(self.constant + other.constant))

    __radd__ = __add__

    def __sub__(self, other: Quantity | float) -> Quantity:
        return self + -_as_quantity(other)

    def __rsub__(self, other: float) -> Quantity:
        return -self + other

    def __pos__(self) -> Quantity:
        return self

    def __neg__(self) -> Quantity:
        return self * -1

    def __mul__(self, factor: float) -> Quantity:
        if isinstance(factor, Quantity):
            raise TypeError(
                "a quantity can be multiplied or divided only by a number. For a / b <= 0.5 "
                "write a <= 0.5 * b"
            )
        factor = _as_quantity(factor).constant
        terms = tuple((_finite(k * factor), term) for k, term in self.terms)
        return Quantity(terms, _finite(self.constant * factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Quantity:
        if isinstance(divisor, Quantity):
            return self * divisor  # This raises the error for a product or quotient of quantities.
        if not _as_quantity(divisor).constant:
            raise ValueError("a quantity cannot be divided by 0")
        return self * (1 / divisor)

    def __lt__(self, other: Quantity | float) -> Condition:
        return Comparison(self, "<", _as_quantity(other))

    def __le__(self, other: Quantity | float) -> Condition:
        return Comparison(self, "<=", _as_quantity(other))

    def __gt__(self, other: Quantity | float) -> Condition:
        return Comparison(self, ">", _as_quantity(other))

    def __ge__(self, other: Quantity | float) -> Condition:
        return Comparison(self, ">=", _as_quantity(other))

    def __eq__(self, other: object) -> Condition:  # type: ignore[override]
        if not isinstance(other, Quantity | numbers.Real):
            return NotImplemented
        return (self >= other) & (self <= other)  # type: ignore[operator]

    def __ne__(self, other: object) -> Condition:  # type: ignore[override]
        if not isinstance(other, Quantity | numbers.Real):
            return NotImplemented
        return (self < other) | (self > other)  # type: ignore[operator]

    if not TYPE_CHECKING:

        def __bool__(self, *_):
            raise TypeError(
                f"{self} is a number, not a condition. Compare it, and put each comparison in "
                "parentheses, as in (a <= 3) & (b >= 1)"
            )

        __and__ = __rand__ = __or__ = __ror__ = __invert__ = __bool__

    def __repr__(self) -> str:
        parts = [
            (k, str(term) if abs(k) == 1 else f"{abs(k)!r} * {term}") for k, term in self.terms
        ]
        if self.constant or not parts:
            parts.append((self.constant, repr(abs(self.constant))))
        text = " ".join(f"{'-' if sign < 0 else '+'} {part}" for sign, part in parts)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"


def count(**fields: Any) -> Quantity:
    """Return a `Quantity` that counts the cells whose fields have the given values.

    A cell is a neuron together with its outgoing synapse, so you can name the fields of both. Give
    a list or a range to allow several values. ``population=k`` chooses population number k of
    `Network.from_populations`, unless your neuron or synapse has a field of that name.

    Examples
    --------
    >>> count(potential=2, facilitated=True) <= 3
    count(potential=2, facilitated=True) <= 3
    """
    return Quantity(((1, Term(None, _copied_selection(fields))),))


def total(field: str, /, **fields: Any) -> Quantity:
    """Return a `Quantity` that adds up a field over all cells, or over those chosen as in `count`.

    Examples
    --------
    >>> total("potential") / 2 > count(population=1)
    0.5 * total('potential') > count(population=1)
    """
    if not isinstance(field, str):
        raise TypeError(f"total takes the name of a field, as in total('potential'), not {field!r}")
    return Quantity(((1, Term(field, _copied_selection(fields))),))


def asked(quantity: Quantity | None, fields: dict[str, Any]) -> Quantity:
    """Return what a call such as ``mean(quantity)`` or ``mean(**fields)`` asks for."""
    if quantity is None:
        return Quantity(((1, Term(None, fields)),))
    if not isinstance(quantity, Quantity):
        raise TypeError(
            f"give a quantity such as total('potential'), or fields by name, not {quantity!r}"
        )
    if fields:
        raise TypeError("give a quantity or fields, not both; count and total take the fields")
    return quantity


def smallest_step(weights: Floats) -> float:
    """Return the least by which one neuron can change a sum with these weights; 0 if it cannot."""
    steps = np.diff(np.unique(weights))
    steps = steps[steps > 1e-12 * np.abs(weights).max()]
    return float(steps.min()) if len(steps) else 0.0


def as_fraction(number: float) -> Fraction:
    """Return the fraction that a float stands for, so that 3 × 0.1 is not above 0.3."""
    written = Fraction(repr(float(number))) if isinstance(number, float) else Fraction(number)
    if written.denominator <= _SIMPLE_DENOMINATOR:
        return written
    simple = written.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if abs(simple - written) <= 2 * math.ulp(number) else written


def _as_quantity(value: Any) -> Quantity:
    if isinstance(value, Quantity):
        return value
    return Quantity((), _finite(validate.real("what a quantity is combined with", value)))


def _finite(number: float) -> float:
    """Return a number, as an int if it is whole and small, so that it prints as it was typed."""
    if not math.isfinite(number := float(number)):
        raise ValueError("the numbers in a quantity overflow a float")
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _copied_selection(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a selection that later changes to the user's lists cannot reach."""
    values = {name: validate.plain(validate.bare(name, v)) for name, v in fields.items()}
    for name, value in values.items():
        if isinstance(value, set):  # Its order would differ from one process to the next.
            values[name] = sorted(value, key=lambda one: sort_key(as_data(one)))
    return {
        name: list(value) if isinstance(value, SEVERAL) and not isinstance(value, range) else value
        for name, value in values.items()
    }


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return repr(value if isinstance(value, range) else as_data(value))
