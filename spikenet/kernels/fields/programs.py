"""What each compiled function of a group of cells computes, as expressions."""

import math
from typing import Any, NamedTuple

from spikenet.kernels.fields.layout import CellGroup, Field, Layout
from spikenet.kernels.fields.memory import SPIKE, TRANSITION, Function
from spikenet.model.conditions.quantities import Term
from spikenet.model.description.cells import matches, row_of
from spikenet.model.description.class_names import Names
from spikenet.symbolic.columns import columns_of
from spikenet.symbolic.flow import STEADY, Mode
from spikenet.symbolic.moving_sums import Tests
from spikenet.symbolic.tracing.expressions import (
    FALSE,
    INFINITY,
    ONE,
    TRUE,
    ZERO,
    Node,
    decided,
    fold,
    in_order,
    named,
    node,
    number,
    substituted,
)
from spikenet.symbolic.tracing.intervals import EVERYTHING, spans
from spikenet.symbolic.tracing.stand_ins import LARGEST_WHOLE
from spikenet.symbolic.tracing.trace import AMOUNT, Traced, UntraceableError, draw_name

#: Inputs that are no fields. `ARGUMENTS` has those of `memory.Arguments`, in their order.
AGE, WINDOW, POINT, NEGLIGIBLE, BOUND = "(age)", "(window)", "(point)", "(negligible)", "(bound)"
NOW, WEIGHT, MOVED_AT, EXPIRES_AT = "(now)", "(weight)", "(moved at)", "(expires at)"
ARGUMENTS = (AGE, WINDOW, AMOUNT, POINT, NOW)
#: The slots that come before the fields of a cell on a graph, in their order in `memory.py`.
SLOTS_ON_A_GRAPH = (BOUND, MOVED_AT, EXPIRES_AT, "(next window)")

Values = dict[Field, Node]

# A test for an error in a rate is made after every change if it needs none of these, and else
# only at candidates, as it would double the cost.
_COSTLY = {"exp", "expm1", "log", "log1p", "log2", "log10", "pow", "tanh", "sinh", "cosh", "erfc"}
# Each of those functions takes as long as so many plain operations.
_OPERATIONS_IN_COSTLY = 150


class Program(NamedTuple):
    """The columns that a function stores for each cell, and what it adds up over the cells."""

    stores: tuple[tuple[str, Node], ...]
    sums: tuple[Node, ...]

    @property
    def results(self) -> list[Node]:
        return [*(value for _, value in self.stores), *self.sums]


def input_of(field: Field) -> str:
    return f"{field[0]}.{field[1]}"


