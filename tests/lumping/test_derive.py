import random

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import ModelError, NotLumpableError
from spikenet.variants import LeakyNeuron, RefractoryNeuron, ReliableSynapse

STOCK, SYNAPSE = {"threshold": 1, "spike_rate": 10}, sn.Synapse(loss_rate=4)


def lump(cls, synapse=SYNAPSE, **options):
    return sn.lump(sn.Network.complete(3, cls(**STOCK), synapse), **options)


@attrs.define(kw_only=True)
class Counting(sn.Neuron):
    spikes: int = 0
    most: float = np.inf

    def reset(self):
        super().reset()
        self.spikes = min(self.spikes + 1, self.most)


@attrs.define(kw_only=True)
class Weighted(sn.Synapse):
    weight: int

    def transmit(self):
        return self.weight * super().transmit()


def test_the_papers_table_worked_by_hand():
    table = sn.lump(paper_network(5, 1, 4)).table
    assert table.cells.column("potential").tolist() == [0, 0, 1, 1]
    assert table.cells.column("facilitated").tolist() == [False, True, False, True]
    moves = zip(table.sources, table.kinds, table.rates, table.targets, table.sends, strict=True)
    assert list(moves) == [
        (1, "lose_facilitation", 4, 0, -1),
        (2, "spike", 10, 1, -1),
        (3, "spike", 10, 1, 0),
        (3, "lose_facilitation", 4, 2, -1),
    ]
    assert (table.amounts.tolist(), table.received.tolist()) == ([1], [[[2, 3, 2, 3]]])


def test_the_papers_table_has_all_cells_even_those_out_of_reach():
    assert len(sn.lump(paper_network(5, 3, 0)).cells) == 8


def test_a_subclass_counts_as_the_papers_by_its_behaviour():
    assert lump(LeakyNeuron).parameters is None
    assert lump(lambda **stock: LeakyNeuron(leak_rate=0, **stock)).parameters is not None


def test_a_cell_that_will_recover_can_spike():
    neuron = RefractoryNeuron(refractory=True, **STOCK)
    chain = sn.lump(sn.Network.complete(2, neuron, ReliableSynapse()))
    assert np.array_equal(chain.table.can_spike, chain.cells.select(potential=1))


def test_cells_that_only_another_populations_input_reaches_are_found():
    listener = sn.Neuron(threshold=3, spike_rate=0, potential=0)
    groups = [(1, listener, ReliableSynapse()), (2, sn.Neuron(**STOCK), ReliableSynapse())]
    chain = sn.lump(sn.Network.from_populations(groups))
    assert chain.cells.column("potential").tolist() == [0, 1, 2, 3, 0, 1]


def test_many_populations_may_each_deliver_their_own_amount():
    synapses = [Weighted(loss_rate=0, weight=k) for k in range(1, 261)]
    chain = sn.lump(sn.Network([sn.Neuron(threshold=0, spike_rate=1)] * 260, synapses))
    assert (len(chain.table.amounts), chain.size) == (260, 1)


def test_a_table_of_too_many_amounts_and_cells_names_that_cause():
    synapses = [Weighted(loss_rate=0, weight=k) for k in range(1, 301)]
    with pytest.raises(NotLumpableError, match=r"too large.*257 amounts.*max_cells"):
        sn.lump(sn.Network([sn.Neuron(**STOCK)] * 300, synapses), max_cells=10)


def test_a_graph_is_refused():
    with pytest.raises(NotLumpableError, match="complete graph"):
        sn.lump(sn.Network.lattice(4, sn.Neuron(**STOCK), SYNAPSE))


def test_an_endless_field_is_named():
    with pytest.raises(NotLumpableError, match=r"Counting\.spikes takes"):
        lump(Counting, max_cells=100)


def test_a_real_valued_field_is_named():
    class Decaying(sn.Neuron):
        @sn.transition(rate=1.0)
        def decay(self):
            self.potential *= 0.9

    with pytest.raises(NotLumpableError, match=r"Decaying\.potential takes"):
        lump(Decaying, max_cells=100)


def test_endless_amounts_are_refused_by_their_field():
    class Growing(Weighted):
        def transmit(self):
            self.weight += 1
            return self.weight

    with pytest.raises(NotLumpableError, match=r"Growing\.weight takes"):
        lump(sn.Neuron, Growing(loss_rate=0, weight=1))


def test_a_finite_table_that_is_refused_says_which_limit_to_raise():
    def capped(**stock):
        return Counting(most=99, **stock)

    with pytest.raises(NotLumpableError, match="max_cells"):
        lump(capped, max_cells=100)
    assert len(lump(capped, max_cells=400).cells) == 398


def test_state_outside_the_fields_is_refused():
    seen = []

    class Logging(sn.Neuron):
        def reset(self):
            seen.append(self.potential)

    with pytest.raises(ModelError, match=r"Logging\.reset changes 'seen'"):
        lump(Logging)


def test_a_hook_that_draws_random_numbers_is_refused():
    class Noisy(sn.Neuron):
        def reset(self):
            self.potential = random.randint(0, 1)

    with pytest.raises(ModelError, match=r"Noisy\.reset draws random"):
        lump(Noisy)


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="must be a Network"):
        sn.lump(5)
    for limit in ("max_states", "max_cells"):
        with pytest.raises(ValueError, match=limit):
            lump(sn.Neuron, **{limit: -1})
