"""Synapses that never fail, fail by chance, depress, facilitate by degrees, or inhibit."""

import math
import numbers
from typing import Any

import attrs
from attrs.validators import ge, instance_of, le

from spikenet.model import Synapse, chance, choose, transition
from spikenet.support import validate
from spikenet.variants.neurons import RATE, UNITLESS


def _whole(agent: Any, field: Any, value: Any) -> None:
    if not isinstance(value, validate.Unknown):
        instance_of(numbers.Integral)(agent, field, value)  # type: ignore[type-abstract]


@attrs.define(kw_only=True)
class ReliableSynapse(Synapse):
    """A synapse that transmits every spike."""

    loss_rate: float = attrs.field(default=0.0, init=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> int:
        self.facilitated = True
        return 1


@attrs.define(kw_only=True)
class DepressingSynapse(Synapse):
    """A synapse that each spike depletes. It is `facilitated` once it has recovered."""

    recovery_rate: float = attrs.field(converter=UNITLESS, validator=RATE)  # type: ignore[misc]
    loss_rate: float = attrs.field(default=0.0, init=False)
    lose_facilitation = None  # type: ignore[assignment]

    def transmit(self) -> int:
        amount = 1 if self.facilitated else 0
        self.facilitated = False
        return amount

    @transition(rate=lambda self: 0.0 if self.facilitated else self.recovery_rate)
    def recover(self) -> None:
        """Become able to transmit again."""
        self.facilitated = True


@attrs.define(kw_only=True)
class GradedSynapse(Synapse):
    """A synapse with several `levels` of facilitation: a spike adds one, and a loss takes one.

    It transmits while it is `facilitated`, and `reserve` counts the levels beyond the first.
    """

    levels: int = attrs.field(default=2, validator=[_whole, ge(1)])
    reserve: int = attrs.field(default=0, validator=[_whole, ge(0)])

    def __attrs_post_init__(self) -> None:
        if self.reserve >= self.levels:
            raise ValueError(f"reserve must be below levels={self.levels}, not {self.reserve}")

    def transmit(self) -> int:
        self.reserve = min(self.reserve + 1, self.levels - 1) if self.facilitated else 0
        return super().transmit()

    def lose_facilitation(self) -> None:
        if self.reserve:
            self.reserve -= 1
        else:
            self.facilitated = False


@attrs.define(kw_only=True)
class InhibitorySynapse(Synapse):
    """A facilitating synapse that delivers −1. The potential of its targets stops at 0."""

    def transmit(self) -> int:
        return -super().transmit()


@attrs.define(kw_only=True)
class UnreliableSynapse(Synapse):
    """A facilitating synapse that sends an efficient spike only with the probability `release`."""

    release: float = attrs.field(default=0.8, validator=[ge(0.0), le(1.0)])

    def transmit(self) -> int:
        amount = super().transmit()
        return amount if chance(self.release) else 0


@attrs.define(kw_only=True)
class QuantalSynapse(Synapse):
    """A facilitating synapse with several `sites`, which each add 1 with probability `release`."""

    sites: int = attrs.field(default=3, validator=[_whole, ge(1), le(1000)])
    release: float = attrs.field(default=0.5, validator=[ge(0.0), le(1.0)])

    def transmit(self) -> int:
        n, p = self.sites, self.release
        quanta = {k: math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)}
        return super().transmit() * choose(quanta)
