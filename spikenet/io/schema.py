"""Formats 1 and 2: what a file holds for each kind of result. docs/files.md describes it for users.

Files that users hold must open for ever, so the names and meanings here never change. If a class
changes, adapt its `build` function and `sources`; if it needs more, add a `Later` entry, or raise
`FORMAT_VERSION` and go on reading the older files.
Nothing that depends on an algorithm, such as a rank, is stored.
"""

import math
from operator import attrgetter
from typing import Any

import numpy as np

from spikenet.ensemble.field_totals import Fields, FieldTotals
from spikenet.ensemble.moments import Moments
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
    Later,
    Maybe,
    Named,
    Place,
    Scalar,
    Several,
    choice,
)
from spikenet.lumping.state_ranks import Space
from spikenet.lumping.table import Table
from spikenet.model.conditions.parser import read_condition
from spikenet.model.description.cells import as_data
from spikenet.model.description.paper_parameters import Parameters
from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction
from spikenet.quasistationary.exact.result import ExactQSD, support_of
from spikenet.quasistationary.mean_field_equation import MeanField
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.races import Race
from spikenet.quasistationary.run_means import RealMeans, RunMeans
from spikenet.quasistationary.study.memoryless import Memorylessness
from spikenet.quasistationary.study.result import Estimate, Study
from spikenet.quasistationary.sweep.result import Point, Sweep
from spikenet.simulation.trajectory import HeadCounts, Spikes, States, Trajectory
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory

# States are unranked so many at a time.
_PIECE = 2**20

CELLS = CellColumns()
PARAMETERS = Group(
    Parameters, {"size": COUNT, "threshold": COUNT, "spike_rate": NUMBER, "loss_rate": NUMBER}
)


class _Model:
    """The description of a network, which is JSON already. Its class names are only text."""

    def write(self, value: Any, place: Place) -> Any:
        graph = value["graph"]
        if graph["kind"] == "blocks" or "own" in graph or graph.get("weight", 1) % 1:
            place.formats.add(2)
        return value

    def read(self, stored: Any, place: Place) -> Any:
        graph = Group(dict, {"kind": choice("complete", "blocks", "graph")})
        agent = Group(dict, {"class": TEXT, "fields": Group(dict, {})})
        start = Several(Group(dict, {"count": COUNT, "neuron": agent, "synapse": agent}))
        entries: dict[str, Entry] = {"size": COUNT, "graph": graph, "start": start}
        model = Group(dict, entries | {"paper": Maybe(PARAMETERS)}).read(stored, place)
        counted = sum(cell["count"] for cell in model["start"])
        place.require(0 < counted == model["size"], "does not start with as many neurons as it has")
        return stored


class _Criterion:
    """A word, or a condition as its text."""

    def write(self, value: Any, place: Place) -> Any:
        place.formats.add(1 if isinstance(value, str) else 2)
        return str(value)

    def read(self, stored: Any, place: Place) -> Any:
        if stored in ("doomed", "silent"):
            return stored
        place.require(
            type(stored) is str and not stored.isalpha(), f"is {stored!r:.40}, no criterion"
        )
        return read_condition(stored, limited=False)


ORIGIN: dict[str, Entry] = {
    "model": _Model(),
    "criterion": _Criterion(),
    "seed": Maybe(SEED),
    "version": TEXT,
}


def _trajectory(**entries: Any) -> Trajectory:
    run = Trajectory(**entries)
    for part in (run.spikes, run.states):
        if part is not None and part.neurons.max(initial=0) >= run.size:
            raise ValueError("a recorded neuron is not in the network")
    return run


def _states(**entries: Any) -> States:
    states = States(**entries)
    for part in (states.decay_rates, states.resting):
        if len(states.decaying) != (0 if part is None else len(part)):
            raise ValueError("the decays do not fit the fields")
    return states


