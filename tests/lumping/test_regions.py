"""R*, R′ and A of models other than the paper's."""

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import ModelError
from spikenet.variants import LeakyNeuron, RefractoryNeuron, ReliableSynapse


@attrs.define(kw_only=True)
class Ageing(sn.Neuron):
    """It spikes by itself in stages 0 and 2, pauses in stage 1, and is dead in stage 3."""

    stage: int = 0

    def intensity(self):
        return 1.0 if self.stage in (0, 2) else 0.0

    def receive(self, amount):
        pass

    @sn.transition(rate=lambda self: (2.0, 3.0, 5.0, 0.0)[self.stage])
    def age(self):
        self.stage += 1


def leaky(size, threshold):
    neuron = LeakyNeuron(threshold=threshold, spike_rate=10)
    return sn.lump(sn.Network.complete(size, neuron, sn.Synapse(loss_rate=5)))


def test_the_leaky_model_has_the_known_regions():
    chain = leaky(6, 2)
    assert np.bincount(chain.regions).tolist() == [130, 56, 276]
    summary = chain.summary()
    assert (summary.sizes, summary.classes, summary.irreducible) == ((130, 56, 276), 1, True)
    assert str(summary).splitlines()[:2] == [
        "462 head counts: 130 in R* (one class), 56 in R′ and 276 in A.",
        "The start is in R′.",
    ]


def test_the_blocks_of_the_leaky_model_give_its_rate_of_doom():
    blocks = leaky(6, 2).blocks()
    assert blocks.T.sum(axis=1) == pytest.approx(-blocks.r, abs=1e-12)
    network = leaky(6, 2).representative(blocks.states[0])
    rate = sn.qsd(network, "exact", criterion="doomed").extinction_rate
    assert -np.linalg.eigvals(blocks.T.toarray()).real.max() == pytest.approx(rate)


def test_the_border_has_the_states_with_a_move_into_a():
    chain = leaky(4, 1)
    expected = {
        tuple(z)
        for z in chain.states[~chain.doomed]
        if any(chain.doomed[chain.rank(move.target)] for move in chain.moves(z))
    }
    assert set(map(tuple, chain.summary().border)) == expected
    assert str(chain.summary()).count(" × (potential=") >= 3


def test_two_classes_with_r_prime_between_them_worked_by_hand():
    chain = sn.lump(sn.Network.complete(1, Ageing(), ReliableSynapse()))
    stages = chain.states @ chain.cells.column("stage")
    assert chain.regions[np.argsort(stages)].tolist() == [0, 1, 0, 2]
    assert (chain.summary().classes, chain.summary().irreducible) == (2, False)
    blocks = chain.blocks()
    order = np.argsort(blocks.states @ chain.cells.column("stage"))
    assert blocks.T.toarray()[np.ix_(order, order)].tolist() == [[-2, 0], [0, -5]]
    assert blocks.r[order].tolist() == [0, 5]


def test_without_r_star_the_blocks_are_empty_and_the_chain_is_irreducible():
    chain = leaky(2, 2)
    assert (chain.blocks().T.shape, chain.blocks().r.shape) == ((0, 0), (0,))
    assert chain.summary().irreducible
    assert "none in R*" in str(chain.summary())


@pytest.mark.parametrize(("beta", "lam", "sizes"), [(10, 0, (4, 30, 22)), (0, 4, (0, 0, 56))])
def test_at_a_rate_of_0_the_papers_sets_stay_but_the_summary_is_true(beta, lam, sizes):
    chain = sn.lump(paper_network(5, 1, lam, beta))
    assert np.bincount(chain.regions).tolist() == [29, 5, 22]
    assert chain.summary().sizes == sizes


def test_a_state_that_cannot_spike_at_once_can_lie_on_a_cycle_with_a_spike():
    neuron = RefractoryNeuron(threshold=0, spike_rate=1)
    chain = sn.lump(sn.Network.complete(1, neuron, ReliableSynapse()))
    assert chain.regions.tolist() == [0, 0]


def test_meets_gives_the_states_of_a_condition_and_adds_no_silent_ones():
    chain = sn.lump(paper_network(4, 1, loss_rate=4))
    z = chain.states
    condition = (sn.count(potential=1) == 3) | (0.1 * sn.count(facilitated=True) > 0.3)
    expected = (z[:, 2] + z[:, 3] == 3) | (z[:, 1] + z[:, 3] == 4)
    assert (chain.silent & ~expected).any()
    assert chain.meets(condition).tolist() == expected.tolist()
    assert chain.extinct(condition).tolist() == (expected | chain.silent).tolist()
    with pytest.raises(TypeError, match="takes a condition"):
        chain.meets(sn.count(potential=1))


def test_with_delays_the_refusal_of_doom_does_not_advise_the_exact_solver():
    neuron, synapse = sn.Neuron(threshold=1, spike_rate=10.0), sn.Synapse(loss_rate=4.0)
    delayed = sn.Network.complete(4, neuron, synapse, delay=0.1)
    with pytest.raises(ModelError, match=r"Use criterion='silent' or a condition.*no delays"):
        sn.Simulation(delayed, criterion="doomed")
