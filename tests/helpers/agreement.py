"""Hold what an engine gives to a `brute_force.Life`, through the engine's public results alone."""

import collections
import math

import numpy as np
from scipy import stats

from helpers.brute_force import state_of

#: The chance that one comparison fails by luck. The thorough profile makes some 10⁴ of them.
LEVEL = 1e-7
# Pearson's statistic is near its limit law only in classes that expect about this many.
FEWEST_EXPECTED = 20


def by_head_count(head_counts, weights):
    """Add up the weights of equal rows."""
    sums = collections.Counter()
    for row, weight in zip(head_counts.tolist(), weights, strict=True):
        sums[tuple(row)] += weight
    return sums


def assert_same_law(chain, law, result, tolerance):
    """Assert that the head counts of a result have a law that is given over the chain's states."""
    found = by_head_count(result.states @ chain.matching(result.cells), result.probabilities)
    found.subtract(by_head_count(chain.head_counts, law))
    assert max(map(abs, found.values())) <= tolerance


def assert_frequencies(seen, shares):
    """Assert that counts are multinomial: each by its own tails, and all by Pearson's statistic."""
    seen, shares = np.asarray(seen), np.clip(shares, 0, 1)
    trials = seen.sum()
    below, above = stats.binom.cdf(seen, trials, shares), stats.binom.sf(seen - 1, trials, shares)
    assert np.minimum(below, above).min() >= LEVEL / len(seen), f"{seen} for {trials * shares}"
    expected = trials * shares
    if (large := expected >= FEWEST_EXPECTED).any():
        statistic = ((seen - expected)[large] ** 2 / expected[large]).sum()
        assert stats.chi2.sf(statistic, large.sum()) >= LEVEL, f"{seen} for {expected}"


def assert_sample(chain, law, head_counts):
    """Assert that head counts over the chain's cells follow a law. The extinct have all zeros."""
    shares = by_head_count(chain.head_counts, law)
    shares[(0,) * len(chain.cells)] = 1 - law.sum()
    # As strings of bytes, rows sort many times faster.
    rows = np.ascontiguousarray(head_counts, dtype=np.uint8).view(f"V{len(chain.cells)}")
    seen = {
        tuple(row.tobytes()): n for row, n in zip(*np.unique(rows, return_counts=True), strict=True)
    }
    assert seen.keys() <= shares.keys(), "these head counts cannot be reached"
    assert_frequencies([seen.get(row, 0) for row in shares], list(shares.values()))


def assert_deaths(life, deaths, end, start=None):
    """Assert that extinction times, infinite if after `end`, have the law of the life's."""
    grid = end * np.array([0, 0.03, 0.1, 0.3, 0.6, 1])
    survival = [life.law(time, start).sum() for time in grid]
    seen = np.bincount(np.searchsorted(grid, deaths), minlength=len(grid) + 1)
    assert_frequencies(seen, -np.diff([1, *survival, 0]))


def assert_ensemble(life, runs, start=None):
    """Assert the law of an ensemble that kept its states, and that its sums are theirs."""
    matching = life.chain.matching(runs.cells).astype(np.float32)
    assert_deaths(life, runs.extinction_times, runs.times[-1], start)
    for t, time in enumerate(runs.times):
        states, alive = runs.states[:, t].astype(np.float32), runs.extinction_times > time
        assert_sample(life.chain, life.law(time, start), states @ matching)
        assert np.array_equal(states.any(axis=1), alive)
        assert runs.alive[t] == alive.sum()
        if alive.any():
            np.testing.assert_allclose(runs.means[t], states.sum(axis=0, dtype=float) / alive.sum())


class PathCheck:
    """Follows simulations event by event, and counts each kind of event of each neuron.

    Measured against the integral of its rate along the path, each count is a Poisson process.
    """

    def __init__(self, life):
        self.life = life
        self.seen, self.stays = collections.Counter(), collections.Counter()

    def follow(self, sim, steps):
        """Assert that each event can happen, and that the life ends at the event that ends it."""
        chain, here = self.life.chain, 0
        for _ in range(steps):
            if self.life.ended[here]:
                break
            assert sim.extinction_time is None
            before, event = sim.time, sim.step()
            target = state_of(sim.network)
            possible = [(e.node, e.kind, e.target) for e in chain.events[here]]
            assert (event.neuron, event.kind, target) in possible
            self.seen[event.neuron, event.kind] += 1
            self.stays[here] += sim.time - before
            here = chain.number[target]
        assert sim.extinction_time == (sim.time if self.life.ended[here] else None)

    def assert_rates(self):
        expected = collections.Counter()
        for state, stay in self.stays.items():
            for event in self.life.chain.events[state]:
                expected[event.node, event.kind] += event.rate * stay
        pairs = [(self.seen[key], mean) for key, mean in expected.items()]
        seen, mean = np.transpose([*pairs, (self.seen.total(), expected.total())])
        tails = np.minimum(stats.poisson.cdf(seen, mean), stats.poisson.sf(seen - 1, mean))
        assert tails.min() >= LEVEL, f"{self.seen} for {expected}"


def assert_estimate(estimate, stderr, runs, truth, bias):
    """Assert that a mean of independent runs is within Student's bound and a bias of the truth."""
    assert math.isfinite(estimate)
    assert abs(estimate - truth) <= stats.t.isf(LEVEL, runs - 1) * stderr + bias
