"""Run the hooks of agents whose fields move, and bound their rates for thinning.

Such an agent is hardly ever in the same state twice, so its hooks are called anew for each event.
Only `receive`, which is by far the most frequent, is replaced by a formula if possible.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from spikenet.model.decay import clocks_of, moving_fields_of
from spikenet.model.draws import answering, drawing
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import State, field_names, restore
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.model.hooks.hook_calls import call_hook, call_rates, effect_hook, rates_of
from spikenet.support import validate
from spikenet.support.errors import ModelError
from spikenet.symbolic.flow import Flow
from spikenet.symbolic.input_formula import InputFormula, Values, input_formula
from spikenet.symbolic.thinning import FOREVER
from spikenet.symbolic.tracing.expressions import FALSE, Node, as_function, fold, named
from spikenet.symbolic.tracing.trace import Subject, UntraceableError
from spikenet.symbolic.tracing.traced_agent import Rates, TracedAgent, Tracer

# The first calls of each hook also go through a `HookCache`, which holds it to the contract.
_AUDITS = 8
# A rate that cannot be traced is sampled at so many moments for each decay, and its bound is this
# many times the highest value.
_SAMPLES, _MARGIN = 16, 2.0
# So many flows, and so many traces, are remembered for each class.
_MOST_REMEMBERED = 4096
_WINDOW = "(window)"
_NO_MOTION = Flow(())


class _Formula(NamedTuple):
    """Expressions as a Python function, and the places of the fields that it takes."""

    function: Callable[..., tuple[Any, ...]]
    places: list[int]

    @classmethod
    def of(cls, subject: Subject, roots: list[Node], *more_inputs: str) -> "_Formula":
        places = list(map(field_names(subject.state[0]).index, subject.unknown))
        return cls(as_function(tuple(roots), (*more_inputs, *subject.unknown)), places)

    def at(self, state: State, *more_inputs: float) -> tuple[Any, ...]:
        return self.function(*more_inputs, *[state[1][place] for place in self.places])


class _TracedRates(NamedTuple):
    """What tracing tells of the rates of an agent."""

    #: The most that each rate can be within a window.
    bounds: _Formula
    #: Whether a rate raises an error, and then each rate.
    values: _Formula
    #: `Rates.next_switch`, and then the `Rates.switch_times`.
    switch: _Formula
    #: As in `Rates`. The `values` are then used in place of Python's.
    rounds_differently: bool

    @classmethod
    def of(cls, subject: Subject) -> "_TracedRates":
        rates = Rates.of(subject)
        fault = fold("or", (rate.fault for rate in rates.by_event.values()), FALSE)
        return cls(
            _Formula.of(subject, rates.bounds(named(_WINDOW)), _WINDOW),
            _Formula.of(subject, [fault, *(rate.value for rate in rates.by_event.values())]),
            _Formula.of(subject, [rates.next_switch(), *rates.switch_times()]),
            rates.rounds_differently,
        )

    def at(self, state: State) -> list[float] | None:
        """Return the rates, or None if one is not valid."""
        fault, *rates = self.values.at(state)
        if fault or not all(0 <= rate < math.inf for rate in rates):
            return None
        return list(map(float, rates))


def _highest_intensity(subject: Subject) -> _Formula:
    return _Formula.of(subject, [TracedAgent.of(subject, alone=True).highest_intensity()])


class Hooks:
    """The hooks of one class. They run as Python, and tracing them gives the bounds."""

    def __init__(self, cls: type, audit: HookCache, warned: bool = False) -> None:
        self.cls, self._audit, self._warned = cls, audit, warned
        self._rates = rates_of(cls)
        #: The name of each kind of event that the agent makes by itself.
        self.kinds = tuple(self._rates)
        self.moving_places = [field_names(cls).index(name) for name in moving_fields_of(cls)]
        self._steady_places = [
            k for k in range(len(field_names(cls))) if k not in self.moving_places
        ]
        self._calls: dict[str, int] = {}
        #: The motions, by the values of the fields that do not move.
        self._motions: dict[tuple[Any, ...], Motion] = {}
        self._inputs = Tracer(cls, input_formula)
        #: Whether the `input_formula` has always agreed with `receive` itself.
        self.trusts_formula = True
        self._tracer = Tracer(cls, _TracedRates.of)
        self._highest = Tracer(cls, _highest_intensity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Hooks, (self.cls, self._audit, self._warned)

    def flow(self, state: State) -> Flow:
        """Return how an agent's fields move until its next event."""
        return self.motion(state).flow

    def motion(self, state: State) -> "Motion":
        """Return what serves all agents that differ from this one only in their moving fields."""
        values = state[1]
        key = tuple([values[place] for place in self._steady_places]) if self.moving_places else ()
        motion = self._motions.get(key)
        if motion is None:
            if len(self._motions) > _MOST_REMEMBERED:
                self._motions.clear()
            motion = self._motions[key] = Motion(self, state)
        return motion

    def rates(self, state: State) -> list[float]:
        """Return the rate of each kind of event.

        A part of a rate that overflows counts as infinite, and 0 / 0 as its limit if that is known.
        """
        if not self.kinds:
            return []
        traced = self.motion(state).traced
        if traced and traced.rounds_differently and (rates := traced.at(state)):
            return rates
        try:
            return self._rates_in_python(state)
        except OverflowError as error:
            with contextlib.suppress(UntraceableError):
                if rates := self._tracer.of(state).at(state):
                    return rates
            raise ModelError(
                f"a rate of {restore(state)!r} overflows a float: give the rate an upper limit"
            ) from error

    def bounds(self, state: State, window: float) -> list[float]:
        """Return the most that each rate can be within a time without an event."""
        return self.motion(state).bounds(state, window)

    def may_spike(self, state: State, negligible: float) -> bool:
        """Say no only if a neuron that gets no input will never spike."""
        if len(self.kinds) == 1:
            return self.bounds(state, FOREVER)[0] > negligible
        try:
            (highest,) = self._highest.of(state).at(state)
        except UntraceableError:
            return any(bound > negligible for bound in self.bounds(state, FOREVER))
        return math.isnan(highest) or highest > negligible

    def call(
        self, state: State, kind: str, uniform: Callable[[], float], *args: float
    ) -> tuple[float, State]:
        """Carry out an event, "receive" or "transmit"; return the amount sent and the agent."""
        hook = effect_hook(kind)
        if self.counts_as_audit(hook):
            self._ask_audit(state, kind, args)
        with answering(drawing(f"{self.cls.__name__}.{hook}", uniform)):
            sent, after = call_hook(state, hook, *args)
        return sent, self.checked(after, f"after {hook}")

    def checked(self, state: State, when: str) -> State:
        """Return an agent whose decaying fields are finite numbers, or raise."""
        for place in self.moving_places:
            if not isinstance(value := state[1][place], float | int) or not math.isfinite(value):
                name = f"{self.cls.__name__}.{field_names(self.cls)[place]}"
                cause = "; its dynamics explode" if isinstance(value, float) else ""
                raise ModelError(f"{name} must be a finite number, but is {value!r} {when}{cause}")
        return state

    def _rates_in_python(self, state: State) -> list[float]:
        if self.counts_as_audit("rates"):
            return list(self._audit.rates(self._audit.number(state)))
        return call_rates(state, self._rates)

    def counts_as_audit(self, hook: str) -> bool:
        """Count a call of a hook, and say whether it is one of the first."""
        self._calls[hook] = calls = self._calls.get(hook, 0) + 1
        return calls <= _AUDITS

    def _ask_audit(self, state: State, kind: str, args: tuple[float, ...]) -> None:
        audit, number = self._audit, self._audit.number(state)
        if kind in self.kinds:
            audit.after(number, self.kinds.index(kind))
        else:
            getattr(audit, kind)(number, *args)

    def formula_for_inputs(self, state: State) -> InputFormula | None:
        if len(self._inputs) > _MOST_REMEMBERED:
            self._inputs = Tracer(self.cls, input_formula)
        try:
            return self._inputs.of(state)
        except UntraceableError:
            return None

    def trace(self, state: State) -> _TracedRates | None:
        """Trace the rates; or warn, and return None, if they cannot be traced."""
        if len(self._tracer) > _MOST_REMEMBERED:
            self._tracer = Tracer(self.cls, _TracedRates.of)
        # A mistake in a rate has a better message here. `rates` deals with errors of arithmetic.
        with contextlib.suppress(OverflowError, ZeroDivisionError):
            self._rates_in_python(state)
        try:
            return self._tracer.of(state)
        except UntraceableError as error:
            if clocks := clocks_of(self.cls):
                raise ModelError(
                    f"{error}. The simulation needs an upper bound on the rate, and cannot find "
                    f"one by sampling, because the clock {clocks[0]} grows without limit. Write "
                    "the rate with arithmetic, comparisons and the functions of math"
                ) from None
            if not self._warned:
                validate.warn(
                    f"{error}. The simulation needs an upper bound on the rate, and therefore "
                    f"uses {_MARGIN:g} times the highest of some sampled values. That can miss a "
                    "narrow peak"
                )
            self._warned = True
            return None

    def sampled_bounds(self, state: State, flow: Flow, window: float) -> list[float]:
        """Sample the rates at moments between which each field moves by equal steps."""
        ages = flow.sample_ages(window, _SAMPLES)
        samples = [self.rates(flow.after(state, age)) for age in ages]
        return [_MARGIN * float(max(rates)) for rates in zip(*samples, strict=True)]