SPIKES = Group(
    Spikes,
    {
        "times": Array("f", "spikes"),
        "neurons": Array("i", "spikes", least=0),
        "efficient": Array("b", "spikes"),
    },
)
STATES = Group(
    _states,
    {
        "cells": CELLS,
        "times": Array("f", "changes"),
        "neurons": Array("i", "changes", least=0),
        "which": Array("i", "changes", indices="cells"),
        "decaying": Later(Several(TEXT), 2),
        "decay_rates": Later(Array("f", "decaying fields", "cells", least=0), 2),
        "resting": Later(Array("f", "decaying fields", "cells"), 2),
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

MOMENTS = Group(
    Moments,
    {
        "features": Array("i", "features", "cells"),
        "products": Array("i", "times", "features", "features"),
    },
)
FIELDS = Group(Fields, {"kinds": CELLS, "names": Several(TEXT)})
FIELD_TOTALS = Group(
    FieldTotals,
    {
        "fields": FIELDS,
        "sums": Array("f", "times", "totals"),
        "products": Array("f", "times", "totals", "totals"),
    },
)


def _ensemble(**entries: Any) -> Ensemble:
    times, cells = entries["totals"].shape
    moments, real = entries.get("moments"), entries.get("field_totals")
    if moments and (len(moments.products), moments.features.shape[1]) != (times, cells):
        raise ValueError("the moments do not fit the totals")
    if real and real.sums.shape != (times, len(real.fields)):
        raise ValueError("the totals of the fields do not fit the times")
    return Ensemble(**entries)


ENSEMBLE = Group(
    _ensemble,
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
        "moments": Later(MOMENTS, 1),
        "field_totals": Later(FIELD_TOTALS, 1),
        "stimuli": Later(Several(TEXT), 2),
        "stimulated_until": Later(NUMBER, 2),
    },
    {
        name: attrgetter(f"_{name}")
        for name in ("totals", "squares", "parts", "moments", "field_totals")
    },
)

TABLE = Group(
    Table,
    {
        "cells": CELLS,
        "populations": Array("i", "cells", indices="cells"),
        "amounts": Array("fi", "amounts"),
        "weights": Array("fi", "weights"),
        "sources": Array("i", "moves", indices="cells"),
        "targets": Array("i", "moves", indices="cells"),
        "rates": Array("f", "moves", least=0),
        "kinds": Array("U", "moves"),
        "sends": Array("i", "moves", indices="amounts", least=-1),
        "received": Array("i", "amounts", "weights", "cells", indices="cells"),
        "alternatives": Later(
            Array("i", "ways", "amounts", "weights", "cells", indices="cells"), 2
        ),
        "chances": Later(Array("f", "ways", "amounts", "weights", "cells", least=0), 2),
    },
)


def _require_law(probabilities: Floats) -> None:
    if not abs(probabilities.sum() - 1) < 1e-6:
        raise ValueError(f"the probabilities add up to {probabilities.sum()}")


def _support(law: ExactQSD) -> Ints:
    """Return the states in the smallest type that holds them, as there can be millions."""
    kind, shape = np.min_scalar_type(law.size), (len(law.table), len(law.probabilities))
    fits_in_memory("the states to save", kind.itemsize * shape[0] * shape[1])
    states = np.empty(shape, dtype=kind)
    for first in range(0, shape[1], _PIECE):
        states[:, first : first + _PIECE] = law.table_counts(slice(first, first + _PIECE))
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
    kind = entries["model"]["graph"]["kind"]
    wiring = len(entries.get("groups", ())), len(entries.get("columns", ()))
    if wiring != (entries["model"]["size"] * (kind != "complete"), len(table) * (kind == "graph")):
        raise ValueError("the groups of neurons do not fit the graph")
    entries.pop("unranked", None)
    support = support_of(space, states.T)
    return ExactQSD(table=table, start=start, support=support, rate=extinction_rate, **entries)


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
        "groups": Later(Array("i", "neurons", least=0), 2),
        "columns": Later(Array("i", "cells", indices="cells"), 2),
        "unranked": Later(FLAG, 2),
    },
    {
        "extinction_rate": attrgetter("_rate"),
        "states": _support,
        "groups": attrgetter("_groups"),
        "columns": attrgetter("_columns"),
        # A reader of format 1 numbers all head counts with 64 bits.
        "unranked": lambda law: law._support.ndim == 2,
    },
)


