"""Keep the finished points of a sweep on disk, so that the same call can go on from them."""

import json
from typing import Any

import attrs

from spikenet.analysis.fingerprint import digest
from spikenet.ensemble.checkpoints import old_formats
from spikenet.ensemble.checkpoints.file import CheckpointFile, Identity
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.model.description.cells import Cells
from spikenet.quasistationary.run_means import RealMeans, RunMeans
from spikenet.quasistationary.solver_choice import Options
from spikenet.quasistationary.sweep.grid import labels_of, old_labels_of
from spikenet.quasistationary.sweep.points import Task, TaskMaker
from spikenet.quasistationary.sweep.result import Point
from spikenet.support.npz_archive import Arrays

# While a file is checked, so many tasks of unfinished points are held, and not made a second time.
_MOST_HELD = 64


@attrs.frozen
class Solved:
    """A finished point, and the fingerprint of the network that it was found for."""

    point: Point
    fingerprint: str


Finished = dict[int, Solved]


class SweepCheckpoint(CheckpointFile[Finished]):
    """One file with some points of a sweep, by their places in it.

    Each point has a fingerprint of its own, so a sweep need not make all its networks to begin.
    """

    kind = "sweep_checkpoint"

    def resume_sweep(self, maker: TaskMaker) -> tuple[Finished, dict[int, Task | Point]]:
        """Return the finished points, after making their networks again to compare them.

        Networks are made in the order of the grid, since `make_network` may draw a random graph
        each time. So the tasks of unfinished points that were made on the way are returned too.
        """
        identity = {
            "grid": digest({name: labels_of(values) for name, values in maker.axes.items()}),
            "seed": str(maker.options.settings.seed),
            "method or accuracy": _options_digest(maker.options),
        }
        is_old = self.has_old_format
        done = self.resume(identity, lambda: identity | _old_identity(maker)) or {}
        held: dict[int, Task | Point] = {}
        moving_field = ""
        for place in range(max(done, default=-1) + 1):
            task = maker.make(place)
            if place not in done:
                if len(held) < _MOST_HELD:
                    held[place] = task
            elif is_old and isinstance(task, Task):
                done[place] = Solved(done[place].point, task.analysis.fingerprint)
                moving_field = moving_field or task.analysis.moving_field
            else:
                self._require_same_point(done[place], task)
        if moving_field:
            self.warn_of_unknown_decay(moving_field)
        return done, held

    def _require_same_point(self, solved: Solved, task: Task | Point) -> None:
        stored = {"set of networks": solved.fingerprint, "criterion": solved.point.criterion}
        if isinstance(task, Point):
            self.require_same(stored, {f"set of networks (one now fails: {task.problem})": ""})
        else:
            fingerprint, criterion = task.analysis.fingerprint, str(task.criterion)
            self.require_same(stored, {"set of networks": fingerprint, "criterion": criterion})

    def _size(self, done: Finished) -> int:
        return len(done)

    def _packed(self, done: Finished) -> tuple[dict[str, Any], Arrays]:
        listed, arrays = [], {}
        for place, solved in done.items():
            point = solved.point
            entries = attrs.asdict(point, recurse=False) | {"fingerprint": solved.fingerprint}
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
            fingerprint = entries.pop("fingerprint", "")
            done[int(place)] = Solved(Point(**entries), fingerprint)
        return done


def _options_digest(options: Options) -> str:
    """Return a hash of how the points are solved. Stored files fix its form."""
    settings = options.settings
    return digest(
        {
            "method": options.method,
            "settings": (settings.precision, settings.effort, settings.runs),
            "max_states": options.max_states,
            "max_sweeps": options.max_sweeps,
            "max_cells": options.max_cells,
        }
    )


def _old_identity(maker: TaskMaker) -> Identity:
    """Return what format 2 has in place of a fingerprint for each point: one hash of them all."""
    networks, criteria = [], []
    for place in range(len(maker)):
        if isinstance(task := maker.make(place), Task):
            networks.append(old_formats.network_of_sweep(task.analysis))
            criteria.append(str(task.criterion))
    return {
        "grid": digest({name: old_labels_of(values) for name, values in maker.axes.items()}),
        "set of networks": digest(*networks),
        "criterion": digest(*criteria),
    }
