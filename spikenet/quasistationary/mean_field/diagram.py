"""`bifurcation`: the fixed points of the mean field along the range of one parameter."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.model.network import Network
from spikenet.quasistationary.mean_field.continuation import LOG_SCALE, Sample, Tracer, is_between
from spikenet.quasistationary.mean_field.family import Family
from spikenet.quasistationary.mean_field.fixed_points import search
from spikenet.support import validate
from spikenet.support.array_types import Floats
from spikenet.support.version import __version__


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Branch(Record):
    """A piece of a curve of fixed points. Its points are either all stable or all unstable.

    Attributes
    ----------
    values
        The parameter's value at each point, in the order of the curve.
    means, firing_rate
        At each point, the mean number of cells in each cell state, and the firing rate of one
        neuron.
    ends
        What happens at the first and at the last point. It is "fold" where two fixed points meet,
        "hopf" where an oscillation changes the stability, and "crossing" where the branch meets
        another curve. It is "" at the end of the range, and where the network falls silent.
    """

    cells: Cells
    stable: bool
    values: Floats
    means: Floats
    firing_rate: Floats
    ends: tuple[str, str]

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return a quantity, or the number of cells whose fields match, at each point."""
        return np.asarray(asked(quantity, fields).of(self.means, self.cells))

    def __repr__(self) -> str:
        kind = "stable" if self.stable else "unstable"
        return f"Branch({kind}, from {self.values[0]:.6g} to {self.values[-1]:.6g})"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Bifurcation(Record):
    """How the fixed points of the mean field depend on one parameter. Make it with `bifurcation`.

    Only the fixed points at which the network spikes are included.

    Attributes
    ----------
    parameter, limits
        The name of the parameter, and its lowest and highest value.
    model
        The description of the network near the middle of the range, as in other results.
    """

    parameter: str
    limits: tuple[float, float]
    branches: tuple[Branch, ...]
    model: dict[str, Any]
    version: str = __version__

    @property
    def folds(self) -> Floats:
        """The parameter's values at which two fixed points meet and vanish, in increasing order."""
        return self._values_at("fold")

    @property
    def hopf_points(self) -> Floats:
        """The values at which a fixed point gains or loses its stability to an oscillation."""
        return self._values_at("hopf")

    def __repr__(self) -> str:
        count = len(self.branches)
        parts = [f"{count} branch{'' if count == 1 else 'es'}"]
        for name, values in (("fold", self.folds), ("Hopf point", self.hopf_points)):
            parts += [f"{name} at {value:.7g}" for value in values]
        low, high = self.limits
        return f"Bifurcation({self.parameter} from {low:g} to {high:g}: {', '.join(parts)})"

    def _values_at(self, kind: str) -> Floats:
        found = [
            branch.values[end]
            for branch in self.branches
            for end in (0, -1)
            if branch.ends[end] == kind
        ]
        values = np.sort(found)
        # Two branches meet at each, and populations that are alike have theirs at the same value.
        return np.asarray(values[np.diff(values, prepend=-np.inf) > 1e-8 * np.abs(values)])


