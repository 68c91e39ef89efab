"""How the real fields of an agent move between its events, as expressions.

This is `flow.Flow` for bounds and for compiled code. Both do the same operations, so they give the
same digits. In every expression here, the input that has a field's name is its present value.
"""

from collections.abc import Container, Mapping

import attrs

from spikenet.model.decay import decays_of
from spikenet.symbolic.fading import NEAREST
from spikenet.symbolic.flow import STEADY, Mode, unsolvable
from spikenet.symbolic.tracing.expressions import (
    ONE,
    ZERO,
    Node,
    named,
    node,
    number,
    substituted,
)
from spikenet.symbolic.tracing.intervals import Span, hull, spans
from spikenet.symbolic.tracing.trace import Role, Subject, Traced

# A field that has come to rest is within this share of its resting value.
_NEAR = 1e-9


@attrs.frozen(eq=False)
class TracedFlow:
    """The motion of the fields of all agents that one trace serves."""

    #: The rate and the resting value of each decaying field.
    _decays: dict[str, tuple[Traced, Traced]]

    @classmethod
    def of(cls, subject: Subject) -> "TracedFlow":
        """Trace the `rate` and the `toward` of each decaying field."""
        agent_class = subject.state[0]
        decays = {
            name: (
                subject.trace(name, decay.rate, Role.READ),
                subject.trace(name, decay.toward, Role.READ),
            )
            for name, decay in decays_of(agent_class).items()
        }
        for name, (rate, rest) in decays.items():
            if used := sorted(decays.keys() & (rate.value.inputs | rest.value.inputs)):
                raise unsolvable(agent_class, name, used[0])
        return cls(decays)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that move."""
        return tuple(self._decays)

    @property
    def parameters(self) -> set[str]:
        """The names of the other fields on which the motion depends."""
        parts = [part for decay in self._decays.values() for part in decay]
        return {name for part in parts for name in part.value.inputs}

    @property
    def rates(self) -> list[Node]:
        """How fast the fields move, as the inverses of their time constants."""
        return [rate.value for rate, _ in self._decays.values()]

    @property
    def faults(self) -> list[Node]:
        """Tests of which one holds if the motion is not defined, as with a negative rate."""
        faults = []
        for rate, rest in self._decays.values():
            faults += [rate.fault, rest.fault, node("not", node("le", 0, rate.value))]
        return faults

    def after(self, age: Node, smooth: Container[str] = ()) -> dict[str, Node]:
        """Return the moving fields after a time without an event.

        The `smooth` fields take fewer operations, and may reach their resting value exactly.
        """
        moved = {}
        for name, (rate, rest) in self._decays.items():
            share = node("fade", node("mul", rate.value, age))
            moved[name] = _relaxed(named(name), rest.value, share, name in smooth)
        return moved

    def ranges(self, window: Node, smooth: Container[str] = ()) -> dict[str, Span]:
        """Return the least and the most of each moving field within a time without an event."""
        return {name: hull(named(name), end) for name, end in self.after(window, smooth).items()}

    def reach(self, box: dict[str, Span]) -> dict[str, list[Node]]:
        """Return values that, with its start, enclose each field for ever from a start in `box`."""
        reached = {}
        for name, (_, rest) in self._decays.items():
            if rest.value.inputs.isdisjoint(box):
                reached[name] = [_relaxed(end, rest.value, ZERO) for end in box[name]]
            else:
                reached[name] = list(spans([rest.value], box, finite=False)[0])
        return reached

    def ranges_at_rest(self) -> dict[str, Span]:
        """Return the range in which each moving field ends up, if all `rates` are positive."""
        ranges = {}
        for name, (_, rest) in self._decays.items():
            margin = node("add", node("mul", node("abs", rest.value), _NEAR), NEAREST)
            ranges[name] = node("sub", rest.value, margin), node("add", rest.value, margin)
        return ranges

    def curve(self, name: str, constants: Mapping[str, float]) -> dict[Mode, Node] | None:
        """Return the size of each mode in a moving field, as `Flow.curve` does.

        The modes must follow from the `constants`, which are fields with known values. If they do
        not, return None.
        """
        rate, rest = self._decays[name]
        (mode,) = substituted([rate.value], {key: number(x) for key, x in constants.items()})
        if mode.inputs:
            return None
        if mode.value == STEADY:
            return {STEADY: named(name)}
        return {STEADY: rest.value, mode.value: node("sub", named(name), rest.value)}


def _relaxed(value: Node, rest: Node, share: Node, smooth: bool = False) -> Node:
    """Return the value of a field when a share of its distance from rest is left."""
    offset = node("sub", value, rest)
    if smooth:
        left = node("mul", offset, share)
    else:
        distance = node("abs", offset)
        distance = node("max", node("mul", distance, share), node("min", distance, NEAREST))
        left = node("copysign", distance, offset)
    moved = node("add", rest, left)
    # Taking away the resting value and adding it again could change the last digit.
    return moved if rest is ZERO else node("where", node("eq", share, ONE), value, moved)
