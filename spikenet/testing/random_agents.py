"""Hypothesis strategies that draw whole subclasses of `Neuron` and `Synapse`.

Hypothesis chooses how many states a class has, which hooks it overrides and how many transitions
it adds, and shrinks those. What each hook does in each state is filled in from a drawn seed, so
that even the first few examples differ widely. A failing test prints these rules.
"""

from __future__ import annotations

import hashlib
import itertools
import random
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from spikenet.model.agent import transition
from spikenet.model.draws import chance, choose
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.testing.hypothesis_api import note, st
from spikenet.testing.network_code import DRAWN_CLASSES
from spikenet.testing.strategies import seeds

#: The two fields that change: (potential, phase) of a neuron, (facilitated, stage) of a synapse.
Values = tuple[Any, int]
#: The things that a hook may do in one state.
Options = list[Any]

# What a drawn synapse may deliver. 1 is the commonest, so that activity often lasts.
_AMOUNTS = (1, 1, 1, 2, 0, -1, -2)
# A drawn `receive` tells apart all amounts up to this size, and repeats itself beyond.
_LARGEST_INPUT = 6
# Rates are of one order, so that a short run sees every kind of event.
_SLOWEST, _FASTEST = 1, 8
# The share of the states in which a drawn intensity or transition has a rate of 0.
_IDLE_SHARE = 0.3
# Most classes override most hooks, have many distinct rates, and can come to rest.
_OFTEN = st.sampled_from((False, True, True))
_SELDOM = st.sampled_from((False, False, False, True))
# Equal rules give one class, so that no two classes share a name.
_CLASSES: weakref.WeakValueDictionary[str, type] = weakref.WeakValueDictionary()


@attrs.frozen
class Kind:
    """A drawn class with its parameters, and the states of its agents."""

    cls: type
    parameters: dict[str, Any]
    fields: tuple[str, str]
    #: A neuron can spike in the first.
    states: list[Values]

    def agent(self, state: Values) -> Any:
        """Make an agent in one of `states`."""
        known = attrs.fields_dict(self.cls)
        given = {
            name: value for name, value in zip(self.fields, state, strict=True) if name in known
        }
        return self.cls(**self.parameters, **given)


def neurons(*, max_states: int = 6) -> st.SearchStrategy[Neuron]:
    """Draw a neuron of a random subclass, in a random state.

    The subclass has at most `max_states` states. It may override any hook, and its hooks may make
    random draws. It may add up to two transitions, through which some neurons become able to spike
    without any input. The class may also be `Neuron` itself.
    """
    return neuron_kinds(validate.whole("max_states", max_states, 2)).flatmap(agents_of)


def synapses(*, max_states: int = 4) -> st.SearchStrategy[Synapse]:
    """Draw a synapse of a random subclass, in a random state.

    The subclass has at most `max_states` states. It may deliver amounts from −2 to 2, add up to two
    transitions, and switch off the loss of facilitation. Its hooks may make random draws. The class
    may also be `Synapse` itself.
    """
    return synapse_kinds(validate.whole("max_states", max_states, 2)).flatmap(agents_of)


def agents_of(kind: Kind) -> st.SearchStrategy[Any]:
    """Draw an agent of one kind, in any state."""
    return st.sampled_from(kind.states).map(kind.agent)


