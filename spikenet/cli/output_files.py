"""Where a result goes. An output that fails does not cost the others."""

import functools
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import spikenet as sn
from spikenet.cli import console, summaries
from spikenet.cli.output_formats import Report
from spikenet.model import SpikenetWarning
from spikenet.support.atomic_files import replacing, stream_of


def deliver(result: Any, flags: Namespace) -> None:
    """Try every output that the flags ask for, and only then raise what went wrong."""
    report = functools.cache(functools.partial(summaries.of, result))
    spikes_csv = getattr(flags, "spikes_csv", "")
    steps: list[tuple[object, Callable[[], None]]] = [
        # The result is saved first, as Ctrl-C may come during a slow report or figure.
        (flags.save, lambda: sn.save(result, flags.save)),
        (True, lambda: show(report(relaxation=getattr(flags, "relaxation", False)), flags)),
        (flags.csv, lambda: _write_csv(report(relaxation=False), flags.csv)),
        (spikes_csv, lambda: sn.io.to_csv(result, spikes_csv)),
        (flags.plot, lambda: _write_figure(result, flags.plot)),
    ]
    failures: list[Exception] = []
    for wanted, step in steps:
        try:
            if wanted:
                step()
        except BrokenPipeError:  # The reader, such as head, has seen enough.
            pass
        except Exception as error:
            failures.append(error)
    for failure in failures[:-1]:
        console.say("error", failure)
    if failures:
        raise failures[-1]


def show(report: Report, flags: Namespace) -> None:
    """Print a report: on the standard error, if the standard output fails or carries a file."""
    text = report.as_json() if flags.json else report.as_text()
    paths = flags.save, flags.csv, flags.plot, getattr(flags, "spikes_csv", None)
    taken = any(path and stream_of(path) == 1 for path in paths)
    try:
        console.write(text, sys.stderr if taken else sys.stdout)
    except BrokenPipeError:
        pass
    except OSError:
        console.write(text, sys.stderr)
        raise


def _write_csv(report: Report, path: str) -> None:
    if not report.table:
        warnings.warn("this result has no table, so no CSV is written", SpikenetWarning, 1)
        return
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        report.write_csv(file)


def _write_figure(result: Any, path: str) -> None:
    with replacing(path) as temporary:
        sn.plot.sheet(result).savefig(temporary, dpi=150)
