"""Cells as plain data, so that a result can name them without the classes that made them."""

import enum
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model import checks
from spikenet.model.state import State, fields_of

Row = dict[str, Any]

#: Stands for all the fractional values of a field that has endlessly many.
BETWEEN = "<between whole numbers>"


def as_data(value: Any) -> Any:
    """Return the value of a field as a number, string, None or tuple of those."""
    if value is None or type(value) in (int, bool, str):
        return value
    value = checks.plain(value)
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, int | str):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else repr(float(value))
    if isinstance(value, tuple | list):
        return tuple(map(as_data, value))
    if isinstance(value, frozenset):
        return tuple(sorted(map(as_data, value), key=repr))
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return repr(value)


def row_of(neuron: State, synapse: State) -> Row:
    """Describe one cell. A field that both agents have gets the prefix of its owner."""
    row: Row = {"neuron": neuron[0].__name__, "synapse": synapse[0].__name__}
    first, second = fields_of(neuron), fields_of(synapse)
    for owner, own, other in (("neuron", first, second), ("synapse", second, first)):
        for name, value in own.items():
            clash = name in other or name in ("neuron", "synapse")
            row[f"{owner}_{name}" if clash else name] = as_data(value)
    return row


def sort_key(value: Any) -> tuple[int, Any]:
    """Order plain values of mixed types: numbers first, by size."""
    return (0, value) if isinstance(value, int | float) else (1, repr(value))


def _columns(columns: Mapping[str, Iterable[Any]]) -> dict[str, tuple[Any, ...]]:
    # JSON turns tuples into lists.
    return {
        name: tuple([as_data(value) if type(value) is list else value for value in values])
        for name, values in columns.items()
    }


@attrs.frozen(repr=False)
class Cells:
    """The states that a cell (a neuron with its synapse) can take: the columns of a head count.

    ``cells[k]`` is a dict of the fields of cell k, with its classes under ``"neuron"`` and
    ``"synapse"``. In the paper's model, cell 2·U + F has potential U and facilitation F.
    """

    columns: dict[str, tuple[Any, ...]] = attrs.field(converter=_columns)

    @classmethod
    def of(cls, cells: Iterable[tuple[State, State]]) -> "Cells":
        """Describe (neuron, synapse) states."""
        return cls.from_rows([row_of(*cell) for cell in cells])

    @classmethod
    def from_rows(cls, rows: Sequence[Row]) -> "Cells":
        """Stack rows. A cell that lacks a field has None there."""
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    def __len__(self) -> int:
        return len(self.columns["neuron"]) if self.columns else 0

    def __getitem__(self, index: int) -> Row:
        if not -len(self) <= index < len(self):
            raise IndexError(f"cell {index} is out of range for {len(self)} cells")
        return {name: values[index] for name, values in self.columns.items()}

    def __repr__(self) -> str:
        return f"Cells({len(self)}, by {', '.join(self.varying) or 'nothing'})"

    @property
    def varying(self) -> tuple[str, ...]:
        """The fields that tell the cells apart."""
        return tuple(name for name, values in self.columns.items() if len(set(values)) > 1)

    @property
    def labels(self) -> list[str]:
        """A short name for each cell, from the fields that vary."""
        names = self.varying or ("potential", "facilitated")
        return [
            ", ".join(f"{name}={self.columns[name][k]}" for name in names) for k in range(len(self))
        ]

    def column(self, name: str) -> NDArray[Any]:
        """Return one field of every cell."""
        values = self._values(name)
        if all(isinstance(value, int | float) for value in values):
            return np.array(values)
        return np.fromiter(values, dtype=object, count=len(values))

    def select(self, **fields: Any) -> checks.Bools:
        """Mark the cells whose fields equal the given values.

        ``neuron=`` and ``synapse=`` choose by class, or by the name of one.
        """
        chosen = np.ones(len(self), dtype=bool)
        for name, given in fields.items():
            values = self._values(name)
            if isinstance(checks.plain(given), list | set | range | np.ndarray):
                raise TypeError(f"{name} must be one value, not {given!r}")
            wanted = as_data(given)
            matches = np.fromiter((value == wanted for value in values), bool, len(values))
            number = isinstance(wanted, int | float)
            if BETWEEN in values and number and wanted != int(wanted):
                raise ValueError(f"{name} has endless values; only whole ones were counted")
            if not matches.any() and not (number and any(sort_key(v)[0] == 0 for v in values)):
                known = sorted(set(values), key=sort_key)[:8]
                raise ValueError(f"no cell has {name}={given!r}; its values include {known}")
            chosen &= matches
        return chosen

    def places_of(self, other: "Cells") -> NDArray[np.intp]:
        """Return the place among these cells of each of some others."""
        if other == self:
            return np.arange(len(self))
        place = {row: k for k, row in enumerate(zip(*self.columns.values(), strict=True))}
        if len(place) < len(self):
            raise ValueError("two cells differ only in functions of one name; give each its own")
        rows = [tuple(other[k].get(name) for name in self.columns) for k in range(len(other))]
        for k, row in enumerate(rows):
            if row not in place:
                raise ValueError(f"the cell {other[k]} does not belong to this model")
        return np.array([place[row] for row in rows], dtype=np.intp)

    def groups(self, names: Iterable[str]) -> NDArray[np.intp]:
        """Number the cells so that two share a number when they agree on these fields."""
        places: dict[tuple[Any, ...], int] = {}
        keys = zip(*(self._values(name) for name in names), [0] * len(self), strict=True)
        return np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.intp)

    def _values(self, name: str) -> tuple[Any, ...]:
        if name not in self.columns:
            raise ValueError(f"no cell has a field {name!r}; choose from {', '.join(self.columns)}")
        return self.columns[name]
