"""The chain of all the neurons of a small network, found by calling the hooks on real agents.

It reads a `Blueprint`, and uses no network, table or solver of the package. Each part has one job:

- `outcomes` runs one hook, and lists its results with their probabilities;
- `events` puts hooks together into the events of the network;
- `Chain` holds all states that these reach, and marks sets of them, such as the silent ones;
- `Life` is the chain until it first enters a marked set, which need not be closed.
"""

import collections
import functools
import itertools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import spikenet as sn
from spikenet.model.draws import answering

#: The attribute in which `transition` leaves the rate of a method.
(RATE,) = vars(sn.transition(rate=1.0)(lambda self: None))
# Where decay rates are tied, the law nears its limit as 1/t. More squarings gain only rounding.
SQUARINGS = 32


class Unanswered(Exception):
    """A hook has drawn once more than there are answers."""


class Agent(NamedTuple):
    """A neuron or a synapse as a value."""

    cls: type
    fields: tuple

    @classmethod
    def of(cls, agent):
        return cls(type(agent), tuple(attrs.asdict(agent, recurse=False).items()))

    def real(self):
        return self.cls(**dict(self.fields))


class Event(NamedTuple):
    """One way out of a state. A state is a tuple with a (neuron, synapse) pair for each node."""

    node: int
    kind: str
    rate: float
    target: tuple


@functools.lru_cache(maxsize=4096)
def outcomes(agent, hook, *arguments):
    """Return (probability, the agent afterwards, the value returned) for each way a hook can go."""

    def ways(answers):
        real, left = agent.real(), list(answers)

        def answer(probabilities):
            if not left:
                raise Unanswered(probabilities)
            return left.pop(0)

        try:
            with answering(answer):
                value = getattr(real, hook)(*arguments)
        except Unanswered as draw:
            further = ((p, ways([*answers, k])) for k, p in enumerate(draw.args[0]) if p)
            return [(p * chance, *rest) for p, found in further for chance, *rest in found]
        return [(1.0, Agent.of(real), value)]

    return ways([])


@functools.lru_cache(maxsize=4096)
def rates(agent):
    """Return the positive rates of what an agent does by itself, by name."""
    real = agent.real()
    found = {"spike": real.intensity()} if isinstance(real, sn.Neuron) else {}
    for base in reversed(agent.cls.__mro__):
        for name, member in vars(base).items():
            if hasattr(member, RATE) and getattr(real, name) is not None:
                found[name] = getattr(member, RATE)(real)
    return {name: rate for name, rate in found.items() if rate}


def events(state, weights):
    """Yield every event that can happen in a state, also those that leave it as it is."""
    for node, cell in enumerate(state):
        for side, agent in enumerate(cell):
            for kind, rate in rates(agent).items():
                if kind == "spike":
                    ways = after_spike(state, node, weights[node])
                else:
                    ways = [
                        (chance, replaced(state, node, replaced(cell, side, after)))
                        for chance, after, _ in outcomes(agent, kind)
                    ]
                yield from (Event(node, kind, rate * chance, target) for chance, target in ways)


def after_spike(state, node, weights):
    """Yield (probability, state): the neuron resets, its synapse transmits, the targets receive."""
    neuron, synapse = state[node]
    ways = itertools.product(outcomes(neuron, "reset"), outcomes(synapse, "transmit"))
    for (first, reset, _), (second, spent, amount) in ways:
        cells = replaced(state, node, (reset, spent))
        heard = [after_input(cell, amount * w) for cell, w in zip(cells, weights, strict=True)]
        for way in itertools.product(*heard):
            chances, target = zip(*way, strict=True)
            yield first * second * math.prod(chances), target


def after_input(cell, amount):
    if not amount:
        return [(1.0, cell)]
    return [(chance, (after, cell[1])) for chance, after, _ in outcomes(cell[0], "receive", amount)]


def replaced(items, place, item):
    return (*items[:place], item, *items[place + 1 :])


def state_of(network):
    """Return the state of a blueprint or a network."""
    return tuple(zip(map(Agent.of, network.neurons), map(Agent.of, network.synapses), strict=True))


