"""Replicates of a model with a finite table, in one of the kernels that run on tables."""

from typing import NamedTuple

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.engines.stimulus_cuts import cuts_of, effects_of
from spikenet.ensemble.engines.stimulus_pieces import Piece, StimulatedTable, run_pieces
from spikenet.ensemble.recording.on_table import TableRecords
from spikenet.ensemble.recording.spike_budget import SpikeBudget
from spikenet.ensemble.recording.watching import Watch
from spikenet.ensemble.request import Request, StartLaw
from spikenet.ensemble.sums.moments import Moments, features_for
from spikenet.ensemble.sums.running_totals import Totals, splits
from spikenet.kernels.choice import kernel_for, paper_kernel_for, recording_kernel_for
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import batch_of
from spikenet.kernels.sums import empty_sums
from spikenet.lumping.tables.table import head_counts_of
from spikenet.model.description.cells import Cells
from spikenet.model.description.same_model import Outline, paper_outline
from spikenet.support.array_types import Floats, Ints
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
    spikes: SpikeBudget | None
    watched: Ints
    #: Whether a state gives the cell of each neuron, and not head counts; and the first state.
    by_neuron: bool
    start: Ints
    #: None without stimuli.
    groups: StimulusGroups | None

    @classmethod
    def of(cls, request: Request, analysis: Analysis) -> "TableEngine":
        """Derive the table and choose the kernels, or raise `NotLumpableError`."""
        paper, ending = analysis.parameters, request.ending
        until_doom = paper is not None and paper.spike_rate > 0 and ending.criterion == "doomed"
        only_doom = until_doom and not request.stimuli and not ending.goals
        outline, pieces, start, by_neuron, groups = _set_up_kernels(request, analysis, only_doom)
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
            spikes=request.spikes,
            watched=request.watched,
            outline=outline,
            parts=splits(outline.cells),
            features=features_for(outline.cells, populations, len(request.times), largest_square),
            pieces=pieces,
            start=start,
            by_neuron=by_neuron,
            groups=groups,
        )

    @property
    def cells(self) -> Cells:
        return self.outline.cells

    @property
    def watch(self) -> Watch:
        return Watch(self.watched, self.cells)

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
        # Stimuli and records tell the neurons apart, so then each needs a number of its own.
        records_head_counts = self.by_neuron and self.outline.placement is None
        numbers = 1 + self.outline.size if self.groups or records_head_counts else 1
        bits = np.random.PCG64(stream(self.seed, 1)).advance(first * numbers)
        uniforms = np.random.Generator(bits).random((count, numbers))
        if numbers == 1:
            return law.starts(self.outline, uniforms[:, 0])
        if self.groups is None:
            return law.placements(self.outline, self.start, uniforms)
        placements = law.placements(self.outline, self.groups.start, uniforms)
        cells = self.groups.kernel_cells[self.groups.of_neuron, placements]
        return cells if self.by_neuron else head_counts_of(cells, len(self.start))

    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        kept = count if self.keep_states else 0
        columns = self.groups.result_cells if self.groups else None
        sums = empty_sums(self.parts, len(self.times), kept, self.features, columns)
        starts = self.start[None] if starts is None else starts
        batch = batch_of(key_of(self.seed, 0), first, count, starts, self.times, sums)
        records = TableRecords(self.spikes, self.watched, count, len(self.times))
        if self.groups is None:
            records.run(self.pieces[0].kernel, batch, stop)
        else:
            run_pieces(self.pieces, batch, self.seed, self.features, self.by_neuron, stop, records)
        totals = Totals.of(self.cells, sums, batch.end_times)
        totals.moments = Moments(self.features, sums.products)
        records.keep_in(totals, columns)
        if self.is_race:
            totals.record("outcomes", batch.outcomes)
        return totals


class _Setup(NamedTuple):
    """The fields of a `TableEngine` that depend on which kernels it runs."""

    outline: Outline
    pieces: list[Piece]
    start: Ints
    by_neuron: bool = False
    groups: StimulusGroups | None = None


def _set_up_kernels(request: Request, analysis: Analysis, only_doom: bool) -> _Setup:
    network, paper, graph = analysis.network, analysis.parameters, analysis.network.graph
    if paper and only_doom and not request.needs_neurons and (kernel := paper_kernel_for(paper)):
        return _Setup(paper_outline(network, paper), [Piece(kernel)], network.head_counts.ravel())
    cuts = cuts_of(request.stimuli, network.size) if request.stimuli else []
    # The table for doom alone merges classes that behave alike, whose fields may differ.
    if only_doom and not len(request.watched):
        derived = analysis.derived_for("doomed")
    else:
        derived = analysis.derived_under(effects_of(cuts))
    outline = derived.outline(network, paper)
    ending = request.ending.checked(derived.table, derived.counts)
    groups = stimulated = None
    if request.stimuli:
        stimulated = StimulatedTable(derived, cuts)
        groups = StimulusGroups(
            stimulated.groups, derived.start, stimulated.plain_cells, stimulated.cells_of_groups()
        )
        derived = stimulated.derived
    # The rule comes from the table without drives, as input does not keep a network alive.
    rule = ending.rule(derived.table, derived.counts, paper)
    choose = recording_kernel_for if request.needs_neurons else kernel_for
    if stimulated:
        pieces = stimulated.pieces(lambda table, counts: choose(table, graph, counts, rule))
    else:
        pieces = [Piece(choose(derived.table, graph, derived.counts, rule))]
    by_neuron = graph.has_edge_list or request.needs_neurons
    start = derived.start if by_neuron else derived.counts
    return _Setup(outline, pieces, start, by_neuron, groups)
