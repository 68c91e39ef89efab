"""Find out whether a neuron that gets no more input can still spike.

The search follows the neuron's own transitions. Where they lead on without end it has to stop, and
then goes by the potential: a neuron whose potential has risen is taken to be on its way to a spike.
"""

import warnings

from spikenet.model.hooks.agent_state import fields_of
from spikenet.model.hooks.hook_cache import HookCache
from spikenet.support.errors import SpikenetWarning

# How many states to visit. A decay towards 0 is common and has no end, so it gets fewer.
_STATES = 20_000
_DECAYING_STATES = 250


class SilenceSearch:
    """What is known about the states in one cache of neurons."""

    def __init__(self, cache: HookCache) -> None:
        self.cache = cache
        self._known: dict[int, bool] = {}

    def can_spike(self, number: int) -> bool:
        """Say whether a neuron's own transitions can take it to a positive intensity."""
        if number not in self._known:
            self._search(number)
        return self._known[number]

    def _search(self, start: int) -> None:
        cache, known = self.cache, self._known
        found, parents, effort = [start], {start: start}, 0.0
        for here in found:
            rates = cache.rates(here)
            if rates[0] or known.get(here):
                return self._mark_path(here, parents)
            if effort > 1:
                return self._guess(found, parents)
            if here in known:  # It is known that no spike follows from here.
                continue
            for clock in (clock for clock, rate in enumerate(rates) if rate):
                for _, after in cache.after(here, clock):
                    if after not in parents:
                        parents[after] = here
                        found.append(after)
                        decays = self._decays(parents[here], here, after)
                        effort += 1 / (_DECAYING_STATES if decays else _STATES)
        known |= dict.fromkeys(found, False)
        return None

    def _mark_path(self, number: int, parents: dict[int, int]) -> None:
        """Note that every state on the way can spike, or each step along it would search anew."""
        self._known[number] = True
        while parents[number] != number:
            number = parents[number]
            self._known[number] = True

    def _guess(self, found: list[int], parents: dict[int, int]) -> None:
        """Settle a search that was cut short."""
        potentials = [fields_of(self.cache.states[number])["potential"] for number in found]
        half = len(found) // 2
        if max(potentials[half:]) <= max(0, *potentials[:half]):
            # The first states have had nearly all of the search; the others need their own.
            self._known |= dict.fromkeys(found[: len(found) // 10], False)
            return
        warnings.warn(
            f"the potential of {self.cache.states[found[0]][0].__name__} keeps rising by its own "
            "transitions, so the search for a state in which it spikes was cut short. The neuron "
            "counts as able to spike",
            SpikenetWarning,
            stacklevel=2,
        )
        self._mark_path(found[potentials.index(max(potentials))], parents)

    def _decays(self, *numbers: int) -> bool:
        """Say whether, over three states, a real field nears 0 by steps that shrink."""
        states = [self.cache.states[number][1] for number in numbers]
        return any(
            isinstance(last, float)
            and isinstance(middle, float)
            and isinstance(first, float)
            and abs(last) < abs(middle)
            and (first == middle or abs(last - middle) < abs(middle - first) * (1 - 1e-9))
            for first, middle, last in zip(*states, strict=True)
        )
