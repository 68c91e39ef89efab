"""The fixed points of the mean field at which the network spikes, and the search for them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.quasistationary.mean_field.balance import Balance
from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.support.array_types import Floats

# The step of the scan over the logarithm of the rate of a single channel.
_SCAN_STEP = 0.25
# The scan ends at this share of the rate of one neuron, divided by the number of neurons.
_LOWEST_SHARE = 1e-6
# With several channels, the root finder starts from so many guesses for each, up to a limit.
_GUESSES, _MOST_GUESSES = 20, 80
# With up to so many channels, every choice of active ones is tried.
_MOST_CHANNELS_COMBINED = 6


@attrs.frozen(eq=False, repr=False, kw_only=True)
class FixedPoint(Record):
    """Mean head counts that stay constant in the mean field, while the network keeps spiking.

    Attributes
    ----------
    means
        The mean number of cells in each of the cell states `cells`.
    firing_rate
        The mean number of spikes per neuron and unit of time.
    eigenvalues
        The eigenvalues of the Jacobian, with the largest real part first. The zero eigenvalues that
        come from the constant number of neurons are left out.
    """

    cells: Cells
    means: Floats
    firing_rate: float
    eigenvalues: NDArray[np.complex128]

    @property
    def stable(self) -> bool:
        """Whether every small disturbance fades."""
        return bool((self.eigenvalues.real < 0).all())

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the value of a quantity, or the number of cells whose fields match."""
        return float(asked(quantity, fields).of(self.means, self.cells))

    def __repr__(self) -> str:
        kind = "stable" if self.stable else "unstable"
        return f"FixedPoint({kind}, firing rate {self.firing_rate:.7g})"


def fixed_point(balance: Balance, counts: Floats) -> FixedPoint:
    """Describe the fixed point with these head counts."""
    return FixedPoint(
        cells=balance.equation.table.cells,
        means=counts,
        firing_rate=float(balance.equation.intensities @ counts) / balance.size,
        eigenvalues=balance.eigenvalues(counts),
    )


def has_negative_counts(counts: Floats) -> bool:
    """Say whether some head count is below 0 by more than rounding."""
    return bool(counts.min() < -1e-12 * counts.sum())


def search(equation: Equation, origin: Floats) -> Iterator[tuple[Balance, Floats]]:
    """Yield each fixed point that is found, as a balance and the logarithms of its rates."""
    channels = len(equation.channels)
    choices: Any = itertools.product([True, False], repeat=channels)
    if channels > _MOST_CHANNELS_COMBINED:
        choices = [_lasting_channels(equation, origin)]
    for active in choices:
        balance = Balance(equation, np.array(active, dtype=bool), origin)
        if not balance.possible:
            continue
        found: list[Floats] = []
        for root in _scan(balance) if sum(active) == 1 else _from_many_guesses(balance):
            known = any(np.allclose(root, other, rtol=0, atol=1e-7) for other in found)
            if not known and not has_negative_counts(balance.counts(root)):
                found.append(root)
                yield balance, root


def _lasting_channels(equation: Equation, origin: Floats) -> NDArray[np.bool_]:
    """Mark the channels on which neurons can go on sending for ever."""
    active = np.ones(len(equation.channels), dtype=bool)
    while True:
        lasting = active & Balance(equation, active, origin).sent
        if (lasting == active).all():
            return active
        active = lasting


def _scan(balance: Balance) -> list[Floats]:
    """Return the roots for one channel. They lie one at most between two turns of the excess."""

    def excess(log_rate: float) -> float:
        return float(balance.excess(np.array([log_rate]))[0][0])

    def slope(log_rate: float) -> float:
        return float(balance.excess(np.array([log_rate]))[1][0, 0])

    grid, values, slopes = [], [], []
    bottom = balance.highest[0] + np.log(_LOWEST_SHARE / balance.size**2)
    for log_rate in np.arange(balance.highest[0] + _SCAN_STEP / 2, bottom, -_SCAN_STEP):
        value, derivative = balance.excess(np.array([log_rate]))
        grid.append(float(log_rate))
        values.append(float(value[0]))
        slopes.append(float(derivative[0, 0]))
    points = list(zip(grid, values, strict=True))
    for k in np.flatnonzero(np.diff(np.sign(slopes))):
        # Near a fold, two roots lie between neighbours of the grid, on either side of a turn.
        if min(abs(values[k]), abs(values[k + 1])) < 1:
            turn = optimize.brentq(slope, grid[k + 1], grid[k])
            points.append((turn, excess(turn)))
    roots = [
        np.array([optimize.brentq(excess, low, high, xtol=1e-14)])
        for (low, below), (high, above) in itertools.pairwise(sorted(points))
        if (below > 0) != (above > 0)
    ]
    # Below the scan the excess is as good as straight, so it has at most one more root.
    if values[-1] * slopes[-1] > 0 and abs(slopes[-1]) > 0.5:
        roots.append(optimize.root(balance.excess, grid[-1:], jac=True, tol=1e-13).x)
    return [root for root in roots if balance.holds_at(root)]


def _from_many_guesses(balance: Balance) -> list[Floats]:
    """Return the roots that are reached from guesses spread over the rates of the channels."""
    channels = len(balance.highest)
    # From a hundredth of the rate of one neuron, to the rate of all. The seed only fixes a pattern.
    span = np.log(100 * balance.size)
    count = min(_GUESSES * channels, _MOST_GUESSES)
    depths = np.random.default_rng(0).random((count, channels)) ** 2
    alike = np.linspace(0, 1, 8)[:, None] * np.ones(channels)
    guesses = balance.highest - span * np.vstack([alike, depths])
    return [root for root in map(balance.root_near, guesses) if root is not None]
