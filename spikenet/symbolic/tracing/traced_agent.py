"""All hooks of one class as expressions, and the bounds that follow from them."""

import math
from collections.abc import Callable, Container
from typing import Any, Generic, TypeVar

import attrs

from spikenet.model.agent import transitions_of
from spikenet.model.decay import moving_fields_of
from spikenet.model.hooks.agent_state import State, field_names, fields_of
from spikenet.model.hooks.hook_calls import rate_hook, rates_of
from spikenet.model.neuron import Neuron
from spikenet.symbolic.thinning import FOREVER, LOOSE
from spikenet.symbolic.tracing.expressions import (
    FALSE,
    INFINITY,
    ONE,
    ZERO,
    Node,
    as_function,
    fold,
    in_order,
    named,
    node,
    number,
    replaced,
    substituted,
)
from spikenet.symbolic.tracing.intervals import EVERYTHING, Span, hull, spans
from spikenet.symbolic.tracing.linear_parts import linear_parts
from spikenet.symbolic.tracing.removable_poles import without_removable_poles
from spikenet.symbolic.tracing.stand_ins import LARGEST_WHOLE
from spikenet.symbolic.tracing.trace import Role, Subject, Traced, UntraceableError, draw_name
from spikenet.symbolic.tracing.traced_flow import TracedFlow

Found = TypeVar("Found")

# The states that a neuron's transitions reach are followed for so many steps. A limit that still
# moves after that is taken to be infinite.
_EXACT_STEPS = 3
_CONTINUOUS = {"input", "add", "sub", "mul", "neg", "abs", "min", "max", "exp", "tanh", "where"}
# A window that ends before a switch covers this share of the time until it.
_ALMOST = 1 - 1e-9


class Tracer(Generic[Found]):
    """Traces the agents of one class, once for each set of values that the hooks need to know.

    Those are the fields that are no numbers, and any that a hook uses as an index or the like.
    """

    def __init__(self, cls: type, work: Callable[[Subject], Found]) -> None:
        self._cls, self._work = cls, work
        self._needed_by_value: set[str] = set()
        self._numeric = set(moving_fields_of(cls))
        self._found: dict[Any, Found | UntraceableError] = {}

    def of(self, state: State) -> Found:
        """Return the trace that serves an agent."""
        while True:
            roles = tuple(map(self._role, field_names(self._cls), state[1]))
            if roles in self._found:
                if isinstance(found := self._found[roles], UntraceableError):
                    raise found.with_traceback(None)
                return found
            by_name = dict(zip(field_names(self._cls), roles, strict=True))
            unknown = tuple(name for name, role in by_name.items() if isinstance(role, str))
            flags = frozenset(name for name in unknown if by_name[name] == "flag")
            try:
                self._found[roles] = self._work(Subject(state, unknown, flags))
            except UntraceableError as error:
                knowable = error.needed <= set(unknown).difference(moving_fields_of(self._cls))
                if not error.numeric and not (error.needed and knowable):
                    self._found[roles] = error
                    raise
                self._numeric |= error.numeric
                self._needed_by_value |= error.needed

    def __len__(self) -> int:
        return len(self._found)

    def _role(self, name: str, value: Any) -> str | tuple[Any, ...]:
        """Return "number" or "flag" for an input of the trace, or else its type and value."""
        kind = type(value)
        plain = kind in (float, bool) or (kind is int and abs(value) < LARGEST_WHOLE)
        if not plain or name in self._needed_by_value:
            return kind, value
        return "flag" if kind is bool and name not in self._numeric else "number"


