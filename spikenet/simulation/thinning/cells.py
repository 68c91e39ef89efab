"""How thinning stores a cell: as it was at its last change, with the bound of its rates.

These records are never changed, so a copy of the clocks can share them.
"""

from typing import NamedTuple

from spikenet.model.hooks.agent_state import State
from spikenet.model.network import Cell
from spikenet.symbolic.python_hooks import Motion


class Bound(NamedTuple):
    """The rate at which the candidates of a cell come, which is at least the sum of its rates."""

    rate: float
    #: The part of `rate` that is set aside for the synapse, on which no input acts.
    for_synapse: float
    #: The time at which the bound runs out, and the length of the window that ends there.
    until: float
    window: float


class Stored(NamedTuple):
    """An agent as it was at the time `since`."""

    state: State
    since: float
    motion: Motion

    def at(self, time: float) -> State:
        """Return the agent at a later time, if no event comes between."""
        return self.motion.flow.after(self.state, time - self.since)


#: A neuron, its synapse, and the bound of their rates. A plain tuple is the fastest to make.
ClockedCell = tuple[Stored, Stored, Bound]


def cell_at(cell: ClockedCell, time: float) -> Cell:
    """Return the two agents of a cell at a later time, if no event comes between."""
    return cell[0].at(time), cell[1].at(time)
