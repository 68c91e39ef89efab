"""The container of every stored file: an .npz of plain arrays and one JSON document."""

import contextlib
import json
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.model import checks
from spikenet.model.errors import FileFormatError
from spikenet.model.provenance import __version__

FORMAT_VERSION = 1

PathLike = str | os.PathLike[str]
Arrays = dict[str, NDArray[Any]]


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` only if all goes well."""
    target = checks.writable("the file", path).resolve()
    temporary = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_archive(
    path: PathLike, metadata: Mapping[str, Any], arrays: Arrays, *, compress: bool = True
) -> None:
    """Write a file atomically, under exactly the name given."""
    header = {"format": "spikenet", "format_version": FORMAT_VERSION, "written_by": __version__}
    document = json.dumps(header | dict(metadata), allow_nan=False).encode()
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", method, compresslevel=1) as archive,
    ):
        for name, array in ({"metadata": np.array(document)} | arrays).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(path: PathLike) -> tuple[dict[str, Any], Arrays]:
    """Return the metadata and the arrays of a file, or say what is wrong with it."""
    name = repr(os.fspath(path))
    with Path(path).expanduser().open("rb") as file:
        if not b"PK\x03\x04".startswith(magic := file.read(4)):
            raise FileFormatError(f"{name} is not a spikenet file: it is no .npz archive")
        if len(magic) < 4:
            raise FileFormatError(f"{name} is truncated: it has only {len(magic)} bytes")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                metadata = _metadata(archive, name)
                return metadata, {key: archive[key] for key in archive.files if key != "metadata"}
        except FileFormatError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            ValueError,
            OSError,
            RuntimeError,
        ) as error:
            raise FileFormatError(f"{name} is truncated or damaged ({error})") from error


def _metadata(archive: Any, name: str) -> dict[str, Any]:
    try:
        metadata = json.loads(archive["metadata"].item())
        ours, version = metadata["format"] == "spikenet", int(metadata["format_version"])
    except (KeyError, TypeError, ValueError, AttributeError):
        ours = False
    if not ours:
        raise FileFormatError(f"{name} is not a spikenet file: it has no spikenet metadata")
    if version > FORMAT_VERSION:
        raise FileFormatError(
            f"{name} has the newer format {version}, from spikenet {metadata.get('written_by')}; "
            f"this is spikenet {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade it"
        )
    return dict(metadata)
