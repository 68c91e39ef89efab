"""Other starts for the particle solver, and whether a run from one has joined the main runs.

Runs from one start agree with each other in whichever long-lived state they find first. Only a run
from elsewhere can show that there is a second.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from spikenet.lumping.table import Table
from spikenet.model.description.cells import Cells
from spikenet.model.graph import Complete, Graph
from spikenet.quasistationary.particles.result import ELSEWHERE
from spikenet.support.array_types import Bools, Floats, Ints

# A quiet start that would be silent gets this share of busy neurons: few, but spread over a graph.
_BUSY_SHARE = 0.1
# The distance that is never taken for another state. Moving one neuron to an empty cell gives 1.
_NEAR = 0.25
# The distance may be this many times what noise alone is expected to give.
_NOISE_MARGIN = 4


def other_starts(
    table: Table, graph: Graph, start: Ints, rng: np.random.Generator
) -> dict[str, Ints]:
    """Return the cell of each neuron in a busy, a quiet and a random state, by name.

    Each neuron stays in its population, and one that nothing can ever reach stays as it is.
    """
    efficient = np.bincount(table.sources, table.rates * (table.sends >= 0), len(table))
    spiking = np.bincount(table.sources, table.rates * table.spikes, len(table))
    # By population, and within one from the quietest cell to the busiest.
    order = np.lexsort((table.can_spike, spiking, efficient, table.populations))
    first, end = (
        np.searchsorted(table.populations[order], table.populations[start], side)
        for side in ("left", "right")
    )
    busy, quiet = order[end - 1], order[first]
    if not table.can_spike[quiet].any():
        woken = rng.choice(len(start), math.ceil(_BUSY_SHARE * len(start)), replace=False)
        quiet[woken] = busy[woken]
    starts = {"busy": busy, "quiet": quiet, "random": order[rng.integers(first, end)]}
    reached = _reached(graph, table.can_spike[start])
    return {name: np.where(reached, cells, start) for name, cells in starts.items()}


def has_joined(means: Floats, walkers: int, run_means: Floats, run_walkers: int) -> bool:
    """Say whether a run's mean head counts are, within its noise, those of the main runs."""
    centre = run_means.mean(axis=0)
    # Independent neurons give the first term; the scatter of the main runs shows any excess.
    scatter = float(np.mean([_distance(one, centre) for one in run_means]))
    noise = (np.count_nonzero(centre) / 2 + scatter * run_walkers) / walkers
    return bool(_distance(means, centre) <= _NEAR + _NOISE_MARGIN * noise)


def describe_other_state(start: str, there: Floats, here: Floats, cells: Cells) -> str:
    """Return the problem of a second long-lived state, told by the cell that it fills most."""
    cell = int((there - here).argmax())
    varying = {name: values[cell] for name, values in cells.columns.items() if len(set(values)) > 1}
    fields = ", ".join(f"{name}={value!r}" for name, value in varying.items())
    return (
        f"{ELSEWHERE}: from a {start} one, {there[cell]:.3g} neurons have {fields}, against "
        f"{here[cell]:.3g} from the network's own. The result describes one long-lived state, "
        "which may not be the quasi-stationary one"
    )


def _distance(one: Floats, other: Floats) -> float:
    """Return the squared difference of two head counts, in units of their Poisson variance."""
    seen = one + other > 0
    return float(((one - other)[seen] ** 2 / (one + other)[seen]).sum())


def _reached(graph: Graph, able: Bools) -> Bools:
    """Return which neurons lie on a path from one that is able to spike."""
    if isinstance(graph, Complete):
        return np.ones(len(able), dtype=bool)
    edges = (
        np.ones(len(graph.targets)),
        graph.targets.astype(np.int32),
        graph.starts.astype(np.int32),
    )
    links = sparse.csr_array(edges, shape=(len(able), len(able)))
    steps = csgraph.dijkstra(links, indices=np.flatnonzero(able), min_only=True)
    return np.asarray(np.isfinite(steps))
