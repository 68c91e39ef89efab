"""The neuron: it counts its inputs up to a threshold, and there it spikes at a constant rate."""

from typing import Any

import attrs

from spikenet.model.agent import Agent, checked
from spikenet.support import validate


def _on_assignment(neuron: "Neuron", _: Any, value: Any) -> Any:
    # The hooks of a subclass may take the potential wherever its model needs.
    return neuron._in_range(value) if type(neuron) is Neuron else value


@attrs.define(kw_only=True)
class Neuron(Agent):
    """A stochastic spiking neuron. Subclass it and override hooks to make your own.

    The state of a neuron is its attrs fields. Hooks use only those fields, and take any chance
    from `chance` and `choose`.

    Parameters
    ----------
    threshold
        θ, the number of inputs that make the neuron active.
    spike_rate
        β, the rate at which an active neuron spikes.
    potential
        U, between 0 and `threshold`. It starts at `threshold` unless given.
    """

    threshold: int = attrs.field(converter=checked(validate.whole))  # type: ignore[misc]
    spike_rate: float = attrs.field(converter=checked(validate.non_negative))  # type: ignore[misc]
    potential: int = attrs.field(default=None, on_setattr=_on_assignment)

    def intensity(self) -> float:
        """Return the rate at which the neuron spikes in its present state."""
        return self.spike_rate if self.potential >= self.threshold else 0.0

    def receive(self, amount: int) -> None:
        """Take the input that another neuron's spike delivers. The amount is never 0."""
        self.potential = max(0, min(self.potential + amount, self.threshold))

    def reset(self) -> None:
        """React to the neuron's own spike."""
        self.potential = 0

    def __attrs_post_init__(self) -> None:
        if self.potential is None:
            self.potential = self.threshold
        else:
            self._check_given_potential()

    def _check_given_potential(self) -> None:
        # A subclass that declares `potential` anew sets its own rules for it.
        if attrs.fields(type(self)).potential.on_setattr is _on_assignment:
            self.potential = self._in_range(self.potential)

    def _in_range(self, potential: Any) -> int:
        level = validate.whole("potential", potential)
        if type(level) is int and level > self.threshold:
            raise ValueError(f"potential must be at most threshold={self.threshold}, not {level}")
        return level
