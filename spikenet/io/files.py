"""`save` and `load`: one result in one file."""

from __future__ import annotations

import os

from spikenet.ensemble.result import Ensemble
from spikenet.io.entry_types import Place
from spikenet.io.schema import KINDS
from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.mean_field.diagram import Bifurcation
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.races import Race
from spikenet.quasistationary.study.result import Study
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.records.trajectory import Trajectory
from spikenet.simulation.simulation import Simulation
from spikenet.support.atomic_files import PathLike
from spikenet.support.errors import FileFormatError
from spikenet.support.npz_archive import damaged, read_archive, write_archive

Saved = (
    Trajectory | Ensemble | QSD | Study | BeforeExtinction | Race | Sweep | MeanField | Bifurcation
)


def save(result: Saved, path: PathLike) -> None:
    """Write a result to a file that `load` opens, in this version and in every later one.

    Parameters
    ----------
    result
        A simulation's `trajectory`, or what `replicate`, `qsd`, `study`, `first_passage`, `sweep`,
        `mean_field`, `bifurcation` or `before_extinction` returned.
    path
        The name of the file. No ending is added; ``.npz`` is the usual one. An existing file is
        replaced only once the new one is complete.
    """
    for kind, (cls, group) in KINDS.items():
        if isinstance(result, cls):
            entries = group.write(result, place := Place({}))
            metadata = {"kind": kind, "result": entries}
            return write_archive(path, metadata, place.arrays, max(place.formats))
    if isinstance(result, Simulation):
        advice = "; save its trajectory"
    elif isinstance(result, str | os.PathLike):
        advice = "; the order is save(result, path)"
    else:
        advice = ""
    raise TypeError(
        "result must be a trajectory, an ensemble, a QSD, a study, a race, a sweep, a mean field "
        f"or a bifurcation diagram, not a {type(result).__name__}{advice}"
    )


def load(path: PathLike) -> Saved:
    """Return the result that was saved in a file.

    Loading runs no code from the file, and does not need the classes of the model.

    Raises
    ------
    FileFormatError
        If the file is truncated, damaged, not one of spikenet's, from a newer version, or a
        checkpoint. The message says which.
    """
    metadata, arrays = read_archive(path)
    kind, name = metadata.get("kind"), repr(os.fspath(path))
    if kind in ("checkpoint", "sweep_checkpoint"):
        raise FileFormatError(
            f"{name} is a checkpoint, not a result. Repeat the call that made it, "
            "and save what that returns"
        )
    if not isinstance(kind, str) or kind not in KINDS:
        raise damaged(path, f"its kind is {kind!r}")
    try:
        result: Saved = KINDS[kind][1].read(metadata.get("result"), Place(arrays))
    except (ValueError, OverflowError) as error:
        raise damaged(path, str(error)) from error
    return result
