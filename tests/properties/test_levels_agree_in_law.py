"""Each simulator has the law of the matrix exponential.

`Law.test` compares head counts by chi-square and extinction times by Kolmogorov-Smirnov, each at
the level 1e-6. The exact law comes from the hooks of real objects, not from an engine's tables.
"""

import numpy as np
import pytest
from helpers import paper_network
from helpers.claims import OTHER_MODELS, claim, grids, moderate_rates
from hypothesis import example
from hypothesis import strategies as st
from scipy.linalg import expm

import spikenet as sn
from spikenet.lumping import paper
from spikenet.testing import head_counts, paper_networks, seeds, statistical_checks
from spikenet.variants import LeakyNeuron, ReliableSynapse

SMALL = paper_networks(
    head_counts("outside A", max_size=5, max_threshold=2),
    spike_rate=moderate_rates(),
    loss_rate=moderate_rates() | st.just(0.0),
)
CRITERIA = st.sampled_from(["doomed", "silent"])


@claim(SMALL, examples=8)
def test_the_law_of_the_neurons_is_the_exponential_of_the_lumped_generator(network):
    law, chain = statistical_checks.exact_law(network, "doomed"), sn.lump(network)
    shares = expm(law.times[-1] * chain.generator.toarray())[chain.rank(network)]
    alive = ~paper.in_a(grids(chain.states))
    found = [law.shares.get(tuple(z), 0) for z in chain.states[alive].tolist()]
    np.testing.assert_allclose(found, shares[alive], atol=1e-10)
    assert law.extinct[-1] == pytest.approx(shares[~alive].sum(), abs=1e-10)


@pytest.mark.slow
@claim(SMALL, CRITERIA, seeds(), st.just(300), examples=4)
@example(paper_network(5, 1, 4), "doomed", 0, 2000)
def test_the_scheduler_has_the_exact_law(network, criterion, seed, runs):
    law = statistical_checks.exact_law(network, criterion)
    law.test(statistical_checks.by_scheduler(law, runs, seed))


@claim(SMALL, seeds(), st.just(200), examples=4)
@example(paper_network(6, 1, 3), 0, 4000)
def test_the_scheduler_waits_and_chooses_by_the_rates(network, seed, events):
    assert statistical_checks.clocks_keep_time(network, seed, events) == events


@claim(st.floats(1, 3), seeds(), examples=2)
def test_a_clock_that_is_stopped_and_started_again_forgets_its_old_time(leak_rate, seed):
    # The paper's clocks stop only by ringing. Here each spike stops one, and the next restarts it.
    neuron = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=leak_rate)
    network = sn.Network.complete(5, neuron, ReliableSynapse())
    assert statistical_checks.clocks_keep_time(network, seed, 1500) == 1500


@pytest.mark.slow
@claim(SMALL, CRITERIA, seeds(), st.just(300), examples=4)
@example(paper_network(5, 1, 4), "doomed", 0, 2000)
def test_the_simulation_of_z_has_the_exact_law(network, criterion, seed, runs):
    law = statistical_checks.exact_law(network, criterion)
    law.test(statistical_checks.by_chain(law, runs, seed))


# The paper's model has its own kernel for "doomed", and runs from its table for "silent".
@pytest.mark.parametrize("criterion", ["doomed", "silent"])
@claim(SMALL, seeds(), examples=10)
@example(paper_network(5, 1, 4), 0)
@example(paper_network(6, 2, 2), 0)
def test_the_compiled_ensemble_has_the_exact_law(criterion, network, seed):
    law = statistical_checks.exact_law(network, criterion)
    law.test(statistical_checks.by_ensemble(law, 50_000, seed))


@claim(st.lists(st.floats(0, 4), max_size=4, unique=True), CRITERIA, seeds(), examples=6)
def test_the_compiled_ensemble_keeps_the_law_over_a_long_run_with_stops(stops, criterion, seed):
    law = statistical_checks.exact_law(paper_network(5, 1, 2.5), criterion, horizon=5)
    options = {"rng": seed, "workers": 1, "criterion": criterion, "keep_states": True}
    runs = sn.replicate(law.network, 50_000, [*sorted(stops), 5], **options)
    law.test((runs.states[:, -1], runs.extinction_times))


@pytest.mark.parametrize("name", OTHER_MODELS)
@claim(seeds(), examples=1)
def test_every_simulator_has_the_exact_law_of_another_model(name, seed):
    law = statistical_checks.exact_law(OTHER_MODELS[name], "silent")
    law.test(statistical_checks.by_scheduler(law, 200, seed))
    law.test(statistical_checks.by_chain(law, 200, seed))
    law.test(statistical_checks.by_ensemble(law, 50_000, seed))


@claim(st.lists(st.integers(-1, 2), min_size=9, max_size=9), seeds(), examples=6)
@example([0, 2, 1, 0, 0, 1, 1, -1, 0], 0)
def test_the_compiled_ensemble_has_the_exact_law_on_a_graph(weights, seed):
    graph = np.reshape(weights, (3, 3)) * (1 - np.eye(3, dtype=int))
    cell = sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=2)
    law = statistical_checks.exact_law(sn.Network.from_graph(graph, *cell), "silent", horizon=0.4)
    law.test(statistical_checks.by_ensemble(law, 50_000, seed))