def _real_means(fields: Fields, totals: Floats) -> RealMeans:
    if totals.shape[1] != len(fields):
        raise ValueError("the totals do not fit the fields")
    return RealMeans(fields, totals)


REAL_MEANS = Later(
    Group(_real_means, {"fields": FIELDS, "totals": Array("f", "runs", "totals")}), 2
)


def _particles(sample: Ints, **entries: Any) -> ParticleQSD:
    law = ParticleQSD(sample=sample, **entries)
    _require_law(law.probabilities)
    # A kernel starts from these rows, and does not check them.
    if law.on_graph:
        fits = sample.shape[1] == law.size and sample.max() < len(law.cells)
    else:
        fits = sample.shape[1] == len(law.cells) and (sample.sum(axis=1) == law.size).all()
    real, totals = entries.get("real"), entries.get("sample_totals")
    if real and (len(real.totals), 0 if totals is None else totals.shape[1]) != (
        len(law.run_rates),
        len(real.fields),
    ):
        raise ValueError("the totals of the fields do not fit the runs")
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
        "intensities": Later(Array("f", "cells", least=0), 1),
        "real": REAL_MEANS,
        "sample_totals": Later(Array("f", "states", "totals"), 2),
        "firing_rate": Later(NUMBER, 2),
    },
    {
        name: attrgetter(f"_{name}")
        for name in ("sample", "intensities", "real", "sample_totals", "firing_rate")
    },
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

BEFORE_EXTINCTION = Group(
    BeforeExtinction,
    {
        **ORIGIN,
        "cells": CELLS,
        "lags": Array("f", "lags", least=0),
        "states": Array("i", "states", "cells", least=0),
        "probabilities": Array("f", "lags", "states", least=0),
    },
)


def _race(**entries: Any) -> Race:
    race = Race(**entries)
    if not [*race.goals, "extinct"] == list(race.probabilities) == list(race.stderrs):
        raise ValueError("the probabilities do not fit the goals")
    return race


RACE = Group(
    _race,
    {
        **ORIGIN,
        "goals": Named(_Criterion()),
        "method": choice("exact", "replicate"),
        "replicates": COUNT,
        "probabilities": Named(NUMBER),
        "stderrs": Named(NUMBER),
        **dict.fromkeys(["undecided", "mean_time", "mean_time_stderr"], NUMBER),
    },
)


def _sweep(**entries: Any) -> Sweep:
    grid = Sweep(**entries)
    if not grid.parameters or math.prod(grid.shape) != len(grid.points):
        raise ValueError("the points do not fill the grid")
    return grid


RUN_MEANS = Group(
    RunMeans,
    {"cells": CELLS, "values": Array("f", "runs", "cells"), "walkers": COUNT, "real": REAL_MEANS},
)
POINT = Group(
    Point,
    {
        **dict.fromkeys(["lifetime", "lifetime_stderr", "firing_rate"], NUMBER),
        **dict.fromkeys(["method", "criterion", "problem"], TEXT),
        "model": Maybe(_Model()),
        "means": Maybe(RUN_MEANS),
    },
)
VALUE = Scalar("a value", lambda stored: type(stored) is not dict, as_data, as_data)
SWEEP = Group(
    _sweep,
    {"seed": SEED, "version": TEXT, "parameters": Named(Several(VALUE)), "points": Several(POINT)},
)

#: By the `kind` that a file states: the class of the result, and its entries.
KINDS: dict[str, tuple[type, Entry]] = {
    "trajectory": (Trajectory, TRAJECTORY),
    "ensemble": (Ensemble, ENSEMBLE),
    "exact_qsd": (ExactQSD, EXACT),
    "particle_qsd": (ParticleQSD, PARTICLES),
    "study": (Study, STUDY),
    "before_extinction": (BeforeExtinction, Later(BEFORE_EXTINCTION, 2)),
    "race": (Race, Later(RACE, 2)),
    "sweep": (Sweep, Later(SWEEP, 2)),
}
