"""One cell's transition table: all that a finite model's hooks can do, as arrays."""

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.support.array_types import Bools, Floats, Ints


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Table(Record):
    """The transition table of a cell. It is plain data, and needs none of the model's classes.

    Move m takes a cell from ``sources[m]`` to ``targets[m]`` at ``rates[m]``, and is named
    ``kinds[m]``. Moves are sorted by source. If ``sends[m]`` is not −1, the move is an efficient
    spike that delivers ``amounts[sends[m]]``, and a cell k at the end of an edge of weight
    ``weights[w]`` becomes ``received[sends[m], w, k]``.

    Attributes
    ----------
    cells
        The states of a cell.
    populations
        For each cell, the number of its population. No move leads from one to another.
    """

    cells: Cells
    populations: Ints
    sources: Ints
    targets: Ints
    rates: Floats
    kinds: NDArray[np.str_]
    sends: Ints
    amounts: Floats
    weights: Ints
    received: Ints

    def __len__(self) -> int:
        return len(self.populations)

    def __repr__(self) -> str:
        return f"Table({len(self)} cells, {len(self.rates)} moves)"

    @property
    def spikes(self) -> Bools:
        """Which moves are spikes."""
        return np.asarray(self.kinds == "spike")

    @property
    def cell_rates(self) -> Floats:
        """The total rate of the moves of each cell."""
        return np.bincount(self.sources, self.rates, len(self)).astype(float)

    @property
    def can_spike(self) -> Bools:
        """Which cells can spike without further input, now or after transitions of their own."""
        able = np.zeros(len(self), dtype=bool)
        newly = self.sources[self.spikes]
        while len(newly):
            able[newly] = True
            newly = self.sources[able[self.targets] & ~able[self.sources]]
        return able

    def agrees_with(self, other: "Table", places: Ints) -> bool:
        """Say whether another table's cells, which are at `places` here, do what they do here."""
        if not np.isin(other.amounts, self.amounts).all():
            return False
        received = self.received[np.searchsorted(self.amounts, other.amounts)][:, :, places]
        shared = set(places.tolist())
        own = [move for move in self._moves(np.arange(len(self))) if move[0] in shared]
        return np.array_equal(received, places[other.received]) and own == other._moves(places)

    def _moves(self, places: Ints) -> list[tuple[int, int, float, float, bool]]:
        amounts = np.append(self.amounts, 0)[self.sends]
        parts = places[self.sources], places[self.targets], self.rates, amounts, self.spikes
        return sorted(zip(*(part.tolist() for part in parts), strict=True))

    def apply(self, move: int, counts: Ints) -> Ints:
        """Return head counts after a move on the complete graph. Cells are on the first axis."""
        after = np.array(counts)
        after[self.sources[move]] -= 1
        if self.sends[move] >= 0:
            before, after = after, np.zeros_like(after)
            received = self.received[self.sends[move], 0]
            if after.ndim == 1:
                np.add.at(after, received, before)
            else:
                for cell, heads in zip(received, before, strict=True):
                    after[cell] += heads
        after[self.targets[move]] += 1
        return after


@attrs.frozen(eq=False)
class Move(Record):
    """One way out of a head count.

    Attributes
    ----------
    kind
        ``"spike"``, or the name of a transition.
    cell
        The place in `Chain.cells` of the cell that it happens to.
    rate
        The rate of one such cell, times their number.
    amount
        What a spike delivers.
    target
        The head counts afterwards. They can equal the ones before.
    """

    kind: str
    cell: int
    rate: float
    amount: float
    target: Ints

    @property
    def efficient(self) -> bool:
        """Whether this is a spike that delivers something."""
        return self.amount != 0
