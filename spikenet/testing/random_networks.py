"""Hypothesis strategies that draw whole small networks: populations, a start and a graph."""

from __future__ import annotations

import itertools
from typing import Any

import attrs
import numpy as np

from spikenet.model.network import Network
from spikenet.model.neuron import Neuron
from spikenet.model.reading.delays import with_delay
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.testing.hypothesis_api import note, st
from spikenet.testing.network_code import CodeNote
from spikenet.testing.random_agents import Kind, agents_of, neuron_kinds, synapse_kinds

Weights = tuple[tuple[int, ...], ...]

_GRAPHS = ("any", "complete", "uniform", "irregular", "blocks", "twins")
_OTHER_WEIGHTS = (2, -1, 3, -2)
_DELAYS = (0.25, 0.03, 1.0, 0.0)
_MOST_POPULATIONS = 3
# The paper's neuron at threshold 1 with its synapse has the fewest states of any drawn cell.
_SMALLEST_CELL = 4


@attrs.frozen
class Blueprint:
    """The parts of a network as plain data, so that a test need not rely on `Network`.

    Attributes
    ----------
    neurons, synapses
        One of each for every node, in its starting state.
    weights
        ``weights[i][j]`` is the edge from i to j, or 0 for none. With i = j it is a self-edge.
    blocks
        The sizes of the populations, if the network is to be made with weights between populations.
    """

    neurons: tuple[Neuron, ...]
    synapses: tuple[Synapse, ...]
    weights: Weights
    blocks: tuple[int, ...] = ()

    def network(self) -> Network:
        """Make the network."""
        if not self.blocks:
            graph = [list(row) for row in self.weights]
            return Network(self.neurons, self.synapses, graph, self_edges="keep")
        ends = list(itertools.accumulate(self.blocks))
        # From the first neuron of a block to the last; in a block of one that is the self-edge.
        firsts = [end - size for end, size in zip(ends, self.blocks, strict=True)]
        network = Network.from_populations(
            [(size, self.neurons[0], self.synapses[0]) for size in self.blocks],
            weights=[[self.weights[i][end - 1] for end in ends] for i in firsts],
            self_edges="keep" if any(row[i] for i, row in enumerate(self.weights)) else "drop",
        )
        for i, (neuron, synapse) in enumerate(zip(self.neurons, self.synapses, strict=True)):
            network.neurons[i], network.synapses[i] = neuron, synapse
        return network


def blueprints(
    graph: str = "any",
    *,
    paper: bool = False,
    chance: bool = False,
    max_size: int = 5,
    max_states: int = 1024,
) -> st.SearchStrategy[Blueprint]:
    """Draw a small network of random subclasses, as a `Blueprint`.

    It has up to three populations, whose neurons are in any order and any state. At least one
    neuron can spike at the start.

    Parameters
    ----------
    graph
        The kind of graph. ``"complete"`` has every edge, with weight 1. ``"uniform"`` has every
        edge, all with one other weight. ``"irregular"`` has weights from −2 to 3 that are not all
        equal. ``"blocks"`` has such weights between populations. ``"twins"`` is a graph of blocks
        that is given as a matrix, with its neurons in any order. ``"any"`` is any of these. All but
        ``"complete"`` may have self-edges.
    paper
        Whether to draw just one population, of `Neuron` and `Synapse` themselves.
    chance
        If True, the hooks of every class make random draws. Otherwise only some do.
    max_size, max_states
        Bounds on the number of neurons, and on the number of states that they have together.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> import spikenet as sn
    >>> @settings(max_examples=5, deadline=None)
    ... @given(blueprints("uniform"))
    ... def test_one_weight_lumps(blueprint):
    ...     assert sn.lump(blueprint.network()).size <= 1024
    >>> test_one_weight_lumps()
    """
    if graph not in _GRAPHS:
        raise ValueError(f"graph must be one of {', '.join(map(repr, _GRAPHS))}, not {graph!r}")
    paper, max_size = validate.flag("paper", paper), validate.whole("max_size", max_size, 2)
    max_states = validate.whole("max_states", max_states, _SMALLEST_CELL**2)
    sizes = itertools.takewhile(lambda n: _SMALLEST_CELL**n <= max_states, range(2, max_size + 1))
    options = graph, paper, validate.flag("chance", chance), max_states
    drawn = st.sampled_from(list(sizes)).flatmap(lambda size: _blueprints(size, *options))
    return drawn.map(_noted)


def _noted(blueprint: Blueprint) -> Blueprint:
    note(CodeNote(blueprint.network))
    return blueprint


