"""The three engines that run a chunk of replicates, and the choice between them."""

import math
import warnings
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.running_totals import Totals, sorted_cells, splits
from spikenet.kernels.choice import kernel_for, paper_kernel_for
from spikenet.kernels.interface import Kernel, batch_of
from spikenet.kernels.random_bits import key_of
from spikenet.kernels.sums import add_one, empty_sums
from spikenet.lumping.derive_table import MAX_CELLS, derive, pooled
from spikenet.lumping.end_rule import doom_rule, silence_rule
from spikenet.model.description.cells import BETWEEN, Cells, row_of
from spikenet.model.description.paper_parameters import Criterion, Parameters
from spikenet.model.description.same_model import Outline, paper_outline
from spikenet.model.graph import Complete
from spikenet.model.network import Network
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError, NotLumpableError, SpikenetWarning
from spikenet.support.seeds import stream


@attrs.frozen(eq=False)
class Request:
    """What every replicate is asked for."""

    times: Floats
    seed: int
    keep_states: bool


@attrs.frozen(eq=False)
class CompiledEngine:
    """Replicates in a kernel. It holds arrays only, so it travels without the model's classes."""

    request: Request
    kernel: Kernel
    outline: Outline
    parts: Ints
    #: Head counts, or on a graph the cell of each neuron.
    start: Ints
    name: str

    @property
    def cells(self) -> Cells:
        return self.outline.cells

    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        """Run `count` replicates, from the network's start or each from its own."""
        request = self.request
        sums = empty_sums(self.parts, len(request.times), count * request.keep_states)
        rows = self.start[None] if starts is None else starts
        batch = batch_of(key_of(request.seed, 0), first, count, rows, request.times, sums)
        self.kernel.run(batch, stop)
        return Totals.of(self.cells, sums, batch.end_times)


@attrs.frozen(eq=False, getstate_setstate=False)
class SchedulerEngine:
    """Replicates of a model that has no finite table, one `Simulation` each."""

    request: Request
    network: Network
    #: What the hooks read besides their fields, in the caller's process.
    settings: dict[tuple[str, str], Any]
    name = "scheduler"

    def __reduce__(self) -> tuple[Any, ...]:
        # cloudpickle sends by value the classes of a script or a notebook.
        import cloudpickle

        packed = cloudpickle.dumps((self.request, self.network, self.settings))
        # A large array is sent once to each worker, and bytes with each task.
        return _unpack, (np.frombuffer(packed, np.uint8),)

    def run(self, first: int, count: int, starts: Ints | None, stop: Ints) -> Totals:
        """Run `count` replicates from the network's start."""
        request, template = self.request, self.network.copy()
        # After this the replicates share one audit of each class.
        for (cls, name), data in _settings(template).items():
            if self.settings.get((cls, name), data) != data:
                raise ModelError(
                    f"a hook of {cls} reads {name!r}, which has another value in a worker, as the "
                    "worker imports its module afresh. Make it a field, or pass workers=1"
                )
        start = Cells.of(template.cells()[0])
        given = {name: set(values) for name, values in start.columns.items()}
        deaths, seen = np.full(count, math.inf), []
        for row in range(count):
            seed = stream(request.seed, 0, first + row)
            sim = Simulation(template, rng=seed, recorders=[], criterion="silent")
            for t, time in enumerate(request.times.tolist()):
                if (died := sim.run(time, stop_at_extinction=True).extinction_time) is not None:
                    deaths[row] = died
                    break
                cells, which = sim.network.cells()
                rows = [_binned(row_of(*cell, start.names), given) for cell in cells]
                seen.append((row, t, rows, np.bincount(which)))
        found = {*zip(*start.columns.values(), strict=True), *(r for s in seen for r in s[2])}
        catalogue = sorted_cells(list(given), found, start.names)
        place = {r: k for k, r in enumerate(zip(*catalogue.columns.values(), strict=True))}
        sums = empty_sums(splits(catalogue), len(request.times), count * request.keep_states)
        for row, t, rows, heads in seen:
            counts = np.bincount([place[r] for r in rows], heads, len(place)).astype(np.int32)
            add_one(sums, row, t, counts)
        return Totals.of(catalogue, sums, deaths)


def _settings(network: Network) -> dict[tuple[str, str], Any]:
    return network.neurons.cache.settings() | network.synapses.cache.settings()


def _unpack(packed: NDArray[np.uint8]) -> SchedulerEngine:
    import cloudpickle

    return SchedulerEngine(*cloudpickle.loads(packed.tobytes()))


def _binned(row: dict[str, Any], given: dict[str, set[Any]]) -> tuple[Any, ...]:
    """Merge the fractional values that a field did not start with, as they may be endless."""
    return tuple(
        BETWEEN
        if isinstance(value := row.get(name), float) and value % 1 and value not in known
        else value
        for name, known in given.items()
    )


def choose_engine(
    network: Network,
    parameters: Parameters | None,
    criterion: Criterion,
    request: Request,
    max_cells: int = MAX_CELLS,
) -> CompiledEngine | SchedulerEngine:
    """Return the fastest engine that is exact for this network."""
    doomed = parameters is not None and parameters.spike_rate > 0 and criterion == "doomed"
    if parameters and doomed and (kernel := paper_kernel_for(parameters)):
        outline, heads = paper_outline(network, parameters), network.head_counts.ravel()
        return CompiledEngine(request, kernel, outline, splits(outline.cells), heads, "paper")
    try:
        derived = derive(network, parameters, max_cells)
    except NotLumpableError as error:
        notice = f"running on the scheduler, which is much slower, because {error}"
        warnings.warn(notice, SpikenetWarning, stacklevel=3)
        return SchedulerEngine(request, network.copy(), _settings(network.copy()))
    if parameters and doomed:
        derived = pooled(derived, network, parameters)
    table, counts = derived.table, np.bincount(derived.start, minlength=len(derived.table))
    rule = doom_rule(parameters.threshold) if parameters and doomed else silence_rule(table)
    kernel = kernel_for(table, network.graph, counts, rule)
    start = counts if isinstance(network.graph, Complete) else derived.start
    outline, name = derived.outline(network, parameters), "paper" if doomed else "table"
    return CompiledEngine(request, kernel, outline, splits(table.cells), start, name)
