"""Cells as plain data, so that a result can name them without the classes that made them."""

from __future__ import annotations

import enum
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.description.class_names import Names, name_of, unmarked
from spikenet.model.hooks.agent_state import State, fields_of
from spikenet.support import validate
from spikenet.support.array_types import Bools, Ints

Row = dict[str, Any]

#: Stands for all the fractional values of a field that has endlessly many.
BETWEEN = "<between whole numbers>"
#: Stands for the classes, or the values of a field, of alike agents that were counted together.
POOLED = "<not told apart>"
#: The population of a cell that neurons of several populations can be in.
SHARED = -1
#: The types that select any of several values. A tuple is one value, as a field can hold it.
SEVERAL = (list, set, range, np.ndarray)


def as_data(value: Any, names: Names | None = None) -> Any:
    """Return the value of a field as a number, string, None or tuple of those."""
    if value is None or type(value) in (int, bool, str):
        return value
    value = validate.plain(value)
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, int | str):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else repr(float(value))
    if isinstance(value, tuple | list):
        return tuple(as_data(item, names) for item in value)
    if isinstance(value, frozenset):
        return tuple(sorted((as_data(item, names) for item in value), key=repr))
    if callable(value):
        return (names.get(value) if names else None) or name_of(value)
    return repr(value)


def row_of(neuron: State, synapse: State, names: Names) -> Row:
    """Describe one cell. A field that both agents have gets the prefix of its owner."""
    row: Row = {"neuron": as_data(neuron[0], names), "synapse": as_data(synapse[0], names)}
    first, second = fields_of(neuron), fields_of(synapse)
    for owner, fields, other in (("neuron", first, second), ("synapse", second, first)):
        for name, value in fields.items():
            column = name
            while column in row or column in other or (column != name and column in fields):
                column = f"{owner}_{column}"
            row[column] = as_data(value, names)
    return row


def matches(value: Any, given: Any) -> bool:
    """Say whether a cell's value is the given one, or among the given ones."""
    if isinstance(given, range):
        return isinstance(value, int | float) and not value % 1 and int(value) in given
    if isinstance(given, list):
        return any(matches(value, one) for one in given)
    return bool(given in (value, unmarked(value)))


def sort_key(value: Any) -> tuple[int, Any]:
    """Order plain values of mixed types: numbers first, by size."""
    return (0, value) if isinstance(value, int | float) else (1, repr(value))


def _columns(columns: Mapping[str, Iterable[Any]]) -> dict[str, tuple[Any, ...]]:
    # JSON turns tuples into lists.
    return {
        name: values
        if type(values) is tuple
        else tuple([as_data(value) if type(value) is list else value for value in values])
        for name, values in columns.items()
    }


