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
from spikenet.simulation import assign, drive, excite, follow, inputs, silence

SIGNS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq]
# The last drive gives no input, so only its start can revive a network.
_RATES = [2.0, 7.0, 1e-12]
_STARTS = [0.0, 0.1, 0.25, 0.4, 0.9]


class Twofold(NamedTuple):
    """A quantity or a condition, and a function of a brute-force state that means the same."""

    tested: object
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
            one = Twofold(
                one.tested - other.tested, lambda s, first=one: first.plain(s) - other.plain(s)
            )
        sign, limit = draw(st.sampled_from(SIGNS)), one.plain(draw(st.sampled_from(chain.states)))
        return Twofold(sign(one.tested, float(limit)), lambda state: sign(one.plain(state), limit))
    one, other = (draw(conditions(chain, blocks, depth - 1)) for _ in range(2))
    if kind == "not":
        return Twofold(~one.tested, lambda state: not one.plain(state))
    join = operator.and_ if kind == "and" else operator.or_
    return Twofold(
        join(one.tested, other.tested), lambda state: join(one.plain(state), other.plain(state))
    )


class Stimulus(NamedTuple):
    """What happens once, at `start`, if it has no rate; and else a drive at a constant rate."""

    kind: str
    neurons: tuple
    start: float
    stop: float = 0.0
    rate: float = 0.0
    amount: int = 1
    #: For the kind "set": a field of the synapses, and its value for each of the neurons.
    field: str = ""
    values: tuple = ()
    #: False for a drive that only continues another, so that its start revives nothing.
    judges: bool = True

    @property
    def steps(self):
        return [self]

    def tested(self):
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
        """List (rate, state) for a drive, and (chance, state) for any other stimulus."""
        if self.rate or self.kind == "input":
            return [
                ((self.rate or 1) * chance, replaced(state, i, cell))
                for i in self.neurons
                for chance, cell in after_input(state[i], self.amount)
            ]
        for k, i in enumerate(self.neurons):
            neuron, synapse = (agent.real() for agent in state[i])
            if self.kind == "set":
                setattr(synapse, self.field, self.values[k])
            else:
                synapse.facilitated = self.kind != "silence"
            if self.kind in ("excite", "silence"):
                neuron.potential = neuron.threshold * (self.kind == "excite")
            state = replaced(state, i, (Agent.of(neuron), Agent.of(synapse)))
        return [(1.0, state)]


class Recorded(NamedTuple):
    """A stimulus that holds arrays, and the plain stimuli that together mean the same."""

    made: object
    steps: list

    def tested(self):
        return self.made


