"""Work out what a candidate or an input does to the cells. Nothing here changes a cell.

So every hook that an event needs is called before anything changes, and a hook that raises leaves
the run whole.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from spikenet.model.graph import Graph, as_amount
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Cell, Network
from spikenet.simulation.dynamics import ARRIVAL, EventTuple
from spikenet.simulation.in_flight import Arrival, Targets
from spikenet.simulation.thinning.cells import Bound, ClockedCell, cell_at
from spikenet.symbolic import thinning
from spikenet.symbolic.python_hooks import hooks_for_a_run
from spikenet.symbolic.thinning import Scales

Uniform = Callable[[], float]

# An input that lifts a neuron's rate above its bound gets a bound so many times what it needs. The
# next few inputs then fit below it, and the neuron keeps the candidate that it has.
_HEADROOM = 1.5
# The formula for an input is compared with `receive` itself once in so many inputs.
_INPUTS_BETWEEN_COMPARISONS = 1024
# The targets of each neuron are remembered, up to so many edges in all.
_REMEMBERED_EDGES = 200_000


class Candidate(NamedTuple):
    """What happens at a time. `event` is None if a candidate is rejected, or for a stimulus."""

    time: float
    event: EventTuple | None
    changes: dict[int, ClockedCell]
    #: The changed cells that have a new bound, and so need a new candidate.
    redrawn: list[int]


class TargetsByDelay(dict[int, list[tuple[float, Targets]]]):
    """The `Graph.arrivals_from` each neuron, found when they are first needed."""

    def __init__(self, graph: Graph, size: int) -> None:
        self._graph, self._size, self._edges = graph, size, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return TargetsByDelay, (self._graph, self._size)

    def __missing__(self, source: int) -> list[tuple[float, Targets]]:
        if self._edges > _REMEMBERED_EDGES:
            self.clear()
            self._edges = 0
        found = self[source] = self._graph.arrivals_from(source, self._size)
        self._edges += sum(len(targets) for _, targets in found)
        return found


class Candidates:
    """The rules by which the cells of one network move. Copies of the clocks share them."""

    def __init__(self, network: Network, start: list[Cell]) -> None:
        self.hooks = hooks_for_a_run()
        self._inputs = 0
        self.targets = TargetsByDelay(network.graph, network.size)
        agents = [self.hooks[state[0]].checked(state, "at the start") for c in start for state in c]
        self.scales = Scales.of(
            (rate for state in agents for rate in self.hooks[state[0]].flow(state).rates),
            max(sum(self._rates(cell)) for cell in start),
        )

    def of_clock(
        self, cells: list[ClockedCell], i: int, time: float, uniform: Uniform
    ) -> Candidate:
        """Accept or reject the candidate of cell i."""
        cell, bound = cell_at(cells[i], time), cells[i][2]
        if time >= bound.until:  # The bound has run out before any candidate came.
            window = thinning.longer_window(bound.window, self.scales)
            return Candidate(time, None, {i: self.clocked(cell, time, window)}, [i])
        rates = self._rates(cell)
        if sum(rates) > bound.rate * thinning.SLACK:
            what = f"the rate of events of {restore(cell[0])!r} and its synapse"
            raise thinning.above_bound(what, sum(rates), bound.rate)
        # The rates lie side by side below the bound, and a uniform point picks one or none.
        point = uniform() * bound.rate
        for clock, rate in enumerate(rates):
            point -= rate
            if point < 0:
                return self._event(cells, i, cell, clock, time, uniform)
        return Candidate(time, None, {i: self._after_rejection(bound, cell, time, sum(rates))}, [i])

    def of_arrival(self, cells: list[ClockedCell], arrival: Arrival, uniform: Uniform) -> Candidate:
        """Work out the arrival of a spike after a delay."""
        time, _, source, amount, targets = arrival
        found = Candidate(time, (time, ARRIVAL, source, amount), {}, [])
        self.add_inputs(found, cells, amount, targets, uniform)
        return found

    def add_inputs(
        self,
        found: Candidate,
        cells: list[ClockedCell],
        amount: float,
        targets: Targets,
        uniform: Uniform,
    ) -> None:
        """Add to what happens that each of some neurons gets its weight times an amount.

        A run spends most of its time in this loop.
        """
        time, _, changes, redrawn = found
        negligible, infinity = self.scales.negligible, math.inf
        self._inputs += len(targets)
        if self._inputs >= _INPUTS_BETWEEN_COMPARISONS and targets:
            self._inputs = 0
            (_, _, motion), _, _ = cells[targets[0][0]]
            motion.compare_next_input()
        for j, weight in targets:
            if not (given := amount * weight):
                continue
            (state, since, motion), synapse, bound = cell = changes[j] if j in changes else cells[j]
            values, highest = motion.receive(state[1], time - since, given, bound.until - time)
            if not highest < infinity:
                changes[j] = self._received_in_python(cell, time, given, uniform)
                redrawn.append(j)
                continue
            if highest + bound.for_synapse > bound.rate and highest > negligible:
                rate = _HEADROOM * highest + bound.for_synapse
                bound = Bound(rate, bound.for_synapse, bound.until, bound.window)
                redrawn.append(j)
            changes[j] = ((state[0], values), time, motion), synapse, bound

    def clocked(self, cell: Cell, time: float, window: float) -> ClockedCell:
        """Store a cell with a new bound, over this window or else a shorter one."""
        neuron, synapse = cell
        first, second = self.hooks[neuron[0]].motion(neuron), self.hooks[synapse[0]].motion(synapse)
        while True:
            for_synapse = sum(second.bounds(synapse, window))
            rate = sum(first.bounds(neuron, window)) + for_synapse
            if rate != math.inf:
                break
            window = self._shorter(window, time)
        if rate <= self.scales.negligible:
            rate = for_synapse = 0.0
        bound = Bound(rate, for_synapse, time + window, window)
        return (neuron, time, first), (synapse, time, second), bound

    def _event(
        self,
        cells: list[ClockedCell],
        i: int,
        cell: Cell,
        clock: int,
        time: float,
        uniform: Uniform,
    ) -> Candidate:
        """Work out an event. The neuron's clocks are numbered first, and clock 0 is its spike."""
        neuron, synapse = cell
        neuron_hooks, synapse_hooks = self.hooks[neuron[0]], self.hooks[synapse[0]]
        kind, amount = (*neuron_hooks.kinds, *synapse_hooks.kinds)[clock], 0.0
        if clock < len(neuron_hooks.kinds):
            neuron = neuron_hooks.call(neuron, kind, uniform)[1]
        else:
            synapse = synapse_hooks.call(synapse, kind, uniform)[1]
        if clock == 0:
            amount, synapse = synapse_hooks.call(synapse, "transmit", uniform)
        changes = {i: self.clocked((neuron, synapse), time, cells[i][2].window)}
        found = Candidate(time, (time, kind, i, amount), changes, [i])
        if amount and (by_delay := self.targets[i]) and by_delay[0][0] == 0:
            self.add_inputs(found, cells, amount, by_delay[0][1], uniform)
        return found

    def _received_in_python(
        self, cell: ClockedCell, time: float, amount: float, uniform: Uniform
    ) -> ClockedCell:
        neuron, synapse = cell_at(cell, time)
        neuron = self.hooks[neuron[0]].call(neuron, "receive", uniform, as_amount(amount))[1]
        return self.clocked((neuron, synapse), time, cell[2].window)

    def _after_rejection(self, old: Bound, cell: Cell, time: float, rate: float) -> ClockedCell:
        """Renew a bound. If it was loose and has not fallen much, take a shorter window.

        If a clock is about to switch a rate on, that window ends just before the switch.
        """
        new = self.clocked(cell, time, old.window)
        if rate < thinning.LOOSE * old.rate < new[2].rate / 2:
            window = new[2].window
            switch = min(self.hooks[state[0]].motion(state).next_switch(state) for state in cell)
            window = switch if switch < window else self._shorter(window, time)
            return self.clocked(cell, time, window)
        return new

    def _shorter(self, window: float, time: float) -> float:
        if not (window := thinning.shorter_window(window, self.scales)):
            raise thinning.explosion(time)
        return window

    def _rates(self, cell: Cell) -> list[float]:
        neuron, synapse = cell
        return self.hooks[neuron[0]].rates(neuron) + self.hooks[synapse[0]].rates(synapse)
