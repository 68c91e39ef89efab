"""Neurons that leak, rest after a spike, or spike at a rate that grows with the potential."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
from attrs.validators import ge, gt, lt

from spikenet.model import Neuron, transition
from spikenet.model.agent import checked
from spikenet.support import validate

RATE = [ge(0.0), lt(math.inf)]
UNITLESS = checked(validate.unitless)


@attrs.define(kw_only=True)
class LeakyNeuron(Neuron):
    """A neuron whose potential falls to 0 at `leak_rate`.

    With threshold 1 and a `ReliableSynapse`, on a lattice, it gives the spiking model of Ferrari,
    Galves, Grigorescu and Löcherbach.
    """

    leak_rate: float = attrs.field(default=1.0, converter=UNITLESS, validator=RATE)  # type: ignore[misc]

    @transition(rate=lambda self: self.leak_rate if self.potential > 0 else 0.0)
    def leak(self) -> None:
        """Lose the whole potential."""
        self.potential = 0


@attrs.define(kw_only=True)
class RefractoryNeuron(Neuron):
    """A neuron that ignores input and cannot spike after each spike, until it recovers."""

    recovery_rate: float = attrs.field(default=50.0, converter=UNITLESS, validator=RATE)  # type: ignore[misc]
    refractory: bool = False

    def intensity(self) -> float:
        return 0.0 if self.refractory else super().intensity()

    def receive(self, amount: int) -> None:
        if not self.refractory:
            super().receive(amount)

    def reset(self) -> None:
        super().reset()
        self.refractory = True

    @transition(rate=lambda self: self.recovery_rate if self.refractory else 0.0)
    def recover(self) -> None:
        """End the refractory period."""
        self.refractory = False


@attrs.define(kw_only=True)
class IntensityNeuron(Neuron):
    """A Galves-Löcherbach neuron, which spikes at ``spike_rate * response(potential)``.

    `threshold` is the level at which the potential saturates.
    """

    response: Callable[[int], float]

    def intensity(self) -> float:
        return self.spike_rate * self.response(self.potential)


@attrs.define(kw_only=True)
class LinearNeuron(Neuron):
    """A neuron whose intensity rises in a straight line, from 0 to `spike_rate` at threshold."""

    def intensity(self) -> float:
        return self.spike_rate * (self.potential / self.threshold if self.threshold else 1.0)


@attrs.define(kw_only=True)
class SigmoidNeuron(Neuron):
    """A neuron whose intensity follows a logistic curve, centred on half the threshold.

    At potential 0 it does not spike, so that the network can fall silent.
    """

    steepness: float = attrs.field(default=2.0, validator=[gt(0.0), lt(math.inf)])

    def intensity(self) -> float:
        excess = self.steepness * (self.potential - self.threshold / 2)
        return self.spike_rate * (1 + math.tanh(excess / 2)) / 2 if self.potential else 0.0


@attrs.define(kw_only=True)
class BackgroundNeuron(Neuron):
    """A neuron that also gets inputs from outside, at `background_rate`.

    A network of these neurons never falls silent. To find when its activity collapses, give a
    condition as the `criterion`.
    """

    background_rate: float = attrs.field(default=0.05, converter=UNITLESS, validator=RATE)  # type: ignore[misc]

    @transition(rate=lambda self: self.background_rate if self.potential < self.threshold else 0.0)
    def background(self) -> None:
        """Receive one input from outside the network."""
        self.receive(1)
