"""The synapse: a spike facilitates it, and it transmits only while it is facilitated."""

import attrs

from spikenet.model.agent import Agent, checked, transition
from spikenet.support import validate


@attrs.define(kw_only=True)
class Synapse(Agent):
    """The outgoing synapse of one neuron. Subclass it and override hooks to make your own.

    Parameters
    ----------
    loss_rate
        λ, the rate at which facilitation is lost.
    facilitated
        F. It starts as True unless given.
    """

    loss_rate: float = attrs.field(converter=checked(validate.non_negative))  # type: ignore[misc]
    facilitated: bool = attrs.field(default=True, converter=checked(validate.flag))  # type: ignore[misc]

    def transmit(self) -> int:
        """React to a spike of the neuron, and return the amount that its targets receive.

        A spike that delivers 0 is *inefficient*.
        """
        amount = 1 if self.facilitated else 0
        self.facilitated = True
        return amount

    @transition(rate=lambda self: self.loss_rate if self.facilitated else 0.0)
    def lose_facilitation(self) -> None:
        """Forget the last spike."""
        self.facilitated = False
