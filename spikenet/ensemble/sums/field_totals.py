"""The totals of numeric fields, for models whose states are too many for head counts to give them.

They are kept for each *kind* of cell: its classes and its population. Real numbers are added in the
order of the replicates, so that no chunk or worker can change a digit.
"""

import attrs
import numpy as np

from spikenet.ensemble.sums.errors import spread_of
from spikenet.kernels.sums import add_in_order
from spikenet.model.conditions.quantities import Quantity, Term
from spikenet.model.description.cells import Cells
from spikenet.model.description.provenance import Record
from spikenet.model.network import Network
from spikenet.support.array_types import Floats, Ints

# With more totals than this, the kinds are not told apart.
_MOST_TOTALS = 96


@attrs.frozen(eq=False, repr=False)
class Fields(Record):
    """Which totals are kept: that of field f over kind k has the place k·len(names) + f."""

    kinds: Cells
    names: tuple[str, ...]

    @classmethod
    def of(cls, network: Network) -> "Fields":
        """List the numeric fields and the kinds that a network starts with."""
        cells = network.described_cells()[0]
        names = [
            name
            for name, values in cells.columns.items()
            if all(isinstance(value, int | float | None) for value in values)
            and name != "population"
        ]
        columns = ["neuron", "synapse", "population"]
        kinds = sorted(
            set(zip(*(cells.column(name).tolist() for name in columns), strict=True)), key=repr
        )
        if len(kinds) * len(names) > _MOST_TOTALS:
            return cls(Cells({"neuron": [None]}), tuple(names))
        return cls(
            Cells(dict(zip(columns, zip(*kinds, strict=True), strict=True)), cells.names),
            tuple(names),
        )

    def __len__(self) -> int:
        return len(self.kinds) * len(self.names)

    @property
    def _tells_kinds_apart(self) -> bool:
        return "synapse" in self.kinds.columns

    def places(self, cells: Cells) -> list[int | None]:
        """Return the kind of each of some cells, or None for one that a stimulus brought in."""
        if not self._tells_kinds_apart:
            return [0] * len(cells)
        known, given = (
            list(zip(*(some.column(name).tolist() for name in self.kinds.columns), strict=True))
            for some in (self.kinds, cells)
        )
        return [known.index(kind) if kind in known else None for kind in given]

    def totals(self, cells: Cells, heads: Floats | Ints) -> Floats:
        """Return the totals of some head counts. One that is not a number is NaN."""
        found = np.zeros((len(self.kinds), len(self.names)))
        for k, kind in enumerate(self.places(cells)):
            row = [cells.columns[name][k] if name in cells.columns else 0 for name in self.names]
            numbers = [v or 0 if isinstance(v, int | float | None) else np.nan for v in row]
            if kind is None:
                return np.full(len(self), np.nan)
            found[kind] += heads[k] * np.array(numbers, dtype=float)
        return found.ravel()

    def factors(self, term: Term) -> Floats | None:
        """Return the factor of each total in a term, or None if the term is no sum of them."""
        known = self.kinds.columns.keys() if self._tells_kinds_apart else set[str]()
        if term.field not in self.names or not term.selection.keys() <= known:
            return None
        chosen = self.kinds.select(**term.selection)
        return np.outer(chosen, [name == term.field for name in self.names]).ravel().astype(float)

    def split(self, quantity: Quantity) -> tuple[Floats, Quantity]:
        """Return the factor of each total in a quantity, and the rest, which head counts give."""
        factors, rest = np.zeros(len(self)), []
        for factor, term in quantity.terms:
            if (of_term := self.factors(term)) is None:
                rest.append((factor, term))
            else:
                factors += factor * of_term
        return factors, Quantity(tuple(rest), quantity.constant)


@attrs.frozen(eq=False, repr=False)
class FieldTotals(Record):
    """For each time, the totals and the lower triangle of their products, over those alive."""

    fields: Fields
    sums: Floats
    products: Floats

    @classmethod
    def empty(cls, fields: Fields, times: int) -> "FieldTotals":
        return cls(
            fields, np.zeros((times, len(fields))), np.zeros((times, len(fields), len(fields)))
        )

    def plus(self, values: Floats) -> "FieldTotals":
        """Add the totals of the next replicates, by replicate and time; zeros where extinct."""
        sums, products = np.array(self.sums), np.array(self.products)
        add_in_order(np.array(values, order="C"), sums, products)
        return FieldTotals(self.fields, sums, products)

    def sum_of(self, term: Term) -> Floats | None:
        """Return the sum of a term over those alive, if it was kept."""
        factors = self.fields.factors(term)
        return None if factors is None else self.sums[:, factors != 0].sum(axis=1)

    def spread(self, quantity: Quantity, alive: Ints) -> Floats | None:
        """Return n·Σ x² − (Σ x)² for a quantity x, if all its terms were kept."""
        factors, rest = self.fields.split(quantity)
        return None if rest.terms else spread_of(factors, alive, self.sums, self.products)
