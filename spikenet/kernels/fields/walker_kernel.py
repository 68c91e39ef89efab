"""The walkers of a model with no finite table, as the particle solver asks for them."""

import attrs
import numpy as np

from spikenet.kernels.fields.compiled_model import CompiledModel, NoRoomError
from spikenet.kernels.fields.memory import FLIGHT_WORDS
from spikenet.kernels.fields.walkers import FIRST_TOTAL, Walkers, move_walkers
from spikenet.kernels.growing_rows import RowsTooShortError, widened
from spikenet.kernels.interface import Interval, Mover
from spikenet.support.array_types import Floats, Ints

# The intensity is read ahead in so many steps of the fastest time constant, and then in steps that
# double, up to so many of the slowest and so many steps in all.
_EVEN_STEPS, _REACH, _MOST_STEPS = 4, 4, 16
# Nanoseconds, fitted to timings: for a walker, a candidate, a hook's call and its operation.
_WALKER, _CANDIDATE, _CALL, _OPERATION = 1500, 100, 25, 0.055


@attrs.frozen(eq=False)
class FieldWalkerKernel:
    """A walker is a row of floats, and its counts are the features that `walkers.py` lists."""

    model: CompiledModel
    total_count: int
    shortest_interval = 0.0

    @property
    def totals(self) -> range:
        """The places of the totals among the features."""
        return range(FIRST_TOTAL, FIRST_TOTAL + self.total_count)

    @property
    def tests(self) -> range:
        """The places of the tests of the condition, one for each of its comparisons."""
        return range(self.totals.stop, self.totals.stop + len(self.model.arrays.test_limits))

    @property
    def activities(self) -> range:
        """The places of the activities of the groups of cells. A single group needs none."""
        groups = len(self.model.arrays.code)
        return range(self.tests.stop, self.tests.stop + (groups if groups > 1 else 0))

    @property
    def features(self) -> int:
        """How many features a walker has. Its row of counts holds two copies of them."""
        return self.activities.stop

    def start(self) -> Floats:
        """Return one walker at the start."""
        no_promise, time_passed = -1.0, 0.0
        return np.append([no_promise, time_passed], self.model.start)[None]

    def mover(self, interval: Interval, columns: Floats | None = None) -> Mover:
        width = interval.states.shape[1]
        spikes = (width - self.start().shape[1]) // FLIGHT_WORDS
        model, state = self.model, self.model.empty_state(spikes)
        loaded = model.loaded()  # The closure holds the code.
        room = np.zeros((0, 0)) if columns is None else columns
        ages, spans = self._ahead()
        walkers = Walkers(
            interval.states, interval.counts, interval.alive, room, ages, spans, self.tests.start
        )

        def move(step: int, stop: Ints) -> None:
            length = float(interval.length)
            status = move_walkers(loaded[0], state, walkers, interval.key, step, length, stop)
            try:
                model.require_success(status, state)
            except NoRoomError:
                raise RowsTooShortError(width + FLIGHT_WORDS * (2 + spikes // 2)) from None

        return move

    def moved(
        self, rows: Floats, key: Ints, length: float, stop: Ints, columns: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return copies of some walkers after a time, and their features, which are 0 if dead."""
        copies, features = np.array(rows), np.zeros((len(rows), 2 * self.features))
        interval = Interval(key, length, copies, features, np.ones(len(rows), dtype=bool))
        try:
            self.mover(interval, columns)(0, stop)
        except RowsTooShortError as error:
            return self.moved(widened(rows, error.width), key, length, stop, columns)
        return copies, features * interval.alive[:, None]

    def extinction_rates(self, losses: Floats, length: float) -> Floats:
        return -np.log1p(-losses) / length

    def nanoseconds(self, events: float, length: float) -> float:
        arrays, reads = self.model.arrays, 2 + len(self._ahead()[0])
        candidates, per_cell = events * length + 1, _OPERATION * self.model.operations
        if arrays.shares_clock:
            whole = _CALL * len(arrays.code) + per_cell * arrays.size
            return candidates * (_CANDIDATE + whole) + (2 + reads) * whole + _WALKER
        each, edges = _CALL + 4 * per_cell, len(arrays.edge_targets) / arrays.size
        return (
            _WALKER
            + candidates * (1 + edges) * (_CANDIDATE + each)
            + arrays.size * (_CANDIDATE + reads * each)
        )

    def _ahead(self) -> tuple[Floats, Floats]:
        """Return the times ahead at which the intensity is read, and the stretch of each."""
        arrays, ends = self.model.arrays, [0.0]
        while arrays.decays and ends[-1] < _REACH * arrays.scales.slow and len(ends) <= _MOST_STEPS:
            ends.append(ends[-1] + arrays.scales.fast if len(ends) <= _EVEN_STEPS else 2 * ends[-1])
        if arrays.has_delays and not arrays.decays:
            # The intensity must be counted in spikes, to be added to the spikes in flight.
            ends.append(arrays.scales.slow)
        spans = np.diff(ends)
        return np.array(ends[:-1]) + spans / 2, spans
