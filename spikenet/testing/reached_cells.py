"""Try the hooks of a model in the states that its cells can reach, and make small networks of them.

The walk is breadth-first, so the history that leads to a fault is a shortest one.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping.plain_dynamics import aged
from spikenet.model.decay import decaying_field, decays_of
from spikenet.model.graph import Complete, own_weights
from spikenet.model.hooks.agent_state import restore
from spikenet.model.hooks.hook_cache import HookCache, surely
from spikenet.model.network import Cell, Network, require_network
from spikenet.testing.check_report import CheckError, explain, require, show

Invariant = Callable[[Any, Any], object]

#: The walk from one cell stops at so many states.
MOST_CELLS = 2500
_MOST_AMOUNTS = 32
_MOST_WEIGHTS = 8
# Every pair of classes is walked; of populations that differ only in parameters, so many in all.
_MOST_POPULATIONS = 6


class ReachedCells:
    """The cells that a network's own can become.

    Attributes
    ----------
    populations
        Lists of cells. Each opens with a cell of the network, and goes on with what it reaches.
    finite
        Whether the lists are complete.
    left_out
        How many distinct cells of the network are in none of the lists.
    """

    def __init__(self, network: Network, invariant: Invariant | None = None) -> None:
        graph = require_network(network).graph
        self.complete = isinstance(graph, Complete)
        self.weights: list[float] = _spaced(graph.distinct_weights(), _MOST_WEIGHTS)
        # The small networks keep the self-edges of a complete graph, and the largest of another.
        self._own = max(own_weights(graph, network.size).tolist(), key=abs)
        self._between = [graph.weight] if isinstance(graph, Complete) else None
        self.finite = True
        self.populations: list[list[Cell]] = []
        self._cache, self._invariant = HookCache(), invariant
        self._amounts: list[float] = []
        present = network.cells()[0]
        firsts = {(cell[0][0], cell[1][0]): cell for cell in reversed(present)}
        starts = [*reversed(firsts.values()), *_spaced(present, 64)]
        # A new amount may lead anywhere from the cells already seen, so the walk starts over.
        known = -1
        while known < len(self._amounts) and (self.finite or known <= 0):
            known, self.populations, self.finite = len(self._amounts), [], True
            seen: set[Cell] = set()
            for start in starts:
                if start not in seen and len(self.populations) < max(
                    _MOST_POPULATIONS, len(firsts)
                ):
                    self.populations.append(self._walk(start))
                    seen.update(self.populations[-1])
        self.left_out = len(set(present) - seen)
        self.finite &= not decaying_field(network)

    @property
    def size(self) -> int:
        """The number of cells that were tried."""
        return len(set().union(*self.populations))

    @property
    def inputs(self) -> list[float]:
        """The amounts that a neuron was given."""
        return list(dict.fromkeys(a * weight for a in self._amounts for weight in self.weights))

    def active(self, population: list[Cell]) -> list[Cell]:
        """Return the cells of a population that can spike at once, or all if none can."""
        cache = self._cache
        return [cell for cell in population if cache.rates(cache.number(cell[0]))[0]] or population

    def network(self, cells: Sequence[Cell], weights: ArrayLike | None = None) -> Network:
        """Join some cells; by default as the checked network does, or by a fixed sparse graph."""
        size = len(cells)
        if weights is None:
            choices = self._between or [*self.weights, *self.weights, 0]
            weights = np.take(
                choices, np.add.outer(range(0, 2 * size, 2), range(size)), mode="wrap"
            )
        matrix = np.where(np.eye(size), self._own, np.reshape(weights, (size, size)))
        neurons, synapses = ([restore(cell[side]) for cell in cells] for side in (0, 1))
        return Network(neurons, synapses, matrix, self_edges="keep")

    def sample(self, size: int) -> Network:
        """Return an active network that takes the populations in turn."""
        starts = [self.active(population)[0] for population in self.populations]
        return self.network([starts[i % len(starts)] for i in range(size)])

    def _walk(self, start: Cell) -> list[Cell]:
        limit = MOST_CELLS if self.finite else MOST_CELLS // 8
        found = [start]
        came_from: dict[Cell, tuple[Cell, str] | None] = {start: None}
        for cell in found:
            try:
                if self._invariant:
                    require(self._invariant(*map(restore, cell)), "the invariant does not hold")
                steps = list(self._steps(cell))
            except Exception as error:
                problem = f"{explain(error)}\n{_history(cell, came_from)}"
                raise CheckError("hooks", problem, self.network([start])) from error
            for step, after in steps:
                if after not in came_from and len(found) < limit:
                    came_from[after] = cell, step
                    found.append(after)
        self.finite &= len(found) < limit
        return found

    def _steps(self, cell: Cell) -> Iterator[tuple[str, Cell]]:
        cache = self._cache
        neuron, synapse = map(cache.number, cell)
        for side, agent in enumerate((neuron, synapse)):
            for clock in np.flatnonzero(cache.rates(agent)).tolist():
                kind = cache.kinds(agent)[clock]
                sent = cache.transmit(synapse) if kind == "spike" else surely((0, synapse))
                for (_, own), (_, (amount, other)) in product(cache.after(agent, clock), sent):
                    self._note(amount)
                    after = (neuron, own) if side else (own, other)
                    yield kind, (cache.states[after[0]], cache.states[after[1]])
        if any(decays_of(state[0]) for state in cell):
            agents = [restore(state) for state in cell]
            rates = [
                own.rate(agent) for agent in agents for own in decays_of(agent.__class__).values()
            ]
            for time in sorted({1 / rate for rate in rates if rate > 0}):
                yield f"a time of {time:.3g}", aged(cell, time)
        for given in self.inputs:
            for _, heard in cache.receive(neuron, given):
                yield f"receive({given})", (cache.states[heard], cell[1])

    def _note(self, amount: float) -> None:
        if amount and amount not in self._amounts:
            if len(self._amounts) < _MOST_AMOUNTS:
                self._amounts.append(amount)
            else:
                self.finite = False


def _history(cell: Cell, came_from: dict[Cell, tuple[Cell, str] | None]) -> str:
    steps, here = [], cell
    while link := came_from[here]:
        here = link[0]
        steps.append(link[1])
    steps.reverse()
    if len(steps) > 20:
        steps[10:-10] = [f"{len(steps) - 20} more"]
    return f"After {', '.join(steps)}: {show(cell)}" if steps else "At the start."


def _spaced(items: list[Any], most: int) -> list[Any]:
    """Return at most so many of the items, with the first and the last among them."""
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items)), dtype=int)]
