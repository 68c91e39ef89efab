"""Conditions as tests in floats, and the columns by which results know the fields of a cell."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from spikenet.model.conditions.linear_tests import linear_tests
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import Term
from spikenet.model.decay import decays_of
from spikenet.model.description.cells import row_of
from spikenet.model.hooks.agent_state import field_names
from spikenet.support.array_types import Floats, Ints


@attrs.frozen(eq=False)
class Tests:
    """The `linear_tests` of some conditions in floats. Test k asks if Σ `terms[k]` ≤ `limits[k]`.

    Row k of `table` has the test's `if_false`, `if_true` and `strict`.
    """

    terms: list[list[tuple[float, Term]]]
    limits: Floats
    table: Ints

    @classmethod
    def of(cls, conditions: Sequence[Condition]) -> "Tests":
        tests = linear_tests(conditions)
        rows = [(test.if_false, test.if_true, test.strict) for test in tests]
        return cls(
            terms=[[(float(factor), term) for factor, term in test.terms] for test in tests],
            limits=np.array([float(test.limit) for test in tests]),
            table=np.array(rows, dtype=np.int64).reshape(-1, 3),
        )

    def require_steady_selection(self, neuron: type, synapse: type) -> None:
        """Refuse to count cells by a decaying field."""
        decaying = decaying_columns(neuron, synapse)
        for term in (term for terms in self.terms for _, term in terms):
            for name in decaying.keys() & term.selection.keys():
                raise ValueError(
                    f"{term} selects by {name}, which decays and so has no value for any length "
                    f"of time. Select by other fields, or use total({name!r})"
                )


def columns_of(neuron: type, synapse: type) -> dict[str, tuple[int, str]]:
    """Map the name by which results know each field to its side, 0 or 1, and its own name."""
    marked: Any = [
        (cls, tuple((side, name) for name in field_names(cls)))
        for side, cls in enumerate((neuron, synapse))
    ]
    row = row_of(marked[0], marked[1], {})  # type: ignore[arg-type]
    return {column: field for column, field in row.items() if isinstance(field, tuple)}


def decaying_columns(neuron: type, synapse: type) -> dict[str, tuple[int, str]]:
    """Do as `columns_of`, for the decaying fields."""
    columns, classes = columns_of(neuron, synapse).items(), (neuron, synapse)
    return {
        column: (side, name) for column, (side, name) in columns if name in decays_of(classes[side])
    }
