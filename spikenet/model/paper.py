"""Recognise the paper's model by what its agents do, and say when it is doomed."""

from typing import Any, Literal

import attrs
import numpy as np

from spikenet.model import checks
from spikenet.model.agent import checked
from spikenet.model.book import Book
from spikenet.model.cells import Cells
from spikenet.model.errors import ModelError
from spikenet.model.graph import Complete
from spikenet.model.memory import fits_in_memory
from spikenet.model.network import Cell, Network
from spikenet.model.neuron import Neuron
from spikenet.model.state import State, fields_of, replace
from spikenet.model.synapse import Synapse

Criterion = Literal["doomed", "silent"]


@attrs.frozen
class Parameters:
    """N, θ, β and λ of a network that behaves as the paper's."""

    size: int = attrs.field(converter=checked(checks.whole))  # type: ignore[misc]
    threshold: int = attrs.field(converter=checked(checks.whole))  # type: ignore[misc]
    spike_rate: float = attrs.field(converter=checked(checks.non_negative))  # type: ignore[misc]
    loss_rate: float = attrs.field(converter=checked(checks.non_negative))  # type: ignore[misc]

    def margin(self, head_counts: checks.Ints) -> int:
        """Return how many facilitated neurons the state can spare: at most 0 means doomed.

        One event lowers the margin by at most 1, so nothing can be doomed sooner than that.
        Without a spike rate every state is doomed.
        """
        if not self.spike_rate:
            return 0
        counts = np.reshape(head_counts, (-1, 2))
        reachable = np.cumsum(counts[::-1, 1])
        reachable[-1] += counts[-1, 0]
        return int((reachable - np.arange(self.threshold + 1)).min())

    def never_dies(self, head_counts: checks.Ints) -> bool:
        """Say whether activity is certain to last for ever from this state."""
        unfacilitated = np.reshape(head_counts, (-1, 2))[:, 0].any()
        lossless = not self.loss_rate and not unfacilitated
        return self.margin(head_counts) > 0 and (not self.threshold or lossless)


def recognise(network: Network) -> Parameters | None:
    """Return the parameters if the network behaves as the paper's, whatever its classes."""
    if network.graph != Complete(1):
        return None
    neurons, synapses = network.neurons.distinct()[0], network.synapses.distinct()[0]
    neuron, synapse = neurons[0], synapses[0]
    threshold = fields_of(neuron)["threshold"]
    if not isinstance(threshold, int | float) or not 0 <= threshold < 2**53 or threshold % 1:
        return None
    threshold = int(threshold)
    if not _alike(neurons, "potential", threshold) or not _alike(synapses, "facilitated", 1):
        return None
    if (neuron[0], synapse[0]) == (Neuron, Synapse) and _code() == _STOCK_CODE:
        # The very same code needs no trial at each of a million levels.
        rates = fields_of(neuron)["spike_rate"], fields_of(synapse)["loss_rate"]
        return Parameters(network.size, threshold, *rates)
    spike_rate, loss_rate = _spike_rate(neuron, threshold), _loss_rate(synapse)
    if spike_rate is None or loss_rate is None:
        return None
    return Parameters(network.size, threshold, spike_rate, loss_rate)


def all_cells(network: Network, parameters: Parameters) -> list[Cell]:
    """Return Φ for a recognised network, with cell (U, F) at 2·U + F."""
    fits_in_memory(f"threshold {parameters.threshold}", 1000 * parameters.threshold)
    neuron, synapse = network.cells()[0][0]
    neurons = [replace(neuron, potential=u) for u in range(parameters.threshold + 1)]
    synapses = [replace(synapse, facilitated=f) for f in (False, True)]
    return [(n, s) for n in neurons for s in synapses]


def describe_cells(network: Network, parameters: Parameters) -> Cells:
    """Return ``Cells.of(all_cells(...))`` without making a state for each level."""
    levels = parameters.threshold + 1
    fits_in_memory(f"threshold {parameters.threshold}", 400 * levels)
    row = Cells.of(network.cells()[0][:1])[0]
    columns = {name: [value] * (2 * levels) for name, value in row.items()}
    columns["potential"] = np.repeat(np.arange(levels), 2).tolist()
    columns["facilitated"] = [False, True] * levels
    return Cells(columns)


def choose_criterion(criterion: str | None, paper: bool, *, graph: bool = False) -> Criterion:
    """Settle what extinct means. Only a caller that has the chain's `graph` can always doom."""
    if criterion == "silent" or (criterion is None and not paper):
        return "silent"
    if criterion not in (None, "doomed"):
        raise ValueError(f"criterion must be 'doomed' or 'silent', not {criterion!r}")
    if not paper and not graph:
        raise ModelError(
            "criterion='doomed' is known in closed form for the paper's model only. "
            "Use criterion='silent', or qsd(method='exact'), which finds it from the whole chain"
        )
    return "doomed"


def _alike(states: list[State], name: str, top: int) -> bool:
    """Say whether the states differ only in one field, which is a whole number up to `top`."""
    blank = replace(states[0], **{name: 0})
    for state in states:
        value = fields_of(state)[name]
        whole = isinstance(value, int | float) and 0 <= value <= top and not value % 1
        if not whole or replace(state, **{name: 0}) != blank:
            return False
    return True


def _code() -> list[Any]:
    return [
        member for cls in (Neuron, Synapse) for member in vars(cls).values() if callable(member)
    ]


_STOCK_CODE = _code()


def _spike_rate(neuron: State, threshold: int) -> float | None:
    book = Book()

    def level(potential: int) -> int:
        return book.number(replace(neuron, potential=min(potential, threshold)))

    rate = book.rates(level(threshold))[0]
    if book.after(level(threshold), 0) != level(0):
        return None
    for potential in range(threshold + 1):
        here = level(potential)
        intensity, *others = book.rates(here)
        if intensity != (rate if potential == threshold else 0) or any(others):
            return None
        if book.receive(here, 1) != level(potential + 1):
            return None
    return rate


def _loss_rate(synapse: State) -> float | None:
    book = Book()
    off, on = (book.number(replace(synapse, facilitated=f)) for f in (False, True))
    if book.transmit(off) != (0, on) or book.transmit(on) != (1, on) or any(book.rates(off)):
        return None
    losses = [(rate, book.after(on, clock)) for clock, rate in enumerate(book.rates(on)) if rate]
    return sum(rate for rate, _ in losses) if all(to == off for _, to in losses) else None
