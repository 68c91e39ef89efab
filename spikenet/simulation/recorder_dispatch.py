"""Show a running network to its recorders, each in the cheapest way that serves it."""

import math
from collections.abc import Iterable
from typing import TypeVar

from spikenet.simulation.dynamics import Dynamics, Event
from spikenet.simulation.recorders import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder

Kind = TypeVar("Kind", bound=Recorder)

_BUILT_IN = (SpikeRecorder, StateRecorder, HeadCountRecorder)


class RecorderDispatch:
    """The recorders of one simulation, sorted by what each needs to see."""

    def __init__(self, recorders: Iterable[Recorder] | None, dynamics: Dynamics) -> None:
        self.recorders = _listed(recorders)
        #: These need no state, so they get the events afterwards, many at a time.
        self.spike_recorders = [r for r in self.recorders if type(r) is SpikeRecorder]
        #: These need the state at their own times.
        self._samplers = [r for r in self.recorders if isinstance(r, HeadCountRecorder)]
        #: These need the state after every event.
        self.observers = [
            r for r in self.recorders if type(r) not in (SpikeRecorder, HeadCountRecorder)
        ]
        #: These need the state before every event too.
        self.holders = [
            r for r in self.observers if type(r).hold not in (Recorder.hold, HeadCountRecorder.hold)
        ]
        self._has_users_code = any(type(r) not in _BUILT_IN for r in self.recorders)
        self._dynamics = dynamics
        for recorder in self.recorders:
            recorder.start(dynamics.network)
        self._refuse_edits()
        #: No recorder of head counts needs the state before this time.
        self.next_sample = self._first_sample()

    def sample_before(self, until: float) -> None:
        """Record the head counts that are due before a time, until which no event happens."""
        dynamics = self._dynamics
        for recorder in self._samplers:
            if dynamics.moves_between_events:
                while recorder.next_time < until:
                    dynamics.show(recorder.next_time)
                    recorder.hold(math.nextafter(recorder.next_time, math.inf), dynamics.network)
            elif recorder not in self.holders:
                recorder.hold(until, dynamics.network)
        self.next_sample = self._first_sample()

    def hold(self, until: float, shown: float | None = None) -> None:
        """Tell the holders that nothing happens before a time. They see the state at `shown`."""
        if self.holders:
            self._dynamics.show(until if shown is None else shown)
            for recorder in self.holders:
                recorder.hold(until, self._dynamics.network)
            self._refuse_edits()

    def record(self, event: Event) -> None:
        """Show the observers an event that has just happened."""
        if self._has_users_code:
            self._dynamics.refresh()
        elif self.observers:
            self._dynamics.show(event.time)
        for recorder in self.observers:
            recorder.record(event, self._dynamics.network)
        self._refuse_edits()

    def pause(self, time: float) -> None:
        """Complete the records up to and including the time at which a run stops."""
        just_after = math.nextafter(time, math.inf)
        self.sample_before(just_after)
        self.hold(just_after, shown=time)
        self._dynamics.show(time)
        for recorder in self._samplers:
            recorder.pause(time, self._dynamics.network)

    def has(self, kind: type[Recorder]) -> bool:
        """Say whether there is a recorder of a class."""
        return any(isinstance(recorder, kind) for recorder in self.recorders)

    def first(self, kind: type[Kind]) -> Kind:
        """Return the first recorder of a class."""
        for recorder in self.recorders:
            if isinstance(recorder, kind):
                return recorder
        raise ValueError(f"this was not recorded: put a {kind.__name__} in recorders=[...]")

    def _first_sample(self) -> float:
        return min((recorder.next_time for recorder in self._samplers), default=math.inf)

    def _refuse_edits(self) -> None:
        if self._has_users_code and self._dynamics.has_edits():
            raise RuntimeError("a recorder changed the network; use Simulation.schedule for that")


def _listed(recorders: Iterable[Recorder] | None) -> tuple[Recorder, ...]:
    if recorders is None:
        return (SpikeRecorder(),)
    listed = tuple(recorders) if isinstance(recorders, Iterable) else (recorders,)
    for recorder in listed:
        if not isinstance(recorder, Recorder):
            raise TypeError(f"recorders must be instances of Recorder, not {recorder!r}")
    return listed
