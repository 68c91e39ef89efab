"""The argument `delay`: its forms, its bad input, and what tells networks with delays apart."""

import datetime
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers.models import contact_process
from scipy import sparse

import spikenet as sn
from spikenet.analysis import Analysis
from spikenet.lumping import neuron_chain
from spikenet.model import ModelError, NotLumpableError, SpikenetWarning
from spikenet.model.description.same_model import require_same_wiring

AGENTS = sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4)
CYCLE = np.array([[0, 1, 0], [0, 0, 2], [1, 0, 0]])
DELAYS = np.array([[0, 0.1, 0], [0, 0, 0.2], [0.3, 0, 0]])
ON_CYCLE = {(0, 1): (1, 0.1), (1, 2): (2, 0.2), (2, 0): (1, 0.3)}
NAMES = list("abc")


def edges_of(network):
    return {
        (i, j): (weight, delay)
        for i in range(network.size)
        for delay, targets in network.graph.arrivals_from(i, network.size)
        for j, weight in targets
    }


def on(graph, delay, **options):
    return sn.Network.from_graph(graph, *AGENTS, delay=delay, **options)


def digraph(kind=nx.DiGraph, name="delay"):
    return kind([(i, j, {"weight": w, name: d}) for (i, j), (w, d) in ON_CYCLE.items()])


def framed(matrix):
    return pd.DataFrame(matrix, index=NAMES, columns=NAMES)


@pytest.mark.parametrize(
    ("graph", "delay"),
    [
        (CYCLE, DELAYS),
        (CYCLE, DELAYS.tolist()),
        (CYCLE, np.where(CYCLE, DELAYS, np.nan)),
        (CYCLE, np.where(CYCLE, DELAYS, 7)),
        (CYCLE, np.ma.masked_equal(DELAYS, 0)),
        (sparse.csr_array(CYCLE), sparse.csc_matrix(DELAYS)),
        (framed(CYCLE), framed(DELAYS).loc[list("cab"), list("bca")]),
        (framed(CYCLE), DELAYS),
        (digraph(), "delay"),
        (digraph(nx.MultiDiGraph, "latency"), "latency"),
    ],
)
def test_each_form_puts_each_delay_on_its_edge(graph, delay):
    assert edges_of(on(graph, delay)) == ON_CYCLE
    assert sn.Network([AGENTS[0]] * 3, AGENTS[1], graph, delay=delay) == on(CYCLE, DELAYS)


def test_an_attribute_follows_the_order_of_nodes_and_both_ways_of_an_edge():
    graph = nx.Graph([("a", "b", {"d": 0.5}), ("b", "c", {})], edge_default={"d": 2})
    found = edges_of(on(graph, "d", nodes=list("cab")))
    assert found == {(1, 2): (1, 0.5), (2, 1): (1, 0.5), (2, 0): (1, 2), (0, 2): (1, 2)}


def test_every_constructor_takes_one_number_or_a_matrix():
    distances = np.add.outer(np.arange(4), 10 * np.arange(4)) + 1.0
    for make in (
        lambda **delay: sn.Network.complete(4, *AGENTS, self_edges="keep", **delay),
        lambda **delay: sn.Network([AGENTS[0]] * 4, AGENTS[1], **delay),
        lambda **delay: sn.Network.lattice((2, 2), *AGENTS, **delay),
        lambda **delay: sn.Network.from_populations(
            [(1, *AGENTS), (3, *AGENTS)], weights=[[1, 2], [0, -1]], **delay
        ),
    ):
        weights = {pair: weight for pair, (weight, _) in edges_of(make()).items()}
        assert edges_of(make(delay=0.5)) == {pair: (w, 0.5) for pair, w in weights.items()}
        expected = {pair: (w, distances[pair]) for pair, w in weights.items()}
        assert edges_of(make(delay=distances)) == expected
        assert make(delay=np.full((4, 4), 0.5)) == make(delay=0.5) != make()
        assert make(delay=0).graph.describe() == make().graph.describe()


@pytest.mark.parametrize(
    "wiring", [{}, {"weights": [[1, 2], [3, 4]]}, {"graph": CYCLE}, {"self_edges": "keep"}]
)
def test_a_delay_for_each_pair_of_populations(wiring):
    groups, between, of = [(2, *AGENTS), (1, *AGENTS)], [[0.1, 0.2], [0, 0.4]], [0, 0, 1]
    plain = edges_of(sn.Network.from_populations(groups, **wiring))
    found = edges_of(sn.Network.from_populations(groups, delay=between, **wiring))
    assert found == {(i, j): (w, between[of[i]][of[j]]) for (i, j), (w, _) in plain.items()}


def test_a_frame_of_populations_is_matched_to_the_frame_of_weights():
    weights = pd.DataFrame([[1, 2], [3, 4]], index=["E", "I"], columns=["E", "I"])
    delay = (weights / 10).loc[["I", "E"], ["I", "E"]]
    network = sn.Network.from_populations([(2, *AGENTS)] * 2, weights=weights, delay=delay)
    assert set(edges_of(network).values()) == {(k, k / 10) for k in (1, 2, 3, 4)}


