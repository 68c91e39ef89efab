"""The user's handle on one run."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import attrs

from spikenet.analysis import Analysis
from spikenet.model.conditions.logic import Condition, NoMatchError
from spikenet.model.criterion import Criterion, CriterionLike, fate
from spikenet.model.network import Network, warn_of_spikes_in_flight
from spikenet.records.run_result import NodeInfo
from spikenet.records.trajectory import HeadCounts, Spikes, States, Trajectory
from spikenet.simulation import pickling
from spikenet.simulation.constant_rates.delayed import DelayedConstantRates
from spikenet.simulation.constant_rates.dynamics import ConstantRates
from spikenet.simulation.constant_rates.extinction import ExtinctionAtEvents
from spikenet.simulation.dynamics import Event, Extinction, NoExtinction
from spikenet.simulation.empty_selections import require_matching_cells
from spikenet.simulation.recorders import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder
from spikenet.simulation.run_loop import RunLoop
from spikenet.simulation.stimuli import Action, Assignment, Signal, Stimulus, Timed, drive, timed
from spikenet.simulation.thinning.dynamics import Thinning
from spikenet.simulation.thinning.extinction import ExtinctionWithDecay
from spikenet.support import validate
from spikenet.support.interrupts import HeldInterrupt
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import Rng, seed_from


class Simulation:
    """One exact, continuous-time run of a network.

    It runs in Python, so that you can watch and change it at every event. The fast way to one large
    run is ``replicate(network, 1, [until], spikes=True).trial(0)``.

    Parameters
    ----------
    network
        The network to simulate. It is copied, and the copy is the attribute `network`. You may
        change the neurons and synapses of the copy between calls of `run`.
    rng
        A seed or a numpy generator. The same seed gives the same run, whichever recorders you use
        and wherever you pause.
    recorders
        A list of recorders; by default just a `SpikeRecorder`. With an empty list, the use of
        memory does not grow however long the run is.
    criterion
        When the network counts as extinct. ``"doomed"`` means that only finitely many more spikes
        can follow, and is the default for the paper's model. ``"silent"`` means that no spike can
        follow, and is the default for other models. You can also give a condition, such as
        ``count(facilitated=True) <= 3``. With ``"never"`` even a silent network is not extinct, so
        you must give `run` a time.
    stimuli
        A list of stimuli. Each is made by `drive`, `follow` or `inputs`, or is a pair (time,
        action) as in `schedule`.

    Attributes
    ----------
    seed
        Pass it as `rng` to get this path again.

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
        criterion: CriterionLike = None,
        stimuli: Iterable[Stimulus] | None = None,
    ) -> None:
        analysis = Analysis(network)
        warn_of_spikes_in_flight(network)
        chosen, checked_stimuli = analysis.criterion(criterion, never=True), timed(stimuli, network)
        self._start(analysis, rng, recorders, chosen, (), checked_stimuli)
        if self._loop.extinction.ended_by >= 0:
            try:
                require_matching_cells(network, chosen, checked_stimuli)
            except NoMatchError as error:
                # This is no error here, as the user may still edit the agents or add a stimulus.
                validate.warn(str(error))

    @classmethod
    def _replicate(
        cls,
        analysis: Analysis,
        rng: Rng,
        criterion: Criterion,
        goals: Sequence[Condition],
        stimuli: list[Timed],
        recorders: Iterable[Recorder] = (),
    ) -> Self:
        """Return one of many runs of a model. Any of some `goals` ends it too."""
        sim = object.__new__(cls)
        sim._start(analysis, rng, recorders, criterion, goals, stimuli)
        return sim

    def _start(
        self,
        analysis: Analysis,
        rng: Rng,
        recorders: Iterable[Recorder] | None,
        criterion: Criterion,
        goals: Sequence[Condition],
        stimuli: list[Timed],
    ) -> None:
        fits_in_memory("the event queue", 600 * analysis.network.size)
        self.seed, self._model = seed_from(rng), analysis.description
        dynamics = _dynamics(analysis, self.seed)
        self._loop = RunLoop(dynamics, _extinction(dynamics, analysis, criterion, goals), recorders)
        self._running = False
        for stimulus in stimuli:
            self._loop.agenda.add(*stimulus)

    @property
    def _ended_by(self) -> int:
        """The place, among the goals and then the criterion, of what ended the life; or −1."""
        return self._loop.extinction.ended_by

    @property
    def network(self) -> Network:
        """The running network."""
        return self._loop.dynamics.network

    @property
    def recorders(self) -> tuple[Recorder, ...]:
        """The recorders, in the order given."""
        return self._loop.dispatch.recorders

    @property
    def events(self) -> int:
        """How many events have happened."""
        return self._loop.events

    @property
    def time(self) -> float:
        """The present time."""
        return self._loop.dynamics.time

    @property
    def in_flight(self) -> int:
        """How many delayed arrivals are still to come.

        A spike has one arrival for each different delay among its edges.
        """
        return len(self._loop.dynamics.in_flight)

    @property
    def criterion(self) -> Criterion:
        """What extinct means for this run."""
        self._loop.take_edits()
        return self._loop.extinction.criterion

    @property
    def extinction_time(self) -> float | None:
        """When the network became extinct; None while it is alive, even if it was revived."""
        self._loop.take_edits()
        return self._loop.extinction.time()

    @property
    def extinct(self) -> bool:
        """Whether the network is extinct."""
        return self.extinction_time is not None

    @property
    def spikes(self) -> Spikes:
        """What the `SpikeRecorder` has seen."""
        return self._loop.dispatch.first(SpikeRecorder).result()

    @property
    def states(self) -> States:
        """What the `StateRecorder` has seen."""
        return attrs.evolve(self._loop.dispatch.first(StateRecorder).result(), until=self.time)

    @property
    def head_counts(self) -> HeadCounts:
        """What the `HeadCountRecorder` has seen."""
        return self._loop.dispatch.first(HeadCountRecorder).result()

    @property
    def trajectory(self) -> Trajectory:
        """All that has been recorded, as one result to plot or save."""
        has = self._loop.dispatch.has
        return Trajectory(
            model=self._model,
            criterion=self.criterion,
            seed=self.seed,
            time=self.time,
            extinction_time=self.extinction_time,
            stimuli=self._loop.outside_changes,
            stimulus_spans=self._loop.agenda.spans,
            node_info=NodeInfo.of(self.network),
            spikes=self.spikes if has(SpikeRecorder) else None,
            states=self.states if has(StateRecorder) else None,
            head_counts=self.head_counts if has(HeadCountRecorder) else None,
        )

    def peek(self) -> float:
        """Return the time of the next event, or infinity if nothing can happen."""
        self._loop.take_edits()
        return self._loop.peek()

    def step(self) -> Event | None:
        """Carry out the next event and return it, or return None if nothing can happen."""
        with self._while_running() as interrupt:
            return self._loop.step(interrupt)

    def run(self, until: float | None = None, *, stop_at_extinction: bool = False) -> Self:
        """Simulate until the time `until`, or by default until extinction.

        Call it again to continue. With `stop_at_extinction`, the run stops at `until` or at
        extinction, whichever comes first. Extinction stops a run only if no stimulus is still to
        come. If you interrupt a run with Ctrl-C, the simulation stays valid and you can continue
        it.
        """
        end = math.inf if until is None else self._future("until", until)
        stop = validate.flag("stop_at_extinction", stop_at_extinction) or until is None
        try:
            with self._while_running() as interrupt:
                self._loop.run(end, stop, interrupt)
        except KeyboardInterrupt as stopped:
            stopped.add_note(
                f"The simulation is at time {self.time:.6g}, and can go on from there. The fast "
                "way to one large run is replicate(network, 1, [until], spikes=True).trial(0)"
            )
            raise
        return self

    def schedule(self, time: float, action: Action) -> None:
        """Call ``action(network)`` at a time. See `excite`, `silence` and `assign`."""
        if not callable(action):
            raise TypeError(f"action must be a function of the network, not {action!r}")
        if isinstance(action, Assignment):
            action = action.checked_for(self.network)
        self._loop.agenda.add(self._future("time", time), action)

    def drive(
        self,
        neurons: Any = None,
        *,
        rate: float | Signal,
        start: float | None = None,
        stop: float = math.inf,
        amount: float = 1,
    ) -> None:
        """Give each chosen neuron, or all, an independent Poisson train of inputs.

        The inputs come at `rate`, and each delivers `amount`. The drive lasts from `start`, which
        is the present time unless given, to `stop`. The rate may be a `signal`, whose times count
        from the start of the run.
        """
        if isinstance(rate, Signal):
            validate.refuse_unit("start", start)
        start = self.time if start is None else self._future("start", start)
        inputs = drive(neurons, rate=rate, start=start, stop=stop, amount=amount)
        for stimulus in timed([inputs], self.network):
            self._loop.agenda.add(*stimulus)

    def __repr__(self) -> str:
        end = f"{fate(self.criterion)} at {self.extinction_time:.6g}" if self.extinct else "alive"
        return f"Simulation(N={self.network.size}, time={self.time:.6g}, {end})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(copy.deepcopy(vars(self), memo), _running=False)
        return other

    def __copy__(self) -> Self:
        # A shallow copy would share its queue with the original, which is never of use.
        return copy.deepcopy(self)

    def __getstate__(self) -> pickling.State | bytes:
        return pickling.packed(self)

    def __setstate__(self, state: pickling.State | bytes) -> None:
        vars(self).update(pickling.unpacked(self, state), _running=False)

    @contextmanager
    def _while_running(self) -> Iterator[HeldInterrupt]:
        """Take in the user's edits first, and leave their objects up to date whatever happens."""
        if self._running:
            raise RuntimeError("an action or a recorder cannot run its own simulation")
        with HeldInterrupt() as interrupt:
            try:
                self._running = True
                self._loop.dynamics.check_outside_reads()
                self._loop.take_edits()
                yield interrupt
                self._loop.dynamics.check_outside_reads()
            finally:
                self._running = False
                self._loop.dynamics.refresh()

    def _future(self, name: str, time: float) -> float:
        time = validate.non_negative(name, time)
        if time < self.time:
            raise ValueError(f"{name} must be at least the present time {self.time}, not {time!r}")
        return time


def _dynamics(analysis: Analysis, seed: int) -> ConstantRates | Thinning:
    """Return what moves a copy of the network."""
    network = analysis.network.copy()
    if analysis.moving_field:
        return Thinning(network, seed)
    if network.graph.has_delays:
        return DelayedConstantRates(network, seed)
    return ConstantRates(network, seed)


def _extinction(
    dynamics: ConstantRates | Thinning,
    analysis: Analysis,
    criterion: Criterion,
    goals: Sequence[Condition],
) -> Extinction:
    """Return what tells the end of a run."""
    conditions = [c for c in (*goals, criterion) if isinstance(c, Condition)]
    if not conditions and criterion == "never":
        return NoExtinction()
    if isinstance(dynamics, Thinning):
        return ExtinctionWithDecay(dynamics, conditions)
    by_doom = not conditions and criterion == "doomed"
    return ExtinctionAtEvents(dynamics, conditions, analysis.parameters if by_doom else None)
