import math

import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.kernels import forced
from helpers.references import EXACT
from scipy import linalg

import spikenet as sn
from spikenet.lumping import neuron_chain, paper
from spikenet.model import ModelError, SpikenetWarning, TooLargeError
from spikenet.variants import LeakyNeuron, ReliableSynapse

# With 8 runs, an error of 5.4 standard errors has a probability of 0.001.
SIGMAS = 5.4


def particles(network, **options):
    return sn.qsd(network, "particles", **{"rng": 1, "effort": 0.03, "precision": 0.5} | options)


def assert_rate(law, rate):
    low, high = law.extinction_rate_interval(0.999)
    assert low < rate < high
    assert law.converged


@pytest.mark.parametrize(
    ("case", "effort"), [((5, 1, 4), 0.03), ((30, 2, 5), 0.05), ((50, 2, 5), 0.1)], ids=str
)
def test_the_reference_values_lie_within_the_error_bars(case, effort):
    law, fields = particles(paper_network(*case), effort=effort), {"facilitated": True}
    assert_rate(law, EXACT[case][1])
    fields["potential"] = case[1]
    assert_within(law.mean(**fields), EXACT[case][2], law.stderr(**fields), SIGMAS)
    assert paper.in_r_star(law.states.reshape(len(law.states), -1, 2)).all()


@pytest.mark.parametrize("case", [(5, 1, 4), (14, 4, 3), (30, 2, 5)], ids=str)
def test_the_walkers_for_a_large_threshold_have_the_exact_law(case):
    exact = sn.qsd(paper_network(*case), "exact")
    with forced("paper"):
        law = particles(paper_network(*case), effort=0.05)
    assert_rate(law, exact.extinction_rate)
    assert_within(law.means, exact.means, law.stderrs, SIGMAS)


LEAKY = sn.Network.complete(
    14, LeakyNeuron(threshold=2, spike_rate=10, leak_rate=0.5), sn.Synapse(loss_rate=1)
)


@pytest.mark.parametrize(
    ("network", "criterion"),
    [(LEAKY, None), (paper_network(8, 1, 4), "silent"), (paper_network(5, 1, 100), None)],
    ids=["leaky", "silent", "fast death"],
)
def test_other_models_agree_with_the_exact_solver(network, criterion):
    law = particles(network, criterion=criterion, effort=0.1)
    exact = sn.qsd(network, criterion=criterion)
    assert_rate(law, exact.extinction_rate)
    assert_within(law.mean(potential=0), exact.mean(potential=0), law.stderr(potential=0), SIGMAS)
    assert law.criterion == exact.criterion


def test_a_graph_agrees_with_the_chain_of_its_neurons():
    neuron = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=1.5)
    network = sn.Network.lattice(7, neuron, ReliableSynapse())
    chain = neuron_chain(network)
    active = chain.cells.column("potential")[chain.states].sum(axis=1)
    values, vectors = linalg.eig(chain.generator.toarray()[np.ix_(active > 0, active > 0)].T)
    weights = vectors[:, values.real.argmax()].real
    law = sn.qsd(network, "particles", rng=1, effort=0.03)
    assert_rate(law, -values.real.max())
    mean = weights @ active[active > 0] / weights.sum()
    assert_within(law.mean(potential=1), mean, law.stderr(potential=1), SIGMAS)
    assert law.draw(network, rng=1).count(potential=1) > 0
    runs = sn.replicate(network, 2000, [1], start=law, rng=1)
    assert_within(runs.survival, math.exp(values.real.max()), runs.survival_stderr)


def test_independent_synapses_never_die_and_relax_at_the_sum_of_the_rates():
    law = particles(paper_network(20, 0, 4))
    assert (law.extinction_rate, law.converged) == (0, True)
    assert_within(law.mean(facilitated=True), 100 / 7, law.stderr(facilitated=True), SIGMAS)
    assert_within(law.relaxation_rate, 14, law.relaxation_rate_stderr, SIGMAS)
    # The variance comes from over 10,000 walkers, whose resampling correlates them a little.
    assert_within(law.variance(facilitated=True), 200 / 49, 200 / 49 * math.sqrt(2 / 5000))


def test_a_rate_is_never_zero_for_want_of_a_death():
    with pytest.warns(SpikenetWarning, match="no walker died"):
        law = particles(paper_network(9, 1, 1e-9), effort=0.005)
    assert math.isnan(law.extinction_rate)
    assert "NOT CONVERGED" in repr(law)


def test_a_precision_that_was_not_reached_is_reported():
    with pytest.warns(SpikenetWarning, match=r"not to the ±0.01% asked for"):
        assert not particles(paper_network(5, 1, 4), precision=1e-4, effort=0.005).converged


def test_more_precision_makes_the_runs_longer():
    rough, fine = (
        particles(paper_network(5, 1, 4), precision=p, effort=1, runs=4) for p in (0.5, 0.008)
    )
    assert fine.duration > rough.duration
    assert fine.extinction_rate_interval()[1] / fine.extinction_rate < math.exp(0.008)


def test_the_seed_alone_decides_the_result():
    network = paper_network(5, 1, 4)
    first = particles(network, rng=None, workers=1, effort=0.005)
    assert first == particles(network, rng=first.seed, workers=3, effort=0.005)
    assert len(set(first.run_rates)) == len(first.run_rates)


def test_auto_chooses_by_size():
    options = {"rng": 1, "effort": 0.01, "precision": 0.5}
    assert sn.qsd(paper_network(12, 2, 5), **options).method == "exact"
    assert sn.qsd(paper_network(50, 10, 6), **options).method == "particles"


def test_what_it_cannot_do_is_refused():
    with pytest.raises(TooLargeError, match="effort of at least"):
        sn.qsd(paper_network(20_000, 1000, 5), effort=0.01)
    with pytest.raises(ModelError, match="paper's model only"):
        particles(LEAKY, criterion="doomed")
