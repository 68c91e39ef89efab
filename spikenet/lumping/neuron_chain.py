"""The chain of a tiny network, neuron by neuron, built by calling the hooks of real objects.

It takes only its list of cells from the lumping layer, so the two can check each other.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from spikenet.lumping import plain_dynamics
from spikenet.lumping.states.rate_matrix import with_diagonal
from spikenet.lumping.tables.derive_table import derive_one_cell
from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import recognise
from spikenet.model.network import Network, require_network
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.support.errors import TooLargeError


@attrs.frozen(eq=False, repr=False)
class NeuronChain:
    """The Markov chain that follows the state of every single cell. Make it with `neuron_chain`.

    Attributes
    ----------
    states
        One row for each state of the network. It gives, for each neuron, the index in `cells` of
        its cell state.
    generator
        The generator Q_X as a scipy sparse array. Entry (i, j) is the rate from state i to state j.
    start
        The row of `states` in which the network starts.
    """

    cells: Cells
    states: Ints
    generator: Any
    start: int

    @property
    def head_counts(self) -> Ints:
        """The head counts of each state."""
        return np.asarray((self.states[:, :, None] == np.arange(len(self.cells))).sum(axis=1))

    def __repr__(self) -> str:
        return f"NeuronChain({len(self.states)} states of {self.states.shape[1]} neurons)"


def neuron_chain(network: Network, *, max_states: int = 100_000) -> NeuronChain:
    """Return the Markov chain that follows every single cell of a small network, on any graph.

    The cells must have finitely many states.
    """
    limit = validate.whole("max_states", max_states)
    derived = derive_one_cell(require_network(network), recognise(network))
    populations = derived.table.populations
    widths = np.bincount(populations)[populations[derived.start]]
    digits = float(np.log10(widths).sum())
    if digits > 18 or math.prod(widths.tolist()) > limit:
        raise TooLargeError(
            f"the per-neuron chain has 10^{digits:.1f} states, more than max_states={limit:,}; "
            "lump(network) gives the much smaller chain of head counts"
        )
    choices = [np.flatnonzero(populations == populations[k]).tolist() for k in derived.start]
    rows = {state: row for row, state in enumerate(itertools.product(*choices))}
    place = {cell: k for k, cell in enumerate(derived.cells)}
    starts, columns, rates = [0], [], []
    for state, row in rows.items():
        cells = [derived.cells[k] for k in state]
        for clock in plain_dynamics.clocks(cells):
            for rate, after in plain_dynamics.moves(clock, cells, network.graph):
                if (column := rows[tuple(place[cell] for cell in after)]) != row:
                    columns.append(column)
                    rates.append(rate)
        starts.append(len(columns))
    matrix = sparse.csr_array((rates, columns, starts), shape=(len(rows), len(rows)), dtype=float)
    matrix.sum_duplicates()
    start = rows[tuple(derived.start.tolist())]
    return NeuronChain(derived.table.cells, np.array(list(rows)), with_diagonal(matrix), start)
