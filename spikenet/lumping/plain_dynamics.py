"""The dynamics at their plainest: call the hooks of real objects, and remember nothing.

No engine runs on this, so each can be checked against it. A state is the list of a network's cells.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from spikenet.model.agent import transitions_of
from spikenet.model.decay import clocks_of, moving_fields_of
from spikenet.model.draws import outcomes_of
from spikenet.model.graph import Graph, as_amount
from spikenet.model.hooks.agent_state import State, capture, fields_of, replace, restore
from spikenet.model.network import Cell, Network
from spikenet.support.array_types import Floats

Way = tuple[float, Cell]

_transitions_of = functools.lru_cache(maxsize=16)(transitions_of)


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


def aged(cell: Cell, time: float) -> Cell:
    """Return a cell after a time without an event."""
    return _aged(cell[0], time), _aged(cell[1], time)


def _aged(state: State, time: float) -> State:
    """Let the clocks grow, and move the decaying fields by a matrix exponential."""
    now = fields_of(state)
    changes = {name: now[name] + time for name in clocks_of(state[0])}
    if names := tuple(name for name in moving_fields_of(state[0]) if name not in changes):
        matrix, rest = _linear_system(state, names)
        start = np.array([now[name] for name in names], dtype=float)
        shares = linalg.expm(matrix * time)
        stays = (shares == np.eye(len(names))).all(axis=1)
        moved = np.where(stays, start, rest + shares @ (start - rest))
        changes |= dict(zip(names, moved.tolist(), strict=True))
    return replace(state, **changes) if changes else state


@functools.lru_cache(maxsize=64)
def _linear_system(state: State, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return the matrix A and the rest r with which some decaying fields obey x' = A (x − r)."""
    decays, unit = [moving_fields_of(state[0])[name] for name in names], np.eye(len(names))
    # Each toward is linear, so its values at 0 and at the unit vectors tell all of it.
    points = [dict(zip(names, row, strict=True)) for row in [0 * unit[0], *unit]]
    probes = [restore(replace(state, **point)) for point in points]
    towards = np.array([[decay.toward(probe) for probe in probes] for decay in decays], dtype=float)
    pull = towards[:, 1:] - towards[:, :1] - unit
    rates = np.array([[decay.rate(restore(state))] for decay in decays], dtype=float)
    return rates * pull, np.linalg.solve(-pull, towards[:, 0])


def clocks(cells: list[Cell]) -> list[Clock]:
    """Return everything that has a positive rate."""
    rates = {cls: _transitions_of(cls) for cls in {state[0] for cell in cells for state in cell}}
    found = []
    for i, cell in enumerate(cells):
        for side, state in enumerate(cell):
            agent = restore(state)
            named = [] if side else [("spike", agent.intensity())]
            named += [(kind, rate_of(agent)) for kind, rate_of in rates[state[0]].items()]
            found += [Clock(kind, i, side, float(rate)) for kind, rate in named if rate]
    return found


def ring(clock: Clock, cells: list[Cell], graph: Graph) -> list[tuple[float, list[list[Way]]]]:
    """Return the ways in which one event can go in its own cell, each after its probability.

    A way lists for every cell what it can become. Those draws are independent of each other. Edges
    with a delay are left to `hear`.
    """
    i, found = clock.neuron, []

    def act() -> tuple[Cell, Any]:
        neuron, synapse = map(restore, cells[i])
        amount = synapse.transmit() if clock.kind == "spike" else 0
        hook = "reset" if clock.kind == "spike" else clock.kind
        getattr(synapse if clock.side else neuron, hook)()
        return (capture(neuron), capture(synapse)), amount

    for probability, (changed, amount) in outcomes_of(clock.kind, act):
        after = [[(1.0, cell)] for cell in (*cells[:i], changed, *cells[i + 1 :])]
        for j, weight in dict(graph.arrivals_from(i, len(cells))).get(0.0, ()) if amount else ():
            after[j] = hear(after[j][0][1], amount * weight)
        found.append((probability, after))
    return found


def hear(cell: Cell, amount: float) -> list[Way]:
    """Return what a cell can become by an input."""
    # The engines hand a whole amount over as an int, whatever type the synapse gave it.
    return outcomes_of("receive", functools.partial(_hear, cell, as_amount(amount)))


def amounts_sent(cell: Cell) -> list[float]:
    """Return the amounts that a spike of a cell can carry."""
    return [amount for _, amount in outcomes_of("transmit", lambda: restore(cell[1]).transmit())]


def moves(clock: Clock, cells: list[Cell], graph: Graph) -> Iterator[tuple[float, list[Cell]]]:
    """Yield the rate of each outcome of a clock, and the cells afterwards."""
    for probability, each in ring(clock, cells, graph):
        for ways in itertools.product(*each):
            chances, after = zip(*ways, strict=True)
            yield clock.rate * probability * math.prod(chances), list(after)


def _hear(cell: Cell, amount: float) -> Cell:
    neuron = restore(cell[0])
    neuron.receive(amount)
    return capture(neuron), cell[1]
