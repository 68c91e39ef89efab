"""Run a hook on stand-ins, once for each way through it, and join the ways into expressions."""

import enum
import functools
import sys
import traceback
from collections.abc import Callable
from typing import Any

import attrs

from spikenet.model.draws import answering
from spikenet.model.hooks.agent_state import State, field_names, fields_of, restore
from spikenet.support.errors import NotLumpableError
from spikenet.symbolic.tracing.expressions import TRUE, ZERO, Node, named, node
from spikenet.symbolic.tracing.shadows import Cover, is_users, shadow_of, shadowing
from spikenet.symbolic.tracing.stand_ins import StandIn, Unfollowed, Way, as_node

#: The input of `receive`. Other inputs are the fields, by name, and a uniform number for each draw.
AMOUNT = "(amount)"
# A hook may go so many ways. Compiled code computes them all, and keeps one.
_MOST_WAYS = 512
# As in `draws`, probabilities may be off by this much.
_ROUNDING = 1e-9
# A model's own code raises these on purpose. Any other error may come from a stand-in.
_MEANT = (ValueError, AssertionError, ArithmeticError, RuntimeError)


class UntraceableError(NotLumpableError):
    """A hook cannot be turned into expressions.

    It might be if the fields in `needed` kept their values, or if those in `numeric`, which start
    as True or False, were taken for numbers.
    """

    needed: frozenset[str] = frozenset()
    numeric: frozenset[str] = frozenset()


class Role(enum.Enum):
    """What a hook may do: give a rate, change fields, take an amount, or give an amount."""

    READ = "read"
    CHANGE = "change"
    RECEIVE = "receive"
    TRANSMIT = "transmit"


def draw_name(index: int) -> str:
    """Return the input that decides a hook's draw."""
    return f"(draw {index})"


@attrs.frozen(eq=False)
class Traced:
    """What a hook returns, the fields that it may change, where it raises, and its most draws."""

    value: Node
    changes: dict[str, Node]
    fault: Node
    draws: int


