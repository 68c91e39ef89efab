import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import spikenet as sn
from spikenet.lumping import paper
from spikenet.model.graph import Complete
from spikenet.testing import event_sequences, head_counts, networks_like, paper_networks, rates
from spikenet.variants import InhibitorySynapse, RefractoryNeuron

FIXED = settings(max_examples=40, derandomize=True, deadline=None, database=None)
SEARCH = settings(FIXED, max_examples=5000, phases=[Phase.generate])


def on_border(z):
    if not paper.in_a(z):
        return any(paper.in_a(paper.loss(z, level)) for level in np.flatnonzero(z[:, 1]))
    regained = [paper.loss(z[:, ::-1], level)[:, ::-1] for level in np.flatnonzero(z[:, 0])]
    return not all(map(paper.in_a, regained))


REGIONS = {
    "R": lambda z: True,
    "A": paper.in_a,
    "D": paper.in_d,
    "outside A": lambda z: not paper.in_a(z),
    "R' outside A": lambda z: paper.in_r_prime(z) and not paper.in_a(z),
    "R*": paper.in_r_star,
    "border": on_border,
}


@pytest.mark.parametrize("region", REGIONS)
@FIXED
@given(data=st.data())
def test_head_counts_lie_in_their_region(region, data):
    z = data.draw(head_counts(region))
    assert z.min() >= 0
    assert 1 <= z.sum() <= 12
    assert REGIONS[region](z)


@pytest.mark.parametrize("region", REGIONS)
@settings(FIXED, max_examples=3)
@given(data=st.data())
def test_head_counts_of_a_thousand_neurons(region, data):
    z = data.draw(head_counts(region, size=1000, threshold=200))
    assert (z.shape, z.sum()) == ((201, 2), 1000)
    assert REGIONS[region](z)


@pytest.mark.parametrize("region", REGIONS)
def test_every_state_of_a_region_can_be_drawn(region):
    states = [np.reshape(z, (2, 2)) for z in np.ndindex(4, 4, 4, 4) if sum(z) == 3]
    missing = {tuple(z.flat) for z in states if REGIONS[region](z)}

    @SEARCH
    @given(head_counts(region, size=3, threshold=1))
    def strike_off(z):
        missing.discard(tuple(z.flat))

    strike_off()
    assert not missing


@pytest.mark.parametrize("level", range(4))
def test_the_border_of_each_part_of_a_is_reached(level):
    def alone(z):
        return [i for i in range(4) if paper.in_a(z, i)] == [level]

    assert alone(find(head_counts("border", threshold=3), alone, settings=SEARCH))


@pytest.mark.parametrize(
    "edge",
    [
        lambda net: net.size == 1,
        lambda net: net.neurons[0].threshold == 0,
        lambda net: net.neurons[0].threshold >= net.size,
        lambda net: net.synapses[0].loss_rate == 0,
    ],
)
def test_networks_include_the_edge_cases(edge):
    assert edge(find(paper_networks(), edge, settings=SEARCH))


@FIXED
@given(paper_networks(st.just(np.array([[1, 2], [0, 3]])), loss_rate=rates(zero=False)))
def test_a_network_has_the_head_counts_that_were_asked_for(network):
    assert network.head_counts.tolist() == [[1, 2], [0, 3]]
    assert network.synapses[0].loss_rate > 0


@FIXED
@given(event_sequences([[0, 0], [0, 4]], max_size=20))
def test_event_sequences_are_legal(steps):
    z = np.array([[0, 0], [0, 4]])
    for step in steps:
        z = step.apply(z)
    assert z.min() >= 0
    assert len(steps) <= 20


NEURON = RefractoryNeuron(threshold=2, spike_rate=1)
MIXED = sn.Network.from_populations(
    [(900, NEURON, sn.Synapse(loss_rate=1)), (1, NEURON, InhibitorySynapse(loss_rate=1))]
)


@FIXED
@given(networks_like(MIXED, max_size=3))
def test_networks_like_another_are_small_and_in_reachable_states(network):
    assert network.size in (2, 3)
    assert network.graph == Complete(1)
    assert all(neuron.potential == 0 for neuron in network.neurons if neuron.refractory)


def test_networks_like_another_reach_its_rare_populations_and_new_states():
    def rare(network):
        pairs = zip(network.neurons, network.synapses, strict=True)
        return any(n.refractory and isinstance(s, InhibitorySynapse) for n, s in pairs)

    assert rare(find(networks_like(MIXED), rare, settings=SEARCH))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: head_counts("B"), "region must be one of"),
        (lambda: head_counts("R*", size=3, threshold=3), "no state lies in"),
        (lambda: head_counts("D", threshold=0), "no state lies in"),
        (lambda: head_counts(size=0), "size"),
        (lambda: networks_like(MIXED, max_size=1), "max_size"),
        (lambda: event_sequences([1, 2]), "shape"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
