"""Networks: their starts, their views, and their graphs."""

import copy
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from helpers import paper_network
from scipy import sparse

import spikenet as sn
from spikenet.model import TooLargeError
from spikenet.variants import InhibitorySynapse, LeakyNeuron

NEURON, SYNAPSE = sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=4)
MATRIX = np.array([[0, 2, 0], [0, 0, -1], [1, 0, 0]])


def matrix_of(network):
    graph = network.graph
    shape = network.size, network.size
    return sparse.csr_array((graph.weights, graph.targets, graph.starts), shape).toarray()


def test_usual_start():
    net = paper_network(4, 2, 1)
    assert net.state.tolist() == [[2, 1]] * 4
    assert net.head_counts.tolist() == [[0, 0], [0, 0], [0, 4]]


def test_any_start():
    state = [[0, 1], [2, 0], [0, 1], [1, 0]]
    net = sn.Network.complete(4, NEURON, SYNAPSE, state=state)
    assert net.state.tolist() == state
    assert net.head_counts.tolist() == [[0, 2], [1, 0], [1, 0]]
    assert (net.count(facilitated=False), net.count(potential=0, facilitated=True)) == (2, 2)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ([[3, 1], [0, 0]], "potential .*3"),
        ([[-1, 1], [0, 0]], "potential .*-1"),
        ([[0.5, 1], [0, 0]], "potential .*0.5"),
        ([[1, 2], [0, 0]], "facilitated .*2"),
        ([[1, 1]], r"shape \(2, 2\), not \(1, 2\)"),
    ],
)
@pytest.mark.parametrize("neuron", [NEURON, LeakyNeuron(threshold=2, spike_rate=1)])
def test_bad_start(neuron, state, message):
    with pytest.raises(ValueError, match=message):
        sn.Network.complete(2, neuron, SYNAPSE, state=state)


@pytest.mark.parametrize(("size", "message"), [(2.5, "2.5"), (0, "least 1, not 0"), (-3, "-3")])
def test_bad_size(size, message):
    with pytest.raises(ValueError, match=f"size .*{message}"):
        sn.Network.complete(size, NEURON, SYNAPSE)


def test_size_beyond_memory_is_refused():
    with pytest.raises(TooLargeError, match="GB"):
        sn.Network.complete(1e13, NEURON, SYNAPSE)
    with pytest.raises(TooLargeError, match="GB"):
        sn.Network.lattice((10**7, 10**7), NEURON, SYNAPSE)


def test_agents_in_the_wrong_order_or_classes_for_agents():
    with pytest.raises(TypeError, match="neuron must be an instance of Neuron"):
        sn.Network.complete(3, SYNAPSE, NEURON)
    with pytest.raises(TypeError, match="synapse must be an instance of Synapse"):
        sn.Network.complete(3, NEURON, sn.Synapse)


def test_agents_are_copies_that_can_be_changed_and_replaced():
    neuron = sn.Neuron(threshold=2, spike_rate=10)
    net = sn.Network([neuron] * 3, SYNAPSE)
    neuron.potential = 1
    net.neurons[0].potential = 0
    net.synapses[-1] = sn.Synapse(loss_rate=9, facilitated=False)
    assert net.state.tolist() == [[0, 1], [2, 1], [2, 0]]
    assert net.count(loss_rate=9) == 1


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda n: pickle.loads(pickle.dumps(n))]
)
def test_copies_are_equal_and_independent(clone):
    net = sn.Network.from_graph(MATRIX, NEURON, SYNAPSE)
    net.neurons[1].potential = 0
    twin = clone(net)
    assert twin == net
    twin.neurons[1].potential = 1
    assert twin != net
    assert net.state[1, 0] == 0


def test_snapshots_and_graphs_refuse_edits_that_would_be_lost():
    net = sn.Network.from_graph(MATRIX, NEURON, SYNAPSE)
    for array in (net.state, net.graph.weights):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_populations_are_numbered_in_order():
    slow = sn.Neuron(threshold=1, spike_rate=2)
    groups = [(2, NEURON, SYNAPSE), (0, slow, SYNAPSE), (1, slow, InhibitorySynapse(loss_rate=1))]
    net = sn.Network.from_populations(groups)
    assert [neuron.spike_rate for neuron in net.neurons] == [10, 10, 2]
    assert net.count(synapse=InhibitorySynapse) == net.count(synapse="InhibitorySynapse") == 1


