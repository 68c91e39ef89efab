"""The cells of one network between events, each with a clock that rings at the bound of its rates.

A cell is stored as it was at its last event, and is read at any later time without being changed.
Every hook that an event needs is called before anything changes.
"""

import copy
import math
from typing import NamedTuple

from spikenet.model.graph import as_amount
from spikenet.model.hooks.agent_state import restore
from spikenet.model.network import Cell, Network
from spikenet.simulation.event_queue import EventQueue
from spikenet.simulation.scheduler import Fired
from spikenet.symbolic import thinning
from spikenet.symbolic.agents import hooks_for_a_run
from spikenet.symbolic.flow import Flow
from spikenet.symbolic.thinning import FOREVER, Scales


class Anchored(NamedTuple):
    """A cell at the time `since`, and a bound on the sum of its rates for a `window` from then."""

    cell: Cell
    flows: tuple[Flow, Flow]
    since: float
    window: float
    bound: float

    def at(self, time: float) -> Cell:
        age, (neuron, synapse) = time - self.since, self.cell
        return self.flows[0].after(neuron, age), self.flows[1].after(synapse, age)


class Clocks:
    """Moves the cells of a network, of which it keeps its own states."""

    def __init__(self, network: Network, seed: int) -> None:
        self.queue, self.hooks = EventQueue(seed), hooks_for_a_run()
        self._graph, self._size = network.graph, network.size
        cells, which = network.cells()
        agents = [self.hooks[state[0]].checked(state, "at the start") for c in cells for state in c]
        self.scales = Scales.of(
            (rate for state in agents for rate in self.hooks[state[0]].flow(state).rates),
            max(sum(self._rates(cell)) for cell in cells),
        )
        starts = [self._anchored(cell, 0.0, FOREVER) for cell in cells]
        self.cells = [starts[k] for k in which.tolist()]
        self._commit(dict(enumerate(self.cells)))
        #: The time of the last change, and of the last spike.
        self.time = self.last_spike = 0.0
        self.spikes = 0
        #: Events in this stretch, its start, the highest pace so far, and how often that doubled.
        self._pace = 0, 0.0, 0.0, 0

    def twin(self) -> "Clocks":
        """Return clocks with the same future, which can be moved without changing these."""
        twin = copy.copy(self)
        twin.cells, twin.queue = list(self.cells), self.queue.twin()
        return twin

    @property
    def due(self) -> float:
        """When the next clock rings."""
        return self.queue.peek()[0]

    def ring(self) -> Fired | None:
        """Ring the next clock, and return the event unless the candidate is rejected."""
        time, i = self.queue.peek()
        old = self.cells[i]
        cell, fired = old.at(time), None
        if time >= old.since + old.window:
            changes = {i: self._anchored(cell, time, thinning.longer(old.window, self.scales))}
        else:
            rates, point = self._rates(cell), self._uniform() * old.bound
            if sum(rates) > old.bound * thinning.SLACK:
                what = f"the rate of events of {restore(cell[0])!r} and its synapse"
                raise thinning.above_bound(what, sum(rates), old.bound)
            clock = next((k for k, rate in enumerate(rates) if (point := point - rate) < 0), None)
            if clock is None:
                changes = {i: self._after_rejection(old, cell, time, sum(rates))}
            else:
                fired, changes = self._event(i, cell, clock, time)
                self._count(time)
        self.time = time
        if fired and fired[1] == "spike":
            self.last_spike, self.spikes = time, self.spikes + 1
        self._commit(changes)
        self.queue.compact()
        return fired

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        """Give each of some distinct neurons an amount."""
        self.replace(time, {i: self._received(self.cells[i].at(time), x) for i, x in inputs})

    def replace(self, time: float, cells: dict[int, Cell]) -> None:
        """Put some cells into new states."""
        for state in (state for cell in cells.values() for state in cell):
            self.hooks[state[0]].checked(state, "after a stimulus")
        self._commit(self._all_anchored(cells, time))
        self.time = time

    def may_spike(self) -> bool:
        """Say no only if no neuron will ever spike, unless a stimulus comes."""
        neurons = dict.fromkeys(own.at(self.time)[0] for own in self.cells)
        return any(self.hooks[n[0]].may_spike(n, self.scales.negligible) for n in neurons)

    def _event(
        self, i: int, cell: Cell, clock: int, time: float
    ) -> tuple[Fired, dict[int, Anchored]]:
        agents, hooks = list(cell), [self.hooks[state[0]] for state in cell]
        side = int(clock >= len(hooks[0].kinds))
        kind, amount = (*hooks[0].kinds, *hooks[1].kinds)[clock], 0.0
        agents[side] = hooks[side].call(cell[side], kind, self._uniform)[1]
        if clock == 0:
            amount, agents[1] = hooks[1].call(cell[1], "transmit", self._uniform)
        cells = {i: (agents[0], agents[1])}
        for j, weight in self._graph.edges_from(i, self._size) if amount else ():
            cells[j] = self._received(cells.get(j) or self.cells[j].at(time), amount * weight)
        return (time, kind, i, amount), self._all_anchored(cells, time)

    def _received(self, cell: Cell, amount: float) -> Cell:
        if not amount:
            return cell
        call = self.hooks[cell[0][0]].call
        return call(cell[0], "receive", self._uniform, as_amount(amount))[1], cell[1]

    def _after_rejection(self, old: Anchored, cell: Cell, time: float, rate: float) -> Anchored:
        new = self._anchored(cell, time, old.window)
        if rate < thinning.LOOSE * old.bound < new.bound / 2:
            return self._anchored(cell, time, self._shorter(new.window, time))
        return new

    def _all_anchored(self, cells: dict[int, Cell], time: float) -> dict[int, Anchored]:
        return {i: self._anchored(cell, time, self.cells[i].window) for i, cell in cells.items()}

    def _anchored(self, cell: Cell, time: float, window: float) -> Anchored:
        neuron, synapse = cell
        first, second = self.hooks[neuron[0]], self.hooks[synapse[0]]
        while (
            bound := sum(first.bounds(neuron, window) + second.bounds(synapse, window))
        ) == math.inf:
            window = self._shorter(window, time)
        flows = first.flow(neuron), second.flow(synapse)
        return Anchored(cell, flows, time, window, bound * (bound > self.scales.negligible))

    def _shorter(self, window: float, time: float) -> float:
        if not (window := thinning.shorter(window, self.scales)):
            raise thinning.explosion(time)
        return window

    def _rates(self, cell: Cell) -> list[float]:
        return [rate for state in cell for rate in self.hooks[state[0]].rates(state)]

    def _commit(self, changes: dict[int, Anchored]) -> None:
        for i, new in changes.items():
            self.cells[i] = new
            wait = self.queue.exponential() / new.bound if new.bound else math.inf
            if min(wait, new.window) < FOREVER:
                self.queue.set(i, new.since + min(wait, new.window))
            else:
                self.queue.due.pop(i, None)

    def _uniform(self) -> float:
        return -math.expm1(-self.queue.exponential())

    def _count(self, time: float) -> None:
        """Count an event, and raise if events come ever faster."""
        events, since, record, doublings = self._pace
        if events < thinning.stretch(self._size):
            self._pace = events + 1, since, record, doublings
            return
        pace = events / self._size / (time - since) if time > since else math.inf
        if pace > 2 * record:
            record, doublings = pace, doublings + 1
        if thinning.explodes(pace, doublings, self.scales):
            raise thinning.explosion(time)
        self._pace = 0, time, record, doublings
