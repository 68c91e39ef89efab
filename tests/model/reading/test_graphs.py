"""Labels, weights, masks and units of a graph reach the network, or the user is told."""

import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pint
import pytest
import quantities as pq
import xarray as xr
from scipy import sparse

import spikenet as sn
from spikenet.model import SpikenetWarning, TooLargeError

pytestmark = pytest.mark.filterwarnings("error::spikenet.model.SpikenetWarning")

NEURON, SYNAPSE = sn.Neuron(threshold=2, spike_rate=10), sn.Synapse(loss_rate=4)
MATRIX = np.array([[0, 2, 0], [0, 0, -1], [3, 0, 0]])
FRAME = pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc"))
NAMED = {("a", "b"): 2, ("b", "c"): -1, ("c", "a"): 3}
NUMBERED = {(0, 1): 2, (1, 2): -1, (2, 0): 3}


def build(graph, **options):
    return sn.Network.from_graph(graph, NEURON, SYNAPSE, **options)


def edges_of(network):
    graph, nodes = network.graph, network.nodes
    sources = np.repeat(range(network.size), np.diff(graph.starts))
    triples = zip(sources, graph.targets, graph.weights, strict=True)
    return {(nodes[i], nodes[j]): weight for i, j, weight in triples}


def neurons(**rates):
    return {name: sn.Neuron(threshold=2, spike_rate=rate) for name, rate in rates.items()}


def rates_of(network):
    return [neuron.spike_rate for neuron in network.neurons]


def test_a_crosstab_of_a_chain_is_a_chain():
    net = build(pd.crosstab(pd.Series(["in", "a", "b"]), pd.Series(["a", "b", "out"])))
    assert net.nodes == ("a", "b", "in", "out")
    assert edges_of(net) == {("in", "a"): 1, ("a", "b"): 1, ("b", "out"): 1}


@pytest.mark.parametrize(
    "frame",
    [
        FRAME[list("cab")],
        FRAME.loc[list("bca")],
        FRAME.astype("Int64"),
        FRAME.astype({"a": "Float64", "b": object}),
        FRAME.astype(pd.SparseDtype(int, 0)),
        FRAME.reset_index(drop=True),
        [FRAME.loc["a"], FRAME.loc["c"][::-1], FRAME.loc["b"]],
        xr.DataArray(FRAME[list("cab")]),
    ],
)
def test_the_order_and_types_of_a_frame_do_not_change_its_edges(frame):
    assert edges_of(build(frame)) == NAMED


def test_a_frame_whose_axes_share_no_label_goes_by_position():
    frame = pd.read_csv(io.StringIO(",10,20,30\n10,0,2,0\n20,0,0,-1\n30,3,0,0"), index_col=0)
    expected = {(10, 20): 2, (20, 30): -1, (30, 10): 3}
    assert edges_of(build(frame)) == edges_of(build(frame, nodes=[30, 10, 20])) == expected
    with pytest.warns(SpikenetWarning, match="share no label"):
        assert edges_of(build(FRAME.set_axis(list("xyz"), axis=1))) == NAMED


def test_one_layer_that_feeds_another_needs_its_nodes_listed():
    frame = pd.DataFrame([[1, 2]], index=["a"], columns=["x", "y"])
    assert edges_of(build(frame, nodes=list("xya"))) == {("a", "x"): 1, ("a", "y"): 2}
    with pytest.raises(ValueError, match="list them all in nodes="):
        build(frame)


def test_row_numbers_that_overlap_the_columns_are_doubted():
    with pytest.warns(SpikenetWarning, match="make 4 nodes"):
        net = build(pd.DataFrame(np.eye(3), columns=[1, 2, 3]))
    assert edges_of(net) == {(0, 1): 1, (1, 2): 1, (2, 3): 1}


def test_repeated_labels_are_read_only_if_both_axes_agree():
    assert edges_of(build(pd.DataFrame(MATRIX, list("EEI"), list("EEI")))) == NUMBERED
    with pytest.raises(ValueError, match=r"repeats the labels \['E'"):
        build(pd.DataFrame(MATRIX, list("EEI"), list("EIE")))


@pytest.mark.parametrize("dtype", [float, "Int64"])
def test_a_blank_in_a_frame_is_refused_by_its_labels(dtype):
    with pytest.raises(ValueError, match=r"nan from 'b' to 'c'.*fillna"):
        build(FRAME.astype(dtype).mask(FRAME == -1))


