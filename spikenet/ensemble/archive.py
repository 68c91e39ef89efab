"""The container of every stored file: an .npz of plain arrays and one JSON document."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.model.atomic_files import PathLike, replacing
from spikenet.model.errors import FileFormatError
from spikenet.model.provenance import __version__

FORMAT_VERSION = 1

Arrays = dict[str, NDArray[Any]]

_METADATA = "metadata.npy"
# zipfile raises a RuntimeError where damage reads as a password or an unknown compression.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, RuntimeError)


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
        opening = file.read(30 + len(_METADATA))
        if not b"PK\x03\x04".startswith(opening[:4]):
            raise FileFormatError(f"{name} is not a spikenet file: it is no .npz archive")
        try:
            # A zip file ends with its directory, and names its first member from byte 30 on.
            if not zipfile.is_zipfile(file):
                if not _METADATA.encode().startswith(opening[30:]):
                    raise FileFormatError(f"{name} is not a spikenet file: it is part of a zip")
                size = file.seek(0, os.SEEK_END)
                raise FileFormatError(f"{name} is truncated: it breaks off after {size:,} bytes")
            with zipfile.ZipFile(file) as archive:
                return _contents(archive, path, ours=opening[30:] == _METADATA.encode())
        except FileFormatError:
            raise
        except _UNREADABLE as error:
            raise damaged(path, str(error) or type(error).__name__) from error


def damaged(path: PathLike, problem: str) -> FileFormatError:
    """Return the error for a file of ours that does not hold what it should."""
    return FileFormatError(f"{os.fspath(path)!r} is damaged: {problem}")


def _contents(
    archive: zipfile.ZipFile, path: PathLike, *, ours: bool
) -> tuple[dict[str, Any], Arrays]:
    name, members = repr(os.fspath(path)), archive.namelist()
    if ours and _METADATA not in members:
        raise damaged(path, "its directory has lost the metadata")
    metadata = _metadata(archive) if _METADATA in members else None
    if not isinstance(metadata, dict) or metadata.get("format") != "spikenet":
        raise FileFormatError(f"{name} is not a spikenet file: it has no spikenet metadata")
    version = metadata.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise FileFormatError(
            f"{name} has the newer format {version}, from spikenet {metadata.get('written_by')}; "
            f"this is spikenet {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade it"
        )
    # numpy would act on a member's header, and could stop reading, before the checksum is seen.
    if broken := archive.testzip():
        raise damaged(path, f"{broken} fails its checksum")
    arrays = {}
    for member in members:
        if member != _METADATA and member.endswith(".npy"):
            with archive.open(member) as stored:
                array = np.lib.format.read_array(stored, allow_pickle=False)
            native = array.dtype.newbyteorder("=")
            arrays[member.removesuffix(".npy")] = array.astype(native, copy=False)
    return metadata, arrays


def _metadata(archive: zipfile.ZipFile) -> Any:
    """Return the JSON document, or None if the member is whole but holds something else."""
    stored = io.BytesIO(archive.read(_METADATA))
    try:
        return json.loads(np.lib.format.read_array(stored, allow_pickle=False).item())
    except (TypeError, ValueError):
        return None
