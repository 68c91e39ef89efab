"""Hypothesis strategies for rates, head counts, networks and sequences of events.

States are built to lie in a region, never filtered, so rare regions and large N cost no more.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikenet.lumping import paper
from spikenet.lumping.irreducibility_proof import Step, legal_steps
from spikenet.model.description.paper_parameters import Parameters
from spikenet.model.network import Cell, Network
from spikenet.model.neuron import Neuron
from spikenet.model.synapse import Synapse
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.testing.hypothesis_api import note, st
from spikenet.testing.network_code import CodeNote
from spikenet.testing.reached_cells import ReachedCells

# For each region: the least θ at which it has states, and whether it needs N > θ.
_NEEDS = {
    "R": (0, False),
    "A": (1, False),
    "D": (1, False),
    "outside A": (0, True),
    "R' outside A": (1, True),
    "R*": (0, True),
    "border": (1, True),
}


def seeds() -> st.SearchStrategy[int]:
    """Draw a value for `rng`."""
    return st.integers(0, 2**64 - 1)


def rates(*, zero: bool = True) -> st.SearchStrategy[float]:
    """Draw a rate: a small whole number, anything from 0.001 to 1000, or 0 if `zero` allows it."""
    return st.one_of(st.integers(0 if zero else 1, 10).map(float), st.floats(1e-3, 1e3))


def head_counts(
    region: str = "R",
    *,
    size: int | None = None,
    threshold: int | None = None,
    max_size: int = 12,
    max_threshold: int = 4,
) -> st.SearchStrategy[Ints]:
    """Draw head counts of the paper's model, of shape (θ+1, 2).

    Parameters
    ----------
    region
        ``"R"`` (any state), ``"A"``, ``"D"``, ``"outside A"``, ``"R' outside A"``, ``"R*"``, or
        ``"border"``: the states on either side of a loss of facilitation that enters A. The wider
        regions draw often from the border too.
    size, threshold
        N and θ. Unless given, each is drawn, up to `max_size` and `max_threshold`.

    Examples
    --------
    >>> from hypothesis import given
    >>> from spikenet.lumping import paper
    >>> @given(head_counts("D"))
    ... def test_d_lies_in_a(z):
    ...     assert paper.in_a(z)
    >>> test_d_lies_in_a()
    """
    if region not in _NEEDS:
        raise ValueError(f"region must be one of {', '.join(map(repr, _NEEDS))}, not {region!r}")
    least, alive = _NEEDS[region]
    most = (
        validate.whole("max_size", max_size, 1) if size is None else validate.whole("size", size, 1)
    )
    top = validate.whole("max_threshold", max_threshold)
    choices = range(top + 1) if threshold is None else [validate.whole("threshold", threshold)]
    thresholds = [t for t in choices if t >= least and (t < most or not alive)]
    if not thresholds:
        raise ValueError(f"no state lies in {region!r} with N ≤ {most} and θ in {list(choices)}")

    @st.composite
    def states(draw: st.DrawFn) -> Ints:
        theta = draw(st.sampled_from(thresholds))
        heads = most if size else draw(st.integers(theta + 1 if alive else 1, most))
        return _in_region(draw, region, heads, theta)

    return states()


def paper_networks(
    counts: st.SearchStrategy[Ints] | None = None,
    *,
    spike_rate: st.SearchStrategy[float] | None = None,
    loss_rate: st.SearchStrategy[float] | None = None,
) -> st.SearchStrategy[Network]:
    """Draw the paper's network, with its neurons in any order.

    By default `counts` is ``head_counts()``, the spike rate is positive, and λ may be 0.
    """

    def build(z: Ints, beta: float, lam: float, seed: int) -> Network:
        cells = np.random.default_rng(seed).permutation(np.repeat(np.arange(z.size), z.ravel()))
        neuron, synapse = Neuron(threshold=len(z) - 1, spike_rate=beta), Synapse(loss_rate=lam)
        state = np.column_stack(np.divmod(cells, 2))
        return Network.complete(len(cells), neuron, synapse, state=state)

    return st.builds(
        build,
        head_counts() if counts is None else counts,
        rates(zero=False) if spike_rate is None else spike_rate,
        rates() if loss_rate is None else loss_rate,
        st.integers(0, 3),
    ).map(noted)


def noted(network: Network) -> Network:
    """Return a drawn network. If the test fails, Hypothesis prints code that rebuilds it."""
    note(CodeNote(network.copy))
    return network


def event_sequences(z: ArrayLike, *, max_size: int = 50) -> st.SearchStrategy[list[Step]]:
    """Draw events of the paper's chain that can happen one after another from z."""
    start = paper.head_counts(z)

    def build(choices: list[int]) -> list[Step]:
        steps, here = [], start
        for choice in choices:
            if legal := legal_steps(here):
                steps.append(legal[choice % len(legal)])
                here = steps[-1].apply(here)
        return steps

    # Left alone, Hypothesis seldom draws a list of more than ten.
    lengths, choices = (
        st.integers(0, validate.whole("max_size", max_size)),
        st.integers(0, start.size),
    )
    return lengths.flatmap(lambda n: st.lists(choices, min_size=n, max_size=n)).map(build)


