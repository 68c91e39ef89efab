"""The entries of a trajectory and of an ensemble."""

from operator import attrgetter
from typing import Any

from spikenet.ensemble.result import Ensemble
from spikenet.ensemble.sums.field_totals import Fields, FieldTotals
from spikenet.ensemble.sums.moments import Moments
from spikenet.io.entry_types import (
    COUNT,
    NUMBER,
    TEXT,
    Added,
    Array,
    Maybe,
    Object,
    Several,
    choice,
)
from spikenet.io.schema.nodes import RUN_ENTRIES, RUN_SOURCES, check_run_entries
from spikenet.io.schema.origin import CELLS, ORIGIN
from spikenet.io.schema.recordings import (
    ENSEMBLE_SPIKES,
    SPIKE_ARRAYS,
    check_neurons,
    check_recordings,
    samples,
)
from spikenet.records.trajectory import HeadCounts, Spikes, States, Trajectory


def _trajectory(**entries: Any) -> Trajectory:
    run = Trajectory(**entries)
    check_run_entries(run)
    check_neurons(run.size, run.spikes, run.states, run.samples)
    return run


def _states(**entries: Any) -> States:
    states = States(**entries)
    for part in (states.decay_rates, states.resting):
        if len(states.decaying) != (0 if part is None else len(part)):
            raise ValueError("the decays do not fit the fields")
    if not states.decaying and (states.is_clock is not None or states.couplings is not None):
        raise ValueError("the clocks and couplings do not fit the fields")
    return states


SPIKES = Object(Spikes, SPIKE_ARRAYS)
STATES = Object(
    _states,
    {
        "cells": CELLS,
        "times": Array("f", "changes"),
        "neurons": Array("i", "changes", least=0),
        "which": Array("i", "changes", indices="cells"),
        "decaying": Added(Several(TEXT), 2),
        "decay_rates": Added(Array("f", "decaying fields", "cells", least=0), 2),
        "resting": Added(Array("f", "decaying fields", "cells"), 2),
        "is_clock": Added(Array("b", "decaying fields", "cells"), 3),
        "couplings": Added(Array("f", "decaying fields", "decaying fields", "cells"), 3),
    },
)
HEAD_COUNTS = Object(
    HeadCounts,
    {"cells": CELLS, "times": Array("f", "times"), "counts": Array("i", "times", "cells", least=0)},
)
TRAJECTORY = Object(
    _trajectory,
    {
        **ORIGIN,
        "time": NUMBER,
        "extinction_time": Maybe(NUMBER),
        "stimuli": COUNT,
        "spikes": Maybe(SPIKES),
        "states": Maybe(STATES),
        "head_counts": Maybe(HEAD_COUNTS),
        "replicate": Added(COUNT, 3, keeps_zero=True),
        "samples": Added(samples(), 3),
        **RUN_ENTRIES,
    },
    RUN_SOURCES,
)

MOMENTS = Object(
    Moments,
    {
        "features": Array("i", "features", "cells"),
        "products": Array("i", "times", "features", "features"),
    },
)
FIELDS = Object(Fields, {"kinds": CELLS, "names": Several(TEXT)})
FIELD_TOTALS = Object(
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
    runs = Ensemble(**entries)
    check_run_entries(runs)
    check_recordings(runs)
    return runs


ENSEMBLE = Object(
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
        "moments": Added(MOMENTS, 1),
        "field_totals": Added(FIELD_TOTALS, 1),
        "stimuli": Added(Several(TEXT), 2),
        "stimulated_until": Added(NUMBER, 2),
        "spikes": Added(ENSEMBLE_SPIKES, 3, keeps_zero=True),
        "samples": Added(samples("replicates"), 3),
        **RUN_ENTRIES,
    },
    RUN_SOURCES
    | {
        name: attrgetter(f"_{name}")
        for name in ("totals", "squares", "parts", "moments", "field_totals", "samples")
    },
)
