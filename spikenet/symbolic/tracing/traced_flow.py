"""How the real fields of an agent move between its events, as expressions.

This is `flow.Flow` for bounds and for compiled code. For a field that no other feeds, both do the
same operations and so give the same digits. In every expression here, the input that has a field's
name is its present value.
"""

import itertools
from collections.abc import Container, Mapping
from typing import NamedTuple

import attrs

from spikenet.model.decay import clocks_of, moving_fields_of
from spikenet.symbolic.coupling import chains_of, moving_rate, nonlinear
from spikenet.symbolic.fading import GROWING, NEAREST, STEADY, Mode
from spikenet.symbolic.thinning import FOREVER
from spikenet.symbolic.tracing.expressions import (
    INFINITY,
    ONE,
    ZERO,
    Node,
    fold,
    named,
    node,
    number,
    substituted,
)
from spikenet.symbolic.tracing.intervals import Span, hull, spans
from spikenet.symbolic.tracing.linear_parts import LinearParts, linear_parts
from spikenet.symbolic.tracing.trace import Role, Subject, Traced
from spikenet.symbolic.tracing.traced_modes import in_increasing_order, mode_after, mode_peak

# A field that has come to rest is within this share of its resting value.
_NEAR = 1e-9


class _Feed(NamedTuple):
    """As `flow.Feed`. The `offset` is the distance of the source from its resting value."""

    offset: Node
    gain: Node
    mode: tuple[Node, ...]

    def size(self, smooth: bool) -> Node:
        size = node("mul", self.gain, self.offset)
        if smooth:
            return size
        return node("where", node("lt", NEAREST, node("abs", self.offset)), size, 0)


class _Decay(NamedTuple):
    """The motion of one decaying field."""

    rate: Traced
    toward: Traced
    #: The value of `toward` when all of its sources are at rest.
    rest: Node
    feeds: list[_Feed]


