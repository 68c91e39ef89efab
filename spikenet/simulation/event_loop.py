"""The loop of one run: it interleaves the agents' events with stimuli, and notes extinction."""

import math
from collections.abc import Iterable

from spikenet.model.criterion import Criterion, Given
from spikenet.model.description.paper_parameters import Parameters, recognise
from spikenet.simulation.extinction import watch
from spikenet.simulation.recorder_dispatch import RecorderDispatch
from spikenet.simulation.recorders import Recorder
from spikenet.simulation.scheduler import Event, Fired, Scheduler
from spikenet.simulation.stimuli import Action, Drive, DriveClock
from spikenet.support.interrupts import HeldInterrupt

# Stimuli have negative keys that count up, so those at one time act in the order of scheduling.
_FIRST_STIMULUS = -(2**62)
_BATCH = 512


class EventLoop:
    """All the state of a `Simulation`, whose arguments have been checked."""

    def __init__(
        self,
        scheduler: Scheduler,
        parameters: Parameters | None,
        criterion: Given,
        recorders: Iterable[Recorder] | None,
    ) -> None:
        self.scheduler = scheduler
        self.watcher = watch(scheduler, parameters, criterion)
        self.extinction_time: float | None = None
        #: How many events have happened, and how many stimuli and edits have acted.
        self.events = self.acted = 0
        self._stimuli: dict[int, Action | DriveClock] = {}
        self._scheduled = 0
        #: Since when no neuron has been active.
        self._quiet: float | None = None
        self._note_quiet()
        self._look()
        self.dispatch = RecorderDispatch(recorders, scheduler)

    @property
    def criterion(self) -> Criterion:
        """What extinct means now."""
        return self.watcher.criterion

    def add(self, time: float, stimulus: Action | Drive) -> None:
        """Put a stimulus in the queue."""
        key = _FIRST_STIMULUS + self._scheduled
        self._scheduled += 1
        if isinstance(stimulus, Drive):
            chosen = stimulus.neurons.among(self.scheduler.network.size)
            clock = DriveClock(chosen, stimulus.rate * len(chosen), stimulus.stop, stimulus.amount)
            self._stimuli[key] = clock
        else:
            self._stimuli[key] = stimulus
        self._set(key, time)

    def take_edits(self) -> None:
        """Catch up with what the user did to the agents."""
        if self.scheduler.take_edits():
            self._changed_from_outside(Event(self.scheduler.time, "stimulus", None))

    def step(self, interrupt: HeldInterrupt) -> Event | None:
        """Carry out the next event, if there is one."""
        return self._fire(math.inf, 1, interrupt) if self.peek() < math.inf else None

    def run(self, end: float, stop: bool, interrupt: HeldInterrupt) -> None:
        """Go on to `end`, which may be infinite; with `stop`, only until extinction."""
        batch, rounds = 1 if self.dispatch.observers else _BATCH, 0
        while not (stop and self.extinction_time is not None and not self._stimuli):
            if end == math.inf and not rounds % 1024:
                self._refuse_endless_run()
            rounds += 1
            time = self.peek()
            if time > end or time == math.inf:
                return self._pause(end if end < math.inf else self.scheduler.time)
            self._fire(end, batch, interrupt)
            interrupt.release()
        return self._pause(self.scheduler.time)

    def peek(self) -> float:
        """Return the time of the next event."""
        return self.scheduler.queue.peek()[0]

    def _fire(self, end: float, batch: int, interrupt: HeldInterrupt) -> Event | None:
        """Carry out the next stimulus, or a batch of events; return the event if it is alone."""
        time, key = self.scheduler.queue.peek()
        self.dispatch.hold(time)
        if key < 0:
            return self._stimulate(time, key)
        fired: list[Fired] = []
        alive = self.extinction_time is None
        try:
            self.scheduler.advance(end, min(batch, self._margin) if alive else 1, fired, interrupt)
        finally:
            self.events += len(fired)
            self._margin -= len(fired)
            for recorder in self.dispatch.batched:
                recorder.extend(fired)
            active = self.scheduler.active
            self._note_quiet()
            # Where states are endless, the search for a possible spike may have stopped too soon.
            woke = active and self.watcher.criterion == "silent"
            if (self._margin <= 0 or not active) if alive else woke:
                self._look()
        if batch > 1:
            return None
        event = Event(*fired[-1])
        self.dispatch.record(event)
        return event

    def _stimulate(self, time: float, key: int) -> Event:
        scheduler, stimulus = self.scheduler, self._stimuli[key]
        if isinstance(stimulus, DriveClock):
            event, following = stimulus.ring(scheduler, time)
            self._set(key, following)
        else:
            # An action that raises is not tried again, so the run can go on.
            event, scheduler.time = Event(time, "stimulus", None), time
            self._set(key, math.inf)
            scheduler.refresh()
            stimulus(scheduler.network)
            scheduler.check_outside_reads()
            scheduler.take_edits()
        self.events += 1
        self._changed_from_outside(event)
        return event

    def _set(self, key: int, time: float) -> None:
        if time < math.inf:
            self.scheduler.queue.set(key, time)
        else:
            del self._stimuli[key], self.scheduler.queue.due[key]

    def _changed_from_outside(self, event: Event) -> None:
        self.acted += 1
        if not self.watcher.applies():
            self.watcher = watch(self.scheduler, recognise(self.scheduler.network), None)
            if self.watcher.criterion == "silent":
                # Until now the model was the paper's, which is silent when no neuron is active.
                self.extinction_time = self._quiet
            self._look()
        elif self.extinction_time is None or self.watcher.may_revive(event.neuron):
            self._look()
        self._note_quiet()
        self.dispatch.record(event)

    def _note_quiet(self) -> None:
        if self.scheduler.active:
            self._quiet = None
        elif self._quiet is None:
            self._quiet = self.scheduler.time

    def _look(self) -> None:
        self._margin = self.watcher.margin()
        if self._margin:
            self.extinction_time = None
        elif self.extinction_time is None:
            self.extinction_time = self.scheduler.time

    def _pause(self, time: float) -> None:
        self.dispatch.hold(math.nextafter(time, math.inf))
        self.scheduler.time = time

    def _refuse_endless_run(self) -> None:
        endless = any(
            s.stop == math.inf for s in self._stimuli.values() if isinstance(s, DriveClock)
        )
        if endless or (not self._stimuli and self.watcher.never_ends()):
            cause = "a drive has no stop" if endless else "this network never dies"
            raise ValueError(f"{cause}, so run() needs a time: run(until=...)")
