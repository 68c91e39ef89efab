"""One cell's transition table: all that a finite model's hooks can do, as arrays."""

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
    """The transition table of a cell. It is plain data, and needs none of the model's classes.

    Move m takes a cell from ``sources[m]`` to ``targets[m]`` at ``rates[m]``, and is named
    ``kinds[m]``. Moves are sorted by source. If ``sends[m]`` is not −1, the move is an efficient
    spike that delivers ``amounts[sends[m]]``, and a cell k at the end of an edge of weight
    ``weights[w]`` becomes ``received[sends[m], w, k]``; or, if `receive` draws, it becomes
    ``alternatives[j, sends[m], w, k]`` with the probability ``chances[j, sends[m], w, k]``.

    A hook of the moving cell that draws has one move for each outcome. Between populations that
    differ in their wiring, each has its own `amounts`, and `received` has the weights worked in.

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
        """The total rate of the moves of each cell."""
        return np.bincount(self.sources, self.rates, len(self)).astype(float)

    @property
    def intensities(self) -> Floats:
        """The rate at which each cell spikes."""
        return np.bincount(self.sources, self.rates * self.spikes, len(self)).astype(float)

    @property
    def can_spike(self) -> Bools:
        """Which cells can spike without further input, now or after transitions of their own."""
        able = np.zeros(len(self), dtype=bool)
        newly = self.sources[self.spikes]
        while len(newly):
            able[newly] = True
            newly = self.sources[able[self.targets] & ~able[self.sources]]
        return able

    def inputs(self) -> tuple[Ints, Floats]:
        """Return each outcome of an input and its probability, by outcome, amount, weight, cell."""
        usual = 1 - self.chances.sum(axis=0, keepdims=True)
        outcomes = np.concatenate([self.received[None], self.alternatives])
        return outcomes, np.concatenate([usual, self.chances])

    def with_inputs(self, outcomes: Ints, chances: Floats, **changes: Any) -> "Table":
        """Return the table with other `inputs`, and any other changes."""
        inputs = {"received": outcomes[0], "alternatives": outcomes[1:], "chances": chances[1:]}
        return attrs.evolve(self, **inputs | changes)

    def with_moves(self, moves: Ints, **changes: Any) -> "Table":
        """Return the table with a list of its own moves, in which some arrays are replaced."""
        names = "sources", "targets", "rates", "kinds", "sends"
        arrays = {name: changes.get(name, getattr(self, name)[moves]) for name in names}
        kept = np.flatnonzero(arrays["rates"] > 0)
        order = kept[np.argsort(arrays["sources"][kept], kind="stable")]
        return attrs.evolve(self, **{name: array[order] for name, array in arrays.items()})

    def agrees_with(self, other: "Table", places: Ints) -> bool:
        """Say whether another table's cells, which are at `places` here, do what they do here."""
        mine, theirs = self._moves(np.arange(len(self)), places), other._moves(places, None)
        return mine == theirs

    def _moves(self, places: Ints, among: Ints | None) -> list[tuple[Any, ...]]:
        """List the moves of some cells, each with all that it does to those cells."""
        among = np.arange(len(self)) if among is None else among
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
        """Return head counts after a move on the complete graph. Cells are on the first axis."""
        after = np.array(counts)
        after[self.sources[move]] -= 1
        if (amount := self.sends[move]) >= 0:
            if self.chances[:, amount].any():
                raise ModelError("this move has many outcomes, as receive draws; see Chain.moves")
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


def head_counts_of(placements: Ints, cells: int) -> Ints:
    """Count the cells in each row."""
    fits_in_memory("the head counts of the sample", 8 * len(placements) * cells)
    keys = placements + cells * np.arange(len(placements))[:, None]
    counts = np.bincount(keys.ravel(), minlength=len(placements) * cells)
    return counts.reshape(-1, cells).astype(np.int32)
