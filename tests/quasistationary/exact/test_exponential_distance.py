"""The distance between the law of the extinction time and the exponential law."""

import mpmath
import numpy as np
import pytest
from helpers import paper_network
from helpers.models import contact_process
from scipy import linalg

import spikenet as sn
from spikenet.model import ConvergenceError, ExtinctError
from spikenet.variants import LeakyNeuron, ReliableSynapse


@pytest.mark.parametrize(("size", "distance"), [(8, 0.2137), (12, 0.1496), (20, 0.01426)])
def test_the_reference_values(size, distance):
    law = sn.qsd(paper_network(size, 2, 5), "exact")
    assert law.distance_to_exponential() == pytest.approx(distance, rel=4e-4)


def leaky(size, leak_rate):
    """With k neurons at threshold, one leaks at `leak_rate` · k, and a spike makes k = N − 1."""
    neuron = LeakyNeuron(threshold=1, spike_rate=1, leak_rate=leak_rate)
    return sn.Network.complete(size, neuron, ReliableSynapse())


def in_many_digits(size, leak_rate, start):
    """Return the distance for `leaky`, from the eigenvectors of its chain on k = 1, …, N."""
    with mpmath.workdps(70):
        rates = mpmath.zeros(size)
        for k in range(1, size + 1):
            rates[k - 1, k - 1] -= k * (1 + mpmath.mpf(leak_rate))
            rates[k - 1, size - 2] += k
            if k > 1:
                rates[k - 1, k - 2] += k * mpmath.mpf(leak_rate)
        values, vectors = mpmath.eig(rates)
        weights = mpmath.lu_solve(vectors, mpmath.ones(size, 1))
        terms = [(vectors[start - 1, j] * weights[j], values[j]) for j in range(size)]
        mean = -sum(weight / value for weight, value in terms).real

        def gap(time):
            survival = sum(weight * mpmath.exp(value * time) for weight, value in terms).real
            return float(abs(survival - mpmath.exp(-time / mean)))

        times = np.geomspace(0.01, 10 * float(mean), 150)
        for _ in range(4):
            best = np.argmax([gap(time) for time in times])
            times = np.geomspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 12)
        return gap(times[6]), float(mean)


@pytest.mark.parametrize("leak_rate", [3.0, 0.5, 1e-2, 5e-5])
@pytest.mark.parametrize("start", [6, 2])
def test_every_digit_holds_however_long_the_life(leak_rate, start):
    distance, lifetime = in_many_digits(6, leak_rate, start)
    assert (lifetime > 1e20) == (leak_rate == 5e-5)
    found = sn.qsd(leaky(6, leak_rate), "exact").distance_to_exponential([6 - start, start])
    assert found == pytest.approx(distance, rel=1e-5, abs=0)


def test_blocks_against_a_matrix_exponential():
    neuron, synapse = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=6)
    network = sn.Network.from_populations([(2, neuron, synapse)] * 2, weights=[[1, 1], [0, 1]])
    chain = sn.lump(network)
    alive = ~chain.silent
    rates, start = chain.generator.toarray()[alive][:, alive], alive[: chain.rank(network)].sum()
    mean = np.linalg.solve(-rates, np.ones(len(rates)))[start]
    step, survival, gaps = linalg.expm(rates * mean / 1000), np.ones(len(rates)), []
    for k in range(5000):
        gaps.append(abs(survival[start] - np.exp(-k / 1000)))
        survival = step @ survival
    assert sn.qsd(network, "exact").distance_to_exponential() == pytest.approx(max(gaps), rel=1e-4)


def test_one_living_state_is_exactly_exponential():
    assert sn.qsd(leaky(1, 2.0), "exact").distance_to_exponential() < 1e-10


def test_a_life_without_a_finite_mean_is_refused():
    with pytest.raises(ValueError, match="may never die"):
        sn.qsd(paper_network(5, 1, 0), "exact").distance_to_exponential()
    with pytest.raises(ExtinctError, match="already"):
        sn.qsd(leaky(3, 1.0), "exact").distance_to_exponential([3, 0])
    with pytest.raises(ConvergenceError, match="too small for a float"):
        sn.qsd(leaky(6, 1e-60), "exact").distance_to_exponential()


def test_the_log_lifetime_of_the_contact_process_grows_with_the_known_slope():
    sizes = np.array([60, 90, 120, 150])
    grid = sn.sweep(contact_process, {"size": sizes}, method="exact", workers=1)
    terms = np.column_stack([sizes, np.log(sizes), np.ones(4), 1 / sizes])
    slope = np.linalg.solve(terms, np.log(grid.lifetime))[0]
    assert slope == pytest.approx(np.log(2) - 0.5, rel=2e-3)
