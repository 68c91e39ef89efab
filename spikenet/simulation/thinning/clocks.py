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
from spikenet.simulation.dynamics import EventTuple
from spikenet.simulation.event_queue import EventQueue
from spikenet.symbolic import thinning
from spikenet.symbolic.flow import Flow
from spikenet.symbolic.python_hooks import hooks_for_a_run
from spikenet.symbolic.thinning import FOREVER, Scales


class ClockedCell(NamedTuple):
    """A cell at the time `since`, and a bound on the sum of its rates for a `window` from then."""

    cell: Cell
    flows: tuple[Flow, Flow]
    since: float
    window: float
    bound: float

    def at(self, time: float) -> Cell:
        age, (neuron, synapse) = time - self.since, self.cell
        return self.flows[0].after(neuron, age), self.flows[1].after(synapse, age)


class Candidate(NamedTuple):
    """What the next ring of a clock does. `event` is None if it only renews a bound."""

    time: float
    event: EventTuple | None
    changes: dict[int, ClockedCell]


class Pace(NamedTuple):
    """How fast events come, measured over successive stretches of so many events."""

    #: The events of the present stretch, and the time at which it began.
    events: int = 0
    since: float = 0.0
    #: The most events per neuron and unit of time so far, and how often that has doubled.
    highest: float = 0.0
    doublings: int = 0


