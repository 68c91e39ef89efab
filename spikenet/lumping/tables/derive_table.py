"""Find a cell's transition table, by calling the hooks until no new state appears."""

import collections
from collections.abc import Callable
from itertools import product
from typing import Any, NoReturn

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spikenet.lumping.tables.table import Table
from spikenet.lumping.tables.wiring import copied_for, with_wiring
from spikenet.model.decay import decaying_field
from spikenet.model.description.cells import Cells, as_data, sort_key
from spikenet.model.description.paper_parameters import Parameters, all_cells, describe_cells
from spikenet.model.description.same_model import Outline
from spikenet.model.graph import as_weights
from spikenet.model.hooks.agent_state import fields_of
from spikenet.model.hooks.hook_cache import HookCache, surely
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
    #: If groups of neurons have cells of their own, the cell of which each is a copy.
    copied_from: Ints | None = None

    @property
    def counts(self) -> Ints:
        """The head counts of the network."""
        return np.bincount(self.start, minlength=len(self.table))

    def outline(self, network: Network, parameters: Parameters | None) -> Outline:
        """Return what tells the network's model from others."""
        return Outline(
            size=network.size,
            graph=network.graph.describe(),
            parameters=parameters,
            cells=self.table.cells,
            populations=self.table.populations,
            heads=self.counts,
            placement=self.start if network.graph.has_edge_list else None,
        )

    def in_groups(self, groups: Ints) -> tuple["Derived", Ints]:
        """Give each group of neurons its own cells; also return the group of each cell."""
        table, start, old, of_cell = copied_for(self.table, self.start, groups)
        return Derived(table, [self.cells[k] for k in old.tolist()], start, old), of_cell


@attrs.frozen
class Outside:
    """What stimuli can do to a cell besides the network's own moves."""

    changes: tuple[Callable[[Cell], Cell], ...] = ()
    amounts: tuple[float, ...] = ()


