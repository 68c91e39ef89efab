"""The paper's mean-field approximation of the quasi-stationary means.

With a = λ/β, the mean μ of z[θ,1] solves θ + μ = N/(1 + a) · (μ/(μ + a))^θ. The logarithm of the
ratio of the two sides has one maximum, at the positive root of μ² − a(θ − 1)μ − aθ². So the sign
there says whether there are roots, and each has a bracket on its own side.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.optimize import brentq

from spikenet.analysis import Analysis
from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import Parameters, describe_cells
from spikenet.model.network import Network
from spikenet.support import validate
from spikenet.support.array_types import Floats
from spikenet.support.errors import ModelError


@attrs.frozen(repr=False)
class MeanField:
    """The mean-field solution. Without a root, `exists` is False and the means are NaN.

    Attributes
    ----------
    roots
        The positive solutions μ in increasing order: two, none, or one at the fold and in the
        limits λ = 0 and θ = 0. The upper one is the metastable state, and gives all the rest.
    critical_ratio
        The λ/β past which there is no root.
    """

    parameters: Parameters
    cells: Cells
    roots: tuple[float, ...]
    critical_ratio: float

    @property
    def exists(self) -> bool:
        """Whether the equation has a root."""
        return bool(self.roots)

    @property
    def root(self) -> float:
        """μ, the upper root: the mean number of facilitated neurons at threshold."""
        return self.roots[-1] if self.roots else math.nan

    @property
    def neurons_per_level(self) -> float:
        """κ, the mean number of neurons on each level below threshold."""
        return self.parameters.size / (self.parameters.threshold + self.root)

    @property
    def facilitated_fractions(self) -> Floats:
        """ρ_i, the probability that a neuron on level i is facilitated, for i = 0, …, θ."""
        return np.exp(-self._decays())

    @property
    def envelope_fraction(self) -> float:
        """The back-of-the-envelope ρ_θ, which takes the climb to threshold to last θ/(βμ)."""
        return math.exp(-self._ratio * self.parameters.threshold / self.root) / (1 + self._ratio)

    @property
    def means(self) -> Floats:
        """μ[i, j], the (θ+1, 2) array of mean head counts."""
        decays = self._decays()
        means = self.neurons_per_level * np.column_stack([-np.expm1(-decays), np.exp(-decays)])
        means[-1] *= self.root
        return np.asarray(means)

    @property
    def network_spike_rate(self) -> float:
        """The spikes of the whole network per unit of time, βκμ."""
        return self.parameters.spike_rate * self.neurons_per_level * self.root

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> float:
        """Return the mean of a quantity, or of the number of cells whose fields match."""
        value = asked(quantity, fields).of(self.means.ravel(), self.cells)
        return float(value) if self.exists else math.nan

    def __repr__(self) -> str:
        roots = " and ".join(f"{root:.7g}" for root in self.roots)
        outcome = f"μ = {roots}" if roots else "no root"
        return f"MeanField({outcome}, critical λ/β = {self.critical_ratio:.6g})"

    @property
    def _ratio(self) -> float:
        return self.parameters.loss_rate / self.parameters.spike_rate if self.exists else math.nan

    def _decays(self) -> Floats:
        """Return −log ρ_i."""
        step = math.log1p(self._ratio / self.root)
        decays = step * np.arange(1.0, self.parameters.threshold + 2)
        decays[-1] = step * self.parameters.threshold + math.log1p(self._ratio)
        return decays


def mean_field(network: Network) -> MeanField:
    """Solve the paper's implicit equation for a network that behaves as the paper's.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> round(sn.mean_field(net).mean(potential=1, facilitated=True), 6)
    1.968197
    """
    parameters = Analysis(network).parameters
    if parameters is None:
        raise ModelError(
            "the mean field holds only for the paper's model: alike neurons and synapses that "
            "behave as the paper's, on the complete graph. Use qsd for this network"
        )
    size, threshold = parameters.size, parameters.threshold
    ratio = parameters.loss_rate / parameters.spike_rate if parameters.spike_rate else math.inf
    cells = describe_cells(network, parameters)
    return MeanField(
        parameters, cells, roots_at(size, threshold, ratio), critical_ratio(size, threshold)
    )


def roots_at(size: float, threshold: float, ratio: float) -> tuple[float, ...]:
    """Return the positive roots at one λ/β."""
    if size <= threshold or ratio == math.inf:
        return ()
    if not threshold or not ratio:
        return (size / (1 + ratio) - threshold,)

    def excess(mean: float) -> float:
        return _excess(size, threshold, ratio, mean)

    peak = _peak(threshold, ratio)
    # Within rounding of the fold, the two roots are one.
    if (height := excess(peak)) <= 4e-15:
        return (peak,) if height >= -4e-15 else ()
    return _root(excess, ratio / size / 2, peak), _root(excess, peak, 2 * size)


def critical_ratio(size: float, threshold: float) -> float:
    """Return the λ/β of the fold, past which N neurons of threshold θ have no mean-field root."""
    size, threshold = validate.positive("size", size), validate.non_negative("threshold", threshold)
    if size <= threshold or not threshold:
        return 0.0 if threshold else math.inf
    return _root(
        lambda a: _excess(size, threshold, a, _peak(threshold, a)), 1e-100, size / threshold
    )


def _excess(size: float, threshold: float, ratio: float, mean: float) -> float:
    surplus = math.log1p((size - threshold - mean) / (threshold + mean))
    return surplus - math.log1p(ratio) - threshold * math.log1p(ratio / mean)


def _peak(threshold: float, ratio: float) -> float:
    half = ratio * (threshold - 1) / 2
    return half + math.hypot(half, threshold * math.sqrt(ratio))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    # A bracket can span a hundred decades, so it is first halved on a logarithmic scale.
    sign = function(low) > 0
    while high > 2 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if (function(middle) > 0) == sign else (low, middle)
    return float(brentq(function, low, high, xtol=5e-324))
