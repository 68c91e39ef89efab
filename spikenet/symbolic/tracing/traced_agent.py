"""All hooks of one class as expressions, and the bounds that follow from them."""

import math
from collections.abc import Callable, Container, Iterable
from typing import Any, Generic, TypeVar

import attrs

from spikenet.model.agent import transitions_of
from spikenet.model.decay import NEAREST, decays_of
from spikenet.model.hooks.agent_state import State, field_names, fields_of
from spikenet.model.neuron import Neuron
from spikenet.support.errors import ModelError
from spikenet.symbolic.tracing.expressions import (
    INFINITY,
    ONE,
    ZERO,
    Node,
    as_function,
    in_order,
    named,
    node,
    number,
    substituted,
)
from spikenet.symbolic.tracing.intervals import EVERYTHING, Span, hull, spans
from spikenet.symbolic.tracing.stand_ins import LARGEST_WHOLE
from spikenet.symbolic.tracing.trace import Subject, Traced, UntraceableError, draw_name

Found = TypeVar("Found")

# The states that a neuron's transitions reach are followed for so many steps. A limit that still
# moves after that is taken to be infinite.
_EXACT_STEPS = 3
# A field that has come to rest is within this share of its resting value.
_NEAR = 1e-9
_CONTINUOUS = {"input", "add", "sub", "mul", "neg", "abs", "min", "max", "exp", "tanh", "where"}


def rates_of(cls: type) -> dict[str, Callable[[Any], float]]:
    """Return the rate of each clock of a class. The first of a neuron is its spike."""
    spike = {"spike": cls.intensity} if issubclass(cls, Neuron) else {}
    return {**spike, **transitions_of(cls)}


class Tracer(Generic[Found]):
    """Traces the agents of one class, once for each set of values that the hooks need to know.

    Those are the fields that are no numbers, and any that a hook uses as an index or the like.
    """

    def __init__(self, cls: type, work: Callable[[Subject], Found]) -> None:
        self._cls, self._work = cls, work
        self._known: set[str] = set()
        self._numeric = set(decays_of(cls))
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
                knowable = error.needed <= set(unknown).difference(decays_of(self._cls))
                if not error.numeric and not (error.needed and knowable):
                    self._found[roles] = error
                    raise
                self._numeric |= error.numeric
                self._known |= error.needed

    def __len__(self) -> int:
        return len(self._found)

    def _role(self, name: str, value: Any) -> str | tuple[Any, ...]:
        kind = type(value)
        plain = kind in (float, bool) or (kind is int and abs(value) < LARGEST_WHOLE)
        if not plain or name in self._known:
            return kind, value
        return "flag" if kind is bool and name not in self._numeric else "number"


@attrs.frozen(eq=False)
class Rates:
    """The rate of each clock of an agent, and the rate and the rest of each decaying field."""

    subject: Subject
    clocks: dict[str, Traced]
    decays: dict[str, tuple[Traced, Traced]]

    @classmethod
    def of(cls, subject: Subject) -> "Rates":
        kind = subject.state[0]
        clocks = {
            name: subject.trace("intensity" if name == "spike" else name, rate, "read")
            for name, rate in rates_of(kind).items()
        }
        decays = {
            name: (subject.trace(name, own.rate, "read"), subject.trace(name, own.toward, "read"))
            for name, own in decays_of(kind).items()
        }
        for name, parts in decays.items():
            if used := sorted(decays.keys() & (parts[0].value.inputs | parts[1].value.inputs)):
                raise not_exponential(kind, name, used[0])
        return cls(subject, clocks, decays)

    def after(self, age: Node, smooth: Container[str] = ()) -> dict[str, Node]:
        """Return the decaying fields after a time with no event. `smooth` ones may reach rest."""
        return {
            name: relaxed(
                named(name), rest.value, node("fade", node("mul", rate.value, age)), name in smooth
            )
            for name, (rate, rest) in self.decays.items()
        }

    def bounds(self, window: Node, smooth: Container[str] = ()) -> list[Node]:
        """Return the most that each rate can be within a time without an event."""
        box = {name: hull(named(name), end) for name, end in self.after(window, smooth).items()}
        return [most for _, most in spans([rate.value for rate in self.clocks.values()], box)]


def not_exponential(cls: type, name: str, used: str) -> ModelError:
    """Return the error for a decay that depends on a decaying field."""
    return ModelError(
        f"the decay of {cls.__name__}.{name} depends on {used}, which decays itself, so it would "
        "not be exponential. Its rate and its resting value may use only the other fields"
    )


