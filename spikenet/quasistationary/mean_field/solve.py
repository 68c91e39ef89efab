"""`mean_field`: the paper's closed form where it applies, and the general method elsewhere."""

from __future__ import annotations

from typing import Any

import numpy as np

from spikenet.analysis import Analysis
from spikenet.lumping.tables.table import Table
from spikenet.model.description.paper_parameters import describe_cells
from spikenet.model.network import Network
from spikenet.quasistationary.mean_field import closed_form, flow
from spikenet.quasistationary.mean_field.equation import Equation
from spikenet.quasistationary.mean_field.fixed_points import (
    FixedPoint,
    fixed_point,
    has_negative_counts,
    search,
)
from spikenet.quasistationary.mean_field.result import MeanField, Solution
from spikenet.support import validate
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import NotLumpableError
from spikenet.support.version import __version__


def mean_field(network: Network, *, max_cells: int | None = None) -> MeanField:
    """Approximate a network by a differential equation for its mean head counts.

    The result has the fixed points of this equation, and its solution from the network's start. You
    get a warning if that solution does not settle at a stable state.

    Parameters
    ----------
    network
        A network with finitely many cell states. Its graph must be complete, or be given by weights
        between populations.
    max_cells
        As in `lump`.

    Examples
    --------
    >>> import spikenet as sn
    >>> net = sn.Network.complete(5, sn.Neuron(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    >>> round(sn.mean_field(net).mean(potential=1, facilitated=True), 6)
    1.968197
    """
    field = mean_field_of(Analysis(network, max_cells))
    if doubt := doubt_about(field):
        validate.warn(doubt)
    return field


def mean_field_of(analysis: Analysis) -> MeanField:
    """Do the work of `mean_field`, without its warning."""
    network, paper = analysis.network, analysis.parameters
    origin: dict[str, Any] = {"model": analysis.description, "version": __version__}
    if paper is None:
        table, start = table_and_start(analysis)
        solution = solve_table(table, start)
        return MeanField(None, table.cells, start=start, solution=solution, **origin)
    return MeanField(
        paper,
        describe_cells(network, paper),
        closed_form.roots_at(paper.size, paper.threshold, closed_form.ratio_of(paper)),
        closed_form.critical_ratio(paper.size, paper.threshold),
        start=network.head_counts.ravel(),
        **origin,
    )


def doubt_about(field: MeanField) -> str:
    """Say what a user should know before using the means of the general method, if anything."""
    if field.parameters:
        return ""
    if not field.settles:
        period = f" of period {field.period:.4g}" if field.cycle else ""
        return f"the mean field {flow.OUTCOMES[field.outcome]}{period}, so its means are NaN"
    if not field.exists:
        return ""
    if has_negative_counts(field.means):
        return (
            "the mean field settles with a negative head count, because some kind of input comes "
            "from less than one neuron on average. The network is too small for the mean field"
        )
    if not next(point for point in field.fixed_points if point.means is field.means).stable:
        return "the mean field settles at an unstable fixed point, which a real network would leave"
    return ""


def table_and_start(analysis: Analysis) -> tuple[Table, Ints]:
    """Return the table and the head counts of a network, or say why it has no mean field."""
    if analysis.network.graph.has_delays:
        raise NotLumpableError("the mean field does not take delays. Use Simulation or replicate")
    if analysis.network.graph.has_edge_list:
        raise NotLumpableError(
            "the mean field needs the complete graph or blocks, and this graph is given by its "
            "edges. Build it with Network.complete or Network.from_populations, or use qsd"
        )
    if reason := analysis.refusal("table"):
        raise NotLumpableError(f"the mean field needs a finite table, but {reason}")
    return analysis.derived.table, analysis.derived.counts


def solve_table(table: Table, start: Ints) -> Solution:
    """Follow the flow from some head counts, and search for the other fixed points."""
    equation = Equation(table)
    end = flow.destination(equation, start.astype(float))
    points = [end.point] if end.point else []
    for balance, log_rates in search(equation, end.counts if end.point else start.astype(float)):
        counts = balance.counts(log_rates)
        if not (end.point and _is_at(end.point, counts, equation)):
            points.append(fixed_point(balance, counts))
    points.sort(key=lambda point: point.firing_rate)
    return Solution(
        table=table,
        fixed_points=tuple(points),
        outcome=end.outcome,
        reached=points.index(end.point) if end.point else None,
        cycle=end.cycle,
    )


def _is_at(point: FixedPoint, counts: Floats, equation: Equation) -> bool:
    """Say whether a fixed point sends the same signals as some head counts."""
    rates = equation.channels @ point.means, equation.channels @ counts
    return bool(np.allclose(*rates, rtol=1e-6, atol=0))
