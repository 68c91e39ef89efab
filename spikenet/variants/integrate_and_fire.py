"""The integrate-and-fire neuron with escape noise, and the synapse of Tsodyks and Markram.

The defaults are in seconds and millivolts.
"""

import math

import attrs
from attrs.validators import ge, le

from spikenet.model import Neuron, Synapse, clock, decaying
from spikenet.model.agent import checked
from spikenet.support import validate


def _real(default: float) -> float:
    return attrs.field(default=default, converter=checked(validate.real))


def _non_negative(default: float) -> float:
    return attrs.field(default=default, converter=checked(validate.non_negative))


@attrs.define(kw_only=True)
class GIFNeuron(Neuron):
    """A generalised integrate-and-fire neuron with escape noise.

    Its rate is ``spike_rate * exp((potential - threshold - threshold_shift) / softness)``, except
    during the `dead_time` after a spike. The potential is not held during the dead time.

    Parameters
    ----------
    threshold, spike_rate, softness
        The rate is `spike_rate` at the threshold, and e times that at `softness` above it.
    resting_potential, leak_rate
        The potential relaxes toward ``resting_potential + excitation - inhibition - adaptation``.
        So these three currents are in the unit of the potential.
    excitation_decay, inhibition_decay
        The rates at which the synaptic currents decay. A positive input adds to the `excitation`,
        and a negative one adds its size to the `inhibition`.
    reset_potential, dead_time
        Where a spike leaves the potential, and for how long no other spike can follow.
    adaptation_step, adaptation_decay
        What a spike adds to the current `adaptation`, and the rate at which that decays.
    threshold_step, threshold_decay
        The same for the `threshold_shift`.
    awake
        The time since the end of the last dead time. It is negative during a dead time.
    """

    threshold: float = _real(15.0)  # type: ignore[assignment]
    spike_rate: float = _non_negative(10.0)
    softness: float = attrs.field(default=2.0, converter=checked(validate.positive))  # type: ignore[misc]
    resting_potential: float = _real(0.0)
    leak_rate: float = _non_negative(50.0)
    excitation_decay: float = _non_negative(200.0)
    inhibition_decay: float = _non_negative(100.0)
    reset_potential: float = _real(0.0)
    dead_time: float = _non_negative(0.002)
    adaptation_step: float = _real(0.0)
    adaptation_decay: float = _non_negative(5.0)
    threshold_step: float = _real(0.0)
    threshold_decay: float = _non_negative(20.0)

    awake: float = clock()
    excitation: float = decaying(0.0, rate=lambda self: self.excitation_decay)
    inhibition: float = decaying(0.0, rate=lambda self: self.inhibition_decay)
    adaptation: float = decaying(0.0, rate=lambda self: self.adaptation_decay)
    threshold_shift: float = decaying(0.0, rate=lambda self: self.threshold_decay)
    potential: float = decaying(  # type: ignore[assignment]
        attrs.Factory(lambda self: self.resting_potential, takes_self=True),
        rate=lambda self: self.leak_rate,
        toward=lambda self: (
            self.resting_potential + self.excitation - self.inhibition - self.adaptation
        ),
    )

    def intensity(self) -> float:
        if self.awake < 0:
            return 0.0
        excess = self.potential - self.threshold - self.threshold_shift
        return self.spike_rate * math.exp(excess / self.softness)

    def receive(self, amount: float) -> None:
        if amount > 0:
            self.excitation += amount
        else:
            self.inhibition -= amount

    def reset(self) -> None:
        self.potential = self.reset_potential
        self.awake = -self.dead_time
        self.adaptation += self.adaptation_step
        self.threshold_shift += self.threshold_step


@attrs.define(kw_only=True)
class TsodyksMarkramSynapse(Synapse):
    """A synapse that both facilitates and depresses.

    A spike delivers the share `utilisation` (u) of the `resources` (x), which lose that amount.
    Then u rises by U(1 − u). So a rested synapse delivers U.

    Parameters
    ----------
    release
        U, the value at which the utilisation rests.
    loss_rate
        The rate at which the utilisation returns to U: 1 / τ_F.
    recovery_rate
        The rate at which the resources return to 1: 1 / τ_D.
    """

    release: float = attrs.field(
        default=0.2,
        converter=checked(validate.real),  # type: ignore[misc]
        validator=[ge(0.0), le(1.0)],
    )
    loss_rate: float = _non_negative(1 / 1.5)
    recovery_rate: float = _non_negative(5.0)
    utilisation: float = decaying(
        attrs.Factory(lambda self: self.release, takes_self=True),
        rate=lambda self: self.loss_rate,
        toward=lambda self: self.release,
    )
    resources: float = decaying(1.0, rate=lambda self: self.recovery_rate, toward=1.0)
    facilitated: bool = attrs.field(default=True, init=False, repr=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> float:  # type: ignore[override]
        amount = self.utilisation * self.resources
        self.resources -= amount
        self.utilisation += self.release * (1 - self.utilisation)
        return amount
