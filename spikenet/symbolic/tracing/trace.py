"""Run a hook on stand-ins, once for each way through it, and join the ways into expressions."""

import dis
import enum
import functools
import sys
import traceback
import types
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet.model.decay import moving_fields_of
from spikenet.model.draws import answering
from spikenet.model.hooks.agent_state import State, field_names, fields_of, restore
from spikenet.support.errors import NotLumpableError
from spikenet.symbolic.tracing.expressions import TRUE, ZERO, Node, in_order, named, node
from spikenet.symbolic.tracing.shadows import Cover, is_users, shadow_of, shadowing
from spikenet.symbolic.tracing.stand_ins import StandIn, as_node
from spikenet.symbolic.tracing.ways import Restart, Unfollowed, Way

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

    @property
    def is_in_32_bits(self) -> bool:
        """Whether the hook computes anything in floats of 32 bits."""
        return any(part.op == "single" for part in in_order([self.value, *self.changes.values()]))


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
                    return _Tracing(self, function, role, cover).joined(())
                except Restart:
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


class _Tracing:
    """One attempt to follow every way through one function of an agent."""

    def __init__(
        self, subject: Subject, function: Callable[..., Any], role: Role, cover: Cover
    ) -> None:
        self._subject, self._function, self._role, self._cover = subject, function, role, cover
        self._ways = 0

    def joined(self, script: tuple[bool, ...]) -> Traced:
        """Return the hook's effect on all ways that begin with some decisions."""
        self._ways += 1
        if self._ways > _MOST_WAYS:
            raise _Unfit(f"it has over {_MOST_WAYS} ways through its branches")
        way, result = self._follow(script)
        tests, taken = list(way.decisions), tuple(way.decisions.values())
        for k in range(len(tests) - 1, len(script) - 1, -1):
            result = _either(tests[k], result, self.joined((*taken[:k], False)))
        return result

    def _follow(self, script: tuple[bool, ...]) -> tuple[Way, Traced]:
        """Return one way through the hook, and what the hook does on it."""
        # An error that the hook turns out not to catch is treated as if there were no ``try``.
        uncaught: set[Node] = set()
        while True:
            way = Way(
                script,
                is_rate=self._role is Role.READ,
                real_fields=moving_fields_of(self._subject.state[0]),
                uncaught=uncaught,
                needs_restart=self._shadow_caller,
                may_catch=_is_in_try_or_with,
            )
            try:
                return way, self._call(way)
            except _MEANT as error:
                if way.raised and way.raised[0] is error:
                    if way.raised[1] is not next(reversed(way.decisions), None):
                        raise _Unfit("it passes on an error that it has caught") from error
                    uncaught.add(way.raised[1])
                elif _is_raised_by_model(error):
                    return way, Traced(ZERO, {}, TRUE, 0)
                else:
                    raise

    def _shadow_caller(self) -> bool:
        """Shadow the names that the model's running code uses; say whether any was new."""
        frame = sys._getframe()
        while frame.f_back and frame.f_globals.get("__package__") == __package__:
            frame = frame.f_back
        return is_users(frame) and self._cover(frame)

    def _call(self, way: Way) -> Traced:
        subject, role = self._subject, self._role
        given = {name: shadow_of(value) for name, value in fields_of(subject.state).items()}
        for name in subject.unknown:
            stand_in = StandIn(named(name), way)
            given[name] = bool(stand_in) if name in subject.flags else stand_in
        agent = restore((subject.state[0], tuple(given.values())))
        args = [StandIn(named(AMOUNT), way)] if role is Role.RECEIVE else []
        try:
            with answering(None if role is Role.READ else functools.partial(_draw, way)):
                answer = self._function(agent, *args)
        finally:
            if way.stopped_by is not None:
                raise way.stopped_by
        changes = self._changes(agent, given)
        if role in (Role.READ, Role.TRANSMIT):
            value = as_node(answer)
        else:
            value = ZERO if answer is None else None
        if value is None or (changes and role is Role.READ):
            raise _Unfit("it breaks the contract of a hook")
        for result in (answer, *(getattr(agent, name) for name in changes)):
            _require_number(way, result)
        return Traced(value, changes, way.fault, way.draws)

    def _changes(self, agent: Any, given: dict[str, Any]) -> dict[str, Node]:
        if not given.keys() >= getattr(agent, "__dict__", {}).keys():
            raise _Unfit("it keeps state outside the fields")
        changes = {}
        for name in field_names(self._subject.state[0]):
            if (value := getattr(agent, name)) is given[name]:
                continue
            if name not in self._subject.unknown or (new := as_node(value)) is None:
                raise _Unfit(f"it changes {name}, which is not used as a plain number")
            if name in self._subject.flags and type(value) not in (bool, np.bool_):
                raise _Unfit(f"it stores a computed number in {name}", frozenset([name]))
            changes[name] = new
        return changes


def _require_number(way: Way, value: Any) -> None:
    """Let a hook fail where it gives NaN. The expression of np.maximum(0, NaN) would hide that."""
    if type(value) is StandIn:
        way.fails_if(value.is_nan)


def _is_raised_by_model(error: Exception) -> bool:
    """Say whether an error comes from the model's own code, or from a validator of its fields."""
    frame = list(traceback.walk_tb(error.__traceback__))[-1][0]
    return is_users(frame) or frame.f_globals["__name__"].startswith("attr.")


def _is_in_try_or_with() -> bool:
    """Say whether the hook, or a function of the model that it is in now, can catch an error."""
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if frame.f_code is _Tracing._call.__code__:
            break
        if _has_handler(frame.f_code) and is_users(frame):
            return True
    return False


@functools.lru_cache(maxsize=1024)
def _has_handler(code: types.CodeType) -> bool:
    # Python begins the handler of every ``try`` and ``with`` with this instruction.
    return any(step.opname == "PUSH_EXC_INFO" for step in dis.get_instructions(code))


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
        _require_number(way, given)
        share = as_node(given) or as_node(float(given)) or ZERO
        way.fails_if(node("not", node("le", -_ROUNDING, share)))
        limits.append(reached := node("add", reached, share))
    way.fails_if(node("lt", _ROUNDING, node("abs", node("sub", reached, 1))))
    for k, limit in enumerate(limits[:-1]):
        if way.decide(node("lt", uniform, limit)):
            return k
    return len(limits) - 1


def _either(test: Node, yes: Traced, no: Traced) -> Traced:
    """Join the effects of a hook on the two sides of a test."""
    changes = {
        name: node("where", test, *(way.changes.get(name, named(name)) for way in (yes, no)))
        for name in yes.changes | no.changes
    }
    value = node("where", test, yes.value, no.value)
    fault = node("where", test, yes.fault, no.fault)
    return Traced(value, changes, fault, max(yes.draws, no.draws))
