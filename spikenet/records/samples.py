"""The fields of some neurons at given times, as ``replicate(..., watch=...)`` records them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.support.array_types import Floats, Ints

#: Stands in `Samples.which` for a neuron of a replicate that is extinct.
NO_CELL = -1
# `Cells` holds these numbers as text.
_NOT_FINITE = ("inf", "-inf", "nan")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Samples(Record):
    """The fields of the watched `neurons` at some `times`. Read them with `values`."""

    times: Floats
    neurons: Ints
    #: By replicate (in an ensemble), time and neuron: a place in the cells, or `NO_CELL`.
    _which: Ints
    _cells: Cells
    #: Fields with too many values for cells to list, and their values by field and as in `_which`.
    #: Where such a value is NaN, that of the cell holds.
    _numeric: tuple[str, ...]
    _numbers: Floats

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that were recorded."""
        columns = self._cells.columns
        return tuple(name for name in columns if name not in ("neuron", "synapse"))

    def values(self, field: str) -> NDArray[Any]:
        """Return one field by time and watched neuron.

        Numbers and booleans come as floats, and anything else as objects. A value is NaN when the
        run is extinct, and for a neuron that has no such field.
        """
        self._cells.warn_of_split_field(field)
        column = self._cells.column(field).tolist()
        column = [np.nan if v is None else float(v) if v in _NOT_FINITE else v for v in column]
        kind = float if all(isinstance(value, int | float) for value in column) else object
        # The place −1 reads the last entry.
        values = np.fromiter([*column, np.nan], kind, len(column) + 1)[self._which]
        if field in self._numeric:
            numbers = self._numbers[self._numeric.index(field)]
            np.copyto(values, numbers, where=~np.isnan(numbers))
        return values

    def _of_replicate(self, replicate: int) -> Samples:
        which, numbers = self._which[replicate].copy(), self._numbers[:, replicate].copy()
        return attrs.evolve(self, which=which, numbers=numbers)

    def __repr__(self) -> str:
        return f"Samples({len(self.neurons)} neurons, {len(self.times)} times)"
