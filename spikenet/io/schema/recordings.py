"""The entries for recorded spikes and watched fields."""

from operator import attrgetter
from typing import Any

from spikenet.ensemble.result import Ensemble
from spikenet.io.entry_types import TEXT, Array, Object, Several
from spikenet.io.schema.origin import CELLS
from spikenet.records.samples import NO_CELL, Samples
from spikenet.records.trajectory import EnsembleSpikes

SPIKE_ARRAYS = {
    "times": Array("f", "spikes"),
    "neurons": Array("i", "spikes", least=0),
    "efficient": Array("b", "spikes"),
}


def _ensemble_spikes(**arrays: Any) -> EnsembleSpikes:
    if arrays["counts"].sum(dtype=float) != len(arrays["times"]):
        raise ValueError("the numbers of spikes of the replicates do not add up")
    return EnsembleSpikes.counted(**arrays)


ENSEMBLE_SPIKES = Object(
    _ensemble_spikes, SPIKE_ARRAYS | {"counts": Array("i", "replicates", least=0)}
)


def _samples(**entries: Any) -> Samples:
    numeric = entries["numeric"]
    if len(numeric) != len(entries["numbers"]) or set(numeric) - entries["cells"].columns.keys():
        raise ValueError("the watched values do not fit their fields")
    return Samples(**entries)


def samples(*first_axes: str) -> Object:
    """Return the entry for watched fields, which have these axes before time and neuron."""
    axes = *first_axes, "times", "neurons"
    entries = {
        "cells": CELLS,
        "times": Array("f", "times", least=0),
        "neurons": Array("i", "neurons", least=0),
        "which": Array("i", *axes, indices="cells", least=NO_CELL),
        "numeric": Several(TEXT),
        "numbers": Array("f", "fields", *axes),
    }
    sources = {name: attrgetter(f"_{name}") for name in ("cells", "which", "numeric", "numbers")}
    return Object(_samples, entries, sources)  # type: ignore[arg-type]


def check_neurons(size: int, *records: Any) -> None:
    """Raise a ValueError if a record names a neuron that a network of this size does not have."""
    for record in records:
        if record is not None and record.neurons.max(initial=0) >= size:
            raise ValueError("a recorded neuron is not in the network")


def check_recordings(runs: Ensemble) -> None:
    """Raise a ValueError unless the spikes and the watched fields fit their ensemble."""
    check_neurons(runs.size, runs.spikes, runs._samples)
    if runs.spikes is not None and len(runs.spikes.counts) != runs.replicates:
        raise ValueError("the spikes do not fit the replicates")
    shape = runs.replicates, len(runs.times)
    if runs._samples is not None and runs._samples._which.shape[:2] != shape:
        raise ValueError("the watched fields do not fit the replicates and the times")
