"""Kernels over a sparse chain: Gauss-Seidel sweeps, and products with a row vector.

A sweep is in *push* form. ``inflow[i]`` holds what has flowed into state i and not yet left it. A
visit turns that into an occupation ``x[i]`` and pushes it on along i's moves. With states in order
of rank, one sweep follows every path up to its next efficient spike. Only positive numbers are
added, so the smallest probability keeps its relative precision.
"""

from typing import NamedTuple

import numpy as np

from spikenet.kernels.compiling import inlined, kernel
from spikenet.support.array_types import Bools, Floats, Ints

#: Smaller numbers count as 0, since subnormal ones are slow; above FLOOR they are fully precise.
TINY, FLOOR = 1e-305, 1e-280
#: The chain seen at efficient spikes may be periodic; holding a little back makes it converge.
DAMPING = 0.1


class Rows(NamedTuple):
    """The moves of each state, their total rate, and the rate of those that leave its class."""

    starts: Ints
    targets: Ints
    rates: Floats
    out: Floats
    leak: Floats


@inlined
def _push(rows: Rows, state: int, amount: float, inflow: Floats) -> None:
    for move in range(np.uint64(rows.starts[state]), np.uint64(rows.starts[state + 1])):
        inflow[np.uint64(rows.targets[move])] += amount * rows.rates[move]


@kernel
def add_leaks(rows: Rows, classes: Ints, entries: Ints) -> None:
    """Add the moves between classes to `rows.leak`, and count those that enter each class."""
    for state in range(len(classes)):
        for move in range(rows.starts[state], rows.starts[state + 1]):
            if classes[rows.targets[move]] != classes[state]:
                rows.leak[state] += rows.rates[move]
                entries[classes[rows.targets[move]]] += 1


@kernel
def sort_classes(
    rows: Rows, classes: Ints, members: Ints, bounds: Ints, entries: Ints, order: Ints
) -> None:
    """List the classes so that every move goes forward (Kahn's algorithm). It uses up `entries`."""
    found = 0
    for label in range(len(entries)):
        if not entries[label]:
            order[found], found = label, found + 1
    for place in range(len(order)):
        for state in members[bounds[order[place]] : bounds[order[place] + 1]]:
            for move in range(rows.starts[state], rows.starts[state + 1]):
                label = classes[rows.targets[move]]
                if label != order[place]:
                    entries[label] -= 1
                    if not entries[label]:
                        order[found], found = label, found + 1


@kernel
def eigen_sweep(
    rows: Rows, members: Ints, x: Floats, inflow: Floats, rate: float, margin: float
) -> tuple[float, float, float]:
    """Sweep towards x·T = −rate·x on one class: return Σx, its outflow, and the largest change."""
    total = flow = change = 0.0
    for state in members:
        # Where the rate comes within a `margin` of the diagonal, the old value holds the new back.
        gap = rows.out[state] - rate
        pivot = max(gap, margin * rows.out[state]) * (1 + DAMPING)
        value = (inflow[state] + (pivot - gap) * x[state]) / pivot
        if value > FLOOR:
            change = max(change, abs(value - x[state]) / value)
        x[state] = value = value if value > TINY else 0.0
        inflow[state] = 0.0
        total += value
        flow += value * rows.leak[state]
        _push(rows, state, value, inflow)
    return total, flow, change


@kernel
def series_sweep(
    rows: Rows, members: Ints, term: Floats, inflow: Floats, rate: float
) -> tuple[float, float]:
    """Make the next term of inflow·(−T − rate)⁻¹ on one class.

    Return the least and the greatest ratio of an entry to that of the term before.
    """
    least, most = np.inf, 0.0
    for state in members:
        value = (1 - DAMPING) * inflow[state] / (rows.out[state] - rate)
        if value > FLOOR:
            least, most = min(least, value / term[state]), max(most, value / term[state])
        term[state] = value = value if value > TINY else 0.0
        inflow[state] *= DAMPING
        _push(rows, state, value, inflow)
    return least, most


@kernel
def pass_on(
    rows: Rows,
    states: Ints,
    solve: bool,
    critical: Bools,
    rate: float,
    x: Floats,
    inflow: Floats,
    poles: Ints,
) -> None:
    """Push x on from some states, and keep in each target only what has the highest pole.

    With `solve`, each state is a class of its own, and its x is first found from its inflow.
    """
    for state in states:
        if solve and inflow[state]:
            poles[state] += critical[state]
            x[state] = inflow[state] / (1.0 if critical[state] else rows.out[state] - rate)
        for move in range(rows.starts[state], rows.starts[state + 1] if x[state] else 0):
            target = rows.targets[move]
            if poles[target] < poles[state]:
                poles[target], inflow[target] = poles[state], 0.0
            if poles[target] == poles[state]:
                inflow[target] += x[state] * rows.rates[move]


@kernel
def uniform_step(
    rows: Rows, speed: float, law: Floats, after: Floats, weight: float, mixture: Floats
) -> None:
    """Set `after` to law·(I + T/speed), and add weight·law to `mixture`."""
    for state in range(len(law)):
        after[state] = law[state] * (1 - rows.out[state] / speed)
        mixture[state] += weight * law[state]
    for state in range(len(law)):
        if abs(law[state]) > TINY:
            _push(rows, state, law[state] / speed, after)
