"""Derive the transition table of a network's cells from their hooks."""

import collections
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spikenet.lumping.tables.cell_walk import CellWalk, Pair
from spikenet.lumping.tables.table import Table
from spikenet.lumping.tables.wiring import copied_for, with_wiring
from spikenet.model.decay import motion_in_words
from spikenet.model.description.cells import Cells, as_data, sort_key
from spikenet.model.description.paper_parameters import Parameters, all_cells, describe_cells
from spikenet.model.description.same_model import Outline
from spikenet.model.graph import as_weights
from spikenet.model.hooks.agent_state import fields_of
from spikenet.model.network import Cell, Network
from spikenet.support.array_types import Ints
from spikenet.support.errors import NotLumpableError
from spikenet.support.memory import fits_in_memory

#: A cell that reaches this many states, plus 64 for each level of potential, counts as endless.
MAX_CELLS = 20_000
# Synapses count as endless when they deliver this many more amounts than there are starting cells.
_MAX_AMOUNTS = 256


@attrs.frozen(eq=False)
class NetworkTable:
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

    def in_groups(self, groups: Ints) -> tuple["NetworkTable", Ints]:
        """Give each group of neurons its own cells; also return the group of each cell."""
        table, start, old, of_cell = copied_for(self.table, self.start, groups)
        return NetworkTable(table, [self.cells[k] for k in old.tolist()], start, old), of_cell


@attrs.frozen
class StimulusEffects:
    """What stimuli can do to a cell besides the network's own moves."""

    changes: tuple[Callable[[Cell], Cell], ...] = ()
    amounts: tuple[float, ...] = ()

    def steps(self, cell: Cell) -> Iterator[tuple[str, Cell]]:
        """Yield what each of the `changes` makes of a cell."""
        for change in self.changes:
            try:
                yield "a stimulus", change(cell)
            except ValueError as error:
                raise NotLumpableError(
                    f"a stimulus cannot be applied to every cell state: {error}"
                ) from error


