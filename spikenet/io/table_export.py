"""Tables: a sweep with one row for each point, or spikes with one row for each spike."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.result import Ensemble
from spikenet.io.export_support import labels_of, require, spikes_of
from spikenet.model.conditions.quantities import Quantity
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.records.trajectory import EnsembleSpikes, Trajectory
from spikenet.simulation.simulation import Simulation
from spikenet.support.atomic_files import PathLike, replacing
from spikenet.support.tables import write_csv

Tabular = Sweep | Ensemble | Trajectory | Simulation

# Python numbers take much memory, so only this many rows are converted at a time.
_ROWS_AT_A_TIME = 2**16


def to_pandas(grid: Tabular, /, **means: Quantity) -> Any:
    """Return a sweep, or the spikes of a run or an ensemble, as a `pandas.DataFrame`.

    The table of a sweep has a row for each point of the grid. Each quantity that you pass by
    keyword adds two columns, for its mean and its standard error.

    The table of spikes has a row for each spike, with the columns ``time``, ``neuron`` and
    ``efficient``. Where they apply, it also has ``replicate``, ``label`` and ``population``.
    """
    pandas = require("pandas", "to_pandas", "pandas")
    if isinstance(grid, Sweep):
        return pandas.DataFrame(grid.columns(**means))
    return pandas.DataFrame(_spike_columns(grid, means))


def to_csv(grid: Tabular, path: PathLike, /, **means: Quantity) -> None:
    """Write the table of `to_pandas` as CSV, with all digits. It needs no pandas.

    Text that begins with =, +, - or @ gets an apostrophe before it, so that a spreadsheet does not
    run it as a formula. The column ``efficient`` holds 1 or 0.
    """
    columns: dict[str, Any]
    if isinstance(grid, Sweep):
        columns = grid.columns(**means)
    else:
        columns = {name: _values(array) for name, array in _spike_columns(grid, means).items()}
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, columns)


def _spike_columns(result: Tabular, means: dict[str, Quantity]) -> dict[str, NDArray[Any]]:
    run = result.trajectory if isinstance(result, Simulation) else result
    if not isinstance(run, Ensemble | Trajectory):
        raise TypeError(
            "the table must be that of a sweep, an ensemble, a simulation or a trajectory, "
            f"not of a {type(run).__name__}"
        )
    if means:
        raise TypeError(
            f"a table of spikes cannot hold the mean {next(iter(means))}; to_xarray gives means"
        )
    spikes, columns = spikes_of(run), {}
    if isinstance(spikes, EnsembleSpikes):
        columns["replicate"] = spikes.replicates
    columns |= {"time": spikes.times, "neuron": spikes.neurons, "efficient": spikes.efficient}
    if labels := labels_of(run):
        kind = object if isinstance(labels[0], str) else np.int64
        columns["label"] = np.array(labels, dtype=kind)[spikes.neurons]
    if run.populations.any():
        columns["population"] = run.populations[spikes.neurons]
    return columns


def _values(array: NDArray[Any]) -> Iterator[Any]:
    if array.dtype == bool:
        array = array.view(np.uint8)
    for first in range(0, len(array), _ROWS_AT_A_TIME):
        yield from array[first : first + _ROWS_AT_A_TIME].tolist()
