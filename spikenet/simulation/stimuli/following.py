"""Fields of neurons or synapses that follow a signal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from spikenet.model.hooks.agent_state import State, field_names, fields_of
from spikenet.model.network import Cell, Network
from spikenet.model.reading.neuron_selection import Selection
from spikenet.simulation.stimuli.assignments import Assignment
from spikenet.simulation.stimuli.recorded_data import neurons_in_words
from spikenet.simulation.stimuli.signals import Signal
from spikenet.support.array_types import Floats
from spikenet.support.errors import ModelError

# A field's own checks are shown so many of a signal's values, from the least to the greatest. With
# many kinds of cell, each is shown fewer.
_CHECKED_VALUES = 256


@attrs.frozen(eq=False)
class FollowedField:
    """One field of some cells, which is given the value of a signal at each of its samples."""

    neurons: Selection
    keyword: str
    #: It has one column, or one for each of the neurons in increasing order.
    signal: Signal
    #: By the class of an agent, the places of the fields that the keyword sets in it.
    _places: dict[type, list[int]] = attrs.field(factory=dict, init=False)

    @property
    def start(self) -> float:
        return float(self.signal.times[0])

    @property
    def stop(self) -> float:
        return float(self.signal.times[-1])

    def names_set(self, side: int, state: State) -> list[str]:
        """Return the fields that follow the signal in a neuron, on side 0, or in a synapse."""
        return Assignment(self.neurons, {self.keyword: None}).names_set(side, state)

    def changed(self, value: float, cell: Cell) -> Cell:
        """Return a cell whose field has a value. Flags stay flags, and whole numbers stay whole."""
        return self._change(0, cell[0], value), self._change(1, cell[1], value)

    def in_words(self, size: int) -> str:
        """Describe the stimulus for the record of a result."""
        neurons = neurons_in_words(self.neurons.among(size))
        return f"{self.keyword} follows {self.signal._in_words()} in {neurons}"

    def at_extremes(self, network: Network) -> Iterator[Network]:
        """Yield copies of a network at three samples: the lowest, the highest, and the widest."""
        values, chosen = self.signal.values, self.neurons.among(network.size)
        least, most = values.min(axis=1), values.max(axis=1)
        cells, which = network.cells()
        for row in values[sorted({least.argmin(), most.argmax(), (most - least).argmax()})]:
            pairs = np.column_stack([which[chosen], np.broadcast_to(row, chosen.shape)])
            distinct, places = np.unique(pairs, axis=0, return_inverse=True)
            changed = [self.changed(value, cells[int(k)]) for k, value in distinct.tolist()]
            new_which = which.copy()
            new_which[chosen] = len(cells) + places.ravel()
            yield network.with_cells([*cells, *changed], new_which)

    def _change(self, side: int, state: State, value: float) -> State:
        cls, values = state
        if (places := self._places.get(cls)) is None:
            names = self.names_set(side, state)
            places = self._places[cls] = [field_names(cls).index(name) for name in names]
        for k in places:
            kind = type(values[k])
            new = kind(value) if kind is bool or (kind is int and value.is_integer()) else value
            values = (*values[:k], new, *values[k + 1 :])
        return cls, values

    def check(self, network: Network) -> None:
        """Refuse a keyword or values that `assign` would refuse, or would not store as they are."""
        chosen, (cells, which) = self.neurons.among(network.size), network.cells()
        action = Assignment(self.neurons, {self.keyword: None})
        action.check_keywords(network)
        if action.reaches_neighbours(network):
            raise ModelError(
                f"{self.keyword} cannot follow a signal in the contact process, as the sites count "
                "their neighbours. Switch sites with excite, silence or assign(on=...)"
            )
        kinds, counts = np.unique(which[chosen], return_counts=True)
        values, count = self.signal.values, max(_CHECKED_VALUES // len(kinds), 2)
        for_all = _spread(values, count) if values.shape[1] == 1 else []
        by_kind = np.split(np.argsort(which[chosen], kind="stable"), np.cumsum(counts)[:-1])
        for k, columns in zip(kinds.tolist(), by_kind, strict=True):
            for value in for_all or _spread(values[:, columns], count):
                self._check_value(cells[k], value)

    def _check_value(self, cell: Cell, value: float) -> None:
        for side, state in enumerate(cell):
            for name in self.names_set(side, state):
                field, present = f"{state[0].__name__}.{name}", fields_of(state)[name]
                if not isinstance(present, int | float):
                    raise TypeError(
                        f"{field} is {present!r}, and only a number can follow a signal"
                    )
                if isinstance(present, bool) and value not in (0, 1):
                    raise ValueError(
                        f"{field} is True or False, so its signal cannot have the value {value}"
                    )
        number = int(value) if value.is_integer() else value
        assigned = Assignment(self.neurons, {self.keyword: number}).changed(cell)
        if assigned != self.changed(value, cell):
            raise ModelError(
                f"{self.keyword} cannot follow this signal: the agent changes the value {value}, "
                "or another field, when it is set. Give the values as the field stores them"
            )


def _spread(values: Floats, count: int) -> list[float]:
    """Return about `count` values: the least, the greatest, some between, and a fraction if any."""
    flat = values.ravel()
    between = flat[np.linspace(0, len(flat) - 1, count - 2).astype(int)]
    fraction = flat[(flat != np.floor(flat)).argmax()]
    return list(map(float, np.unique([flat.min(), flat.max(), fraction, *between])))


@attrs.frozen(eq=False)
class Following:
    """Some fields that follow signals. Make it with `follow`."""

    neurons: Selection
    signals: dict[str, Signal]

    def checked_for(self, network: Network) -> list[FollowedField]:
        """Return one stimulus for each field, checked against a network."""
        chosen = self.neurons.among(network.size, network.nodes)
        fields = []
        for keyword, signal in self.signals.items():
            in_order = signal._for_neurons(keyword, self.neurons, network)
            if len(chosen):
                fields.append(FollowedField(Selection.of_indices(chosen), keyword, in_order))
                fields[-1].check(network)
        return fields


def follow(neurons: Any = None, /, **signals: Signal) -> Following:
    """Return a stimulus that makes fields of the chosen neurons or synapses follow signals.

    At each time of a signal, the field is set to the signal's value, just as `assign` would set it.
    So the field is left alone before the signal's first time, and hooks and decay may change it
    between two of these times.

    Examples
    --------
    >>> import spikenet as sn
    >>> stimulus = follow(range(10), base_rate=sn.signal([0.0, 1.0], [5.0, 0.5]))
    """
    if not signals:
        raise TypeError("follow needs a field and a signal, as in follow(None, base_rate=signal)")
    for keyword, given in signals.items():
        if not isinstance(given, Signal):
            raise TypeError(
                f"{keyword} must be made by sn.signal(times, values), not be a "
                f"{type(given).__name__}. To set a field once, use assign"
            )
    return Following(Selection.of(neurons), signals)
