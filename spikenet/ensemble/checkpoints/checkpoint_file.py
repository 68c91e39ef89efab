"""Keep the finished replicates on disk, so that the same call can go on from them."""

import abc
import hashlib
import json
import time
import warnings
from typing import Any, Generic, TypeVar

import numpy as np

from spikenet.ensemble.sums.field_totals import Fields, FieldTotals
from spikenet.ensemble.sums.moments import Moments
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.model.description.cells import Cells
from spikenet.model.description.class_names import Names, fingerprint
from spikenet.model.network import Network
from spikenet.support import validate
from spikenet.support.atomic_files import PathLike, writable
from spikenet.support.errors import FileFormatError, SpikenetWarning
from spikenet.support.npz_archive import Arrays, damaged, read_archive, write_archive

Done = TypeVar("Done")


def digest(*parts: Any) -> str:
    """Return a fingerprint of arrays, numbers and values in the types of JSON."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            wide = part.astype("<f8" if part.dtype.kind == "f" else "<i8")
            plain = repr(part.shape).encode() + wide.tobytes()
        else:
            plain = json.dumps(part, default=validate.plain).encode()
        hasher.update(len(plain).to_bytes(8, "little") + plain)
    return hasher.hexdigest()


class CheckpointFile(abc.ABC, Generic[Done]):
    """One file with the finished part of some work, and what that was computed for."""

    kind: str
    format_version = 1

    def __init__(self, path: PathLike) -> None:
        self.path = writable("checkpoint", path).absolute()
        self._identity: dict[str, Any] = {}
        self._stamp, self._found = self._look(), self._read()
        self._kept, self._due, self._warned = 0, time.monotonic() + 1, False

    @property
    def seed(self) -> int | None:
        """The seed of the run that left the file, if one did."""
        return int(self._found[0]["seed"]) if self._found else None

    def resume(self, identity: dict[str, Any]) -> Done | None:
        """Return what is done, or refuse a file that belongs to another computation."""
        self._identity = identity
        found, self._found = self._found, None
        if not found:
            return None
        self._require_own(found[0])
        self._kept = self._size(found[1])
        return found[1]

    def save(self, running: Done | None, *, if_due: bool = False) -> None:
        """Write what is new; with `if_due`, at most each second and for a twentieth of the time."""
        began = time.monotonic()
        if running is None or (if_due and began < self._due):
            return
        if (done := self._size(running)) == self._kept:
            return
        # Another call, such as the next point of a sweep, may have been given the same path.
        if self._look() != self._stamp and (found := self._read()):
            self._require_own(found[0])
        entries, arrays = self._packed(running)
        metadata = {"kind": self.kind, "identity": self._identity} | entries
        try:
            write_archive(self.path, metadata, arrays, self.format_version, compress=False)
            self._kept, self._stamp = done, self._look()
        except OSError as error:
            # A full disk must not cost the replicates that are in memory.
            if not self._warned:
                notice = f"the run goes on, but its checkpoint could not be written: {error}"
                warnings.warn(notice, SpikenetWarning, stacklevel=2)
            self._warned = True
        self._due = began + max(1, 20 * (time.monotonic() - began))

    @abc.abstractmethod
    def _size(self, done: Done) -> int:
        """Return how many parts of the work are done."""

    @abc.abstractmethod
    def _packed(self, done: Done) -> tuple[dict[str, Any], Arrays]:
        """Return the entries and the arrays of the file."""

    @abc.abstractmethod
    def _unpacked(self, metadata: dict[str, Any], arrays: Arrays) -> Done:
        """Undo `_packed`."""

    def _look(self) -> tuple[int, ...] | None:
        """Return what tells one file at the path from another; None if there is nothing in it."""
        try:
            status = self.path.stat()
        except OSError:
            return None
        return (status.st_ino, status.st_mtime_ns, status.st_size) if status.st_size else None

    def _read(self) -> tuple[dict[str, Any], Done] | None:
        if self._look() is None:
            return None
        metadata, arrays = read_archive(self.path)
        if (kind := metadata.get("kind")) != self.kind:
            other = (
                "another function's checkpoint" if "checkpoint" in str(kind) else "a saved result"
            )
            raise FileFormatError(f"{str(self.path)!r} is {other}, not a checkpoint of this call")
        try:
            identity = metadata["identity"]
            int(identity["seed"])
            return identity, self._unpacked(metadata, arrays)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise damaged(self.path, f"it is no whole checkpoint ({error})") from error

    def _require_own(self, identity: dict[str, Any]) -> None:
        if other := [name for name, own in self._identity.items() if identity.get(name) != own]:
            raise FileFormatError(
                f"the checkpoint {str(self.path)!r} is for another {' and '.join(other)}; it is "
                "left as it is. Repeat the call that made it, or choose another path"
            )


class Checkpoint(CheckpointFile[Totals]):
    """The totals of replicates 0 to n − 1."""

    kind = "checkpoint"

    @property
    def engine(self) -> str | None:
        """For a model with no finite table: the engine that left the file, if one did."""
        return (self._found[0].get("engine") or "scheduler") if self._found else None

    def _size(self, done: Totals) -> int:
        return sum(map(len, done.deaths))

    def _packed(self, done: Totals) -> tuple[dict[str, Any], Arrays]:
        entries: dict[str, Any] = {"cells": done.cells.columns}
        arrays = {"parts": done.parts, "totals": done.totals, "squares": done.squares}
        arrays |= {
            "deaths": np.concatenate(done.deaths),
            "states": np.concatenate(done.states),
        }
        if moments := done.moments:
            arrays |= {"features": moments.features, "products": moments.products}
        if real := done.field_totals:
            arrays |= {"field_sums": real.sums, "field_products": real.products}
            entries |= {"kinds": real.fields.kinds.columns, "fields": real.fields.names}
        return entries, arrays

    def _unpacked(self, metadata: dict[str, Any], arrays: Arrays) -> Totals:
        return _totals(metadata, arrays)


def _totals(metadata: dict[str, Any], arrays: Arrays) -> Totals:
    identity, cells = metadata["identity"], Cells(metadata["cells"])
    parts, totals, squares, deaths, states = (
        arrays[name] for name in ("parts", "totals", "squares", "deaths", "states")
    )
    fits = (
        identity["seed"].isdecimal()
        and 0 < len(deaths) <= identity["number of replicates"]
        and totals.shape[1:] == parts.shape[1:] == (len(cells),)
        and squares.shape == (len(totals), parts.max() + 1)
        and states.shape == (len(deaths) * identity["keep_states"], *totals.shape)
    )
    if not fits:
        raise ValueError("its parts do not fit together")
    found = Totals(cells, parts, totals, squares, [deaths], [states])
    if "products" in arrays:
        found.moments = Moments(arrays["features"], arrays["products"])
    if "fields" in metadata:
        fields = Fields(Cells(metadata["kinds"]), tuple(metadata["fields"]))
        if arrays["field_products"].shape != (*arrays["field_sums"].shape, len(fields)):
            raise ValueError("its totals do not fit together")
        found.field_totals = FieldTotals(fields, arrays["field_sums"], arrays["field_products"])
    return found


def classes_of(network: Network) -> list[Any]:
    """Return fingerprints of the agents' classes and functions, and what their hooks read."""
    cells = network.cells()[0]
    things = Names.of(state for cell in cells for state in cell)
    return [*map(fingerprint, things), sorted(network.settings().items())]