def _columns(draw, neurons, values):
    """Draw the times of a signal, its rows, and its rows with one value for each neuron."""
    times = sorted(draw(st.sets(st.sampled_from(_STARTS), min_size=1, max_size=3)))
    width = draw(st.sampled_from([1, len(neurons)]))
    rows = [[draw(st.sampled_from(values)) for _ in range(width)] for _ in times]
    return times, rows, [row * (len(neurons) // width) for row in rows]


def _changing_drive(draw, neurons):
    times, rows, full = _columns(draw, neurons, [7.0, 0.0, 2.0, 1e-12])
    start, stop = draw(st.sampled_from([(0.0, np.inf), (0.2, 0.7)]))
    amount, steps = draw(st.sampled_from([1, 2, -1])), []
    for begin, end, row in zip(times, [*times[1:], np.inf], full, strict=True):
        begin, end = max(begin, start), min(end, stop)
        for i, rate in zip(neurons, row, strict=True):
            if rate and begin < end:
                steps.append(Stimulus("drive", (i,), begin, end, rate, amount, judges=not steps))
    rate = sn.signal(times, rows)
    return Recorded(drive(list(neurons), rate=rate, start=start, stop=stop, amount=amount), steps)


def _set_fields(draw, neurons, kind):
    # The rates are whole, as the compiled hooks do not count new fractions apart.
    choices = [("loss_rate", [2.0, 9.0]), ("facilitated", [True, False])]
    field, values = draw(st.sampled_from(choices))
    times, rows, full = _columns(draw, neurons, values)
    steps = [
        Stimulus("set", neurons, time, field=field, values=tuple(row))
        for time, row in zip(times, full, strict=True)
    ]
    if kind == "follow":
        return Recorded(follow(list(neurons), **{field: sn.signal(times, rows)}), steps)
    return Recorded((times[0], assign(list(neurons), **{field: full[0]})), steps[:1])


def _given_spikes(draw, neurons):
    spike = st.tuples(*map(st.sampled_from, (_STARTS, neurons, [1, 2, -1])))
    spikes = draw(st.lists(spike, min_size=1, max_size=4))
    steps = [Stimulus("input", (i,), time, amount=amount) for time, i, amount in sorted(spikes)]
    return Recorded(inputs(*zip(*spikes, strict=True)), steps)


@st.composite
def recorded_stimuli(draw, size):
    """Draw a changing drive, a followed field, given spikes, or values by neuron."""
    neurons = tuple(draw(st.lists(st.integers(0, size - 1), min_size=1, max_size=3, unique=True)))
    kind = draw(st.sampled_from(["follow", "drive", "inputs", "assign"]))
    if kind == "drive":
        return _changing_drive(draw, neurons)
    return _given_spikes(draw, neurons) if kind == "inputs" else _set_fields(draw, neurons, kind)


def stimuli(size):
    return recorded_stimuli(size) | plain_stimuli(size)


@st.composite
def plain_stimuli(draw, size):
    kind = draw(st.sampled_from(["drive", "drive", "excite", "silence", "assign"]))
    neurons = tuple(sorted(draw(st.sets(st.integers(0, size - 1), min_size=1))))
    start = draw(st.sampled_from(_STARTS))
    if kind != "drive":
        return Stimulus(kind, neurons, start)
    length, rate = draw(st.sampled_from([0.15, 0.5, np.inf])), draw(st.sampled_from(_RATES))
    return Stimulus(kind, neurons, start, start + length, rate, draw(st.sampled_from([1, 2, -1])))


class Protocol:
    """A network under stimuli, on pairs (state, whether it has ended).

    An ended network stays so until a stimulus leaves it in a state that does not end it.
    """

    def __init__(self, blueprint, given):
        given = [step for stimulus in given for step in stimulus.steps]
        self.given = sorted(given, key=lambda stimulus: stimulus.start)
        self.chain = Chain(blueprint, lambda z: [to for s in given for _, to in s.ways(z)])

    def laws(self, ended, times):
        """Return, at each time, the probability of being alive and in each state."""
        size, zero = len(ended), 0 * self.chain.rates
        judged = sparse.hstack([sparse.diags_array(1.0 * ~ended), sparse.diags_array(1.0 * ended)])
        undriven = sparse.vstack(
            [self.chain.rates @ judged, sparse.hstack([zero, self.chain.rates])]
        )
        law, now, laws = np.eye(1, size)[0] @ judged, 0.0, []
        stops = [s.stop for s in self.given if s.rate and s.stop < times[-1]]
        for time in sorted(
            {*times, *stops, *(s.start for s in self.given if s.start <= times[-1])}
        ):
            rates = undriven
            for stimulus in (s for s in self.given if s.rate and s.start <= now < s.stop):
                rates = rates + sparse.vstack([self._matrix(stimulus) @ judged] * 2)
            generator = rates - sparse.diags_array(rates.sum(axis=1))
            law, now = expm_multiply(sparse.csr_array(generator.T) * (time - now), law), time
            for stimulus in (s for s in self.given if s.start == time and s.judges):
                both = law[:size] + law[size:]
                law = (both if stimulus.rate else both @ self._matrix(stimulus)) @ judged
            laws += [np.maximum(law[:size], 0)] * (time in times)
        return laws

    def _matrix(self, stimulus):
        number = self.chain.number
        ways = [(k, number[to], r) for z, k in number.items() for r, to in stimulus.ways(z)]
        return self.chain._matrix(ways)
