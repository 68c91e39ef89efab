"""How text reaches the user: on any console, and in the words of the command."""

import codecs
import contextlib
import io
import os
import re
import sys
from typing import TextIO

_SPELLINGS = {
    **{"θ": "theta", "β": "beta", "λ": "lambda", "γ": "gamma", "μ": "mu", "π": "pi"},
    **{"±": "+/-", "×": "x", "−": "-", "–": "-", "≈": "~", "≤": "<=", "≥": ">="},
    **{"→": "->", "′": "'", "…": "..."},
}
# The library's advice names Python arguments, which are flags here.
_FLAGS = {
    r"qsd\(method='(\w+)'\)": r"qsd --method \1",
    r"\b(criterion|workers)='?(\w+)'?": r"--\1 \2",
    r"(?:lump's )?\bmax_(states|sweeps|cells)=": r"--max-\1 ",
    r"(?:lump's )?\bmax_(states|sweeps|cells)\b": r"--max-\1",
    r"\b([Rr]aise|[Mm]ore) effort\b": r"\1 --effort",
}


def spell_out_symbols() -> None:
    """Make a console that lacks a symbol print its name, or else its code, in its place."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spikenet.spell")


def spelt(text: str) -> str:
    """Return text as the console will show it, so that its width is known."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "spikenet.spell").decode(encoding)


def with_flags(text: str) -> str:
    """Turn the arguments that a message of the library names into flags."""
    for argument, flag in _FLAGS.items():
        text = re.sub(argument, flag, text)
    return text


def say(kind: str, message: object) -> None:
    """Write a note or an error in one line."""
    if isinstance(message, OSError) and message.filename:
        message = f"{message.filename}: {message.strerror}"
    text = with_flags(" ".join(str(message).split()))
    with contextlib.suppress(OSError):  # A log on a full disk must not stop the work.
        write(f"spikenet: {kind}: {text}", sys.stderr)


def write(text: str, stream: TextIO) -> None:
    """Print at once. A stream that fails is shut off, or Python would try again as it exits."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        error.filename = "the standard output" if stream is sys.stdout else "the standard error"
        raise


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    symbol = error.object[error.start]
    return _SPELLINGS.get(symbol, ascii(symbol)[1:-1]), error.start + 1


codecs.register_error("spikenet.spell", _spell)
