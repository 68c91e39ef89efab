"""A sweep as a table with one row for each point."""

import csv
from typing import Any

from spikenet.io.export_support import require
from spikenet.model.conditions.quantities import Quantity
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.support.atomic_files import PathLike, replacing


def to_pandas(grid: Sweep, /, **means: Quantity) -> Any:
    """Return a sweep as a `pandas.DataFrame`. Each named quantity adds its mean and its error."""
    return require("pandas", "to_pandas", "pandas").DataFrame(_columns(grid, means))


def to_csv(grid: Sweep, path: PathLike, /, **means: Quantity) -> None:
    """Write the table of `to_pandas` as CSV, with all digits. It needs no pandas."""
    columns = _columns(grid, means)
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def _columns(grid: Sweep, means: dict[str, Quantity]) -> dict[str, list[Any]]:
    if not isinstance(grid, Sweep):
        raise TypeError(f"grid must be a result of sweep, not {type(grid).__name__}")
    return grid.columns(**means)
