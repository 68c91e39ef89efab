"""The contact process as a pair of agents: each switch of a site is a spike that sends +1 or −1."""

import attrs

from spikenet.model import Neuron, Synapse
from spikenet.variants.neurons import RATE, UNITLESS


@attrs.define(kw_only=True)
class ContactNeuron(Neuron):
    """A site that turns off at `recovery_rate`, and on at `spike_rate` for each neighbour on.

    Its potential counts those neighbours, and `threshold` is how many neighbours it has. All start
    on. For another start, set `on`, `potential` and the synapse's `facilitated` to agree.
    """

    recovery_rate: float = attrs.field(default=1.0, converter=UNITLESS, validator=RATE)  # type: ignore[misc]
    on: bool = True

    def intensity(self) -> float:
        return self.recovery_rate if self.on else self.spike_rate * self.potential

    def reset(self) -> None:
        self.on = not self.on


@attrs.define(kw_only=True)
class ContactSynapse(Synapse):
    """It tells the neighbours of each switch. `facilitated` says that its site is on."""

    loss_rate: float = attrs.field(default=0.0, init=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> int:
        self.facilitated = not self.facilitated
        return 1 if self.facilitated else -1
