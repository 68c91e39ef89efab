"""Which head counts to draw. A model may have thousands of cells, and a plot has room for few."""

from typing import Any

import attrs
import numpy as np

from spikenet.model.description.cells import Cells
from spikenet.plot import style
from spikenet.support.array_types import Bools, Floats


@attrs.frozen(eq=False)
class Group:
    """Cells that are counted together.

    Attributes
    ----------
    facilitated, active
        Whether they are facilitated, and at threshold; None for either.
    fields
        What else they must match.
    """

    label: str
    colour: str
    facilitated: bool | None = None
    active: bool | None = None
    fields: dict[str, Any] = attrs.field(factory=dict)

    def of(self, cells: Cells) -> Bools:
        """Mark the group's cells. Two results of one model need not list the same cells."""
        chosen = cells.select(**self.fields)
        if self.facilitated is not None:
            chosen &= facilitation(cells) == self.facilitated
        if self.active is not None:
            chosen &= (numbers(cells, "potential") >= numbers(cells, "threshold")) == self.active
        return chosen

    def as_fields(self, cells: Cells) -> dict[str, Any] | None:
        """Return the arguments with which a result's `stderr` selects the group, if any do."""
        chosen, fields = self.of(cells), dict(self.fields)
        if self.facilitated is not None:
            fields["facilitated"] = self.facilitated
        if self.active is not None and chosen.any():
            fields["potential"] = cells[int(chosen.argmax())]["potential"]
        return fields if chosen.any() and np.array_equal(cells.select(**fields), chosen) else None


def numbers(cells: Cells, field: str) -> Floats:
    """Return a field of each cell's neuron, with NaN where it is not a number."""
    values = cells.columns[field if field in cells.columns else f"neuron_{field}"]
    return np.array(
        [value if isinstance(value, int | float) else np.nan for value in values], float
    )


def facilitation(cells: Cells) -> Bools:
    """Mark the cells whose synapse is facilitated."""
    return cells.column("facilitated").astype(bool)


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
        chosen = facilitation(cells)[cells.select(**fields)]
        colour = style.FACILITATED if chosen.all() else style.UNFACILITATED
        label = ", ".join(f"{name}={getattr(v, '__name__', v)}" for name, v in fields.items())
        return [
            Group(
                style.literal(label), style.DATA if len(set(chosen)) != 1 else colour, fields=fields
            )
        ]
    split = [
        Group("facilitated, at threshold", style.FACILITATED, True, True),
        Group("facilitated, below", style.FACILITATED_BELOW, True, False),
        Group("unfacilitated, at threshold", style.UNFACILITATED, False, True),
        Group("unfacilitated, below", style.UNFACILITATED_BELOW, False, False),
    ]
    if np.isnan(numbers(cells, "potential")).any():
        # Fractional potentials were counted as one, whichever side of the threshold they lie on.
        split = by_facilitation()
    return [group for group in split if group.of(cells).any()]