PARALLEL = nx.MultiDiGraph([(0, 1, {"delay": 1}), (0, 1, {"delay": 2})])


@pytest.mark.parametrize(
    ("graph", "delay", "message"),
    [
        (CYCLE, -0.1, "delay must be at least 0, not -0.1"),
        (CYCLE, np.nan, "delay must be finite"),
        (CYCLE, np.inf, "delay must be finite"),
        (CYCLE, True, "delay must be a number"),
        (CYCLE, DELAYS - 0.15, "delay from 0 to 1 must be at least 0"),
        (CYCLE, np.where(DELAYS > 0.25, np.nan, DELAYS), "delay from 2 to 0 must be finite"),
        (CYCLE, np.ones((2, 2)), r"shape \(3, 3\)"),
        (CYCLE, [0.1, 0.2, 0.3], r"not one of shape \(3,\)"),
        (CYCLE, DELAYS.T, "does not match the edges.*transposed"),
        (CYCLE, sparse.csr_array(DELAYS.T), "does not match the edges.*where there is no edge"),
        (CYCLE, sparse.csr_array(np.triu(DELAYS)), "no entry for the edge from 2 to 0"),
        (CYCLE, "delay", "only a networkx graph has"),
        (digraph(), "lag", "has no attribute delay='lag'"),
        (PARALLEL, "delay", "parallel edges from 0 to 1 have the delays 1.0 and 2.0"),
        (nx.DiGraph([(0, 1, {"delay": -1})]), "delay", r"delay of edge \(0, 1\) must be at least"),
        (framed(CYCLE), framed(DELAYS).rename(index={"a": "x"}), "'x'.*not nodes"),
        (framed(CYCLE)[list("cab")], DELAYS, "delay has no labels"),
        (CYCLE, np.timedelta64(5, "ms"), "has the unit"),
        (CYCLE, pd.DataFrame(DELAYS).astype("timedelta64[ms]"), "has the unit"),
        (CYCLE, datetime.timedelta(seconds=1), "delay must hold numbers"),
    ],
)
def test_bad_input_is_named(graph, delay, message):
    with pytest.raises((TypeError, ValueError), match=message):
        on(graph, delay)


def test_a_bad_delay_between_populations_is_named():
    with pytest.raises(ValueError, match="from population 1 to population 0 must be at least 0"):
        sn.Network.from_populations([(2, *AGENTS)] * 2, delay=[[1, 1], [-1, 1]])


def test_a_unit_is_refused_and_never_dropped():
    ms = pytest.importorskip("quantities").ms
    attribute = nx.DiGraph([(0, 1, {"delay": 2 * ms})])
    for graph, delay in [(CYCLE, 2 * ms), (CYCLE, DELAYS * ms), (CYCLE, [[1 * ms] * 3] * 3)]:
        with pytest.raises(TypeError, match="delay has the unit ms"):
            on(graph, delay)
    with pytest.raises(TypeError, match="has the unit ms"):
        on(attribute, "delay")


def test_an_unused_attribute_delay_draws_the_advice_to_use_it_as_one():
    with pytest.warns(SpikenetWarning, match="Pass delay='delay' to use them") as caught:
        on(digraph(), None)
    assert ["weight=" in str(warning.message) for warning in caught] == [False]
    with warnings.catch_warnings(action="error"):
        assert not on(digraph(), 0).graph.has_delays


def test_delays_tell_networks_apart_and_go_with_copies_and_files(tmp_path):
    blocks = [(1, *AGENTS), (2, *AGENTS)]
    networks = [on(CYCLE, delay) for delay in (None, 0.1, DELAYS, DELAYS[::-1, ::-1].T + CYCLE)]
    networks += [sn.Network.complete(3, *AGENTS, delay=delay) for delay in (None, 0.1, 0.2)]
    networks += [sn.Network.from_populations(blocks, delay=[[1, d], [1, 1]]) for d in (2, 3)]
    assert len({Analysis(network).fingerprint for network in networks}) == len(networks)
    for network in networks:
        assert [network == other for other in networks].count(True) == 1
        assert pickle.loads(pickle.dumps(network.copy())).with_state(network.state) == network
        run = sn.Simulation(network, rng=1).run(0.5).trajectory
        sn.save(run, tmp_path / "run.npz")
        assert sn.load(tmp_path / "run.npz") == run
    with pytest.raises(ModelError, match=r"and delay 0\.2, not .* and delay 0\.1"):
        require_same_wiring(3, networks[5].graph.describe(), 3, networks[6].graph.describe(), "it")


@pytest.mark.parametrize(
    "tool", [sn.lump, neuron_chain, sn.mean_field, lambda network: sn.qsd(network, "exact")]
)
def test_tools_that_need_a_table_refuse_delays_by_name(tool):
    for network in (sn.Network.complete(4, *AGENTS, delay=0.1), on(CYCLE, DELAYS)):
        assert Analysis(network).parameters is None
        with pytest.raises((NotLumpableError, ModelError), match="delays"):
            tool(network)


def test_the_contact_process_refuses_delays():
    sites = contact_process(3)
    with pytest.raises(ModelError, match="contact process cannot have delays"):
        sn.Network(sites.neurons, sites.synapses, delay=0.1)
