"""Ensembles and quasi-stationary means as xarray Datasets, in types that netCDF can hold."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.result import Ensemble
from spikenet.io.export_support import origin, require
from spikenet.model.description.cells import Cells
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.particles.result import ParticleQSD

Variables = dict[str, tuple[tuple[str, ...], Any, str]]


def to_xarray(result: Ensemble | QSD) -> Any:
    """Return an ensemble, or the means of a QSD, as an `xarray.Dataset`.

    Each field that tells cells apart is a coordinate along the dimension ``cell``, and
    ``potential`` and ``facilitated`` always are. One whose name is taken gets the prefix ``cell_``.
    The attributes hold the model, the criterion and the seed. ``to_netcdf`` keeps all of it.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> data = sn.io.to_xarray(sn.qsd(net))
    >>> data.head_count.groupby("potential").sum().values.round(3)
    array([1.74, 3.26])
    """
    xarray = require("xarray", "to_xarray", "xarray netCDF4")
    if isinstance(result, Ensemble):
        variables, facts = _ensemble(result), {"engine": result.engine, "start": result.start}
    elif isinstance(result, QSD):
        variables, facts = _law(result), {"method": result.method}
        if isinstance(result, ParticleQSD) and result.problem:
            facts["problem"] = result.problem
    else:
        raise TypeError(f"result must be an ensemble or a QSD, not {result!r}")
    coordinates = {"cell": ("cell", np.arange(len(result.cells)))}
    for field in dict.fromkeys(["potential", "facilitated", *result.cells.varying]):
        if field in result.cells.columns:
            name, taken = field, {*variables, *coordinates, "replicate"}
            while name in taken or (name != field and name in result.cells.columns):
                name = f"cell_{name}"
            coordinates[name] = "cell", _coordinate(result.cells, field)
    described = {
        name: (axes, np.array(values), {"long_name": meaning})
        for name, (axes, values, meaning) in variables.items()
    }
    return xarray.Dataset(described, coordinates, origin(result) | facts)


def _ensemble(runs: Ensemble) -> Variables:
    variables: Variables = {
        "time": (("time",), runs.times, "time"),
        "alive": (("time",), runs.alive, "replicates alive"),
        "survival": (("time",), runs.survival, "fraction alive"),
        "survival_stderr": (("time",), runs.survival_stderr, "standard error of survival"),
        "head_count": (("time", "cell"), runs.means, "mean head count of those alive"),
        "head_count_stderr": (("time", "cell"), runs.stderrs, "standard error of head_count"),
        "extinction_time": (("replicate",), runs.extinction_times, "extinction time, or inf"),
    }
    if runs.states is not None:
        variables["states"] = ("replicate", "time", "cell"), runs.states, "head count, 0 if extinct"
    return variables


def _law(law: QSD) -> Variables:
    # A rate that is too small for a float must not pass for zero.
    rate = math.nan if isinstance(law, ExactQSD) and law.underflow else law.extinction_rate
    return {
        "head_count": (("cell",), law.means, "quasi-stationary mean head count"),
        "head_count_stderr": (("cell",), law.stderrs, "standard error of head_count"),
        "extinction_rate": ((), rate, "extinction rate"),
        "extinction_rate_stderr": ((), law.extinction_rate_stderr, "standard error of the rate"),
        "converged": ((), law.converged, "whether the solver reached its precision"),
    }


def _coordinate(cells: Cells, field: str) -> NDArray[Any]:
    """Return numbers where the field holds only those, with NaN if a cell lacks it; else text."""
    values = cells.columns[field]
    if all(value is None or isinstance(value, int | float) for value in values):
        numbers = np.array([math.nan if value is None else value for value in values])
        if numbers.dtype.kind in "bif":
            return numbers
    return np.array(["" if value is None else str(value) for value in values])
