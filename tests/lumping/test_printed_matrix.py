"""The paper's worked example, N=5 and θ=1, against the matrix that it prints."""

import networkx as nx
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn

# T as printed: 2b is 2β, 3l is 3λ, and * marks the diagonal.
PRINTED = """
 *  .  .  .  .  .  .  .  .  .  .  . 1b  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
2l  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 1b  .  .  .  .  .  .  .
 . 3l  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 1b  .  .
 .  . 4l  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 1b
1b  .  .  .  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 . 1b  .  . 1l  *  .  .  .  .  .  . 1b  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 .  . 1b  .  . 2l  *  .  .  .  .  .  .  .  .  .  .  .  .  .  . 1b  .  .  .  .  .  .  .
 .  .  . 1b  .  . 3l  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 1b  .  .
 .  .  .  .  . 2b  .  .  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 .  .  .  .  .  . 2b  . 1l  *  .  . 1b  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 .  .  .  .  .  .  . 2b  . 2l  *  .  .  .  .  .  .  .  .  .  . 1b  .  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  . 3b  .  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  .  . 3b 1l  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 .  .  .  . 2l  .  .  .  .  .  .  . 2b  *  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
 .  .  .  .  . 2l  .  .  .  .  .  .  . 1l  *  .  .  .  .  .  . 2b  .  .  .  .  .  .  .
 .  .  .  .  .  . 2l  .  .  .  .  .  .  . 2l  *  .  .  .  .  .  .  .  .  .  . 2b  .  .
 .  .  .  .  .  .  . 2l  .  .  .  .  .  .  . 3l  *  .  .  .  .  .  .  .  .  .  .  . 2b
 .  .  .  .  .  .  .  . 2l  .  .  . 2b  . 1b  .  .  *  .  .  .  .  .  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  . 2l  .  .  .  .  . 1b  . 1l  *  .  . 2b  .  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  .  . 2l  .  .  .  .  . 1b  . 2l  *  .  .  .  .  .  . 2b  .  .
 .  .  .  .  .  .  .  .  .  .  . 2l 2b  .  .  .  .  . 2b  .  *  .  .  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  .  .  .  . 2l  .  .  .  .  .  . 2b 1l  *  .  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 3l  .  .  . 3b  *  .  .  .  .  .  .
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 3l  .  .  . 1l  *  .  . 3b  .  .
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 3l  .  .  . 2l  *  .  .  . 3b
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 3l 3b  . 1b  .  *  .  .  .
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 3l  .  . 1b 1l  *  .  .
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 4l 4b  *  .
 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  . 4l 1l  *
"""
# The printed diagonal: (a, b) is −aλ − bβ.
# fmt: off
DIAGONAL = [
    (2, 1), (3, 1), (4, 1), (5, 1), (1, 2), (2, 2), (3, 2), (4, 2), (1, 3), (2, 3),
    (3, 3), (1, 4), (2, 3), (2, 2), (3, 2), (4, 2), (5, 2), (2, 3), (3, 3), (4, 3),
    (2, 4), (3, 2), (3, 3), (4, 3), (5, 3), (3, 4), (4, 1), (4, 4), (5, 0),
]
# fmt: on


def printed(beta, lam):
    def value(entry):
        return 0 if entry in ".*" else int(entry[0]) * {"b": beta, "l": lam}[entry[1]]

    matrix = np.array([list(map(value, row.split())) for row in PRINTED.strip().splitlines()])
    return matrix - np.diag(np.dot(DIAGONAL, [lam, beta]))


def test_there_are_56_states_with_22_in_a_and_29_in_r_star():
    chain = sn.lump(paper_network(5, 1, 4))
    assert chain.size == len(chain.states) == 56
    assert np.bincount(chain.regions).tolist() == [29, 5, 22]
    assert chain.doomed.sum() == 22


# With β = 100 and λ = 1, the digits of a rate tell its two parts apart.
@pytest.mark.parametrize(("beta", "lam"), [(10, 4), (100, 1)])
def test_t_is_the_printed_matrix_up_to_the_order_of_states(beta, lam):
    blocks, theirs = sn.lump(paper_network(5, 1, lam, beta)).blocks(), printed(beta, lam)
    ours = blocks.T.toarray()
    graphs = [nx.from_numpy_array(matrix, create_using=nx.DiGraph) for matrix in (theirs, ours)]
    match = nx.isomorphism.DiGraphMatcher(*graphs, edge_match=dict.__eq__)
    assert match.is_isomorphic()
    order = [match.mapping[k] for k in range(29)]
    assert np.array_equal(ours[np.ix_(order, order)], theirs)
    assert np.array_equal(blocks.r[order], -theirs.sum(axis=1))
    # The last row has no β: it is x′, whose only spike leads back to it.
    assert blocks.states[order[-1]].tolist() == [0, 1, 0, 4]


def test_t_has_the_reference_eigenvalues():
    values = np.linalg.eigvals(sn.lump(paper_network(5, 1, 4)).blocks().T.toarray())
    assert np.sort(values.real)[-2:] == pytest.approx([-11.9960110, -1.5197976369], abs=1e-7)


@pytest.mark.parametrize(("size", "threshold", "states"), [(9, 1, 155), (20, 2, 38_098)])
def test_r_star_has_the_reference_size(size, threshold, states):
    assert len(sn.lump(paper_network(size, threshold, 5)).blocks().states) == states
