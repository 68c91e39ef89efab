"""Try a model's hooks in the states that its cells can reach, and make small networks of them."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping.plain_dynamics import aged, clocks
from spikenet.lumping.tables.cell_walk import CellWalk, Pair
from spikenet.model.agent import transitions_of
from spikenet.model.agent_list import AgentList
from spikenet.model.decay import clocks_of, moving_field, moving_fields_of
from spikenet.model.graph import Graph
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Cell, Network, require_network
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
from spikenet.support.array_types import Ints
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
    blocks
        If the network has weights between its blocks of neurons, such lists for each block that is
        not empty, by its number. Otherwise this is empty.
    finite
        Whether the lists are complete.
    left_out
        How many distinct cells of the network are in none of the lists.
    """

    def __init__(self, network: Network, invariant: Invariant | None = None) -> None:
        graph = require_network(network).graph
        self.graph = graph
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
        self.finite &= not moving_field(network)
        self.blocks = self._by_block(network) if graph.has_blocks else {}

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

    def in_blocks(self, members: Sequence[tuple[int, Cell]]) -> Network:
        """Join cells, each given after its block, with the weights and delays between blocks."""
        ordered = sorted(members, key=lambda member: member[0])
        blocks = np.array([block for block, _ in ordered])
        graph = blocks_of_sizes(self.graph, blocks)
        return network_on(graph, [cell for _, cell in ordered], blocks)

    def never_happening(self) -> list[str]:
        """Name the spikes and transitions whose rate is 0 in every cell that was tried."""
        cells = list(dict.fromkeys(cell for population in self.populations for cell in population))
        happening = {(cells[c.neuron][c.side][0], c.kind) for c in clocks(cells)}
        classes = dict.fromkeys((state[0], side) for c in cells for side, state in enumerate(c))
        found = []
        for cls, side in classes:
            if side == 0 and (cls, "spike") not in happening:
                found.append(f"a spike of {cls.__name__}")
            idle = [kind for kind in transitions_of(cls) if (cls, kind) not in happening]
            found += [f"{cls.__name__}.{kind}" for kind in idle]
        return found

    def sample(self, size: int) -> Network:
        """Return an active network that takes the populations in turn."""
        if self.blocks:
            members = [
                (block, self.active(population)[0])
                for block, populations in self.blocks.items()
                for population in populations
            ]
            return self.in_blocks([members[i % len(members)] for i in range(size)])
        starts = [self.active(population)[0] for population in self.populations]
        return self.network([starts[i % len(starts)] for i in range(size)])

    def _by_block(self, network: Network) -> dict[int, list[list[Cell]]]:
        cells, which = network.cells()
        members = [set(population) for population in self.populations]
        blocks = {}
        for block in np.unique(network.populations).tolist():
            present = [cells[k] for k in np.unique(which[network.populations == block])]
            # Of the lists that have a cell of the block, the shortest is the nearest to its own.
            lists = [[k for k, found in enumerate(members) if cell in found] for cell in present]
            nearest = {min(ks, key=lambda k: len(members[k])) for ks in lists if ks}
            blocks[block] = [self.populations[k] for k in sorted(nearest)] or [present]
        return blocks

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


def blocks_of_sizes(graph: Any, blocks: Ints) -> Graph:
    """Return a graph of blocks with the same weights and delays, given each neuron's block."""
    sizes = np.bincount(blocks, minlength=len(graph.sizes))
    resized: Graph = attrs.evolve(graph, sizes=tuple(sizes.tolist()))
    return resized


def network_on(graph: Graph, cells: list[Cell], populations: Ints) -> Network:
    """Return the network that has these cells on a graph."""
    each = np.arange(len(cells))
    neurons = AgentList(Neuron, [cell[0] for cell in cells], each)
    synapses = AgentList(Synapse, [cell[1] for cell in cells], each)
    network = Network._assemble(neurons, synapses, graph, range(len(cells)), populations)
    return network._start_sites()


def _ageing(hooks: HooksByClass, cell: Cell) -> Iterator[tuple[str, Cell]]:
    """Yield what a cell becomes in one time constant of each of its decaying fields.

    A cell with a clock also waits until after each switch of a rate, and for one unit of time.
    """
    decays = [(state, decay) for state in cell for decay in moving_fields_of(state[0]).values()]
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
