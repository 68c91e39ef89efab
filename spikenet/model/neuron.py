"""The neuron: it counts its inputs up to a threshold, and there it spikes at a constant rate."""

from typing import Any

import attrs

from spikenet.model.agent import Agent, required_if_read
from spikenet.support import validate


def _on_assignment(neuron: "Neuron", _: Any, value: Any) -> Any:
    # The hooks of a subclass may take the potential wherever its model needs.
    return neuron._in_range(value) if type(neuron) is Neuron else value


def _any_level(name: str, value: Any) -> float:
    level = validate.real(name, value)
    return int(level) if isinstance(level, float) and level.is_integer() else level


@attrs.define(kw_only=True)
class Neuron(Agent):
    """The stochastic spiking neuron of the paper. Subclass it to make your own.

    Three methods, called hooks, say how a neuron behaves: `intensity`, `receive` and `reset`. A
    subclass can override any of them.

    The state of a neuron is the values of its attrs fields. A hook may use only those fields, and
    must make any random choice with `chance` or `choose`. If the hooks of a subclass do not read
    `threshold` or `spike_rate`, you can leave that argument out.

    Parameters
    ----------
    threshold
        θ, the number of inputs after which the neuron is active, which means that it can spike. If
        a subclass declares a real-valued potential, its threshold may be any real number.
    spike_rate
        β, the rate at which an active neuron spikes.
    potential
        U, between 0 and `threshold`. Unless given, it starts at `threshold`, or at 0 if there is
        no threshold.
    """

    threshold: int = required_if_read(validate.whole, if_real=_any_level)
    spike_rate: float = required_if_read(validate.non_negative)
    potential: int = attrs.field(default=None, on_setattr=_on_assignment)

    def intensity(self) -> float:
        """Return the rate at which the neuron spikes in its present state."""
        return self.spike_rate if self.potential >= self.threshold else 0.0

    def receive(self, amount: int) -> None:
        """React to the input that a spike of another neuron delivers. The amount is never 0."""
        self.potential = max(0, min(self.potential + amount, self.threshold))

    def reset(self) -> None:
        """React to the neuron's own spike."""
        self.potential = 0

    def __attrs_post_init__(self) -> None:
        if self.potential is None:
            self.potential = self.threshold or 0
        else:
            self._check_given_potential()

    def _check_given_potential(self) -> None:
        # A subclass that declares `potential` anew sets its own rules for it.
        if attrs.fields(type(self)).potential.on_setattr is _on_assignment:
            self.potential = self._in_range(self.potential)

    def _in_range(self, potential: Any) -> int:
        level = validate.whole("potential", potential)
        if type(level) is int and self.threshold is not None and level > self.threshold:
            raise ValueError(f"potential must be at most threshold={self.threshold}, not {level}")
        return level
