"""Remember what the hooks do in each state, and catch a hook that breaks its contract.

A hook depends only on the fields and on its draws. So it is called once for each state and each
outcome of the draws, and the answers are kept. The scheduler and the lumping layer read them. Where
fields decay no state comes twice, and only the first calls of each hook come here, to be checked.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from spikenet.model.agent import ConstantRate, transitions_of
from spikenet.model.draws import outcomes_of
from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import State, restore
from spikenet.model.hooks.hook_calls import call_hook, call_rate, effect_hook, rate_hook, rates_of
from spikenet.model.hooks.outside_reads import OutsideReads
from spikenet.model.hooks.subclass_mistakes import NEURON_HOOKS, SYNAPSE_HOOKS, warn_of_dead_code
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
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


class _CheckedHooks:
    """Calls the hooks of one class, and holds them to the contract."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        transitions = transitions_of(cls)
        self.outside_reads = OutsideReads(cls)
        built_in = cls in (Neuron, Synapse)
        self.calls = _SUSPICIOUS_CALLS if built_in else 0
        hooks = NEURON_HOOKS if issubclass(cls, Neuron) else SYNAPSE_HOOKS
        for hook in (*hooks, *transitions):
            if not callable(getattr(cls, hook)):
                raise ModelError(f"{cls.__name__}.{hook} must be a method")
            if not built_in:
                self.outside_reads.follow(hook, getattr(cls, hook))
                self.outside_reads.follow(hook, transitions.get(hook))
        if not built_in:
            constants = {k: r.value for k, r in transitions.items() if isinstance(r, ConstantRate)}
            warn_of_dead_code(cls, hooks, transitions, constants)
        self.rates = rates_of(cls)
        self.kinds = tuple(self.rates)

    def rate(self, state: State, kind: str) -> float:
        """Return the rate of one kind of event."""
        ask = functools.partial(call_rate, state, kind, self.rates[kind])
        return self._watched(rate_hook(kind), state, ask)

    def outcomes(
        self, state: State, hook: str, *args: float
    ) -> list[tuple[float, tuple[float, State]]]:
        """List each outcome of a hook: its probability, the amount sent, and the agent."""
        call = functools.partial(call_hook, state, hook, *args)
        ask = functools.partial(outcomes_of, f"{self.cls.__name__}.{hook}", call)
        return self._watched(hook, state, ask)

    def _watched(self, hook: str, state: State, ask: Callable[[], Outcome]) -> Outcome:
        """Ask a hook twice, and raise if the answers differ or a variable outside it changes."""
        self.calls += 1
        if self.calls > _SUSPICIOUS_CALLS:
            return ask()
        for value in filter(callable, state[1]):
            self.outside_reads.follow(hook, value)
        before = self.outside_reads.snapshot()
        first = ask()
        for name, picture in self.outside_reads.snapshot().items():
            if picture != before.get(name):
                raise ModelError(
                    f"{self.cls.__name__}.{hook} changes {name!r}, which is not a field. Keep "
                    "state in the agent's attrs fields, and observe a run with a Recorder"
                )
        second = ask()
        if first != second and repr(first) != repr(second):
            raise ModelError(
                f"{self.cls.__name__}.{hook} gave two different results for {restore(state)!r}. "
                "Hooks must be deterministic, apart from their calls of chance and choose, and "
                "must keep no state outside the fields"
            )
        return first


class HookCache:
    """Numbers the states of agents, and remembers what the hooks do in each.

    An agent has one *clock* for each thing that it can do by itself. Clock 0 of a neuron is its
    spike; the other clocks are the transitions.
    """

    def __init__(self) -> None:
        self.states: list[State] = []
        self._numbers: dict[State, int] = {}
        self._hooks: dict[type, _CheckedHooks] = {}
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
            hooks, state = self._hooks_of(number), self.states[number]
            rates = self._rates[number] = tuple([hooks.rate(state, kind) for kind in hooks.kinds])
        return rates

    def after(self, number: int, clock: int) -> Ways[int]:
        """Return the agent's state after one of its clocks rings."""
        after = self._after.get((number, clock))
        if after is None:
            kind = self.kinds(number)[clock]
            after = self._change(number, effect_hook(kind))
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
            outcomes = self._hooks_of(number).outcomes(self.states[number], "transmit")
            ways = merged((p, (sent, self.number(after))) for p, (sent, after) in outcomes)
            self._transmitted[number] = ways
        return ways

    def _hooks_of(self, number: int) -> _CheckedHooks:
        cls = self.states[number][0]
        if cls not in self._hooks:
            self._hooks[cls] = _CheckedHooks(cls)
        return self._hooks[cls]

    def _change(self, number: int, hook: str, *args: float) -> Ways[int]:
        outcomes = self._hooks_of(number).outcomes(self.states[number], hook, *args)
        return merged((probability, self.number(after)) for probability, (_, after) in outcomes)
