"""The Markov chain of head counts, which counts the cells in each state instead of naming them.

This reduction is called lumping. It is exact, and is derived from the hooks of the model.
"""

from spikenet.lumping import paper
from spikenet.lumping.chain import Blocks, Chain, lump
from spikenet.lumping.irreducibility_proof import Step, connecting_path, legal_steps
from spikenet.lumping.neuron_chain import NeuronChain, neuron_chain
from spikenet.lumping.paths import Path
from spikenet.lumping.regions import RegionSummary
from spikenet.lumping.tables.table import Move, Table

__all__ = [
    "Blocks",
    "Chain",
    "Move",
    "NeuronChain",
    "Path",
    "RegionSummary",
    "Step",
    "Table",
    "connecting_path",
    "legal_steps",
    "lump",
    "neuron_chain",
    "paper",
]
