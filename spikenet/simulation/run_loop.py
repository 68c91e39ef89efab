"""The one loop of a `Simulation`. It puts the agents' events and the stimuli in order of time.

It also tells the recorders what happens, stops at extinction, and lets Ctrl-C through between
events. How the agents move is left to a `Dynamics`.
"""

import math
from collections.abc import Iterable

from spikenet.simulation.agenda import Agenda
from spikenet.simulation.dynamics import Dynamics, Event, EventTuple, Extinction, NoExtinction
from spikenet.simulation.recorder_dispatch import RecorderDispatch
from spikenet.simulation.recorders import Recorder
from spikenet.support.interrupts import HeldInterrupt

# If no recorder needs to see each event, up to so many are carried out in one call.
_BATCH = 512
# A run without an end time checks after so many rounds that it can still end.
_ROUNDS_BETWEEN_CHECKS = 1024


class RunLoop:
    """All the state of a `Simulation`, whose arguments have been checked."""

    def __init__(
        self, dynamics: Dynamics, extinction: Extinction, recorders: Iterable[Recorder] | None
    ) -> None:
        self.dynamics, self.extinction = dynamics, extinction
        self.agenda = Agenda(dynamics)
        self.dispatch = RecorderDispatch(recorders, dynamics)
        #: How many events have happened, stimuli included.
        self.events = 0
        #: How many stimuli and edits have acted.
        self.outside_changes = 0

    def peek(self) -> float:
        """Return the time of the next event or stimulus."""
        return self.dynamics.next_event(self.agenda.next_time)

    def step(self, interrupt: HeldInterrupt) -> Event | None:
        """Carry out the next event or stimulus, if there is one."""
        if self.agenda.next_time == math.inf and self.peek() == math.inf:
            return None
        while True:
            time = min(self.dynamics.next_candidate(), self.agenda.next_time)
            self.extinction.wait_until(time)
            if time == self.agenda.next_time:
                return self._stimulate(time)
            if events := self._advance(time, math.inf, 1, interrupt):
                return Event(*events[0], self.dynamics.reached_by_arrival())

    def run(self, end: float, stop_at_extinction: bool, interrupt: HeldInterrupt) -> None:
        """Go on to `end`, which may be infinite, or to an extinction that no stimulus follows."""
        dynamics, extinction, agenda = self.dynamics, self.extinction, self.agenda
        batch = 1 if self.dispatch.observers else _BATCH
        rounds = 0
        while True:
            stimulus_time = agenda.next_time
            if stop_at_extinction and stimulus_time == math.inf and extinction.time() is not None:
                break
            if end == math.inf and rounds % _ROUNDS_BETWEEN_CHECKS == 0:
                self._refuse_endless_run()
            rounds += 1

            time = min(dynamics.next_candidate(), stimulus_time)
            if extinction.wait_until(min(time, end)):
                continue
            if time > end:
                self._pause(end)
                return
            if time == math.inf:
                break
            if time == stimulus_time:
                self._stimulate(time)
            else:
                self._advance(time, end, batch, interrupt)
            interrupt.release()
        self._pause(dynamics.time)

    def take_edits(self) -> None:
        """Catch up with what the user did to the agents."""
        if self.dynamics.take_edits():
            self._changed_from_outside(Event(self.dynamics.time, "stimulus", None))

    def _advance(
        self, time: float, end: float, most: int, interrupt: HeldInterrupt
    ) -> list[EventTuple]:
        """Carry out the candidate at `time` and perhaps more, and return those that were events."""
        dynamics, dispatch = self.dynamics, self.dispatch
        if dispatch.next_sample < time:
            dispatch.sample_before(time)
        if dispatch.holders and dynamics.candidate_is_event():
            dispatch.hold(time)
        if most > 1:
            most = min(most, self.extinction.allowed_candidates)
            # A stimulus acts before an event at the same time, and a sample is taken after it.
            end = min(end, math.nextafter(self.agenda.next_time, -math.inf), dispatch.next_sample)
        events: list[EventTuple] = []
        try:
            dynamics.advance(end, most, events, interrupt)
        finally:
            self.events += len(events)
            for recorder in dispatch.spike_recorders:
                recorder.extend(events)
            self.extinction.after_candidates(len(events))
        if events and dispatch.observers:
            dispatch.record(Event(*events[0], dynamics.reached_by_arrival()))
        return events

    def _stimulate(self, time: float) -> Event:
        if self.dispatch.next_sample < time:
            self.dispatch.sample_before(time)
        self.dispatch.hold(time)
        self.dynamics.forget_future()
        event = self.agenda.carry_out_next()
        self.events += 1
        self._changed_from_outside(event)
        return event

    def _changed_from_outside(self, event: Event) -> None:
        self.outside_changes += 1
        self.extinction.after_stimulus(event.neuron)
        self.dispatch.record(event)

    def _pause(self, time: float) -> None:
        self.dispatch.pause(time)
        self.dynamics.time = time

    def _refuse_endless_run(self) -> None:
        if isinstance(self.extinction, NoExtinction):
            cause = "with criterion='never' the network is never extinct"
        elif self.agenda.has_endless_drive():
            cause = "a drive has no stop"
        elif self.agenda.next_time == math.inf and self.extinction.never_comes():
            cause = "this network never dies"
        else:
            return
        raise ValueError(f"{cause}, so run() needs a time: run(until=...)")
