"""The entries of a mean field and of a bifurcation diagram."""

from operator import attrgetter
from typing import Any

from spikenet.io.entry_types import (
    COUNT,
    FLAG,
    NUMBER,
    TEXT,
    Added,
    Array,
    Maybe,
    Object,
    Several,
    choice,
)
from spikenet.io.schema.laws import TABLE
from spikenet.io.schema.origin import CELLS, PARAMETERS, ModelEntry
from spikenet.lumping.tables.table import Table
from spikenet.quasistationary.mean_field.diagram import Bifurcation, Branch
from spikenet.quasistationary.mean_field.fixed_points import FixedPoint
from spikenet.quasistationary.mean_field.flow import OUTCOMES, MeanFieldPath
from spikenet.quasistationary.mean_field.result import MeanField, Solution

# A fixed point and a cycle have the cells of the table, so these are stored only there.
FIXED_POINT = Object(
    dict, {"means": Array("f", "cells"), "firing_rate": NUMBER, "eigenvalues": Array("c", "modes")}
)
CYCLE = Object(
    dict,
    {
        "times": Array("f", "times", least=0),
        "means": Array("f", "times", "cells"),
        "firing_rate": Array("f", "times"),
    },
)


def _solution(
    table: Table, fixed_points: tuple[Any, ...], outcome: str, reached: int | None, cycle: Any
) -> Solution:
    parts = [*fixed_points, cycle] if cycle else fixed_points
    if any(part["means"].shape[-1] != len(table) for part in parts):
        raise ValueError("the means do not fit the table")
    has_point = reached is not None and reached < len(fixed_points)
    if (has_point, reached is not None, bool(cycle)) != (
        outcome == "fixed point",
        outcome == "fixed point",
        outcome == "cycle",
    ):
        raise ValueError(f"the mean field does not fit its outcome {outcome!r}")
    return Solution(
        table=table,
        fixed_points=tuple(FixedPoint(cells=table.cells, **point) for point in fixed_points),
        outcome=outcome,
        reached=reached,
        cycle=MeanFieldPath(cells=table.cells, **cycle) if cycle else None,
    )


SOLUTION = Object(
    _solution,
    {
        "table": TABLE,
        "fixed_points": Several(FIXED_POINT),
        "outcome": choice(*OUTCOMES),
        "reached": Maybe(COUNT),
        "cycle": Maybe(CYCLE),
    },
)


def _mean_field(**entries: Any) -> MeanField:
    if (solution := entries.get("solution")) is None:
        complete = entries["parameters"] is not None
    else:
        described = {"start", "model"} <= entries.keys() and entries["parameters"] is None
        complete = described and len(solution.table) == len(entries["cells"])
    if not complete:
        raise ValueError("the mean field has neither the paper's parameters nor a whole solution")
    return MeanField(**entries)


MEAN_FIELD = Object(
    _mean_field,
    {
        "parameters": Maybe(PARAMETERS),
        "cells": CELLS,
        "roots": Several(NUMBER),
        "critical_ratio": NUMBER,
        # An older reader skips these three, so a study of the paper's model keeps its format.
        "start": Added(Array("i", "cells", least=0), 1),
        "model": Added(ModelEntry(), 1),
        "version": Added(TEXT, 1),
        "solution": Added(SOLUTION, 3),
    },
    {name: attrgetter(f"_{name}") for name in ("roots", "critical_ratio", "solution")},
)

BRANCH = Object(
    Branch,
    {
        "cells": CELLS,
        "stable": FLAG,
        "values": Array("f", "points"),
        "means": Array("f", "points", "cells"),
        "firing_rate": Array("f", "points"),
        "ends": Several(choice("fold", "hopf", "crossing", ""), 2),
    },
)
BIFURCATION = Object(
    Bifurcation,
    {
        "parameter": TEXT,
        "limits": Several(NUMBER, 2),
        "branches": Several(BRANCH),
        "model": ModelEntry(),
        "version": TEXT,
    },
)
