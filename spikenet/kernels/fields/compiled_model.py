"""A network with no finite table as compiled hooks and arrays. It travels without its classes."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from spikenet.kernels.compiling.machine_code import MachineCode, compile_module
from spikenet.kernels.fields import memory
from spikenet.kernels.fields.layout import Layout
from spikenet.kernels.fields.llvm_code import FunctionSpec, Storage, write_module
from spikenet.kernels.fields.memory import Function, ModelArrays, State, Status
from spikenet.kernels.fields.programs import (
    NEGLIGIBLE,
    SLOTS_ON_A_GRAPH,
    Program,
    Programs,
    input_of,
)
from spikenet.kernels.fields.wiring import wiring_of
from spikenet.model.conditions.logic import Condition
from spikenet.model.network import Network
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError
from spikenet.support.memory import fits_in_memory
from spikenet.symbolic import thinning
from spikenet.symbolic.flow import Mode
from spikenet.symbolic.moving_sums import Tests, mode_table, with_shorter_modes
from spikenet.symbolic.python_hooks import HooksByClass
from spikenet.symbolic.tracing.trace import draw_name

# The time scales come from at most so many of the distinct cells at the start.
_SAMPLED_CELLS = 200
# The kernel calls these on one cell at a time, so they need no vector code.
_ON_ONE_CELL = (Function.DECIDE_CANDIDATE, Function.COUNT_ACTIVE, Function.FIND_SWITCH)
#: How many cells a vector holds, and how many edges. LLVM splits one that is too wide.
CELLS_AT_ONCE, EDGES_AT_ONCE = 4, 8
# The slack of a bound is 1, plus this times the root of the mean number of edges, up to a limit.
_SLACK_PER_EDGE, _MOST_SLACK = 0.04, 2.0


class KernelError(ModelError):
    """The kernel met a state that it cannot go on from."""

    def __init__(self, message: str, scheduler_may_succeed: bool = False) -> None:
        # Pickle rebuilds an error from these arguments when it comes back from a worker.
        super().__init__(message, scheduler_may_succeed)
        self.scheduler_may_succeed = scheduler_may_succeed

    def __str__(self) -> str:
        return str(self.args[0])


class NoRoomError(Exception):
    """More spikes were in flight than the state has room for. The caller begins again with more."""


@attrs.frozen(eq=False, kw_only=True)
class CompiledModel:
    """The `arrays` lack the addresses of the code, which each process compiles from `sources`."""

    arrays: ModelArrays
    #: The module of each group.
    sources: tuple[str, ...]
    #: About how many operations it takes to move one cell, for estimates of the cost.
    operations: int
    #: The columns at the start, one after another.
    start: Floats
    #: For messages: the neuron at each place, the classes of each group, and the columns' names.
    order: Ints
    titles: tuple[str, ...]
    names: tuple[str, ...]

    @classmethod
    def of(
        cls,
        network: Network,
        layout: Layout,
        conditions: Sequence[Condition],
        totals: tuple[str, ...],
        kinds: Sequence[int],
    ) -> "CompiledModel":
        """Write the code. The `totals` of the groups are added up by their `kinds`."""
        tests, groups, size = Tests.of(conditions), layout.groups, network.size
        for group in groups:
            tests.require_steady_selection(*group.classes)
        names, constants = network.described_cells()[0].names, layout.constant_values
        programs = [Programs(g, layout, names, constants[k].tolist()) for k, g in enumerate(groups)]
        modes, steady = _modes_and_steady_tests(programs, tests)
        scales, wiring = _scales(layout), wiring_of(network.graph, layout)
        decays = any(agent.rates.flow.fields for group in groups for agent in group.agents)
        arrays = ModelArrays(
            size=size,
            **_storage(layout, programs, wiring["shares_clock"]),
            tree_depth=(size - 1).bit_length(),
            decays=decays,
            scales=scales,
            slack=_slack(len(wiring["edge_targets"]) / size) if decays else 1.0,
            code=np.zeros((len(groups), len(Function)), dtype=np.int64),
            constants=np.column_stack([constants, np.full(len(groups), scales.negligible)]),
            group_starts=layout.firsts.astype(np.int64),
            group_of=np.repeat(np.arange(len(groups), dtype=np.int32), np.diff(layout.firsts)),
            **wiring,
            tests=tests.table,
            test_limits=tests.limits,
            modes=np.array(mode_table(tuple(modes)), dtype=float) if modes else np.zeros((0, 0)),
            test_is_steady=np.array(steady, dtype=bool),
            time_to_rest=_time_to_rest(modes, scales),
            total_count=len(totals),
            total_starts=np.array(kinds, dtype=np.int64) * len(totals),
        )
        fits_in_memory(f"the fields of {size:,} neurons", 4 * memory.state_bytes(arrays))
        functions = [
            p.functions(totals, tests, modes, steady, arrays.shares_clock) for p in programs
        ]
        return cls(
            arrays=arrays,
            sources=tuple(_source(of_group, layout, arrays) for of_group in functions),
            operations=max(group.operations() for group in programs),
            start=np.pad(layout.start, ((0, 0), (0, arrays.stride - size))).ravel(),
            order=layout.order,
            titles=tuple(" or ".join(c.__name__ for c in group.classes) for group in groups),
            names=tuple(name for _, name in layout.columns),
        )

    def loaded(self) -> tuple[ModelArrays, list[MachineCode]]:
        """Return the arrays with the addresses, and the code, which must be kept while it runs."""
        modules = [compile_module(source) for source in self.sources]
        code = [[module.address_of(function.name) for function in Function] for module in modules]
        # Arrays from another process may be read-only, for which numba would compile anew.
        parts = (
            np.require(part, requirements=["C", "W"]) if type(part) is np.ndarray else part
            for part in self.arrays
        )
        return ModelArrays._make(parts)._replace(code=np.array(code, dtype=np.int64)), modules

    def empty_state(self, room: int = 0) -> State:
        """Return memory for one network, with room for so many spikes in flight."""
        if room:
            fits_in_memory(f"{room:,} spikes in flight", 4 * memory.state_bytes(self.arrays, room))
        return memory.empty_state(self.arrays, room)

    def require_success(self, status: Status, state: State) -> None:
        """Raise the error that a kernel's status stands for."""
        if status < Status.HOOK_FAILED or status == Status.INTERRUPTED:
            return
        if status == Status.NO_ROOM:
            raise NoRoomError
        time, cell = state.run.now, state.run.failed_cell
        slots = memory.slots_of(self.arrays, state, cell)[self.arrays.first_field :]
        values = zip(self.names, slots, strict=False)
        fields = ", ".join(f"{name}={value:.6g}" for name, value in values)
        title = self.titles[self.arrays.group_of[cell]]
        # Without decay the scheduler knows more: whole numbers of any size, and exact silence.
        scheduler_may_succeed = not self.arrays.decays
        if status == Status.HOOK_FAILED:
            message = (
                f"a hook of {title} raises, or gives a negative rate or too large a number, near "
                f"time {time:.6g} in neuron {self.order[cell]}, which is left with {fields}"
            )
            if not scheduler_may_succeed:
                message += ". Simulation shows the cause"
        elif status == Status.ABOVE_BOUND:
            message = f"a rate of {title} is above its bound at {fields}"
        elif status == Status.EXPLODED:
            message, scheduler_may_succeed = str(thinning.explosion(time)), False
        elif scheduler_may_succeed:
            message = "the compiled hooks cannot tell when this model falls silent"
        else:
            message = str(thinning.undecided())
        raise KernelError(message, scheduler_may_succeed)


