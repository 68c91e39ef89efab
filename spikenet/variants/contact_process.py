"""The contact process as a pair of agents: each switch of a site is a spike that sends +1 or −1."""

from typing import ClassVar

import attrs

from spikenet.model import Neuron, Synapse
from spikenet.variants.neurons import RATE, UNITLESS


@attrs.define(kw_only=True)
class ContactNeuron(Neuron):
    """A site that turns off at `recovery_rate`, and on at `spike_rate` for each neighbour on.

    A site starts on, unless it is given ``on=False``. Its potential counts its neighbours that are
    on. The network sets that count from its graph, and raises `threshold` to the largest number of
    neighbours if it is lower. `silence` turns sites off, and `excite` turns them on.
    """

    _is_contact_site: ClassVar[bool] = True
    recovery_rate: float = attrs.field(default=1.0, converter=UNITLESS, validator=RATE)  # type: ignore[misc]
    on: bool = True

    def intensity(self) -> float:
        return self.recovery_rate if self.on else self.spike_rate * self.potential

    def reset(self) -> None:
        self.on = not self.on


@attrs.define(kw_only=True)
class ContactSynapse(Synapse):
    """It tells the neighbours of each switch. `facilitated` says that its site is on."""

    _is_contact_site: ClassVar[bool] = True
    loss_rate: float = attrs.field(default=0.0, init=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> int:
        self.facilitated = not self.facilitated
        return 1 if self.facilitated else -1