@attrs.frozen(eq=False)
class TracedFlow:
    """The motion of the fields of all agents that one trace serves."""

    #: Each decaying field comes after those that feed it.
    _decays: dict[str, _Decay]
    #: The names of the fields that grow at rate 1.
    clocks: tuple[str, ...]

    @classmethod
    def of(cls, subject: Subject) -> "TracedFlow":
        """Trace the `rate` and the `toward` of each decaying field."""
        agent_class = subject.state[0]
        moving, clocks = moving_fields_of(agent_class), clocks_of(agent_class)
        rates, towards = {}, {}
        parts: dict[str, LinearParts] = {}
        for name in (name for name in moving if name not in clocks):
            rates[name] = subject.trace(name, moving[name].rate, Role.READ)
            towards[name] = subject.trace(name, moving[name].toward, Role.READ)
            if used := moving.keys() & rates[name].value.inputs:
                raise moving_rate(agent_class, name, used)
            if (found := linear_parts(towards[name].value, moving)) is None:
                raise nonlinear(agent_class, name, moving.keys() & towards[name].value.inputs)
            parts[name] = found

        decays: dict[str, _Decay] = {}
        sources = {name: part.factors for name, part in parts.items()}
        for name, chains in chains_of(agent_class, sources).items():
            rest, feeds = parts[name].constant, []
            for source, factor in sources[name].items():
                if decays[source].rest is not ZERO:
                    rest = node("add", rest, node("mul", factor, decays[source].rest))
            for chain in chains:
                links = itertools.pairwise(chain)
                gains = (node("mul", rates[a].value, sources[a][b]) for a, b in links)
                offset = node("sub", named(chain[-1]), decays[chain[-1]].rest)
                mode = in_increasing_order([rates[link].value for link in chain])
                feeds.append(_Feed(offset, fold("mul", gains, ONE), mode))
            decays[name] = _Decay(rates[name], towards[name], rest, feeds)
        return cls(decays, clocks)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that move."""
        return (*self._decays, *self.clocks)

    @property
    def parameters(self) -> set[str]:
        """The names of the other fields on which the motion depends."""
        parts = [part for decay in self._decays.values() for part in (decay.rate, decay.toward)]
        return {name for part in parts for name in part.value.inputs}.difference(self._decays)

    @property
    def rates(self) -> list[Node]:
        """How fast the decaying fields move, as the inverses of their time constants."""
        return [decay.rate.value for decay in self._decays.values()]

    @property
    def faults(self) -> list[Node]:
        """Tests of which one holds if the motion is not defined, as with a negative rate."""
        faults = []
        for rate, toward, _, _ in self._decays.values():
            faults += [rate.fault, toward.fault, node("not", node("le", 0, rate.value))]
        return faults

    def after(self, age: Node, smooth: Container[str] = ()) -> dict[str, Node]:
        """Return the moving fields after a time without an event.

        The `smooth` fields take fewer operations, and may reach their resting value exactly.
        """
        moved = {}
        for name, decay in self._decays.items():
            fed = (
                node("mul", f.size(name in smooth), mode_after(f.mode, age)) for f in decay.feeds
            )
            moved[name] = fold("add", fed, self._alone_after(name, age, smooth))
        return moved | {name: node("add", named(name), age) for name in self.clocks}

    def ranges(self, window: Node, smooth: Container[str] = ()) -> dict[str, Span]:
        """Return the least and the most of each moving field within a time without an event."""
        ranges = {name: (named(name), node("add", named(name), window)) for name in self.clocks}
        for name, decay in self._decays.items():
            low, high = hull(named(name), self._alone_after(name, window, smooth))
            for feed in decay.feeds:
                peak = node("mul", feed.size(name in smooth), mode_peak(feed.mode, window))
                low = node("add", low, node("min", peak, 0))
                high = node("add", high, node("max", peak, 0))
            ranges[name] = low, high
        return ranges

    def reach(self, box: dict[str, Span]) -> dict[str, list[Node]]:
        """Return values that, with its start, enclose each field for ever from a start in `box`.

        A decaying field stays between its start and the range of its `toward`.
        """
        reached, wider = {name: [INFINITY] for name in self.clocks}, dict(box)
        for name, decay in self._decays.items():
            toward = decay.toward.value
            if toward.inputs.isdisjoint(box):
                reached[name] = [_relaxed(end, toward, ZERO) for end in box[name]]
            else:
                reached[name] = list(spans([toward], wider, finite=False)[0])
            wider[name] = hull(*box[name], *reached[name])
        return reached

    def ranges_at_rest(self) -> dict[str, Span]:
        """Return the range in which each moving field ends up, if all `rates` are positive."""
        ranges = dict.fromkeys(self.clocks, (number(FOREVER), INFINITY))
        for name, (_, _, rest, _) in self._decays.items():
            margin = node("add", node("mul", node("abs", rest), _NEAR), NEAREST)
            ranges[name] = node("sub", rest, margin), node("add", rest, margin)
        return ranges

    def curve(self, name: str, constants: Mapping[str, float]) -> dict[Mode, Node] | None:
        """Return the size of each mode in a moving field, as `Flow.curve` does.

        The modes must follow from the `constants`, which are fields with known values. If they do
        not, return None.
        """
        if name in self.clocks:
            return {STEADY: named(name), GROWING: ONE}
        rate, _, rest, feeds = self._decays[name]
        parts: list[tuple[tuple[Node, ...], Node]] = [
            ((rate.value,), node("sub", named(name), rest))
        ]
        parts += [(feed.mode, feed.size(smooth=False)) for feed in feeds]
        known, sizes = {key: number(x) for key, x in constants.items()}, {STEADY: rest}
        for rates, size in parts:
            numbers = substituted(rates, known)
            if any(part.inputs for part in numbers):
                return None
            mode = tuple(part.value for part in numbers)
            if mode == STEADY:
                return {STEADY: named(name)}
            sizes[mode] = node("add", sizes.get(mode, ZERO), size)
        return sizes

    def _alone_after(self, name: str, age: Node, smooth: Container[str]) -> Node:
        """Return a field after a time, if all of its sources are at rest."""
        decay = self._decays[name]
        share = node("fade", node("mul", decay.rate.value, age))
        return _relaxed(named(name), decay.rest, share, name in smooth)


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
