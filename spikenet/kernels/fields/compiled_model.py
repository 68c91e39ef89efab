"""A network with no finite table as compiled hooks and arrays. It travels without its classes."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from spikenet.kernels.compiling.machine_code import compile_module
from spikenet.kernels.fields import memory
from spikenet.kernels.fields.layout import Layout
from spikenet.kernels.fields.llvm_code import write_module
from spikenet.kernels.fields.memory import BLOCK, REGISTERS, Plan, Work
from spikenet.kernels.fields.programs import BOUND, NEGLIGIBLE, Programs, input_of
from spikenet.model.conditions.logic import Condition
from spikenet.model.graph import BlockGraph, Edges, own_weights
from spikenet.model.network import Network
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError
from spikenet.support.memory import fits_in_memory
from spikenet.symbolic import thinning
from spikenet.symbolic.agents import HooksByClass
from spikenet.symbolic.crossing import Tests
from spikenet.symbolic.flow import STEADY
from spikenet.symbolic.tracing.trace import draw_name

# The time scales come from at most so many of the distinct cells at the start.
_SAMPLED_CELLS = 200


class KernelError(ModelError):
    """The kernel met a state that it cannot go on from."""

    def __init__(self, message: str, scheduler_may_succeed: bool = False) -> None:
        super().__init__(message, scheduler_may_succeed)
        self.scheduler_may_succeed = scheduler_may_succeed

    def __str__(self) -> str:
        return str(self.args[0])


@attrs.frozen(eq=False, kw_only=True)
class CompiledModel:
    """The `plan` lacks the addresses of the code, which each process compiles from `sources`."""

    plan: Plan
    #: The module of each group.
    sources: tuple[str, ...]
    #: About how many operations it takes to move one cell, for plans of work.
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
        tests, names = Tests.of(conditions), dict(network.described_cells()[0].names)
        shares = zip(layout.groups, layout.shared.tolist(), strict=True)
        writers = [Programs(group, layout, names, constants) for group, constants in shares]
        for group in layout.groups:
            tests.require_steady_selection(*group.classes)
        terms = [term for own in tests.terms for _, term in own]
        found = (mode for own in writers for term in terms for mode in own.curve(term))
        rates = list(dict.fromkeys(mode for mode in found if mode != STEADY))
        draws = max(w.ring_draws for w in writers), max(w.receive_draws for w in writers)
        columns = [BOUND, *map(input_of, layout.columns), *map(draw_name, range(max(draws)))]
        shared, wide = (
            [*map(input_of, layout.constants), NEGLIGIBLE],
            not isinstance(network.graph, Edges),
        )
        sources = []
        for own in writers:
            programs = [own.passing(), own.receiving(), own.ringing(), own.reading(totals)]
            programs += [own.tallying(tests, rates), own.hoping()]
            single = (memory.RING, memory.HOPE)
            functions = {f"f{k}": (p, wide and k not in single) for k, p in enumerate(programs)}
            sources.append(write_module(functions, columns, shared))

        size, scales = network.size, _scales(layout)
        stride, leaves = -(-size // BLOCK) * BLOCK, 0 if wide else 1 << (size - 1).bit_length()
        clocks = REGISTERS + len(columns) * stride
        tally = clocks + (1 + stride // BLOCK if wide else 2 * leaves + 2 * size)
        fits_in_memory(f"the fields of {size:,} neurons", 32 * tally)
        plan = Plan(
            code=np.zeros((len(writers), len(programs)), dtype=np.int64),
            shared=np.column_stack([layout.shared, np.full(len(writers), scales.negligible)]),
            firsts=layout.firsts.astype(np.int64),
            groups=np.repeat(np.arange(len(writers), dtype=np.int32), np.diff(layout.firsts)),
            **_wiring(network, layout),
            tests=tests.table,
            limits=tests.limits,
            rates=np.array(rates, dtype=float),
            total_starts=np.array(kinds, dtype=np.int64) * len(totals),
            scales=scales,
            size=size,
            stride=stride,
            fields=len(layout.columns),
            ring_draws=draws[0],
            receive_draws=draws[1],
            totals=len(totals),
            clocks=clocks,
            tally=tally,
            leaves=leaves,
            decays=any(
                agent.rates.flow.fields for group in layout.groups for agent in group.agents
            ),
        )
        return cls(
            plan=plan,
            sources=tuple(sources),
            operations=max(own.operations() for own in writers),
            start=np.pad(layout.start, ((0, 0), (0, stride - size))).ravel(),
            order=layout.order,
            titles=tuple(" or ".join(c.__name__ for c in group.classes) for group in layout.groups),
            names=tuple(name for _, name in layout.columns),
        )

    def loaded(self) -> tuple[Plan, list[Any]]:
        """Return the plan with its addresses, and the code, which must be kept while it runs."""
        modules = [compile_module(source) for source in self.sources]
        functions = range(self.plan.code.shape[1])
        code = np.array([[own.address_of(f"f{k}") for k in functions] for own in modules])
        # Arrays from another process may be read-only, for which numba would compile anew.
        parts = (
            np.require(p, requirements=["C", "W"]) if type(p) is np.ndarray else p
            for p in self.plan
        )
        return Plan._make(parts)._replace(code=code.astype(np.int64)), modules

    def work(self) -> Work:
        """Return memory for one network."""
        plan = self.plan
        sums = len(plan.limits) * (len(plan.rates) + 1)
        return Work(
            state=_aligned(plan.tally + sums),
            words=np.zeros(4, dtype=np.uint64),
            answers=np.zeros(max(sums, plan.totals + 1, 3)),
            spare=np.zeros(1 + plan.fields),
            room=np.zeros(len(plan.limits), dtype=np.int64),
        )

    def require_success(self, status: int, work: Work) -> None:
        """Raise the error that a kernel's status stands for."""
        if status < memory.FAULT or status == memory.STOPPED:
            return
        time, cell = work.state[memory.NOW], int(work.state[memory.CULPRIT])
        values = work.state[REGISTERS + cell :: self.plan.stride][1 : 1 + len(self.names)]
        fields = ", ".join(f"{n}={v:.6g}" for n, v in zip(self.names, values, strict=True))
        title = self.titles[self.plan.groups[cell]]
        # Without decay the scheduler knows more: whole numbers of any size, and exact silence.
        plain = not self.plan.decays
        if status == memory.FAULT:
            raise KernelError(
                f"a hook of {title} raises, or gives a negative rate or too large a number, near "
                f"time {time:.6g} in neuron {self.order[cell]}, which is left with {fields}"
                + ". Simulation shows the cause"
                * (not plain),
                plain,
            )
        if status == memory.ABOVE_BOUND:
            raise KernelError(f"a rate of {title} is above its bound at {fields}", plain)
        if status == memory.UNDECIDED and plain:
            raise KernelError("the compiled hooks cannot tell when this model falls silent", True)
        error = thinning.explosion(time) if status == memory.EXPLODED else thinning.undecided()
        raise KernelError(str(error))


