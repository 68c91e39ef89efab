"""Keep the finished replicates on disk, so that the same call can go on from them."""

import hashlib
import json
import time
from typing import Any

import numpy as np

from spikenet.ensemble.archive import PathLike, read_archive, write_archive
from spikenet.ensemble.tally import Tally
from spikenet.model import checks
from spikenet.model.cells import Cells
from spikenet.model.errors import FileFormatError

#: Raise this whenever one seed would give other replicates than before.
STREAMS = 1


def digest(*parts: Any) -> str:
    """Return a fingerprint of arrays, numbers and values in the types of JSON."""
    hasher = hashlib.sha256()
    for part in parts:
        plain = (
            part.tobytes()
            if isinstance(part, np.ndarray)
            else json.dumps(checks.plain(part)).encode()
        )
        hasher.update(len(plain).to_bytes(8, "little") + plain)
    return hasher.hexdigest()


class Checkpoint:
    """One file with the tally of replicates 0 to n − 1, and what they were computed for."""

    def __init__(self, path: PathLike) -> None:
        self.path = checks.writable("checkpoint", path)
        self._identity: dict[str, Any] = {}
        self._found = read_archive(self.path) if self.path.exists() else None
        if self._found and self._found[0].get("kind") != "checkpoint":
            raise FileFormatError(f"{str(path)!r} is a saved result, not a checkpoint")
        self._due = time.monotonic() + 1

    @property
    def seed(self) -> int | None:
        """The seed of the run that left the file, if one did."""
        return int(self._found[0]["identity"]["seed"]) if self._found else None

    def resume(self, identity: dict[str, Any]) -> Tally | None:
        """Return what is done, or refuse a file that belongs to another computation."""
        self._identity = identity | {"random streams": STREAMS}
        if not self._found:
            return None
        (metadata, arrays), self._found = self._found, None
        other = [
            name for name, own in self._identity.items() if metadata["identity"].get(name) != own
        ]
        if other:
            raise FileFormatError(
                f"the checkpoint {str(self.path)!r} is for another {', '.join(other)}; it is left "
                "as it is. Repeat the call that made it, or choose another path"
            )
        sums = (arrays[name] for name in ("parts", "totals", "squares"))
        return Tally(
            Cells(metadata["cells"]), *sums, deaths=[arrays["deaths"]], states=[arrays["states"]]
        )  # type: ignore[misc]

    def save(self, tally: Tally, *, if_due: bool = False) -> None:
        """Write the tally; with `if_due`, at most each second and for a twentieth of the time."""
        began = time.monotonic()
        if if_due and began < self._due:
            return
        metadata = {"kind": "checkpoint", "identity": self._identity, "cells": tally.cells.columns}
        arrays = {"parts": tally.parts, "totals": tally.totals, "squares": tally.squares}
        arrays |= {"deaths": np.concatenate(tally.deaths), "states": np.concatenate(tally.states)}
        write_archive(self.path, metadata, arrays, compress=False)
        self._due = began + max(1, 20 * (time.monotonic() - began))
