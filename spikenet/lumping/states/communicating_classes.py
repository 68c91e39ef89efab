"""What the graph of a chain says: its communicating classes, its doomed states and its regions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from spikenet.support.array_types import Bools, Ints

#: The numbers of the three regions.
R_STAR, R_PRIME, A = 0, 1, 2


def communicating_classes(rates: Any) -> Ints:
    """Number the states so that two share a number when each can reach the other."""
    return np.asarray(csgraph.connected_components(rates, connection="strong")[1])


def doomed_states(rates: Any, spikes: Any, classes: Ints) -> Bools:
    """Mark the states from which no path has endlessly many spikes.

    Such a path exists exactly when the state can reach a spike that stays within a class.
    """
    lively = _sources_of_repeatable_spikes(spikes, classes)
    if not len(lively):
        return np.ones(len(classes), dtype=bool)
    seeds = lively[np.unique(classes[lively], return_index=True)[1]]
    steps = csgraph.dijkstra(rates.T.tocsr(), indices=seeds, unweighted=True, min_only=True)
    return np.asarray(np.isinf(steps))


def regions_of_graph(spikes: Any, classes: Ints, doomed: Bools) -> NDArray[np.int8]:
    """Return the region of each state.

    A state lies on a cycle with a spike in it exactly when some spike stays within its class.
    """
    regions = np.where(doomed, A, R_PRIME).astype(np.int8)
    regions[np.isin(classes, classes[_sources_of_repeatable_spikes(spikes, classes)])] = R_STAR
    return regions


def _sources_of_repeatable_spikes(spikes: Any, classes: Ints) -> Ints:
    sources, targets = spikes.nonzero()
    return np.asarray(sources[classes[sources] == classes[targets]])
