"""The chain of a tiny network, neuron by neuron, built by calling the hooks of real objects.

It takes only its list of cells from the lumping layer, so the two can check each other.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from spikenet.lumping.derive import derive
from spikenet.lumping.rates import with_diagonal
from spikenet.model import checks
from spikenet.model.agent import transitions_of
from spikenet.model.cells import Cells
from spikenet.model.checks import Ints
from spikenet.model.errors import TooLargeError
from spikenet.model.graph import Complete, Graph
from spikenet.model.network import Cell, Network, require_network
from spikenet.model.paper import recognise
from spikenet.model.state import capture, restore


@attrs.frozen(eq=False, repr=False)
class NeuronChain:
    """The Markov chain on Φ^N.

    Attributes
    ----------
    states
        Row x gives the place in `cells` of each neuron.
    generator
        Q_X, a scipy sparse array whose rows are sources.
    start
        The row of the network's own state.
    """

    cells: Cells
    states: Ints
    generator: Any
    start: int

    @property
    def head_counts(self) -> Ints:
        """The head counts of each state."""
        return np.asarray((self.states[:, :, None] == np.arange(len(self.cells))).sum(axis=1))

    def __repr__(self) -> str:
        return f"NeuronChain({len(self.states)} states of {self.states.shape[1]} neurons)"


def neuron_chain(network: Network, *, max_states: int = 100_000) -> NeuronChain:
    """Enumerate the per-neuron chain of a network with a finite table, on any graph."""
    derived = derive(require_network(network), recognise(network))
    populations = derived.table.populations
    widths = np.bincount(populations)[populations[derived.start]]
    digits = float(np.log10(widths).sum())
    if digits > 18 or math.prod(widths.tolist()) > checks.whole("max_states", max_states):
        raise TooLargeError(
            f"the per-neuron chain has 10^{digits:.1f} states, more than max_states="
            f"{max_states:,}; lump(network) counts heads instead"
        )
    choices = [np.flatnonzero(populations == populations[k]).tolist() for k in derived.start]
    rows = {state: row for row, state in enumerate(itertools.product(*choices))}
    place = {cell: k for k, cell in enumerate(derived.cells)}
    matrix = sparse.dok_array((len(rows), len(rows)))
    for state, row in rows.items():
        for rate, after in object_moves([derived.cells[k] for k in state], network.graph):
            column = rows[tuple(place[cell] for cell in after)]
            if column != row:
                matrix[row, column] += rate
    start = rows[tuple(derived.start.tolist())]
    return NeuronChain(
        derived.table.cells, np.array(list(rows)), with_diagonal(matrix.tocsr()), start
    )


def object_moves(cells: list[Cell], graph: Graph) -> Iterator[tuple[float, list[Cell]]]:
    """Yield the rate and the outcome of everything that can happen to these cells."""
    for i, cell in enumerate(cells):
        if rate := restore(cell[0]).intensity():
            yield rate, _after_spike(cells, i, graph)
        for side, state in enumerate(cell):
            for name, rate_of in transitions_of(state[0]).items():
                agent = restore(state)
                if rate := rate_of(agent):
                    getattr(agent, name)()
                    changed = (cell[0], capture(agent)) if side else (capture(agent), cell[1])
                    yield rate, [*cells[:i], changed, *cells[i + 1 :]]


def _after_spike(cells: list[Cell], i: int, graph: Graph) -> list[Cell]:
    neurons, synapse = [restore(cell[0]) for cell in cells], restore(cells[i][1])
    if amount := synapse.transmit():
        if isinstance(graph, Complete):
            edges = [(j, graph.weight) for j in range(len(cells)) if j != i]
        else:
            own = slice(graph.starts[i], graph.starts[i + 1])
            edges = list(zip(graph.targets[own].tolist(), graph.weights[own].tolist(), strict=True))
        for j, weight in edges:
            neurons[j].receive(amount * weight)
    neurons[i].reset()
    synapses = [capture(synapse) if j == i else cell[1] for j, cell in enumerate(cells)]
    return list(zip(map(capture, neurons), synapses, strict=True))
