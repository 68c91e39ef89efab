"""Head counts for a model with no finite table: values that may be endless are counted as one.

A *bin* is a cell in which such values are replaced by `BETWEEN`.
"""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from spikenet.ensemble.sums.running_totals import sorted_cells
from spikenet.kernels.fields.layout import Layout
from spikenet.model.description.cells import BETWEEN, Cells, Row
from spikenet.model.description.class_names import Names
from spikenet.model.network import Network
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.columns import columns_of, moving_columns

Bin = tuple[Any, ...]


def present_cells(network: Network, names: Names | None = None) -> tuple[Cells, Ints]:
    """Return the distinct cells, with their population if there are several, and each neuron's."""
    cells, which = network.described_cells(names)
    if network.populations.any():
        cells = cells.tagged("population", cells.populations or ())
    return cells, which


@attrs.frozen(eq=False)
class Binning:
    """Merges all values of a decaying field, and the fractions that another did not start with."""

    #: The cells at the start, the place among them of each neuron, and the values of each column.
    start: Cells
    which: Ints
    given: dict[str, set[Any]]
    #: By the names of a cell's two classes.
    decaying: dict[tuple[str, str], set[str]]
    has_populations: bool

    @classmethod
    def of(cls, network: Network) -> "Binning":
        start, which = present_cells(network)
        pairs = {(neuron[0], synapse[0]) for neuron, synapse in network.cells()[0]}
        decaying = {(start.names[a], start.names[b]): set(moving_columns(a, b)) for a, b in pairs}
        given = {name: set(values) for name, values in start.columns.items()}
        return cls(start, which, given, decaying, bool(network.populations.any()))

    def bin_of(self, row: Row) -> Bin:
        decaying = self.decaying.get((row["neuron"], row["synapse"]), ())
        return tuple(
            BETWEEN if name in decaying or _is_new_fraction(row.get(name), known) else row.get(name)
            for name, known in self.given.items()
        )

    def start_bins(self) -> list[Bin]:
        return [self.bin_of(self.start[k]) for k in range(len(self.start))]

    def catalogue(self, bins: Iterable[Bin]) -> tuple[Cells, dict[Bin, int]]:
        """Return some bins as cells, and the place of each."""
        cells = sorted_cells(list(self.given), set(bins), self.start.names)
        return cells, {row: k for k, row in enumerate(zip(*cells.columns.values(), strict=True))}

    def labelled(self, cells: Cells) -> Cells:
        """Return cells with what a checkpoint or a worker does not keep."""
        tags = [*cells.columns.values()][-1] if self.has_populations else (0,) * len(cells)
        return Cells(cells.columns, self.start.names, tags)


def _is_new_fraction(value: Any, known: set[Any]) -> bool:
    return isinstance(value, float) and bool(value % 1) and value not in known


@attrs.frozen(eq=False)
class ColumnBinning:
    """Finds the bins of a `Binning` from the columns of values that the fields kernel returns."""

    binning: Binning
    #: The bins at the start as `cells`, and the one at each place of the kernel.
    cells: Cells
    places: Ints
    #: The kernel's columns that change, and are not decaying everywhere.
    columns: Ints
    #: For each of `cells`: by place among those columns, the name of the cell's field.
    names: list[dict[int, str]]

    @classmethod
    def of(cls, network: Network, layout: Layout) -> "ColumnBinning":
        binning = Binning.of(network)
        cells, place = binning.catalogue(bins := binning.start_bins())
        places = np.array([place[found] for found in bins])[binning.which[layout.order]]
        jumping = [
            {
                layout.columns.index(field): name
                for name, field in columns_of(*group.classes).items()
                if field in layout.changing
                and field in group.inputs
                and name not in moving_columns(*group.classes)
            }
            for group in layout.groups
        ]
        columns = sorted({column for of_group in jumping for column in of_group})
        names = [{columns.index(k): name for k, name in of_group.items()} for of_group in jumping]
        firsts = np.unique(places, return_index=True)[1]
        groups = np.searchsorted(layout.firsts, firsts, "right") - 1
        return cls(binning, cells, places, np.array(columns, np.int64), [names[g] for g in groups])

    def placed(self, values: Floats) -> tuple[Cells, Ints]:
        """Given `columns` by network, column and place, return cells and the one at each place."""
        codes = np.broadcast_to(self.places, (len(values), len(self.places))).ravel()
        flat = values.transpose(1, 0, 2).reshape(len(self.columns), len(codes))
        for k, column in enumerate(flat):
            given = (self.binning.given[name] for name in {n[k] for n in self.names if k in n})
            known = [value for some in given for value in some if isinstance(value, float)]
            kept = np.where((column == np.floor(column)) | np.isin(column, known), column, np.inf)
            # Places that agree in all columns so far have the same code.
            codes = _renumbered(codes * len(column) + _renumbered(kept))
        _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
        bins = [self._bin(self.places[k % len(self.places)], flat[:, k]) for k in firsts.tolist()]
        start = zip(*self.cells.columns.values(), strict=True)
        cells, place = self.binning.catalogue([*start, *bins])
        which = np.array([place[found] for found in bins], dtype=np.int32)[codes]
        return cells, which.reshape(len(values), len(self.places))

    def _bin(self, start: int, values: Floats) -> Bin:
        row = self.cells[start]
        for k, name in self.names[start].items():
            value, kind = float(values[k]), type(row[name])
            keeps_kind = value in (0, 1) if kind is bool else kind is int and not value % 1
            row[name] = kind(value) if keeps_kind else value
        return self.binning.bin_of(row)


def _renumbered(values: Any) -> Ints:
    return np.asarray(np.unique(values, return_inverse=True)[1])
