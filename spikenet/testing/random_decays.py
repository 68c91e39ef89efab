"""A Hypothesis strategy that draws small networks with decaying fields and clocks.

The classes are put together from parts that the field uses: shapes of intensity, adaptation, a
refractory period, a dead time, synaptic currents, a wave in time, chance, and synapses with a level
of their own. Every intensity is at most 4, so nothing explodes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet.model import Network, Neuron, Synapse, chance, choose, clock, decaying, transition
from spikenet.testing.hypothesis_api import st
from spikenet.testing.strategies import noted


def _root_or_zero(u: float) -> float:
    try:
        return min(3 * math.sqrt(u - 0.2), 4)
    except ValueError:
        return 0.0


def _with_pole(u: float) -> float:
    """A rate that is 0 / 0 where u is 0.55. Its limit there is 1."""
    x = 2 * (u - 0.55)
    return min(x / (1 - math.exp(-x)), 4) if u > 0.2 else 0.0


_SHAPES: dict[str, Callable[[float], Any]] = {
    "capped": lambda u: min(max(2 * u, 0), 4),
    "sigmoid": lambda u: 4 / (1 + math.exp(4 - 4 * u)) if u > 0.2 else 0,
    "bump": lambda u: 4 * np.exp(-8 * (u - 0.7) ** 2) * np.clip(4 * u, 0, 1),
    "window": lambda u: 3.0 if 0.3 < u < 0.9 else 0.0,
    "waves": lambda u: 4 * math.sin(3 * u) ** 2,
    "disinhibited": lambda u: min(math.exp(u), 4),
    # Between two of numpy's booleans, + means "or" and ~ means "not".
    "either": lambda u: 2.0 * ((np.abs(u) > 0.5) + (np.abs(u) > 0.3)),
    "negated": lambda u: 3.0 * ~(u < np.float64(0.5)),
    "32 bits": lambda u: np.float32(2.7) * min(max(u, 0), 0.9),
    "caught": _root_or_zero,
    "pole": _with_pole,
}
# Rates that are far apart, equal, and nearly equal each have their own formula.
_SPEEDS = (4.0, 1.0, 1 + 1e-9, 1.1, 0.5)


@attrs.define(kw_only=True)
class Drifting(Neuron):
    """A neuron with two decaying fields, a flag, and draws."""

    shape: str
    leak_rate: float
    rest: float
    #: What a spike leaves of the potential, and what it adds to the adaptation.
    kept: float
    adapts: float
    recovery_rate: float
    hearing: float
    refractory: bool = False
    potential: float = decaying(  # type: ignore[assignment]
        rate=lambda self: self.leak_rate * (2 if self.refractory else 1),
        toward=lambda self: self.rest,
    )
    adaptation: float = decaying(0.0, rate=0.7)

    def intensity(self) -> Any:
        return 0.0 if self.refractory else _SHAPES[self.shape](self.potential - self.adaptation)

    def receive(self, amount: float) -> None:
        if chance(self.hearing):
            self.potential += amount

    def reset(self) -> None:
        self.potential *= self.kept
        self.adaptation += self.adapts * choose({0.5: 0.5, 1.5: 0.5})
        self.refractory = self.recovery_rate > 0

    @transition(rate=lambda self: self.recovery_rate * self.refractory)
    def recover(self) -> None:
        self.refractory = False


@attrs.define(kw_only=True)
class Timed(Drifting):
    """A neuron with two clocks, whose inputs reach the potential through one or two currents."""

    dead_time: float
    #: How much of the intensity comes and goes with the time.
    wave: float
    #: The rates at which the two currents decay, as multiples of the `leak_rate`.
    current_speed: float
    rise_speed: float
    age: float = clock(0.1)
    time: float = clock()
    rise: float = decaying(0.0, rate=lambda self: self.rise_speed * self.leak_rate)
    current: float = decaying(
        0.3, rate=lambda self: self.current_speed * self.leak_rate, toward=lambda self: self.rise
    )
    potential: float = decaying(
        rate=lambda self: self.leak_rate,
        toward=lambda self: self.rest + 2 * self.current - self.adaptation / 2,
    )

    def intensity(self) -> Any:
        share = 1 - self.wave * math.sin(3 * self.time) ** 2
        return share * super().intensity() if self.age >= self.dead_time else 0.0

    def receive(self, amount: float) -> None:
        if amount > 0:
            self.rise += amount
        else:
            self.current += amount

    def reset(self) -> None:
        super().reset()
        self.age = 0.0


@attrs.define(kw_only=True)
class Recharging(Synapse):
    """A synapse that delivers more, up to 1, the longer it has waited."""

    waited: float = clock(0.5)

    def transmit(self) -> Any:
        amount, self.waited = min(self.waited, 1.0), 0.0
        return amount


@attrs.define(kw_only=True)
class Tiring(Synapse):
    """A synapse whose resources recover, and on which its loss of facilitation depends."""

    resources: float = decaying(1.0, rate=1.5, toward=1.0)

    def transmit(self) -> Any:
        amount = self.resources * choose({0.5: 0.3, 1.5: 0.7}) * (0.5 + super().transmit())
        self.resources /= 2
        return amount

    @transition(rate=lambda self: self.loss_rate * self.resources if self.facilitated else 0)
    def lose_facilitation(self) -> None:
        self.facilitated = False


def decaying_networks(max_size: int = 5) -> st.SearchStrategy[Network]:
    """Draw a network with decaying fields and real-valued weights.

    Its graph is complete, is given by weights between populations, or is given by its edges. About
    half of its populations also have clocks, and decaying fields that follow other fields.
    """
    return _decaying_networks(max_size).map(noted)


@st.composite
def _decaying_networks(draw: st.DrawFn, max_size: int) -> Network:

    def among(*values: Any) -> Any:
        return draw(st.sampled_from(values))

    def population() -> tuple[int, Neuron, Synapse]:
        timing = {}
        if draw(st.booleans()):
            timing = {"dead_time": among(0.3, 0.0), "wave": among(0.0, 1.0)}
            timing |= {name: among(*_SPEEDS) for name in ("current_speed", "rise_speed")}
        neuron = (Timed if timing else Drifting)(
            threshold=1,
            shape=among(*_SHAPES),
            leak_rate=among(1.0, 0.4, 2.5),
            rest=among(0.0, 0.0, -0.3, 0.1),
            kept=among(0.0, 1.0, 0.5),
            adapts=among(0.0, 0.3),
            recovery_rate=among(0.0, 3.0),
            hearing=among(1.0, 0.7),
            potential=among(1.0, 0.6, 2.0),
            **timing,
        )
        synapse = among(Synapse, Tiring, Recharging)(loss_rate=among(0.0, 1.0))
        return draw(st.integers(1, max(max_size // 2, 1))), neuron, synapse

    groups, kind = [population(), population()], among("graph", "blocks", "complete")
    size, self_edges = groups[0][0] + groups[1][0], among("drop", "keep")
    if kind == "complete":
        return Network.complete(
            size, *groups[0][1:], weight=among(0.6, 0.25, -0.4), self_edges=self_edges
        )
    side = size if kind == "graph" else 2
    weights = np.reshape([among(0.6, 0.0, 1.1, -0.5) for _ in range(side**2)], (side, side))
    if kind == "blocks":
        return Network.from_populations(groups, weights=weights, self_edges=self_edges)
    return Network.from_populations(groups, weights, self_edges=self_edges)
