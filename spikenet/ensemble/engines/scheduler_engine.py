"""Replicates that no kernel can take, one `Simulation` each."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.analysis.fingerprint import Variables, changed_variable, outside_variables
from spikenet.ensemble.engines.binning import Bin, Binning, present_cells
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.recording.on_scheduler import SchedulerRecords
from spikenet.ensemble.recording.watching import Watch
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.field_totals import Fields
from spikenet.ensemble.sums.running_totals import Totals, splits
from spikenet.kernels.sums import add_from_python, empty_sums
from spikenet.lumping.tables.end_rule import ALIVE
from spikenet.model.description.cells import Cells
from spikenet.model.network import Network
from spikenet.simulation.recorders import Recorder
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError
from spikenet.support.seeds import Rng, stream
from spikenet.support.task_messages import by_value
from spikenet.symbolic.python_hooks import sharing_hooks


class _HeadCounts(NamedTuple):
    """How many neurons one living replicate has in each bin, at one of the times."""

    row: int
    time_index: int
    bins: list[Bin]
    heads: Ints


@attrs.frozen(eq=False, getstate_setstate=False)
class SchedulerEngine(Engine):
    """Runs any model in Python. The model's classes are sent to the workers with it."""

    request: Request
    network: Network
    #: What the model reads besides their fields, in the caller's process.
    variables: Variables
    name = "scheduler"
    needs_processes = True

    @classmethod
    def of(cls, request: Request, network: Network) -> "SchedulerEngine":
        # The law is left behind, as `draw_starts` refuses it before any work.
        request = attrs.evolve(request, start=None)
        engine = cls(request, network.copy(), outside_variables(network.copy()))
        # A bad condition is refused before any work.
        engine.simulation(Analysis(engine.network), 0)
        return engine

    def __reduce__(self) -> tuple[Any, ...]:
        return by_value(SchedulerEngine, self.request, self.network, self.variables)

    @property
    def watch(self) -> Watch:
        return Watch.from_start(self.network, self.request.watched, Fields.of(self.network).names)

    def simulation(
        self, analysis: Analysis, rng: Rng, recorders: Sequence[Recorder] = ()
    ) -> Simulation:
        """Return one replicate at time 0."""
        ending, stimuli = self.request.ending, self.request.stimuli
        return Simulation._replicate(
            analysis, rng, ending.criterion, ending.goals, stimuli, recorders
        )

    @sharing_hooks()
    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        request, template = self.request, self.network.copy()
        # This also audits each class, once for all the replicates.
        if changed := changed_variable(template, self.variables):
            raise ModelError(
                f"{changed}, which has another value in a worker process, because "
                "the worker imports the module again. Make it a field, or pass workers=1"
            )
        analysis, binning, fields = Analysis(template), Binning.of(template), Fields.of(template)
        deaths, outcomes = np.full(count, math.inf), np.full(count, ALIVE)
        field_values = np.zeros((count, len(request.times), len(fields)))
        seen: list[_HeadCounts] = []
        records = SchedulerRecords(request.spikes, self.watch, count, len(request.times))
        for row in range(count):
            sim = self.simulation(
                analysis, stream(request.seed, 0, first + row), records.recorders()
            )
            for t, time in enumerate(request.times.tolist()):
                if self._is_alive(sim.run(time, stop_at_extinction=True)):
                    cells, which = present_cells(sim.network, binning.start.names)
                    heads = np.bincount(which)
                    bins = [binning.bin_of(cells[k]) for k in range(len(cells))]
                    seen.append(_HeadCounts(row, t, bins, heads))
                    field_values[row, t] = fields.totals(cells, heads)
                    records.observe(row, t, sim.network)
            records.end_replicate(row)
            if sim.extinct:
                deaths[row] = sim.extinction_time
                outcomes[row] = request.ending.outcome_of(sim._ended_by)
        totals = self._totals(seen, binning, deaths)
        totals.set_field_values(fields, field_values)
        records.keep_in(totals)
        if request.ending.goals:
            totals.record("outcomes", outcomes)
        return totals

    def _totals(self, seen: list[_HeadCounts], binning: Binning, deaths: Floats) -> Totals:
        """Add up head counts. Only now is it known which cells the replicates have met."""
        met = [cell for observation in seen for cell in observation.bins]
        cells, place_of = binning.catalogue([*binning.start_bins(), *met])
        kept = len(deaths) if self.request.keep_states else 0
        sums = empty_sums(splits(cells), len(self.request.times), kept)
        for row, t, bins, heads in seen:
            counts = np.bincount([place_of[cell] for cell in bins], heads, len(cells))
            add_from_python(sums, row, t, counts.astype(np.int32))
        return Totals.of(cells, sums, deaths)

    def labelled(self, cells: Cells) -> Cells:
        return Binning.of(self.network).labelled(cells)

    def _is_alive(self, sim: Simulation) -> bool:
        if self.request.ending.criterion == "doomed" and sim.criterion != "doomed":
            raise ModelError(
                "a stimulus takes the network out of the paper's model, and criterion='doomed' "
                "is known only for that model. Pass criterion='silent'"
            )
        return not sim.extinct
