"""Ready-made neurons and synapses other than the paper's.

Each uses only the public hooks, so its code is also an example of how to write your own.
"""

from spikenet.variants.contact_process import ContactNeuron, ContactSynapse
from spikenet.variants.decaying import CalciumSynapse, FadingNeuron, HawkesNeuron, SaturatingNeuron
from spikenet.variants.integrate_and_fire import GIFNeuron, TsodyksMarkramSynapse
from spikenet.variants.neurons import (
    BackgroundNeuron,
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
    QuantalSynapse,
    ReliableSynapse,
    UnreliableSynapse,
)

__all__ = [
    "BackgroundNeuron",
    "CalciumSynapse",
    "ContactNeuron",
    "ContactSynapse",
    "DepressingSynapse",
    "FadingNeuron",
    "GIFNeuron",
    "GradedSynapse",
    "HawkesNeuron",
    "InhibitorySynapse",
    "IntensityNeuron",
    "LeakyNeuron",
    "LinearNeuron",
    "QuantalSynapse",
    "RefractoryNeuron",
    "ReliableSynapse",
    "SaturatingNeuron",
    "SigmoidNeuron",
    "TsodyksMarkramSynapse",
    "UnreliableSynapse",
]
