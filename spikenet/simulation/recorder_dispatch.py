"""Show a running network to its recorders, each in the cheapest way that serves it."""

from collections.abc import Iterable
from typing import TypeVar

from spikenet.simulation.recorders import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder
from spikenet.simulation.scheduler import Event, Running

Kind = TypeVar("Kind", bound=Recorder)

_BUILT_IN = (SpikeRecorder, StateRecorder, HeadCountRecorder)


class RecorderDispatch:
    """The recorders of one simulation."""

    def __init__(self, recorders: Iterable[Recorder] | None, scheduler: Running) -> None:
        self.recorders = _listed(recorders)
        #: Spikes can be recorded after the fact, in batches; observers must see each state.
        self.batched = [r for r in self.recorders if type(r) is SpikeRecorder]
        self.observers = [r for r in self.recorders if type(r) is not SpikeRecorder]
        self.holders = [r for r in self.recorders if type(r).hold is not Recorder.hold]
        self._needs_objects = any(type(r) not in _BUILT_IN for r in self.recorders)
        self._scheduler = scheduler
        for recorder in self.recorders:
            recorder.start(scheduler.network)
        self._refuse_edits()

    def hold(self, until: float) -> None:
        """Tell them that nothing happens before a time."""
        if self.holders:
            for recorder in self.holders:
                recorder.hold(until, self._scheduler.network)
            self._refuse_edits()

    def record(self, event: Event) -> None:
        """Show the observers an event that has just happened."""
        if self._needs_objects:
            self._scheduler.refresh()
        for recorder in self.observers:
            recorder.record(event, self._scheduler.network)
        self._refuse_edits()

    def has(self, kind: type[Recorder]) -> bool:
        return any(isinstance(recorder, kind) for recorder in self.recorders)

    def first(self, kind: type[Kind]) -> Kind:
        for recorder in self.recorders:
            if isinstance(recorder, kind):
                return recorder
        raise ValueError(f"this was not recorded: put a {kind.__name__} in recorders=[...]")

    def _refuse_edits(self) -> None:
        if self._needs_objects and self._scheduler.edited():
            raise RuntimeError("a recorder changed the network; use Simulation.schedule for that")


def _listed(recorders: Iterable[Recorder] | None) -> tuple[Recorder, ...]:
    if recorders is None:
        return (SpikeRecorder(),)
    listed = tuple(recorders) if isinstance(recorders, Iterable) else (recorders,)
    for recorder in listed:
        if not isinstance(recorder, Recorder):
            raise TypeError(f"recorders must be instances of Recorder, not {recorder!r}")
    return listed
