"""How thinning stores a cell: as it was at its last change, with the bound of its rates.

These records are never changed, so a copy of the clocks can share them.
"""

import attrs

from spikenet.model.hooks.agent_state import State
from spikenet.model.network import Cell
from spikenet.symbolic.python_hooks import Motion


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Bound:
    """The rate at which the candidates of a cell come, which is at least the sum of its rates."""

    rate: float
    #: The part of `rate` that is set aside for the synapse, on which no input acts.
    for_synapse: float
    #: The time at which the bound runs out, and the length of the window that ends there.
    until: float
    window: float


# Each input makes one of each of these, and plain tuples are by far the fastest to make and read.
#: An agent, the time at which it was in that state, and how it moves.
Stored = tuple[State, float, Motion]
#: A neuron, its synapse, and the bound of their rates.
ClockedCell = tuple[Stored, Stored, Bound]


def agent_at(agent: Stored, time: float) -> State:
    """Return an agent at a later time, if no event comes between."""
    state, since, motion = agent
    return motion.flow.after(state, time - since)


def cell_at(cell: ClockedCell, time: float) -> Cell:
    """Return the two agents of a cell at a later time, if no event comes between."""
    return agent_at(cell[0], time), agent_at(cell[1], time)
