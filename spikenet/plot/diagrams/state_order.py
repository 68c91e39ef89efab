"""The order in which plots number head counts."""

import numpy as np

from spikenet.support.array_types import Ints


def in_order(states: Ints) -> Ints:
    """Return the order that sorts head counts by their last cell first, as the paper does."""
    return np.asarray(np.lexsort(states.T))


def places(states: Ints, among: Ints) -> Ints:
    """Return the row of each of some states among others, or −1 where it is missing."""
    kinds = np.unique(np.concatenate([among, states]), axis=0, return_inverse=True)[1].ravel()
    rows = np.full(len(kinds), -1)
    rows[kinds[: len(among)]] = np.arange(len(among))
    return rows[kinds[len(among) :]]
