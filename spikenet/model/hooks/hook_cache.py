"""The one place that calls hooks.

A hook depends only on the fields and on its draws, so it is asked once for each state and each way
through the draws, on a copy, and the answers are kept.
The scheduler and the lumping layer both read this cache.
"""

import functools
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from spikenet.model.agent import ConstantRate, transitions_of
from spikenet.model.draws import outcomes_of
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import DECLARE, State, capture, restore
from spikenet.model.hooks.outside_reads import OutsideReads
from spikenet.model.hooks.subclass_mistakes import NEURON_HOOKS, SYNAPSE_HOOKS, warn_of_dead_code
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.support.errors import ModelError

# Hooks are called twice and watched for this many questions; models without a finite table would
# otherwise pay double for ever.
_SUSPICIOUS_CALLS = 20_000

Outcome = TypeVar("Outcome")
#: The distinct outcomes of a hook, each after its probability. The likeliest comes first.
Ways = tuple[tuple[float, Outcome], ...]


def surely(outcome: Outcome) -> Ways[Outcome]:
    """Return the ways of a hook that leaves nothing to chance."""
    return ((1.0, outcome),)


def merged(ways: Iterable[tuple[float, Outcome]]) -> Ways[Outcome]:
    """Add up the probabilities of equal outcomes."""
    shares: dict[Outcome, float] = {}
    for probability, outcome in ways:
        shares[outcome] = shares.get(outcome, 0.0) + probability
    if len(shares) == 1:
        return surely(*shares)
    return tuple(sorted(((p, to) for to, p in shares.items() if p), key=lambda way: -way[0]))


