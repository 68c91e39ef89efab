"""Spikes from outside at given times, which the neurons take through `receive`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from spikenet.model.network import Network, contact_sites
from spikenet.model.reading.neuron_selection import Selection
from spikenet.simulation.stimuli.recorded_data import (
    neurons_in_words,
    numbers_in,
    refuse_first,
    short_hash,
    times_in,
)
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints


@attrs.frozen(eq=False, repr=False)
class GivenSpikes:
    """Inputs at given times, sorted by time, neuron and amount. Make it with `inputs`."""

    times: Floats
    targets: Ints
    amounts: Floats

    def __repr__(self) -> str:
        return f"GivenSpikes({len(self.times):,})"

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def stop(self) -> float:
        return float(self.times[-1])

    def checked_for(self, network: Network) -> GivenSpikes | None:
        """Return these spikes after checking them against a network, or None if there are none."""
        if not len(self.times):
            return None
        Selection.of_indices(self.targets.max(keepdims=True)).among(network.size, network.nodes)
        if sites := contact_sites(network):
            sites.require_undriven(self.targets)
        return self

    def in_words(self, size: int) -> str:
        """Describe the spikes for the record of a result."""
        least, most = self.amounts.min(), self.amounts.max()
        amounts = f"{least:.6g}" if least == most else f"{least:.6g} to {most:.6g}"
        neurons = neurons_in_words(np.flatnonzero(np.bincount(self.targets)))
        data = short_hash(self.times, self.targets, self.amounts)
        return f"{len(self.times):,} given inputs of {amounts} ({data}) to {neurons}"


def inputs(
    times: Any, neurons: Any, amounts: Any = 1, *, time_unit: str | None = None
) -> GivenSpikes:
    """Return a stimulus that delivers spikes to some neurons at given times.

    Each spike calls the `receive` of its neuron. You may list the spikes in any order. Spikes with
    the same time are delivered in order of their neuron, and then of their amount.

    Parameters
    ----------
    times
        The time of each spike; or a list of spike trains, such as those of Neo.
    neurons
        The index of the neuron that receives each spike, or each train; or one index for all.
    amounts
        What each spike, or each spike of a train, delivers; or one amount for all.
    time_unit
        The model's unit of time, such as ``"s"``. Times from Neo, quantities or pint are converted
        to it. Without it, times with a unit are refused.

    Examples
    --------
    >>> inputs([0.3, 0.1, 0.2], neurons=[0, 0, 4])
    GivenSpikes(3)
    >>> inputs([[0.1, 0.3], [0.2]], neurons=[0, 4], amounts=[1, -1])
    GivenSpikes(3)
    """
    if _is_list_of_trains(times):
        trains = [times_in(f"times[{k}]", train, time_unit) for k, train in enumerate(times)]
        moments, item = np.concatenate(trains), "train"
        repeats = np.array([len(train) for train in trains])
    else:
        moments, item = times_in("times", times, time_unit), "spike"
        repeats = np.ones(len(moments), dtype=np.intp)
    targets = _for_each_spike("neurons", _indices(neurons), item, repeats)
    sizes = _for_each_spike("amounts", numbers_in("amounts", amounts), item, repeats)

    order = np.argsort(moments, kind="stable")
    if not np.diff(moments[order]).all():
        order = np.lexsort((sizes, targets, moments))
    order = order[sizes[order] != 0]  # `receive` is never given 0.
    return GivenSpikes(moments[order], targets[order], sizes[order])


def _is_list_of_trains(times: Any) -> bool:
    if hasattr(type(times), "iloc"):
        times = times.to_numpy() if times.ndim == 1 else ()
    if getattr(times, "ndim", 1) == 0 or not hasattr(times, "__len__"):
        return False
    return isinstance(times, Iterable) and np.ndim(next(iter(times), 0.0)) > 0


def _indices(neurons: Any) -> Ints:
    """Read the neurons of some spikes. Unlike in a choice of neurons, repeats are usual here."""
    if neurons is None or np.asarray(neurons).dtype.kind in "bUS":
        raise TypeError(
            "neurons must be the index of the neuron that receives each spike or each train, not "
            "None, a mask or labels; network.nodes.index(label) is the index of a labelled node"
        )
    validate.refuse_unit("neurons", neurons)
    indices = validate.whole_array("neurons", neurons)
    refuse_first("neurons", indices, indices < 0, "at least 0")
    return indices


def _for_each_spike(name: str, values: Any, item: str, repeats: Ints) -> Any:
    """Return one value for each spike, given one for all, or one for each spike or train."""
    if values.ndim == 0:
        return np.full(repeats.sum(), values)
    if values.shape != repeats.shape:
        raise ValueError(
            f"{name} must be one number, or have one for each of the {len(repeats):,} {item}s, but "
            f"has the shape {values.shape}. To give one train to k neurons, pass [train] * k"
        )
    return np.repeat(values, repeats)
