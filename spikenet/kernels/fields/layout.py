"""Sort the cells of a network into groups, and their fields into columns and shared constants."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.analysis.expressions import TracedCell
from spikenet.model.hooks.agent_state import field_names, fields_of
from spikenet.model.network import Cell, Network
from spikenet.simulation.stimuli import Assignment
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.tracing.trace import UntraceableError
from spikenet.symbolic.tracing.traced_agent import TracedAgent

#: A field of a cell: the side, 0 for the neuron and 1 for the synapse, and the name.
Field = tuple[int, str]


@attrs.frozen(eq=False)
class CellGroup:
    """Cells of one population whose hooks have the same expressions, and one of them."""

    agents: TracedCell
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

    groups: list[CellGroup]
    order: Ints
    #: The first cell of each group, and then N.
    firsts: Ints
    #: The fields that differ between cells or in time, and their values at the start by cell.
    columns: list[Field]
    start: Floats
    #: The other fields, and their values by group.
    constants: list[Field]
    constant_values: Floats
    #: The distinct cells at the start.
    cells: list[Cell]
    #: The fields that decay, or that a hook or a stimulus may change.
    changing: set[Field]
    #: For each assignment: the cells, the columns, and the values that it sets.
    settings: list[tuple[Ints, Ints, Floats]]

    @classmethod
    def of(cls, analysis: Analysis, assignments: Sequence[Assignment] = ()) -> "Layout":
        """Lay out a network, or raise `UntraceableError` if its hooks do not compile."""
        network, traces = analysis.network, analysis.expressions
        cells, which = network.cells()
        groups, group_of = _groups(network, traces)
        order = np.argsort(group_of, kind="stable")
        firsts = np.searchsorted(group_of[order], np.arange(len(groups) + 1))

        settings = [_settings_of(assignment, network, traces) for assignment in assignments]
        changing = _changing(groups, cells) | {s.field for some in settings for s in some}
        fields = sorted({field for group in groups for field in group.inputs})
        rows = [_numbers(cell, traced, fields) for cell, traced in zip(cells, traces, strict=True)]
        values = np.array(rows).reshape(len(cells), -1)[which[order]].T
        least = np.minimum.reduceat(values, firsts[:-1], axis=1)
        most = np.maximum.reduceat(values, firsts[:-1], axis=1)
        varies = (least != most).any(axis=1) | np.array([f in changing for f in fields], dtype=bool)
        columns = list(itertools.compress(fields, varies))
        position = np.argsort(order)
        return cls(
            groups=groups,
            order=order,
            firsts=firsts,
            columns=columns,
            start=values[varies],
            constants=[field for field in fields if field not in columns],
            constant_values=np.array(least[~varies].T, order="C"),
            cells=cells,
            changing=changing,
            settings=[_as_arrays(some, position, columns) for some in settings],
        )


def _groups(network: Network, traces: list[TracedCell]) -> tuple[list[CellGroup], Ints]:
    """Return the groups, and the group of each neuron."""
    cells, which = network.cells()
    pairs, pair_of = np.unique(network.populations * len(cells) + which, return_inverse=True)
    numbers: dict[tuple[TracedCell, int], int] = {}
    groups: list[CellGroup] = []
    group_of_pair = []
    for pair in pairs.tolist():
        population, k = divmod(pair, len(cells))
        if (traces[k], population) not in numbers:
            numbers[traces[k], population] = len(groups)
            groups.append(CellGroup(traces[k], population, cells[k]))
        group_of_pair.append(numbers[traces[k], population])
    return groups, np.array(group_of_pair)[pair_of]


def _changing(groups: list[CellGroup], cells: list[Cell]) -> set[Field]:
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


class _Setting(NamedTuple):
    """A value that an assignment gives to one field of some neurons."""

    neurons: Ints
    field: Field
    value: float


def _settings_of(
    assignment: Assignment, network: Network, traces: list[TracedCell]
) -> list[_Setting]:
    """List what an assignment sets in which neurons."""
    cells, which = network.cells()
    chosen, settings = assignment.neurons.among(network.size, network.nodes), []
    chosen = chosen[np.argsort(which[chosen], kind="stable")]
    kinds, firsts = np.unique(which[chosen], return_index=True)
    for k, neurons in zip(kinds.tolist(), np.split(chosen, firsts[1:]), strict=False):
        for side, state in enumerate(assignment.changed(cells[k])):
            agent, before = traces[k][side], fields_of(cells[k][side])
            for name in assignment.names_set(side, state):
                value = fields_of(state)[name]
                if name not in agent.unknown and value == before[name]:
                    continue
                allowed = (bool,) if name in agent.rates.subject.flags else (int, float)
                if name not in agent.unknown or type(value) not in allowed:
                    raise UntraceableError(f"a stimulus sets {name} to another kind of value")
                settings.append(_Setting(neurons, (side, name), float(value)))
    return settings


def _as_arrays(
    settings: list[_Setting], position: Ints, columns: list[Field]
) -> tuple[Ints, Ints, Floats]:
    counts = [len(setting.neurons) for setting in settings]
    neurons = np.concatenate([np.zeros(0, dtype=int), *(setting.neurons for setting in settings)])
    return (
        position[neurons],
        np.repeat([columns.index(setting.field) for setting in settings], counts).astype(np.int64),
        np.repeat([setting.value for setting in settings], counts).astype(float),
    )