class _Hooks:
    """Calls the hooks of one class, and holds them to the contract."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        self.rates: dict[str, Callable[[Any], float]] = transitions_of(cls)
        self.outside_reads = OutsideReads(cls)
        built_in = cls in (Neuron, Synapse)
        self.calls = _SUSPICIOUS_CALLS if built_in else 0
        neuron = issubclass(cls, Neuron)
        hooks = NEURON_HOOKS if neuron else SYNAPSE_HOOKS
        for hook in (*hooks, *self.rates):
            if not callable(getattr(cls, hook)):
                raise ModelError(f"{cls.__name__}.{hook} must be a method")
            if not built_in:
                self.outside_reads.follow(hook, getattr(cls, hook))
                self.outside_reads.follow(hook, self.rates.get(hook))
        if not built_in:
            constants = {k: r.value for k, r in self.rates.items() if isinstance(r, ConstantRate)}
            warn_of_dead_code(cls, hooks, self.rates, constants)
        if neuron:
            self.rates = {"spike": cls.intensity} | self.rates  # type: ignore[attr-defined]
        self.kinds = tuple(self.rates)

    def ask(
        self, hook: str, function: Callable[..., Any], state: State, *args: Any, draws: bool = True
    ) -> list[tuple[float, tuple[Any, State]]]:
        """Call a hook on an agent in `state`; list its answers and the states that it leaves."""

        def ways() -> list[tuple[float, tuple[Any, State]]]:
            call = functools.partial(self._call, hook, function, state, args)
            return outcomes_of(f"{self.cls.__name__}.{hook}", call) if draws else [(1.0, call())]

        self.calls += 1
        if self.calls > _SUSPICIOUS_CALLS:
            return ways()
        for value in filter(callable, state[1]):
            self.outside_reads.follow(hook, value)
        before = self.outside_reads.snapshot()
        first = ways()
        for name, picture in self.outside_reads.snapshot().items():
            if picture != before.get(name):
                raise ModelError(
                    f"{self.cls.__name__}.{hook} changes {name!r}, which is not a field. Keep "
                    "state in the agent's attrs fields, and observe a run with a Recorder"
                )
        second = ways()
        if first != second and repr(first) != repr(second):
            raise ModelError(
                f"{self.cls.__name__}.{hook} gave two answers for {restore(state)!r}. Hooks must "
                "be deterministic but for chance and choose, with no state outside the fields"
            )
        return first

    def _call(
        self, hook: str, function: Callable[..., Any], state: State, args: tuple[Any, ...]
    ) -> tuple[Any, State]:
        agent = restore(state)
        try:
            answer = function(agent, *args)
        except AttributeError as error:
            if repr(self.cls.__name__) not in str(error) and error.obj is not agent:
                raise
            raise ModelError(
                f"{self.cls.__name__}.{hook} uses an attribute that is not a field ({error}): "
                + DECLARE
            ) from error
        answer = validate.unitless(f"what {self.cls.__name__}.{hook} returns", answer)
        return validate.plain(answer), capture(agent)


class HookCache:
    """Numbers the states of agents, and remembers what the hooks do in each.

    An agent has one *clock* for each thing that it can do by itself. Clock 0 of a neuron is its
    spike; the other clocks are the transitions.
    """

    def __init__(self) -> None:
        self.states: list[State] = []
        self._numbers: dict[State, int] = {}
        self._hooks: dict[type, _Hooks] = {}
        self._rates: dict[int, tuple[float, ...]] = {}
        self._after: dict[tuple[int, int], Ways[int]] = {}
        self._received: dict[tuple[int, float], Ways[int]] = {}
        self._transmitted: dict[int, Ways[tuple[float, int]]] = {}
        #: The variables that the hooks of each class read, as they were when first seen.
        self.outside: dict[type, dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        # Rates are lambdas, which do not pickle; they are found again when needed.
        return vars(self) | {"_hooks": {}, "outside": {}}

    def trust_as(self, other: "HookCache") -> None:
        """Do not audit again the classes that another cache has audited."""
        self._hooks = dict(other._hooks)

    def check_outside_reads(self) -> None:
        """Raise if a variable that a hook reads has changed, so that kept answers are stale."""
        for cls, hooks in self._hooks.items():
            first = self.outside.setdefault(cls, {})
            for name, picture in hooks.outside_reads.snapshot().items():
                if first.setdefault(name, picture) != picture:
                    raise ModelError(
                        f"a hook of {cls.__name__} reads {name!r}, which is not a field and has "
                        "changed during the simulation. Make it a field, and change that with "
                        "assign or through sim.network"
                    )

    def settings(self) -> dict[tuple[str, str], Any]:
        """Return, by class and name, the plain data that the hooks read from outside."""
        for number in range(len(self.states)):
            self.rates(number)  # A field may hold a function, which is followed on first use.
        return {
            (cls.__name__, name): data
            for cls, hooks in self._hooks.items()
            for name, data in hooks.outside_reads.settings().items()
        }

    def number(self, state: State) -> int:
        """Return the number of a state, and give it one if it is new."""
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
        return number

    def kinds(self, number: int) -> tuple[str, ...]:
        """Return the name of each clock."""
        return self._hooks_of(number).kinds

    def rates(self, number: int) -> tuple[float, ...]:
        """Return the rate of each clock."""
        rates = self._rates.get(number)
        if rates is None:
            kinds = self.kinds(number)
            rates = self._rates[number] = tuple([self._rate(number, kind) for kind in kinds])
        return rates

    def after(self, number: int, clock: int) -> Ways[int]:
        """Return the agent's state after one of its clocks rings."""
        after = self._after.get((number, clock))
        if after is None:
            kind = self.kinds(number)[clock]
            after = self._change(number, "reset" if kind == "spike" else kind)
            self._after[number, clock] = after
        return after

    def receive(self, number: int, amount: float) -> Ways[int]:
        """Return a neuron's state after an input."""
        after = self._received.get((number, amount))
        if after is None:
            after = self._change(number, "receive", as_amount(amount)) if amount else surely(number)
            self._received[number, amount] = after
        return after

    def transmit(self, number: int) -> Ways[tuple[float, int]]:
        """Return what a synapse delivers on a spike, and its state afterwards."""
        ways = self._transmitted.get(number)
        if ways is None:
            asked = self._ask(number, "transmit")
            for _, (amount, state) in asked:
                if not isinstance(amount, numbers.Real) or not math.isfinite(amount):
                    raise ModelError(
                        f"{state[0].__name__}.transmit must return the amount to deliver, but "
                        f"returned {amount!r} for {restore(self.states[number])!r}"
                    )
            ways = merged((p, (as_amount(sent), self.number(to))) for p, (sent, to) in asked)
            self._transmitted[number] = ways
        return ways

    def _hooks_of(self, number: int) -> _Hooks:
        cls = self.states[number][0]
        if cls not in self._hooks:
            self._hooks[cls] = _Hooks(cls)
        return self._hooks[cls]

    def _ask(self, number: int, hook: str, *args: Any) -> list[tuple[float, tuple[Any, State]]]:
        state = self.states[number]
        return self._hooks_of(number).ask(hook, getattr(state[0], hook), state, *args)

    def _change(self, number: int, hook: str, *args: Any) -> Ways[int]:
        asked = self._ask(number, hook, *args)
        for _, (answer, state) in asked:
            if answer is not None:
                raise ModelError(
                    f"{state[0].__name__}.{hook} returned {answer!r}, which nothing would use. "
                    "It must assign to the agent's fields and return None"
                )
        return merged((probability, self.number(state)) for probability, (_, state) in asked)

    def _rate(self, number: int, kind: str) -> float:
        hooks, state = self._hooks_of(number), self.states[number]
        hook = "intensity" if kind == "spike" else kind
        (_, (rate, after)), *_ = hooks.ask(hook, hooks.rates[kind], state, draws=False)
        if after == state and isinstance(rate, numbers.Real) and 0 <= float(rate) < math.inf:
            return float(rate)
        what = f"{'' if kind == 'spike' else 'the rate of '}{state[0].__name__}.{hook}"
        if after != state:
            raise ModelError(f"{what} changes the fields of {restore(state)!r}; it may only read")
        raise ModelError(
            f"{what} must be a finite rate of at least 0, but is {rate!r} for {restore(state)!r}"
        )
