"""The paper's closed form for the fixed points of its mean field.

With a = λ/β, the mean μ of z[θ,1] solves θ + μ = N/(1 + a) · (μ/(μ + a))^θ. The logarithm of the
ratio of the two sides has one maximum, at the positive root of μ² − a(θ − 1)μ − aθ². So the sign
there says whether there are roots, and each has a bracket on its own side.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from spikenet.model.description.paper_parameters import Parameters
from spikenet.support import validate
from spikenet.support.array_types import Floats


def ratio_of(parameters: Parameters) -> float:
    """Return λ/β, which is infinite if no neuron spikes."""
    return parameters.loss_rate / parameters.spike_rate if parameters.spike_rate else math.inf


def decays_at(parameters: Parameters, root: float) -> Floats:
    """Return −log ρ_i, where ρ_i is the probability that a neuron on level i is facilitated."""
    ratio = math.nan if math.isnan(root) else ratio_of(parameters)
    step = math.log1p(ratio / root)
    decays = step * np.arange(1.0, parameters.threshold + 2)
    decays[-1] = step * parameters.threshold + math.log1p(ratio)
    return decays


def means_at(parameters: Parameters, root: float) -> Floats:
    """Return the (θ+1, 2) array of mean head counts at a root."""
    decays, per_level = decays_at(parameters, root), parameters.size / (parameters.threshold + root)
    means = per_level * np.column_stack([-np.expm1(-decays), np.exp(-decays)])
    means[-1] *= root
    return np.asarray(means)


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
    """Return the largest λ/β at which the paper's mean-field equation has a root, given N and θ."""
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
