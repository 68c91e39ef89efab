"""Exact results on graphs, and on the states that a start reaches."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.models import contact_process, ferrari

import spikenet as sn
from spikenet.model import NotLumpableError, TooLargeError
from spikenet.model.twins import twin_groups
from spikenet.quasistationary import ParticleQSD
from spikenet.simulation import StateRecorder, silence

NEURON, SYNAPSE = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)


def test_twins_are_the_neurons_that_can_be_swapped():
    rng = np.random.default_rng(1)
    for _ in range(200):
        groups = rng.integers(3, size=6)
        matrix = rng.integers(-1, 2, size=(3, 3))[groups][:, groups]
        np.fill_diagonal(matrix, rng.random(6) < 0.1)
        matrix[0, 1] = 2
        found = twin_groups(sn.Network.from_graph(matrix, NEURON, SYNAPSE, self_edges="keep").graph)
        for i, j in itertools.combinations(range(6), 2):
            order = np.arange(6)
            order[[i, j]] = j, i
            assert (found[i] == found[j]) == np.array_equal(matrix[order][:, order], matrix)


def test_a_graph_lumps_as_far_as_its_wiring_allows():
    star = sn.Network.from_graph(nx.star_graph(30), NEURON, SYNAPSE)
    chain = sn.lump(star)
    assert chain.size == 4 * (33 * 32 * 31 // 6)
    sim = sn.Simulation(star, rng=1, recorders=[StateRecorder()]).run(0.3)
    assert np.array_equal(chain.project(sim.trajectory).counts[-1], chain.state(sim.network))
    with pytest.raises(NotLumpableError, match="no two neurons have the same wiring"):
        sn.lump(ferrari(5))


def test_blocks_take_memory_by_the_neuron():
    network = sn.Network.from_populations([(10**6, NEURON, SYNAPSE)] * 2, weights=[[1, 0], [1, 1]])
    runs = sn.replicate(network, 16, [0, 1e-4], rng=1)
    assert runs.mean(population=1).tolist() == [10**6] * 2


def test_a_start_outside_the_reached_states():
    law = sn.qsd(contact_process(20))
    # With one site that is on and that nobody knows of, all is over when it turns off. A network
    # in that state is refused, so it is given as head counts.
    on, off = (law.cells.select(potential=0, on=flag, facilitated=flag) for flag in (True, False))
    start = 1 * on + 19 * off
    assert law.mean_extinction_time(start) == pytest.approx(1)
    assert law.survival([2], start) == pytest.approx([np.exp(-2)])
    assert law.mean_extinction_time() == sn.qsd(contact_process(20)).mean_extinction_time()


@pytest.mark.parametrize(
    "network", [ferrari((6, 6)), ferrari((300, 300)), paper_network(40, 25, 1)]
)
def test_too_large_a_chain_is_refused_with_what_to_use(network):
    with pytest.raises(TooLargeError, match="particles"):
        sn.qsd(network, "exact", max_states=100_000)


def test_an_exact_law_has_all_that_a_particle_one_has():
    law = sn.qsd(ferrari(4))
    rough = sn.qsd(ferrari(4), "particles", rng=1, effort=0.005, precision=1)
    assert all(hasattr(law, name) for name in dir(ParticleQSD) if name[0] != "_")
    assert (law.converged, law.problem, law.extinction_rate_stderr) == (True, "", 0)
    assert (law.cells, law.states.shape[1]) == (rough.cells, rough.states.shape[1])


@pytest.mark.parametrize("graph", [nx.star_graph(4), nx.complete_graph(5)])
def test_a_drawn_start_favours_no_neuron_of_a_group(graph):
    network = sn.Network.from_graph(graph, NEURON, SYNAPSE)
    law, options = sn.qsd(network, criterion="silent"), {"rng": 1, "criterion": "silent"}
    first, last = (
        sn.replicate(network, 20_000, [0], start=law, stimuli=[(0, silence(neuron))], **options)
        for neuron in (1, 4)
    )
    error = np.hypot(first.stderr(facilitated=True), last.stderr(facilitated=True))
    assert_within(first.mean(facilitated=True), last.mean(facilitated=True), error)
    assert first.mean(facilitated=True) < law.mean(facilitated=True) - 10 * error
