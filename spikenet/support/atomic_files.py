"""Write a file so that a failure leaves the earlier one as it was."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]

# Linux gives up after so many links, too.
_MOST_LINKS = 40


def expanded(path: PathLike) -> Path:
    """Expand ``~`` as a shell does: a name such as ``~run.npz``, which is no user's, stays."""
    return Path(os.path.expanduser(path))


def real(path: PathLike) -> Path:
    """Return where a path leads. Unlike `Path.resolve`, this takes a loop of links."""
    return Path(os.path.realpath(expanded(path)))


def stream_of(path: PathLike) -> int | None:
    """Return the open descriptor that a path means, such as 1 for ``/dev/stdout``, or None.

    The file into which the standard output or error is redirected counts too, under any name.
    """
    step = expanded(path)
    with contextlib.suppress(OSError):  # The last step is no link.
        for _ in range(_MOST_LINKS):
            if step.name.isdecimal() and real(step.parent) == real("/dev/fd"):
                return int(step.name)
            step = step.parent / step.readlink()
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if step.is_file() and os.path.samestat(step.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def writable(name: str, path: PathLike, *, streams: bool = False) -> Path:
    """Return a path at which a file can be written, without touching what is there.

    An open stream will do only with `streams`, as it cannot be replaced or read again.
    """
    problem: str | None = None
    try:
        if (descriptor := stream_of(path)) is None:
            problem = _obstacle(real(path))
        elif streams:
            os.write(descriptor, b"")
        else:
            problem = "it is an open stream"
    except OSError as error:
        problem = error.strerror or str(error)
    if problem:
        raise OSError(f"{name} {os.fspath(path)!r} cannot be written: {problem}")
    return expanded(path)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` only if all goes well.

    It has the ending of `path`, wherever that leads. An open stream is added to, not replaced.
    """
    ending, descriptor = writable("the file", path, streams=True).suffix, stream_of(path)
    target = real(path) if descriptor is None else Path(tempfile.gettempdir(), "spikenet")
    temporary = None
    try:
        temporary = _create_beside(target, ending, descriptor is not None or target.exists())
        yield temporary
        if descriptor is None:
            _replace(target, temporary)
        else:
            _append(descriptor, temporary)
    except OSError as error:
        if error.errno and error.filename in (None, temporary, str(temporary)):
            error.filename = os.fspath(path)  # The user knows no other name.
        raise
    finally:
        if temporary:
            temporary.unlink(missing_ok=True)


def _obstacle(target: Path) -> str | None:
    with contextlib.suppress(FileNotFoundError):
        mode = target.stat().st_mode
        if stat.S_ISDIR(mode):
            return "it is a directory"
        if not os.access(target, os.W_OK):
            return "it is read-only"
        if not stat.S_ISREG(mode):
            return "it is not a regular file"
    try:
        _create_beside(target, "", private=True).unlink()
    except OSError as error:
        return f"{error.strerror} ({target.parent})"
    return None


def _create_beside(target: Path, ending: str, private: bool) -> Path:
    # One try only: on Windows, tempfile takes a denial for a name in use, and tries without end.
    path = target.with_name(f".{target.stem[:32]}.{secrets.token_hex(6)}.part{ending[:16]}")
    path.touch(0o600 if private else 0o666, exist_ok=False)
    return path


def _replace(target: Path, temporary: Path) -> None:
    with temporary.open("r+b") as written:
        os.fsync(written.fileno())
    if target.exists():
        earlier = target.stat()
        mode = stat.S_IMODE(earlier.st_mode)
        if earlier.st_gid != temporary.stat().st_gid:
            try:
                shutil.chown(temporary, group=earlier.st_gid)
            except OSError:  # Another group gets only what everyone had.
                mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
        temporary.chmod(mode)
    temporary.replace(target)


def _append(descriptor: int, temporary: Path) -> None:
    for printed in (sys.stdout, sys.stderr):
        printed.flush()
    with temporary.open("rb") as source, open(descriptor, "wb", closefd=False) as stream:
        shutil.copyfileobj(source, stream)
