"""The entries of a study, a law before extinction, a race and a sweep."""

import math
from typing import Any

from spikenet.io.entry_types import (
    COUNT,
    NUMBER,
    SEED,
    TEXT,
    Added,
    Array,
    Maybe,
    Named,
    Object,
    Place,
    Scalar,
    Several,
    choice,
)
from spikenet.io.schema.laws import EXACT, PARTICLES, REAL_MEANS
from spikenet.io.schema.mean_fields import MEAN_FIELD
from spikenet.io.schema.origin import CELLS, ORIGIN, CriterionEntry, ModelEntry
from spikenet.io.schema.runs import ENSEMBLE, TRAJECTORY
from spikenet.model.description.cells import as_data
from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction
from spikenet.quasistationary.races import Race
from spikenet.quasistationary.run_means import RunMeans
from spikenet.quasistationary.study.memoryless import Memorylessness
from spikenet.quasistationary.study.result import Estimate, Study
from spikenet.quasistationary.sweep.grid import with_infinities
from spikenet.quasistationary.sweep.result import Point, Sweep

ESTIMATE = Object(Estimate, {"value": NUMBER, "stderr": NUMBER, "method": TEXT})
MEMORYLESSNESS = Object(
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
STUDY = Object(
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

BEFORE_EXTINCTION = Object(
    BeforeExtinction,
    {
        **ORIGIN,
        "cells": CELLS,
        "lags": Array("f", "lags", least=0),
        "states": Array("i", "states", "cells", least=0),
        "probabilities": Array("f", "lags", "states", least=0),
    },
)


class TiesEntry:
    """The ties of a race. A reader of format 2 would hide them, so any tie needs format 3."""

    def write(self, value: Any, place: Place) -> Any:
        if any(value.values()):
            place.formats.add(3)
        return Named(NUMBER).write(value, place)

    def read(self, stored: Any, place: Place) -> Any:
        return Named(NUMBER).read(stored, place)


def _race(**entries: Any) -> Race:
    race = Race(**entries)
    if not [*race.goals, "extinct"] == list(race.probabilities) == list(race.stderrs):
        raise ValueError("the probabilities do not fit the goals")
    if race.ties and list(race.ties) != list(race.goals):
        raise ValueError("the ties do not fit the goals")
    return race


RACE = Object(
    _race,
    {
        **ORIGIN,
        "goals": Named(CriterionEntry()),
        "method": choice("exact", "replicate"),
        "replicates": COUNT,
        "probabilities": Named(NUMBER),
        "stderrs": Named(NUMBER),
        **dict.fromkeys(["undecided", "mean_time", "mean_time_stderr"], NUMBER),
        "ties": Added(TiesEntry(), 2),
    },
)


def _sweep(parameters: dict[str, Any], **entries: Any) -> Sweep:
    axes = {name: with_infinities(labels) for name, labels in parameters.items()}
    grid = Sweep(parameters=axes, **entries)
    if not grid.parameters or math.prod(grid.shape) != len(grid.points):
        raise ValueError("the points do not fill the grid")
    return grid


RUN_MEANS = Object(
    RunMeans,
    {"cells": CELLS, "values": Array("f", "runs", "cells"), "walkers": COUNT, "real": REAL_MEANS},
)
POINT = Object(
    Point,
    {
        **dict.fromkeys(["lifetime", "lifetime_stderr", "firing_rate"], NUMBER),
        **dict.fromkeys(["method", "criterion", "problem"], TEXT),
        "model": Maybe(ModelEntry()),
        "means": Maybe(RUN_MEANS),
    },
)
VALUE = Scalar("a value", lambda stored: type(stored) is not dict, as_data, as_data)
SWEEP = Object(
    _sweep,
    {"seed": SEED, "version": TEXT, "parameters": Named(Several(VALUE)), "points": Several(POINT)},
)
