"""Answers by a matrix exponential or in many digits, and both simulators held against them."""

import mpmath
import numpy as np
from scipy import stats
from scipy.sparse.linalg import expm_multiply

import spikenet as sn
from helpers import assert_within

#: (N, θ, replicates, mean, standard error) of z[θ,1] at t=2 in the paper's tables; β=10, λ=5.
PAPER_ROWS = [
    (50, 10, 100_000, 10.76, 0.05),
    (100, 20, 100_000, 20.20, 0.06),
    (500, 100, 10_000, 101.4, 0.5),
    (1000, 200, 5_000, 212.3, 0.9),
    (50, 5, 100_000, 24.91, 0.02),
    (100, 10, 100_000, 50.14, 0.02),
    (500, 50, 10_000, 251.8, 0.2),
    (1000, 100, 5_000, 503.6, 0.3),
]
#: Survival from the usual start at (N, θ, β, λ) = (5, 1, 10, 4), by a dense solver.
SMALL_TIMES, SMALL_SURVIVAL = [0.5, 1.0, 2.0], np.array([0.60232403, 0.28229401, 0.06175423])
SMALL_LIFETIME = 0.8179083621


def assert_fraction(estimate, truth, trials):
    """Assert that observed frequencies agree with probabilities, at the level of 4 errors.

    The tails are the binomial's own, as the normal ones fail where few cases are expected.
    """
    law, seen = stats.binom(trials, np.clip(truth, 0, 1)), np.round(np.multiply(estimate, trials))
    tail = np.minimum(law.cdf(seen), law.sf(seen - 1))
    assert np.all(tail >= stats.norm.sf(4)), f"{estimate} of {trials} does not fit {truth}"


def assert_mean(sample, truth):
    """Assert that a sample's mean agrees with an expectation."""
    assert_within(np.mean(sample), truth, np.std(sample, ddof=1) / np.sqrt(len(sample)))


class Exact:
    """The law of a chain at some times, restricted to its living states."""

    def __init__(self, generator, start, alive, cells, head_counts, times):
        first = np.zeros(generator.shape[0])
        first[start] = 1
        self.times, self.cells, self.head_counts = times, cells, head_counts[alive]
        self.laws = np.array([expm_multiply(generator.T * t, first)[alive] for t in times])
        self.survival = self.laws.sum(axis=1)

    @classmethod
    def lumped(cls, network, times, criterion=None):
        chain = sn.lump(network)
        alive, start = ~chain.extinct(criterion), chain.rank(network)
        return cls(chain.generator, start, alive, chain.cells, chain.states, times)

    @classmethod
    def by_neuron(cls, network, times):
        """For neurons that can spike just when they are at threshold."""
        chain = sn.lumping.neuron_chain(network)
        ready = chain.cells.column("potential") >= chain.cells.column("threshold")
        alive = ready[chain.states].any(axis=1)
        return cls(chain.generator, chain.start, alive, chain.cells, chain.head_counts, times)

    def moments(self, **fields):
        """Return the mean and the variance of a head count, given survival."""
        counts = self.head_counts[:, self.cells.select(**fields)].sum(axis=1)
        mean = self.laws @ counts / self.survival
        return mean, np.maximum(self.laws @ counts**2 / self.survival - mean**2, 0)

    def assert_count(self, estimate, trials, **fields):
        mean, variance = self.moments(**fields)
        assert_within(estimate, mean, np.sqrt(variance / (trials * self.survival)) + 1e-9)

    def assert_ensemble(self, runs, *selections):
        assert_fraction(runs.survival, self.survival, runs.replicates)
        for fields in selections:
            self.assert_count(runs.mean(**fields), runs.replicates, **fields)

    def assert_scheduler(self, network, trials, *selections):
        alive, sums = np.zeros(len(self.times)), np.zeros((len(selections), len(self.times)))
        # Copies of a running network share its audit of the classes.
        network = sn.Simulation(network, rng=0).network
        for seed in range(trials):
            sim = sn.Simulation(network, rng=seed, recorders=[])
            for t, time in enumerate(self.times):
                if not sim.run(time, stop_at_extinction=True).extinct:
                    alive[t] += 1
                    sums[:, t] += [sim.network.count(**fields) for fields in selections]
        assert_fraction(alive / trials, self.survival, trials)
        for fields, total in zip(selections, sums, strict=True):
            self.assert_count(total / alive, trials, **fields)


def in_many_digits(network):
    """Return the living states, their QSD, γ and the mean time from the start, by mpmath."""
    chain = sn.lump(network)
    alive = np.flatnonzero(~chain.extinct())
    rates = chain.generator.toarray()
    np.fill_diagonal(rates, 0)
    with mpmath.workdps(60):
        block = mpmath.matrix((-rates[np.ix_(alive, alive)]).tolist())
        for i, row in enumerate(alive):
            block[i, i] = mpmath.fsum(rates[row].tolist())
        times = np.array((block**-1).tolist(), dtype=float)
    start, power = np.searchsorted(alive, chain.rank(network)), times
    for _ in range(40):
        power = (power / power.max()) @ (power / power.max())
    law = power[start] / power[start].sum()
    return chain.states[alive], law, 1 / (law @ times).sum(), times[start].sum()
