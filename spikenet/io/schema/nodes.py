"""The entries that a trajectory and an ensemble share: node labels, populations and stimuli."""

import math
from collections.abc import Callable, Hashable
from typing import Any

from spikenet.io.entry_types import COUNT, Added, Array, Entry, Object, Place, Several
from spikenet.records.run_result import NodeInfo, RunResult
from spikenet.support import validate


class LabelEntry:
    """The label of one node. A tuple is stored as a list, and what JSON lacks as its text."""

    def write(self, value: Any, place: Place) -> Any:
        value = validate.plain(value)
        if isinstance(value, tuple):
            return [self.write(item, place) for item in value]
        is_finite_float = type(value) is float and math.isfinite(value)
        if value is None or type(value) in (str, int, bool) or is_finite_float:
            return value
        return str(value)

    def read(self, stored: Any, place: Place) -> Hashable:
        place.require(type(stored) is not dict, "is not a label")
        if type(stored) is list:
            return tuple(self.read(item, place) for item in stored)
        label: Hashable = stored
        return label


NODE_INFO = Object(
    NodeInfo,
    {
        "labels": Added(Several(LabelEntry()), 3),
        "population_sizes": Added(Several(COUNT), 1),
        "lattice_shape": Added(Several(COUNT), 1),
    },
)
RUN_ENTRIES: dict[str, Entry] = {
    "node_info": Added(NODE_INFO, 1),
    "stimulus_spans": Added(Array("f", "stimuli", "ends"), 1),
}
RUN_SOURCES: dict[str, Callable[[Any], Any]] = {
    "node_info": lambda run: None if run._node_info == NodeInfo() else run._node_info,
}


def check_run_entries(run: RunResult) -> None:
    """Raise a ValueError unless these entries fit the size of the network."""
    info = run._node_info
    if len(run.nodes) != run.size:
        raise ValueError(f"there are {len(run.nodes)} labels for {run.size} neurons")
    if info.population_sizes and sum(info.population_sizes) != run.size:
        raise ValueError(f"the populations do not add up to {run.size} neurons")
    if info.lattice_shape and math.prod(info.lattice_shape) != run.size:
        raise ValueError(f"the lattice does not have {run.size} sites")
    if run.stimulus_spans.shape[1] != 2:
        raise ValueError("a stimulus does not have a start and a stop")
