"""Checks for a model with no finite table. Each raises AssertionError if its claim fails."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from scipy import integrate, stats

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.field_engine import compile_network
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.kernels.compiling.machine_code import call
from spikenet.kernels.fields.compiled_model import EDGES_AT_ONCE
from spikenet.kernels.fields.layout import Layout
from spikenet.kernels.fields.memory import BOUND, EXPIRES_AT, MOVED_AT, Decision, Function, slots_of
from spikenet.lumping import plain_dynamics
from spikenet.lumping.tables.end_rule import Ending
from spikenet.model.draws import answering
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import capture, fields_of, restore
from spikenet.model.hooks.hook_calls import effect_hook
from spikenet.model.network import Cell, Network
from spikenet.simulation.simulation import Simulation
from spikenet.support.seeds import stream
from spikenet.symbolic.python_hooks import hooks_for_a_run, sharing_hooks
from spikenet.testing.check_report import require, show
from spikenet.testing.statistical_checks import SIGNIFICANCE

# After so many time constants a rate has come to rest.
_SETTLED = 40
# A run is followed for so many events, which no explosion outgrows.
_EVENTS = 60
# Two libraries may round a function differently.
_ROUNDING, _ROUNDING_IN_32_BITS = 1e-7, 1e-5


def compiled_hooks_agree(network: Network, amounts: list[float], seed: int, trials: int) -> None:
    """The machine code does to each cell what its hooks do, and its bounds hold.

    Raises `UntraceableError` if the hooks do not compile.
    """
    code, rng = _Code(network), np.random.default_rng(seed)
    cells, scale = plain_dynamics.cells_of(network), code.arrays.scales.slow
    for place in itertools.islice(itertools.cycle(range(network.size)), trials):
        start = cells[code.layout.order[place]]
        age, window = (scale * 10 ** rng.uniform(-3, 1, 2)).tolist()
        cell, draws = plain_dynamics.aged(start, age), rng.random(code.draws).tolist()
        trial = _Trial(code, place, cell, age, window, draws)
        trial.compare_input(amounts[rng.integers(len(amounts))], later=window * rng.random())
        trial.compare_candidates()


@attrs.frozen
class _Trial:
    """The cell that starts at a `place`, after an `age`; and the uniform numbers for its draws."""

    code: "_Code"
    place: int
    cell: Cell
    age: float
    window: float
    draws: list[float]

    def compare_input(self, amount: float, later: float) -> None:
        """Compare `receive`, and hold the new bound to the rate some time `later`."""
        expected = _called(self.cell, 0, "receive", self.draws, as_amount(amount))[0]
        arguments = [self.age, self.window, amount, 0]
        wanted, rate = self.code.values(self.place, expected), _total_rate([expected], later)
        functions = [Function.RECEIVE]
        if not self.code.arrays.shares_clock:
            functions.append(Function.RECEIVE_ALONG_EDGES)
        for function in functions:
            found, bound, _ = self.code.apply(function, self.place, arguments, self.draws)
            self._require_alike(f"receive({amount})", wanted, found)
            require(
                rate <= bound * (1 + 1e-6),
                f"a rate of {rate} is above its bound in {show(expected)}",
            )

    def compare_candidates(self) -> None:
        """Compare the total rate, also where it is 0, and each event at both ends of its share."""
        clocks = plain_dynamics.clocks([self.cell])
        total = sum(clock.rate for clock in clocks)
        self._compare_candidate("a rejected candidate", math.inf, self.cell, 0, total)
        below = 0.0
        for clock in clocks:
            expected = _called(self.cell, clock.side, effect_hook(clock.kind), self.draws)[0]
            sent = 0
            if clock.kind == "spike":
                unused = self.draws[self.code.reset_draws(self.place) :]
                expected, sent = _called(expected, 1, "transmit", unused)
            margin = self.code.tolerance * total
            if clock.rate > 4 * margin:
                for point in (below + 2 * margin, below + clock.rate - 2 * margin):
                    self._compare_candidate(clock.kind, point, expected, sent, total)
            below += clock.rate

    def _compare_candidate(
        self, event: str, point: float, expected: Cell, sent: float, rate: float
    ) -> None:
        arguments = [self.age, self.window, 0, point]
        found, _, decision = self.code.apply(
            Function.DECIDE_CANDIDATE, self.place, arguments, self.draws
        )
        wanted = {"rate": rate, "sent": sent} | self.code.values(self.place, expected)
        self._require_alike(event, wanted, found | {"rate": decision.rate, "sent": decision.sent})

    def _require_alike(self, event: str, wanted: dict[str, Any], found: dict[str, Any]) -> None:
        for name, value in wanted.items():
            require(
                math.isclose(value, found[name], rel_tol=self.code.tolerance, abs_tol=1e-12),
                f"{event} in {show(self.cell)} gives {name} = {value} in Python, and "
                f"{found[name]} compiled",
            )


class _Code:
    """The compiled functions of a network, to call on one cell at a time."""

    def __init__(self, network: Network) -> None:
        self.layout = Layout.of(Analysis(network))
        self._model = compile_network(network, self.layout, Ending("silent"), Fields.of(network))
        (self.arrays, self._kept), self._state = self._model.loaded(), self._model.empty_state()
        self.draws = max(self.arrays.candidate_draws, self.arrays.receive_draws)
        agents = [agent for group in self.layout.groups for agent in group.agents]
        hooks = [
            x for agent in agents for x in (*agent.rates.by_event.values(), *agent.effects.values())
        ]
        #: By what share Python and the compiled code may differ.
        self.tolerance = _ROUNDING_IN_32_BITS if any(x.is_in_32_bits for x in hooks) else _ROUNDING

    def apply(
        self, function: Function, place: int, arguments: list[float], draws: list[float]
    ) -> tuple[dict[str, Any], float, Decision]:
        """Return the fields that a function leaves in a cell, its bound, and its decision."""
        arrays, state, group = self.arrays, self._state, self.arrays.group_of[place]
        slots, values = slots_of(arrays, state, place), [*self.layout.start[:, place], *draws]
        slots[arrays.first_field :][: len(values)] = values
        age, window, amount, point = arguments
        state.argument_words[:] = age, window, amount, point, age
        given = state.argument_words, state.cells, arrays.constants[group], state.answers
        addresses = [array.ctypes.data for array in given]
        if function == Function.RECEIVE_ALONG_EDGES:
            # One vector of edges all lead to this cell, and each does the same to it.
            slots[[BOUND, MOVED_AT, EXPIRES_AT]] = 0, 0, age + window
            targets, weights = np.full(EDGES_AT_ONCE, place, np.int32), np.ones(EDGES_AT_ONCE)
            listed = np.zeros_like(targets)
            cells = (0, EDGES_AT_ONCE, *(a.ctypes.data for a in (targets, weights, listed)))
        else:
            cells = (place, place + 1, arrays.stride)
        call(arrays.code[group, function], (*addresses, *cells))
        columns = dict(zip(self.layout.columns, slots[arrays.first_field :].tolist(), strict=False))
        return self._named(place, columns.get), slots[BOUND], state.decision

    def values(self, place: int, cell: Cell) -> dict[str, Any]:
        """Return the fields of a cell as `apply` does."""
        return self._named(place, lambda field: fields_of(cell[field[0]])[field[1]])

    def reset_draws(self, place: int) -> int:
        return self.layout.groups[int(self.arrays.group_of[place])].agents[0].effects["spike"].draws

    def _named(self, place: int, read: Callable[[Any], Any]) -> dict[str, Any]:
        group = self.layout.groups[self.arrays.group_of[place]]
        fields = [field for field in self.layout.columns if field in group.inputs]
        return {
            f"{group.classes[side].__name__}.{name}": read((side, name)) for side, name in fields
        }


def _called(cell: Cell, side: int, hook: str, draws: list[float], *args: float) -> tuple[Cell, Any]:
    """Call a hook whose draws some uniform numbers decide; return the cell and the answer.

    This is an independent check, so it does not go through `hook_calls` as the engines do.
    """
    agents, uniforms = list(map(restore, cell)), iter(draws)

    def answer(probabilities: list[Any]) -> int:
        return int(np.searchsorted(np.cumsum(probabilities)[:-1], next(uniforms, 0.5), "right"))

    with answering(answer):
        returned = getattr(agents[side], hook)(*args)
    return (capture(agents[0]), capture(agents[1])), returned


@sharing_hooks()
def rescaled_waits_are_exponential(network: Network, seed: int, events: int) -> int:
    """Test the scheduler's law where fields decay, and return the number of events tested.

    The rate of events, integrated from one event to the next, is a standard exponential. A run that
    has no next event hands what it has gathered on to the first event of another.
    """
    waits, gathered = [], 0.0
    for run in range(events):
        for integral, happened in _integrals(network, stream(seed, run)):
            gathered += integral
            if happened:
                waits.append(gathered)
                gathered = 0.0
            if len(waits) == events:
                break
        if len(waits) == events:
            break
    p = stats.kstest(waits, "expon").pvalue if waits else 1.0
    require(p > SIGNIFICANCE, f"the waits between events do not follow the rates (p = {p:.2g})")
    return len(waits)


def _integrals(network: Network, rng: Any) -> Iterator[tuple[float, bool]]:
    sim, hooks = Simulation(network, rng=rng, recorders=[]), hooks_for_a_run()
    for _ in range(_EVENTS):
        cells, before, event = plain_dynamics.cells_of(sim.network), sim.time, sim.step()
        motions = {state: hooks[state[0]].motion(state) for cell in cells for state in cell}
        times = {1 / rate for m in motions.values() for rate in m.flow.rates if rate > 0} or {1.0}
        # The integration would not notice a rate that is on for only a small part of its span.
        switches = {wait for state, m in motions.items() for wait in m.switch_times(state)}
        span = event.time - before if event else max(switches, default=0) + _SETTLED * max(times)
        marks = [*switches, *(k * time for time in {min(times), max(times)} for k in (1, 4, 16))]
        found = integrate.quad(
            lambda time, cells=cells: _total_rate(cells, time),
            0,
            span,
            points=[mark for mark in marks if mark < span] or None,
            limit=50 + len(marks),
            epsabs=1e-3,
            full_output=True,
        )
        yield found[0], event is not None and not event.targets  # An arrival has no rate.
        if event is None:
            return


def _total_rate(cells: list[Cell], time: float) -> float:
    later = [plain_dynamics.aged(cell, time) for cell in cells]
    return math.fsum(clock.rate for clock in plain_dynamics.clocks(later))