@attrs.frozen(eq=False)
class Rates:
    """The rate of each kind of event of an agent, and how its fields move between events."""

    subject: Subject
    #: The rate of each kind of event: the spike, and each transition.
    by_event: dict[str, Traced]
    flow: TracedFlow
    #: Whether Python may round a rate so differently that it would exceed the bound found here.
    rounds_differently: bool

    @classmethod
    def of(cls, subject: Subject) -> "Rates":
        """Trace the rates and the flow of an agent."""
        written = {
            name: subject.trace(rate_hook(name), rate, Role.READ)
            for name, rate in rates_of(subject.state[0]).items()
        }
        flow = TracedFlow.of(subject)
        rates = {name: _without_poles(rate, flow) for name, rate in written.items()}
        has_poles = any(rates[name].value is not written[name].value for name in rates)
        in_32_bits = any(rate.is_in_32_bits for rate in rates.values())
        return cls(subject, rates, flow, has_poles or in_32_bits)

    def bounds(self, window: Node, smooth: Container[str] = ()) -> list[Node]:
        """Return the most that each rate can be within a time without an event."""
        box = self.flow.ranges(window, smooth)
        return [most for _, most in spans([rate.value for rate in self.by_event.values()], box)]

    def switch_times(self) -> list[Node]:
        """Return how soon each comparison of clock fields in a rate changes, if no event comes."""
        waits = []
        for part in in_order(rate.value for rate in self.by_event.values()):
            moving = part.inputs.intersection(self.flow.fields)
            if part.op in ("lt", "le", "min", "max") and moving and moving <= {*self.flow.clocks}:
                gap = node("sub", *part.args)
                if linear := linear_parts(gap, moving):
                    slope = fold("add", linear.factors.values(), ZERO)
                    waits.append(node("neg", node("div", gap, slope)))
        return waits

    def next_switch(self, smooth: Container[str] = ()) -> Node:
        """Return the window that ends just before a clock field next switches a rate.

        It is `FOREVER` if no switch is ahead, or if the bound for that window would be loose too.
        """
        rates, window = [rate.value for rate in self.by_event.values()], number(FOREVER)
        for wait in self.switch_times():
            ahead = node("where", node("lt", 0, wait), node("mul", wait, _ALMOST), FOREVER)
            window = node("min", window, ahead)
        if not window.inputs:
            return window
        bound = fold("add", self.bounds(window, smooth), ZERO)
        is_tight = node("le", node("mul", bound, LOOSE), fold("add", rates, ZERO))
        is_harmless = node("le", node("mul", bound, window), 1)
        return node("where", node("or", is_tight, is_harmless), window, FOREVER)


def _without_poles(rate: Traced, flow: TracedFlow) -> Traced:
    """Give a rate its limit where the moving fields make it 0 / 0."""
    value, divisors = without_removable_poles(rate.value, flow.fields)
    (fault,) = replaced([rate.fault], {node("eq", divisor, 0): FALSE for divisor in divisors})
    return attrs.evolve(rate, value=value, fault=fault)


