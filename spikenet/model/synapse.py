"""The synapse: a spike facilitates it, and it transmits only while it is facilitated."""

from typing import Any

import attrs

from spikenet.model.agent import Agent, checked, required_if_read, transition, transitions_of
from spikenet.model.hooks.fields_read import attributes_read
from spikenet.support import validate


def _has_loss_rate(synapse: "Synapse") -> bool:
    return synapse.loss_rate is not None


@attrs.define(kw_only=True)
class Synapse(Agent):
    """The outgoing synapse of one neuron. Subclass it to make your own.

    The paper's synapse passes a spike on only while it is facilitated. Each spike of its neuron
    facilitates it, and it loses that facilitation after a random time. A subclass can override the
    hook `transmit` and the transition `lose_facilitation`.

    Parameters
    ----------
    loss_rate
        λ, the rate at which facilitation is lost. You can leave it out for a subclass whose hooks
        read neither `loss_rate` nor `facilitated`.
    facilitated
        F, whether the synapse is facilitated. It starts as True unless given.
    """

    loss_rate: float = required_if_read(validate.non_negative)
    facilitated: bool = attrs.field(default=True, converter=checked(validate.flag))  # type: ignore[misc]

    def transmit(self) -> int:
        """React to a spike of the neuron, and return the amount that its targets receive.

        A spike that delivers 0 is *inefficient*.
        """
        amount = 1 if self.facilitated else 0
        self.facilitated = True
        return amount

    @transition(
        rate=lambda self: self.loss_rate if self.facilitated and _has_loss_rate(self) else 0.0
    )
    def lose_facilitation(self) -> None:
        """Stop being facilitated."""
        self.facilitated = False

    @classmethod
    def _hooks(cls) -> dict[str, Any]:
        # The inherited loss of facilitation has no effect unless another hook reads `facilitated`.
        hooks, inherited = super()._hooks(), transitions_of(Synapse)["lose_facilitation"]
        others = {name: hook for name, hook in hooks.items() if hook is not inherited}
        return hooks if "facilitated" in attributes_read(cls, others) else others
