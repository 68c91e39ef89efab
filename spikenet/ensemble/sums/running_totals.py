"""Sums over the replicates that are alive, from which means and standard errors follow.

The standard error of ``mean(facilitated=True)`` needs the square of a sum over several cells. So
for each set of fields, the cells are split into the *parts* that agree on them, and the squared
head count of each part is summed. All sums are integers, so their order cannot matter.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.sums.field_totals import Fields, FieldTotals
from spikenet.ensemble.sums.moments import Moments
from spikenet.kernels.sums import Sums, empty_sums
from spikenet.model.description.cells import Cells, sort_key
from spikenet.model.description.class_names import Names
from spikenet.support.array_types import Floats, Ints

_MOST_SPLITS = 256


def splits(cells: Cells) -> Ints:
    """Return each distinct way in which a set of fields splits the cells, and last each alone."""
    fields = [cells.groups([name]) for name in cells.varying]
    found = [np.zeros(len(cells), dtype=np.int64)]
    seen = {found[0].tobytes()}
    for split in found:
        for field in fields:
            finer = _canonical(split * len(cells) + field)
            if finer.tobytes() not in seen and len(found) < _MOST_SPLITS:
                seen.add(finer.tobytes())
                found.append(finer)
    singly = np.arange(len(cells))
    found = [*(split for split in found if not np.array_equal(split, singly)), singly]
    offsets = np.cumsum([0, *(split.max() + 1 for split in found[:-1])])
    return np.asarray(np.array(found) + offsets[:, None])


def _canonical(labels: Ints) -> Ints:
    """Number the parts in the order of their first cells."""
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which].astype(np.int64)


@attrs.define(eq=False)
class Totals:
    """What some consecutive replicates gave: sums over them, and records of each one."""

    cells: Cells
    #: See `splits`.
    parts: Ints
    #: By time: the sums of the head counts, and of the squared head count of each part.
    totals: Ints
    squares: Ints
    #: How many replicates there are.
    count: int
    #: Arrays by name, in blocks that are joined along their first axis. `add` appends them and a
    #: checkpoint keeps them, whatever their names. There are always "deaths", the extinction times,
    #: and "states", which has no rows unless they are kept. A race has "outcomes".
    records: dict[str, list[NDArray[Any]]]
    moments: Moments | None = None
    field_totals: FieldTotals | None = None
    #: The totals of the fields by replicate and time. Only a chunk has them.
    field_values: Floats | None = None

    @classmethod
    def of(cls, cells: Cells, sums: Sums, deaths: Floats) -> "Totals":
        """Return the totals of one chunk, from what a kernel has summed."""
        records: dict[str, list[NDArray[Any]]] = {"deaths": [deaths], "states": [sums.states]}
        return cls(cells, sums.parts, sums.totals, sums.squares, len(deaths), records)

    def record(self, name: str, block: NDArray[Any]) -> None:
        """Keep an array that is not summed, such as one with a row for each replicate."""
        self.records.setdefault(name, []).append(block)

    def joined(self, name: str) -> NDArray[Any]:
        """Return a record for all the replicates, in their order."""
        return np.concatenate(self.records[name])

    def set_field_values(self, fields: Fields, values: Floats) -> None:
        """Give a chunk the totals of its fields, by replicate and time; zeros where extinct."""
        self.field_totals = FieldTotals.empty(fields, len(self.totals)).plus(values)
        self.field_values = values

    def add(self, other: "Totals") -> None:
        """Append the replicates that follow."""
        # Only a model without a finite table finds new cells as it goes.
        if other.cells is not self.cells and other.cells != self.cells:
            names = list(self.cells.columns)
            rows = {
                row for t in (self, other) for row in zip(*t.cells.columns.values(), strict=True)
            }
            cells = sorted_cells(names, rows, self.cells.names)
            self._widen(cells)
            other._widen(cells)
        self.totals += other.totals
        self.squares += other.squares
        self.count += other.count
        for name, blocks in other.records.items():
            self.records[name] += blocks
        # A checkpoint may lack these two.
        if self.moments and other.moments:
            products = self.moments.products + other.moments.products
            self.moments = Moments(self.moments.features, products)
        if self.field_totals and other.field_values is not None:
            self.field_totals = self.field_totals.plus(other.field_values)

    def _widen(self, cells: Cells) -> None:
        """Move the sums to a longer list of cells."""
        if cells == self.cells:
            return
        places, parts = cells.places_of(self.cells), splits(cells)
        wider = empty_sums(parts, len(self.totals), 0)
        wider.totals[:, places] = self.totals
        known = {_canonical(split).tobytes(): split for split in self.parts}
        for split in parts:
            old = known.get(_canonical(split[places]).tobytes())
            # A sum that is far below zero marks a split that was not counted from the start.
            wider.squares[:, split[places]] = -(2**50) if old is None else self.squares[:, old]
        states = self.records["states"]
        for k, block in enumerate(states):
            states[k] = np.zeros((*block.shape[:2], len(cells)), dtype=np.int32)
            states[k][:, :, places] = block
        self.cells, self.parts = cells, parts
        self.totals, self.squares = wider.totals, wider.squares


def sorted_cells(fields: list[str], rows: set[tuple[object, ...]], names: Names) -> Cells:
    """Return cells in an order that does not depend on how they were found."""
    ordered = sorted(rows, key=lambda row: [sort_key(value) for value in row])
    return Cells(dict(zip(fields, zip(*ordered, strict=True), strict=True)), names)
