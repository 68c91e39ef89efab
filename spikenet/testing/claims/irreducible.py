"""Find the regions of small networks like a given one, and test that R* is one class in each.

A small network keeps some neurons of each population, with the weights between them. It has the
same table as the given network, so only the numbers of neurons change.
"""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from spikenet.lumping.chain import Chain
from spikenet.lumping.regions import head_counts_in_words
from spikenet.lumping.states.communicating_classes import R_STAR
from spikenet.model.graph import Graph, graph_of
from spikenet.model.network import Network, contact_sites, require_network
from spikenet.support.array_types import Ints
from spikenet.support.errors import ModelError, TooLargeError
from spikenet.testing.check_report import CheckError
from spikenet.testing.reached_cells import blocks_of_sizes, network_on

# The claim is tested on chains of up to so many states; a mere report uses smaller ones.
_MOST_STATES, _MOST_STATES_REPORTED = 50_000, 5000
# Where `receive` draws, a state has hundreds of moves, so the chains must be so much smaller.
_COST_OF_CHANCE = 10
_MOST_NETWORKS = 60


def require_irreducible(network: Network, chain: Chain) -> str:
    """Raise `CheckError` if R* has several classes in a small network, or say what was covered."""
    most_states = _limit(chain, _MOST_STATES)
    sizes, has_r_star, includes_itself = [], False, False
    for heads in _small_populations(chain, most_states):
        small = _with_heads(network, chain, heads)
        ranks = _one_state_of_each_class(small, bool(contact_sites(network)))
        if len(ranks) > 1:
            raise _reducible(small, ranks)
        sizes.append(sum(heads))
        has_r_star |= bool(ranks)
        includes_itself |= heads == chain.space.heads
    if not has_r_star and not includes_itself:
        cause = "R* is empty in every network" if sizes else "there is no network"
        raise TooLargeError(
            f"the claim irreducible=True cannot be tested: {cause} of these populations that has "
            f"at most {most_states:,} head counts. Test it with a lower threshold, fewer "
            "populations or a smaller graph"
        )
    verdict = "one class or empty" if has_r_star else "empty"
    if includes_itself and len(sizes) == 1:
        return f"R* is {verdict} in the network itself"
    covered = f"R* is {verdict} in {len(sizes)} networks of {min(sizes)} to {max(sizes)} neurons"
    return covered + (", including the network that you gave" if includes_itself else "")


def regions_in_words(network: Network, chain: Chain) -> str:
    """Give the sizes of the regions of the network, or of the largest small one like it."""
    if contact_sites(network):
        return "not counted, as most head counts of a contact process are impossible"
    most_states = _limit(chain, _MOST_STATES_REPORTED)
    small = _small_populations(chain, most_states)
    if not small:
        return f"not found, as no network of these populations has under {most_states:,} states"
    heads = small[-1]
    subject = "the network has" if heads == chain.space.heads else f"{sum(heads)} neurons have"
    return f"{subject} {_with_heads(network, chain, heads).summary().headline}"


def _limit(chain: Chain, most_states: int) -> int:
    return most_states // _COST_OF_CHANCE if chain.table.chances.any() else most_states


def _small_populations(chain: Chain, most_states: int) -> list[list[int]]:
    """List sizes for the populations, with the fewest neurons first and the network itself last."""
    whole = chain.space.heads
    found = list(itertools.islice(_growing(chain, most_states), _MOST_NETWORKS))
    if chain.size <= most_states and whole not in found:
        found.append(whole)
    return found


def _growing(chain: Chain, most_states: int) -> Iterator[list[int]]:
    """Yield the sizes that have few enough states, from one neuron in each population upward."""
    whole, widths = chain.space.heads, np.bincount(chain.table.populations).tolist()
    least = tuple(min(heads, 1) for heads in whole)
    states = math.prod(width**heads for width, heads in zip(widths, least, strict=True))
    level = {least: states} if states <= most_states else {}
    while level:
        # A lone neuron hears no other, which says little about a network.
        yield from (list(heads) for heads in level if sum(heads) >= min(sum(whole), 2))
        following = {}
        for (heads, states), k in itertools.product(level.items(), range(len(whole))):
            more = states * (heads[k] + widths[k]) // (heads[k] + 1)
            if heads[k] < whole[k] and more <= most_states:
                following[(*heads[:k], heads[k] + 1, *heads[k + 1 :])] = more
        level = following


def _with_heads(network: Network, chain: Chain, heads: list[int]) -> Chain:
    """Return the chain of the network that keeps so many neurons of each population."""
    if heads == chain.space.heads:
        return chain
    assert chain._agents is not None
    cells, which = chain._agents[1], chain._cell_of_each(network)
    populations = chain.table.populations[which]
    firsts = [np.flatnonzero(populations == k)[:count] for k, count in enumerate(heads)]
    kept = np.sort(np.concatenate(firsts))
    graph = _graph_among(network, kept)
    small = network_on(graph, [cells[k] for k in which[kept]], network.populations[kept])
    return attrs.evolve(
        chain,
        start=np.bincount(which[kept], minlength=len(cells)),
        parameters=chain.parameters and attrs.evolve(chain.parameters, size=len(kept)),
        agents=(small, cells),
        graph=graph.describe(),
        groups=None if chain.groups is None else chain.groups[kept],
    )


def _graph_among(network: Network, kept: Ints) -> Graph:
    graph = network.graph
    if graph.has_blocks:
        return blocks_of_sizes(graph, network.populations[kept])
    if graph.is_complete:
        return graph
    edges = graph.edge_list
    matrix = sparse.csr_array((edges.weights, edges.targets, edges.starts), (network.size,) * 2)
    return graph_of(matrix[kept][:, kept])


def _one_state_of_each_class(chain: Chain, is_contact_process: bool) -> list[int]:
    """Return the lowest rank in each class of R*."""
    ranks = np.flatnonzero(chain._regions_by_definition() == R_STAR)
    firsts = np.sort(ranks[np.unique(chain.classes[ranks], return_index=True)[1]]).tolist()
    # Sites that miscount their neighbours go on doing so, and so make classes of their own.
    return [rank for rank in firsts if not is_contact_process or _is_possible(chain, rank)]


def _is_possible(chain: Chain, rank: int) -> bool:
    try:
        require_network(chain.representative(chain.unrank(rank)))
    except ModelError:
        return False
    return True


def _reducible(chain: Chain, ranks: list[int]) -> CheckError:
    """Return the error that shows a state of R*, and another that cannot be reached from it."""
    source, goal = ranks[:2]
    if goal in csgraph.breadth_first_order(chain.generator, source, return_predecessors=False):
        source, goal = goal, source
    one, other = chain.unrank(source), chain.unrank(goal)
    problem = (
        f"R* has {len(ranks):,} classes in a network of {one.sum()} neurons. No path leads\n"
        f"  from: {head_counts_in_words(one, chain.cells)}\n"
        f"  to:   {head_counts_in_words(other, chain.cells)}"
    )
    return CheckError("irreducible", problem, chain.representative(one))
