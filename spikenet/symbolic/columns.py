"""Find the field of a neuron or a synapse that a column of a result stands for."""

from typing import Any

from spikenet.model.decay import clocks_of, moving_fields_of
from spikenet.model.description.cells import row_of
from spikenet.model.hooks.agent_state import field_names


def columns_of(neuron: type, synapse: type) -> dict[str, tuple[int, str]]:
    """Map the name by which results know each field to its side, 0 or 1, and its own name."""
    # `row_of` names the columns. It is given states in which each field holds its side and name.
    marked: Any = [
        (cls, tuple((side, name) for name in field_names(cls)))
        for side, cls in enumerate((neuron, synapse))
    ]
    row = row_of(marked[0], marked[1], {})  # type: ignore[arg-type]
    return {column: field for column, field in row.items() if isinstance(field, tuple)}


def moving_columns(neuron: type, synapse: type) -> dict[str, tuple[int, str]]:
    """Do as `columns_of`, for the decaying fields and the clocks."""
    columns, classes = columns_of(neuron, synapse).items(), (neuron, synapse)
    return {
        column: (side, name)
        for column, (side, name) in columns
        if name in moving_fields_of(classes[side])
    }


def clock_columns(neuron: type, synapse: type) -> list[str]:
    """Return the names by which results know the clocks."""
    columns, classes = columns_of(neuron, synapse).items(), (neuron, synapse)
    return [column for column, (side, name) in columns if name in clocks_of(classes[side])]
