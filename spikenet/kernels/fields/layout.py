"""Sort the cells of a network into groups, and their fields into columns and shared constants."""

import itertools
from collections.abc import Sequence, Set

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.analysis.expressions import TracedCell
from spikenet.model.hooks.agent_state import field_names, fields_of
from spikenet.model.network import Cell, Network
from spikenet.support.array_types import Floats, Ints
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

    @classmethod
    def of(cls, analysis: Analysis, stimulated: Set[Field] = frozenset()) -> "Layout":
        """Lay out a network, or raise `UntraceableError` if its hooks do not compile.

        `stimulated` are the fields that stimuli set.
        """
        network, traces = analysis.network, analysis.expressions
        cells, which = network.cells()
        groups, group_of = _groups(network, traces)
        order = np.argsort(group_of, kind="stable")
        firsts = np.searchsorted(group_of[order], np.arange(len(groups) + 1))

        changing = _changing(groups, cells).union(stimulated)
        fields = sorted({field for group in groups for field in group.inputs})
        rows = [_numbers(cell, traced, fields) for cell, traced in zip(cells, traces, strict=True)]
        values = np.array(rows).reshape(len(cells), -1)[which[order]].T
        least = np.minimum.reduceat(values, firsts[:-1], axis=1)
        most = np.maximum.reduceat(values, firsts[:-1], axis=1)
        varies = (least != most).any(axis=1) | np.array([f in changing for f in fields], dtype=bool)
        columns = list(itertools.compress(fields, varies))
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
    for group in groups:
        for side, agent in enumerate(group.agents):
            cls = agent.rates.subject.state[0]
            for name in agent.changing:
                place = field_names(cls).index(name)
                first, *others = {cell[side][1][place] for cell in cells if cell[side][0] is cls}
                if others or not agent.keeps(name, first):
                    changing.add((side, name))
    return changing


def _numbers(cell: Cell, traces: Sequence[TracedAgent], fields: list[Field]) -> list[float]:
    agents = fields_of(cell[0]), fields_of(cell[1])
    return [float(agents[s][name]) if name in traces[s].unknown else 0.0 for s, name in fields]
