"""The entries that say where a result comes from: model, criterion, seed and version."""

from typing import Any

from spikenet.io.entry_types import (
    COUNT,
    NUMBER,
    SEED,
    TEXT,
    CellColumns,
    Entry,
    Maybe,
    Object,
    Place,
    Several,
    choice,
)
from spikenet.model.conditions.parser import read_condition
from spikenet.model.description.paper_parameters import Parameters

CELLS = CellColumns()
PARAMETERS = Object(
    Parameters, {"size": COUNT, "threshold": COUNT, "spike_rate": NUMBER, "loss_rate": NUMBER}
)


class ModelEntry:
    """The description of a network, which is JSON already. Its class names are only text."""

    def write(self, value: Any, place: Place) -> Any:
        graph = value["graph"]
        if graph["kind"] == "blocks" or "own" in graph or graph.get("weight", 1) % 1:
            place.formats.add(2)
        if "delay" in graph:
            place.formats.add(3)
        return value

    def read(self, stored: Any, place: Place) -> Any:
        graph = Object(dict, {"kind": choice("complete", "blocks", "graph")})
        agent = Object(dict, {"class": TEXT, "fields": Object(dict, {})})
        start = Several(Object(dict, {"count": COUNT, "neuron": agent, "synapse": agent}))
        entries: dict[str, Entry] = {"size": COUNT, "graph": graph, "start": start}
        model = Object(dict, entries | {"paper": Maybe(PARAMETERS)}).read(stored, place)
        counted = sum(cell["count"] for cell in model["start"])
        place.require(0 < counted == model["size"], "does not start with as many neurons as it has")
        return stored


class CriterionEntry:
    """A word, or a condition as its text."""

    def write(self, value: Any, place: Place) -> Any:
        place.formats.add(1 if isinstance(value, str) else 2)
        if isinstance(value, str) and value == "never":
            place.formats.add(3)
        return str(value)

    def read(self, stored: Any, place: Place) -> Any:
        if stored in ("doomed", "silent", "never"):
            return stored
        place.require(
            type(stored) is str and not stored.isalpha(), f"is {stored!r:.40}, no criterion"
        )
        return read_condition(stored, limited=False)


ORIGIN: dict[str, Entry] = {
    "model": ModelEntry(),
    "criterion": CriterionEntry(),
    "seed": Maybe(SEED),
    "version": TEXT,
}
