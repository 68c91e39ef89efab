"""Time the mean field of a model of 100 cells, and a bifurcation diagram of one of 20 cells.

The targets are one second for the first and a few seconds for the second, at any N. Each time is
also given in units of the time to build the network and derive its table once, which grows with N.
"""

import functools
import sys
import time

import spikenet as sn
from spikenet.variants import InhibitorySynapse, LeakyNeuron

FIELD_SECONDS, DIAGRAM_SECONDS = 1.0, 5.0


def leaky(size, threshold, loss_rate=5.0):
    neuron = LeakyNeuron(threshold=threshold, spike_rate=10.0)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))


def two_populations(size, threshold, loss_rate=5.0):
    neuron, fifth = sn.Neuron(threshold=threshold, spike_rate=10.0), size // 5
    synapses = sn.Synapse(loss_rate=loss_rate), InhibitorySynapse(loss_rate=5.0)
    return sn.Network.from_populations(
        [(size - fifth, neuron, synapses[0]), (fifth, neuron, synapses[1])]
    )


def timed(function):
    """Return what a function gives, and its CPU time."""
    start = time.process_time()
    return function(), time.process_time() - start


def measure(make, size, tall, short):
    """Print the times for one model, and say whether they meet the targets."""
    _, table = timed(lambda: sn.lump(make(size, tall)))
    field, seconds = timed(lambda: sn.mean_field(make(size, tall)))
    limits = {"loss_rate": (1.0, 20.0 * size**0.5)}
    diagram, longer = timed(lambda: sn.bifurcation(functools.partial(make, size, short), limits))
    assert (len(field.cells), len(diagram.branches[0].cells)) == (100, 20)
    assert field.exists
    assert len(diagram.folds) == 1
    print(
        f"{make.__name__:<16} N = {size:<9,} mean field {seconds:.2f} s ({seconds / table:.0f} "
        f"tables), diagram {longer:.2f} s ({longer / table:.0f} tables)"
    )
    return seconds < FIELD_SECONDS and longer < DIAGRAM_SECONDS


def main():
    sn.mean_field(leaky(10, 1))  # The imports are not timed.
    met = [
        measure(make, size, tall, short)
        for make, tall, short in ((leaky, 49, 9), (two_populations, 24, 4))
        for size in (1000, 10**6)
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
