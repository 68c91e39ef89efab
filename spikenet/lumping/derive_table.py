"""Find a cell's transition table, by calling the hooks until no new state appears."""

import collections
from typing import Any, NoReturn

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spikenet.lumping.table import Table
from spikenet.model.description.cells import Cells, as_data, sort_key
from spikenet.model.description.paper_parameters import Parameters, all_cells, describe_cells
from spikenet.model.description.same_model import Outline
from spikenet.model.graph import Complete
from spikenet.model.hooks.agent_state import fields_of
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.model.network import Cell, Network
from spikenet.support.array_types import Ints
from spikenet.support.errors import NotLumpableError
from spikenet.support.memory import fits_in_memory

#: A cell that reaches this many states, plus 64 for each level of potential, counts as endless.
MAX_CELLS = 20_000
# Synapses count as endless when they deliver this many more amounts than there are starting cells.
_MAX_AMOUNTS = 256

Pair = tuple[int, int]


@attrs.frozen(eq=False)
class Derived:
    """A table, the agents' states behind its cells, and the cell of each neuron of the network."""

    table: Table
    cells: list[Cell]
    start: NDArray[np.intp]

    def outline(self, network: Network, parameters: Parameters | None) -> Outline:
        """Return what tells the network's model from others."""
        return Outline(
            size=network.size,
            graph=network.graph.describe(),
            parameters=parameters,
            cells=self.table.cells,
            populations=self.table.populations,
            heads=np.bincount(self.start, minlength=len(self.table)),
            placement=None if isinstance(network.graph, Complete) else self.start,
        )


