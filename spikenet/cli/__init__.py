"""The ``spikenet`` command: flags in, text and figures out."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from spikenet.cli.flags import parse

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    It is 0 on success, 1 if a solver or a cluster fails, 2 for bad input, and 130 after Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Some consoles have no Greek letters.
    try:
        flags = parse(sys.argv[1:] if argv is None else argv)
        # Imported late, so that --help needs neither numpy nor numba.
        from spikenet.cli.commands import run
        from spikenet.cli.inputs import ClusterLost
        from spikenet.model.errors import ConvergenceError, SpikenetWarning

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", SpikenetWarning)
                warnings.showwarning = lambda message, *_, **__: _say("note", message)
                run(flags)
        except (ConvergenceError, ClusterLost) as error:
            _say("error", error)
            return 1
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, ImportError) as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        print("spikenet: interrupted", file=sys.stderr)
        return 130
    return 0


def _say(kind: str, message: object) -> None:
    if isinstance(message, OSError) and message.filename:
        message = f"{message.filename}: {message.strerror}"
    # The library's advice names Python arguments, which are flags here.
    text = re.sub(r"qsd\(method='(\w+)'\)", r"qsd --method \1", " ".join(str(message).split()))
    text = re.sub(r"criterion='(\w+)'", r"--criterion \1", text)
    print(f"spikenet: {kind}: {text}", file=sys.stderr)
