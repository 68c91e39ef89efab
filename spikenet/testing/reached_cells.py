"""Try a model's hooks in the states that its cells can reach, and make small networks of them."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping.plain_dynamics import aged
from spikenet.lumping.tables.cell_walk import CellWalk, Pair
from spikenet.model.decay import clocks_of, decaying_field, decays_of
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Cell, Network, require_network
from spikenet.symbolic.python_hooks import HooksByClass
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
        self.complete = graph.is_complete
        self.weights: list[float] = _spaced(graph.distinct_weights(), _MOST_WEIGHTS)
        # The small networks keep the self-edges of a complete graph, and the largest of another.
        self._self_weight = max(graph.self_weights(network.size).tolist(), key=abs)
        self._between = [graph.block_weights.item()] if graph.is_complete else None
        self.has_delays = graph.has_delays
        self.delays: list[float] = _spaced(graph.distinct_delays(), _MOST_WEIGHTS) or [0.0]
        self.finite = True
        self.populations: list[list[Cell]] = []
        self._walk = CellWalk(functools.partial(_ageing, HooksByClass()))
        self._invariant = invariant
        present = network.cells()[0]
        firsts = {(cell[0][0], cell[1][0]): cell for cell in reversed(present)}
        starts = [*reversed(firsts.values()), *_spaced(present, 64)]
        most_populations = max(_MOST_POPULATIONS, len(firsts))
        seen: set[Cell] = set()
        for amounts in self._walk.rounds():
            self.populations, self.finite, seen = [], True, set()
            for start in starts:
                if start not in seen and len(self.populations) < most_populations:
                    self.populations.append(self._reached_from(start))
                    seen.update(self.populations[-1])
            # Where the cells have no end, one round with inputs has to do.
            if amounts and not self.finite:
                break
        self.left_out = len(set(present) - seen)
        self.finite &= not decaying_field(network)

    @property
    def size(self) -> int:
        """The number of cells that were tried."""
        return len(set().union(*self.populations))

    @property
    def inputs(self) -> list[float]:
        """The amounts that a neuron was given."""
        amounts = list(self._walk.amounts)[:_MOST_AMOUNTS]
        return list(dict.fromkeys(a * weight for a in amounts for weight in self.weights))

    def active(self, population: list[Cell]) -> list[Cell]:
        """Return the cells of a population that can spike at once, or all if none can."""
        cache = self._walk.cache
        return [cell for cell in population if cache.rates(cache.number(cell[0]))[0]] or population

    def network(self, cells: Sequence[Cell], weights: ArrayLike | None = None) -> Network:
        """Join some cells; by default as the checked network does, or by a fixed sparse graph.

        The edges take the delays of the checked network in turn.
        """
        size = len(cells)
        if weights is None:
            choices = self._between or [*self.weights, *self.weights, 0]
            weights = np.take(
                choices, np.add.outer(range(0, 2 * size, 2), range(size)), mode="wrap"
            )
        matrix = np.where(np.eye(size), self._self_weight, np.reshape(weights, (size, size)))
        neurons, synapses = ([restore(cell[side]) for cell in cells] for side in (0, 1))
        delays = np.where(matrix, np.resize(self.delays, matrix.shape), 0)
        return Network(neurons, synapses, matrix, delay=delays, self_edges="keep")

    def sample(self, size: int) -> Network:
        """Return an active network that takes the populations in turn."""
        starts = [self.active(population)[0] for population in self.populations]
        return self.network([starts[i % len(starts)] for i in range(size)])

    def _reached_from(self, start: Cell) -> list[Cell]:
        """Return the cells that one cell reaches, or raise at the first in which a hook fails."""
        walk, limit = self._walk, MOST_CELLS if self.finite else MOST_CELLS // 8
        # A population lists all of its cells, also those that another one has reached.
        walk.forget()
        here = walk.pair(start)
        try:
            for here in walk.visit(walk.pair(start), self.inputs, limit):
                if self._invariant:
                    agents = map(restore, walk.cell(here))
                    require(self._invariant(*agents), "the invariant does not hold")
        except Exception as error:
            problem = f"{explain(error)}\n{_history(walk, here)}"
            raise CheckError("hooks", problem, self.network([start])) from error
        self.finite &= len(walk.found) < limit and len(walk.amounts) <= _MOST_AMOUNTS
        return [walk.cell(pair) for pair in walk.found]


def _ageing(hooks: HooksByClass, cell: Cell) -> Iterator[tuple[str, Cell]]:
    """Yield what a cell becomes in one time constant of each of its decaying fields.

    A cell with a clock also waits until after each switch of a rate, and for one unit of time.
    """
    decays = [(state, decay) for state in cell for decay in decays_of(state[0]).values()]
    rates = [decay.rate(restore(state)) for state, decay in decays]
    times = {1 / rate for rate in rates if rate > 0}
    for state in (state for state in cell if clocks_of(state[0])):
        times |= {
            1.0,
            *(1.001 * wait for wait in hooks[state[0]].motion(state).switch_times(state)),
        }
    for time in sorted(times):
        yield f"a time of {time:.3g}", aged(cell, time)


def _history(walk: CellWalk, cell: Pair) -> str:
    steps = walk.history(cell)
    if len(steps) > 20:
        steps[10:-10] = [f"{len(steps) - 20} more"]
    return f"After {', '.join(steps)}: {show(walk.cell(cell))}" if steps else "At the start."


def _spaced(items: list[Any], most: int) -> list[Any]:
    """Return at most so many of the items, with the first and the last among them."""
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items)), dtype=int)]
