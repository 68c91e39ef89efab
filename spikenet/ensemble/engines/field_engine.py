"""Replicates of a model with no finite table, on its compiled hooks."""

import math
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.binning import ColumnBinning
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.ensemble.recording.spike_lists import SpikeCollector
from spikenet.ensemble.recording.watching import CompiledWatch, Watch
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.ensemble.sums.running_totals import Totals, splits
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.fields.compiled_model import CompiledModel, NoRoomError
from spikenet.kernels.fields.layout import Layout
from spikenet.kernels.fields.replicates import Observations, run_replicates
from spikenet.kernels.fields.stimuli import Progress, StimulusArrays
from spikenet.kernels.fields.stimulus_packing import layout_and_stimuli
from spikenet.kernels.sums import add_living, empty_sums
from spikenet.lumping.tables.end_rule import ALIVE, EXTINCT, Ending
from spikenet.model.conditions.evaluation import ConditionTest
from spikenet.model.conditions.logic import Condition
from spikenet.model.conditions.quantities import count
from spikenet.model.description.cells import Cells
from spikenet.model.network import Network
from spikenet.support.array_types import Floats, Ints
from spikenet.support.memory import fits_in_memory
from spikenet.symbolic.start_checks import refuse_level_at_rest
from spikenet.symbolic.tracing.trace import UntraceableError

# Doom takes one test for each level of the potential. With more levels the scheduler is as fast.
_HIGHEST_THRESHOLD = 32

# The first room for spikes in flight, and the factor by which it grows.
_LEAST_ROOM, _ROOM_PER_NEURON, _GROWTH = 4096, 2, 4


def compile_network(
    network: Network, layout: Layout, ending: Ending, fields: Fields
) -> CompiledModel:
    """Return the code that moves a network to its end, and adds up some fields."""
    conditions = [ConditionTest(given, network).condition for given in ending.conditions]
    refuse_level_at_rest(conditions, network)
    cells, which = network.described_cells()
    kinds: Any = fields.places(cells.taken(which[layout.order[layout.firsts[:-1]]]))
    model = CompiledModel.of(network, layout, conditions, fields.names, kinds)
    return attrs.evolve(model, arrays=model.arrays._replace(never_ends=ending.criterion == "never"))


