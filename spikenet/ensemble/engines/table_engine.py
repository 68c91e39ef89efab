"""Replicates of a model with a finite table, in one of the kernels that run on tables."""

from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.engines.stimulus_pieces import (
    Piece,
    StimulatedTable,
    outside_of,
    run_pieces,
)
from spikenet.ensemble.recording.watching import Watch
from spikenet.ensemble.request import Request, StartLaw
from spikenet.ensemble.sums.moments import Moments, features_for
from spikenet.ensemble.sums.running_totals import Totals, splits
from spikenet.kernels.choice import kernel_for, paper_kernel_for
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import batch_of
from spikenet.kernels.sums import empty_sums
from spikenet.lumping.tables.table import head_counts_of
from spikenet.model.description.cells import Cells
from spikenet.model.description.same_model import Outline, paper_outline
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import NotLumpableError
from spikenet.support.memory import fits_in_memory
from spikenet.support.seeds import stream


@attrs.frozen(eq=False)
class StimulusGroups:
    """Links the cells of the result to those of the kernels.

    Stimuli split the neurons into groups that they treat alike. The kernels have a copy of the
    result's cells for each group.
    """

    #: For each neuron: its group, and the cell of the result in which it starts.
    of_neuron: Ints
    start: Ints
    #: The result's cell for each cell of the kernels.
    result_cells: Ints
    #: The kernels' cell, by group and cell of the result.
    kernel_cells: Ints


@attrs.frozen(eq=False, kw_only=True)
class TableEngine(Engine):
    """Runs replicates on a table. It holds arrays only, so a worker needs none of the classes."""

    name: str
    times: Floats
    seed: int
    replicates: int
    keep_states: bool
    is_race: bool
    draws_starts: bool
    #: One, unless there are stimuli.
    pieces: list[Piece]
    outline: Outline
    #: Which squares and products of head counts are summed; see `splits` and `features_for`.
    parts: Ints
    features: Ints
    #: Head counts, or on a graph the cell of each neuron.
    start: Ints
    #: None without stimuli.
    groups: StimulusGroups | None = None

    @classmethod
    def of(cls, request: Request, analysis: Analysis) -> "TableEngine":
        """Derive the table and choose the kernels, or raise `NotLumpableError`."""
        if request.needs_neurons:
            raise NotLumpableError("the kernels that run on a table do not record single neurons")
        paper, ending = analysis.parameters, request.ending
        until_doom = paper is not None and paper.spike_rate > 0 and ending.criterion == "doomed"
        only_doom = until_doom and not request.stimuli and not ending.goals
        outline, running = _kernels(request, analysis, only_doom)
        populations = np.zeros(1, int) if outline.populations is None else outline.populations
        largest_square = request.replicates * outline.size**2
        return cls(
            name="paper" if until_doom else "table",
            times=request.times,
            seed=request.seed,
            replicates=request.replicates,
            keep_states=request.keep_states,
            is_race=bool(ending.goals),
            draws_starts=request.start is not None,
            outline=outline,
            parts=splits(outline.cells),
            features=features_for(outline.cells, populations, len(request.times), largest_square),
            **running,
        )

    @property
    def cells(self) -> Cells:
        return self.outline.cells

    @property
    def watch(self) -> Watch:
        return Watch(np.zeros(0, dtype=np.int64), self.cells)

    @property
    def _on_graph(self) -> bool:
        return self.outline.placement is not None

    def labelled(self, cells: Cells) -> Cells:
        return self.cells

    def chunk_limits(self, workers: int) -> tuple[int, int]:
        times, size = len(self.times), self.outline.size
        sums_per_time = len(self.cells) + int(self.parts.max()) + len(self.features) ** 2
        chunk_bytes = 8 * times * sums_per_time + 16 * size
        fits_in_memory(f"the sums at {times:,} times", (2 * workers + 1) * chunk_bytes)
        if self.keep_states:
            fits_in_memory("keep_states=True", 8 * self.replicates * times * len(self.cells))
        fewest = max(piece.kernel.width for piece in self.pieces)
        if not self.draws_starts and self.groups is None:
            return fewest, 2**20
        # A chunk holds a state for each replicate, and may have to draw a number for each neuron.
        numbers = len(self.start)
        if self.draws_starts and self.groups:
            numbers = max(numbers, size)
        return fewest, max(2**22 // numbers, 1)

    def draw_starts(self, law: StartLaw, first: int, count: int) -> Ints:
        # Stimuli tell the neurons apart, so with them each neuron needs a number of its own.
        numbers = 1 if self.groups is None else 1 + self.outline.size
        bits = np.random.PCG64(stream(self.seed, 1)).advance(first * numbers)
        uniforms = np.random.Generator(bits).random((count, numbers))
        if self.groups is None:
            return law.starts(self.outline, uniforms[:, 0])
        placements = law.placements(self.outline, self.groups.start, uniforms)
        cells = self.groups.kernel_cells[self.groups.of_neuron, placements]
        return cells if self._on_graph else head_counts_of(cells, len(self.start))

    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        kept = count if self.keep_states else 0
        columns = self.groups.result_cells if self.groups else None
        sums = empty_sums(self.parts, len(self.times), kept, self.features, columns)
        starts = self.start[None] if starts is None else starts
        batch = batch_of(key_of(self.seed, 0), first, count, starts, self.times, sums)
        if self.groups is None:
            self.pieces[0].kernel.run(batch, stop)
        else:
            run_pieces(self.pieces, batch, self.seed, self.features, self._on_graph, stop)
        totals = Totals.of(self.cells, sums, batch.end_times)
        totals.moments = Moments(self.features, sums.products)
        if self.is_race:
            totals.record("outcomes", batch.outcomes)
        return totals


def _kernels(
    request: Request, analysis: Analysis, only_doom: bool
) -> tuple[Outline, dict[str, Any]]:
    """Return the outline of the model, and the engine's `pieces`, `start` and `groups`."""
    network, paper, graph = analysis.network, analysis.parameters, analysis.network.graph
    if paper and only_doom and (kernel := paper_kernel_for(paper)):
        start = network.head_counts.ravel()
        return paper_outline(network, paper), {"pieces": [Piece(kernel)], "start": start}
    if only_doom:
        derived = analysis.derived_for("doomed")
    else:
        derived = analysis.derived_under(outside_of(request.stimuli))
    outline = derived.outline(network, paper)
    ending = request.ending.checked(derived.table, derived.counts)
    groups = stimulated = None
    if request.stimuli:
        stimulated = StimulatedTable(derived, request.stimuli)
        groups = StimulusGroups(
            stimulated.groups, derived.start, stimulated.plain_cells, stimulated.cells_of_groups()
        )
        derived = stimulated.derived
    # The rule comes from the table without drives, as input does not keep a network alive.
    rule = ending.rule(derived.table, derived.counts, paper)
    if stimulated:
        pieces = stimulated.pieces(lambda table, counts: kernel_for(table, graph, counts, rule))
    else:
        pieces = [Piece(kernel_for(derived.table, graph, derived.counts, rule))]
    start = derived.start if graph.has_edge_list else derived.counts
    return outline, {"pieces": pieces, "start": start, "groups": groups}
