"""Find the cells that a cell can become, by calling its hooks until no new state appears.

A model's table and `check_model` both use this walk. It is breadth-first, so the history that it
records for a cell is a shortest one.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

from spikenet.model.hooks.hook_cache import HookCache, surely
from spikenet.model.network import Cell

#: A cell as the numbers of its neuron's state and of its synapse's state in a `HookCache`.
Pair = tuple[int, int]
#: What happens to a cell, in words, and the cell that it then becomes.
Step = tuple[str, Pair]


class CellMove(NamedTuple):
    """One outcome of a spike or of a transition. `amount` is what it sends to other neurons."""

    kind: str
    rate: float
    target: Pair
    amount: float


class CellWalk:
    """Follows a cell's moves, the inputs that it can get, and any other steps that a caller adds.

    Parameters
    ----------
    other_steps
        Given a cell, it yields the name and the outcome of each further thing that can happen.
    """

    def __init__(self, other_steps: Callable[[Cell], Iterable[tuple[str, Cell]]]) -> None:
        self.cache, self._other_steps = HookCache(), other_steps
        #: The amounts that spikes have sent so far, as keys in the order in which they were seen.
        self.amounts: dict[float, None] = {}
        #: For each cell that was visited: its moves, and all the cells that one step leads to.
        self.moves: dict[Pair, list[CellMove]] = {}
        self.following: dict[Pair, list[Pair]] = {}
        #: For each cell that was seen, the step that led to it and the cell before; or None.
        self.came_from: dict[Pair, Step | None] = {}
        #: The cells that the latest call of `visit` has found, with its start first.
        self.found: list[Pair] = []

    def pair(self, cell: Cell) -> Pair:
        """Return the numbers of a cell's two states."""
        return self.cache.number(cell[0]), self.cache.number(cell[1])

    def cell(self, pair: Pair) -> Cell:
        """Undo `pair`."""
        return self.cache.states[pair[0]], self.cache.states[pair[1]]

    def rounds(self) -> Iterator[list[float]]:
        """Yield the known amounts for each round of visits, until a round finds no new amount.

        A new amount may lead anywhere from the cells already seen, so each round must start over.
        """
        known = -1
        while known < len(self.amounts):
            known = len(self.amounts)
            yield list(self.amounts)

    def forget(self, starts: Iterable[Pair] = ()) -> None:
        """Treat every cell as new again, except for some starts."""
        self.came_from = dict.fromkeys(starts)

    def visit(self, start: Pair, inputs: list[float], limit: float = math.inf) -> Iterator[Pair]:
        """Yield the start and each new cell that it reaches, before calling that cell's hooks.

        Neurons receive each of the `inputs`. No more than `limit` cells are visited.
        """
        self.found = [start]
        self.came_from.setdefault(start, None)
        named_inputs = [(f"receive({amount})", amount) for amount in inputs]
        for cell in self.found:
            yield cell
            steps = self._steps(cell, named_inputs)
            self.following[cell] = [after for _, after in steps]
            for name, after in steps:
                if after not in self.came_from and len(self.found) < limit:
                    self.came_from[after] = name, cell
                    self.found.append(after)

    def history(self, cell: Pair) -> list[str]:
        """Name the steps that lead from a start to a cell."""
        names = []
        while step := self.came_from[cell]:
            name, cell = step
            names.append(name)
        return names[::-1]

    def _steps(self, cell: Pair, inputs: list[tuple[str, float]]) -> list[Step]:
        if cell not in self.moves:
            self.moves[cell] = self._moves_of(*cell)
        steps = [(move.kind, move.target) for move in self.moves[cell]]
        steps += [(name, self.pair(after)) for name, after in self._other_steps(self.cell(cell))]
        neuron, synapse = cell
        for name, amount in inputs:
            steps += [(name, (after, synapse)) for _, after in self.cache.receive(neuron, amount)]
        return steps

    def _moves_of(self, neuron: int, synapse: int) -> list[CellMove]:
        cache, moves = self.cache, []
        for kind, rate, clock in self._running_clocks(neuron):
            sent = cache.transmit(synapse) if kind == "spike" else surely((0, synapse))
            for (p, after), (q, (amount, sender)) in product(cache.after(neuron, clock), sent):
                moves.append(CellMove(kind, rate * p * q, (after, sender), amount))
        for kind, rate, clock in self._running_clocks(synapse):
            for p, after in cache.after(synapse, clock):
                moves.append(CellMove(kind, rate * p, (neuron, after), 0))
        # A product of small probabilities can underflow to 0.
        moves = [move for move in moves if move.rate > 0]
        self.amounts.update((move.amount, None) for move in moves if move.amount)
        return moves

    def _running_clocks(self, agent: int) -> list[tuple[str, float, int]]:
        """List the name, the rate and the number of each clock whose rate is positive."""
        clocks = enumerate(zip(self.cache.kinds(agent), self.cache.rates(agent), strict=True))
        return [(kind, rate, clock) for clock, (kind, rate) in clocks if rate]
