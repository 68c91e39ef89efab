"""The user's handle on one run."""

import copy
import math
import pickle
from collections.abc import Iterable
from typing import Any, Self, TypeVar

from spikenet.model import checks
from spikenet.model.network import Network, require_network
from spikenet.model.paper import Criterion, recognise
from spikenet.model.provenance import describe
from spikenet.simulation.extinction import watch
from spikenet.simulation.interrupts import HeldInterrupt
from spikenet.simulation.recorders import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder
from spikenet.simulation.scheduler import Event, Fired, Scheduler
from spikenet.simulation.seeding import Rng, seed_from
from spikenet.simulation.stimuli import Action, Drive, chosen_neurons
from spikenet.simulation.trajectory import HeadCounts, Spikes, States, Trajectory

Kind = TypeVar("Kind", bound=Recorder)

# Stimuli have negative keys that count up, so those at one time act in the order of scheduling.
_FIRST_STIMULUS = -(2**62)
_STOCK = (SpikeRecorder, StateRecorder, HeadCountRecorder)


class Simulation:
    """One exact, continuous-time run of a network.

    Parameters
    ----------
    network
        It is copied. The copy is `network`, and its agents may be changed between runs.
    rng
        A seed or a numpy generator. One seed gives one path, whatever the recorders and pauses.
    recorders
        By default a `SpikeRecorder` alone. With none, memory stays flat however long the run.
    criterion
        What extinct means: ``"doomed"``, the default for the paper's model, or ``"silent"``.

    Attributes
    ----------
    seed
        Pass it as `rng` to get this path again.
    events
        How many events have happened.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> sim = sn.Simulation(net, rng=1).run()
    >>> sim.extinct and sim.time == sim.extinction_time
    True
    """

    def __init__(
        self,
        network: Network,
        *,
        rng: Rng = None,
        recorders: Iterable[Recorder] | None = None,
        criterion: str | None = None,
    ) -> None:
        checks.fits_in_memory("the event queue", 600 * require_network(network).size)
        self.seed = seed_from(rng)
        self.events = 0
        self._recorders = _listed(recorders)
        own, parameters = network.copy(), recognise(network)
        self._model = describe(own, parameters)
        self._scheduler = Scheduler(own, self.seed)
        self._watcher = watch(self._scheduler, parameters, criterion)
        self._extinction_time: float | None = None
        self._stimuli: dict[int, Action | Drive] = {}
        self._scheduled = self._acted = 0
        self._look()
        self._spike_recorders = [r for r in self._recorders if type(r) is SpikeRecorder]
        self._observers = [r for r in self._recorders if type(r) is not SpikeRecorder]
        self._holders = [r for r in self._recorders if type(r).hold is not Recorder.hold]
        self._needs_objects = any(type(r) not in _STOCK for r in self._recorders)
        for recorder in self._recorders:
            recorder.start(own)

    @property
    def network(self) -> Network:
        """The running network."""
        return self._scheduler.network

    @property
    def recorders(self) -> tuple[Recorder, ...]:
        """The recorders, in the order given."""
        return self._recorders

    @property
    def time(self) -> float:
        """The present time."""
        return self._scheduler.time

    @property
    def criterion(self) -> Criterion:
        """What extinct means for this run."""
        self._take_edits()
        return self._watcher.criterion

    @property
    def extinction_time(self) -> float | None:
        """When the network became extinct; None while it is alive, also after a revival."""
        self._take_edits()
        return self._extinction_time

    @property
    def extinct(self) -> bool:
        """Whether the network is extinct."""
        return self.extinction_time is not None

    @property
    def spikes(self) -> Spikes:
        """What the `SpikeRecorder` has seen."""
        return self._recorder(SpikeRecorder).result()

    @property
    def states(self) -> States:
        """What the `StateRecorder` has seen."""
        return self._recorder(StateRecorder).result()

    @property
    def head_counts(self) -> HeadCounts:
        """What the `HeadCountRecorder` has seen."""
        return self._recorder(HeadCountRecorder).result()

    @property
    def trajectory(self) -> Trajectory:
        """All that has been recorded, as one result to plot or save."""
        has = [any(isinstance(r, kind) for r in self._recorders) for kind in _STOCK]
        return Trajectory(
            model=self._model,
            criterion=self.criterion,
            seed=self.seed,
            time=self.time,
            extinction_time=self.extinction_time,
            stimuli=self._acted,
            spikes=self.spikes if has[0] else None,
            states=self.states if has[1] else None,
            head_counts=self.head_counts if has[2] else None,
        )

    def peek(self) -> float:
        """Return the time of the next event, or infinity if nothing can happen."""
        self._take_edits()
        return self._scheduler.queue.peek()[0]

    def step(self) -> Event | None:
        """Carry out the next event and return it, or return None if nothing can happen."""
        with HeldInterrupt() as interrupt:
            try:
                event = None
                while event is None and self.peek() < math.inf:
                    event = self._fire(math.inf, 1, interrupt)
                return event
            finally:
                self._scheduler.refresh()

    def run(self, until: float | None = None, *, stop_at_extinction: bool = False) -> Self:
        """Go on to the time `until`, or without it to extinction. Call it again to go further.

        With `stop_at_extinction`, stop at whichever comes first. Extinction stops a run only when
        no stimulus is still to come. After Ctrl-C the simulation is whole and can go on.
        """
        end = math.inf if until is None else self._future("until", until)
        stop = stop_at_extinction or until is None
        queue = self._scheduler.queue
        with HeldInterrupt() as interrupt:
            self._take_edits()
            # Only spikes can be recorded after the fact; other recorders must see each state.
            batch, rounds = 1 if self._observers else 512, 0
            try:
                while not (stop and self._extinction_time is not None and not self._stimuli):
                    if until is None and not rounds % 1024:
                        self._refuse_endless_run()
                    rounds += 1
                    time = queue.peek()[0]
                    if time > end or time == math.inf:
                        self._pause(end if until is not None else self.time)
                        return self
                    self._fire(end, batch, interrupt)
                    interrupt.release()
                self._pause(self.time)
                return self
            finally:
                self._scheduler.refresh()

    def schedule(self, time: float, action: Action) -> None:
        """Call ``action(network)`` at a time. See `excite`, `silence` and `assign`."""
        if not callable(action):
            raise TypeError(f"action must be a function of the network, not {action!r}")
        self._add(self._future("time", time), action)

    def drive(
        self,
        neurons: Any = None,
        *,
        rate: float,
        start: float | None = None,
        stop: float = math.inf,
        amount: float = 1,
    ) -> None:
        """Give each chosen neuron, or all, inputs of `amount` at a Poisson `rate` of its own.

        The drive lasts from `start`, which is now unless given, to `stop`.
        """
        start = self.time if start is None else self._future("start", start)
        if stop != math.inf and checks.real("stop", stop) < start:
            raise ValueError(f"stop must be at least start={start}, not {stop!r}")
        chosen = chosen_neurons(neurons, self.network.size)
        total = checks.non_negative("rate", rate) * len(chosen)
        size = checks.real("amount", amount)
        if total:
            self._add(start, Drive(chosen, total, stop, int(size) if size.is_integer() else size))

    def __repr__(self) -> str:
        fate = f"{self.criterion} at {self._extinction_time:.6g}" if self.extinct else "alive"
        return f"Simulation(N={self.network.size}, time={self.time:.6g}, {fate})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __copy__(self) -> Self:
        # A shallow copy would share its queue with the original, which is never of use.
        return copy.deepcopy(self)

    def __getstate__(self) -> bytes:
        try:
            return pickle.dumps(vars(self))
        except (pickle.PicklingError, AttributeError):  # A lambda, or a class made in a function.
            import cloudpickle

            return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def _fire(self, end: float, batch: int, interrupt: HeldInterrupt) -> Event | None:
        """Carry out the next stimulus, or a batch of events; return the event if it is alone."""
        time, key = self._scheduler.queue.peek()
        self._hold(time)
        if key < 0:
            return self._stimulate(time, key)
        fired: list[Fired] = []
        alive = self._extinction_time is None
        try:
            self._scheduler.advance(end, min(batch, self._margin) if alive else 1, fired, interrupt)
        finally:
            self.events += len(fired)
            self._margin -= len(fired)
            active = self._scheduler.active
            # Where states are endless, the search for a possible spike may have stopped too soon.
            woke = active and self._watcher.criterion == "silent"
            if (self._margin <= 0 or not active) if alive else woke:
                self._look()
            for recorder in self._spike_recorders:
                recorder.extend(fired)
        if batch > 1:
            return None
        event = Event(*fired[-1])
        self._record(event)
        return event

    def _stimulate(self, time: float, key: int) -> Event | None:
        scheduler, stimulus = self._scheduler, self._stimuli[key]
        if isinstance(stimulus, Drive):
            event, following = stimulus.ring(scheduler, time)
            self._set(key, following)
        else:
            # An action that raises is not tried again, so the run can go on.
            event, scheduler.time = Event(time, "stimulus", None), time
            self._set(key, math.inf)
            scheduler.refresh()
            stimulus(self.network)
            scheduler.take_edits()
        if event:
            self.events += 1
            self._changed_from_outside(event)
        return event

    def _set(self, key: int, time: float) -> None:
        if time < math.inf:
            self._scheduler.queue.set(key, time)
        else:
            del self._stimuli[key], self._scheduler.queue.due[key]

    def _take_edits(self) -> None:
        if self._scheduler.take_edits():
            self._changed_from_outside(Event(self.time, "stimulus", None))

    def _changed_from_outside(self, event: Event) -> None:
        self._acted += 1
        if not self._watcher.applies():
            self._watcher = watch(self._scheduler, recognise(self.network), None)
        self._look()
        self._record(event)

    def _look(self) -> None:
        self._margin = self._watcher.margin()
        if self._margin:
            self._extinction_time = None
        elif self._extinction_time is None:
            self._extinction_time = self.time

    def _record(self, event: Event) -> None:
        if self._needs_objects:
            self._scheduler.refresh()
        network = self._scheduler.network
        for recorder in self._observers:
            recorder.record(event, network)
        if self._needs_objects and self._scheduler.take_edits():
            raise RuntimeError("a recorder changed the network; use Simulation.schedule for that")

    def _hold(self, until: float) -> None:
        for recorder in self._holders:
            recorder.hold(until, self.network)

    def _pause(self, time: float) -> None:
        self._hold(math.nextafter(time, math.inf))
        self._scheduler.time = time

    def _refuse_endless_run(self) -> None:
        endless = any(isinstance(s, Drive) and s.stop == math.inf for s in self._stimuli.values())
        if endless or (not self._stimuli and self._watcher.never_ends()):
            cause = "a drive has no stop" if endless else "this network never dies"
            raise ValueError(f"{cause}, so run() needs a time: run(until=...)")

    def _future(self, name: str, time: float) -> float:
        if checks.non_negative(name, time) < self.time:
            raise ValueError(f"{name} must be at least the present time {self.time}, not {time!r}")
        return float(time)

    def _add(self, time: float, stimulus: Action | Drive) -> None:
        key = _FIRST_STIMULUS + self._scheduled
        self._scheduled += 1
        self._stimuli[key] = stimulus
        self._set(key, time)

    def _recorder(self, kind: type[Kind]) -> Kind:
        for recorder in self._recorders:
            if isinstance(recorder, kind):
                return recorder
        raise ValueError(f"this was not recorded: put a {kind.__name__} in recorders=[...]")


def _listed(recorders: Iterable[Recorder] | None) -> tuple[Recorder, ...]:
    if recorders is None:
        return (SpikeRecorder(),)
    listed = tuple(recorders) if isinstance(recorders, Iterable) else (recorders,)
    for recorder in listed:
        if not isinstance(recorder, Recorder):
            raise TypeError(f"recorders must be instances of Recorder, not {recorder!r}")
    return listed
