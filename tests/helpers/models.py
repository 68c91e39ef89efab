"""Networks beyond the paper's that several tests use."""

from scipy import sparse

import spikenet as sn
from helpers import paper_network
from spikenet import variants
from spikenet.variants import CalciumSynapse, FadingNeuron, ReliableSynapse, SaturatingNeuron

_WITH_DECAY = vars(variants.decaying) | vars(variants.integrate_and_fire)
FINITE_VARIANTS = [name for name in variants.__all__ if name not in _WITH_DECAY]
BACKGROUND = sn.Network.complete(
    12, variants.BackgroundNeuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=6)
)
FLOOR = sn.count(potential=1, facilitated=True) <= 1
KICKED = paper_network(12, 2, 3).with_state([[2, 1]] * 3 + [[0, 0]] * 9)
READY = sn.count(potential=2, facilitated=True)


def ferrari(size, **options):
    neuron = variants.LeakyNeuron(threshold=1, spike_rate=1, leak_rate=0.34)
    return sn.Network.lattice(size, neuron, variants.ReliableSynapse(), **options)


def contact_process(size):
    site = variants.ContactNeuron(threshold=size - 1, spike_rate=2 / size)
    return sn.Network.complete(size, site, variants.ContactSynapse())


def fading(size, coupling=2.5):
    """Return the model of Löcherbach and Monmarché."""
    return sn.Network.complete(size, FadingNeuron(), ReliableSynapse(), weight=coupling / size)


def ring(size, neuron, weight=0.125, reach=2):
    """Return a ring on which each neuron reaches so many neighbours on each side."""
    offsets = [k for step in range(1, reach + 1) for k in (step, -step, step - size, size - step)]
    graph = sparse.diags_array([weight] * len(offsets), offsets=offsets, shape=(size, size))
    return sn.Network.from_graph(graph, neuron, ReliableSynapse())


def calcium(size, potential=100.0, level=4.0):
    """Return the model of Galves, Löcherbach, Pouzat and Presutti."""
    agents = SaturatingNeuron(potential=potential), CalciumSynapse(calcium=level)
    return sn.Network.complete(size, *agents, weight=107.78 / size, self_edges="keep")