class Programs:
    """The functions of one group."""

    def __init__(
        self, group: CellGroup, layout: Layout, names: Names, constants: list[float]
    ) -> None:
        self._constants = dict(zip(map(input_of, layout.constants), constants, strict=True))
        self._group, self._layout, self._agents = group, layout, group.agents
        self._row = {"population": group.population} | row_of(*group.example, names)
        self._fields = columns_of(*group.classes)
        self._stored = {field: named(input_of(field)) for field in group.inputs}
        #: The fields after the age has passed.
        self._now = dict(self._stored)
        for side, agent in enumerate(self._agents):
            after = agent.rates.flow.after(named(AGE), agent.smooth)
            decayed = self._with_values(side, list(after.values()), self._stored)
            self._now |= {(side, name): new for name, new in zip(after, decayed, strict=True)}
        effects = [effect for agent in self._agents for effect in agent.effects.items()]
        draws = {name: effect.draws for name, effect in effects}
        self.receive_draws = draws["receive"]
        self.candidate_draws = max(
            draws["spike"] + draws["transmit"], *(e.draws for _, e in effects)
        )

    def functions(
        self,
        totals: tuple[str, ...],
        tests: Tests,
        modes: list[Mode],
        steady: list[bool],
        shares_clock: bool,
    ) -> dict[Function, Program]:
        """Return the functions that the kernel calls."""
        functions = {
            Function.PASS_TIME: self.pass_time(),
            Function.RECEIVE: self.receive(),
            Function.DECIDE_CANDIDATE: self.decide_candidate(),
            Function.SUM_FIELDS: self.sum_fields(totals),
            Function.SUM_TESTS: self.sum_tests(tests, modes, steady),
            Function.COUNT_ACTIVE: self.count_active(),
            Function.FIND_SWITCH: self.find_switch(),
        }
        if not shares_clock:
            functions[Function.RECEIVE_ALONG_EDGES] = self.receive_along_edges()
        return functions

    def pass_time(self) -> Program:
        return self._program_that_stores(self._now, FALSE, [])

    def receive(self) -> Program:
        changes, _, fault = self._effect(0, self._agents[0].effects["receive"])
        return self._program_that_stores(self._now | changes, fault, [])

    def receive_along_edges(self) -> Program:
        """Do as `receive`, but keep a bound that still holds. The one sum says if it does not."""
        now, received = named(NOW), self.receive()
        arguments = {
            AGE: node("sub", now, named(MOVED_AT)),
            WINDOW: node("sub", named(EXPIRES_AT), now),
            AMOUNT: node("mul", named(AMOUNT), named(WEIGHT)),
        }
        values = substituted(received.results, arguments)
        stores = {slot: value for (slot, _), value in zip(received.stores, values, strict=True)}
        holds = node("le", stores[BOUND], named(BOUND))
        stores |= {BOUND: node("where", holds, named(BOUND), stores[BOUND]), MOVED_AT: now}
        return Program(tuple(stores.items()), (node("not", holds),))

    def find_switch(self) -> Program:
        """Find the window that ends just before a clock field switches a rate. No time passes."""
        waits = [
            self._with_values(side, [agent.rates.next_switch(agent.smooth)], self._stored)[0]
            for side, agent in enumerate(self._agents)
        ]
        return Program((), tuple(decided([node("min", *waits)], self._constants)))

    def decide_candidate(self) -> Program:
        """Lay the rates of the cell end to end, and carry out the event on which the point lies."""
        events, total, bad_rate = [], ZERO, FALSE
        for side, agent in enumerate(self._agents):
            for name, traced in agent.rates.by_event.items():
                rate, raises = self._with_values(side, [traced.value, traced.fault], self._now)
                valid = node("and", node("le", 0, rate), node("lt", rate, INFINITY))
                bad_rate = fold("or", [raises, node("not", valid)], bad_rate)
                total = node("add", total, rate)
                events.append((side, name, total))

        # The last event is written first, so that an earlier one overrides it.
        values, kind, sent, bad_effect = dict(self._now), ZERO, ZERO, FALSE
        for side, name, upper_end in reversed(events):
            chosen = node("lt", named(POINT), upper_end)
            if name == "spike":
                changes, amount, fault = self._spike()
                sent = node("where", chosen, amount, 0)
            else:
                changes, _, fault = self._effect(side, self._agents[side].effects[name])
            values = {
                field: node("where", chosen, changes.get(field, self._now[field]), old)
                for field, old in values.items()
            }
            kind = node("where", chosen, SPIKE if name == "spike" else TRANSITION, kind)
            bad_effect = node("where", chosen, fault, bad_effect)
        fault = node("or", bad_rate, bad_effect)
        return self._program_that_stores(values, fault, [kind, sent, total])

    def sum_fields(self, names: tuple[str, ...]) -> Program:
        """Add up some fields, and then the intensity."""
        return Program((), (*map(self._value, names), self._intensity()))

    def count_active(self) -> Program:
        """Count the neurons that can spike now, and those that ever can without more input."""
        (highest,) = self._with_values(0, [self._agents[0].highest_intensity()], self._now)
        tests = (
            node("lt", 0, self._intensity()),
            node("not", node("le", highest, named(NEGLIGIBLE))),
        )
        return Program((), tuple(node("where", test, 1, 0) for test in tests))

    def operations(self) -> int:
        """Count what `receive` does for each cell. A costly function counts for many."""
        columns = set(map(input_of, self._layout.columns))
        parts = [p for p in in_order(self.receive().results) if p.inputs & columns]
        return sum(_OPERATIONS_IN_COSTLY if part.op in _COSTLY else 1 for part in parts)

    def curve(self, term: Term) -> dict[Mode, Node]:
        """Return what one cell adds to a term from now on, as the size of each mode."""
        side, name = self._fields.get(term.field or "", (0, ""))
        flow = self._agents[side].rates.flow
        if name not in flow.fields:
            return {STEADY: ONE if term.field is None else self._value(term.field)}
        constants = {
            field[1]: self._constants[input_of(field)]
            for field in self._layout.constants
            if field[0] == side
        }
        if (sizes := flow.curve(name, constants)) is None:
            raise UntraceableError(
                f"{term} is in a condition, and its rate of decay differs within a population"
            )
        return dict(
            zip(sizes, self._with_values(side, list(sizes.values()), self._now), strict=True)
        )

    def is_steady(self, term: Term) -> bool:
        """Say whether a term stays as it is between events."""
        return list(self.curve(term)) == [STEADY]

    def sum_tests(self, tests: Tests, modes: list[Mode], steady: list[bool]) -> Program:
        """Add up, test by test, its entries in `State.test_sums` and in `State.test_rounding`."""
        sums: list[Node] = []
        for terms, is_steady in zip(tests.terms, steady, strict=True):
            sizes, magnitude, fractions = dict.fromkeys([STEADY, *modes], ZERO), ZERO, ZERO
            for factor, term in terms:
                matching = (self._matches(*item) for item in term.selection.items())
                chosen = fold("and", matching, TRUE)
                for mode, size in self.curve(term).items():
                    added = node("where", chosen, node("mul", factor, size), 0)
                    sizes[mode] = node("add", sizes[mode], added)
                    if is_steady:
                        is_whole = node("eq", added, node("floor", added))
                        magnitude = node("add", magnitude, node("abs", added))
                        fractions = node("add", fractions, node("where", is_whole, 0, 1))
            sums += [*sizes.values(), magnitude, fractions]
        return Program((), tuple(sums))

    def _value(self, column: str) -> Node:
        if (field := self._fields.get(column)) in self._now:
            return self._now[field]
        return number(Term(column, {}).value(self._row))

    def _matches(self, column: str, given: Any) -> Node:
        if (field := self._fields.get(column)) not in self._now:
            return TRUE if matches(self._row.get(column), given) else FALSE
        value = self._now[field]
        if isinstance(given, range):
            low, high = sorted((given[0], given[-1])) if given else (1, 0)
            on_step = node("eq", node("fmod", node("sub", value, low), given.step), 0)
            return fold("and", [node("le", low, value), node("le", value, high)], on_step)
        options = given if isinstance(given, list) else [given]
        return fold(
            "or", (node("eq", value, x) for x in options if isinstance(x, int | float)), FALSE
        )

    def _intensity(self) -> Node:
        return self._with_values(0, [self._agents[0].rates.by_event["spike"].value], self._now)[0]

    def _with_values(
        self, side: int, roots: list[Node], values: Values, draws: int = 0
    ) -> list[Node]:
        """Put values into an agent's expressions, whose draws come after so many others."""
        inputs = {field[1]: value for field, value in values.items() if field[0] == side}
        most = max(effect.draws for effect in self._agents[side].effects.values()) if draws else 0
        inputs |= {draw_name(k): named(draw_name(k + draws)) for k in range(most)}
        return substituted(roots, inputs)

    def _effect(self, side: int, effect: Traced, draws: int = 0) -> tuple[Values, Node, Node]:
        """Return the fields that a hook changes, what it returns, and where it fails."""
        roots = [effect.value, effect.fault, *effect.changes.values()]
        value, fault, *new = self._with_values(side, roots, self._now, draws)
        for name, changed in zip(effect.changes, new, strict=True):
            real = name in self._agents[side].rates.flow.fields
            fits = node("lt", node("abs", changed), INFINITY if real else LARGEST_WHOLE)
            fault = node("or", fault, node("not", fits))
        fields = [(side, name) for name in effect.changes]
        return dict(zip(fields, new, strict=True)), value, fault

    def _spike(self) -> tuple[Values, Node, Node]:
        """Return the fields that a spike changes, the amount that it sends, and where it fails."""
        reset, transmit = self._agents[0].effects["spike"], self._agents[1].effects["transmit"]
        neuron_changes, _, reset_fault = self._effect(0, reset)
        synapse_changes, amount, transmit_fault = self._effect(1, transmit, reset.draws)
        not_finite = node("not", node("lt", node("abs", amount), INFINITY))
        fault = fold("or", [transmit_fault, not_finite], reset_fault)
        return neuron_changes | synapse_changes, amount, fault

    def _is_negative(self, side: int, rate: Node, values: Values) -> Node:
        """Test a rate, unless its form shows that it is never negative."""
        (stored,) = self._with_values(side, [rate], self._stored)
        (now,) = self._with_values(side, [rate], values)
        box = dict.fromkeys(stored.inputs - self._constants.keys(), EVERYTHING)
        least = spans([stored], box, finite=False)[0][0]
        return node("where", node("le", 0, least), FALSE, node("lt", now, 0))

    def _program_that_stores(self, values: Values, fault: Node, sums: list[Node]) -> Program:
        """Store some values with their bound: infinite if there is none, and NaN after an error."""
        bound = ZERO
        for side, agent in enumerate(self._agents):
            bounds = agent.rates.bounds(named(WINDOW), agent.smooth)
            bound = fold("add", self._with_values(side, bounds, values), bound)
            checks = [traced.fault for traced in agent.rates.by_event.values()]
            checks = [c for c in checks if _COSTLY.isdisjoint(part.op for part in in_order([c]))]
            for rate in agent.rates.by_event.values():
                fault = node("or", fault, self._is_negative(side, rate.value, values))
            checks += agent.rates.flow.faults
            fault = fold("or", self._with_values(side, checks, values), fault)
        bound = node("where", fault, math.nan, node("min", INFINITY, bound))
        changed = (f for f, new in values.items() if new is not self._stored[f])
        stores = {input_of(f): values[f] for f in changed if f in self._layout.columns}
        # A sweep compiles anew only where one of its parameters changes the way through a hook.
        bound, *parts = decided([bound, *stores.values(), *sums], self._constants)
        stored = zip(stores, parts, strict=False)
        return Program((*stored, (BOUND, bound)), tuple(parts[len(stores) :]))