def _modes_and_steady_tests(
    programs: list[Programs], tests: Tests
) -> tuple[list[Mode], list[bool]]:
    """Return the ways in which the tests' sums move between events, and which tests do not."""
    terms = [term for of_test in tests.terms for _, term in of_test]
    found = (mode for group in programs for term in terms for mode in group.curve(term))
    steady = [
        all(group.is_steady(term) for group in programs for _, term in of_test)
        for of_test in tests.terms
    ]
    return with_shorter_modes(found), steady


def _storage(layout: Layout, programs: list[Programs], shares_clock: bool) -> dict[str, Any]:
    """Return the fields of `ModelArrays` that say what slots a cell has, and where they are."""
    size, field_count = len(layout.order), len(layout.columns)
    candidate_draws = max(group.candidate_draws for group in programs)
    receive_draws = max(group.receive_draws for group in programs)
    fields_and_draws = field_count + max(candidate_draws, receive_draws)
    return memory.cell_storage(size, fields_and_draws, shares_clock) | {
        "stride": memory.in_whole_blocks(size),
        "field_count": field_count,
        "candidate_draws": candidate_draws,
        "receive_draws": receive_draws,
    }


def _slack(edges_per_cell: float) -> float:
    """More slack saves new candidates at inputs, and costs rejected candidates between spikes."""
    return min(1 + _SLACK_PER_EDGE * math.sqrt(edges_per_cell), _MOST_SLACK)


def _time_to_rest(modes: list[Mode], scales: thinning.Scales) -> float:
    """Return how long the sums of the tests go on moving. One that reads a clock never rests."""
    if any(mode[-1] == 0 for mode in modes):
        return np.inf
    return thinning.SETTLED * scales.slow * len(modes)


def _source(functions: dict[Function, Program], layout: Layout, arrays: ModelArrays) -> str:
    """Return the LLVM module of one group."""
    draws = max(arrays.candidate_draws, arrays.receive_draws)
    first_slots = SLOTS_ON_A_GRAPH[: arrays.first_field]
    slots = (*first_slots, *map(input_of, layout.columns), *map(draw_name, range(draws)))
    constants = (*map(input_of, layout.constants), NEGLIGIBLE)
    specs = []
    for function, program in functions.items():
        if function == Function.RECEIVE_ALONG_EDGES:
            specs.append(FunctionSpec(function.name, program, EDGES_AT_ONCE, along_edges=True))
        else:
            in_vectors = arrays.shares_clock and function not in _ON_ONE_CELL
            specs.append(FunctionSpec(function.name, program, CELLS_AT_ONCE if in_vectors else 1))
    return write_module(tuple(specs), Storage(slots, constants, arrays.cell_step))


def _scales(layout: Layout) -> thinning.Scales:
    """Return the time scales. Asking the Python hooks for them also holds those to the contract."""
    hooks, step = HooksByClass(), 1 + len(layout.cells) // _SAMPLED_CELLS
    cells = [*layout.cells[::step], *(group.example for group in layout.groups)]
    agents = [agent for cell in cells for agent in cell]
    decay_rates = [rate for agent in agents for rate in hooks[agent[0]].flow(agent).rates]
    rates = [sum(rate for agent in cell for rate in hooks[agent[0]].rates(agent)) for cell in cells]
    scales = thinning.Scales.of(decay_rates, max(rates))
    return scales if decay_rates else scales._replace(negligible=0.0, usual_rate=np.inf)