def networks(
    graph: str = "any",
    *,
    paper: bool = False,
    chance: bool = False,
    max_size: int = 5,
    max_states: int = 1024,
) -> st.SearchStrategy[Network]:
    """Draw a small network of random subclasses. The arguments are those of `blueprints`."""
    drawn = blueprints(graph, paper=paper, chance=chance, max_size=max_size, max_states=max_states)
    return drawn.map(Blueprint.network)


def with_delays(networks: st.SearchStrategy[Network]) -> st.SearchStrategy[Network]:
    """Draw from any strategy of networks, and give the edges delays from 0 to 1.

    There is one delay for all edges, one for each pair of populations, or one for each edge.
    """
    return _with_delays(networks)


@st.composite
def _with_delays(draw: st.DrawFn, networks: st.SearchStrategy[Network]) -> Network:
    network = draw(networks)
    sizes, side = np.bincount(network.populations).tolist(), network.size
    form = draw(st.sampled_from(["edges", "populations", "one"]))
    if form == "one":
        delay: Any = draw(st.sampled_from(_DELAYS[:-1]))
    else:
        side = len(sizes) if form == "populations" else side
        entries = st.lists(st.sampled_from(_DELAYS), min_size=side**2, max_size=side**2)
        delay = np.reshape(draw(entries), (side, side))
    if form == "edges":
        edges = network.graph.as_edges(side)
        has_edge = np.zeros((side, side), dtype=bool)
        has_edge[edges.sources, edges.targets] = True
        delay, sizes = delay * has_edge, []
    delayed = network._on_graph(with_delay(network.graph, delay, network.nodes, sizes=sizes))
    note(CodeNote(delayed.copy, "The network with its delays"))
    return delayed


@st.composite
def _blueprints(
    draw: st.DrawFn, size: int, graph: str, paper: bool, chance: bool, max_states: int
) -> Blueprint:
    count = 1 if paper else draw(st.integers(1, min(size, _MOST_POPULATIONS)))
    kinds = [draw(_cell_kinds(_whole_root(max_states, size), paper, chance)) for _ in range(count)]
    members = kinds + [draw(st.sampled_from(kinds)) for _ in range(size - count)]
    cells = [(draw(agents_of(neuron)), draw(agents_of(synapse))) for neuron, synapse in members]
    first = members[0][0]
    cells[0] = first.agent(first.states[0]), cells[0][1]
    neurons, synapses = zip(*draw(st.permutations(cells)), strict=True)
    graph = draw(st.sampled_from(_GRAPHS[1:])) if graph == "any" else graph
    self_edges = graph != "complete" and draw(st.sampled_from((False, False, False, True)))
    if graph not in ("blocks", "twins"):
        return Blueprint(neurons, synapses, draw(_weights(size, graph, self_edges)))
    first_size = draw(st.integers(1, size - 1))
    blocks = [0] * first_size + [1] * (size - first_size)
    blocks = blocks if graph == "blocks" else draw(st.permutations(blocks))
    between = [[draw(st.sampled_from((1, *_OTHER_WEIGHTS, 0))) for _ in range(2)] for _ in range(2)]
    weights = tuple(
        tuple(between[a][b] if self_edges or i != j else 0 for j, b in enumerate(blocks))
        for i, a in enumerate(blocks)
    )
    sizes = (first_size, size - first_size) if graph == "blocks" else ()
    return Blueprint(neurons, synapses, weights, sizes)


@st.composite
def _cell_kinds(draw: st.DrawFn, max_states: int, paper: bool, chance: bool) -> tuple[Kind, Kind]:
    synapse = draw(synapse_kinds(max_states // 2, paper, chance))
    return draw(neuron_kinds(max_states // len(synapse.states), paper, chance)), synapse


@st.composite
def _weights(draw: st.DrawFn, size: int, graph: str, self_edges: bool) -> Weights:
    edges = list(itertools.permutations(range(size), 2))
    if graph == "irregular":
        choices = (1, 0, *_OTHER_WEIGHTS)
        weights = [draw(st.sampled_from(choices)) for _ in edges[1:]]
        weights.append(draw(st.sampled_from([w for w in choices if {w} != set(weights)])))
    else:
        weights = [1 if graph == "complete" else draw(st.sampled_from(_OTHER_WEIGHTS))] * len(edges)
    weight_of = dict(zip(edges, weights, strict=True))
    weight_of |= {(i, i): weights[i] if self_edges else 0 for i in range(size)}
    return tuple(tuple(weight_of[i, j] for j in range(size)) for i in range(size))


def _whole_root(number: int, degree: int) -> int:
    nearest: int = round(number ** (1 / degree))
    return nearest if nearest**degree <= number else nearest - 1
