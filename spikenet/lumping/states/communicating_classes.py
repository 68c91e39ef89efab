"""What the graph of a chain says: its communicating classes, and which states are doomed."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from spikenet.support.array_types import Bools, Ints


def communicating_classes(rates: Any) -> Ints:
    """Number the states so that two share a number when each can reach the other."""
    return np.asarray(csgraph.connected_components(rates, connection="strong")[1])


def doomed_states(rates: Any, spikes: Any, classes: Ints) -> Bools:
    """Mark the states from which no path has endlessly many spikes.

    Such a path exists exactly when the state can reach a spike that stays within a class.
    """
    sources, targets = spikes.nonzero()
    lively = sources[classes[sources] == classes[targets]]
    if not len(lively):
        return np.ones(len(classes), dtype=bool)
    seeds = lively[np.unique(classes[lively], return_index=True)[1]]
    steps = csgraph.dijkstra(rates.T.tocsr(), indices=seeds, unweighted=True, min_only=True)
    return np.asarray(np.isinf(steps))