class Motion:
    """The flow, the bounds and the inputs of agents that differ only in their moving fields."""

    def __init__(self, hooks: Hooks, example: State) -> None:
        self._hooks, self._example = hooks, example
        self.flow = _NO_MOTION
        self.traced: _TracedRates | None = None
        if hooks.moving_places:
            self.flow = Flow.of(example)
            self.traced = hooks.trace(example)
        #: Gives a neuron an input, as `InputFormula` describes.
        self.receive: InputFormula = self._receive_and_compare
        self._must_compare = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Hooks.motion, (self._hooks, self._example)

    def bounds(self, state: State, window: float) -> list[float]:
        """Return the most that each rate can be within a time without an event."""
        hooks = self._hooks
        if not hooks.moving_places or not hooks.kinds:
            return hooks.rates(state)
        if self.traced is None:
            return hooks.sampled_bounds(state, self.flow, window)
        bounds = list(self.traced.bounds.at(state, window))
        positive_and_finite = min(bounds) > 0 and sum(bounds) < math.inf
        if positive_and_finite and not hooks.counts_as_audit("bounds"):
            return bounds
        rates = hooks.rates(state)  # Perhaps no candidate would come to show that one is invalid.
        if positive_and_finite:
            return bounds
        if self.flow.after(state, window) == state:
            return rates
        return [math.inf if math.isnan(bound) else max(bound, 0.0) for bound in bounds]

    def next_switch(self, state: State) -> float:
        """Do as `Rates.next_switch`."""
        return self.traced.switch.at(state)[0] if self.traced and self.flow.clocks else FOREVER

    def switch_times(self, state: State) -> list[float]:
        """Return those of the `Rates.switch_times` that lie ahead."""
        waits = self.traced.switch.at(state)[1:] if self.traced else ()
        return [wait for wait in waits if 0 < wait < FOREVER]

    def compare_next_input(self) -> None:
        """Have the next call of `receive` compared with the hook itself."""
        self.receive, self._must_compare = self._receive_and_compare, True

    def _receive_and_compare(
        self, values: Values, age: float, amount: float, window: float
    ) -> tuple[Values, float]:
        hooks = self._hooks
        formula = hooks.formula_for_inputs(self._example) if self.traced else None
        if formula is None or not hooks.trusts_formula:
            self.receive = _defer_to_hook
            return values, math.inf
        after, bound = formula(values, age, amount, window)
        is_compared = hooks.counts_as_audit("formula") or self._must_compare
        self._must_compare = False
        if is_compared and bound < math.inf and not self._agrees(values, age, amount, after):
            return values, math.inf
        if not is_compared:
            self.receive = formula
        return after, bound

    def _agrees(self, values: Values, age: float, amount: float, found: Values) -> bool:
        """Compare the formula with `receive` itself, and give it up if they differ."""
        state, after = (self._example[0], values), (self._example[0], found)
        hooks, before = self._hooks, self.flow.after(state, age)
        expected = hooks.call(before, "receive", lambda: 0.5, as_amount(amount))[1]
        size = abs(amount) + sum(abs(s[1][k]) for s in (state, before) for k in hooks.moving_places)
        for place, (ours, theirs) in enumerate(zip(after[1], expected[1], strict=True)):
            moves = place in hooks.moving_places
            is_same = ours is theirs or ours == theirs  # NaN is not equal to itself.
            if not (math.isclose(ours, theirs, abs_tol=1e-9 * size) if moves else is_same):
                validate.warn(
                    f"{hooks.cls.__name__}.receive gives {restore(expected)!r} in Python, but "
                    f"{restore(after)!r} when it is compiled. This run continues in Python, and "
                    "compiled results for this model cannot be trusted"
                )
                hooks.trusts_formula = False
                return False
        return True


def _defer_to_hook(values: Values, *_: float) -> tuple[Values, float]:
    """Do as an `InputFormula` that leaves every input to `receive` itself."""
    return values, math.inf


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
    """Return new hooks, or the shared ones inside `sharing_hooks`."""
    return HooksByClass() if (shared := _shared.get()) is None else shared