def _aligned(count: int) -> Floats:
    """Return zeros that begin on a line of the cache, so that no vector straddles two."""
    room = np.zeros(count + BLOCK)
    return room[-room.ctypes.data // 8 % BLOCK :][:count]


def _scales(layout: Layout) -> thinning.Scales:
    """Return the time scales. Asking the Python hooks for them also holds those to the contract."""
    hooks, step = HooksByClass(), 1 + len(layout.cells) // _SAMPLED_CELLS
    cells = [*layout.cells[::step], *(group.example for group in layout.groups)]
    decays = [rate for cell in cells for own in cell for rate in hooks[own[0]].flow(own).rates]
    rates = [sum(rate for own in cell for rate in hooks[own[0]].rates(own)) for cell in cells]
    scales = thinning.Scales.of(decays, max(rates))
    return scales if decays else scales._replace(negligible=0.0, usual_rate=np.inf)


def _wiring(network: Network, layout: Layout) -> dict[str, Any]:
    """Return the weights between groups, or the edges between places."""
    graph, count = network.graph, len(layout.groups)
    weights = np.zeros((count, count + 1))
    starts, targets, own = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int32), np.zeros(0)
    if isinstance(graph, Edges):
        position = np.argsort(layout.order)
        edges = np.argsort(position[graph.sources], kind="stable")
        starts = np.append(0, np.cumsum(np.diff(graph.starts)[layout.order]))
        targets, own = position[graph.targets[edges]].astype(np.int32), graph.weights[edges] * 1.0
    else:
        blocks = [group.population for group in layout.groups]
        weights[:, :-1] = (
            np.array(graph.weights)[np.ix_(blocks, blocks)]
            if isinstance(graph, BlockGraph)
            else graph.weight
        )
        weights[:, -1] = own_weights(graph, network.size)[layout.order[layout.firsts[:-1]]]
    return {"weights": weights, "edge_starts": starts, "edge_targets": targets, "edge_weights": own}
