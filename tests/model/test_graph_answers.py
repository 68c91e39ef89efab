"""Every kind of graph gives the answers that its matrix of weights gives."""

import numpy as np
import pytest

import spikenet as sn

AGENTS = sn.Neuron(threshold=1, spike_rate=1), sn.Synapse(loss_rate=1)
BETWEEN = np.array([[2, -1], [0, 3]])
IN_BLOCKS = BETWEEN[np.ix_([0, 0, 1, 1, 1], [0, 0, 1, 1, 1])]
IRREGULAR = np.arange(25).reshape(5, 5) % 3


def networks(self_edges):
    groups = [(2, *AGENTS), (3, *AGENTS)]
    yield sn.Network.complete(5, *AGENTS, weight=2, self_edges=self_edges), np.full((5, 5), 2)
    yield sn.Network.from_populations(groups, weights=BETWEEN, self_edges=self_edges), IN_BLOCKS
    yield sn.Network.from_graph(IRREGULAR, *AGENTS, self_edges=self_edges), IRREGULAR


@pytest.mark.parametrize("self_edges", ["keep", "drop"])
def test_blocks_and_listed_edges_add_up_to_the_matrix(self_edges):
    for network, given in networks(self_edges):
        matrix = given if self_edges == "keep" else given - np.diag(given.diagonal())
        graph, values = network.graph, np.array([1.0, 10, 100, 1000, 10_000])
        blocks, edges = graph.blocks(5), graph.edge_list
        rebuilt = graph.block_weights[np.ix_(blocks, blocks)]
        if graph.has_edge_list:
            rebuilt[edges.sources, edges.targets] = edges.weights
        else:
            assert not len(edges.sources)
        np.fill_diagonal(rebuilt, graph.self_weights(5))
        assert np.array_equal(rebuilt, matrix)
        assert np.array_equal(graph.sum_over_sources(values), values @ matrix)
