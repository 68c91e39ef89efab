"""Recognise the paper's model by what its agents do, and say when it is doomed."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet.model.agent import checked
from spikenet.model.decay import moving_field
from spikenet.model.description.cells import POOLED, Cells
from spikenet.model.graph import Complete
from spikenet.model.hooks.agent_state import State, fields_of, replace
from spikenet.model.hooks.hook_cache import HookCache, surely
from spikenet.model.network import Cell, Network
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.support.memory import fits_in_memory


@attrs.frozen
class Parameters:
    """N, θ, β and λ of a network that behaves as the paper's."""

    size: int = attrs.field(converter=checked(validate.whole))  # type: ignore[misc]
    threshold: int = attrs.field(converter=checked(validate.whole))  # type: ignore[misc]
    spike_rate: float = attrs.field(converter=checked(validate.non_negative))  # type: ignore[misc]
    loss_rate: float = attrs.field(converter=checked(validate.non_negative))  # type: ignore[misc]

    def margin(self, head_counts: Ints) -> int:
        """Return how many facilitated neurons the state can spare: at most 0 means doomed.

        One event lowers the margin by at most 1, so nothing can be doomed sooner than that.
        Without a spike rate every state is doomed.
        """
        if not self.spike_rate:
            return 0
        counts = np.reshape(head_counts, (-1, self.threshold + 1, 2)).sum(axis=0)
        reachable = np.cumsum(counts[::-1, 1])
        reachable[-1] += counts[-1, 0]
        return int((reachable - np.arange(self.threshold + 1)).min())

    def never_dies(self, head_counts: Ints) -> bool:
        """Say whether activity is certain to last for ever from this state."""
        unfacilitated = np.reshape(head_counts, (-1, 2))[:, 0].any()
        lossless = not self.loss_rate and not unfacilitated
        return self.margin(head_counts) > 0 and (not self.threshold or lossless)


def recognise(network: Network) -> Parameters | None:
    """Return the parameters if the network behaves as the paper's, whatever its classes."""
    if network.graph != Complete(1) or moving_field(network):
        return None
    neurons, synapses = network.neurons.distinct()[0], network.synapses.distinct()[0]
    threshold = fields_of(neurons[0])["threshold"]
    if not _is_level(threshold, 2**53 - 1):
        return None
    threshold = int(threshold)
    spike_rate = _shared_rate(neurons, "potential", threshold, lambda n: _spike_rate(n, threshold))
    if (
        spike_rate is None
        or (loss_rate := _shared_rate(synapses, "facilitated", 1, _loss_rate)) is None
    ):
        return None
    return Parameters(network.size, threshold, spike_rate, loss_rate)


def all_cells(network: Network, parameters: Parameters) -> list[Cell]:
    """Return Φ for a recognised network, with cell (U, F) at 2·U + F.

    Agents that behave alike can still differ, as in their class. Each kind then has a Φ in turn.
    """
    kinds, levels = _kinds(network), range(parameters.threshold + 1)
    fits_in_memory(f"threshold {parameters.threshold}", 1000 * parameters.threshold * len(kinds))
    cells: list[Cell] = []
    for neuron, synapse in kinds:
        synapses = [replace(synapse, facilitated=f) for f in (False, True)]
        cells += itertools.product([replace(neuron, potential=u) for u in levels], synapses)
    return cells


def describe_cells(network: Network, parameters: Parameters) -> Cells:
    """Describe one Φ for all kinds of agent together, without making a state for each level."""
    levels = parameters.threshold + 1
    fits_in_memory(f"threshold {parameters.threshold}", 400 * levels)
    kinds = Cells.of(_kinds(network))
    row = kinds[0] | dict.fromkeys(kinds.varying, POOLED)
    columns: dict[str, list[Any]] = {name: [value] * (2 * levels) for name, value in row.items()}
    columns["potential"] = np.repeat(np.arange(levels), 2).tolist()
    columns["facilitated"] = [False, True] * levels
    cells, anywhere = Cells(columns, kinds.names), np.zeros(network.size, dtype=int)
    return cells.placed(np.zeros(len(cells), dtype=int), anywhere, network.populations)


def _kinds(network: Network) -> list[Cell]:
    """Return the cells that differ in more than U and F, in the order of their first neurons."""
    cells, which = network.cells()
    ordered = (cells[k] for k in np.argsort(np.unique(which, return_index=True)[1]))
    blanks = ((replace(n, potential=0), replace(s, facilitated=False)) for n, s in ordered)
    return list(dict.fromkeys(blanks))


def _is_level(value: Any, top: int) -> bool:
    return isinstance(value, int | float) and 0 <= value <= top and not value % 1


def _shared_rate(
    states: list[State], name: str, top: int, rate_of: Callable[[State], float | None]
) -> float | None:
    """Return the rate that all these agents have, if one field of each is a level up to `top`."""
    rates: dict[State, float | None] = {}
    first = replace(states[0], **{name: 0})
    for state in states:
        if not _is_level(fields_of(state)[name], top):
            return None
        if (blank := replace(state, **{name: 0})) not in rates:
            rates[blank] = rate_of(blank)
            if rates[blank] is None or rates[blank] != rates[first]:
                return None
    return rates[first]


def _built_in_methods() -> list[Any]:
    return [
        member for cls in (Neuron, Synapse) for member in vars(cls).values() if callable(member)
    ]


_UNPATCHED_METHODS = _built_in_methods()


def _spike_rate(neuron: State, threshold: int) -> float | None:
    if fields_of(neuron)["threshold"] != threshold:
        return None
    if neuron[0] is Neuron and _built_in_methods() == _UNPATCHED_METHODS:
        # The very same code needs no trial at each of a million levels.
        return float(fields_of(neuron)["spike_rate"])
    cache = HookCache()

    def level(potential: int) -> int:
        return cache.number(replace(neuron, potential=min(potential, threshold)))

    rate = cache.rates(level(threshold))[0]
    if cache.after(level(threshold), 0) != surely(level(0)):
        return None
    for potential in range(threshold + 1):
        here = level(potential)
        intensity = rate if potential == threshold else 0
        if cache.rates(here)[0] != intensity or _changing_transitions(cache, here, first_clock=1):
            return None
        if cache.receive(here, 1) != surely(level(potential + 1)):
            return None
    return rate


def _loss_rate(synapse: State) -> float | None:
    cache = HookCache()
    off, on = (cache.number(replace(synapse, facilitated=f)) for f in (False, True))
    sent = cache.transmit(off), cache.transmit(on)
    if sent != (surely((0, on)), surely((1, on))) or _changing_transitions(cache, off):
        return None
    losses = _changing_transitions(cache, on)
    return sum(rate for rate, _ in losses) if all(to == off for _, to in losses) else None


def _changing_transitions(
    cache: HookCache, state: int, first_clock: int = 0
) -> list[tuple[float, int]]:
    """Return the rate and outcome of each transition, but for those that change nothing."""
    clocks = list(enumerate(cache.rates(state)))[first_clock:]
    outcomes = [(rate * p, to) for k, rate in clocks if rate for p, to in cache.after(state, k)]
    return [(rate, after) for rate, after in outcomes if after != state]
