"""A value that changes in steps, such as a recording, for `drive` and `follow`."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from spikenet.model.network import Network
from spikenet.model.reading.neuron_selection import Selection
from spikenet.model.reading.node_labels import as_pandas, in_node_order
from spikenet.simulation.stimuli.recorded_data import numbers_in, short_hash, times_in
from spikenet.support.array_types import Floats, Ints


@attrs.frozen(eq=False, repr=False)
class Signal:
    """A value that changes in steps over time. Make it with `signal`.

    Attributes
    ----------
    times
        The time of each sample.
    values
        One row for each time. There is a single column if all neurons share the values, and
        otherwise one column for each neuron.
    """

    times: Floats
    values: Floats
    #: If the columns had labels: the place of each, as a pandas Series.
    _labels: Any = None

    def __repr__(self) -> str:
        return f"Signal({self._summary()})"

    def _summary(self) -> str:
        samples, columns = self.values.shape
        shape = f"{samples:,} samples" + (f" in {columns:,} columns" if columns > 1 else "")
        return f"{shape}, from {self.values.min():.6g} to {self.values.max():.6g}"

    def _in_words(self) -> str:
        return f"a signal ({self._summary()}, {short_hash(self.times, self.values)})"

    def _for_neurons(self, name: str, neurons: Selection, network: Network) -> Signal:
        """Return the signal with its columns in the increasing order of the chosen neurons."""
        columns = self.values.shape[1]
        if columns == 1:
            return self
        order = order_by_neuron(name, "columns", columns, self._labels, neurons, network)
        in_order = np.array_equal(order, np.arange(columns))
        return Signal(self.times, self.values if in_order else self.values.take(order, axis=1))


def signal(
    times: Any, values: Any = None, *, time_unit: str | None = None, unit: str | None = None
) -> Signal:
    """Return a value that changes in steps, for the rate of a `drive` or for `follow`.

    Each value holds from its time until the next, and the last one holds for ever.

    Parameters
    ----------
    times
        The times at which the value changes, in increasing order. You can instead give a Neo signal
        as the only argument, since it has both times and values.
    values
        One for each time; or one row for each time, with one column for each chosen neuron.
    time_unit, unit
        The model's units for the times and for the values, such as ``"s"`` and ``"Hz"``. Data from
        Neo, quantities or pint are converted to them. Without them, data with a unit are refused.

    Examples
    --------
    >>> import spikenet as sn
    >>> sn.signal([0.0, 0.5, 2.0], [10, 40, 0])
    Signal(3 samples, from 0 to 40)
    """
    if values is None:
        if not hasattr(type(times), "time_slice") or np.ndim(times) != 2:
            raise TypeError("signal needs times and values, or else a single Neo signal")
        times, values = times.times, times
    moments = times_in("times", times, time_unit)
    samples = numbers_in("values", values, unit, "unit")
    if not len(moments):
        raise ValueError("a signal needs at least one time")
    if (out_of_order := np.diff(moments) <= 0).any():
        k = out_of_order.argmax()
        raise ValueError(
            f"the times of a signal must increase, but {moments[k + 1]} follows {moments[k]} "
            f"at [{k + 1}]"
        )
    samples = np.atleast_1d(samples)
    if samples.ndim > 2 or len(samples) != len(moments) or not samples.size:
        raise ValueError(
            f"values must have the shape ({len(moments)},) or ({len(moments)}, neurons), with one "
            f"row for each time, not {samples.shape}"
        )
    frame = as_pandas(values) if samples.ndim == 2 else None
    labels = None if frame is None else type(frame.iloc[0])(range(frame.shape[1]), frame.columns)
    samples = samples.reshape(len(moments), -1)
    moments.flags.writeable = samples.flags.writeable = False
    return Signal(moments, samples, labels)


def order_by_neuron(
    name: str, items: str, count: int, labels: Any, neurons: Selection, network: Network
) -> Ints:
    """Match `count` items to the chosen neurons, and return their places by increasing neuron.

    The items are in the order in which the neurons were given, unless they have `labels`: a dict
    or a Series with the place of each item.
    """
    chosen, nodes = neurons.as_given(network.size, network.nodes), network.nodes
    if len(np.unique(chosen)) < len(chosen):
        raise ValueError(f"{name} has {items} for single neurons, so no neuron may be chosen twice")
    if count != len(chosen):
        raise ValueError(
            f"{name} has {count} {items}, but needs one for each of {len(chosen)} chosen neurons"
        )
    places = np.arange(count)
    if labels is not None:
        if not np.array_equal(chosen, np.arange(network.size)):
            nodes = tuple(nodes[i] for i in chosen.tolist())
        places = np.asarray(in_node_order(name, labels, nodes))
    return places[np.argsort(chosen)]
