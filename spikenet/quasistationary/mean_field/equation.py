"""The mean-field equation of a transition table: dz/dt is the mean jump of the head counts z.

An efficient spike sends a *signal*, which is one of the table's amounts. Let s_a[c] be the rate at
which a neuron in cell c sends the signal a, so that the network sends it at the rate S_a = s_a · z.
Let R_a be the matrix of `receive` for that signal. A neuron hears all signals but those that it
sends, so

    dz/dt = Q z + Σ_a (R_a − I) [(S_a − s_a) z],

where Q holds the moves of single cells and the product in brackets is taken cell by cell. In every
matrix here, a column is the cell that a neuron leaves and a row is the cell that it enters.
"""

import numpy as np
from scipy import sparse

from spikenet.lumping.tables.table import Table
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import TooLargeError

#: The matrices are dense, so the work grows as the cube of the number of cells.
MOST_CELLS = 3000


class Equation:
    """The right-hand side of the mean-field equation of a table, and its derivative.

    Signals that the same cells send in fixed proportions form one *channel*, since their rates rise
    and fall together. The rates of the channels are all that a neuron feels of the network.

    Attributes
    ----------
    sending
        s_a[c], by signal and cell.
    channels
        The rate at which a neuron sends on each channel, by channel and cell.
    shares
        The share of each signal in each channel. A signal that moves no neuron is in none.
    """

    def __init__(self, table: Table) -> None:
        require_few_cells(len(table))
        self.table, cells = table, len(table)
        self.intensities = table.intensities
        self.cell_moves = np.zeros((cells, cells))
        np.add.at(self.cell_moves, (table.targets, table.sources), table.rates)
        self.cell_moves[np.diag_indices(cells)] -= table.cell_rates
        efficient = table.sends >= 0
        self.sending = np.zeros((len(table.amounts), cells))
        senders = table.sends[efficient], table.sources[efficient]
        np.add.at(self.sending, senders, table.rates[efficient])

        # Each way in which a signal moves a neuron to another cell.
        outcomes, chances = (part[:, :, 0] for part in table.inputs())
        moving = (chances > 0) & (outcomes != np.arange(cells))
        _, self._signal, self._left = np.nonzero(moving)
        self._entered, self._chance = outcomes[moving], chances[moving]
        self.shares = _shares_in_channels(self.sending, np.unique(self._signal))
        self.channels = (self.shares > 0).T @ self.sending

    def __len__(self) -> int:
        return len(self.table)

    def drift(self, counts: Floats) -> Floats:
        """Return dz/dt at some head counts."""
        heard = (self.sending @ counts)[self._signal] - self.sending[self._signal, self._left]
        moved = heard * self._chance * counts[self._left]
        entering = np.bincount(self._entered, moved, len(self))
        leaving = np.bincount(self._left, moved, len(self))
        return np.asarray(self.cell_moves @ counts + entering - leaving)

    def generator(self, signal_rates: Floats, heard: Bools | None = None) -> Floats:
        """Return the rates between cells for one neuron, while the signals come at given rates.

        Only the signals that are marked as `heard` act; by default all do.
        """
        rates = signal_rates[self._signal] - self.sending[self._signal, self._left]
        rates *= self._chance
        if heard is not None:
            rates *= heard[self._signal]
        matrix = self.cell_moves.copy()
        np.add.at(matrix, (self._entered, self._left), rates)
        np.subtract.at(matrix, (self._left, self._left), rates)
        return matrix

    def responses(self, counts: Floats) -> Floats:
        """Return (R_a − I) z, the mean effect of one signal on head counts, by cell and signal."""
        moved = self._chance * counts[self._left]
        effects = np.zeros((len(self), len(self.sending)))
        np.add.at(effects, (self._entered, self._signal), moved)
        np.subtract.at(effects, (self._left, self._signal), moved)
        return effects

    def jacobian(self, counts: Floats) -> Floats:
        """Return the derivative of `drift`."""
        return self.generator(self.sending @ counts) + self.responses(counts) @ self.sending

    def effect(self, signal: int) -> sparse.csr_array:
        """Return R_a − I for one signal."""
        chosen = self._signal == signal
        entries = self._chance[chosen], (self._entered[chosen], self._left[chosen])
        moves = sparse.csr_array(entries, shape=(len(self), len(self)))
        return sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=0)))

    def links(self, heard: Bools) -> tuple[Ints, Ints]:
        """Return the cells that are left and entered by every move, if some signals are heard."""
        chosen = heard[self._signal]
        left = np.append(self.table.sources, self._left[chosen])
        return left, np.append(self.table.targets, self._entered[chosen])


def require_few_cells(cells: int) -> None:
    """Refuse a table that is too large for dense matrices."""
    if cells > MOST_CELLS:
        raise TooLargeError(
            f"the mean-field equation of this model has {cells:,} cell states, and at most "
            f"{MOST_CELLS:,} can be solved. Use qsd(method='particles')"
        )


def _shares_in_channels(sending: Floats, moving_signals: Ints) -> Floats:
    """Group the signals whose rows in `sending` are proportional; return signals by channels."""
    totals = sending.sum(axis=1)
    patterns: list[Floats] = []
    shares = np.zeros((len(sending), len(sending)))
    for signal in moving_signals[totals[moving_signals] > 0]:
        pattern = sending[signal] / totals[signal]
        alike = [np.allclose(pattern, other, rtol=1e-12, atol=0) for other in patterns]
        if not any(alike):
            patterns.append(pattern)
        channel = alike.index(True) if any(alike) else len(patterns) - 1
        shares[signal, channel] = totals[signal]
    shares = shares[:, : len(patterns)]
    return np.asarray(shares / shares.sum(axis=0))
