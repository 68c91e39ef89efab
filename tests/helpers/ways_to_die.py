"""Small networks that have two or more rare ways to die, of similar weight."""

import attrs

import spikenet as sn
from spikenet.model import chance
from spikenet.variants import BackgroundNeuron, LeakyNeuron, ReliableSynapse, UnreliableSynapse

FACILITATED = sn.count(facilitated=True)
FIRST, SECOND = (sn.count(potential=1, population=k) for k in (0, 1))

#: The γ of `unreliable` by the floor of `FACILITATED`. Each takes the exact solver long.
UNRELIABLE_RATES = {10: 5.446046e-14, 11: 8.656118e-14, 12: 6.470973e-13}


@attrs.define(kw_only=True)
class Catching(sn.Neuron):
    """An input takes it to threshold, with the input's amount as the probability."""

    threshold: int = 1

    def receive(self, amount):
        if chance(amount):
            self.potential = 1


@attrs.define(kw_only=True)
class Counting(Catching):
    """It has no finite table, and the same lifetimes as `Catching`."""

    spikes: int = 0

    def reset(self):
        super().reset()
        self.spikes += 1


@attrs.define(kw_only=True)
class Tracing(Catching):
    """It has a decaying field, and the same lifetimes as `Catching` under a condition."""

    trace: float = sn.decaying(0.0, rate=1.0)

    def reset(self):
        super().reset()
        self.trace += 1


def unreliable():
    neuron = LeakyNeuron(threshold=2, spike_rate=10.0, leak_rate=0.5)
    return sn.Network.complete(34, neuron, UnreliableSynapse(loss_rate=1.0, release=0.9))


def facilitating(size, loss_rate, neuron):
    """Return a complete network at threshold, in which two synapses of three are facilitated."""
    network = sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))
    return network.with_state([[neuron.threshold, k % 3 > 0] for k in range(size)])


def populations(sizes, weights, neuron=Catching):
    groups = [(size, neuron(spike_rate=1.0), ReliableSynapse()) for size in sizes]
    return sn.Network.from_populations(groups, weights=weights)


def independent(sizes, loss_rates, neuron=sn.Neuron):
    """Return populations whose neurons always spike, so that each synapse switches by itself."""
    groups = [
        (size, neuron(threshold=0, spike_rate=10.0), sn.Synapse(loss_rate=loss_rate))
        for size, loss_rate in zip(sizes, loss_rates, strict=True)
    ]
    return sn.Network.from_populations(groups).with_state([[0, k % 2] for k in range(sum(sizes))])


def cases():
    """Return each network and its criterion, by a name for its ways to die."""
    paper, free = (sn.Neuron(threshold=k, spike_rate=10.0) for k in (1, 0))
    background = BackgroundNeuron(threshold=1, spike_rate=10.0)
    pair = independent((44, 42), (10.0, 9.0))
    left, right = (sn.count(facilitated=True, population=k) for k in (0, 1))
    return {
        **{f"silence or a floor of {k}": (unreliable(), FACILITATED <= k) for k in (10, 11, 12)},
        "silence or a floor, paper's model": (facilitating(48, 4.0, paper), FACILITATED <= 8),
        "silence or a ceiling": (facilitating(64, 6.0, paper), FACILITATED >= 64),
        "each side of a band": (
            facilitating(72, 6.0, free),
            ~((FACILITATED > 13) & (FACILITATED < 71)),
        ),
        "floors of two counts": (
            facilitating(40, 3.0, background),
            (FACILITATED <= 8) | (sn.count(potential=1) <= 11),
        ),
        "a floor in either population": (pair, (left == 0) | (right == 0)),
        "either population leads by far": (pair, (left - right >= 34) | (right - left >= 34)),
        "one low and the other high": (
            pair,
            ((left <= 5) & (right >= 38)) | ((right <= 5) & (left >= 38)),
        ),
        "either population is quiet": (
            populations((58, 57), [[0.032, 0.001], [0.001, 0.0327]]),
            (FIRST == 0) | (SECOND == 0),
        ),
        "silence, with either population first": (
            populations((17, 17), [[0.15, 0.002], [0.002, 0.15]]),
            "silent",
        ),
        "silence of a loop": (populations((19, 18), [[0, 0.14], [0.14, 0]]), "silent"),
    }