@pytest.mark.parametrize("blank", [float("nan"), "", pd.NA])
def test_a_blank_label_warns(blank):
    with pytest.warns(SpikenetWarning, match="blank or NaN label"):
        assert build(nx.DiGraph([("a", blank)]), nodes=[blank, "a"]).size == 2


@pytest.mark.parametrize("pair", [("AVA", "AVA "), ("AVA", "ava"), ("\xe9", "e\u0301"), (7, "7")])
def test_two_spellings_of_a_label_warn_unless_both_are_listed(pair):
    with pytest.warns(SpikenetWarning, match="count as two neurons"):
        doubted = build(nx.DiGraph([pair]))
    assert doubted.nodes == build(nx.DiGraph([pair]), nodes=pair).nodes == pair


def test_an_edge_list_is_not_taken_for_a_matrix():
    with pytest.raises(TypeError, match=r"such as 'a'.*from_pandas_edgelist"):
        build(pd.DataFrame({"pre": ["a", "b"], "post": ["b", "c"]}))


BLANKS = np.ma.masked_equal(np.where(MATRIX, MATRIX, -7), -7)


@pytest.mark.parametrize(
    "matrix",
    [
        *(MATRIX.astype(kind) for kind in ("f2", ">f2", ">i4", ">f8", object)),
        sparse.csr_array((np.array([2, -1, 3], ">i4"), [1, 2, 0], [0, 1, 2, 3])),
        BLANKS,
        list(BLANKS),
        [list(row) for row in BLANKS],
        np.ma.masked_invalid(np.where(MATRIX, MATRIX, np.nan)),
    ],
)
def test_arrays_of_any_type_and_masked_ones(matrix):
    assert edges_of(build(matrix)) == NUMBERED


@pytest.mark.parametrize("unit", [pq.mV, pint.Unit("mV")])
def test_a_matrix_with_a_unit_warns(unit):
    with pytest.warns(SpikenetWarning, match="graph has the unit"):
        assert edges_of(build(MATRIX * unit)) == NUMBERED


def test_a_huge_sparse_shape_is_refused():
    with pytest.raises(TooLargeError, match="graph of shape"):
        build(sparse.coo_array(([1], ([0], [1])), shape=(10**13, 10**13)))


@pytest.mark.parametrize("value", [5, "5"])
def test_numbers_on_edges_that_go_unused_warn_at_the_users_line(value):
    with pytest.warns(SpikenetWarning, match="weight='Weight'") as caught:
        assert edges_of(build(nx.DiGraph([(0, 1, {"Weight": value})]))) == {(0, 1): 1}
    assert caught[0].filename == __file__


def test_weight_chooses_the_attribute():
    graph = nx.DiGraph([(0, 1, {"Weight": 5, "weight": True}), (1, 2, {"weight": np.False_})])
    assert edges_of(build(graph, weight="Weight")) == {(0, 1): 5, (1, 2): 1}
    assert edges_of(build(graph, weight="weight")) == {(0, 1): 1}
    assert edges_of(build(graph, weight=None)) == {(0, 1): 1, (1, 2): 1}
    with pytest.raises(ValueError, match=r"weight='count'; they have \['Weight', 'weight'\]"):
        build(graph, weight="count")


def test_the_default_weight_of_a_graphml_file():
    graph = nx.parse_graphml(
        """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="w" for="edge" attr.name="weight" attr.type="int"><default>4</default></key>
        <graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>
        <edge id="1" source="a" target="b"/>
        <edge id="2" source="b" target="c"><data key="w">2</data></edge></graph></graphml>"""
    )
    assert edges_of(build(graph)) == {("a", "b"): 4, ("b", "c"): 2}


@pytest.mark.parametrize("order", [(2, 0, 1), ("2", "0", "1"), (1, 2, 3), (30.0, 10.0, 20.0)])
def test_numbers_that_label_other_neurons_warn(order):
    graph = nx.path_graph(order, nx.DiGraph)
    with pytest.warns(SpikenetWarning, match=f"node {order[0]!r} becomes neuron 0"):
        assert build(graph).nodes == order
    assert build(graph, nodes=order).nodes == order


