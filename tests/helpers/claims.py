"""What the claims share: their settings, and the strategies that spikenet.testing lacks."""

import functools
import math

import attrs
import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import spikenet as sn
from helpers import paper_network
from spikenet import variants
from spikenet.testing import event_sequences, head_counts, networks_like, rates

#: Every (N, θ) up to (12, 4) that has at most 25,000 head counts. It includes θ = 0 and N ≤ θ.
SHAPES = [
    (size, threshold)
    for size in range(1, 13)
    for threshold in range(5)
    if math.comb(size + 2 * threshold + 1, size) <= 25_000
]


def effort(examples):
    """Return derandomised settings, with so many examples under the default profile."""
    return settings(
        max_examples=max(examples * settings().max_examples // 100, 1),
        derandomize=True,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=[HealthCheck.too_slow],
    )


def claim(*strategies, examples=100):
    """Make a test that must hold for all that the strategies draw."""
    return lambda test: effort(examples)(given(*strategies)(test))


@functools.lru_cache(maxsize=128)
def chain_of(size, threshold):
    """Return the paper's chain, for claims that need only both rates to be positive."""
    return sn.lump(paper_network(size, threshold, loss_rate=4))


def small_chains(least_threshold=0):
    """Draw from `SHAPES`. They are fewer than 100, so a claim about these alone sees them all."""
    shapes = [shape for shape in SHAPES if shape[1] >= least_threshold]
    return st.sampled_from(shapes).map(lambda shape: chain_of(*shape))


def grids(states):
    """Turn rows of head counts into arrays z[u, f]."""
    return np.reshape(states, (len(states), np.shape(states)[1] // 2, 2))


def successors(z):
    """Return the head counts that one event leads to, according to the agents' hooks."""
    return [move.target.reshape(-1, 2) for move in chain_of(z.sum(), len(z) - 1).moves(z)]


def visited(z, steps):
    """Return z and the head counts after each step. A step that cannot happen raises an error."""
    states = [np.asarray(z)]
    for step in steps:
        states.append(step.apply(states[-1]))
    return np.array(states)


def walks(region, **limits):
    """Draw a state of a region, and events that can follow it."""
    starts = head_counts(region, **limits)
    return starts.flatmap(lambda z: st.tuples(st.just(z), event_sequences(z, max_size=40)))


def x_prime(size, threshold):
    """Return x′: one facilitated neuron on each lower level, and the rest at (θ, 1)."""
    return np.array([[0, 1]] * threshold + [[0, size - threshold]])


def rescaled(network, factor):
    """Return the paper's network with both of its rates multiplied."""
    neuron, synapse = network.neurons[0], network.synapses[0]
    return sn.Network.complete(
        network.size,
        attrs.evolve(neuron, spike_rate=factor * neuron.spike_rate),
        attrs.evolve(synapse, loss_rate=factor * synapse.loss_rate),
        state=network.state,
    )


def moderate_rates():
    """Draw rates of one order, at which a short run sees every kind of event."""
    return st.floats(2, 10)


def any_rates():
    """Draw β and λ, either of which may be 0."""
    return st.tuples(rates(), rates())


_BUILT_IN = {"threshold": 1, "spike_rate": 10.0}
_NEURON, _SYNAPSE = sn.Neuron(**_BUILT_IN), sn.Synapse(loss_rate=4)
#: Subclasses and a mix of populations, whose chains come from the same hooks.
OTHER_MODELS = {
    "leaky": sn.Network.complete(4, variants.LeakyNeuron(threshold=2, spike_rate=10), _SYNAPSE),
    "refractory": sn.Network.complete(4, variants.RefractoryNeuron(**_BUILT_IN), _SYNAPSE),
    "graded": sn.Network.complete(4, _NEURON, variants.GradedSynapse(loss_rate=6)),
    "inhibited": sn.Network.from_populations(
        [(3, _NEURON, _SYNAPSE), (1, _NEURON, variants.InhibitorySynapse(loss_rate=2))]
    ),
}


def other_networks(max_size):
    """Draw small networks of `OTHER_MODELS`, in any state."""
    return st.one_of([networks_like(net, max_size=max_size) for net in OTHER_MODELS.values()])