def networks_like(network: Network, *, max_size: int = 5) -> st.SearchStrategy[Network]:
    """Draw small networks of the same model as `network`, with each cell in a reachable state.

    They have from 2 to `max_size` neurons, taken from the populations of `network`, and they keep
    its delays. If the graph of `network` is complete, so is theirs. If it is given by weights
    between populations, they have the same weights, and some populations may be empty. Otherwise
    they get a random graph, whose weights are taken from those of `network`.
    """
    reached = ReachedCells(network)
    return networks_of_reached(reached, validate.whole("max_size", max_size, 2)).map(noted)


def networks_of_reached(reached: ReachedCells, max_size: int) -> st.SearchStrategy[Network]:
    """Do the work of `networks_like`, given the cells that it reaches."""

    def cells_of(populations: list[list[Cell]]) -> st.SearchStrategy[Cell]:
        # With a high threshold few cells can spike, so those are drawn as often as all the rest.
        pools = [pool for cells in populations for pool in (cells, reached.active(cells))]
        return st.one_of([st.sampled_from(range(len(p))).map(p.__getitem__) for p in pools])

    if reached.blocks:
        members = [st.tuples(st.just(k), cells_of(lists)) for k, lists in reached.blocks.items()]
        return st.lists(st.one_of(members), min_size=2, max_size=max_size).map(reached.in_blocks)
    cells = cells_of(reached.populations)

    @st.composite
    def networks(draw: st.DrawFn) -> Network:
        chosen = draw(st.lists(cells, min_size=2, max_size=max_size))
        if reached.graph.is_complete:
            return reached.network(chosen)
        weights = [draw(st.sampled_from([0, *reached.weights])) for _ in range(len(chosen) ** 2)]
        network = reached.network(chosen, weights)
        if network.graph.is_complete:  # By chance all weights are alike, so one edge must go.
            network = reached.network(chosen, [0, 0, *weights[2:]])
        return network

    return networks()


def _in_region(draw: st.DrawFn, region: str, size: int, threshold: int) -> Ints:
    has_border = 0 < threshold < size
    if region in ("R", "A", "outside A", "border") and has_border:
        inside = region == "A" or (region != "outside A" and draw(st.booleans()))
        if region == "border" or draw(st.booleans()):
            return _across_border(draw, size, threshold)[inside]
    if region == "R":
        return _spread(draw, size, 2 * threshold + 2).reshape(-1, 2)
    if region == "D":
        return np.column_stack([[*_spread(draw, size, threshold), 0], [0] * (threshold + 1)])
    if region == "A":
        return _doomed(draw, size, threshold)
    z = _alive(draw, size, threshold, filled=region == "R*")
    if region == "R' outside A":
        # To raise neurons by a level never dooms a state.
        level = draw(st.integers(0, threshold - 1))
        z[level + 1] += z[level]
        z[level] = 0
    return z


def _spread(draw: st.DrawFn, heads: int, places: int) -> Ints:
    cuts = sorted(draw(st.integers(0, heads)) for _ in range(places - 1))
    return np.diff([0, *cuts, heads])


def _place(draw: st.DrawFn, marked: Any) -> int:
    return int(draw(st.sampled_from(np.flatnonzero(marked).tolist())))


def _doomed(draw: st.DrawFn, size: int, threshold: int) -> Ints:
    """Draw from one part A_i: at most θ − i heads in the cells that it counts."""
    level = draw(st.integers(0, threshold))
    counted = np.zeros((threshold + 1, 2), dtype=bool)
    counted[level:, 1], counted[threshold, 0] = True, level == 0
    heads = draw(st.integers(0, min(threshold - level, size)))
    z = np.zeros(counted.shape, dtype=np.int64)
    z[counted] = _spread(draw, heads, int(counted.sum()))
    z[~counted] = _spread(draw, size - heads, int((~counted).sum()))
    return z


def _alive(draw: st.DrawFn, size: int, threshold: int, *, filled: bool) -> Ints:
    """Draw from outside A, with every level `filled` if asked.

    Such a state has a relay of θ + 1 neurons: for each i from 1 to θ a facilitated one at level i
    or above, and one more that is facilitated or at threshold.
    """
    z = np.zeros((threshold + 1, 2), dtype=np.int64)
    z[:, 0] = _spread(draw, size - threshold - 1, threshold + 1)
    for level in range(threshold + 1):
        z[level if filled else draw(st.integers(level, threshold)), 0] += 1
    for level in reversed(range(threshold + 1)):
        runner = level + _place(draw, z[level:, 0])
        if level or runner < threshold:
            z[runner] += -1, 1
    if draw(st.booleans()):
        for row in z:
            row += draw(st.integers(0, int(row[0]))) * np.array([-1, 1])
    return z


def _across_border(draw: st.DrawFn, size: int, threshold: int) -> tuple[Ints, Ints]:
    """Draw a state outside A, and one in A that a single loss leads to."""
    margin = Parameters(size, threshold, 1.0, 1.0).margin
    z = _alive(draw, size, threshold, filled=draw(st.booleans()))
    while True:
        level, before = _place(draw, z[:, 1]), z.copy()
        # A loss lowers the margin by at most 1, so only a single loss can cross the border.
        z[level] += min(z[level, 1], max(margin(z) - 1, 1)) * np.array([1, -1])
        if margin(z) <= 0:
            return before, z