@attrs.frozen(eq=False, kw_only=True)
class FieldEngine(Engine):
    """Runs compiled hooks. It holds arrays and text only, so a worker needs none of the classes."""

    model: CompiledModel
    stimuli: StimulusArrays
    bins: ColumnBinning
    fields: Fields
    times: Floats
    seed: int
    keep_states: bool
    goals: int
    spikes: SpikeBudget | None
    watched: CompiledWatch
    name = "compiled"

    @classmethod
    def of(cls, request: Request, analysis: Analysis) -> "FieldEngine":
        """Compile the hooks, or raise `UntraceableError`."""
        network, ending = analysis.network, request.ending
        if (paper := analysis.parameters) and ending.criterion == "doomed":
            ending = attrs.evolve(ending, criterion=_doom_as_condition(paper.threshold))
        layout, stimuli = layout_and_stimuli(analysis, request.stimuli)
        fields = Fields.of(network)
        return cls(
            model=compile_network(network, layout, ending, fields),
            stimuli=stimuli,
            bins=ColumnBinning.of(network, layout),
            fields=fields,
            times=request.times,
            seed=request.seed,
            keep_states=request.keep_states,
            goals=len(request.ending.goals),
            spikes=request.spikes,
            watched=CompiledWatch.of(network, request.watched, layout, fields),
        )

    @property
    def watch(self) -> Watch:
        return self.watched.watch

    def chunk_limits(self, workers: int) -> tuple[int, int]:
        per_time = len(self.fields) + self.model.arrays.size * len(self.bins.columns)
        per_time += self.watched.is_fixed.size
        per_replicate = len(self.times) * per_time
        fits_in_memory(f"a replicate at {len(self.times):,} times", 64 * per_replicate)
        return 1, max(2**21 // max(per_replicate, 1), 1)

    def observe(self, first: int, count: int, stop: Ints) -> tuple[Observations, SpikeCollector]:
        """Run `count` replicates, and return all that the kernel saw of them, and their spikes.

        If the spikes in flight outgrow their room, the same replicates are run again with more.
        """
        arrays = self.model.arrays
        room = _LEAST_ROOM + _ROOM_PER_NEURON * arrays.size if arrays.has_delays else 0
        while True:
            spikes = SpikeCollector(self.spikes, count)
            try:
                return self._observe(first, count, stop, spikes, room), spikes
            except NoRoomError:
                room *= _GROWTH

    def _observe(
        self, first: int, count: int, stop: Ints, spikes: SpikeCollector, room: int
    ) -> Observations:
        model, shape = self.model, (count, len(self.times))
        seen = Observations(
            times=np.array(self.times),
            alive=np.zeros(shape, dtype=bool),
            totals=np.zeros((*shape, len(self.fields))),
            columns=np.array(self.bins.columns),
            values=np.zeros((*shape, len(self.bins.columns), model.arrays.size)),
            watched_cells=np.array(self.watched.places),
            watched_totals=np.array(self.watched.totals),
            watched_values=np.zeros((*shape, *self.watched.is_fixed.shape)),
            end_times=np.full(count, math.inf),
            ended_by=np.full(count, -1, dtype=np.int64),
            spikes=np.zeros(count, dtype=np.int64),
        )
        (arrays, _code), state = model.loaded(), model.empty_state(room)
        # Arrays from another process may be read-only, for which numba would compile anew.
        stimuli = StimulusArrays._make(np.require(a, None, ["C", "W"]) for a in self.stimuli)
        start, key = np.array(model.start), key_of(self.seed, 0)
        progress, saved = Progress.for_run(stimuli), np.empty_like(state.memory)
        with spikes.buffer(order=model.order) as buffer:
            state = state._replace(spike_buffer=buffer)
            status = run_replicates(
                arrays, state, stimuli, seen, progress, saved, start, key, first, stop
            )
        model.require_success(status, state)
        return seen

    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        seen, spikes = self.observe(first, count, stop)
        cells, which = self.bins.cells, np.zeros((0, 0), dtype=np.int32)
        if len(self.bins.columns):
            cells, which = self.bins.placed(seen.values[seen.alive])
        sums = empty_sums(splits(cells), len(self.times), count if self.keep_states else 0)
        add_living(sums, seen.alive, which, np.bincount(self.bins.places, minlength=len(cells)))
        totals = Totals.of(cells, sums, seen.end_times)
        totals.set_field_values(self.fields, seen.totals)
        spikes.keep_in(totals)
        self.watched.keep_in(totals, seen.alive, seen.watched_values)
        if self.goals:
            outcomes = np.where(seen.ended_by < self.goals, EXTINCT + 1 + seen.ended_by, EXTINCT)
            totals.record("outcomes", np.where(seen.end_times < math.inf, outcomes, ALIVE))
        return totals

    def labelled(self, cells: Cells) -> Cells:
        return self.bins.binning.labelled(cells)


def _doom_as_condition(threshold: int) -> Condition:
    """Return the paper's set A, which `Parameters.margin` describes, as a condition."""
    if threshold > _HIGHEST_THRESHOLD:
        raise UntraceableError(
            "the compiled hooks can use criterion='doomed' only up to threshold "
            f"{_HIGHEST_THRESHOLD}; pass criterion='silent'"
        )
    can_spike = count(facilitated=True) + count(potential=threshold, facilitated=False)
    doomed = can_spike <= threshold
    for missing in range(threshold):
        # Each list begins with the one before, so the compiled tests share their comparisons.
        near_threshold = [threshold - k for k in range(missing + 1)]
        doomed |= count(potential=near_threshold, facilitated=True) <= missing
    return doomed