def test_counting_by_an_unknown_field_or_value_is_an_error():
    net = paper_network(3, 1, 1)
    with pytest.raises(ValueError, match="no cell has a field 'potental'"):
        net.count(potental=1)
    with pytest.raises(ValueError, match="no cell has neuron='Leaky'"):
        net.count(neuron="Leaky")


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        lambda m: m.astype(float),
        sparse.csc_array,
        sparse.coo_matrix,
        lambda m: nx.from_numpy_array(m, create_using=nx.DiGraph),
    ],
)
def test_every_form_of_a_graph_gives_the_same_edges(form):
    assert np.array_equal(matrix_of(sn.Network.from_graph(form(MATRIX), NEURON, SYNAPSE)), MATRIX)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_conventions(kind):
    graph = kind()
    graph.add_nodes_from(["c", "a", "alone", "b"])
    graph.add_edges_from([("a", "b"), ("a", "b", {"weight": 3}), ("b", "c")])
    net = sn.Network.from_graph(graph, NEURON, SYNAPSE)
    assert np.array_equal(matrix_of(net), nx.to_numpy_array(graph))


def test_graphs_do_not_need_networkx():
    code = (
        "import sys; sys.modules['networkx'] = None; from spikenet import *;"
        "print(Network.lattice(4, Neuron(threshold=1, spike_rate=1), Synapse(loss_rate=1)))"
    )
    assert "6 edges" in subprocess.check_output([sys.executable, "-c", code], encoding="latin-1")


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([[0, 1], [1, 1]], "self-edge at neuron 1"),
        (nx.Graph([(0, 1), (0, 0)]), "self-edge at neuron 0"),
        (sparse.eye_array(2), "self-edge"),
        ([[0, 1, 0], [1, 0, 0]], r"square .*\(2, 3\)"),
        ([0, 1], "square"),
        ([[0, 0.5], [1, 0]], "whole numbers, not 0.5"),
        ([[0, np.nan], [1, 0]], "finite, not nan"),
        (nx.DiGraph([(0, 1, {"weight": 1.5})]), "whole numbers, not 1.5"),
        (MATRIX, "but there are 2 neurons"),
    ],
)
def test_bad_graph(graph, message):
    with pytest.raises(ValueError, match=message):
        sn.Network([NEURON] * 2, SYNAPSE, graph)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 3), (1, 4), (3, 2, 4)])
def test_lattice_is_networkxs_grid(shape, periodic):
    grid = nx.grid_graph(shape[::-1], periodic=periodic)
    grid.remove_edges_from(list(nx.selfloop_edges(grid)))  # networkx closes a ring of one site.
    net = sn.Network.lattice(shape, NEURON, SYNAPSE, periodic=periodic)
    assert np.array_equal(matrix_of(net), nx.to_numpy_array(grid, nodelist=sorted(grid)))


def test_a_graph_that_is_complete_and_uniform_lumps():
    assert sn.Network.from_graph(nx.complete_graph(4), NEURON, SYNAPSE) == paper_network(4, 2, 4)
    doubled = sn.lump(sn.Network.from_graph(2 - 2 * np.eye(4), NEURON, SYNAPSE))
    assert doubled.parameters is None
    assert doubled.table.weights.tolist() == [2]


def test_repeated_entries_of_a_sparse_array_mean_what_they_mean_to_scipy():
    for values in ([True, True], [1, 1]):
        matrix = sparse.coo_array((values, ([0, 0], [1, 1])), shape=(3, 3))
        net = sn.Network.from_graph(matrix, NEURON, SYNAPSE)
        assert np.array_equal(matrix_of(net), matrix.toarray())


def test_a_threshold_that_is_lowered_below_the_potential_is_refused():
    net = paper_network(3, 3, 1)
    neuron = net.neurons[0]
    neuron.threshold = 2
    for use in (lambda: sn.Simulation(net), lambda: sn.Network([neuron], SYNAPSE)):
        with pytest.raises(ValueError, match="at most threshold=2, not 3"):
            use()
    neuron.potential = 2
    assert net.state[:, 0].tolist() == [2, 3, 3]
