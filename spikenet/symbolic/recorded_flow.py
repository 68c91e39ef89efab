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
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.columns import decaying_columns
from spikenet.symbolic.flow import Flow


@attrs.frozen(eq=False)
class RecordedFlow:
    """Field ``decaying[f]`` of cell c relaxes at ``decay_rates[f, c]`` to ``resting[f, c]``."""

    decaying: tuple[str, ...] = ()
    decay_rates: Floats | None = None
    resting: Floats | None = None

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "RecordedFlow":
        """Return the flow of some cells. A field that a cell lacks gets the rate 0 there."""
        classes = {(neuron[0], synapse[0]) for neuron, synapse in cells}
        columns = {pair: decaying_columns(*pair) for pair in classes}
        names = sorted({name for of_pair in columns.values() for name in of_pair})
        rates, rests = np.zeros((2, len(names), len(cells)))
        for k, cell in enumerate(cells):
            by_field = {
                (side, field_names(state[0])[relaxation.place]): relaxation
                for side, state in enumerate(cell)
                for relaxation in Flow.of(state).relaxations
            }
            for name, field in columns[cell[0][0], cell[1][0]].items():
                rates[names.index(name), k] = by_field[field].rate
                rests[names.index(name), k] = by_field[field].rest
        return cls(tuple(names), rates, rests)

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
        return np.where(rates * ages, rests + (start - rests) * np.exp(-rates * ages), start)

    def sample_ages(self, field: str, cells: Ints, spans: Floats, shares: Floats) -> Floats:
        """Return the times at which a field has made some shares of its motion within `spans`."""
        rates, _ = self._rates_and_rests(field, cells)
        ages: Floats = -np.log1p(shares * np.expm1(-rates * spans)) / np.where(rates, rates, 1)
        return ages

    def _rates_and_rests(self, field: str, cells: Ints) -> tuple[Floats, Floats]:
        assert self.decay_rates is not None
        assert self.resting is not None
        row = self.decaying.index(field)
        return self.decay_rates[row, cells], self.resting[row, cells]
