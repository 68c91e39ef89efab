"""How the fields of recorded cells move between events, as plain arrays that a result can keep.

This is `flow.Flow` for many cells at once. It needs none of the model's classes, so it also serves
a result that was loaded from a file.
"""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.hooks.agent_state import field_names
from spikenet.model.network import Cell
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.symbolic.columns import moving_columns
from spikenet.symbolic.fading import mode_at
from spikenet.symbolic.flow import Flow


@attrs.frozen(eq=False)
class RecordedFlow:
    """Field ``decaying[f]`` of cell c relaxes at ``decay_rates[f, c]`` to ``resting[f, c]``.

    It grows instead if ``is_clock[f, c]``. Its `toward` holds field g with the factor
    ``couplings[f, g, c]``. Each of these two arrays is None if it would be all zeros.
    """

    decaying: tuple[str, ...] = ()
    decay_rates: Floats | None = None
    resting: Floats | None = None
    is_clock: Bools | None = None
    couplings: Floats | None = None

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "RecordedFlow":
        """Return the flow of some cells. A field that a cell lacks gets the rate 0 there."""
        classes = {(neuron[0], synapse[0]) for neuron, synapse in cells}
        columns = {pair: moving_columns(*pair) for pair in classes}
        names = sorted({name for of_pair in columns.values() for name in of_pair})
        rates, rests = np.zeros((2, len(names), len(cells)))
        is_clock = np.zeros(rates.shape, dtype=bool)
        couplings = np.zeros((len(names), *rates.shape))
        for k, cell in enumerate(cells):
            of_cell = columns[cell[0][0], cell[1][0]].items()
            for side, state in enumerate(cell):
                place_of, flow = field_names(state[0]).index, Flow.of(state)
                rows = {place_of(f): names.index(name) for name, (at, f) in of_cell if at == side}
                for place, rate, rest in flow.relaxations:
                    rates[rows[place], k], rests[rows[place], k] = rate, rest
                for place in flow.clocks:
                    is_clock[rows[place], k] = True
                for feed in flow.feeds:
                    if len(feed.mode) == 2:
                        row = rows[feed.place]
                        couplings[row, rows[feed.source.place], k] = feed.gain / rates[row, k]
        return cls(tuple(names), rates, rests, _unless_zero(is_clock), _unless_zero(couplings))

    @classmethod
    def kept_in(cls, record: Any) -> "RecordedFlow":
        """Return the flow from a record that was given its `arrays`."""
        return cls(**{name: getattr(record, name) for name in attrs.fields_dict(cls)})

    def arrays(self) -> dict[str, Any]:
        """Return what a record must keep, by name."""
        return attrs.asdict(self, recurse=False)

    def after(
        self, field: str, column: Callable[[str], NDArray[Any]], cells: Ints, ages: Any
    ) -> NDArray[Any]:
        """Return a field of some cells after some times. `column` gives a field of all cells."""
        values: NDArray[Any] = column(field)[cells]
        if field not in self.decaying:
            return values
        start, (rates, rests) = values.astype(float), self._rates_and_rests(field, cells)
        moved = np.where(rates * ages, rests + (start - rests) * np.exp(-rates * ages), start)
        row = self.decaying.index(field)
        if self.is_clock is not None:
            moved = moved + np.where(self.is_clock[row, cells], ages, 0.0)
        if self.couplings is not None:
            flat_cells, flat_ages = (part.ravel() for part in np.broadcast_arrays(cells, ages))
            fed = self._fed([row], column, flat_cells, flat_ages)
            moved = moved + fed.reshape(moved.shape)
        return moved

    def sample_ages(self, field: str, cells: Ints, spans: Floats, shares: Floats) -> Floats:
        """Return the times at which a field has made some shares of its motion within `spans`.

        Where other fields feed it, there are such times for the motion of each field.
        """
        found = []
        for name in (field,) if self.couplings is None else self.decaying:
            rates, _ = self._rates_and_rests(name, cells)
            found.append(-np.log1p(shares * np.expm1(-rates * spans)) / np.where(rates, rates, 1))
        return np.vstack(found)

    def _fed(
        self, chain: list[int], column: Callable[[str], NDArray[Any]], cells: Ints, ages: Floats
    ) -> Floats:
        """Return what the longer chains add to the first field of a chain, divided by its gain."""
        assert self.couplings is not None
        assert self.decay_rates is not None
        assert self.resting is not None
        fed, last = np.zeros(len(cells)), chain[-1]
        for source, name in enumerate(self.decaying):
            gains = self.decay_rates[last, cells] * self.couplings[last, source, cells]
            if source in chain or not (chosen := gains != 0).any():
                continue
            longer, some, times = [*chain, source], cells[chosen], ages[chosen]
            modes = np.sort(self.decay_rates[np.ix_(longer, some)].T).tolist()
            offsets = column(name)[some].astype(float) - self.resting[source, some]
            direct = offsets * np.array(list(map(mode_at, modes, times.tolist())))
            fed[chosen] += gains[chosen] * (direct + self._fed(longer, column, some, times))
        return fed

    def _rates_and_rests(self, field: str, cells: Ints) -> tuple[Floats, Floats]:
        assert self.decay_rates is not None
        assert self.resting is not None
        row = self.decaying.index(field)
        return self.decay_rates[row, cells], self.resting[row, cells]


def _unless_zero(array: NDArray[Any]) -> NDArray[Any] | None:
    return array if array.any() else None
