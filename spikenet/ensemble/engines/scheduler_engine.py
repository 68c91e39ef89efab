"""Replicates that no kernel can take, one `Simulation` each."""

import math
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.binning import Binning, present_cells
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.field_totals import Fields, FieldTotals
from spikenet.ensemble.sums.running_totals import Totals, splits
from spikenet.kernels.sums import add_one, empty_sums
from spikenet.model.description.cells import Cells
from spikenet.model.network import Network
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Ints
from spikenet.support.errors import ModelError
from spikenet.support.seeds import Rng, stream
from spikenet.support.task_messages import by_value
from spikenet.symbolic.agents import sharing_hooks


@attrs.frozen(eq=False, getstate_setstate=False)
class SchedulerEngine:
    """It travels with the model's classes, and runs in processes."""

    request: Request
    network: Network
    #: What the hooks read besides their fields, in the caller's process.
    settings: dict[tuple[str, str], Any]
    name = "scheduler"

    @classmethod
    def of(cls, request: Request, network: Network) -> "SchedulerEngine":
        engine = cls(request, network.copy(), network.copy().settings())
        # A bad condition is refused before any work.
        engine.simulation(Analysis(engine.network), 0)
        return engine

    def __reduce__(self) -> tuple[Any, ...]:
        return by_value(SchedulerEngine, self.request, self.network, self.settings)

    def simulation(self, analysis: Analysis, rng: Rng) -> Simulation:
        """Return one replicate at time 0."""
        ending, stimuli = self.request.ending, self.request.stimuli
        return Simulation._replicate(analysis, rng, ending.criterion, ending.goals, stimuli)

    @sharing_hooks()
    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        """Run `count` replicates from the network's start."""
        request, template = self.request, self.network.copy()
        # After this the replicates share one audit of each class.
        template.require_settings(self.settings)
        binning, fields = Binning.of(template), Fields.of(template)
        analysis, goals = Analysis(template), request.ending.goals
        deaths, outcomes, seen = np.full(count, math.inf), np.zeros(count, dtype=np.int64), []
        values = np.zeros((count, len(request.times), len(fields)))
        for row in range(count):
            sim = self.simulation(analysis, stream(request.seed, 0, first + row))
            for t, time in enumerate(request.times.tolist()):
                if self._is_alive(sim.run(time, stop_at_extinction=True)):
                    cells, which = present_cells(sim.network, binning.start.names)
                    heads = np.bincount(which)
                    seen.append(
                        (row, t, [binning.bin_of(cells[k]) for k in range(len(cells))], heads)
                    )
                    values[row, t] = fields.totals(cells, heads)
            if sim.extinct:
                deaths[row] = sim.extinction_time
                outcomes[row] = request.ending.outcome_of(sim._ended_by)
        catalogue, place = binning.catalogue(
            [*binning.start_bins(), *(r for s in seen for r in s[2])]
        )
        sums = empty_sums(splits(catalogue), len(request.times), count * request.keep_states)
        for row, t, rows, heads in seen:
            counts = np.bincount([place[r] for r in rows], heads, len(place)).astype(np.int32)
            add_one(sums, row, t, counts)
        real = FieldTotals.empty(fields, len(request.times)).plus(values)
        more = {"field_totals": real, "values": values, "outcomes": [outcomes] * bool(goals)}
        return Totals.of(catalogue, sums, deaths, **more)

    def labelled(self, cells: Cells) -> Cells:
        return Binning.of(self.network).labelled(cells)

    def _is_alive(self, sim: Simulation) -> bool:
        if self.request.ending.criterion == "doomed" != sim.criterion:
            raise ModelError(
                "a stimulus takes the network out of the paper's model, for which alone doom is "
                "known. Pass criterion='silent'"
            )
        return not sim.extinct
