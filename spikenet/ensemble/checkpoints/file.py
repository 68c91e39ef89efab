"""What all checkpoints share: reading the file, refusing that of another call, and writing it.

A checkpoint holds some finished work and its *identity*: a dict of all that decides the result. Its
keys are words for an error message, such as "list of times".
"""

import abc
import time
import warnings
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import attrs

from spikenet.support import validate
from spikenet.support.atomic_files import PathLike, writable
from spikenet.support.errors import FileFormatError, SpikenetWarning
from spikenet.support.npz_archive import Arrays, damaged, read_archive, write_archive

Done = TypeVar("Done")
Identity = dict[str, Any]

# From this format on, a checkpoint knows a model by `Analysis.fingerprint`.
_FORMAT = 3


@attrs.frozen
class _Stored(Generic[Done]):
    identity: Identity
    done: Done
    format_version: int


class CheckpointFile(abc.ABC, Generic[Done]):
    """One file with the finished part of some work, and what that was computed for."""

    kind: str

    def __init__(self, path: PathLike) -> None:
        self.path = writable("checkpoint", path).absolute()
        self._identity: Identity = {}
        self._stamp = self._file_stamp()
        #: What was in the file at the beginning, until `resume` hands it over.
        self._stored = self._read()
        self._saved_size = 0
        self._next_save = time.monotonic() + 1
        self._warned = False

    @property
    def seed(self) -> int | None:
        """The seed of the run that left the file, if one did."""
        return int(self._stored.identity["seed"]) if self._stored else None

    @property
    def has_old_format(self) -> bool:
        """Whether the file has format 1 or 2, and so an identity of the form in `old_formats`."""
        return self._stored is not None and self._stored.format_version < _FORMAT

    def resume(self, identity: Identity, old_identity: Callable[[], Identity]) -> Done | None:
        """Return what is done, or refuse a file that belongs to another computation."""
        expected = old_identity() if self.has_old_format else identity
        stored, self._stored, self._identity = self._stored, None, identity
        if stored is None:
            return None
        self.require_same(stored.identity, expected)
        self._saved_size = self._size(stored.done)
        return stored.done

    def require_same(self, stored: Identity, expected: Identity) -> None:
        """Refuse the file if what it has stored differs from what this call expects."""
        if differences := [name for name in expected if stored.get(name) != expected[name]]:
            raise FileFormatError(
                f"the checkpoint {str(self.path)!r} is for another {' and '.join(differences)}; it "
                "is left as it is. Repeat the call that made it, or choose another path"
            )

    def warn_of_unknown_decay(self, field: str) -> None:
        """Say that a file of an old format cannot show an edit to a decaying field."""
        validate.warn(
            f"the checkpoint {str(self.path)!r} is from an earlier version, which did not record "
            f"how {field} decays. Its finished work is used. If you have edited the rate or the "
            "resting value in sn.decaying since it was written, delete the file and run again"
        )

    def save(self, done: Done | None, *, if_due: bool = False) -> None:
        """Write the file, if more is done than it has.

        With `if_due`, it is written at most once a second, and for a twentieth of the time.
        """
        began = time.monotonic()
        if done is None or (if_due and began < self._next_save):
            return
        if (size := self._size(done)) == self._saved_size:
            return
        # Another call, such as the next point of a sweep, may have been given the same path.
        if self._file_stamp() != self._stamp and (stored := self._read()):
            self.require_same(stored.identity, self._identity)
        entries, arrays = self._packed(done)
        metadata = {"kind": self.kind, "identity": self._identity} | entries
        try:
            write_archive(self.path, metadata, arrays, _FORMAT, compress=False)
            self._saved_size, self._stamp = size, self._file_stamp()
        except OSError as error:
            # A full disk must not cost the replicates that are in memory.
            if not self._warned:
                notice = f"the run continues, but its checkpoint could not be written: {error}"
                warnings.warn(notice, SpikenetWarning, stacklevel=2)
            self._warned = True
        self._next_save = began + max(1, 20 * (time.monotonic() - began))

    @abc.abstractmethod
    def _size(self, done: Done) -> int:
        """Return how many parts of the work are done."""

    @abc.abstractmethod
    def _packed(self, done: Done) -> tuple[dict[str, Any], Arrays]:
        """Return the entries and the arrays of the file."""

    @abc.abstractmethod
    def _unpacked(self, metadata: dict[str, Any], arrays: Arrays) -> Done:
        """Undo `_packed`."""

    def _file_stamp(self) -> tuple[int, ...] | None:
        """Return what tells one file at the path from another; None if there is nothing in it."""
        try:
            status = self.path.stat()
        except OSError:
            return None
        return (status.st_ino, status.st_mtime_ns, status.st_size) if status.st_size else None

    def _read(self) -> _Stored[Done] | None:
        if self._file_stamp() is None:
            return None
        metadata, arrays = read_archive(self.path)
        if (kind := metadata.get("kind")) != self.kind:
            other = (
                "another function's checkpoint" if "checkpoint" in str(kind) else "a saved result"
            )
            raise FileFormatError(f"{str(self.path)!r} is {other}, not a checkpoint of this call")
        try:
            identity = metadata["identity"]
            if not identity["seed"].isdecimal():
                raise ValueError("its seed is not a number")
            return _Stored(identity, self._unpacked(metadata, arrays), metadata["format_version"])
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise damaged(self.path, f"it is not a complete checkpoint ({error})") from error
