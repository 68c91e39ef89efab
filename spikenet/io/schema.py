"""Format 1: what a file holds for each kind of result. docs/files.md describes it for users.

Files that users hold must open for ever, so the names and meanings here never change. If a class
changes, adapt its `build` function and `sources`; if it needs more, raise `FORMAT_VERSION` and
go on reading the older files. Nothing that depends on an algorithm, such as a rank, is stored.
"""

from operator import attrgetter
from typing import Any

import numpy as np

from spikenet.ensemble.result import Ensemble
from spikenet.io.entry_types import (
    COUNT,
    FLAG,
    NUMBER,
    SEED,
    TEXT,
    Array,
    CellColumns,
    Entry,
    Group,
    Maybe,
    Place,
    Several,
    choice,
)
from spikenet.lumping.state_ranks import Space
from spikenet.lumping.table import Table
from spikenet.model.description.paper_parameters import Parameters
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.mean_field_equation import MeanField
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.study.memoryless import Memorylessness
from spikenet.quasistationary.study.result import Estimate, Study
from spikenet.simulation.trajectory import HeadCounts, Spikes, States, Trajectory
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory

CELLS = CellColumns()
PARAMETERS = Group(
    Parameters, {"size": COUNT, "threshold": COUNT, "spike_rate": NUMBER, "loss_rate": NUMBER}
)


class _Model:
    """The description of a network, which is JSON already. Its class names are only text."""

    def write(self, value: Any, place: Place) -> Any:
        return value

    def read(self, stored: Any, place: Place) -> Any:
        graph = Group(dict, {"kind": choice("complete", "graph")})
        agent = Group(dict, {"class": TEXT, "fields": Group(dict, {})})
        start = Several(Group(dict, {"count": COUNT, "neuron": agent, "synapse": agent}))
        entries: dict[str, Entry] = {"size": COUNT, "graph": graph, "start": start}
        model = Group(dict, entries | {"paper": Maybe(PARAMETERS)}).read(stored, place)
        counted = sum(cell["count"] for cell in model["start"])
        place.require(0 < counted == model["size"], "does not start with as many neurons as it has")
        return stored


ORIGIN: dict[str, Entry] = {
    "model": _Model(),
    "criterion": choice("doomed", "silent"),
    "seed": Maybe(SEED),
    "version": TEXT,
}


def _trajectory(**entries: Any) -> Trajectory:
    run = Trajectory(**entries)
    for part in (run.spikes, run.states):
        if part is not None and part.neurons.max(initial=0) >= run.size:
            raise ValueError("a recorded neuron is not in the network")
    return run


SPIKES = Group(
    Spikes,
    {
        "times": Array("f", "spikes"),
        "neurons": Array("i", "spikes", least=0),
        "efficient": Array("b", "spikes"),
    },
)
STATES = Group(
    States,
    {
        "cells": CELLS,
        "times": Array("f", "changes"),
        "neurons": Array("i", "changes", least=0),
        "which": Array("i", "changes", indices="cells"),
    },
)
HEAD_COUNTS = Group(
    HeadCounts,
    {"cells": CELLS, "times": Array("f", "times"), "counts": Array("i", "times", "cells", least=0)},
)
TRAJECTORY = Group(
    _trajectory,
    {
        **ORIGIN,
        "time": NUMBER,
        "extinction_time": Maybe(NUMBER),
        "stimuli": COUNT,
        "spikes": Maybe(SPIKES),
        "states": Maybe(STATES),
        "head_counts": Maybe(HEAD_COUNTS),
    },
)

ENSEMBLE = Group(
    Ensemble,
    {
        **ORIGIN,
        "engine": TEXT,
        "start": choice("network", "qsd"),
        "cells": CELLS,
        "times": Array("f", "times", least=0),
        "extinction_times": Array("f", "replicates"),
        "states": Maybe(Array("i", "replicates", "times", "cells", least=0)),
        "totals": Array("i", "times", "cells", least=0),
        "squares": Array("i", "times", "parts"),
        "parts": Array("i", "splits", "cells", indices="parts"),
    },
    {name: attrgetter(f"_{name}") for name in ("totals", "squares", "parts")},
)

TABLE = Group(
    Table,
    {
        "cells": CELLS,
        "populations": Array("i", "cells", indices="cells"),
        "amounts": Array("fi", "amounts"),
        "weights": Array("i", "weights"),
        "sources": Array("i", "moves", indices="cells"),
        "targets": Array("i", "moves", indices="cells"),
        "rates": Array("f", "moves", least=0),
        "kinds": Array("U", "moves"),
        "sends": Array("i", "moves", indices="amounts", least=-1),
        "received": Array("i", "amounts", "weights", "cells", indices="cells"),
    },
)


