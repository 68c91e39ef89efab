"""One cell's transition table: all that a finite model's hooks can do, as arrays."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import ModelError
from spikenet.support.memory import fits_in_memory

#: The kind of a move that is input from outside. Only such a move can revive a network.
INPUT = "stimulus"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Table(Record):
    """The transition table: the moves that one cell can make, and what inputs do to it.

    The table holds only plain data, so it does not need the classes of the model.

    Move m takes a cell from the cell state ``sources[m]`` to ``targets[m]`` at the rate
    ``rates[m]``. Its name is ``kinds[m]``. The moves are sorted by their source. A hook of the
    moving cell that makes random draws has one move for each outcome.

    If ``s = sends[m]`` is not −1, the move is a spike that delivers ``amounts[s]``. A cell in state
    k that receives this spike through an edge of weight ``weights[w]`` goes to the state
    ``received[s, w, k]``. If the hook `receive` makes random draws, the cell goes instead to
    ``alternatives[j, s, w, k]`` with the probability ``chances[j, s, w, k]``.

    If populations differ in their wiring, each has its own entries in `amounts`, and `received`
    already includes the weights between the populations.

    Attributes
    ----------
    cells
        The cell states.
    populations
        For each cell state, the number of its population. No move leads from one population to
        another.
    """

    cells: Cells
    populations: Ints
    sources: Ints
    targets: Ints
    rates: Floats
    kinds: NDArray[np.str_]
    sends: Ints
    amounts: Floats
    weights: NDArray[Any]
    received: Ints
    alternatives: Ints = attrs.field()
    chances: Floats = attrs.field()

    @alternatives.default
    def _no_alternatives(self) -> Ints:
        return np.zeros((0, *self.received.shape), dtype=np.int64)

    @chances.default
    def _no_chances(self) -> Floats:
        return np.zeros(self.alternatives.shape)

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
        """For each cell state, the total rate of the moves out of it."""
        return np.bincount(self.sources, self.rates, len(self)).astype(float)

    @property
    def intensities(self) -> Floats:
        """For each cell state, the rate at which it spikes."""
        return np.bincount(self.sources, self.rates * self.spikes, len(self)).astype(float)

    @property
    def can_spike(self) -> Bools:
        """For each cell state, whether it can spike without input, now or after transitions."""
        able = np.zeros(len(self), dtype=bool)
        newly = self.sources[self.spikes]
        while len(newly):
            able[newly] = True
            newly = self.sources[able[self.targets] & ~able[self.sources]]
        return able

    def inputs(self) -> tuple[Ints, Floats]:
        """Return the cell states that an input can lead to, and their probabilities.

        The axes of both arrays are the outcome, the amount, the weight and the cell state before
        the input.
        """
        usual = 1 - self.chances.sum(axis=0, keepdims=True)
        outcomes = np.concatenate([self.received[None], self.alternatives])
        return outcomes, np.concatenate([usual, self.chances])

    def with_inputs(self, outcomes: Ints, chances: Floats, **changes: Any) -> Table:
        """Return a copy of the table with other `inputs`, and with any other changes."""
        inputs = {"received": outcomes[0], "alternatives": outcomes[1:], "chances": chances[1:]}
        return attrs.evolve(self, **inputs | changes)

    def with_moves(self, moves: Ints, **changes: Any) -> Table:
        """Return a copy that has only the listed moves, and in which some arrays are replaced."""
        names = "sources", "targets", "rates", "kinds", "sends"
        arrays = {name: changes.get(name, getattr(self, name)[moves]) for name in names}
        kept = np.flatnonzero(arrays["rates"] > 0)
        order = kept[np.argsort(arrays["sources"][kept], kind="stable")]
        return attrs.evolve(self, **{name: array[order] for name, array in arrays.items()})

    def agrees_with(self, other: Table, places: Ints) -> bool:
        """Say whether the cell states of another table behave as they do in this one.

        `places` gives the index in this table of each cell state of the other.
        """
        mine = self._comparable_moves(among=places, places=np.arange(len(self)))
        return mine == other._comparable_moves(among=np.arange(len(other)), places=places)

    def _comparable_moves(self, among: Ints, places: Ints) -> list[tuple[Any, ...]]:
        """List what the moves of some cells do `among` those, with cell k called ``places[k]``."""
        outcomes, chances = self.inputs()
        outcomes, chances = outcomes[..., among], chances[..., among]
        effects = []
        for k, amount in enumerate(self.amounts.tolist()):
            possible = chances[:, k] > 0
            targets, shares = places[outcomes[:, k]][possible], chances[:, k][possible]
            effects.append(hash((amount, targets.tobytes(), shares.tobytes())))
        sent = np.array([*effects, 0])[self.sends]
        parts = places[self.sources], places[self.targets], self.rates, sent, self.spikes
        chosen = np.isin(self.sources, among)
        return sorted(zip(*(part[chosen].tolist() for part in parts), strict=True))

    def apply(self, move: int, counts: Ints) -> Ints:
        """Return the head counts after a move on the complete graph.

        The first axis of the head counts runs over the cell states.
        """
        after = np.array(counts)
        after[self.sources[move]] -= 1
        if (amount := self.sends[move]) >= 0:
            if self.chances[:, amount].any():
                raise ModelError(
                    "this move has many outcomes, because receive makes random draws; see "
                    "Chain.moves"
                )
            after = shifted(after, self.received[amount, 0])
        after[self.targets[move]] += 1
        return after


def shifted(counts: Ints, targets: Ints) -> Ints:
    """Return head counts, with cells on the first axis, after each cell has become its target."""
    after = counts.copy()
    moving = np.flatnonzero(targets != np.arange(len(targets)))
    after[moving] = 0
    if counts.ndim == 1:
        np.add.at(after, targets[moving], counts[moving])
    else:
        for cell in moving[counts[moving].any(axis=1)].tolist():
            after[targets[cell]] += counts[cell]
    return after


@attrs.frozen(eq=False)
class Move(Record):
    """One event that can happen at given head counts.

    Attributes
    ----------
    kind
        ``"spike"``, or the name of a transition.
    cell
        The state of the cell that it happens to, as an index into `Chain.cells`.
    rate
        The rate for one cell in that state, times the number of such cells.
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


def head_counts_of(placements: Ints, cells: int) -> Ints:
    """Count the cells in each row."""
    fits_in_memory("the head counts of the sample", 8 * len(placements) * cells)
    keys = placements + cells * np.arange(len(placements))[:, None]
    counts = np.bincount(keys.ravel(), minlength=len(placements) * cells)
    return counts.reshape(-1, cells).astype(np.int32)
