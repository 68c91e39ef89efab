"""What every result records about its origin."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from spikenet.model.criterion import Criterion
from spikenet.model.description.cells import as_data
from spikenet.model.description.class_names import Names
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.hooks.agent_state import State, fields_of
from spikenet.model.network import Network
from spikenet.support.version import __version__


def describe(network: Network, parameters: Parameters | None) -> dict[str, Any]:
    """Return the classes, fields and graph of a network, in the types of JSON."""
    cells, which = network.cells()
    names = Names.of(state for cell in cells for state in cell)
    return {
        "size": network.size,
        "graph": network.graph.describe(),
        "paper": None if parameters is None else attrs.asdict(parameters),
        "start": [
            {"count": count, "neuron": _agent(neuron, names), "synapse": _agent(synapse, names)}
            for (neuron, synapse), count in zip(cells, np.bincount(which).tolist(), strict=True)
        ],
    }


def class_names(model: dict[str, Any]) -> str:
    """Return the classes of a described network's agents, each once and without its module."""
    agents = (cell[side] for side in ("neuron", "synapse") for cell in model["start"])
    return ", ".join(dict.fromkeys(agent["class"].rpartition(".")[2] for agent in agents))


def _agent(state: State, names: Names) -> dict[str, Any]:
    fields = {name: _listed(as_data(value, names)) for name, value in fields_of(state).items()}
    mark = names[state[0]].removeprefix(state[0].__name__)
    return {"class": f"{state[0].__module__}.{state[0].__qualname__}{mark}", "fields": fields}


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray | float) and isinstance(other, np.ndarray | float):
        floats = all(np.asarray(side).dtype.kind == "f" for side in (one, other))
        return np.array_equal(one, other, equal_nan=floats)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return type(one) is type(other) and bool(one == other)


class Record:
    """The base class of results. They cannot be changed, and are equal if their fields are."""

    __slots__ = ()

    def __attrs_post_init__(self) -> None:
        for value in self._compared():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _compared(self) -> list[Any]:
        cls: Any = type(self)
        return [getattr(self, field.name) for field in attrs.fields(cls) if field.eq]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return all(map(_same, self._compared(), other._compared()))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result(Record):
    """What trajectories, ensembles and quasi-stationary distributions have in common.

    Attributes
    ----------
    model
        A description of the network: its size, its graph, and the classes and fields of its cells
        at the start. If the network behaves as the paper's, the key ``"paper"`` holds N, θ, β and
        λ; otherwise it holds None.
    criterion
        When the network counts as extinct: ``"doomed"`` (only finitely many more spikes can
        follow), ``"silent"`` (no spike can follow), ``"never"``, or a condition.
    seed
        Pass it as `rng` to get the same result again. It is None if no random numbers were used.
    version
        The version of spikenet that computed the result.
    """

    model: dict[str, Any]
    criterion: Criterion
    seed: int | None
    version: str = __version__

    @property
    def size(self) -> int:
        """N, the number of neurons."""
        return int(self.model["size"])

    @property
    def parameters(self) -> Parameters | None:
        """N, θ, β and λ, if the network behaves as the paper's."""
        return None if self.model["paper"] is None else Parameters(**self.model["paper"])
