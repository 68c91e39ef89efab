"""A network whose mean field oscillates at spike rates near 2, and its equation by hand."""

import attrs
import numpy as np

import spikenet as sn
from spikenet.variants import ReliableSynapse

SIZE, STAGES, HEARING, RECOVERY = 1000, 12, 0.001, 0.5


@attrs.define(kw_only=True)
class WaveNeuron(sn.Neuron):
    """It rests in stage 0, is woken by chance, spikes in stage 1, and then recovers in stages."""

    stage: int = 0

    def intensity(self):
        return self.spike_rate if self.stage == 1 else 0.0

    def reset(self):
        pass

    def receive(self, amount):
        if self.stage == 0 and sn.chance(HEARING):
            self.stage = 1

    @sn.transition(rate=lambda self: {0: 0.0, 1: 1.0}.get(self.stage, RECOVERY))
    def advance(self):
        self.stage = (self.stage + 1) % (STAGES + 2)


def waves(spike_rate):
    neurons = [
        WaveNeuron(threshold=0, spike_rate=spike_rate, stage=int(k < 10)) for k in range(SIZE)
    ]
    return sn.Network(neurons, [ReliableSynapse() for _ in neurons])


def drift_by_hand(counts, spike_rate):
    leaving = counts * np.array([spike_rate * HEARING * counts[1], 1.0, *[RECOVERY] * STAGES])
    return np.roll(leaving, 1) - leaving


def eigenvalues_by_hand(spike_rate):
    """Return those at the fixed point, without the zero of the total."""
    resting = 1 / (spike_rate * HEARING)
    active = (SIZE - resting) / (1 + STAGES / RECOVERY)
    leaving = np.diag([spike_rate * HEARING * active, 1.0, *[RECOVERY] * STAGES])
    leaving[0, 1] = 1.0
    values = np.linalg.eigvals(np.roll(leaving, 1, axis=0) - leaving)
    return np.delete(values, np.abs(values).argmin())
