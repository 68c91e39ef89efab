"""The agents and their network: no queue and no randomness."""

from spikenet.model.agent import transition
from spikenet.model.description.cells import Cells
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
    "ConvergenceError",
    "ExtinctError",
    "FileFormatError",
    "ModelError",
    "Network",
    "Neuron",
    "NotLumpableError",
    "SpikenetWarning",
    "Synapse",
    "TooLargeError",
    "transition",
]
