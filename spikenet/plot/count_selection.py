"""Which head counts to draw. A model may have thousands of cells, and a plot has room for few."""

from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.quantities import Quantity, count
from spikenet.model.description.cells import Cells
from spikenet.plot import style
from spikenet.support.array_types import Bools, Floats


@attrs.frozen(eq=False)
class Group:
    """Cells that are counted together, as one curve of a plot.

    Attributes
    ----------
    facilitated, active
        Whether they are facilitated, and at threshold; None for either.
    fields
        What else they must match.
    quantity
        If there is one, the curve shows it in place of a count.
    """

    label: str
    colour: Any
    facilitated: bool | None = None
    active: bool | None = None
    fields: dict[str, Any] = attrs.field(factory=dict)
    quantity: Quantity | None = None

    def of(self, cells: Cells) -> Bools:
        """Mark the group's cells. Two results of one model need not list the same cells."""
        return self.quantity_on(cells).weights(cells).astype(bool)

    def quantity_on(self, cells: Cells) -> Quantity:
        """Return what the curve shows, as a quantity that is right for these cells."""
        if self.quantity is not None:
            return self.quantity
        fields = dict(self.fields)
        if self.facilitated is not None:
            fields[column_name(cells, "facilitated")] = self.facilitated
        if self.active is None:
            return count(**fields)
        potential, threshold = column_name(cells, "potential"), column_name(cells, "threshold")
        chosen = (numbers(cells, "potential") >= numbers(cells, "threshold")) == self.active
        levels: dict[Any, set[Any]] = {}
        for k in np.flatnonzero(chosen).tolist():
            levels.setdefault(cells.columns[threshold][k], set()).add(cells.columns[potential][k])
        found = Quantity(())
        for value, potentials in levels.items():
            found += count(**fields | {threshold: value, potential: potentials})
        return found


def column_name(cells: Cells, field: str) -> str:
    """Return the column of one of the paper's fields. It has a prefix if both agents have it."""
    owner = "synapse" if field == "facilitated" else "neuron"
    return field if field in cells.columns else f"{owner}_{field}"


def numbers(cells: Cells, field: str) -> Floats:
    """Return a field of each cell's neuron, with NaN where it is not a number."""
    values = cells.columns[column_name(cells, field)]
    return np.array(
        [value if isinstance(value, int | float) else np.nan for value in values], float
    )


def facilitation(cells: Cells) -> Bools:
    """Mark the cells whose synapse is facilitated."""
    return cells.column(column_name(cells, "facilitated")).astype(bool)


def by_facilitation() -> list[Group]:
    """Return the facilitated and the unfacilitated cells."""
    return [
        Group("facilitated", style.FACILITATED, True),
        Group("unfacilitated", style.UNFACILITATED, False),
    ]


def groups(cells: Cells, fields: dict[str, Any]) -> list[Group]:
    """Return the cells that match some fields, or by default a split of all cells into four.

    The first is the main head count: z[θ,1] in the paper's model.
    """
    if fields:
        label = ", ".join(f"{name}={getattr(v, '__name__', v)}" for name, v in fields.items())
        return [Group(style.literal(label), _colour_of(cells, fields), fields=fields)]
    split = [
        Group("facilitated, at threshold", style.FACILITATED, True, True),
        Group("facilitated, below", style.FACILITATED_BELOW, True, False),
        Group("unfacilitated, at threshold", style.UNFACILITATED, False, True),
        Group("unfacilitated, below", style.UNFACILITATED_BELOW, False, False),
    ]
    if np.isnan(numbers(cells, "potential") - numbers(cells, "threshold")).any():
        # Fractional potentials were counted as one, whichever side of the threshold they lie on.
        split = by_facilitation()
    return [group for group in split if group.of(cells).any()]


def _colour_of(cells: Cells, fields: dict[str, Any]) -> str:
    """Return the colour of the chosen cells' population or facilitation, if they share one."""
    facilitated = facilitation(cells)
    chosen = set(facilitated[cells.select(**fields)])
    if type(population := fields.get("population")) is int and 0 <= population < len(
        style.DISTINCT
    ):
        return style.DISTINCT[population]
    if len(chosen) == 1 and len(set(facilitated)) > 1:
        return style.FACILITATED if chosen.pop() else style.UNFACILITATED
    return style.DATA