class _Explorer:
    """Walks over cells, each a pair of numbers in a cache."""

    def __init__(self, weights: list[float], limit: int, outside: Outside) -> None:
        self.cache, self.weights, self.limit, self.outside = HookCache(), weights, limit, outside
        self.amounts: set[float] = set()
        self.moves: dict[Pair, list[tuple[str, float, Pair, float]]] = {}
        self.following: dict[Pair, list[Pair]] = {}

    def explore(self, starts: list[Pair]) -> None:
        # A new amount may lead anywhere from the cells already seen, so the walk starts over.
        known, most = -1, max(_MAX_AMOUNTS, self.limit // 100) + len(starts)
        while known < len(self.amounts):
            known = len(self.amounts)
            inputs = {amount * weight for amount in self.amounts for weight in self.weights}
            inputs, seen = inputs.union(self.outside.amounts), set(starts)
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
            for amount in inputs:
                following += [(to, cell[1]) for _, to in self.cache.receive(cell[0], amount)]
            following += [self._changed(change, cell) for change in self.outside.changes]
            self.following[cell] = following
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
                if not rate:
                    continue
                sent = cache.transmit(synapse) if kind == "spike" else surely((0, synapse))
                for (p, after), (q, (amount, other)) in product(cache.after(agent, clock), sent):
                    target = (neuron, after) if side else (after, other)
                    moves += [(kind, rate * p * q, target, amount)] * (rate * p * q > 0)
        self.amounts.update(move[3] for move in moves if move[3])
        return moves

    def _changed(self, change: Callable[[Cell], Cell], cell: Pair) -> Pair:
        try:
            neuron, synapse = change((self.cache.states[cell[0]], self.cache.states[cell[1]]))
        except ValueError as error:
            raise NotLumpableError(f"a stimulus does not suit every state: {error}") from error
        return self.cache.number(neuron), self.cache.number(synapse)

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


def derive(
    network: Network,
    parameters: Parameters | None,
    max_cells: int = MAX_CELLS,
    outside: Outside = Outside(),
) -> Derived:
    """Return the table that the engines run on."""
    return with_graph(derive_one_cell(network, parameters, max_cells, outside), network)


def with_graph(derived: Derived, network: Network) -> Derived:
    """Turn the table of one cell into the table that the engines run on.

    Unless the graph is given by its edges, the wiring is worked into the table, which is then run
    on head counts as that of a complete graph is.
    """
    graph = network.graph
    if graph.has_blocks:
        return wired(derived, network, network.populations, graph.block_weights, "population")
    if graph.is_complete and graph.self_weights(1).any():
        cells = len(derived.table)
        table = with_wiring(
            derived.table, graph.blocks(cells), graph.block_weights, graph.self_weights(cells)
        )
        return attrs.evolve(derived, table=table)
    return derived


def wired(derived: Derived, network: Network, groups: Ints, weights: Any, tag: str) -> Derived:
    """Return the table of head counts, given groups of neurons and the weights between them."""
    grouped, of_cell = derived.in_groups(groups)
    self_weights = np.zeros(len(weights))
    self_weights[groups] = network.graph.self_weights(network.size)
    table = with_wiring(grouped.table, of_cell, weights, self_weights[of_cell])
    cells = table.cells.tagged(tag, of_cell)
    cells = cells.placed(table.populations, grouped.start, network.populations)
    return attrs.evolve(grouped, table=attrs.evolve(table, cells=cells))


def derive_one_cell(
    network: Network,
    parameters: Parameters | None,
    max_cells: int = MAX_CELLS,
    outside: Outside = Outside(),
) -> Derived:
    """Return the table of all cells that the network's own can reach; all of Φ for the paper's."""
    if field := decaying_field(network):
        raise NotLumpableError(
            f"{field} decays, so the model has no finite table and no exact solution. Use "
            "Simulation, replicate, qsd(method='particles') or first_passage(method='replicate')"
        )
    limit = max_cells + (2 * parameters.threshold + 2 if parameters else 0)
    explorer = _Explorer(network.graph.distinct_weights(), limit, outside)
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

    # A stimulus may lead out of Φ, or from one kind's Φ to another's.
    if parameters and (not outside.changes or len(explorer.moves) == 2 * parameters.threshold + 2):
        pairs = paper_cells
        populations = np.arange(len(pairs), dtype=np.int64) // (2 * parameters.threshold + 2)
    else:
        keys = [(s[0].__name__, [sort_key(as_data(v)) for v in s[1]]) for s in cache.states]
        pairs = sorted(explorer.moves, key=lambda pair: (keys[pair[0]], keys[pair[1]]))
        place = {pair: k for k, pair in enumerate(pairs)}
        start = np.array([place[pair] for pair in starts])[which]
        links = [(k, place[to]) for k, pair in enumerate(pairs) for to in explorer.following[pair]]
        populations = _populations(links, len(pairs), start)
        order = np.argsort(populations, kind="stable")
        pairs, populations = [pairs[k] for k in order], populations[order]
    place = {pair: k for k, pair in enumerate(pairs)}
    start = np.array([place[pair] for pair in starts])[which]
    cells = [(cache.states[neuron], cache.states[synapse]) for neuron, synapse in pairs]
    described = Cells.of(cells).placed(populations, start, network.populations)
    return Derived(_tabulate(explorer, pairs, described, populations), cells, start)


def pooled(derived: Derived, network: Network, parameters: Parameters) -> Derived:
    """Return one Φ for all kinds of agent, as the kernels that test for doom need it."""
    size = 2 * parameters.threshold + 2
    if len(derived.table) == size:
        return derived
    alike = derive(network.with_cells(derived.cells[:size], derived.start % size), parameters)
    table = attrs.evolve(alike.table, cells=describe_cells(network, parameters))
    return attrs.evolve(alike, table=table)


def _tabulate(explorer: _Explorer, pairs: list[Pair], cells: Cells, populations: Ints) -> Table:
    cache, amounts, weights = explorer.cache, sorted(explorer.amounts), explorer.weights
    place = {pair: k for k, pair in enumerate(pairs)}
    moves = [(k, *move) for k, pair in enumerate(pairs) for move in explorer.moves[pair]]
    inputs = [
        [
            (chance, place[after, synapse])
            for chance, after in cache.receive(neuron, amount * weight)
        ]
        for amount, weight, (neuron, synapse) in product(amounts, weights, pairs)
    ]
    most, shape = max(map(len, inputs), default=1), (len(amounts), len(weights), len(pairs))
    padded = np.reshape(
        [ways + [(0, ways[0][1])] * (most - len(ways)) for ways in inputs], (-1, most, 2)
    )
    chances, outcomes = padded.T.reshape(2, most, *shape)
    return Table(
        cells=cells,
        populations=populations,
        sources=np.array([move[0] for move in moves], dtype=np.int64),
        kinds=np.array([move[1] for move in moves], dtype=np.str_),
        rates=np.array([move[2] for move in moves], dtype=float),
        targets=np.array([place[move[3]] for move in moves], dtype=np.int64),
        sends=np.array([amounts.index(m[4]) if m[4] else -1 for m in moves], dtype=np.int64),
        amounts=np.array(amounts, dtype=float),
        weights=as_weights(weights),
        received=outcomes[0].astype(np.int64, order="C"),
        alternatives=outcomes[1:].astype(np.int64, order="C"),
        chances=chances[1:].copy(),
    )


def _populations(pairs: list[Pair], cells: int, start: Ints) -> Ints:
    """Number the parts that some pairs of cells connect, in the order of their first neurons."""
    one, other = np.reshape(pairs, (-1, 2)).astype(int).T
    links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(cells, cells))
    parts = csgraph.connected_components(links, directed=False)[1]
    first_neurons = np.unique(parts[start], return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(first_neurons))[parts], dtype=np.int64)