class _Explorer:
    """Walks over cells, each a pair of numbers in a cache."""

    def __init__(self, weights: list[int], limit: int) -> None:
        self.cache, self.weights, self.limit = HookCache(), weights, limit
        self.amounts: set[float] = set()
        self.moves: dict[Pair, list[tuple[str, float, Pair, float]]] = {}

    def explore(self, starts: list[Pair]) -> None:
        # A new amount may lead anywhere from the cells already seen, so the walk starts over.
        known, most = -1, max(_MAX_AMOUNTS, self.limit // 100) + len(starts)
        while known < len(self.amounts):
            known = len(self.amounts)
            inputs = {amount * weight for amount in self.amounts for weight in self.weights}
            seen = set(starts)
            for start in starts:
                self._walk(start, inputs, seen, most)
                if len(self.amounts) > _MAX_AMOUNTS and (
                    len(seen) * len(self.amounts) * len(self.weights) > 100 * self.limit
                ):
                    raise NotLumpableError(
                        f"the table is too large: over {len(seen):,} cells can each receive "
                        f"{len(self.amounts):,} amounts. Raise max_cells to allow it"
                    )

    def _walk(self, start: Pair, inputs: set[float], seen: set[Pair], amounts: int) -> None:
        threshold = fields_of(self.cache.states[start[0]])["threshold"]
        limit = self.limit + 64 * min(threshold, 10**5)
        found = [start]
        for cell in found:
            if cell not in self.moves:
                self.moves[cell] = self._moves(*cell)
            following = [move[2] for move in self.moves[cell]]
            following += [(self.cache.receive(cell[0], amount), cell[1]) for amount in inputs]
            for other in following:
                if other not in seen:
                    seen.add(other)
                    found.append(other)
            if len(found) > limit or len(self.amounts) > amounts:
                self._give_up(found)

    def _moves(self, neuron: int, synapse: int) -> list[tuple[str, float, Pair, float]]:
        cache, moves = self.cache, []
        for side, agent in enumerate((neuron, synapse)):
            for clock, (kind, rate) in enumerate(
                zip(cache.kinds(agent), cache.rates(agent), strict=True)
            ):
                if rate:
                    amount, other = cache.transmit(synapse) if kind == "spike" else (0, synapse)
                    after = cache.after(agent, clock)
                    moves.append((kind, rate, (neuron, after) if side else (after, other), amount))
        self.amounts.update(move[3] for move in moves if move[3])
        return moves

    def _give_up(self, found: list[Pair]) -> NoReturn:
        values: dict[str, set[Any]] = collections.defaultdict(set)
        for number in {number for cell in found for number in cell}:
            state = self.cache.states[number]
            for name, value in fields_of(state).items():
                values[f"{state[0].__name__}.{name}"].add(value)
        field = max(values, key=lambda name: len(values[name]))
        raise NotLumpableError(
            f"the model has no finite table: {field} takes {len(values[field]):,} values with no "
            "end in sight, so it grows without bound or is real-valued. If it does have an end, "
            "raise max_cells"
        )


def derive(network: Network, parameters: Parameters | None, max_cells: int = MAX_CELLS) -> Derived:
    """Return the table of all cells that the network's own can reach; all of Φ for the paper's."""
    graph = network.graph
    weights = [graph.weight] if isinstance(graph, Complete) else np.unique(graph.weights).tolist()
    explorer = _Explorer(weights, max_cells + (2 * parameters.threshold + 2 if parameters else 0))
    cache = explorer.cache
    present, which = network.cells()
    starts = [(cache.number(neuron), cache.number(synapse)) for neuron, synapse in present]
    paper_cells: list[Pair] = []
    if parameters:
        fits_in_memory(f"threshold {parameters.threshold}", 4000 * parameters.threshold)
        paper_cells = [
            (cache.number(n), cache.number(s)) for n, s in all_cells(network, parameters)
        ]
    explorer.explore(starts + paper_cells)

    if parameters:
        pairs = paper_cells
        populations = np.arange(len(pairs), dtype=np.int64) // (2 * parameters.threshold + 2)
    else:
        keys = [(s[0].__name__, [sort_key(as_data(v)) for v in s[1]]) for s in cache.states]
        pairs = sorted(explorer.moves, key=lambda pair: (keys[pair[0]], keys[pair[1]]))
        populations = np.zeros(len(pairs), dtype=np.int64)
        place = {pair: k for k, pair in enumerate(pairs)}
        start = np.array([place[pair] for pair in starts])[which]
        populations = _populations(_tabulate(explorer, pairs, populations), start)
        order = np.argsort(populations, kind="stable")
        pairs, populations = [pairs[k] for k in order], populations[order]
    place = {pair: k for k, pair in enumerate(pairs)}
    return Derived(
        _tabulate(explorer, pairs, populations),
        [(cache.states[neuron], cache.states[synapse]) for neuron, synapse in pairs],
        np.array([place[pair] for pair in starts])[which],
    )


def pooled(derived: Derived, network: Network, parameters: Parameters) -> Derived:
    """Return one Φ for all kinds of agent, as the kernels that test for doom need it."""
    size = 2 * parameters.threshold + 2
    if len(derived.table) == size:
        return derived
    alike = derive(network.with_cells(derived.cells[:size], derived.start % size), parameters)
    table = attrs.evolve(alike.table, cells=describe_cells(network, parameters))
    return attrs.evolve(alike, table=table)


def _tabulate(explorer: _Explorer, pairs: list[Pair], populations: Ints) -> Table:
    cache, amounts, weights = explorer.cache, sorted(explorer.amounts), explorer.weights
    place = {pair: k for k, pair in enumerate(pairs)}
    moves = [(k, *move) for k, pair in enumerate(pairs) for move in explorer.moves[pair]]
    received = [
        place[cache.receive(neuron, amount * weight), synapse]
        for amount in amounts
        for weight in weights
        for neuron, synapse in pairs
    ]
    return Table(
        cells=Cells.of((cache.states[neuron], cache.states[synapse]) for neuron, synapse in pairs),
        populations=populations,
        sources=np.array([move[0] for move in moves], dtype=np.int64),
        kinds=np.array([move[1] for move in moves], dtype=np.str_),
        rates=np.array([move[2] for move in moves], dtype=float),
        targets=np.array([place[move[3]] for move in moves], dtype=np.int64),
        sends=np.array([amounts.index(m[4]) if m[4] else -1 for m in moves], dtype=np.int64),
        amounts=np.array(amounts, dtype=float),
        weights=np.array(weights, dtype=np.int64),
        received=np.array(received, dtype=np.int64).reshape(len(amounts), len(weights), len(pairs)),
    )


def _populations(table: Table, start: Ints) -> Ints:
    """Number the connected parts of the table in the order of their first neurons."""
    one = np.concatenate([table.sources, np.arange(table.received.size) % len(table)])
    other = np.concatenate([table.targets, table.received.ravel()])
    links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(table), len(table)))
    parts = csgraph.connected_components(links, directed=False)[1]
    first_neurons = np.unique(parts[start], return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(first_neurons))[parts], dtype=np.int64)
