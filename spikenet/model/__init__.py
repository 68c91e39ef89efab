"""The agents and their network: no queue and no randomness."""

from spikenet.model.agent import transition
from spikenet.model.cells import Cells
from spikenet.model.errors import (
    ConvergenceError,
    ExtinctError,
    FileFormatError,
    ModelError,
    NotLumpableError,
    SpikenetWarning,
    TooLargeError,
)
from spikenet.model.network import Network
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse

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
