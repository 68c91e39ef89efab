"""Numbers and tables as text, as CSV, and as HTML for a notebook."""

import csv
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

import numpy as np

#: Rows of text, of which the first has the headings.
Rows = Sequence[Sequence[str]]


def with_error(value: Any, error: float = math.nan) -> str:
    """Write a value to the second digit of its standard error, or to 7 digits without one."""
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if math.isnan(value):
        return "NaN"
    if not 0 < error < math.inf or math.isinf(value):
        return f"{value:.7g}"
    largest = max(abs(value), error)
    power = 0 if 1e-4 <= largest < 1e5 else math.floor(math.log10(largest))
    value, error = value / 10.0**power, error / 10.0**power
    places = min(max(1 - math.floor(math.log10(error)), 0), 12)
    text = f"{value:.{places}f} ± {error:.{places}f}"
    return f"({text})e{power:+03d}" if power else text


def distinct_texts(values: Sequence[Any], digits: int) -> list[str]:
    """Write values with floats to so many digits, or to more if two would otherwise read alike."""
    floats = {value for value in values if isinstance(value, float) and math.isfinite(value)}
    while digits < 17 and len({f"{value:.{digits}g}" for value in floats}) < len(floats):
        digits += 1
    return [f"{value:.{digits}g}" if isinstance(value, float) else str(value) for value in values]


def aligned(rows: Rows) -> list[str]:
    """Return the lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_html(caption: str, rows: Rows, below: Sequence[str] = ()) -> str:
    """Return a table with its caption, and paragraphs below it."""

    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    head = f"<thead><tr>{tagged('th', rows[0])}</tr></thead>"
    body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows[1:])
    table = f"<table>{head}<tbody>{body}</tbody></table>"
    return f"<div>{tagged('p', [caption])}{table}{tagged('p', below)}</div>"


def write_csv(file: IO[str], columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns with all their digits, to a file that was opened with ``newline=""``.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    # The writer quotes only the line breaks that are in its own terminator, so that has both.
    writer = csv.writer(_LinesEndingInNewline(file), lineterminator="\r\n")
    writer.writerow(map(_not_a_formula, columns))
    writer.writerows(map(_not_a_formula, row) for row in zip(*columns.values(), strict=True))


class _LinesEndingInNewline:
    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def write(self, line: str) -> None:
        self._file.write(line.removesuffix("\r\n") + "\n")


def _not_a_formula(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
