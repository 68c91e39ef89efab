"""Every place that takes `neurons` reads it in one way."""

import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model.reading.neuron_selection import Selection
from spikenet.simulation import StateRecorder, assign, excite, silence
from spikenet.support.errors import SpikenetWarning
from spikenet.variants import DepressingSynapse, RefractoryNeuron

pd = pytest.importorskip("pandas")

pytestmark = pytest.mark.filterwarnings("error")


def network(nodes):
    neuron, synapse = sn.Neuron(threshold=99, spike_rate=0, potential=1), sn.Synapse(loss_rate=0)
    return sn.Network(
        [neuron] * len(nodes), synapse, nodes=None if isinstance(nodes, range) else nodes
    )


def moved(sim):
    return np.flatnonzero(sim.run(1).network.state[:, 0] != 1).tolist()


def by_action(make):
    def chosen(net, neurons):
        sim = sn.Simulation(net, rng=1)
        sim.schedule(0, make(neurons))
        return moved(sim)

    return chosen


def by_drive(net, neurons):
    sim = sn.Simulation(net, rng=1)
    sim.drive(neurons, rate=20)
    return moved(sim)


def by_recorder(net, neurons):
    return sn.Simulation(net, recorders=[StateRecorder(neurons)]).states.recorded.tolist()


@pytest.fixture(params=[by_action(excite), by_action(silence), by_drive, by_recorder])
def choose(request):
    return lambda neurons, nodes=range(4): request.param(network(nodes), neurons)


MASK = [False, False, True, True]


@pytest.mark.parametrize(
    ("neurons", "nodes", "expected"),
    [
        (np.ma.array([True] * 4, mask=[1, 0, 1, 0]), range(4), [1, 3]),
        (np.ma.array([0, 99, 3], mask=[0, 1, 0]), range(4), [0, 3]),
        (pd.Series(MASK), range(4), [2, 3]),
        (pd.Series(MASK, dtype="boolean"), list("abcd"), [2, 3]),
        (pd.Series(MASK, index=list("dbca")), list("abcd"), [0, 2]),
        (pd.Series([1, 3], index=list("xy")), range(4), [1, 3]),
        ({"b": True, "a": False}, list("ab"), [1]),
        (iter, range(4), [2, 3]),
        ([0, 1], range(2), [0, 1]),
    ],
)
def test_a_clear_choice(choose, neurons, nodes, expected):
    assert choose(iter(MASK) if neurons is iter else neurons, nodes) == expected


@pytest.mark.parametrize(
    ("neurons", "nodes", "expected", "warning"),
    [
        (np.array([0, 0, 1, 1, 1]), range(5), [2, 3, 4], "read as a mask"),
        ([1.0, 1.0], range(2), [0, 1], "read as a mask"),
        (pd.Series([1, 0, 0], index=list("cab")), list("abc"), [2], "read as a mask"),
        ([0, 0, 1], range(4), [0, 1], "read as indices|each neuron once"),
        (np.array([0, 1]), range(2), [0, 1], "read as indices"),
        (pd.Series(MASK, index=list("wxyz")), list("abcd"), [2, 3], "by position"),
        (pd.Series(MASK, index=[3, 2, 1, 0]), range(4), [2, 3], "by position"),
        (pd.Series(MASK), [3, 2, 1, 0], [2, 3], "by position"),
        ({0: 0, 2: 1}, range(4), [0, 2], "all its keys"),
    ],
)
def test_a_doubtful_choice_warns(choose, neurons, nodes, expected, warning):
    with pytest.warns(SpikenetWarning, match=warning):
        assert choose(neurons, nodes) == expected


@pytest.mark.parametrize(
    ("neurons", "message"),
    [
        (pd.Series([True, False]), "mask of length 2, for 4"),
        (iter, "mask of length 2, for 4"),
        (pd.DataFrame({0: MASK}), "flat list"),
        (pd.Series(MASK, index=[10, 20, 30, "x"]), r"lacks \[40\]"),
        (pd.Series([], dtype=bool), "mask of length 0"),
        (30, "labelled 30 is neuron 2"),
        ("a", "nodes.index"),
    ],
)
def test_a_bad_choice_is_refused(choose, neurons, message):
    with pytest.raises((ValueError, TypeError), match=message):
        choose(iter([True, False]) if neurons is iter else neurons, [10, 20, 30, 40])


def test_labels_that_nothing_can_match_draw_a_warning():
    assert Selection.of(pd.Series(MASK)).among(4).tolist() == [2, 3]
    with pytest.warns(SpikenetWarning, match="has no labels"):
        assert Selection.of(pd.Series(MASK, index=list("dcba"))).among(4).tolist() == [2, 3]


def test_the_rows_of_recorded_states_are_in_increasing_order():
    net = paper_network(3, 2, 4).with_state([[0, 0], [1, 0], [2, 1]])
    with pytest.warns(SpikenetWarning, match="increasing order"):
        sim = sn.Simulation(net, recorders=[StateRecorder([2, 0])])
    assert sim.states.at(0).tolist() == [[0, 0], [2, 1]]


def recovery_rates(**fields):
    neuron = RefractoryNeuron(threshold=1, spike_rate=1, recovery_rate=1)
    net = sn.Network.complete(2, neuron, DepressingSynapse(recovery_rate=2))
    assign(**fields)(net)
    return net.neurons[0].recovery_rate, net.synapses[0].recovery_rate


def test_a_prefix_says_whose_field_is_assigned():
    assert recovery_rates(neuron_recovery_rate=7) == (7, 2)
    assert recovery_rates(synapse_recovery_rate=7) == (1, 7)
    assert recovery_rates(synapse_recovery_rate=7, recovery_rate=8) == (8, 7)
    with pytest.warns(SpikenetWarning, match="neuron_recovery_rate, synapse_recovery_rate"):
        assert recovery_rates(recovery_rate=7) == (7, 7)
    with pytest.raises(ValueError, match="field 'synapse_threshold'"):
        recovery_rates(synapse_threshold=7)