class Clocks:
    """Moves the cells of a network by thinning. It keeps their states apart from the network."""

    def __init__(self, network: Network, seed: int) -> None:
        self.queue, self.hooks = EventQueue(seed), hooks_for_a_run()
        self._graph, self._size = network.graph, network.size
        cells, which = network.cells()
        agents = [self.hooks[state[0]].checked(state, "at the start") for c in cells for state in c]
        self.scales = Scales.of(
            (rate for state in agents for rate in self.hooks[state[0]].flow(state).rates),
            max(sum(self._rates(cell)) for cell in cells),
        )
        starts = [self._clocked(cell, 0.0, FOREVER) for cell in cells]
        self.cells = [starts[k] for k in which.tolist()]
        self._commit(dict(enumerate(self.cells)))
        #: The time of the last change, and of the last spike.
        self.time = self.last_spike = 0.0
        self.spikes = 0
        self._pace = Pace()
        self._decided: Candidate | None = None

    def copy(self) -> "Clocks":
        """Return clocks with the same future, which can be moved without changing these."""
        other = copy.copy(self)
        other.cells, other.queue = list(self.cells), self.queue.copy()
        return other

    @property
    def next_candidate(self) -> float:
        """When the next clock rings."""
        return self.queue.peek()[0]

    def decide(self) -> Candidate:
        """Accept or reject the next candidate. No cell changes until `ring` is called."""
        if self._decided is None:
            self._decided = self._accept_or_reject()
        return self._decided

    def ring(self) -> EventTuple | None:
        """Carry out the next candidate, and return the event unless it is rejected."""
        time, event, changes = self.decide()
        self.time, self._decided = time, None
        if event and event[1] == "spike":
            self.last_spike, self.spikes = time, self.spikes + 1
        self._commit(changes)
        self.queue.compact()
        return event

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        """Give each of some distinct neurons an amount."""
        self.replace(time, {i: self._received(self.cells[i].at(time), x) for i, x in inputs})

    def replace(self, time: float, cells: dict[int, Cell]) -> None:
        """Put some cells into new states."""
        for state in (state for cell in cells.values() for state in cell):
            self.hooks[state[0]].checked(state, "after a stimulus")
        self._commit(self._all_clocked(cells, time))
        self.time, self._decided = time, None

    def may_spike(self) -> bool:
        """Say no only if no neuron will ever spike, unless a stimulus comes."""
        neurons = dict.fromkeys(cell.at(self.time)[0] for cell in self.cells)
        return any(self.hooks[n[0]].may_spike(n, self.scales.negligible) for n in neurons)

    def _accept_or_reject(self) -> Candidate:
        time, i = self.queue.peek()
        old = self.cells[i]
        cell = old.at(time)
        if time >= old.since + old.window:  # The bound has run out before any candidate came.
            window = thinning.longer(old.window, self.scales)
            return Candidate(time, None, {i: self._clocked(cell, time, window)})
        rates = self._rates(cell)
        if sum(rates) > old.bound * thinning.SLACK:
            what = f"the rate of events of {restore(cell[0])!r} and its synapse"
            raise thinning.above_bound(what, sum(rates), old.bound)
        # The rates lie side by side below the bound, and a uniform point picks one or none.
        point = self.queue.uniform() * old.bound
        for clock, rate in enumerate(rates):
            point -= rate
            if point < 0:
                accepted = self._event(i, cell, clock, time)
                self._note_pace(time)
                return accepted
        return Candidate(time, None, {i: self._after_rejection(old, cell, time, sum(rates))})

    def _event(self, i: int, cell: Cell, clock: int, time: float) -> Candidate:
        """Work out an event. The neuron's clocks are numbered first, and clock 0 is its spike."""
        (neuron, synapse), uniform = cell, self.queue.uniform
        neuron_hooks, synapse_hooks = self.hooks[neuron[0]], self.hooks[synapse[0]]
        kind, amount = (*neuron_hooks.kinds, *synapse_hooks.kinds)[clock], 0.0
        if clock < len(neuron_hooks.kinds):
            neuron = neuron_hooks.call(neuron, kind, uniform)[1]
        else:
            synapse = synapse_hooks.call(synapse, kind, uniform)[1]
        if clock == 0:
            amount, synapse = synapse_hooks.call(synapse, "transmit", uniform)
        cells = {i: (neuron, synapse)}
        if amount:
            for j, weight in self._graph.edges_from(i, self._size):
                cells[j] = self._received(cells.get(j) or self.cells[j].at(time), amount * weight)
        return Candidate(time, (time, kind, i, amount), self._all_clocked(cells, time))

    def _received(self, cell: Cell, amount: float) -> Cell:
        if not amount:
            return cell
        call = self.hooks[cell[0][0]].call
        return call(cell[0], "receive", self.queue.uniform, as_amount(amount))[1], cell[1]

    def _after_rejection(
        self, old: ClockedCell, cell: Cell, time: float, rate: float
    ) -> ClockedCell:
        """Renew a bound. If it was loose and has not fallen much, take a shorter window."""
        new = self._clocked(cell, time, old.window)
        if rate < thinning.LOOSE * old.bound < new.bound / 2:
            return self._clocked(cell, time, self._shorter(new.window, time))
        return new

    def _all_clocked(self, cells: dict[int, Cell], time: float) -> dict[int, ClockedCell]:
        return {i: self._clocked(cell, time, self.cells[i].window) for i, cell in cells.items()}

    def _clocked(self, cell: Cell, time: float, window: float) -> ClockedCell:
        neuron, synapse = cell
        first, second = self.hooks[neuron[0]], self.hooks[synapse[0]]
        while True:
            bound = sum(first.bounds(neuron, window) + second.bounds(synapse, window))
            if bound != math.inf:
                break
            window = self._shorter(window, time)
        flows = first.flow(neuron), second.flow(synapse)
        return ClockedCell(
            cell, flows, time, window, bound if bound > self.scales.negligible else 0.0
        )

    def _shorter(self, window: float, time: float) -> float:
        if not (window := thinning.shorter(window, self.scales)):
            raise thinning.explosion(time)
        return window

    def _rates(self, cell: Cell) -> list[float]:
        return [rate for state in cell for rate in self.hooks[state[0]].rates(state)]

    def _commit(self, changes: dict[int, ClockedCell]) -> None:
        for i, new in changes.items():
            self.cells[i] = new
            wait = self.queue.exponential() / new.bound if new.bound else math.inf
            if min(wait, new.window) < FOREVER:
                self.queue.set(i, new.since + min(wait, new.window))
            else:
                self.queue.due.pop(i, None)

    def _note_pace(self, time: float) -> None:
        """Count an event, and raise if events come ever faster."""
        events, since, highest, doublings = self._pace
        if events < thinning.stretch(self._size):
            self._pace = Pace(events + 1, since, highest, doublings)
            return
        pace = events / self._size / (time - since) if time > since else math.inf
        if pace > 2 * highest:
            highest, doublings = pace, doublings + 1
        if thinning.explodes(pace, doublings, self.scales):
            raise thinning.explosion(time)
        self._pace = Pace(0, time, highest, doublings)
