"""Networks beyond the paper's that several tests use."""

import spikenet as sn
from helpers import paper_network
from spikenet import variants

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