@attrs.frozen(eq=False)
class TracedAgent:
    """The `rates` of an agent, and its `effects`: by clock, and under "receive" or "transmit"."""

    rates: Rates
    effects: dict[str, Traced]

    @classmethod
    def of(cls, subject: Subject, *, alone: bool = False) -> "TracedAgent":
        """Trace all hooks, or only those that act while no spike comes."""
        kind, rates = subject.state[0], Rates.of(subject)
        hooks = {name: (name, Role.CHANGE) for name in transitions_of(kind)}
        if not alone and issubclass(kind, Neuron):
            hooks |= {"spike": ("reset", Role.CHANGE), "receive": ("receive", Role.RECEIVE)}
        elif not alone:
            hooks["transmit"] = "transmit", Role.TRANSMIT
        effects = {
            name: subject.trace(hook, getattr(kind, hook), role)
            for name, (hook, role) in hooks.items()
        }
        return cls(rates, effects)

    @property
    def unknown(self) -> tuple[str, ...]:
        """The fields that are inputs."""
        return self.rates.subject.unknown

    @property
    def changing(self) -> set[str]:
        """The fields that decay, or that a hook may change."""
        changed = (effect.changes for effect in self.effects.values())
        return set(self.rates.flow.fields).union(*changed)

    @property
    def smooth(self) -> set[str]:
        """The decaying fields of which no hook can tell a tiny value from 0."""
        hooks = [*self.rates.by_event.values(), *self.effects.values()]
        roots = [root for hook in hooks for root in (hook.value, *hook.changes.values())]
        sharp = (
            part.args[1].inputs if part.op == "div" else part.inputs
            for part in in_order(roots)
            if part.op not in _CONTINUOUS
        )
        return set(self.rates.flow.fields).difference(*sharp)

    def keeps(self, name: str, value: float) -> bool:
        """Say yes only if a field that has this value will always have it."""
        new = [effect.changes[name] for effect in self.effects.values() if name in effect.changes]
        after = substituted(new, {name: number(value)})
        return name not in self.rates.flow.fields and all(x is number(value) for x in after)

    def values(self, state: State) -> list[Any]:
        """Return the inputs of an agent."""
        fields = fields_of(state)
        return [fields[name] for name in self.unknown]

    def highest_intensity(self) -> Node:
        """Bound the intensity of a neuron that gets no more input, whatever its transitions do."""
        transitions = self._transitions
        changed = (self.effects[name].changes for name in transitions)
        moved = set(self.rates.flow.fields).union(*changed)
        box = {name: (named(name), named(name)) for name in sorted(moved)}
        for _ in range(_EXACT_STEPS):
            box = self._after_one_step(box)
        # Each round either changes nothing, or moves a limit, which can happen twice to each.
        for _ in range(4 * len(box) if transitions else 0):
            wider = self._after_one_step(box)
            box = {name: _widened(box[name], wider[name]) for name in box}
        return spans([self.rates.by_event["spike"].value], box, finite=False)[0][1]

    def never_rests(self, state: State, changing: Container[str]) -> bool:
        """Say yes only if a neuron's intensity tends to a positive limit, whatever it has heard."""
        flow = self.rates.flow
        if any(name in changing for name in flow.parameters):
            return False
        # A transition could keep a field from its rest.
        if any(self.effects[name].changes.keys() & flow.fields for name in self._transitions):
            return False
        box = {name: EVERYTHING for name in self.unknown if name in changing}
        box |= flow.ranges_at_rest()
        least = spans([self.rates.by_event["spike"].value], box, finite=False)[0][0]
        found = as_function((least, *flow.rates), self.unknown)(*self.values(state))
        return all(x > 0 for x in found)

    @property
    def _transitions(self) -> list[str]:
        return [name for name in self.rates.by_event if name != "spike"]

    def _after_one_step(self, box: dict[str, Span]) -> dict[str, Span]:
        """Return a box that also holds what the flow, or one transition, makes of a state in it."""
        reached = {name: list(span) for name, span in box.items()}
        for name, values in self.rates.flow.reach(box).items():
            reached[name] += values
        for kind in self._transitions:
            effect = self.effects[kind]
            draws = {draw_name(k): (ZERO, ONE) for k in range(effect.draws)}
            roots = [self.rates.by_event[kind].value, *effect.changes.values()]
            (_, rate), *after = spans(roots, box | draws, finite=False)
            for name, span in zip(effect.changes, after, strict=True):
                idle = node("le", rate, 0)
                reached[name] += [node("where", idle, box[name][0], end) for end in span]
        return {name: hull(*values) for name, values in reached.items()}


def _widened(old: Span, new: Span) -> Span:
    """Move a limit that has moved on to 0, if it has not passed that, and else to infinity."""
    low = node("where", node("le", 0, new[0]), ZERO, -math.inf)
    high = node("where", node("le", new[1], 0), ZERO, INFINITY)
    return (
        node("where", node("le", old[0], new[0]), old[0], low),
        node("where", node("le", new[1], old[1]), old[1], high),
    )