def bifurcation(
    make_network: Callable[..., Network],
    limits: Mapping[str, tuple[float, float]],
    *,
    max_cells: int | None = None,
) -> Bifurcation:
    """Find how the fixed points of the mean field move as one parameter changes.

    Each curve of fixed points is followed through its folds, which are the places where two fixed
    points meet and vanish.

    Parameters
    ----------
    make_network
        A function that takes the parameter by name and returns a network, as in `sweep`. The
        parameter must take real values, and may change only rates and probabilities.
    limits
        A dict that maps the name of the parameter to its lowest and highest value.
    max_cells
        As in `lump`.

    Examples
    --------
    >>> import spikenet as sn
    >>> def network(loss_rate):
    ...     neuron = sn.Neuron(threshold=5, spike_rate=10)
    ...     return sn.Network.complete(50, neuron, sn.Synapse(loss_rate=loss_rate))
    >>> bifurcation(network, {"loss_rate": (1.0, 20.0)}).folds.round(6)
    array([10.626872])
    """
    if not callable(make_network):
        raise TypeError(f"make_network must be a function of the parameter, not {make_network!r}")
    name, ends = _checked_limits(limits)
    family = Family(make_network, name, ends, max_cells)
    curves, lost_at = _curves(family)
    if lost_at:
        validate.warn(
            f"a curve of fixed points could not be followed at {name}="
            f"{family.value(lost_at[0]):.6g}, so the diagram may lack a branch or a fold"
        )
    branches = tuple(branch for curve in curves for branch in _branches(curve, family))
    return Bifurcation(parameter=name, limits=ends, branches=branches, model=family.model)


def _checked_limits(limits: Any) -> tuple[str, tuple[float, float]]:
    example = "such as {'loss_rate': (1.0, 20.0)}"
    if not isinstance(limits, Mapping):
        raise TypeError(f"limits must be a dict {example}, not {limits!r}")
    if len(limits) != 1:
        raise ValueError(f"limits must name one parameter, {example}, not {list(limits)}")
    [(name, pair)] = limits.items()
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise TypeError(f"limits[{name!r}] must be a pair (low, high), not {pair!r}") from None
    low, high = (float(validate.real(f"each limit of {name}", end)) for end in (low, high))
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"the limits of {name} must be finite and increasing, not {pair!r}")
    return name, (low, high)


def _curves(family: Family) -> tuple[list[list[Sample]], list[float]]:
    """Follow the curve through each fixed point of the sampled networks, once."""
    seeds, top_firing_rate = [], 0.0
    for place in family.sampled:
        for balance, log_rates in search(family.equation(place), family.start):
            seeds.append((tuple(balance.active), np.append(log_rates / LOG_SCALE, place)))
            spikes = float(balance.equation.intensities @ balance.counts(log_rates))
            top_firing_rate = max(top_firing_rate, spikes / balance.size)
    curves: list[list[Sample]] = []
    lost_at: list[float] = []
    for active in dict.fromkeys(active for active, _ in seeds):
        tracer = Tracer(family, np.array(active, dtype=bool), top_firing_rate)
        traced: list[tuple[Floats, list[Sample]]] = []
        for seed in (position for channels, position in seeds if channels == active):
            if not any(_is_on(seed, curve) for _, curve in traced):
                curve = tracer.curve(seed)
                # A nearly silent seed may lie beyond the end of a curve, and give it again.
                traced = [pair for pair in traced if not _is_on(pair[0], curve)] + [(seed, curve)]
        curves += [curve for _, curve in traced]
        lost_at += tracer.lost_at
    return curves, lost_at


def _is_on(position: Floats, curve: list[Sample]) -> bool:
    pieces = itertools.pairwise(sample.position for sample in curve)
    return any(is_between(position, one, other) for one, other in pieces)


def _branches(curve: list[Sample], family: Family) -> list[Branch]:
    """Cut a curve at its folds, and wherever else its stability changes."""
    cuts = {0, len(curve) - 1} | {k for k, sample in enumerate(curve) if sample.kind}
    branches = []
    for first, last in itertools.pairwise(sorted(cuts)):
        samples = curve[first : last + 1]
        # At a cut the growth rate is 0, and towards silence it may fade into rounding.
        clearest = max(samples, key=lambda sample: abs(sample.growth_rate))
        branches.append(
            Branch(
                cells=family.cells,
                stable=clearest.point.stable,
                values=family.value(np.array([sample.position[-1] for sample in samples])),
                means=np.array([sample.point.means for sample in samples]),
                firing_rate=np.array([sample.point.firing_rate for sample in samples]),
                ends=(samples[0].kind, samples[-1].kind),
            )
        )
    return branches
