"""The ``spikenet`` command: flags in, text and figures out."""

import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from spikenet.cli.console import say, spell_out_symbols
from spikenet.cli.flags import parse

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    It is 0 on success, 1 if a solver or the machine fails in the work, 2 for bad input or an output
    that cannot be written, and 130 after Ctrl-C.
    """
    spell_out_symbols()
    try:
        flags = parse(sys.argv[1:] if argv is None else argv)
        # Imported late, so that --help needs neither numpy nor numba.
        from spikenet.cli.commands import run
        from spikenet.cli.flag_checks import ClusterLost
        from spikenet.support.errors import ConvergenceError, SpikenetWarning

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", SpikenetWarning)
                warnings.showwarning = lambda message, *_, **__: say("note", message)
                run(flags)
        except (ConvergenceError, ClusterLost, BrokenExecutor) as error:
            say("error", error)
            return 1
    except (ValueError, TypeError, OSError, ImportError) as error:
        say("error", error)
        return 2
    except MemoryError as error:
        say("error", f"out of memory. {error}")
        return 1
    except KeyboardInterrupt:
        print("spikenet: interrupted", file=sys.stderr)
        return 130
    return 0
