"""Write a file so that a failure leaves the earlier one as it was."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]


def writable(name: str, path: str | os.PathLike[str]) -> Path:
    """Return a path at which a file can be written, without touching what is there."""
    import tempfile

    target = Path(path).expanduser()
    problem = None
    if target.is_dir():
        problem = "it is a directory"
    elif target.exists() and not os.access(target, os.W_OK):
        problem = "it is read-only"
    elif target.exists() and not target.is_file():
        problem = "it is not a regular file"
    else:
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            problem = f"{error.strerror} ({target.parent})"
    if problem:
        raise OSError(f"{name} {os.fspath(path)!r} cannot be written: {problem}")
    return target


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` only if all goes well."""
    target = writable("the file", path).resolve()
    temporary = target.with_name(f".{target.stem[:32]}.{secrets.token_hex(6)}.part{target.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
