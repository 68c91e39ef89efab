"""Random conditions and stimuli, each beside a plain account of it for the brute force."""

import operator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import spikenet as sn
from helpers.brute_force import Agent, Chain, after_input, replaced
from spikenet.simulation import assign, drive, excite, silence

SIGNS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq]
# The last drive gives no input, so only its start can revive a network.
_RATES = [2.0, 7.0, 1e-12]


class Twofold(NamedTuple):
    """A quantity or a condition, and a function of a brute-force state that means the same."""

    own: object
    plain: object


def rows(state, blocks):
    populations = np.repeat(range(len(blocks)), blocks) if blocks else [0] * len(state)
    return [
        dict(n.fields + s.fields, population=p)
        for (n, s), p in zip(state, populations, strict=True)
    ]


@st.composite
def quantities(draw, blocks):
    choices = [
        {},
        {"facilitated": [True]},
        {"potential": range(1, 3)},
        {"potential": [0], "facilitated": [False]},
    ]
    choices += [{"population": [1]}, {"population": [0], "potential": [1]}] * bool(blocks)
    fields = draw(st.sampled_from(choices))
    field = "potential" if not fields or draw(st.booleans()) else None
    factor = draw(st.sampled_from([1, 1, -1, 2, Fraction(1, 10), Fraction(1, 3)]))

    def plain(state):
        chosen = [r for r in rows(state, blocks) if all(r[n] in v for n, v in fields.items())]
        return factor * sum(row[field] if field else 1 for row in chosen)

    return Twofold(
        float(factor) * (sn.total(field, **fields) if field else sn.count(**fields)), plain
    )


@st.composite
def conditions(draw, chain, blocks=(), depth=2):
    """Draw a condition whose limits are values that its quantities do take."""
    kind = draw(st.sampled_from(["compare"] * 3 + ["and", "or", "not"] * bool(depth)))
    if kind == "compare":
        one, other = draw(quantities(blocks)), draw(quantities(blocks))
        if draw(st.booleans()):
            one = Twofold(one.own - other.own, lambda s, first=one: first.plain(s) - other.plain(s))
        sign, limit = draw(st.sampled_from(SIGNS)), one.plain(draw(st.sampled_from(chain.states)))
        return Twofold(sign(one.own, float(limit)), lambda state: sign(one.plain(state), limit))
    one, other = (draw(conditions(chain, blocks, depth - 1)) for _ in range(2))
    if kind == "not":
        return Twofold(~one.own, lambda state: not one.plain(state))
    join = operator.and_ if kind == "and" else operator.or_
    return Twofold(
        join(one.own, other.own), lambda state: join(one.plain(state), other.plain(state))
    )


class Stimulus(NamedTuple):
    """An assignment at `start` if it has no rate, and else a drive."""

    kind: str
    neurons: tuple
    start: float
    stop: float = 0.0
    rate: float = 0.0
    amount: int = 1

    def own(self):
        if self.rate:
            times = {"start": self.start, "stop": self.stop}
            return drive(list(self.neurons), rate=self.rate, amount=self.amount, **times)
        actions = {
            "excite": excite,
            "silence": silence,
            "assign": lambda n: assign(n, facilitated=True),
        }
        return self.start, actions[self.kind](list(self.neurons))

    def ways(self, state):
        """List (rate, state) for a drive, and (1, state) for an assignment."""
        if self.rate:
            return [
                (self.rate * chance, replaced(state, i, cell))
                for i in self.neurons
                for chance, cell in after_input(state[i], self.amount)
            ]
        for i in self.neurons:
            neuron, synapse = (agent.real() for agent in state[i])
            synapse.facilitated = self.kind != "silence"
            if self.kind != "assign":
                neuron.potential = neuron.threshold * (self.kind == "excite")
            state = replaced(state, i, (Agent.of(neuron), Agent.of(synapse)))
        return [(1.0, state)]


@st.composite
def stimuli(draw, size):
    kind = draw(st.sampled_from(["drive", "drive", "excite", "silence", "assign"]))
    neurons = tuple(sorted(draw(st.sets(st.integers(0, size - 1), min_size=1))))
    start = draw(st.sampled_from([0.0, 0.1, 0.25, 0.4, 0.9]))
    if kind != "drive":
        return Stimulus(kind, neurons, start)
    length, rate = draw(st.sampled_from([0.15, 0.5, np.inf])), draw(st.sampled_from(_RATES))
    return Stimulus(kind, neurons, start, start + length, rate, draw(st.sampled_from([1, 2, -1])))


class Protocol:
    """A network under stimuli, on pairs (state, whether it has ended).

    An ended network stays so until a stimulus leaves it in a state that does not end it.
    """

    def __init__(self, blueprint, given):
        self.given = sorted(given, key=lambda stimulus: stimulus.start)
        self.chain = Chain(blueprint, lambda z: [to for s in given for _, to in s.ways(z)])

    def laws(self, ended, times):
        """Return, at each time, the probability of being alive and in each state."""
        size, zero = len(ended), 0 * self.chain.rates
        judged = sparse.hstack([sparse.diags_array(1.0 * ~ended), sparse.diags_array(1.0 * ended)])
        own = sparse.vstack([self.chain.rates @ judged, sparse.hstack([zero, self.chain.rates])])
        law, now, laws = np.eye(1, size)[0] @ judged, 0.0, []
        stops = [s.stop for s in self.given if s.rate and s.stop < times[-1]]
        for time in sorted(
            {*times, *stops, *(s.start for s in self.given if s.start <= times[-1])}
        ):
            rates = own
            for stimulus in (s for s in self.given if s.rate and s.start <= now < s.stop):
                rates = rates + sparse.vstack([self._matrix(stimulus) @ judged] * 2)
            generator = rates - sparse.diags_array(rates.sum(axis=1))
            law, now = expm_multiply(sparse.csr_array(generator.T) * (time - now), law), time
            for stimulus in (s for s in self.given if s.start == time):
                both = law[:size] + law[size:]
                law = (both if stimulus.rate else both @ self._matrix(stimulus)) @ judged
            laws += [np.maximum(law[:size], 0)] * (time in times)
        return laws

    def _matrix(self, stimulus):
        number = self.chain.number
        ways = [(k, number[to], r) for z, k in number.items() for r, to in stimulus.ways(z)]
        return self.chain._matrix(ways)
