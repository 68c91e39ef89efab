"""The watched neurons of a chunk of replicates: how each kind of engine keeps their fields.

Each keeps the cell of every watched neuron, by replicate and time. Where there is no finite table,
that is the cell in which the neuron started, and the fields that change are kept beside it.
"""

import json
from typing import Any

import attrs
import numpy as np

from spikenet.ensemble.sums.field_totals import Fields
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.kernels.fields.layout import Layout
from spikenet.model.description.cells import Cells, Row
from spikenet.model.network import Network
from spikenet.model.reading.neuron_selection import Selection
from spikenet.records.samples import NO_CELL, Samples
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.memory import fits_in_memory
from spikenet.symbolic.columns import columns_of
from spikenet.symbolic.tracing.trace import UntraceableError

#: The names of the records, whose first axes are replicate, time and neuron.
CELLS, NUMBERS, TEXTS = "watched_cells", "watched_numbers", "watched_texts"


def watched_neurons(watch: Any, network: Network) -> Ints:
    """Read the argument `watch`: None or False for no neuron, True for all, or a choice."""
    if watch is None or isinstance(watch, bool | np.bool_):
        return np.arange(network.size if watch else 0)
    try:
        chosen = Selection.of(watch).as_given(network.size, network.nodes)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in watch, {error}") from None
    if not len(chosen):
        raise ValueError("watch must choose at least one neuron; leave it out to watch none")
    return chosen.astype(np.int64)


@attrs.frozen(eq=False)
class Watch:
    """The neurons that an engine watches, which may be none, and the cells that describe them."""

    neurons: Ints
    cells: Cells
    #: Without a finite table: the cell in which each starts, and the fields kept as numbers.
    start: Ints | None = None
    numeric: tuple[str, ...] = ()

    @classmethod
    def from_start(cls, network: Network, neurons: Ints, numeric: tuple[str, ...]) -> "Watch":
        """Describe the watched neurons by the cells in which they start."""
        cells, which = network.described_cells()
        used, start = np.unique(which[neurons], return_inverse=True)
        return cls(neurons, cells.taken(used.tolist()), start.astype(np.int32), numeric)

    def require_memory(self, replicates: int, times: int) -> None:
        """Refuse a request whose values would not fit in memory."""
        samples = replicates * times * len(self.neurons)
        fits_in_memory(
            f"watching {len(self.neurons):,} neurons at {times:,} times in {replicates:,} "
            "replicates",
            # They are held twice while the result is put together.
            2 * samples * (4 + 8 * len(self.numeric)),
        )

    def keep_numbers(self, totals: Totals, alive: Bools, numbers: Floats) -> None:
        """Record the numeric fields, by replicate, time, neuron and field."""
        assert self.start is not None
        numbers[~alive] = np.nan
        totals.record(CELLS, np.where(alive[..., None], self.start, np.int32(NO_CELL)))
        totals.record(NUMBERS, numbers)

    def split(self, row: Row, place: int) -> tuple[list[float], bytes]:
        """Return the numeric fields of a watched neuron, and as JSON what else has changed."""
        assert self.start is not None
        first = self.cells[int(self.start[place])]
        numbers = {n: row[n] for n in self.numeric if isinstance(row.get(n), int | float)}
        others = (name for name in first | row if name not in numbers)
        changes = {name: row.get(name) for name in others if row.get(name) != first.get(name)}
        text = json.dumps(changes, sort_keys=True).encode() if changes else b""
        return [numbers.get(name, np.nan) for name in self.numeric], text

    def samples(self, totals: Totals, times: Floats) -> Samples:
        """Return what the records of all the replicates hold."""
        which, cells = totals.joined(CELLS), self.cells
        numbers = np.zeros((0, *which.shape))
        if NUMBERS in totals.records:
            numbers = np.moveaxis(totals.joined(NUMBERS), -1, 0)
        if TEXTS in totals.records:
            cells = _with_changes(cells, which, totals.joined(TEXTS))
        return Samples(
            times=times,
            neurons=self.neurons,
            which=which,
            cells=cells,
            numeric=self.numeric,
            numbers=numbers,
        )


def _with_changes(cells: Cells, which: Ints, texts: Any) -> Cells:
    """Add a cell for each change that `Watch.split` wrote down, and let `which` point to it."""
    changed = texts != b""
    if not changed.any():
        return cells
    distinct, text_of = np.unique(texts[changed], return_inverse=True)
    pairs, pair_of = np.unique(text_of * len(cells) + which[changed], return_inverse=True)
    rows = [cells[k] for k in range(len(cells))]
    rows += [rows[p % len(cells)] | json.loads(distinct[p // len(cells)]) for p in pairs.tolist()]
    which[changed] = len(cells) + pair_of
    return Cells(Cells.from_rows(rows).columns, cells.names)


@attrs.frozen(eq=False)
class CompiledWatch:
    """Where the fields kernel finds the watched neurons, and their fields that change."""

    watch: Watch
    #: The kernel's place of each neuron, and the place of each field among its totals.
    places: Ints
    totals: Ints
    #: By neuron and field: whether it stays as it is, or the neuron has no such field.
    is_fixed: Bools

    @classmethod
    def of(cls, network: Network, neurons: Ints, layout: Layout, fields: Fields) -> "CompiledWatch":
        """Raise `UntraceableError` if the kernel cannot report a field that changes."""
        places = np.argsort(layout.order)[neurons]
        groups = np.searchsorted(layout.firsts, places, side="right") - 1
        changing: list[set[str]] = [set() for _ in layout.groups]
        for k in np.unique(groups).tolist():
            group = layout.groups[k]
            for name, field in columns_of(*group.classes).items():
                if field in layout.changing and field in group.inputs:
                    changing[k].add(name)
        names = tuple(sorted(set().union(*changing)))
        for name in names:
            if name not in fields.names:
                raise UntraceableError(f"{name} is watched, and is not a finite number everywhere")
        is_fixed = np.array([[name not in some for name in names] for some in changing], dtype=bool)
        totals = np.array([fields.names.index(name) for name in names], dtype=np.int64)
        return cls(Watch.from_start(network, neurons, names), places, totals, is_fixed[groups])

    def keep_in(self, totals: Totals, alive: Bools, numbers: Floats) -> None:
        """Record what the kernel saw."""
        if len(self.places):
            numbers[:, :, self.is_fixed] = np.nan
            self.watch.keep_numbers(totals, alive, numbers)
