"""List the moments at which stimuli change something, for the kernels that run on a table.

Each moment costs a piece of time with its own kernel. Each group of neurons that is treated apart,
and each value of a field, costs more cells. So only short signals and few spikes suit a table.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from spikenet.lumping.tables.derive_table import StimulusEffects
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.model.network import Cell
from spikenet.simulation.stimuli import Assignment, Drive, FollowedField, GivenSpikes, Signal, Timed
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import NotLumpableError

# The limits for signals, given spikes and values by neuron, all together.
_MOST_MOMENTS, _MOST_VALUES, _MOST_GROUPS = 200, 8, 16

Change = Callable[[Cell], Cell]


@attrs.frozen(eq=False)
class Cut:
    """One moment of the stimulus with the number `stimulus`."""

    time: float
    stimulus: int
    #: Groups of neurons, each with its `Change`; or for a drive, with its rate from now on.
    parts: list[tuple[Ints, Any]]
    #: The amount of a drive's inputs. None for all other stimuli.
    amount: float | None = None
    #: Whether an ended network is judged again. It is not when a drive changes its rate or stops.
    judges: bool = True


def cuts_of(stimuli: list[Timed], size: int) -> list[Cut]:
    """Return the cuts in the order in which they act, or raise `NotLumpableError` if too costly."""
    with_arrays = {k for k, (_, what) in enumerate(stimuli) if _has_arrays(what)}
    moments = sum(_count_moments(stimuli[k][1]) for k in with_arrays)
    _require_at_most(_MOST_MOMENTS, moments, "samples of signals and given spikes")
    cuts = [cut for k, stimulus in enumerate(stimuli) for cut in _cuts_of_one(k, *stimulus, size)]
    counted = [cut for cut in cuts if cut.stimulus in with_arrays]
    _require_at_most(_MOST_VALUES, len(effects_of(counted).changes), "different values to set")
    groups = groups_of(counted, size).max() + 1
    _require_at_most(_MOST_GROUPS, groups, "groups of neurons that are treated differently")
    return sorted(cuts, key=lambda cut: (cut.time, not cut.judges))


def effects_of(cuts: list[Cut]) -> StimulusEffects:
    """Return all that some cuts can do to a cell."""
    changes = (change for cut in cuts if cut.amount is None for _, change in cut.parts)
    amounts = (cut.amount for cut in cuts if cut.amount is not None)
    return StimulusEffects(tuple(dict.fromkeys(changes)), tuple(dict.fromkeys(amounts)))


def part_of_each(cut: Cut, size: int) -> Ints:
    """Return for each neuron the place of its part in a cut, or −1."""
    places = np.full(size, -1)
    for place, (neurons, _) in enumerate(cut.parts):
        places[neurons] = place
    return places


def groups_of(cuts: list[Cut], size: int) -> Ints:
    """Number the neurons so that two share a number if all the cuts treat them alike."""
    groups = np.zeros(size, dtype=np.int64)
    for cut in cuts:
        pairs = groups * (len(cut.parts) + 1) + part_of_each(cut, size)
        groups = np.unique(pairs, return_inverse=True)[1]
    return groups


def _has_arrays(what: object) -> bool:
    if isinstance(what, Assignment):
        return bool(what.by_neuron)
    return not isinstance(what, Drive) or isinstance(what.rate, Signal)


def _count_moments(what: object) -> int:
    if isinstance(what, Drive | FollowedField):
        return len((what.samples if isinstance(what, Drive) else what.signal).times)
    return len(what.times) if isinstance(what, GivenSpikes) else 1


def _require_at_most(most: int, count: int, things: str) -> None:
    if count > most:
        raise NotLumpableError(
            f"the stimuli have {count:,} {things}, and a transition table can hold at most {most}"
        )


def _cuts_of_one(number: int, time: float, what: Any, size: int) -> Iterator[Cut]:
    if isinstance(what, Assignment):
        changes = [(neurons, functools.cache(part.changed)) for neurons, part in what.parts(size)]
        yield Cut(time, number, changes)
    elif isinstance(what, GivenSpikes):
        receiving, spikes = functools.cache(_receiving), (what.times, what.targets, what.amounts)
        for at, target, amount in zip(*(array.tolist() for array in spikes), strict=True):
            yield Cut(at, number, [(np.array([target]), receiving(amount))])
    elif isinstance(what, FollowedField):
        setting = functools.cache(lambda value: functools.partial(what.changed, value))
        for at, parts in _by_value(what.signal, what.neurons.among(size)):
            yield Cut(at, number, [(neurons, setting(value)) for neurons, value in parts])
    else:
        for at, parts in _by_value(what.samples, what.neurons.among(size)):
            yield Cut(at, number, parts, what.amount, judges=at == time)
        if what.stop < math.inf:
            yield Cut(what.stop, number, [], what.amount, judges=False)


def _by_value(signal: Signal, chosen: Ints) -> Iterator[tuple[float, list[tuple[Ints, float]]]]:
    """Yield the time of each sample, and each of its values after the neurons that have it."""
    row: Floats
    for time, row in zip(signal.times.tolist(), signal.values, strict=True):
        values, of_each = np.unique(row).tolist(), np.broadcast_to(row, chosen.shape)
        _require_at_most(
            _MOST_GROUPS, len(values), "groups of neurons that are treated differently"
        )
        yield time, [(chosen[of_each == value], value) for value in values]


def _receiving(amount: float) -> Change:
    cache = HookCache()

    def receive(cell: Cell) -> Cell:
        ways = cache.receive(cache.number(cell[0]), amount)
        if len(ways) > 1:
            raise NotLumpableError("a table cannot take given spikes if `receive` is random")
        return cache.states[ways[0][1]], cell[1]

    return receive
