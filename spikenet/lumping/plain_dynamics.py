"""The dynamics at their plainest: call the hooks of real objects, and remember nothing.

No engine runs on this, so each can be checked against it. A state is the list of a network's cells.
"""

from typing import NamedTuple

from spikenet.model.agent import transitions_of
from spikenet.model.graph import Complete, Graph
from spikenet.model.hooks.agent_state import capture, restore
from spikenet.model.network import Cell, Network


class Clock(NamedTuple):
    """Something that the neuron (side 0) or the synapse (side 1) of one cell can do."""

    kind: str
    neuron: int
    side: int
    rate: float


def cells_of(network: Network) -> list[Cell]:
    """Return the cell of each neuron."""
    cells, which = network.cells()
    return [cells[k] for k in which.tolist()]


def clocks(cells: list[Cell]) -> list[Clock]:
    """Return everything that has a positive rate."""
    rates = {cls: transitions_of(cls) for cls in {state[0] for cell in cells for state in cell}}
    found = []
    for i, cell in enumerate(cells):
        for side, state in enumerate(cell):
            agent = restore(state)
            named = [] if side else [("spike", agent.intensity())]
            named += [(kind, rate_of(agent)) for kind, rate_of in rates[state[0]].items()]
            found += [Clock(kind, i, side, float(rate)) for kind, rate in named if rate]
    return found


def ring(clock: Clock, cells: list[Cell], graph: Graph) -> list[Cell]:
    """Return the cells after one event."""
    after, i = list(cells), clock.neuron
    neuron, synapse = map(restore, cells[i])
    if clock.kind == "spike":
        amount = synapse.transmit()
        for j, weight in _edges(graph, i, len(cells)) if amount else ():
            target = restore(cells[j][0])
            # The engines hand a whole amount over as an int, whatever type the synapse gave it.
            target.receive((float(amount) if amount % 1 else int(amount)) * weight)
            after[j] = capture(target), cells[j][1]
        neuron.reset()
    else:
        getattr(synapse if clock.side else neuron, clock.kind)()
    after[i] = capture(neuron), capture(synapse)
    return after


def _edges(graph: Graph, source: int, size: int) -> list[tuple[int, int]]:
    if isinstance(graph, Complete):
        return [(j, graph.weight) for j in range(size) if j != source]
    own = slice(graph.starts[source], graph.starts[source + 1])
    return list(zip(graph.targets[own].tolist(), graph.weights[own].tolist(), strict=True))
