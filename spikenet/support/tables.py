"""Numbers and tables as text, and as HTML for a notebook."""

import html
import math
from collections.abc import Sequence
from typing import Any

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