def relaxed(value: Node, rest: Node, share: Node, smooth: bool = False) -> Node:
    """Do as `decay.relaxed`; if `smooth`, in fewer steps and without stopping short of rest."""
    offset = node("sub", value, rest)
    distance = node("abs", offset)
    left = node("max", node("mul", distance, share), node("min", distance, NEAREST))
    moved = node(
        "add", rest, node("mul", offset, share) if smooth else node("copysign", left, offset)
    )
    return moved if rest is ZERO else node("where", node("eq", share, ONE), value, moved)


@attrs.frozen(eq=False)
class TracedAgent:
    """The `rates` of an agent, and its `effects`: by clock, and under "receive" or "transmit"."""

    rates: Rates
    effects: dict[str, Traced]

    @classmethod
    def of(cls, subject: Subject, *, alone: bool = False) -> "TracedAgent":
        """Trace all hooks, or only those that act while no spike comes."""
        kind, rates = subject.state[0], Rates.of(subject)
        hooks = {name: (name, "change") for name in transitions_of(kind)}
        if not alone and issubclass(kind, Neuron):
            hooks |= {"spike": ("reset", "change"), "receive": ("receive", "receive")}
        elif not alone:
            hooks["transmit"] = "transmit", "transmit"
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
        return set(self.rates.decays).union(*(effect.changes for effect in self.effects.values()))

    @property
    def smooth(self) -> set[str]:
        """The decaying fields of which no hook can tell a tiny value from 0."""
        hooks = [*self.rates.clocks.values(), *self.effects.values()]
        roots = [root for hook in hooks for root in (hook.value, *hook.changes.values())]
        sharp = (part.inputs for part in in_order(roots) if part.op not in _CONTINUOUS)
        return set(self.rates.decays).difference(*sharp)

    def keeps(self, name: str, value: float) -> bool:
        """Say yes only if a field that has this value will always have it."""
        new = [own.changes[name] for own in self.effects.values() if name in own.changes]
        after = substituted(new, {name: number(value)})
        return name not in self.rates.decays and all(own is number(value) for own in after)

    def values(self, state: State) -> list[Any]:
        """Return the inputs of an agent."""
        fields = fields_of(state)
        return [fields[name] for name in self.unknown]

    def highest_intensity(self) -> Node:
        """Bound the intensity of a neuron that gets no more input, whatever its transitions do."""
        own = [name for name in self.rates.clocks if name != "spike"]
        moved = set(self.rates.decays).union(*(self.effects[name].changes for name in own))
        box = {name: (named(name), named(name)) for name in sorted(moved)}
        for _ in range(_EXACT_STEPS):
            box = self._step(box, own)
        # Each round either changes nothing, or moves a limit, which can happen twice to each.
        for _ in range(4 * len(box) if own else 0):
            wider = self._step(box, own)
            box = {name: _widened(box[name], wider[name]) for name in box}
        return spans([self.rates.clocks["spike"].value], box, finite=False)[0][1]

    def never_rests(self, state: State, changing: Container[str]) -> bool:
        """Say yes only if a neuron's intensity tends to a positive limit, whatever it has heard."""
        box: dict[str, Span] = {name: EVERYTHING for name in self.unknown if name in changing}
        rates = []
        for name, (rate, rest) in self.rates.decays.items():
            if not all(
                part.value.inputs.isdisjoint(box.keys() - self.rates.decays)
                for part in (rate, rest)
            ):
                return False
            near = node("add", node("mul", node("abs", rest.value), _NEAR), NEAREST)
            box[name] = node("sub", rest.value, near), node("add", rest.value, near)
            rates.append(rate.value)
        least = spans([self.rates.clocks["spike"].value], box, finite=False)[0][0]
        # A transition could keep a field from its rest.
        moved = (self.effects[name].changes for name in self.rates.clocks if name != "spike")
        found = as_function((least, *rates), self.unknown)(*self.values(state))
        return all(x > 0 for x in found) and not self.rates.decays.keys() & set().union(*moved)

    def _step(self, box: dict[str, Span], transitions: Iterable[str]) -> dict[str, Span]:
        """Return a box that also holds what decay, or one transition, makes of a state in it."""
        reached = {name: list(span) for name, span in box.items()}
        for name, (_, rest) in self.rates.decays.items():
            limit = relaxed(named(name), rest.value, ZERO)
            if rest.value.inputs.isdisjoint(box):
                reached[name] += [substituted([limit], {name: end})[0] for end in box[name]]
            else:
                reached[name] += spans([rest.value], box, finite=False)[0]
        for kind in transitions:
            effect = self.effects[kind]
            draws = {draw_name(k): (ZERO, ONE) for k in range(effect.draws)}
            roots = [self.rates.clocks[kind].value, *effect.changes.values()]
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