def _require_law(probabilities: Floats) -> None:
    if not abs(probabilities.sum() - 1) < 1e-6:
        raise ValueError(f"the probabilities add up to {probabilities.sum()}")


def _support(law: ExactQSD) -> Ints:
    """Return the states in the smallest type that holds them, as there can be millions."""
    kind, shape = np.min_scalar_type(law.size), (len(law.cells), len(law.ranks))
    fits_in_memory("the states to save", kind.itemsize * shape[0] * shape[1])
    states = np.empty(shape, dtype=kind)
    for piece, counts in law.chain.space.chunks(law.ranks):
        states[:, piece] = counts
    return states.T


def _exact(
    table: Table, start: Ints, states: Ints, extinction_rate: float, **entries: Any
) -> ExactQSD:
    _require_law(entries["probabilities"])
    if len(start) != len(table) or start.sum() != entries["model"]["size"]:
        raise ValueError("start is not a head count of the model")
    space = Space(table, start)
    for population, heads in enumerate(space.heads):
        if (states.sum(axis=1, where=table.populations == population) != heads).any():
            raise ValueError("the states are not head counts of the model")
    ranks = space.ranks(states.T)
    return ExactQSD(table=table, start=start, ranks=ranks, rate=extinction_rate, **entries)


EXACT = Group(
    _exact,
    {
        **ORIGIN,
        "extinction_rate": NUMBER,
        "underflow": FLAG,
        "residual": NUMBER,
        "table": TABLE,
        "start": Array("i", "cells", least=0),
        "states": Array("u", "states", "cells"),
        "probabilities": Array("f", "states", least=0),
    },
    {"extinction_rate": attrgetter("_rate"), "states": _support},
)


def _particles(sample: Ints, **entries: Any) -> ParticleQSD:
    law = ParticleQSD(sample=sample, **entries)
    _require_law(law.probabilities)
    # A kernel starts from these rows, and does not check them.
    if law.on_graph:
        fits = sample.shape[1] == law.size and sample.max() < len(law.cells)
    else:
        fits = sample.shape[1] == len(law.cells) and (sample.sum(axis=1) == law.size).all()
    if not fits:
        raise ValueError("the sample does not hold states of the model")
    return law


PARTICLES = Group(
    _particles,
    {
        **ORIGIN,
        "walkers": COUNT,
        "duration": NUMBER,
        "problem": TEXT,
        "relaxation_rate": NUMBER,
        "relaxation_rate_stderr": NUMBER,
        "cells": CELLS,
        "run_rates": Array("f", "runs"),
        "run_means": Array("f", "runs", "cells"),
        "sample": Array("i", "states", "columns", least=0),
        "probabilities": Array("f", "states", least=0),
    },
    {"sample": attrgetter("_sample")},
)

ESTIMATE = Group(Estimate, {"value": NUMBER, "stderr": NUMBER, "method": TEXT})
MEAN_FIELD = Group(
    MeanField,
    {"parameters": PARAMETERS, "cells": CELLS, "roots": Several(NUMBER), "critical_ratio": NUMBER},
)
MEMORYLESSNESS = Group(
    Memorylessness,
    {
        "after": NUMBER,
        "at_risk": COUNT,
        "deaths": COUNT,
        "rate": NUMBER,
        "interval": Several(NUMBER, 2),
        "confidence": NUMBER,
        "statistic": NUMBER,
        "p_value": NUMBER,
        "relaxation_time": NUMBER,
    },
)
STUDY = Group(
    Study,
    {
        "seed": SEED,
        "lifetime": ESTIMATE,
        "relaxation_time": ESTIMATE,
        "notes": Several(TEXT),
        "trajectory": TRAJECTORY,
        "exact": Maybe(EXACT),
        "particles": Maybe(PARTICLES),
        "mean_field": Maybe(MEAN_FIELD),
        "ensemble": Maybe(ENSEMBLE),
        "memorylessness": Maybe(MEMORYLESSNESS),
    },
)

#: By the `kind` that a file states: the class of the result, and its entries.
KINDS: dict[str, tuple[type, Group]] = {
    "trajectory": (Trajectory, TRAJECTORY),
    "ensemble": (Ensemble, ENSEMBLE),
    "exact_qsd": (ExactQSD, EXACT),
    "particle_qsd": (ParticleQSD, PARTICLES),
    "study": (Study, STUDY),
}
