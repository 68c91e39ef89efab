"""Ensembles and quasi-stationary means as xarray Datasets, in types that netCDF can hold."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.result import Ensemble
from spikenet.io.export_support import labels_of, origin, require
from spikenet.model.conditions.quantities import Quantity, total
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.law import QSD
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.sweep.result import Sweep

Variables = dict[str, tuple[tuple[str, ...], Any, str]]


def to_xarray(result: Ensemble | QSD | Sweep, **means: Quantity) -> Any:
    """Return an ensemble, a sweep, or the means of a result of `qsd` as an `xarray.Dataset`.

    The dimension ``cell`` runs over the cell states. Its coordinates are ``potential``,
    ``facilitated``, and every other field that differs between the cell states. If the name of a
    field is already in use, its coordinate gets the prefix ``cell_``.

    The dataset has the mean and the standard error of each quantity that you pass by keyword, and
    of the total of each real-valued field. A field of the watched neurons becomes a variable such
    as ``watched_potential``, with the dimensions replicate, time and ``neuron``.

    The attributes of the dataset hold the model, the criterion and the seed. Its method
    ``to_netcdf`` saves all of this.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> data = sn.io.to_xarray(sn.qsd(net))
    >>> data.head_count.groupby("potential").sum().values.round(3)
    array([1.74, 3.26])
    """
    xarray = require("xarray", "to_xarray", "xarray netCDF4")
    if isinstance(result, Sweep):
        return _sweep(xarray, result, means)
    if isinstance(result, Ensemble):
        variables, facts = _ensemble(result), {"engine": result.engine, "start": result.start}
        facts |= {"stimuli": "\n".join(result.stimuli)} if result.stimuli else {}
    elif isinstance(result, QSD):
        variables, facts = _law(result), {"method": result.method}
        if isinstance(result, ParticleQSD) and result.problem:
            facts["problem"] = result.problem
    else:
        raise TypeError(f"result must be an ensemble, a QSD or a sweep, not {result!r}")
    coordinates = {"cell": ("cell", np.arange(len(result.cells)))}
    if isinstance(result, Ensemble):
        coordinates |= _watched_coordinates(result)
    means = {f"total_{name}": total(name) for name in result.real_fields} | means
    for name, quantity in means.items():
        if {name, f"{name}_stderr"} & {*variables, *coordinates, "replicate"}:
            raise ValueError(f"the dataset has a variable {name} already; choose another name")
        axes = variables["head_count"][0][:-1]
        variables[name] = axes, result.mean(quantity), f"mean of {quantity}"
        variables[f"{name}_stderr"] = axes, result.stderr(quantity), f"standard error of {name}"
    for field in dict.fromkeys(["potential", "facilitated", *result.cells.varying]):
        if field in result.cells.columns:
            name, taken = field, {*variables, *coordinates, "replicate"}
            while name in taken or (name != field and name in result.cells.columns):
                name = f"cell_{name}"
            coordinates[name] = "cell", _coordinate(result.cells.columns[field])
    described = {
        name: (axes, np.array(values), {"long_name": meaning})
        for name, (axes, values, meaning) in variables.items()
    }
    return xarray.Dataset(described, coordinates, origin(result) | facts)


def _sweep(xarray: Any, grid: Sweep, means: dict[str, Quantity]) -> Any:
    axes = {name: _coordinate(values) for name, values in grid.axes().items()}
    variables = {name: (tuple(axes), values) for name, values in grid.arrays(**means).items()}
    return xarray.Dataset(
        variables, axes, {"spikenet_version": grid.version, "seed": str(grid.seed)}
    )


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
    if runs.spikes is not None:
        variables["spike_count"] = ("replicate",), runs.spikes.counts, "number of spikes"
    for field in runs.watched_fields:
        values = runs.values(field)
        if values.dtype == object:
            # Only NaN differs from itself.
            values = np.where(values != values, "", np.frompyfunc(str, 1, 1)(values)).astype(str)
        meaning = f"{field} of a watched neuron"
        variables[f"watched_{field}"] = ("replicate", "time", "neuron"), values, meaning
    return variables


def _watched_coordinates(runs: Ensemble) -> dict[str, Any]:
    if runs.watched is None:
        return {}
    coordinates = {"neuron": ("neuron", np.array(runs.watched))}
    if labels := labels_of(runs):
        coordinates["label"] = "neuron", np.array(labels)[runs.watched]
    if runs.populations.any():
        coordinates["neuron_population"] = "neuron", runs.populations[runs.watched]
    return coordinates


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


def _coordinate(values: tuple[Any, ...]) -> NDArray[Any]:
    """Return numbers where the field holds only those, with NaN if a cell lacks it; else text."""
    values = tuple(float(value) if value in ("inf", "-inf") else value for value in values)
    if all(value is None or isinstance(value, int | float) for value in values):
        numbers = np.array([math.nan if value is None else value for value in values])
        if numbers.dtype.kind in "bif":
            return numbers
    return np.array(["" if value is None else str(value) for value in values])
