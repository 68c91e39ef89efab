"""Three published models whose potentials are real numbers that decay between spikes."""

import math

import attrs

from spikenet.model import Neuron, Synapse, decaying
from spikenet.variants.neurons import RATE, UNITLESS


def _rate(default: float) -> float:
    return attrs.field(default=default, converter=UNITLESS, validator=RATE)


@attrs.define(kw_only=True)
class _Leaking(Neuron):
    """A neuron that adds up its inputs and forgets them. `excite` takes its potential to 1."""

    threshold: int = attrs.field(default=1, init=False, repr=False)
    leak_rate: float = _rate(1.0)
    potential: float = decaying(1.0, rate=lambda self: self.leak_rate)  # type: ignore[assignment]

    def receive(self, amount: float) -> None:
        self.potential += amount


@attrs.define(kw_only=True)
class FadingNeuron(_Leaking):
    """A neuron whose potential decays at `leak_rate`, and falls to 0 at each of its spikes.

    It spikes at `spike_rate` times its potential, where a potential below 0 counts as 0 and one
    above 1 counts as 1.

    With a `ReliableSynapse` and weights h/N on the complete graph, this is the model of Löcherbach
    and Monmarché (arXiv:2004.13353).
    """

    spike_rate: float = _rate(1.0)

    def intensity(self) -> float:
        return self.spike_rate * min(max(self.potential, 0.0), 1.0)


@attrs.define(kw_only=True)
class HawkesNeuron(_Leaking):
    """A neuron that spikes at `base_rate` plus its potential, or not at all if that is negative.

    The potential decays at `leak_rate`, and a spike does not reset it. With a `ReliableSynapse` and
    positive weights, the network is a linear Hawkes process with an exponential kernel.
    """

    spike_rate: float = attrs.field(default=1.0, init=False, repr=False)
    base_rate: float = _rate(1.0)
    potential: float = decaying(0.0, rate=lambda self: self.leak_rate)

    def intensity(self) -> float:
        return max(self.base_rate + self.potential, 0.0)

    def reset(self) -> None:
        """Keep the potential."""


@attrs.define(kw_only=True)
class SaturatingNeuron(_Leaking):
    """A neuron whose rate is a sigmoid function of its decaying potential.

    The rate is 0 at rest, and rises most steeply at `midpoint`. A spike does not reset the
    potential.

    With a `CalciumSynapse` and weights α/N on the complete graph with its self-edges, this is the
    model of Galves, Löcherbach, Pouzat and Presutti (arXiv:1903.01270).
    """

    spike_rate: float = attrs.field(default=1.0, init=False, repr=False)
    leak_rate: float = _rate(50.0)
    midpoint: float = _rate(3.0)

    def intensity(self) -> float:
        return self.sigmoid(max(self.potential, 0.0)) - self.sigmoid(0.0)

    def reset(self) -> None:
        """Keep the potential."""

    def sigmoid(self, potential: float) -> float:
        """Return the sigmoid function. The spike rate is this minus its value at rest."""
        return 4 * self.midpoint / (1 + math.exp(self.midpoint - potential))


@attrs.define(kw_only=True)
class CalciumSynapse(Synapse):
    """A synapse that delivers its residual `calcium` at each spike.

    The calcium then rises by 1, and it decays at `loss_rate`.
    """

    loss_rate: float = _rate(2.16)
    calcium: float = decaying(1.0, rate=lambda self: self.loss_rate)
    facilitated: bool = attrs.field(default=True, init=False, repr=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> float:  # type: ignore[override]
        amount = self.calcium
        self.calcium += 1
        return amount
