"""The contact process as a pair of agents: each switch of a site is a spike that sends +1 or −1."""

from typing import ClassVar

import attrs

from spikenet.model import Neuron, Synapse
from spikenet.variants.neurons import RATE, UNITLESS


@attrs.define(kw_only=True)
class ContactNeuron(Neuron):
    """A site of the contact process, which is either on or off.

    A site that is on turns off at `recovery_rate`. A site that is off turns on at `spike_rate`
    times the number of its neighbours that are on. A site starts on, unless you give ``on=False``.
    `silence` turns sites off, and `excite` turns them on.

    The potential of a site is the number of its neighbours that are on. The network sets this
    number from its graph. It also raises `threshold`, if necessary, to the largest number of
    neighbours that a site has.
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
    """The synapse of a `ContactNeuron`, which tells the neighbours when its site switches.

    It is `facilitated` while its site is on.
    """

    _is_contact_site: ClassVar[bool] = True
    loss_rate: float = attrs.field(default=0.0, init=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> int:
        self.facilitated = not self.facilitated
        return 1 if self.facilitated else -1
