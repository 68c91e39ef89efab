"""Choose the kernel by a rule on the model, never by a timing, so that a seed fixes a result.

The costs below were measured on one core, and only their ratios matter.
"""

import math

import numpy as np

from spikenet.kernels.interface import Kernel, WalkerKernel
from spikenet.kernels.lanes.lanes_kernel import STEP_OVERHEAD, LanesKernel
from spikenet.kernels.lanes.step_table import bits_for, step_length
from spikenet.kernels.paper.paper_kernel import PaperKernel
from spikenet.kernels.paper.paper_walkers import PaperWalkers
from spikenet.kernels.table import graph_kernel, graph_steps
from spikenet.kernels.table.graph_kernel import GraphKernel
from spikenet.kernels.table.table_kernel import TableKernel
from spikenet.lumping.tables.end_rule import EndRule
from spikenet.lumping.tables.table import Table
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.graph import Graph
from spikenet.support.array_types import Floats, Ints

# By the length of a step in lanes: beyond the first the paper's kernel is faster, and beyond the
# second the code takes over a second to compile.
_LONGEST_STEP_FOR_PAPER, _LONGEST_STEP = 130, 1500
# From this θ on, the paper's walkers are faster than lanes.
_LEAST_THRESHOLD_FOR_WALKERS = 30
# An event of the table kernel costs about as much as a step of this length.
_STEP_AS_SLOW_AS_AN_EVENT = 2000
# Lanes take as many steps in a quiet network as in a busy one. A model stays off them if its start,
# or its slowest neuron that can spike, is more than this many times slower than its fastest cell.
_WIDEST_RATIO = 500
# A smaller graph is always near its end, so the graph kernel would test that at every step.
_SMALLEST_GRAPH = 200


def paper_kernel_for(parameters: Parameters) -> Kernel | None:
    """Return the paper's own kernel where it is the fastest way to doom. It needs no table."""
    _refuse_overflow(parameters.size, parameters.spike_rate + parameters.loss_rate)
    levels = parameters.threshold + 1
    if step_length(2 * levels, levels + 2, 1, bits_for(parameters.size)) > _LONGEST_STEP_FOR_PAPER:
        return PaperKernel.of(parameters)
    return None


def paper_walkers_for(parameters: Parameters, table: Table) -> WalkerKernel | None:
    """Return the paper's own walkers where they are the fastest, if the table has its cells."""
    places = 2 * table.cells.column("potential") + table.cells.column("facilitated")
    in_order = np.array_equal(places, np.arange(2 * parameters.threshold + 2))
    wanted = parameters.threshold >= _LEAST_THRESHOLD_FOR_WALKERS
    return PaperWalkers.of(parameters) if wanted and in_order else None


def kernel_for(table: Table, graph: Graph, counts: Ints, rule: EndRule) -> Kernel:
    """Return the fastest kernel for replicates that start with about these head counts."""
    # Only the table kernel lets each target of a spike draw for itself.
    if graph.has_edge_list and not table.chances.any() and _is_busy(table, counts):
        return GraphKernel.of(table, graph.edge_list, rule)
    return walker_kernel_for(table, graph, counts, rule)


def recording_kernel_for(table: Table, graph: Graph, counts: Ints, rule: EndRule) -> Kernel:
    """Return the kernel for replicates whose spikes or single neurons are recorded.

    The lanes and the paper's kernel know only head counts. The graph kernel does not work out the
    time of each step, and to do so would cost more than the step.
    """
    _refuse_overflow(int(counts.sum()), float(table.cell_rates.max()))
    return TableKernel.of(table, graph, rule)


def walker_kernel_for(table: Table, graph: Graph, counts: Ints, rule: EndRule) -> WalkerKernel:
    """Return the fastest kernel for walkers."""
    size = int(counts.sum())
    _refuse_overflow(size, float(table.cell_rates.max()))
    if not graph.has_edge_list and not table.chances.any() and _suits_lanes(table, counts):
        return LanesKernel.of(table, size, rule)
    return TableKernel.of(table, graph, rule)


def kernel_like(
    kernel: WalkerKernel, table: Table, graph: Graph, size: int, rule: EndRule
) -> WalkerKernel:
    """Return a kernel of the same kind for a table with other rates, which needs no new code."""
    if isinstance(kernel, LanesKernel):
        return LanesKernel.of(table, size, rule)
    return TableKernel.of(table, graph, rule)


def _is_busy(table: Table, counts: Ints) -> bool:
    size, rates = int(counts.sum()), table.cell_rates
    fits = size >= _SMALLEST_GRAPH and len(table) <= graph_kernel.MOST_CELLS
    return (
        fits
        and _rates_fit_floats(size, rates)
        and rates @ counts >= graph_steps.QUIET * size * rates.max()
    )


def _suits_lanes(table: Table, counts: Ints) -> bool:
    size, rates = int(counts.sum()), table.cell_rates
    length = step_length(len(table), len(table.rates), len(table.amounts), bits_for(size))
    spiking_rates, fastest = rates[table.can_spike], rates.max()
    if length > _LONGEST_STEP or not len(spiking_rates) or not _rates_fit_floats(size, rates):
        return False
    slowest = min(spiking_rates.min(), rates @ counts / size or math.inf)
    work_per_event = fastest / np.median(spiking_rates) * (STEP_OVERHEAD + length)
    return bool(fastest <= _WIDEST_RATIO * slowest and work_per_event < _STEP_AS_SLOW_AS_AN_EVENT)


def _rates_fit_floats(size: int, rates: Floats) -> bool:
    """Say whether the rate of uniformised steps, and its parts, are well within a float's range."""
    return bool(1e-280 < rates.max() < 1e300 / size)


def _refuse_overflow(size: int, rate: float) -> None:
    if size * rate == math.inf:
        raise ValueError(
            f"the total rate of {size} neurons, each of up to {rate:g}, overflows a float: "
            "choose a shorter unit of time"
        )
