"""The contact process on any graph and under stimuli, against a chain on the sets of sites."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import spikenet as sn
from spikenet.simulation import assign, drive, excite, silence
from spikenet.support.errors import ModelError, SpikenetWarning
from spikenet.variants import ContactNeuron, ContactSynapse

SITE = ContactNeuron(threshold=2, spike_rate=1)
PATH, RING, STAR = (nx.to_numpy_array(g(5)) for g in (nx.path_graph, nx.cycle_graph, nx.star_graph))


def generator(weights):
    """Return the generator on the sets of sites that are on; a set is numbered by its bits."""
    size = len(weights)
    rates = np.zeros((2**size, 2**size))
    for state, site in itertools.product(range(2**size), range(size)):
        on = (state >> np.arange(size)) & 1
        rates[state, state ^ (1 << site)] = 1 if on[site] else on @ weights[:, site]
    return rates - np.diag(rates.sum(axis=1))


def mean_time(weights, start=-1):
    living = generator(weights)[1:, 1:]
    return np.append(0, np.linalg.solve(living, -np.ones(len(living))))[start]


def ring():
    return sn.Network.from_graph(RING, SITE, ContactSynapse())


def test_the_ends_of_a_line_have_one_neighbour():
    law = sn.qsd(sn.Network.lattice(6, SITE, ContactSynapse()), "exact")
    weights = nx.to_numpy_array(nx.path_graph(6))
    assert law.lifetime == pytest.approx(3.9217, abs=5e-5)
    assert -1 / law.lifetime == pytest.approx(np.linalg.eigvals(generator(weights)[1:, 1:]).max())


def blocks(self_edges):
    groups = [(2, SITE, ContactSynapse()), (3, SITE, ContactSynapse())]
    return sn.Network.from_populations(groups, weights=[[1, 2], [0, 1]], self_edges=self_edges)


BLOCKS = np.array([[1, 2], [0, 1]])[np.ix_([0, 0, 1, 1, 1], [0, 0, 1, 1, 1])]
ONE_WAY = np.triu(np.ones((4, 4)), 1) * [1, 1, 2, 1]


@pytest.mark.parametrize(
    ("network", "weights"),
    [
        (sn.Network.from_graph(STAR, SITE, ContactSynapse()), STAR),
        (sn.Network([SITE] * 4, ContactSynapse(), ONE_WAY), ONE_WAY),
        (sn.Network.complete(5, SITE, ContactSynapse()), 1 - np.eye(5)),
        (sn.Network.complete(2, SITE, ContactSynapse()), 1 - np.eye(2)),
        (blocks("drop"), BLOCKS - np.eye(5)),
        (blocks("keep"), BLOCKS),
    ],
)
def test_neighbours_are_counted_from_the_graph_whatever_the_threshold(network, weights):
    assert sn.qsd(network, "exact").mean_extinction_time() == pytest.approx(mean_time(weights))


def starts_with_sites_0_and_3_on():
    on = [True, False, False, True, False]
    sites = [ContactNeuron(threshold=2, spike_rate=1, on=flag) for flag in on]
    yield sn.Network.from_graph(PATH, sites, ContactSynapse())
    yield sn.Network.from_graph(PATH, SITE, [ContactSynapse(facilitated=flag) for flag in on])
    full = sn.Network.from_graph(PATH, SITE, ContactSynapse())
    yield full.with_state(np.column_stack([[0, 1, 1, 0, 1], on]))
    for actions in (
        [silence([1, 2, 4])],
        [assign([1, 2, 4], on=False)],
        [assign([1, 2, 4], facilitated=False)],
        [silence(), excite([0, 3])],
    ):
        network = full.copy()
        for action in actions:
            action(network)
        yield network


def test_every_way_to_choose_the_sites_that_are_on():
    law = sn.qsd(sn.Network.from_graph(PATH, SITE, ContactSynapse()), "exact")
    for network in starts_with_sites_0_and_3_on():
        assert law.mean_extinction_time(network) == pytest.approx(mean_time(PATH, 0b01001))


def test_replicates_under_silence_and_excite():
    stimuli = [(0.0, silence([0, 1, 2])), (0.5, excite(1))]
    with pytest.warns(SpikenetWarning, match="switches sites"):
        runs = sn.replicate(ring(), 400, [1.5], stimuli=stimuli, rng=1, workers=1)
    before = expm(0.5 * generator(RING))[0b11000]
    law = np.bincount(np.arange(32) | 0b10, before, 32) @ expm(generator(RING))
    alive, sites_on = 1 - law[0], [state.bit_count() for state in range(32)]
    assert abs(runs.survival[0] - alive) < 4 * np.sqrt(alive * (1 - alive) / 400)
    assert abs(runs.mean(on=True)[0] - law @ sites_on / alive) < 4 * runs.stderr(on=True)[0]


def test_a_change_of_rates_still_runs_compiled():
    stimuli = [(0.0, assign(spike_rate=0.0))]
    runs = sn.replicate(ring(), 4000, [1.0], stimuli=stimuli, rng=1, workers=1)
    alive = 1 - (1 - np.exp(-1)) ** 5
    assert runs.engine == "table"
    assert abs(runs.survival[0] - alive) < 4 * np.sqrt(alive * (1 - alive) / 4000)


def test_what_would_break_the_counts_is_refused():
    with pytest.raises(ModelError, match=r"site 1 .* potential 2, .* are on is 1"):
        ring().with_state([[2, 0], [2, 1], [2, 1], [2, 1], [1, 1]])
    with pytest.raises(ModelError, match="cannot be set"):
        assign(0, potential=1)(ring())
    with pytest.raises(ModelError, match="cannot take input"):
        sn.Simulation(ring(), stimuli=[drive(rate=1)])
    with pytest.raises(ValueError, match="weights of at least 0"):
        sn.Network.from_graph(-RING, SITE, ContactSynapse())


@pytest.mark.parametrize("tool", [sn.Simulation, sn.qsd, sn.lump, sn.study])
@pytest.mark.parametrize(
    ("field", "value", "message"),
    [("on", False, "must agree"), ("potential", 1, "are on is 2"), ("threshold", 1, "only up to")],
)
def test_a_site_that_was_edited_by_hand_is_refused(tool, field, value, message):
    network = ring()
    setattr(network.neurons[2], field, value)
    with pytest.raises(ModelError, match=f"site 2 .*{message}"):
        tool(network)
