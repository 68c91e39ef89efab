"""The one reading of a `neurons` argument: an index, several, a mask, or None for all."""

from collections.abc import Iterable, Mapping, Set
from numbers import Real
from typing import Any, Self

import attrs
import numpy as np

from spikenet.model.reading.node_labels import Nodes, as_pandas, in_node_order
from spikenet.support import validate
from spikenet.support.array_types import Ints


@attrs.frozen(eq=False)
class Selection:
    """A copy of what was given. Whether it is a mask, and fits, is known only with the network."""

    #: Whole numbers or booleans; None for all neurons.
    values: Ints | None
    #: False where a masked array has a blank, which chooses nothing.
    present: Any = True
    #: The place of each value under its label, as a Series or a dict, if they had labels.
    places: Any = None
    #: The values came as an array or a Series, as masks do, and not as a list or a range.
    is_array: bool = False

    @classmethod
    def of(cls, neurons: Any) -> Self:
        """Read the argument, and refuse what could fit no network."""
        if neurons is None:
            return cls(None)
        given = np.ma.atleast_1d(_listed(validate.unitless("neurons", neurons)))
        if given.ndim != 1:
            raise ValueError(f"neurons must be a flat list of indices, not of shape {given.shape}")
        if given.dtype.kind in "US":
            raise TypeError(
                f"neurons must be indices or a mask, not {neurons!r}; "
                "network.nodes.index(label) is the index of a labelled node"
            )
        values = np.array(given.filled(0))
        if values.dtype != bool:
            values = validate.whole_array("neurons", values)
            if len(negative := values[values < 0]):
                raise ValueError(f"neurons must lie between 0 and N-1, not {negative[0]}")
        is_array = hasattr(type(neurons), "__array__")
        return cls(values, ~np.ma.getmaskarray(given), _places(neurons), is_array)

    @classmethod
    def of_indices(cls, indices: Ints) -> Self:
        """Return the choice of some distinct neurons, whose indices need no reading."""
        return cls(indices, present=slice(None))

    def among(self, size: int, nodes: Nodes | None = None) -> Ints:
        """Return the distinct neurons that are chosen, in increasing order."""
        return np.unique(self.as_given(size, nodes))

    def as_given(self, size: int, nodes: Nodes | None = None) -> Ints:
        """Return the neurons that are chosen, in the order of the argument."""
        if self.values is None:
            return np.arange(size)
        if self.values.dtype == bool or self._is_mask_of_numbers(self.values, size):
            if len(self.values) != size:
                raise ValueError(
                    f"neurons is a mask of length {len(self.values)}, for {size} neurons"
                )
            return np.flatnonzero(self.values[self._order(size, nodes)])
        chosen: Ints = self.values[self.present]
        if (chosen >= size).any():
            index = chosen[chosen >= size].item(0)
            problem = f"neurons must lie between 0 and {size - 1}, not {index}"
            if nodes is not None and index in nodes:
                problem += f"; the node labelled {index} is neuron {nodes.index(index)}"
            raise ValueError(problem)
        return chosen

    def _order(self, size: int, nodes: Nodes | None) -> Ints:
        """Return each neuron's place in a mask. `nodes` is None for a result without labels."""
        if self.places is None:
            return np.arange(size)
        if nodes is not None:
            return np.asarray(in_node_order("neurons", self.places, nodes))
        if list(self.places.keys()) != list(range(size)):
            validate.warn(
                "neurons is read by position, as this result has no labels for its nodes. "
                "Put it in the order of network.nodes, and pass it as a list"
            )
        return np.arange(size)

    def _is_mask_of_numbers(self, values: Ints, size: int) -> bool:
        """Say whether there is a 0 or a 1 for each neuron, with repeats, as no indices have."""
        if len(values) < 2 or values.max() > 1:
            return False
        repeats = len(values) > 2 or values[0] == values[1]
        if repeats and len(values) == size:
            validate.warn(
                f"neurons holds a 0 or a 1 for each of the {size} neurons, so it is read as a "
                "mask and not as indices. Convert it to the type bool to confirm that"
            )
            return True
        if (repeats and np.sum(self.present) > 2) or (self.is_array and len(values) == size):
            validate.warn(
                f"neurons holds {len(values)} zeros and ones, which are read as indices. For a "
                f"mask give {size} booleans, and for indices a list without repeats"
            )
        return False


def spread_over_populations(neurons: Ints, populations: Ints, count: int) -> Ints:
    """Choose up to `count` of some neurons: equally many of each population, evenly spaced."""
    if len(neurons) <= count:
        return neurons
    members = np.split(neurons, np.flatnonzero(np.diff(populations[neurons])) + 1)
    share = max(count // len(members), 1)
    return _spaced(np.concatenate([_spaced(some, share) for some in members]), count)


def _spaced(neurons: Ints, count: int) -> Ints:
    return np.unique(neurons[np.linspace(0, len(neurons) - 1, count).round().astype(int)])


def _is_mask_by_label(neurons: Any) -> bool:
    """Say whether this is a dict of booleans that cannot be meant as just its keys."""
    return (
        isinstance(neurons, Mapping)
        and all(isinstance(value, bool | np.bool_) for value in neurons.values())
        and not all(value and isinstance(key, Real) for key, value in neurons.items())
    )


def _places(neurons: Any) -> Any:
    if _is_mask_by_label(neurons):
        return {label: place for place, label in enumerate(neurons)}
    series = as_pandas(neurons)
    return None if series is None else type(series)(np.arange(len(series)), index=series.index)


def _listed(neurons: Any) -> Any:
    """Return the argument in a form that numpy reads item by item."""
    if _is_mask_by_label(neurons):
        return list(neurons.values())
    if isinstance(neurons, np.ndarray | str) or not isinstance(neurons, Iterable):
        return neurons
    if hasattr(type(neurons), "__array__"):
        array = np.asarray(neurons)
        return np.array(array.tolist()) if array.dtype == object else array
    if isinstance(neurons, Mapping) and not all(map(np.any, neurons.values())):
        validate.warn("neurons is a mapping, so all its keys are chosen, also those that map to 0")
    items = sorted(neurons) if isinstance(neurons, Set) else list(neurons)
    if len({isinstance(item, bool | np.bool_) for item in items}) > 1:
        validate.warn("neurons mixes True or False with other values, so they count as 1 and 0")
    return items
