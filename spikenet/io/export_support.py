"""What the exports to other libraries share."""

import json
from importlib import import_module
from typing import Any

import attrs

from spikenet.ensemble.result import Ensemble
from spikenet.model.description.provenance import Result
from spikenet.records.run_result import RunResult
from spikenet.records.trajectory import Spikes, Trajectory
from spikenet.support import validate


def require(library: str, purpose: str, install: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(library)
    except ModuleNotFoundError as error:
        # The command names the library, because spikenet on PyPI is someone else's package.
        raise ModuleNotFoundError(
            f"{purpose} needs {library}, which cannot be imported ({error}). "
            f"Install it with: python -m pip install {install}",
            name=error.name,
        ) from error


def origin(result: Result) -> dict[str, str | int | float]:
    """Return where a result came from, as text and numbers that any file format can hold."""
    facts: dict[str, str | int | float] = {
        "spikenet_version": result.version,
        "criterion": str(result.criterion),
        "model": json.dumps(result.model),
        "network_size": result.size,
    }
    if result.parameters:
        facts |= attrs.asdict(result.parameters, filter=attrs.filters.exclude("size"))
    if result.seed is not None:
        facts["seed"] = str(result.seed)  # It can have 128 bits.
    return facts


def spikes_of(run: Trajectory | Ensemble) -> Spikes:
    """Return the spikes of a result, or say how to record them."""
    if run.spikes is not None:
        return run.spikes
    if isinstance(run, Trajectory) and run.replicate is None:
        raise ValueError("this run has no spikes recorded: give the simulation a SpikeRecorder")
    raise ValueError("this result has no spikes recorded: call replicate with spikes=True")


def labels_of(run: RunResult) -> list[Any] | None:
    """Return the label of each node, if they have any: all as whole numbers, or else as text."""
    if isinstance(run.nodes, range):
        return None
    labels = [validate.plain(label) for label in run.nodes]
    if all(type(label) is int and abs(label) < 2**63 for label in labels):
        return labels
    return [str(label) for label in labels]
