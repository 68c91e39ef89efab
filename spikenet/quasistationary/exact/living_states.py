"""The living head counts of a network, as a chain for the exact solver."""

import math

import attrs
import numpy as np

from spikenet.lumping.chain import Chain
from spikenet.lumping.rate_matrix import rate_matrix
from spikenet.lumping.table import Table
from spikenet.model.description.paper_parameters import Criterion
from spikenet.quasistationary.exact.absorbing_chain import AbsorbingChain
from spikenet.support.array_types import Bools, Ints

#: With more populations than this, a label for each would leave too few values to any.
_MOST_POPULATIONS = 3


def living_ranks(chain: Chain, criterion: Criterion) -> Ints:
    """Return the ranks of the head counts that are not extinct."""
    ranks = np.flatnonzero(~chain.extinct(criterion))
    return ranks.astype(np.int32) if chain.size < 2**31 else ranks


def living_chain(chain: Chain, ranks: Ints, max_sweeps: int | None = None) -> AbsorbingChain:
    """Return the chain on the head counts of these increasing ranks; it ends on leaving them.

    Its rates are in units of `unit_rate`.
    """
    counted = label_cells(chain.table)
    labels = np.empty((len(counted), len(ranks)), dtype=np.min_scalar_type(chain.start.sum()))
    for piece, counts in chain.space.chunks(ranks):
        labels[:, piece] = [counts[cells].sum(axis=0, dtype=labels.dtype) for cells in counted]
    table = attrs.evolve(chain.table, rates=chain.table.rates / unit_rate(chain.table))
    rates, exits = rate_matrix(table, chain.space, ranks)
    trusted = chain.parameters is not None
    return AbsorbingChain(rates, exits, labels, trusted=trusted, max_sweeps=max_sweeps)


def unit_rate(table: Table) -> float:
    """Return a power of two near the fastest rate, so that no unit of time costs a digit."""
    return math.ldexp(0.5, math.frexp(table.rates.max(initial=0.0))[1])


def label_cells(table: Table) -> Bools:
    """Mark, row by row, the cells whose number says how active a network is.

    These are the facilitated cells, and in each population those about to spike efficiently.
    """
    facilitated = table.cells.columns.get("facilitated", [False] * len(table))
    output = np.bincount(table.sources, table.rates * (table.sends >= 0), len(table))
    populations = table.populations % _MOST_POPULATIONS
    outputs = [output * (populations == number) for number in np.unique(populations)]
    return np.array([[bool(value) for value in facilitated], *(o > o.max() / 2 for o in outputs)])
