"""Sort the cells of a network into groups, and their fields into columns and shared constants."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from spikenet.model.hooks.agent_state import State, field_names, fields_of
from spikenet.model.network import Cell, Network
from spikenet.simulation.stimuli import Assignment
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.tracing.trace import UntraceableError
from spikenet.symbolic.tracing.traced_agent import TracedAgent, Tracer

#: A field of a cell: the side, 0 for the neuron and 1 for the synapse, and the name.
Field = tuple[int, str]

# Each set of values that the hooks need to know has its own code, which takes a tenth of a second.
_MOST_TRACES = 32


@attrs.frozen(eq=False)
class Group:
    """Cells of one population whose hooks have the same expressions, and one of them."""

    agents: tuple[TracedAgent, TracedAgent]
    population: int
    example: Cell

    @property
    def classes(self) -> tuple[type, type]:
        return self.example[0][0], self.example[1][0]

    @property
    def inputs(self) -> list[Field]:
        return [(side, name) for side in (0, 1) for name in self.agents[side].unknown]


@attrs.frozen(eq=False, kw_only=True)
class Layout:
    """The cells in the order of their groups: cell k is neuron ``order[k]``."""

    groups: list[Group]
    order: Ints
    firsts: Ints
    #: The fields that differ between cells or in time, and their values at the start by cell.
    columns: list[Field]
    start: Floats
    #: The other fields, and their values by group.
    constants: list[Field]
    shared: Floats
    #: The distinct cells at the start, and the place among them of each cell.
    cells: list[Cell]
    which: Ints
    #: The fields that decay, or that a hook or a stimulus may change.
    changing: set[Field]
    #: For each assignment: the cells, the columns, and the values that it sets.
    settings: list[tuple[Ints, Ints, Floats]]

    @classmethod
    def of(cls, network: Network, assignments: Sequence[Assignment] = ()) -> "Layout":
        """Trace the hooks, or raise `UntraceableError`."""
        cells, which = network.cells()
        traces, width = _traces(cells), len(cells)
        pairs, place = np.unique(network.populations * width + which, return_inverse=True)
        found: dict[tuple[Any, int], int] = {}
        groups: list[Group] = []
        of_pair = []
        for population, k in (divmod(pair, width) for pair in pairs.tolist()):
            of_pair.append(found.setdefault((traces[k], population), len(found)))
            if len(found) > len(groups):
                groups.append(Group(traces[k], population, cells[k]))
        of_neuron = np.array(of_pair)[place]
        order = np.argsort(of_neuron, kind="stable")
        firsts = np.searchsorted(of_neuron[order], np.arange(len(groups) + 1))

        changing = _changing(groups, cells)
        set_by = [_set_by(own, network, cells, which, traces, changing) for own in assignments]
        fields = sorted({field for group in groups for field in group.inputs})
        table = np.array(
            [_numbers(cell, own, fields) for cell, own in zip(cells, traces, strict=True)]
        )
        values = table.reshape(width, -1)[which[order]].T
        least, most = (
            end.reduceat(values, firsts[:-1], axis=1) for end in (np.minimum, np.maximum)
        )
        varies = (least != most).any(axis=1) | np.array([f in changing for f in fields], dtype=bool)
        columns = [field for field, own in zip(fields, varies, strict=True) if own]
        position = np.argsort(order)
        return cls(
            groups=groups,
            order=order,
            firsts=firsts,
            columns=columns,
            start=values[varies],
            constants=[field for field in fields if field not in columns],
            shared=np.array(least[~varies].T, order="C"),
            cells=cells,
            which=which[order],
            changing=changing,
            settings=[_as_arrays(own, position, columns) for own in set_by],
        )


def _traces(cells: list[Cell]) -> list[tuple[TracedAgent, TracedAgent]]:
    tracers: dict[type, Tracer[TracedAgent]] = {}

    def traced(state: State) -> TracedAgent:
        if state[0] not in tracers:
            tracers[state[0]] = Tracer(state[0], TracedAgent.of)
        if len(tracers[state[0]]) > _MOST_TRACES:
            raise UntraceableError(
                f"the agents of {state[0].__name__} have over {_MOST_TRACES} sets of values in "
                "fields that their hooks do not use as plain numbers"
            )
        return tracers[state[0]].of(state)

    return [(traced(neuron), traced(synapse)) for neuron, synapse in cells]


def _changing(groups: list[Group], cells: list[Cell]) -> set[Field]:
    """Return the fields that change. One that is only ever given its own value does not."""
    changing = set()
    for agent, side in ((group.agents[side], side) for group in groups for side in (0, 1)):
        cls = agent.rates.subject.state[0]
        for name in agent.changing:
            place = field_names(cls).index(name)
            values = {cell[side][1][place] for cell in cells if cell[side][0] is cls}
            if len(values) > 1 or not agent.keeps(name, values.pop()):
                changing.add((side, name))
    return changing


def _numbers(cell: Cell, traces: Sequence[TracedAgent], fields: list[Field]) -> list[float]:
    agents = fields_of(cell[0]), fields_of(cell[1])
    return [float(agents[s][name]) if name in traces[s].unknown else 0.0 for s, name in fields]


Setting = tuple[Ints, Field, float]


def _set_by(
    assignment: Assignment,
    network: Network,
    cells: list[Cell],
    which: Ints,
    traces: list[tuple[TracedAgent, TracedAgent]],
    changing: set[Field],
) -> list[Setting]:
    """List what an assignment sets in which neurons, and add those fields to `changing`."""
    chosen, settings = assignment.neurons.among(network.size, network.nodes), []
    chosen = chosen[np.argsort(which[chosen], kind="stable")]
    kinds, firsts = np.unique(which[chosen], return_index=True)
    for k, neurons in zip(kinds.tolist(), np.split(chosen, firsts[1:]), strict=False):
        for side, state in enumerate(assignment.changed(cells[k])):
            own, before = traces[k][side], fields_of(cells[k][side])
            for name in assignment.names_set(side, state):
                value = fields_of(state)[name]
                is_flag = name in own.rates.subject.flags
                if name not in own.unknown and value == before[name]:
                    continue
                if name not in own.unknown or type(value) not in (
                    (bool,) if is_flag else (int, float)
                ):
                    raise UntraceableError(f"a stimulus sets {name} to another kind of value")
                settings.append((neurons, (side, name), float(value)))
    changing.update(field for _, field, _ in settings)
    return settings


def _as_arrays(
    settings: list[Setting], position: Ints, columns: list[Field]
) -> tuple[Ints, Ints, Floats]:
    counts = [len(neurons) for neurons, _, _ in settings]
    return (
        position[np.concatenate([np.zeros(0, dtype=int), *(own[0] for own in settings)])],
        np.repeat([columns.index(field) for _, field, _ in settings], counts).astype(np.int64),
        np.repeat([value for _, _, value in settings], counts).astype(float),
    )


def compiles(network: Network) -> bool:
    """Say whether the hooks of a network can be compiled."""
    try:
        _traces(network.cells()[0])
    except UntraceableError:
        return False
    return True
