"""The checkpoint of `replicate`: the sums over the replicates that are finished."""

from typing import Any

from spikenet.ensemble.checkpoints.file import CheckpointFile
from spikenet.ensemble.recording.spike_lists import spike_records_fit
from spikenet.ensemble.sums.field_totals import Fields, FieldTotals
from spikenet.ensemble.sums.moments import Moments
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.model.description.cells import Cells
from spikenet.support.npz_archive import Arrays


class Checkpoint(CheckpointFile[Totals]):
    """The totals of replicates 0 to n − 1."""

    kind = "checkpoint"

    @property
    def engine(self) -> str | None:
        """For a model with no finite table: the engine that left the file, if one did."""
        if self._stored is None:
            return None
        return str(self._stored.identity.get("engine") or "scheduler")

    def _size(self, done: Totals) -> int:
        return done.count

    def _packed(self, done: Totals) -> tuple[dict[str, Any], Arrays]:
        entries: dict[str, Any] = {"cells": done.cells.columns}
        arrays = {"parts": done.parts, "totals": done.totals, "squares": done.squares}
        arrays |= {name: done.joined(name) for name in done.records}
        entries["records"] = list(done.records)
        if moments := done.moments:
            arrays |= {"features": moments.features, "products": moments.products}
        if real := done.field_totals:
            arrays |= {"field_sums": real.sums, "field_products": real.products}
            entries |= {"kinds": real.fields.kinds.columns, "fields": real.fields.names}
        return entries, arrays

    def _unpacked(self, metadata: dict[str, Any], arrays: Arrays) -> Totals:
        identity, cells = metadata["identity"], Cells(metadata["cells"])
        parts, totals, squares, deaths, states = (
            arrays[name] for name in ("parts", "totals", "squares", "deaths", "states")
        )
        names = metadata.get("records", ["deaths", "states"])
        watched = [arrays[name] for name in names if name.startswith("watched")]
        fits = (
            0 < len(deaths) <= identity["number of replicates"]
            and totals.shape[1:] == parts.shape[1:] == (len(cells),)
            and squares.shape == (len(totals), parts.max() + 1)
            and states.shape == (len(deaths) * identity["keep_states"], *totals.shape)
            and spike_records_fit(arrays, names, len(deaths))
            and all(part.shape[:2] == (len(deaths), len(totals)) for part in watched)
        )
        if not fits:
            raise ValueError("its parts do not fit together")
        records = {name: [arrays[name]] for name in names}
        found = Totals(cells, parts, totals, squares, len(deaths), records)
        if "products" in arrays:
            found.moments = Moments(arrays["features"], arrays["products"])
        if "fields" in metadata:
            fields = Fields(Cells(metadata["kinds"]), tuple(metadata["fields"]))
            if arrays["field_products"].shape != (*arrays["field_sums"].shape, len(fields)):
                raise ValueError("its totals do not fit together")
            found.field_totals = FieldTotals(fields, arrays["field_sums"], arrays["field_products"])
        return found