def _visit_all_cells(
    walk: CellWalk, starts: list[Pair], weights: list[float], limit: int, outside: StimulusEffects
) -> None:
    """Visit all cells that the starts can reach, or raise if they seem to have no end."""
    most_amounts = max(_MAX_AMOUNTS, limit // 100) + len(starts)
    for amounts in walk.rounds():
        inputs = {amount * weight for amount in amounts for weight in weights}
        all_inputs = list(inputs.union(outside.amounts))
        # Each start has its own limit, so it must not count the other starts as found.
        walk.forget(starts)
        for start in starts:
            threshold = fields_of(walk.cell(start)[0])["threshold"] or 0
            most_cells = limit + 64 * int(min(abs(threshold), 10**5))
            for _ in walk.visit(start, all_inputs):
                if len(walk.found) > most_cells or len(walk.amounts) > most_amounts:
                    raise _endless_error(walk)
            if len(walk.amounts) > most_amounts:
                raise _endless_error(walk)
            cells, sent = len(walk.came_from), len(walk.amounts)
            if sent > _MAX_AMOUNTS and cells * sent * len(weights) > 100 * limit:
                raise NotLumpableError(
                    f"the table is too large: over {cells:,} cell states can each receive "
                    f"{sent:,} amounts. Raise max_cells to allow it"
                )


def _endless_error(walk: CellWalk) -> NotLumpableError:
    """Return the error that names the field with the most values."""
    values: dict[str, set[Any]] = collections.defaultdict(set)
    for number in {number for cell in walk.found for number in cell}:
        state = walk.cache.states[number]
        for name, value in fields_of(state).items():
            values[f"{state[0].__name__}.{name}"].add(value)
    field = max(values, key=lambda name: len(values[name]))
    return NotLumpableError(
        f"the model has no finite table: {field} takes {len(values[field]):,} values and keeps "
        "taking new ones, so it seems to grow without bound or to be real-valued. If it does "
        "have finitely many values, raise max_cells"
    )


def derive(
    network: Network, parameters: Parameters | None, max_cells: int = MAX_CELLS
) -> NetworkTable:
    """Return the table that the engines run on. The layers above get it from an `Analysis`."""
    return with_graph(derive_one_cell(network, parameters, max_cells), network)


def with_graph(derived: NetworkTable, network: Network) -> NetworkTable:
    """Turn the table of one cell into the table that the engines run on.

    Unless the graph is given by its edges, the wiring is worked into the table, which is then run
    on head counts as that of a complete graph is.
    """
    graph = network.graph
    if graph.has_blocks:
        return with_group_weights(
            derived, network, network.populations, graph.block_weights, "population"
        )
    if graph.is_complete and graph.self_weights(1).any():
        cells = len(derived.table)
        table = with_wiring(
            derived.table, graph.blocks(cells), graph.block_weights, graph.self_weights(cells)
        )
        return attrs.evolve(derived, table=table)
    return derived


def with_group_weights(
    derived: NetworkTable, network: Network, groups: Ints, weights: Any, tag: str
) -> NetworkTable:
    """Return the table of head counts, given groups of neurons and the weights between them."""
    grouped, of_cell = derived.in_groups(groups)
    self_weights = np.zeros(len(weights))
    self_weights[groups] = network.graph.self_weights(network.size)
    table = with_wiring(grouped.table, of_cell, weights, self_weights[of_cell])
    cells = table.cells.tagged(tag, of_cell)
    cells = cells.placed(table.populations, grouped.start, network.populations)
    return attrs.evolve(grouped, table=attrs.evolve(table, cells=cells))


def refuse_delays(network: Network) -> None:
    """Raise if spikes take time to arrive. A table has no place for the spikes in flight."""
    if network.graph.has_delays:
        raise NotLumpableError(
            "the network has delays, so its state includes the spikes in flight, and it has no "
            "finite table, exact solution or mean field. Use Simulation, replicate, "
            "qsd(method='particles') or first_passage(method='replicate')"
        )


def derive_one_cell(
    network: Network,
    parameters: Parameters | None,
    max_cells: int = MAX_CELLS,
    outside: StimulusEffects = StimulusEffects(),
) -> NetworkTable:
    """Return the table of all cells that the network's cells can reach.

    The paper's model gets all of its cells, the set Φ, whether or not they can be reached.
    """
    refuse_delays(network)
    if motion := motion_in_words(network):
        raise NotLumpableError(
            f"{motion}, so the model has no finite table and no exact solution. Use "
            "Simulation, replicate, qsd(method='particles') or first_passage(method='replicate')"
        )
    walk, weights = CellWalk(outside.steps), network.graph.distinct_weights()
    present, which = network.cells()
    starts = [walk.pair(cell) for cell in present]
    paper_cells: list[Pair] = []
    cells_in_phi = 0
    if parameters:
        fits_in_memory(f"threshold {parameters.threshold}", 4000 * parameters.threshold)
        paper_cells = [walk.pair(cell) for cell in all_cells(network, parameters)]
        cells_in_phi = 2 * parameters.threshold + 2
    _visit_all_cells(walk, starts + paper_cells, weights, max_cells + cells_in_phi, outside)

    # A stimulus may lead out of Φ, or from one kind's Φ to another's.
    if parameters and (not outside.changes or len(walk.moves) == cells_in_phi):
        pairs = paper_cells
        populations = np.arange(len(pairs), dtype=np.int64) // cells_in_phi
    else:
        pairs, populations = _sorted_by_population(walk, starts, which)
    place = {pair: k for k, pair in enumerate(pairs)}
    start = np.array([place[pair] for pair in starts])[which]
    cells = [walk.cell(pair) for pair in pairs]
    described = Cells.of(cells).placed(populations, start, network.populations)
    return NetworkTable(_tabulate(walk, weights, pairs, described, populations), cells, start)


def _sorted_by_population(
    walk: CellWalk, starts: list[Pair], which: Ints
) -> tuple[list[Pair], Ints]:
    """Sort the visited cells by population and then by their fields; return the populations too.

    Neuron i starts as the cell ``starts[which[i]]``.
    """
    keys = [
        (cls.__name__, [sort_key(as_data(value)) for value in values])
        for cls, values in walk.cache.states
    ]
    pairs = sorted(walk.moves, key=lambda pair: (keys[pair[0]], keys[pair[1]]))
    place = {pair: k for k, pair in enumerate(pairs)}
    start = np.array([place[pair] for pair in starts])[which]
    links = [(k, place[after]) for k, pair in enumerate(pairs) for after in walk.following[pair]]
    populations = _connected_parts(links, len(pairs), start)
    order = np.argsort(populations, kind="stable")
    return [pairs[k] for k in order], populations[order]


def with_classes_pooled(
    derived: NetworkTable, network: Network, parameters: Parameters
) -> NetworkTable:
    """Return one Φ for all kinds of agent, as the kernels that test for doom need it."""
    size = 2 * parameters.threshold + 2
    if len(derived.table) == size:
        return derived
    alike = derive(network.with_cells(derived.cells[:size], derived.start % size), parameters)
    table = attrs.evolve(alike.table, cells=describe_cells(network, parameters))
    return attrs.evolve(alike, table=table)


def _tabulate(
    walk: CellWalk, weights: list[float], pairs: list[Pair], cells: Cells, populations: Ints
) -> Table:
    cache, amounts = walk.cache, sorted(walk.amounts)
    place = {pair: k for k, pair in enumerate(pairs)}
    sources = [k for k, pair in enumerate(pairs) for _ in walk.moves[pair]]
    moves = [move for pair in pairs for move in walk.moves[pair]]
    sends = [amounts.index(move.amount) if move.amount else -1 for move in moves]
    inputs = [
        [
            (chance, place[after, synapse])
            for chance, after in cache.receive(neuron, amount * weight)
        ]
        for amount, weight, (neuron, synapse) in product(amounts, weights, pairs)
    ]
    # Each input gets as many outcomes as the one with the most; the added ones have chance 0.
    most, shape = max(map(len, inputs), default=1), (len(amounts), len(weights), len(pairs))
    padded = np.reshape(
        [ways + [(0, ways[0][1])] * (most - len(ways)) for ways in inputs], (-1, most, 2)
    )
    chances, outcomes = padded.T.reshape(2, most, *shape)
    return Table(
        cells=cells,
        populations=populations,
        sources=np.array(sources, dtype=np.int64),
        kinds=np.array([move.kind for move in moves], dtype=np.str_),
        rates=np.array([move.rate for move in moves], dtype=float),
        targets=np.array([place[move.target] for move in moves], dtype=np.int64),
        sends=np.array(sends, dtype=np.int64),
        amounts=np.array(amounts, dtype=float),
        weights=as_weights(weights),
        received=outcomes[0].astype(np.int64, order="C"),
        alternatives=outcomes[1:].astype(np.int64, order="C"),
        chances=chances[1:].copy(),
    )


def _connected_parts(pairs: list[tuple[int, int]], cells: int, start: Ints) -> Ints:
    """Number the parts that some pairs of cells connect, in the order of their first neurons."""
    one, other = np.reshape(pairs, (-1, 2)).astype(int).T
    links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(cells, cells))
    parts = csgraph.connected_components(links, directed=False)[1]
    first_neurons = np.unique(parts[start], return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(first_neurons))[parts], dtype=np.int64)