class Chain:
    """All states that a blueprint reaches, also by what `outside` lists. The start is state 0."""

    def __init__(self, blueprint, outside=lambda state: ()):
        self.states, self.events = [state_of(blueprint)], []
        self.number = {self.states[0]: 0}
        jumps, spikes = [], []
        for source, state in enumerate(self.states):
            self.events.append(list(events(state, blueprint.weights)))
            for other in outside(state):
                if self.number.setdefault(other, len(self.states)) == len(self.states):
                    self.states.append(other)
            for event in self.events[-1]:
                target = self.number.setdefault(event.target, len(self.states))
                if target == len(self.states):
                    self.states.append(event.target)
                jumps.append((source, target, event.rate))
                spikes.append((source, target, event.kind == "spike"))
        self.rates, self.spikes = self._matrix(jumps), self._matrix(spikes)
        self.generator = (self.rates - sparse.diags_array(self.rates.sum(axis=1))).tocsr()
        self.cells = list(dict.fromkeys(cell for state in self.states for cell in state))
        tallies = map(collections.Counter, self.states)
        self.head_counts = np.array([[running[cell] for cell in self.cells] for running in tallies])

    def _matrix(self, entries):
        sources, targets, values = np.reshape(entries, (-1, 3)).T
        places = sources.astype(int), targets.astype(int)
        return sparse.csr_array((values, places), shape=(len(self.states),) * 2)

    def distinct_rates(self):
        """Return how many values the total rate of one cell takes."""
        return len({sum(rates(n).values()) + sum(rates(s).values()) for n, s in self.cells})

    def reaching(self, marked):
        """Mark the states from which a marked one can be reached, in any number of events."""
        while ((wider := marked | (self.rates @ marked > 0)) != marked).any():
            marked = wider
        return marked

    def silent(self):
        """Mark the states that no spike can follow."""
        return ~self.reaching(self.spikes.sum(axis=1) > 0)

    def doomed(self):
        """Mark the states that only a bounded number of spikes can follow."""
        lively = np.ones(len(self.states), dtype=bool)
        # After k rounds, these are the states that k spikes can follow.
        while ((fewer := self.reaching(self.spikes @ lively > 0)) != lively).any():
            lively = fewer
        return ~lively

    def marked(self, holds):
        """Mark the states of which a function is true."""
        return np.array([holds(state) for state in self.states])

    def extinct(self, criterion):
        """Mark the states that end a life, given a word or a function of the state."""
        if callable(criterion):
            return self.silent() | self.marked(criterion)
        return {"silent": self.silent, "doomed": self.doomed}[criterion]()

    def matching(self, cells):
        """Return the 0-1 matrix that turns head counts over a result's `cells` into these."""
        rows = [cells[k].items() for k in range(len(cells))]
        wanted = [
            dict(n.fields + s.fields, neuron=n.cls.__name__, synapse=s.cls.__name__).items()
            for n, s in self.cells
        ]
        return np.array([[one <= row for one in wanted] for row in rows], dtype=int)


class Life:
    """A chain from its start until it first enters an `ended` state. Laws are over all states."""

    def __init__(self, chain, ended):
        self.chain, self.ended = chain, ended
        self.start = np.eye(1, len(ended))[0] * ~ended
        keep = sparse.diags_array(1.0 * ~ended)
        self.block = (keep @ chain.generator @ keep).tocsr()
        self.leak = keep @ chain.rates @ ended

    def law(self, time, start=None):
        """Return the probability of being alive and in each state."""
        law = expm_multiply(self.block.T * time, self.start if start is None else start)
        return np.maximum(law, 0)

    @functools.cached_property
    def reached(self):
        """The states that a life can visit."""
        seen, moves = self.start > 0, abs(self.block).T
        while ((wider := seen | (moves @ seen > 0)) != seen).any():
            seen = wider
        return np.flatnonzero(seen)

    @functools.cached_property
    def limit(self):
        """The law given survival after a long time, by squaring the matrix of a short step."""
        block = self._dense_block()
        power = np.eye(len(block)) + block / (1 + 1.1 * np.abs(block).max())
        law = np.zeros(len(self.start))
        for _ in range(SQUARINGS):
            power = power @ power
            power /= power.max()
            # Products of numbers this small would be subnormal, which is slow.
            power[power < 1e-150] = 0
            before, law[self.reached] = law.copy(), power[0] / power[0].sum()
            if np.abs(law - before).max() < 1e-12:
                break
        return law

    @property
    def extinction_rate(self):
        return self.limit @ self.leak

    def mean_time(self):
        """Return the mean length of a life."""
        if not self.chain.reaching(self.ended)[self.reached].all():
            return math.inf
        return np.linalg.solve(-self._dense_block(), np.ones(len(self.reached)))[0]

    def chance_of(self, marked):
        """Return the probability that a life, which must end, does so in a marked state."""
        into = (self.chain.rates @ marked)[self.reached]
        return np.linalg.solve(-self._dense_block(), into)[0]

    def end_density(self, lag):
        """Return, from each state, the density of an end after just this lag."""
        return expm_multiply(self.block * lag, self.leak)

    def _dense_block(self):
        return self.block[self.reached][:, self.reached].toarray()
