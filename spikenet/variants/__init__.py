"""Other neurons and synapses. Each uses the public hooks alone, and so doubles as an example."""

from spikenet.variants.neurons import (
    IntensityNeuron,
    LeakyNeuron,
    LinearNeuron,
    RefractoryNeuron,
    SigmoidNeuron,
)
from spikenet.variants.synapses import (
    DepressingSynapse,
    GradedSynapse,
    InhibitorySynapse,
    ReliableSynapse,
)

__all__ = [
    "DepressingSynapse",
    "GradedSynapse",
    "InhibitorySynapse",
    "IntensityNeuron",
    "LeakyNeuron",
    "LinearNeuron",
    "RefractoryNeuron",
    "ReliableSynapse",
    "SigmoidNeuron",
]
