"""Keep the finished points of a sweep on disk, so that the same call can go on from them."""

import json
from typing import Any

import attrs

from spikenet.ensemble.checkpoints.checkpoint_file import CheckpointFile
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.model.description.cells import Cells
from spikenet.quasistationary.run_means import RealMeans, RunMeans
from spikenet.quasistationary.sweep.result import Point
from spikenet.support.npz_archive import Arrays

Finished = dict[int, Point]


class SweepCheckpoint(CheckpointFile[Finished]):
    """One file with some points of a sweep, by their places in it."""

    kind, format_version = "sweep_checkpoint", 2

    def _size(self, done: Finished) -> int:
        return len(done)

    def _packed(self, done: Finished) -> tuple[dict[str, Any], Arrays]:
        listed, arrays = [], {}
        for place, point in done.items():
            entries = attrs.asdict(point, recurse=False)
            if means := point.means:
                entries["means"] = means.cells.columns, means.cells.populations, means.walkers
                arrays[f"means/{place}"] = means.values
                if real := means.real:
                    entries["real"] = real.fields.kinds.columns, real.fields.names
                    arrays[f"real/{place}"] = real.totals
            listed.append((place, entries))
        # As text within the document, the numbers may be NaN or infinite.
        return {"points": json.dumps(listed)}, arrays

    def _unpacked(self, metadata: dict[str, Any], arrays: Arrays) -> Finished:
        done = {}
        for place, entries in json.loads(metadata["points"]):
            if entries["means"]:
                columns, populations, walkers = entries["means"]
                cells = Cells(columns, populations=populations and tuple(populations))
                real = entries.pop("real", None)
                if real:
                    real = RealMeans(
                        Fields(Cells(real[0]), tuple(real[1])), arrays[f"real/{place}"]
                    )
                entries["means"] = RunMeans(cells, arrays[f"means/{place}"], walkers, real)
            done[int(place)] = Point(**entries)
        return done
