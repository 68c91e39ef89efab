"""What will happen to a network at set times, whatever its agents do until then."""

import heapq
import math
from array import array

import numpy as np

from spikenet.model.graph import as_amount
from spikenet.simulation.dynamics import Dynamics, Event
from spikenet.simulation.stimuli import Action, Drive, FollowedField, GivenSpikes, Lasting, span_of
from spikenet.simulation.stimuli.input_times import next_input
from spikenet.support.array_types import Floats

# Inputs and samples leave unused clocks and states behind, which are dropped after so many.
_STEPS_BETWEEN_CLEANUPS = 16


class _RunningDrive:
    """The inputs of a drive to all its neurons, merged into one Poisson process."""

    def __init__(self, drive: Drive, size: int) -> None:
        self.stop, self._amount, self._neurons = drive.stop, drive.amount, drive.neurons.among(size)
        self._steps, self._running_rates = drive.steps, drive.running_rates
        #: The sample of the rate in which the next input lies.
        self._step = 0
        #: The first input is drawn when the drive starts, so it cannot change the earlier path.
        self._started = False

    def act(self, dynamics: Dynamics, time: float) -> tuple[Event, float]:
        """Start the drive, or else deliver one input. Also return when it acts next."""
        if self._started:
            target = self._neuron_at(dynamics.queue.uniform())
            dynamics.deliver(time, [(target, self._amount)])
            event = Event(time, "stimulus", target, self._amount)
        else:
            event, self._started = Event(time, "stimulus", None), True
        wait, last = dynamics.queue.exponential(), len(self._steps) - 1
        next_time, self._step = next_input(self._steps.data, self._step, last, time, wait)
        return event, next_time

    def _neuron_at(self, share: float) -> int:
        """Turn a uniform number into a neuron, each in proportion to its present rate."""
        if len(self._running_rates):
            running = self._running_rates[self._step]
            place = int(running.searchsorted(share * running[-1]))
        else:
            place = int(share * len(self._neurons))
        return self._neurons.item(min(place, len(self._neurons) - 1))  # type: ignore[no-any-return]


class _RunningSpikes:
    """Given spikes, of which the first `_done` have been delivered."""

    def __init__(self, spikes: GivenSpikes) -> None:
        self._spikes, self._done = spikes, 0

    def act(self, dynamics: Dynamics, time: float) -> tuple[Event, float]:
        """Deliver one spike. Also return the time of the next."""
        spikes = self._spikes
        target, amount = spikes.targets.item(self._done), as_amount(spikes.amounts.item(self._done))
        dynamics.deliver(time, [(target, amount)])
        self._done += 1
        return Event(time, "stimulus", target, amount), _time_of(spikes.times, self._done)


class _RunningField:
    """A field that follows a signal, of which the first `_done` samples have acted."""

    def __init__(self, field: FollowedField, size: int) -> None:
        self._field, self._neurons, self._done = field, field.neurons.among(size).tolist(), 0

    def act(self, dynamics: Dynamics, time: float) -> tuple[Event, float]:
        """Set the field to one sample. Also return the time of the next."""
        signal, changed = self._field.signal, self._field.changed
        values = signal.values[self._done].tolist()
        if len(values) == 1:
            values *= len(self._neurons)
        cells = {}
        for i, value in zip(self._neurons, values, strict=True):
            old = dynamics.cell_at(i, time)
            if (new := changed(value, old)) != old:
                cells[i] = new
        dynamics.replace(time, cells)
        self._done += 1
        return Event(time, "stimulus", None), _time_of(signal.times, self._done)


def _time_of(times: Floats, index: int) -> float:
    return times.item(index) if index < len(times) else math.inf


_Running = _RunningDrive | _RunningSpikes | _RunningField


class Agenda:
    """The stimuli that are still to come. Those at one time act in the order of their adding."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._heap: list[tuple[float, int, Action | _Running]] = []
        self._added = self._lasting_steps = 0
        self._spans = array("d")
        #: When the next one acts. It is infinite if there is none.
        self.next_time = math.inf

    def add(self, time: float, stimulus: Action | Lasting) -> None:
        """Note an action at a time, or a lasting stimulus that starts then."""
        item: Action | _Running
        if isinstance(stimulus, Drive):
            item = _RunningDrive(stimulus, self._dynamics.network.size)
        elif isinstance(stimulus, FollowedField):
            item = _RunningField(stimulus, self._dynamics.network.size)
        elif isinstance(stimulus, GivenSpikes):
            item = _RunningSpikes(stimulus)
        else:
            item = stimulus
        heapq.heappush(self._heap, (time, self._added, item))
        self._added += 1
        self._spans.extend(span_of((time, stimulus)))
        self.next_time = self._heap[0][0]

    @property
    def spans(self) -> Floats:
        """The start and the stop of every stimulus that was added, past or still to come."""
        return np.array(self._spans).reshape(-1, 2)

    def has_endless_drive(self) -> bool:
        """Say whether some drive never stops."""
        drives = (item for _, _, item in self._heap if isinstance(item, _RunningDrive))
        return any(drive.stop == math.inf for drive in drives)

    def carry_out_next(self) -> Event:
        """Let the next stimulus act on the network, and return what happened."""
        dynamics, (time, order, item) = self._dynamics, self._heap[0]
        if isinstance(item, _Running):
            self._lasting_steps += 1
            if not self._lasting_steps % _STEPS_BETWEEN_CLEANUPS:
                dynamics.limit_memory()
            event, next_time = item.act(dynamics, time)
            dynamics.time = time
            if next_time < math.inf:
                heapq.heapreplace(self._heap, (next_time, order, item))
                self.next_time = self._heap[0][0]
            else:
                self._remove_first()
            return event
        # An action is removed first. If it raises, it is not tried again, so the run can go on.
        self._remove_first()
        dynamics.time = time
        dynamics.refresh()
        item(dynamics.network)
        dynamics.check_outside_reads()
        dynamics.take_edits()
        return Event(time, "stimulus", None)

    def _remove_first(self) -> None:
        heapq.heappop(self._heap)
        self.next_time = self._heap[0][0] if self._heap else math.inf
