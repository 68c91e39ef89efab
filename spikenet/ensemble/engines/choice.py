"""The engine that runs a chunk of replicates in a kernel, and the choice of an engine."""

from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.field_engine import FieldEngine
from spikenet.ensemble.engines.scheduler_engine import SchedulerEngine
from spikenet.ensemble.engines.stimulus_pieces import Piece, StimulusPlan, outside_of, run_pieces
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.moments import Moments, features_for
from spikenet.ensemble.sums.running_totals import Totals, splits
from spikenet.kernels.choice import kernel_for, paper_kernel_for
from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import batch_of
from spikenet.kernels.sums import empty_sums
from spikenet.lumping.tables.table import head_counts_of
from spikenet.model.description.cells import Cells
from spikenet.model.description.class_names import name_of
from spikenet.model.description.same_model import Outline, paper_outline
from spikenet.model.hooks.outside_reads import OutsideReads
from spikenet.model.network import Network
from spikenet.model.neuron import Neuron
from spikenet.simulation.stimuli import Assignment, Drive
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError, NotLumpableError
from spikenet.symbolic.tracing.trace import UntraceableError


@attrs.frozen(eq=False, kw_only=True)
class TableEngine:
    """Replicates on a table. It holds arrays only, so it travels without the model's classes."""

    name: str
    times: Floats
    seed: int
    keep_states: bool
    #: One, unless there are stimuli.
    pieces: list[Piece]
    outline: Outline
    parts: Ints
    features: Ints
    #: Head counts, or on a graph the cell of each neuron.
    start: Ints
    is_race: bool = False
    #: With stimuli: the cell of the result for each of the kernels', each neuron's group and its
    #: cell in the result, and the kernels' cell by group and cell of the result.
    columns: Ints | None = None
    groups: Ints | None = None
    placement: Ints | None = None
    tagged: Ints | None = None

    @property
    def cells(self) -> Cells:
        return self.outline.cells

    def labelled(self, cells: Cells) -> Cells:
        """Return the cells with what a checkpoint or a worker does not keep."""
        return self.cells

    def states_of(self, placements: Ints) -> Ints:
        """Return the kernels' states, given in each row the result's cell of each neuron."""
        assert self.tagged is not None
        own = self.tagged[self.groups, placements]
        return own if self.outline.placement is not None else head_counts_of(own, len(self.start))

    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        """Run `count` replicates, from the network's start or each from its own."""
        kept, rows = count * self.keep_states, self.start[None] if starts is None else starts
        sums = empty_sums(self.parts, len(self.times), kept, self.features, self.columns)
        batch = batch_of(key_of(self.seed, 0), first, count, rows, self.times, sums)
        if self.groups is None:
            self.pieces[0].kernel.run(batch, stop)
        else:
            on_graph = self.outline.placement is not None
            run_pieces(self.pieces, batch, self.seed, self.features, on_graph, stop)
        moments, outcomes = Moments(self.features, sums.products), [batch.outcomes] * self.is_race
        return Totals.of(self.cells, sums, batch.end_times, moments=moments, outcomes=outcomes)


Engine = TableEngine | FieldEngine | SchedulerEngine


def choose_engine(analysis: Analysis, request: Request, *, compile_hooks: bool = True) -> Engine:
    """Return the fastest engine that is exact for these replicates."""
    network = analysis.network
    functions = [what for _, what in request.stimuli if not isinstance(what, Assignment | Drive)]
    for function in functions:
        _require_no_chance(function)
    if functions:
        reason = "excite, silence, assign and drive run compiled"
        return on_scheduler(
            request, network, f"the stimulus {name_of(functions[0])} is a function; {reason}"
        )
    assignments = [what for _, what in request.stimuli if isinstance(what, Assignment)]
    if any(assignment.reaches_neighbours(network) for assignment in assignments):
        reason = "a stimulus switches sites of the contact process, which changes their neighbours"
        return on_scheduler(request, network, reason)
    try:
        return _from_table(analysis, request)
    except NotLumpableError as error:
        reason = str(error)
    if not compile_hooks or request.ending.criterion == "doomed":
        return on_scheduler(request, network, reason)
    try:
        return FieldEngine.of(request, network)
    except UntraceableError as error:
        return on_scheduler(request, network, analysis.why_no_kernel(reason, error))


def _require_no_chance(action: Any) -> None:
    try:
        OutsideReads(Neuron).follow("stimulus", action)
    except ModelError:
        raise ModelError(
            f"the stimulus {name_of(action)} draws random numbers, which the seed would not fix "
            "and workers would repeat. Use drive for random input, or a Simulation for each cue"
        ) from None


def on_scheduler(request: Request, network: Network, reason: str) -> SchedulerEngine:
    """Return the engine that takes any model, with a notice."""
    engine = SchedulerEngine.of(request, network)
    validate.warn(f"running on the scheduler, which is much slower, because {reason}")
    return engine


def _from_table(analysis: Analysis, request: Request) -> TableEngine:
    network, parameters, count = analysis.network, analysis.parameters, request.replicates
    ending, stimuli, graph = request.ending, request.stimuli, network.graph
    doomed = parameters is not None and parameters.spike_rate > 0 and ending.criterion == "doomed"

    def engine(outline: Outline, **parts: Any) -> TableEngine:
        cells, times = outline.cells, request.times
        populations = np.zeros(1, int) if outline.populations is None else outline.populations
        return TableEngine(
            name="paper" if doomed else "table",
            times=times,
            seed=request.seed,
            keep_states=request.keep_states,
            outline=outline,
            parts=splits(cells),
            features=features_for(cells, populations, len(times), count * network.size**2),
            is_race=bool(ending.goals),
            **parts,
        )

    only_doom = doomed and not stimuli and not ending.goals
    if parameters and only_doom and (kernel := paper_kernel_for(parameters)):
        outline = paper_outline(network, parameters)
        return engine(outline, pieces=[Piece(kernel)], start=network.head_counts.ravel())
    if only_doom:
        derived = analysis.derived_for("doomed")
    else:
        derived = analysis.derived_under(outside_of(stimuli))
    outline, ending = (
        derived.outline(network, parameters),
        ending.checked(derived.table, derived.counts),
    )
    if not stimuli:
        rule = ending.rule(derived.table, derived.counts, parameters)
        kernel = kernel_for(derived.table, graph, derived.counts, rule)
        start = derived.start if graph.has_edge_list else derived.counts
        return engine(outline, pieces=[Piece(kernel)], start=start)
    plan = StimulusPlan(derived, stimuli)
    own = plan.derived
    # The rule comes from the table without drives, as input does not keep a network alive.
    rule = ending.rule(own.table, own.counts, parameters)
    return engine(
        outline,
        pieces=plan.pieces(lambda table, counts: kernel_for(table, graph, counts, rule)),
        start=own.start if graph.has_edge_list else own.counts,
        columns=plan.columns,
        groups=plan.groups,
        placement=derived.start,
        tagged=plan.tagged(),
    )