@attrs.frozen
class Subject:
    """An agent to trace. Its `unknown` fields are inputs; the `flags` are True or False."""

    state: State
    unknown: tuple[str, ...]
    flags: frozenset[str]

    def trace(self, hook: str, function: Callable[..., Any], role: Role) -> Traced:
        """Trace a function of the agent. Messages call it by the name `hook`."""
        with shadowing() as cover:
            while True:
                try:
                    follow = functools.partial(self._follow, function, role, cover)
                    return self._joined(follow, [0], ())
                except _Covered:
                    continue
                except Unfollowed as stop:
                    if not (stop.frame and is_users(stop.frame) and cover(stop.frame)):
                        error = self._error(hook, function, stop.reason, stop)
                        error.needed = stop.inputs
                        raise error from None
                except _Unfit as unfit:
                    error = self._error(hook, function, str(unfit), unfit)
                    error.numeric = unfit.numeric
                    raise error from None
                except Exception as other:
                    raise self._error(hook, function, f"it raises {other!r}", other) from None

    def _joined(
        self,
        follow: Callable[[tuple[bool, ...]], tuple[Way, Traced]],
        count: list[int],
        script: tuple[bool, ...],
    ) -> Traced:
        """Return the hook's effect on all ways that begin with some decisions."""
        count[0] += 1
        if count[0] > _MOST_WAYS:
            raise _Unfit(f"it goes over {_MOST_WAYS} ways")
        way, result = follow(script)
        tests, taken = list(way.decisions), tuple(way.decisions.values())
        for k in range(len(tests) - 1, len(script) - 1, -1):
            result = _either(tests[k], result, self._joined(follow, count, (*taken[:k], False)))
        return result

    def _follow(
        self, function: Callable[..., Any], role: Role, cover: Cover, script: tuple[bool, ...]
    ) -> tuple[Way, Traced]:
        def before_deciding() -> None:
            frame = sys._getframe()
            while frame.f_back and frame.f_globals.get("__package__") == __package__:
                frame = frame.f_back
            if is_users(frame) and cover(frame):
                raise _Covered

        way = Way(script, before_deciding)
        way.may_overflow = role is Role.READ
        return way, self._outcome(function, role, way)

    def _outcome(self, function: Callable[..., Any], role: Role, way: Way) -> Traced:
        given = {name: shadow_of(value) for name, value in fields_of(self.state).items()}
        for name in self.unknown:
            stand_in = StandIn(named(name), way)
            given[name] = bool(stand_in) if name in self.flags else stand_in
        agent = restore((self.state[0], tuple(given.values())))
        try:
            with answering(None if role is Role.READ else functools.partial(_draw, way)):
                answer = function(agent, *[StandIn(named(AMOUNT), way)] * (role is Role.RECEIVE))
        except _MEANT as error:
            frame = list(traceback.walk_tb(error.__traceback__))[-1][0]
            if not is_users(frame) and not frame.f_globals["__name__"].startswith("attr."):
                raise
            return Traced(ZERO, {}, TRUE, 0)
        changes = self._changes(agent, given)
        value = (
            as_node(answer)
            if role in (Role.READ, Role.TRANSMIT)
            else None
            if answer is not None
            else ZERO
        )
        if value is None or (changes and role is Role.READ):
            raise _Unfit("it breaks the contract of a hook")
        return Traced(value, changes, way.fault, way.draws)

    def _changes(self, agent: Any, given: dict[str, Any]) -> dict[str, Node]:
        if not given.keys() >= getattr(agent, "__dict__", {}).keys():
            raise _Unfit("it keeps state outside the fields")
        changes = {}
        for name in field_names(self.state[0]):
            if (value := getattr(agent, name)) is given[name]:
                continue
            if name not in self.unknown or (new := as_node(value)) is None:
                raise _Unfit(f"it changes {name}, which is not used as a plain number")
            if name in self.flags and type(value) is not bool:
                raise _Unfit(f"it makes a number of {name}", frozenset([name]))
            changes[name] = new
        return changes

    def _error(
        self, hook: str, function: Any, reason: str, cause: BaseException
    ) -> UntraceableError:
        """Name the last line of the model's own code that ran, or else the hook's first."""
        steps = traceback.walk_tb(cause.__traceback__)
        lines = [(frame.f_code.co_filename, line) for frame, line in steps if is_users(frame)]
        if not lines and (code := getattr(function, "__code__", None)):
            lines = [(code.co_filename, code.co_firstlineno)]
        place = "".join(f" at line {line} of {file}" for file, line in lines[-1:])
        return UntraceableError(
            f"{self.state[0].__name__}.{hook} cannot be compiled{place}: {reason}"
        )


class _Covered(BaseException):
    """Some names have just been shadowed, so the trace starts again."""


class _Unfit(Exception):
    """The outcome of a hook has no form as expressions."""

    def __init__(self, reason: str, numeric: frozenset[str] = frozenset()) -> None:
        super().__init__(reason)
        self.numeric = numeric


def _draw(way: Way, probabilities: list[Any]) -> int:
    """Answer a draw by comparing a uniform number with the running sum of the probabilities."""
    uniform, reached, limits = named(draw_name(way.draws)), ZERO, []
    way.draws += 1
    for given in probabilities:
        share = as_node(given) or as_node(float(given)) or ZERO
        way.fails_if(node("not", node("le", -_ROUNDING, share)))
        limits.append(reached := node("add", reached, share))
    way.fails_if(node("lt", _ROUNDING, node("abs", node("sub", reached, 1))))
    below = (k for k, limit in enumerate(limits[:-1]) if way.decide(node("lt", uniform, limit)))
    return next(below, len(limits) - 1)


def _either(test: Node, yes: Traced, no: Traced) -> Traced:
    changes = {
        name: node("where", test, *(way.changes.get(name, named(name)) for way in (yes, no)))
        for name in yes.changes | no.changes
    }
    value, fault = (
        node("where", test, yes.value, no.value),
        node("where", test, yes.fault, no.fault),
    )
    return Traced(value, changes, fault, max(yes.draws, no.draws))
