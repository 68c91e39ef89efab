"""What a user subclasses or builds: the agents, their network, and conditions on its state."""

from spikenet.model.agent import transition
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Quantity, count, total
from spikenet.model.decay import clock, decaying
from spikenet.model.description.cells import Cells
from spikenet.model.draws import chance, choose
from spikenet.model.network import Network
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
from spikenet.support.errors import (
    ConvergenceError,
    ExtinctError,
    FileFormatError,
    ModelError,
    NotLumpableError,
    SpikenetWarning,
    TooLargeError,
)

__all__ = [
    "Cells",
    "Condition",
    "ConvergenceError",
    "ExtinctError",
    "FileFormatError",
    "ModelError",
    "Network",
    "Neuron",
    "NotLumpableError",
    "Quantity",
    "SpikenetWarning",
    "Synapse",
    "TooLargeError",
    "chance",
    "choose",
    "clock",
    "count",
    "decaying",
    "total",
    "transition",
]
