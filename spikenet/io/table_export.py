"""A sweep as a table with one row for each point."""

from typing import Any

from spikenet.io.export_support import require
from spikenet.model.conditions.quantities import Quantity
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.support.atomic_files import PathLike, replacing
from spikenet.support.tables import write_csv


def to_pandas(grid: Sweep, /, **means: Quantity) -> Any:
    """Return a sweep as a `pandas.DataFrame`. Each named quantity adds its mean and its error."""
    return require("pandas", "to_pandas", "pandas").DataFrame(_columns(grid, means))


def to_csv(grid: Sweep, path: PathLike, /, **means: Quantity) -> None:
    """Write the table of `to_pandas` as CSV, with all digits. It needs no pandas.

    Text that begins with =, +, - or @ gets an apostrophe before it, so that a spreadsheet does not
    run it as a formula.
    """
    columns = _columns(grid, means)
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, columns)


def _columns(grid: Sweep, means: dict[str, Quantity]) -> dict[str, list[Any]]:
    if not isinstance(grid, Sweep):
        raise TypeError(f"grid must be a result of sweep, not {type(grid).__name__}")
    return grid.columns(**means)
