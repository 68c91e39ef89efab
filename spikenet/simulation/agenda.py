"""What will happen to a network at set times, whatever its agents do until then."""

import heapq
import math
from array import array

import attrs
import numpy as np

from spikenet.simulation.dynamics import Dynamics, Event
from spikenet.simulation.stimuli import Action, Drive, span_of
from spikenet.support.array_types import Floats, Ints


@attrs.define
class _RunningDrive:
    """The inputs of a drive to all its neurons, merged into one Poisson process."""

    neurons: Ints
    total_rate: float
    stop: float
    amount: float
    #: The first input is drawn only when the drive starts, so it cannot change the earlier path.
    started: bool = False

    def act(self, dynamics: Dynamics, time: float) -> Event:
        """Start the drive, or else deliver one input."""
        if not self.started:
            self.started = True
            return Event(time, "stimulus", None)
        place = int(dynamics.queue.uniform() * len(self.neurons))
        target = self.neurons.item(min(place, len(self.neurons) - 1))
        dynamics.deliver(time, [(target, self.amount)])
        return Event(time, "stimulus", target, self.amount)


class Agenda:
    """The stimuli that are still to come. Those at one time act in the order of their adding."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._heap: list[tuple[float, int, Action | _RunningDrive]] = []
        self._added = 0
        self._spans = array("d")
        #: When the next one acts. It is infinite if there is none.
        self.next_time = math.inf

    def add(self, time: float, stimulus: Action | Drive) -> None:
        """Note an action at a time, or a drive that starts then."""
        item: Action | _RunningDrive
        if isinstance(stimulus, Drive):
            chosen = stimulus.neurons.among(self._dynamics.network.size)
            item = _RunningDrive(
                chosen, stimulus.rate * len(chosen), stimulus.stop, stimulus.amount
            )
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
        if isinstance(item, _RunningDrive):
            event = item.act(dynamics, time)
            dynamics.time = time
            next_input = time + dynamics.queue.exponential() / item.total_rate
            if next_input < item.stop:
                heapq.heapreplace(self._heap, (next_input, order, item))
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
