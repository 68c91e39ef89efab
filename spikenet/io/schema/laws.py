"""The entries of an exact QSD with its table, and of a particle QSD."""

from operator import attrgetter
from typing import Any

import numpy as np

from spikenet.ensemble.sums.field_totals import Fields
from spikenet.io.entry_types import (
    COUNT,
    FLAG,
    NUMBER,
    TEXT,
    Added,
    Array,
    Object,
)
from spikenet.io.schema.origin import CELLS, ORIGIN
from spikenet.io.schema.runs import FIELDS
from spikenet.lumping.states.state_ranks import Space
from spikenet.lumping.tables.table import Table
from spikenet.quasistationary.exact.result import ExactQSD, support_of
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.run_means import RealMeans
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory

# States are unranked so many at a time.
_PIECE = 2**20

TABLE = Object(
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
        "alternatives": Added(
            Array("i", "ways", "amounts", "weights", "cells", indices="cells"), 2
        ),
        "chances": Added(Array("f", "ways", "amounts", "weights", "cells", least=0), 2),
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
    groups = 0 if kind == "complete" else entries["model"]["size"]
    columns = len(table) if kind == "graph" else 0
    if (len(entries.get("groups", ())), len(entries.get("columns", ()))) != (groups, columns):
        raise ValueError("the groups of neurons do not fit the graph")
    entries.pop("unranked", None)
    support = support_of(space, states.T)
    return ExactQSD(table=table, start=start, support=support, rate=extinction_rate, **entries)


EXACT = Object(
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
        "groups": Added(Array("i", "neurons", least=0), 2),
        "columns": Added(Array("i", "cells", indices="cells"), 2),
        "unranked": Added(FLAG, 2),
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


REAL_MEANS = Added(
    Object(_real_means, {"fields": FIELDS, "totals": Array("f", "runs", "totals")}), 2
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


PARTICLES = Object(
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
        "intensities": Added(Array("f", "cells", least=0), 1),
        "real": REAL_MEANS,
        "sample_totals": Added(Array("f", "states", "totals"), 2),
        "firing_rate": Added(NUMBER, 2),
    },
    {
        name: attrgetter(f"_{name}")
        for name in ("sample", "intensities", "real", "sample_totals", "firing_rate")
    },
)