@st.composite
def neuron_kinds(
    draw: st.DrawFn, max_states: int, paper: bool = False, by_chance: bool = False
) -> Kind:
    """Draw a class of neurons and its parameters."""
    levels = draw(st.integers(2, min(max_states, 4)))
    phases = 1 if paper else draw(st.integers(1, min(max_states // levels, 3)))
    states = list(itertools.product(range(levels), range(phases)))[::-1]
    rules = _Rules(
        ("potential", "phase"), states, draw(seeds()), draw(_SELDOM), by_chance or draw(_SELDOM)
    )
    if not paper:
        # The last state is a rest that only input ends, so that most networks can fall silent.
        rules.resting = [] if draw(_SELDOM) else states[-1:]
        for rule in ("intensity", "receive", "wake", "drift"):
            if draw(_OFTEN):
                rules.apply(rule)
        if phases > 1 or draw(_OFTEN):
            rules.apply("reset")
    return rules.kind(Neuron, threshold=levels - 1, spike_rate=rules.rate())


@st.composite
def synapse_kinds(
    draw: st.DrawFn, max_states: int, paper: bool = False, by_chance: bool = False
) -> Kind:
    """Draw a class of synapses and its parameters."""
    stages = 1 if paper else draw(st.integers(1, min(max_states // 2, 3)))
    states = list(itertools.product((True, False), range(stages)))
    rules = _Rules(
        ("facilitated", "stage"), states, draw(seeds()), draw(_SELDOM), by_chance or draw(_SELDOM)
    )
    if not paper:
        for rule in ("transmit", "drift", "drift", "keep_facilitation"):
            if draw(_OFTEN):
                rules.apply(rule)
    return rules.kind(Synapse, loss_rate=rules.rate())


def drawn_class(base: type, *, rules: list[str], resting: list[Values], **options: Any) -> type:
    """Make a class again that was drawn before. The code of a counterexample calls this."""
    maker = _Rules(**options)
    maker.resting = resting
    for rule in rules:
        maker.apply(rule)
    return maker.subclass(base)


class _Rules:
    """Collects the members of a new class. Each is a look-up in a random rule, by state."""

    def __init__(
        self, fields: tuple[str, str], states: list[Values], seed: int, tied: bool, by_chance: bool
    ):
        self._fields, self._states, self._tied, self._chance = fields, states, tied, by_chance
        self._random = random.Random(seed)
        self._seed = seed
        self._applied: list[str] = []
        self._members: dict[str, Any] = {}
        self._lines: list[str] = []
        #: States with no intensity and no transition.
        self.resting: list[Values] = []

    def apply(self, rule: str) -> None:
        """Call the method of this name, which adds a member, and remember to have done so."""
        self._applied.append(rule)
        getattr(self, rule)()

    def rate(self) -> float:
        """Return a rate: one of two values if rates are to be tied, else one of hundreds."""
        if self._tied:
            return self._random.choice((_FASTEST / 2, _FASTEST / 4))
        return round(self._random.uniform(_SLOWEST, _FASTEST), 2)

    def intensity(self) -> None:
        rates = self._rates() | {self._states[0]: self.rate()}
        self._add("intensity", _reader(self._fields, rates), rates)

    def receive(self) -> None:
        fields, period = self._fields, 2 * _LARGEST_INPUT + 1
        rule = {
            state: [self._options(self._states) for _ in range(period)] for state in self._states
        }
        read = _reader(fields, rule)

        def receive(agent: Any, amount: int) -> None:
            _put(agent, fields, _drawn(read(agent)[int(amount) % period]))

        self._add("receive", receive, f"by amount modulo {period}, {rule}")

    def reset(self) -> None:
        # Half of all spikes lead to rest.
        choices = self._states + self.resting * len(self._states)
        targets = {state: self._options(choices) for state in self._states}
        self._add("reset", _mover(self._fields, targets), targets)

    def transmit(self) -> None:
        amounts = {state: self._options(_AMOUNTS) for state in self._states}
        targets = self._targets()
        read, move = _reader(self._fields, amounts), _mover(self._fields, targets)

        def transmit(agent: Any) -> Any:
            amount = _drawn(read(agent))
            move(agent)
            return amount

        self._add("transmit", transmit, f"delivers {amounts} and goes to {targets}")

    def wake(self) -> None:
        """Add a transition from some state to one that spikes."""
        if others := [state for state in self._states[1:] if state not in self.resting]:
            rates = dict.fromkeys(self._states, 0.0) | {self._random.choice(others): self.rate()}
            self._transition("wake", rates, dict.fromkeys(self._states, self._states[:1]))

    def drift(self) -> None:
        """Add a transition between any states, which may leave a state as it is."""
        self._transition(f"drift_{len(self._members)}", self._rates(), self._targets())

    def keep_facilitation(self) -> None:
        self._add("lose_facilitation", None, "switched off")

    def kind(self, base: type, **parameters: Any) -> Kind:
        """Return the class with its parameters; with no rules it is the base itself."""
        if not self._members:
            states = [state for state in self._states if not state[1]]
            return Kind(base, parameters, self._fields, states)
        cls = self.subclass(base)
        note(f"{cls.__name__}: {cls.__doc__}")
        return Kind(cls, parameters, self._fields, self._states)

    def subclass(self, base: type) -> type:
        """Make the class, named by its rules."""
        rules = "\n".join([f"States are {self._fields}.", *self._lines])
        name = f"{base.__name__}_{hashlib.sha256(rules.encode()).hexdigest()[:8]}"
        extra = self._fields[1]
        body = {"__doc__": rules, "__module__": __name__, "__annotations__": {extra: int}, extra: 0}
        made = attrs.define(kw_only=True)(type(name, (base,), body | self._members))
        cls = _CLASSES.setdefault(name, made)
        arguments = {
            "base": base,
            "fields": self._fields,
            "states": self._states,
            "resting": self.resting,
            "rules": self._applied,
            "seed": self._seed,
            "tied": self._tied,
            "by_chance": self._chance,
        }
        DRAWN_CLASSES[cls] = drawn_class, arguments
        return cls

    def _rates(self) -> dict[Values, float]:
        idle = [state for state in self._states if self._random.random() < _IDLE_SHARE]
        return {s: 0.0 if s in idle + self.resting else self.rate() for s in self._states}

    def _targets(self) -> dict[Values, Options]:
        return {state: self._options(self._states) for state in self._states}

    def _options(self, choices: Sequence[Any]) -> Options:
        """Return what a hook does in one state: one thing, or by chance one of up to three."""
        return self._random.choices(
            choices, k=self._random.choice((1, 2, 3)) if self._chance else 1
        )

    def _transition(
        self, name: str, rates: dict[Values, float], targets: dict[Values, Options]
    ) -> None:
        method = transition(rate=_reader(self._fields, rates))(_mover(self._fields, targets))
        self._add(name, method, f"at rates {rates} to {targets}")

    def _add(self, name: str, member: Any, description: object) -> None:
        self._members[name] = member
        self._lines.append(f"  {name}: {description}")


def _reader(fields: tuple[str, str], rule: dict[Values, Any]) -> Callable[[Any], Any]:
    def read(agent: Any) -> Any:
        return rule[getattr(agent, fields[0]), getattr(agent, fields[1])]

    return read


def _mover(fields: tuple[str, str], targets: dict[Values, Options]) -> Callable[[Any], None]:
    read = _reader(fields, targets)

    def move(agent: Any) -> None:
        _put(agent, fields, _drawn(read(agent)))

    return move


def _drawn(options: Options) -> Any:
    """Return one of some options, by up to two draws."""
    if len(options) == 1 or chance(0.4):
        return options[0]
    return options[choose({1: 0.25, len(options) - 1: 0.75} if options[2:] else {1: 1.0})]


def _put(agent: Any, fields: tuple[str, str], state: Values) -> None:
    for name, value in zip(fields, state, strict=True):
        setattr(agent, name, value)