@attrs.frozen(repr=False)
class Cells:
    """A list of cell states, one for each column of the head counts.

    A cell is a neuron together with its outgoing synapse. A cell state is a set of values for the
    fields of both. ``cells[k]`` gives cell state k as a dict of these values, with the classes
    under ``"neuron"`` and ``"synapse"``. In the paper's model, cell state 2·U + F has the potential
    U and the facilitation F.
    """

    columns: dict[str, tuple[Any, ...]] = attrs.field(converter=_columns)
    names: Names = attrs.field(factory=Names, eq=False)
    #: Where no column says it: the population of each cell, or `SHARED`.
    populations: tuple[int, ...] | None = attrs.field(default=None, eq=False)

    @classmethod
    def of(cls, cells: Iterable[tuple[State, State]], names: Names | None = None) -> Cells:
        """Make the list from pairs of a neuron's state and a synapse's state."""
        listed = list(cells)
        names = names or Names.of(state for cell in listed for state in cell)
        _warn_of_lookalikes({state for cell in listed for state in cell})
        return cls(cls.from_rows([row_of(*cell, names) for cell in listed]).columns, names)

    @classmethod
    def from_rows(cls, rows: Sequence[Row]) -> Cells:
        """Make the list from one dict for each cell state. A missing field becomes None."""
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    def taken(self, places: Iterable[int]) -> Cells:
        """Return the cell states at the given indices, which may repeat."""
        listed = list(places)
        columns = {name: [values[k] for k in listed] for name, values in self.columns.items()}
        populations = self.populations and tuple(self.populations[k] for k in listed)
        return Cells(columns, self.names, populations)

    def tagged(self, name: str, tags: Iterable[int]) -> Cells:
        """Return the cell states with an added last column that tells groups of neurons apart."""
        while name in self.columns:
            name = f"cell_{name}"
        return attrs.evolve(self, columns=self.columns | {name: [int(tag) for tag in tags]})

    def untagged(self) -> Cells:
        """Return the cell states without their last column."""
        return attrs.evolve(self, columns=dict(list(self.columns.items())[:-1]))

    def placed(self, kinds: Ints, present: Ints, populations: Ints) -> Cells:
        """Return the cell states with the population of each, worked out from some neurons.

        The cell state and the population of those neurons are given. `kinds` gives each cell state
        a number, such that a neuron never moves to a cell state with another number.
        """
        width = int(populations.max()) + 1
        kind, population = np.divmod(np.unique(kinds[present] * width + populations), width)
        mixed = population[np.bincount(kind)[kind] > 1]
        # A cell that no neuron is known to reach is empty, so any population serves for it.
        of_kind = np.full(int(kinds.max()) + 1, SHARED if len(mixed) else population[0])
        of_kind[kind] = np.where(np.isin(population, mixed), SHARED, population)
        return attrs.evolve(self, populations=tuple(of_kind[kinds].tolist()))

    def __len__(self) -> int:
        return len(self.columns["neuron"]) if self.columns else 0

    def __getitem__(self, index: int) -> Row:
        if not -len(self) <= index < len(self):
            raise IndexError(f"index {index} is out of range for {len(self)} cell states")
        return {name: values[index] for name, values in self.columns.items()}

    def __repr__(self) -> str:
        return f"Cells({len(self)}, by {', '.join(self.varying) or 'nothing'})"

    @property
    def varying(self) -> tuple[str, ...]:
        """The names of the fields that differ between the cell states."""
        return tuple(name for name, values in self.columns.items() if len(set(values)) > 1)

    @property
    def real(self) -> tuple[str, ...]:
        """The names of the fields with infinitely many values. Results keep only their totals."""
        return tuple(name for name, values in self.columns.items() if BETWEEN in values)

    @property
    def labels(self) -> list[str]:
        """A short name for each cell state, made from the fields that vary."""
        names = self.varying or ("potential", "facilitated")
        return [
            ", ".join(f"{name}={self.columns[name][k]}" for name in names) for k in range(len(self))
        ]

    def column(self, name: str) -> NDArray[Any]:
        """Return the value of one field in each cell state."""
        values = self._values(name)
        if all(isinstance(value, int | float) for value in values):
            return np.array(values)
        return np.fromiter(values, dtype=object, count=len(values))

    def select(self, **fields: Any) -> Bools:
        """Return for each cell state whether its fields have the given values.

        Give a list or a range to allow several values. ``neuron=`` and ``synapse=`` choose by
        class, or by the name of a class. ``population=k`` chooses population number k of
        `Network.from_populations`, unless your neuron or synapse has a field of that name.
        """
        chosen = np.ones(len(self), dtype=bool)
        for name, given in fields.items():
            values, given = self._values(name), validate.plain(validate.bare(name, given))
            self.warn_of_split_field(name)
            if POOLED in values:
                raise ValueError(
                    f"neurons that differ in {name} all behave as the paper's neurons do, so they "
                    "were counted together. Simulation, an exact qsd and criterion='silent' keep "
                    "them apart"
                )
            if isinstance(given, range) and self._is_agent_field(name):
                self._equal_to(name, given.start)  # This raises if no number can match.
                chosen &= [matches(value, given) for value in values]
            else:
                matching = np.zeros(len(self), dtype=bool)
                for value in given if isinstance(given, SEVERAL) else [given]:
                    matching |= self._equal_to(name, value)
                chosen &= matching
        return chosen

    def as_named(self, name: str, given: Any) -> Any:
        """Return a value of a field as plain data, with a name in place of a class or function."""
        values = self._values(name)
        if isinstance(given, list):
            return [self.as_named(name, one) for one in given]
        numeric = isinstance(validate.plain(given), numbers.Real | range | None)
        misfit = not numeric and all(isinstance(value, int | float) for value in values)
        unknown = not self._is_agent_field(name) and not isinstance(given, range)
        if name in ("neuron", "synapse") or callable(given) or misfit or unknown:
            self._equal_to(name, given)  # This raises if no cell has the value.
        if callable(given):
            return self._name_for(name, given)
        return given if isinstance(given, range) else as_data(given, self.names)

    def _equal_to(self, name: str, given: Any) -> Bools:
        values, wanted = self._values(name), as_data(given, self.names)
        if callable(given):
            wanted = self._name_for(name, given)
        elif isinstance(given, str) and given not in values:
            values = self._by_bare_name(name, given)
        found = np.fromiter((value == wanted for value in values), bool, len(values))
        number = isinstance(wanted, int | float) and self._is_agent_field(name)
        if name not in self.columns and SHARED in values and (wanted == SHARED or not found.any()):
            raise ValueError(
                f"population={given!r} cannot be selected, because populations with identical "
                "neurons and synapses are counted together. Pass weights= to from_populations, "
                "even if all are 1, to keep them apart"
            )
        if values and all(value == BETWEEN for value in values):
            raise ValueError(f"{name} is real-valued, so select by other fields, or use total")
        if BETWEEN in values and number and wanted != int(wanted):
            raise ValueError(
                f"{name} has infinitely many values, so only its whole-number values were counted"
            )
        if number and (near := _equal_but_for_rounding(wanted, values)):
            validate.warn(
                f"{name}={given!r} leaves out the cells with {name}={near[0]!r}, which differs "
                "only by rounding. Select both, or round the field in the hooks"
            )
        if not found.any() and not (number and any(isinstance(v, int | float) for v in values)):
            known = sorted(set(values), key=sort_key)[:8]
            raise ValueError(f"no cell has {name}={given!r}; its values include {known}")
        return found

    def places_of(self, other: Cells) -> NDArray[np.intp]:
        """Return the index in this list of each cell state of another list."""
        renamed = {
            label: found[0]
            for thing, label in other.names.items()
            if len(found := self.names.find(thing, self.names.values())) == 1
        }
        if other == self and all(old == new for old, new in renamed.items()):
            return np.arange(len(self))
        columns = list(self.columns | other.columns)
        known, rows = self._rows(columns), other._rows(columns)
        rows = [tuple(renamed.get(value, value) for value in row) for row in rows]
        if not set(known).issuperset(rows) and not any(map(_has_marked_name, rows)):
            # A file may have its namesakes without marks, and yet tell them apart by their fields.
            known = [tuple(map(unmarked, row)) for row in known]
        place = {row: k for k, row in enumerate(known)}
        if len(place) < len(known) or len(set(rows)) < len(rows):
            raise ValueError(
                "two cell states differ only in classes or functions that have the same name"
            )
        for k, row in enumerate(rows):
            if row not in place:
                raise ValueError(f"the cell state {other[k]} does not belong to this model")
        return np.array([place[row] for row in rows], dtype=np.intp)

    def groups(self, names: Iterable[str]) -> NDArray[np.intp]:
        """Number the cell states so that two share a number when they agree on these fields."""
        places: dict[tuple[Any, ...], int] = {}
        keys = zip(*(self._values(name) for name in names), [0] * len(self), strict=True)
        return np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.intp)

    def _is_agent_field(self, name: str) -> bool:
        return name != "population" or self.columns.get(name) not in (None, self.populations)

    def _rows(self, columns: list[str]) -> list[tuple[Any, ...]]:
        blank = (None,) * len(self)
        return list(zip(*(self.columns.get(name, blank) for name in columns), strict=True))

    def _name_for(self, field: str, thing: Any) -> str:
        """Return what stands in a column for a class or function."""
        present, name = list(dict.fromkeys(self._values(field))), name_of(thing)
        found = self.names.find(thing, present)
        namesakes = [label for label in present if unmarked(label) == name]
        if len(found) != 1 and namesakes:
            cause = "could be any of" if found else "has the name, but not the definition, of"
            raise ValueError(f"{field}={thing!r} {cause} {found or namesakes}; choose one by name")
        return found[0] if found else name

    def _by_bare_name(self, field: str, name: str) -> tuple[Any, ...]:
        values = self._values(field)
        if len(namesakes := sorted({value for value in values if unmarked(value) == name})) > 1:
            validate.warn(
                f"{field}={name!r} adds up {namesakes}; pass the class or function to choose one"
            )
        return tuple(map(unmarked, values))

    def warn_of_split_field(self, name: str) -> None:
        """Warn if some cell states hold this field under another name."""
        bare = name.removeprefix("neuron_").removeprefix("synapse_")
        forms = (bare, f"neuron_{bare}", f"synapse_{bare}")
        if all(form in self.columns for form in forms) and None in self.columns[name]:
            validate.warn(
                f"{name} leaves out some cells that have the field {bare}: the name has a prefix "
                "only in cells whose neuron and synapse both have that field"
            )

    def _values(self, name: str) -> tuple[Any, ...]:
        if name == "population" and name not in self.columns and self.populations is not None:
            return self.populations
        if name not in self.columns:
            raise ValueError(f"no cell has a field {name!r}; choose from {', '.join(self.columns)}")
        return self.columns[name]


def _equal_but_for_rounding(wanted: float, values: tuple[Any, ...]) -> list[float]:
    others = (value for value in set(values) if type(value) is float and value != wanted)
    return [value for value in others if abs(value - wanted) <= 1e-14 * abs(wanted)]


def _warn_of_lookalikes(states: set[State]) -> None:
    """Say so if a field holds different objects that are one as plain data."""
    seen: dict[tuple[str, Any], Any] = {}
    for state in (s for s in states if not validate.SIMPLE.issuperset(map(type, s[1]))):
        for name, value in fields_of(state).items():
            plain = isinstance(value, numbers.Number | tuple | frozenset) or callable(value)
            if not plain and (other := seen.setdefault((name, as_data(value)), value)) != value:
                validate.warn(
                    f"{name} holds {other!r} and {value!r}, which differ, but results store both "
                    f"as {as_data(value)!r} and count them together. Give them different names"
                )


def _has_marked_name(row: tuple[Any, ...]) -> bool:
    return any(unmarked(value) != value for value in row)