def test_nodes_orders_adds_or_names():
    ordered = build(nx.DiGraph([(2, 0), (0, 1)]), nodes=range(4))
    assert ordered == build([[0, 1, 0, 0], [0] * 4, [1, 0, 0, 0], [0] * 4])
    for graph in (MATRIX, pd.DataFrame(MATRIX)):
        assert edges_of(build(graph, nodes=np.array(list("abc")))) == NAMED
    net = sn.Network.from_populations([(3, NEURON, SYNAPSE)], FRAME, nodes=list("cab"))
    assert (net.nodes, edges_of(net)) == (("c", "a", "b"), NAMED)


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (FRAME, {"nodes": ["a", "b"]}, r"lacks \['c'\]"),
        (FRAME, {"nodes": list("abca")}, r"repeats \['a'\]"),
        (FRAME, {"nodes": set("abc")}, "in order"),
        (MATRIX, {"nodes": ["a", "b"]}, "2 labels"),
        (MATRIX, {"weight": "Weight"}, "only a networkx graph"),
        (MATRIX, {"self_edges": True}, "'drop' or 'keep'"),
        (nx.DiGraph(["ab", "bb"]), {}, r"neuron 1 \('b'\).*self_edges='drop'"),
    ],
)
def test_bad_options(graph, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(graph, **options)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pd.DataFrame, nx.DiGraph])
def test_self_edges_are_dropped_whatever_their_weight(form):
    assert edges_of(build(form(MATRIX + np.diag([1, 0.5, np.nan])), self_edges="drop")) == NUMBERED


def test_labels_survive_copies_and_runs():
    net = build(FRAME)
    twins = [net.copy(), net.with_state(net.state), net.with_cells(*net.cells())]
    twins += [pickle.loads(pickle.dumps(net)), sn.Simulation(net, rng=1).run(until=0.1).network]
    assert {twin.nodes for twin in twins} == {("a", "b", "c")}
    assert net == build(MATRIX)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda d: pd.Series(d).to_frame()])
def test_agents_find_their_nodes_by_label(form):
    agents = form(neurons(c=3, a=1, b=2))
    assert rates_of(sn.Network.from_graph(FRAME, agents, SYNAPSE)) == [1, 2, 3]
    assert rates_of(sn.Network(agents, SYNAPSE, FRAME)) == [1, 2, 3]
    synapses = form({name: sn.Synapse(loss_rate=k) for k, name in enumerate("abc", 1)})
    net = sn.Network(agents, synapses)
    assert net.nodes == ("c", "a", "b")
    assert [synapse.loss_rate for synapse in net.synapses] == rates_of(net) == [3, 1, 2]
    with pytest.raises(ValueError, match=r"lacks \['c'\] and has the unknown \['C'\]"):
        sn.Network.from_graph(FRAME, form(neurons(C=3, a=1, b=2)), SYNAPSE)


def test_agents_find_their_sites_on_a_lattice():
    sites = {(1, 1): 4, (0, 0): 1, (1, 0): 3, (0, 1): 2}
    agents = pd.Series({at: sn.Neuron(threshold=2, spike_rate=k) for at, k in sites.items()})
    assert rates_of(sn.Network.lattice((2, 2), agents, SYNAPSE)) == [1, 2, 3, 4]


def test_an_index_that_may_be_mere_row_numbers_goes_by_position():
    agents = pd.Series(list(neurons(a=1, b=2, c=3).values()))
    assert rates_of(sn.Network.from_graph(FRAME, agents, SYNAPSE)) == [1, 2, 3]
    with pytest.warns(SpikenetWarning, match="read by position"):
        assert rates_of(sn.Network.from_graph(MATRIX, agents[::-1], SYNAPSE)) == [3, 2, 1]
    assert rates_of(sn.Network.from_graph(nx.path_graph(3), agents[::-1], SYNAPSE)) == [1, 2, 3]
    with pytest.warns(SpikenetWarning, match="read by position"):
        net = sn.Network.from_graph(MATRIX, agents, SYNAPSE, nodes=[2, 0, 1])
    assert rates_of(net) == [1, 2, 3]


def test_a_state_is_read_by_label():
    pairs = {"c": (2, True), "a": (0, True), "b": (1, False)}
    frame = pd.DataFrame.from_dict(pairs, "index", columns=["potential", "facilitated"])
    swapped = frame.iloc[:, ::-1]
    half_named = swapped.rename(columns={"potential": "u"})
    for state in (pairs, pd.Series(pairs), frame, swapped, swapped.astype("Int64"), half_named):
        assert build(FRAME).with_state(state).state.tolist() == [[0, 1], [1, 0], [2, 1]]


def test_a_masked_state_is_refused():
    with pytest.raises(ValueError, match="masked"):
        build(MATRIX).with_state(np.ma.masked_equal([[0, 1], [1, 1], [2, 1]], 2))
