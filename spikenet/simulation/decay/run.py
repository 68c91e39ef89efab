"""One run of a network whose fields decay. It serves `Simulation` as both its scheduler and loop.

Such a network is alive while a spike is still to come. A *scout* finds that out: a twin of the
clocks, which goes ahead on the path that the run will take unless a stimulus changes it.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion, Given, choose_criterion
from spikenet.model.network import Network
from spikenet.simulation.decay.clocks import Clocks
from spikenet.simulation.decay.watcher import Watcher
from spikenet.simulation.recorder_dispatch import RecorderDispatch
from spikenet.simulation.recorders import HeadCountRecorder, Recorder
from spikenet.simulation.scheduler import Event
from spikenet.simulation.stimuli import Action, Drive, DriveClock
from spikenet.support.interrupts import HeldInterrupt
from spikenet.symbolic import thinning

# The network remembers so many states that it has shown, besides four for each neuron.
_ROOM = 30_000


class DecayRun:
    """All the state of a `Simulation`. Its `network` shows the cells when someone may look."""

    def __init__(
        self, network: Network, seed: int, criterion: Given, recorders: Iterable[Recorder] | None
    ) -> None:
        self.network, self.time = network, 0.0
        self.criterion: Criterion = choose_criterion(criterion, paper=False)
        self._clocks = Clocks(network, seed)
        self.queue = self._clocks.queue
        #: How many events have happened, and how many stimuli and edits have acted.
        self.events = self.acted = 0
        #: Each stimulus to come, after its time, in the order of scheduling.
        self._stimuli: list[tuple[float, Action | DriveClock]] = []
        self._shown: float | None = 0.0
        self.watch([self.criterion] if isinstance(self.criterion, Condition) else [])
        self.criterion = (*self._watcher.conditions, self.criterion)[0]
        self.dispatch = RecorderDispatch(recorders, self)
        self.check_outside_reads()

    def watch(self, conditions: Sequence[Condition]) -> None:
        """Let the first of some conditions to hold end the life."""
        self._watcher = Watcher(conditions, self.network)
        #: When a condition ended the life, and which; and the end before the last revival.
        self.ended: tuple[float, int] | None = None
        self._earlier_end = 0.0
        self._start_afresh()

    @property
    def extinction_time(self) -> float | None:
        """When a condition came to hold, or else the last spike, if no other will follow."""
        if self.ended:
            return self.ended[0]
        return None if self._goes_on() else max(self._clocks.last_spike, self._earlier_end)

    def add(self, time: float, stimulus: Action | Drive) -> None:
        """Note a stimulus to come."""
        if isinstance(stimulus, Drive):
            chosen = stimulus.neurons.among(self.network.size)
            rate = stimulus.rate * len(chosen)
            self._stimuli.append((time, DriveClock(chosen, rate, stimulus.stop, stimulus.amount)))
        else:
            self._stimuli.append((time, stimulus))

    def peek(self) -> float:
        """Return the time of the next event."""
        twin, stimulus = self._clocks.twin(), self._next_stimulus()[0]
        while twin.due < stimulus:
            if fired := twin.ring():
                return fired[0]
        return stimulus

    def step(self, interrupt: HeldInterrupt) -> Event | None:
        """Carry out the next event, if there is one."""
        event, happens = None, self.peek() < math.inf
        while happens and event is None:
            event = self._fire()
        return event

    def run(self, end: float, stop: bool, interrupt: HeldInterrupt) -> None:
        """Go on to `end`, which may be infinite; with `stop`, only until extinction."""
        if end == math.inf and any(getattr(s, "stop", 0) == end for _, s in self._stimuli):
            raise ValueError("a drive has no stop, so run() needs a time: run(until=...)")
        while not (stop and not self._stimuli and self.extinction_time is not None):
            time = min(self._clocks.due, self._next_stimulus()[0])
            if self._crossing[0] <= min(time, end) and self._crossing[0] < math.inf:
                self._cross()
            elif time > end or time == math.inf:
                return self._pause(end if end < math.inf else self.time)
            else:
                self._fire()
            interrupt.release()
        return self._pause(self.time)

    def deliver(self, time: float, inputs: list[tuple[int, float]]) -> None:
        """Give each of some distinct neurons an amount."""
        self._clocks.deliver(time, inputs)

    def edited(self) -> bool:
        """Say whether the user has changed agents whose clocks do not know it yet."""
        for agents in self._agent_lists:
            agents.absorb()
        return any(agents.edits for agents in self._agent_lists)

    def take_edits(self) -> None:
        """Catch up with what the user did to the agents."""
        if self._commit_edits():
            self._changed_from_outside(Event(self.time, "stimulus", None))

    def check_outside_reads(self) -> None:
        """Raise if a variable that a hook reads has changed, as the bounds would not follow it."""
        self._clocks.hooks.audit.check_outside_reads()

    def refresh(self) -> None:
        """Let the network show the present."""
        self._show(self.time)

    @property
    def _agent_lists(self) -> tuple[Any, Any]:
        return self.network.neurons, self.network.synapses

    def _next_stimulus(self) -> tuple[float, int]:
        return min(((time, k) for k, (time, _) in enumerate(self._stimuli)), default=(math.inf, 0))

    def _fire(self) -> Event | None:
        """Carry out the next stimulus or candidate, and return it unless it is rejected."""
        clocks, (stimulus_time, place) = self._clocks, self._next_stimulus()
        if self._crossing[0] <= (time := min(clocks.due, stimulus_time)):
            self._cross()
        if stimulus_time == time:
            self._hold(time)
            return self._stimulate(time, place)
        self._sample(time)
        before = list(clocks.cells) if self.dispatch.holders else None
        fired = clocks.ring()
        self._shown = None
        self._find_crossing(time)
        if fired is None:
            self.time = time
            return None
        if before:
            self._hold_before(time, before)
        self.time, self.events = time, self.events + 1
        if self._crossing[0] == time:
            self._cross()
        for recorder in self.dispatch.batched:
            recorder.extend([fired])
        self._record(event := Event(*fired))
        return event

    def _stimulate(self, time: float, place: int) -> Event:
        stimulus, self.time = self._stimuli[place][1], time
        if isinstance(stimulus, DriveClock):
            event, following = stimulus.ring(self, time)
            self._stimuli[place : place + 1] = [(following, stimulus)] * (following < math.inf)
        else:
            # An action that raises is not tried again, so the run can go on.
            event = Event(time, "stimulus", None)
            del self._stimuli[place]
            self.refresh()
            stimulus(self.network)
            self.check_outside_reads()
            self._commit_edits()
        self.events += 1
        self._changed_from_outside(event)
        return event

    def _commit_edits(self) -> bool:
        if not self.edited():
            return False
        neurons, synapses = lists = self._agent_lists
        cells = {
            i: (
                neurons.cache.states[neurons.numbers[i]],
                synapses.cache.states[synapses.numbers[i]],
            )
            for i in sorted({*neurons.edits, *synapses.edits})
        }
        self._clocks.replace(self.time, cells)
        for agents in lists:
            agents.edits.clear()
        return True

    def _changed_from_outside(self, event: Event) -> None:
        self.acted, self._shown = self.acted + 1, None
        if self.ended and self._watcher.crossing(self._clocks, self.time, self.time)[1] < 0:
            self._earlier_end, self.ended = self.ended[0], None
        self._start_afresh()
        self._record(event)

    def _start_afresh(self) -> None:
        """Forget what was known of the future."""
        self._scout: Clocks | None = None
        #: The scout has seen the life go on to this time, and whether that is its end.
        self._seen_until, self._seen_all = -math.inf, False
        self._find_crossing(self.time)
        if self._crossing[0] == self.time:
            self._cross()

    def _find_crossing(self, now: float) -> None:
        self._crossing = math.inf, -1
        if not self.ended:
            self._crossing = self._watcher.crossing(self._clocks, now, self._clocks.due)

    def _cross(self) -> None:
        self.ended, self._crossing = self._crossing, (math.inf, -1)
        self.time = max(self.time, self.ended[0])

    def _goes_on(self) -> bool:
        """Say whether a spike or a crossing is still to come."""
        if self._crossing[0] < math.inf:
            return True
        if self._scout is None or self._seen_until < self._clocks.time:
            if self._seen_all:
                return False
            self._scout, self._seen_until = self._clocks.twin(), self._clocks.time
        # A spike that rounding puts at the time of the last one is still a spike to come.
        while self._scout.spikes <= self._clocks.spikes and self._seen_until <= self.time:
            if self._seen_all:
                return False
            self._scout_ahead(self._scout)
        return True

    def _scout_ahead(self, scout: Clocks) -> None:
        """Move the scout to the next spike or crossing, or note that there is none."""
        size, spikes, rings = self.network.size, scout.spikes, 0
        # Once no spike can follow, the fields are left so long to meet a condition.
        settled = scout.time + thinning.SETTLED * scout.scales.slow * bool(self._watcher.conditions)
        while scout.due < math.inf:
            rings += 1
            if (
                not rings % thinning.stretch(size)
                and scout.time >= settled
                and not scout.may_spike()
            ):
                break
            if rings > thinning.PATIENCE * size:
                raise thinning.undecided()
            try:
                scout.ring()
            except Exception:  # The run itself will come to this error.
                self._seen_until = math.inf
                return
            crossing = self._watcher.crossing(scout, scout.time, scout.due)[0]
            if crossing < math.inf or scout.spikes > spikes:
                self._seen_until = math.inf if crossing < math.inf else scout.time
                return
        self._seen_all = True

    def _pause(self, time: float) -> None:
        self._hold(math.nextafter(time, math.inf), time)
        self.time = time
        self.refresh()

    def _sample(self, until: float) -> None:
        """Show each recorder of head counts the network at its times before `until`."""
        for recorder in self.dispatch.recorders:
            while isinstance(recorder, HeadCountRecorder) and recorder.next_time < until:
                self._show(recorder.next_time)
                recorder.hold(math.nextafter(recorder.next_time, math.inf), self.network)

    def _hold(self, until: float, shown: float | None = None) -> None:
        self._sample(until)
        if self.dispatch.holders:
            self._show(until if shown is None else shown)
            self.dispatch.hold(until)

    def _hold_before(self, time: float, cells: list[Any]) -> None:
        """Tell the recorders of the time up to an event, which has turned out to be one."""
        if any(not isinstance(recorder, HeadCountRecorder) for recorder in self.dispatch.holders):
            after, self._clocks.cells = self._clocks.cells, cells
            try:
                self._hold(time)
            finally:
                self._clocks.cells, self._shown = after, None

    def _record(self, event: Event) -> None:
        if any(type(recorder) is not HeadCountRecorder for recorder in self.dispatch.observers):
            self.refresh()
            self.dispatch.record(event)

    def _show(self, time: float) -> None:
        if self._shown == time:
            return
        cells = [own.at(time) for own in self._clocks.cells]
        for side, agents in enumerate(self._agent_lists):
            agents.numbers[:] = [agents.cache.number(cell[side]) for cell in cells]
            agents.refresh()
            if len(agents.cache.states) > _ROOM + 4 * len(cells):
                agents.forget()
        self._shown = time
