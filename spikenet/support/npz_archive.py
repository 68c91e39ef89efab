"""The container of every stored file: an .npz of plain arrays and one JSON document."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.support.atomic_files import PathLike, expanded, replacing
from spikenet.support.errors import FileFormatError, TooLargeError
from spikenet.support.memory import fits_in_memory
from spikenet.support.version import __version__

#: The newest format. A file has the oldest one that can hold it.
FORMAT_VERSION = 3

Arrays = dict[str, NDArray[Any]]

_METADATA = "metadata.npy"
_BLOCK = 2**20
# zipfile raises a RuntimeError where damage reads as a password or an unknown compression.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    OSError,
    RuntimeError,
    OverflowError,
)


def write_archive(
    path: PathLike,
    metadata: Mapping[str, Any],
    arrays: Arrays,
    version: int = 1,
    *,
    compress: bool = True,
) -> None:
    """Write a file atomically, under exactly the name given."""
    header = {"format": "spikenet", "format_version": version, "written_by": __version__}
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
    with expanded(path).open("rb") as file:
        opening = file.read(30 + len(_METADATA))
        if not b"PK\x03\x04".startswith(opening[:4]):
            raise FileFormatError(f"{name} is not a spikenet file: it is not an .npz archive")
        try:
            # A zip file ends with its directory, and names its first member from byte 30 on.
            if not zipfile.is_zipfile(file):
                if not _METADATA.encode().startswith(opening[30:]):
                    raise FileFormatError(f"{name} is not a spikenet file: it is part of a zip")
                size = file.seek(0, os.SEEK_END)
                raise FileFormatError(f"{name} is truncated: it breaks off after {size:,} bytes")
            with zipfile.ZipFile(file) as archive:
                return _contents(archive, path, ours=opening[30:] == _METADATA.encode())
        except (FileFormatError, TooLargeError):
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
    names = [member for member in members if member != _METADATA and member.endswith(".npy")]
    lengths = {member: _length(archive, member) for member in members}
    for member in names:
        _require_filled(archive, member, lengths[member])
    fits_in_memory(f"the arrays of {name}", sum(lengths[member] for member in names))
    return metadata, {member.removesuffix(".npy"): _array(archive, member) for member in names}


def _metadata(archive: zipfile.ZipFile) -> Any:
    """Return the JSON document, or None if the member is whole but holds something else."""
    length = _length(archive, _METADATA)
    try:
        _require_filled(archive, _METADATA, length)
        return json.loads(_array(archive, _METADATA).item())
    except (TypeError, ValueError):
        return None


def _length(archive: zipfile.ZipFile, member: str) -> int:
    """Count a member's bytes. That tests its checksum, which numpy could stop short of."""
    with archive.open(member) as stored:
        return sum(map(len, iter(lambda: stored.read(_BLOCK), b"")))


def _require_filled(archive: zipfile.ZipFile, member: str, length: int) -> None:
    """Refuse an array that declares more than it holds, before numpy makes room for it."""
    npy = np.lib.format
    with archive.open(member) as stored:
        first = npy.read_magic(stored) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stored
        )
        held = length - stored.tell()
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > held:
        raise ValueError(f"{member} declares the shape {shape}, but holds {held:,} bytes")


def _array(archive: zipfile.ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as stored:
        array = np.lib.format.read_array(stored, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)
