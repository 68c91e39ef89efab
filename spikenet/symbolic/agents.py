"""Call the hooks of agents whose fields decay, and bound their rates."""

import contextlib
import functools
import math
import numbers
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from spikenet.model.decay import decays_of
from spikenet.model.draws import answering, checked
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import State, capture, field_names, restore
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.support import validate
from spikenet.support.errors import ModelError
from spikenet.symbolic.flow import Flow, require_solvable
from spikenet.symbolic.thinning import FOREVER
from spikenet.symbolic.tracing.expressions import as_function, named
from spikenet.symbolic.tracing.trace import Subject, UntraceableError
from spikenet.symbolic.tracing.traced_agent import (
    Rates,
    TracedAgent,
    Tracer,
    rates_of,
)

# The first calls of each hook also go through a `HookCache`, which holds it to the contract.
_AUDITS = 8
# A rate that cannot be traced is sampled at so many moments for each decay, and its bound is this
# many times the highest value.
_SAMPLES, _MARGIN = 16, 2.0
# So many flows, and so many traces, are remembered for each class.
_ROOM = 4096
_WINDOW = "(window)"


class Hooks:
    """The hooks of one class. They run as Python; only the bounds come from tracing them."""

    def __init__(self, cls: type, audit: HookCache, warned: bool = False) -> None:
        self.cls, self._audit, self._warned = cls, audit, warned
        self._rates = rates_of(cls)
        self.kinds = tuple(self._rates)
        self._places = [field_names(cls).index(name) for name in decays_of(cls)]
        self._steady = [k for k in range(len(field_names(cls))) if k not in self._places]
        self._calls: dict[str, int] = {}
        self._known: dict[tuple[Any, ...], tuple[Flow, Any]] = {}
        self._tracer, self._highest = Tracer(cls, _bounding), Tracer(cls, _highest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Hooks, (self.cls, self._audit, self._warned)

    def flow(self, state: State) -> Flow:
        """Return how an agent's fields move until its next event."""
        return self._look_up(state)[0]

    def rates(self, state: State) -> list[float]:
        """Return the rate of each clock. A part of one that overflows counts as infinite."""
        try:
            return self._by_python(state)
        except OverflowError as error:
            with contextlib.suppress(UntraceableError):
                function, places = self._tracer.of(state)
                rates = function(0.0, *[state[1][place] for place in places])
                if all(0 <= rate < math.inf for rate in rates):
                    return list(map(float, rates))
            raise ModelError(f"a rate of {restore(state)!r} overflows: cap it") from error

    def _by_python(self, state: State) -> list[float]:
        if not self._is_audited("rates"):
            agent = restore(state)
            rates = [rate(agent) for rate in self._rates.values()]
            if all(isinstance(rate, float | int) and 0 <= rate < math.inf for rate in rates):
                return list(map(float, rates))
        return list(self._audit.rates(self._audit.number(state)))

    def bounds(self, state: State, window: float) -> list[float]:
        """Return the most that each rate can be within a time without an event."""
        if not self._places or not self.kinds:
            return self.rates(state)
        flow, traced = self._look_up(state)
        if traced is None:
            return self._sampled(state, flow, window)
        function, places = traced
        bounds = function(window, *[state[1][place] for place in places])
        if not all(bound > 0 for bound in bounds) or self._is_audited("bounds"):
            self.rates(state)  # No candidate would come to show that a rate is invalid.
        if flow.after(state, window) == state:
            return self.rates(state)
        return [max(bound, 0.0) if bound == bound else math.inf for bound in bounds]

    def may_spike(self, state: State, negligible: float) -> bool:
        """Say no only if a neuron that gets no input will never spike."""
        if len(self.kinds) == 1:
            return self.bounds(state, FOREVER)[0] > negligible
        try:
            function, places = self._highest.of(state)
        except UntraceableError:
            return any(bound > negligible for bound in self.bounds(state, FOREVER))
        return not function(*[state[1][place] for place in places])[0] <= negligible

    def call(
        self, state: State, kind: str, uniform: Callable[[], float], *args: float
    ) -> tuple[float, State]:
        """Carry out a clock's event, "receive" or "transmit"; return the amount and the agent."""
        hook = "reset" if kind == "spike" else kind
        if self._is_audited(hook):
            self._ask_audit(state, kind, args)

        def answer(probabilities: list[Any]) -> int:
            shares, point = checked(f"{self.cls.__name__}.{hook}", probabilities), uniform()
            possible = [k for k, share in enumerate(shares) if share]
            return next((k for k in possible if (point := point - shares[k]) < 0), possible[-1])

        agent = restore(state)
        with answering(answer):
            sent = validate.plain(getattr(agent, hook)(*args))
        valid = isinstance(sent, numbers.Real) and math.isfinite(sent)
        if not valid if kind == "transmit" else sent is not None:
            self._ask_audit(state, kind, args)
        return as_amount(sent) if valid else 0, self.checked(capture(agent), f"after {hook}")

    def checked(self, state: State, when: str) -> State:
        """Return an agent whose decaying fields are finite numbers, or raise."""
        for place in self._places:
            if not isinstance(value := state[1][place], float | int) or not math.isfinite(value):
                name = f"{self.cls.__name__}.{field_names(self.cls)[place]}"
                cause = "; its dynamics explode" if isinstance(value, float) else ""
                raise ModelError(f"{name} must be a finite number, but is {value!r} {when}{cause}")
        return state

    def _is_audited(self, hook: str) -> bool:
        self._calls[hook] = calls = self._calls.get(hook, 0) + 1
        return calls <= _AUDITS

    def _ask_audit(self, state: State, kind: str, args: tuple[float, ...]) -> None:
        audit, number = self._audit, self._audit.number(state)
        if kind in self.kinds:
            audit.after(number, self.kinds.index(kind))
        else:
            getattr(audit, kind)(number, *args)

    def _look_up(self, state: State) -> tuple[Flow, Any]:
        key = tuple([state[1][place] for place in self._steady])
        if key not in self._known:
            if len(self._known) > _ROOM:
                self._known.clear()
            flow = Flow.of(state)
            require_solvable(state)
            self._known[key] = flow, self._traced(state)
        return self._known[key]

    def _traced(self, state: State) -> Any:
        if not self._places:
            return None
        if len(self._tracer) > _ROOM:
            self._tracer = Tracer(self.cls, _bounding)
        self.rates(state)  # A mistake in a rate has a better message here.
        try:
            return self._tracer.of(state)
        except UntraceableError as error:
            if not self._warned:
                validate.warn(
                    f"{error}. Its bound is therefore {_MARGIN:g} times the highest of some "
                    "samples, which can miss a narrow peak"
                )
            self._warned = True
            return None

    def _sampled(self, state: State, flow: Flow, window: float) -> list[float]:
        """Sample the rates at moments between which each field moves by equal steps."""
        ages = flow.sample_ages(window, _SAMPLES)
        samples = [self.rates(flow.after(state, age)) for age in ages]
        return [_MARGIN * float(max(rates)) for rates in zip(*samples, strict=True)]


def _with_places(subject: Subject, roots: list[Any], *first: str) -> tuple[Any, list[int]]:
    places = list(map(field_names(subject.state[0]).index, subject.unknown))
    return as_function(tuple(roots), (*first, *subject.unknown)), places


def _bounding(subject: Subject) -> tuple[Any, list[int]]:
    return _with_places(subject, Rates.of(subject).bounds(named(_WINDOW)), _WINDOW)


def _highest(subject: Subject) -> tuple[Any, list[int]]:
    return _with_places(subject, [TracedAgent.of(subject, alone=True).highest_intensity()])


class HooksByClass(dict[type, Hooks]):
    """The hooks of each class of one run, which share one audit."""

    @functools.cached_property
    def audit(self) -> HookCache:
        return HookCache()

    def __missing__(self, cls: type) -> Hooks:
        self[cls] = Hooks(cls, self.audit)
        return self[cls]


_shared: ContextVar[HooksByClass | None] = ContextVar("shared hooks", default=None)


@contextlib.contextmanager
def sharing_hooks() -> Iterator[None]:
    """Let all runs that start here audit and trace each class only once."""
    token = _shared.set(HooksByClass())
    try:
        yield
    finally:
        _shared.reset(token)


def hooks_for_a_run() -> HooksByClass:
    return HooksByClass() if (shared := _shared.get()) is None else shared
