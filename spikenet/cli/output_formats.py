"""A report, and its three forms: text, JSON and CSV."""

import json
import math
import textwrap
from typing import IO, Any

import attrs
import numpy as np

from spikenet.cli.console import spelt, with_flags
from spikenet.support.tables import aligned, distinct_texts, with_error, write_csv


@attrs.frozen
class Column:
    """A column of a table: `name` heads it in JSON and CSV, and `title` in text."""

    name: str
    title: str
    values: Any
    errors: Any = None
    #: How the text shows NaN.
    missing: str = "NaN"
    in_text: bool = True
    #: Whether the values name the rows, so that the text must tell any two apart.
    labels: bool = False

    def flat(self) -> dict[str, Any]:
        """Return the one or two columns that stand for this one in JSON and CSV."""
        errors = {} if self.errors is None else {f"{self.name}_stderr": self.errors}
        return {self.name: self.values} | errors

    def texts(self) -> list[str]:
        if self.labels:
            return [self.title, *distinct_texts(self.values, 7)]
        errors = [math.nan] * len(self.values) if self.errors is None else self.errors
        texts = map(with_error, self.values, errors)
        return [self.title, *(self.missing if text == "NaN" else text for text in texts)]


def _named_apart(table: list[Column]) -> list[Column]:
    """Put ``cell_`` before the name of a user's field, if an earlier column has that name."""
    wanted = {name for column in table for name in column.flat()}
    columns: list[Column] = []
    for column in table:
        taken = {name for earlier in columns for name in earlier.flat()}
        if taken & column.flat().keys():
            while (taken | wanted) & column.flat().keys():
                column = attrs.evolve(column, name=f"cell_{column.name}")
            column = attrs.evolve(column, title=column.name)
        columns.append(column)
    return columns


@attrs.frozen
class Report:
    """What a command has to say.

    The text is `above`, the table, and `below`. The JSON is `data`, with the table under
    ``"table"``. A `long` table is only for CSV.
    """

    data: dict[str, Any]
    above: list[str]
    table: list[Column] = attrs.field(factory=list, converter=_named_apart)
    below: list[str] = attrs.field(factory=list)
    long: bool = False

    def as_text(self) -> str:
        shown = [column for column in self.table if column.in_text and not self.long]
        columns = [list(map(spelt, column.texts())) for column in shown]
        rows = aligned(list(zip(*columns, strict=True)))
        above, below = (
            [line for text in part for line in _wrap(with_flags(text)) or [""]]
            for part in (self.above, self.below)
        )
        return "\n\n".join("\n".join(map(str.rstrip, p)) for p in (above, rows, below) if p)

    def as_json(self) -> str:
        table = {"table": self._flat()} if self.table and not self.long else {}
        return json.dumps(_strict(self.data | table), indent=1, allow_nan=False)

    def write_csv(self, file: IO[str]) -> None:
        columns = {
            name: values if isinstance(values, list) else np.asarray(values).tolist()
            for name, values in self._flat().items()
        }
        write_csv(file, columns)

    def _flat(self) -> dict[str, Any]:
        return {name: values for column in self.table for name, values in column.flat().items()}


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, 96, break_on_hyphens=False)  # A flag stays whole.


def _strict(value: Any) -> Any:
    """Keep to what every reader of JSON takes: NaN is null; inf and huge integers are strings."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return str(value) if isinstance(value, int) and abs(value) > 2**53 else value
