"""The statistical checks: each engine against the exact law of a small network."""

import collections
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from spikenet.ensemble.replicates import replicate
from spikenet.lumping import plain_dynamics
from spikenet.lumping.chain import lump
from spikenet.lumping.states.communicating_classes import communicating_classes, doomed_states
from spikenet.lumping.states.rate_matrix import with_diagonal
from spikenet.model.criterion import Criterion
from spikenet.model.network import Cell, Network
from spikenet.simulation.simulation import Simulation
from spikenet.support.array_types import Bools, Floats, Ints
from spikenet.support.errors import TooLargeError
from spikenet.support.seeds import seed_from, stream
from spikenet.testing.check_report import require
from spikenet.testing.exact_checks import Columns, follow

#: A correct engine fails one test with at most about this probability.
SIGNIFICANCE = 1e-6

#: Head counts at the horizon, which are zeros once extinct; and extinction times, inf if later.
Sample = tuple[Ints, Floats]


@attrs.frozen(eq=False)
class Law:
    """The exact law of a network up to a time, from the matrix exponential.

    Attributes
    ----------
    cells
        The columns of a head count.
    shares
        The probability of each head count at the last time; all zeros stands for extinct.
    extinct
        The probability of extinction by each of `times`.
    """

    network: Network
    criterion: Criterion
    cells: list[Cell]
    times: Floats
    shares: dict[tuple[int, ...], float]
    extinct: Floats

    def test(self, sample: Sample) -> None:
        """Compare head counts by chi-square, and extinction times by Kolmogorov-Smirnov."""
        counts, deaths = sample
        where = f"in {len(deaths):,} runs to time {self.times[-1]:.4g}"
        seen = collections.Counter(map(tuple, counts.tolist()))
        for z in seen.keys() - self.shares.keys():
            raise AssertionError(f"{where}, the impossible head counts {z} occur")
        p = chi_square([seen[z] for z in self.shares], list(self.shares.values()))
        require(p > SIGNIFICANCE, f"{where}, the head counts have another law (p = {p:.2g})")
        # The greatest gap on a grid is at most the greatest of all, so this p errs upward.
        gap = np.abs(np.mean(deaths[:, None] <= self.times, axis=0) - self.extinct).max()
        p = stats.kstwo.sf(gap, len(deaths))
        require(p > SIGNIFICANCE, f"{where}, the extinction times have another law (p = {p:.2g})")


def exact_law(
    network: Network, criterion: Criterion, horizon: float | None = None, max_states: int = 1500
) -> Law:
    """Return the law of a network with a finite table, from the hooks of real objects.

    The default horizon allows a few events for each neuron.
    """
    columns = Columns(network)
    counts, rates, spikes = _reachable(network, columns, max_states)
    total = rates.sum(axis=1)
    if horizon is None:
        horizon = min(8 * network.size / total[0], 100 / total.max()) if total[0] else 1.0
    dead = _extinct(rates, spikes, criterion)
    generator = with_diagonal(rates - sparse.diags_array(rates.diagonal()))
    start, times = np.eye(1, len(counts))[0], np.linspace(0, horizon, 101)
    laws = expm_multiply(generator.T, start, start=0, stop=horizon, num=len(times))
    shares: dict[tuple[int, ...], float] = collections.defaultdict(float)
    for z, share in zip((counts * ~dead[:, None]).tolist(), laws[-1], strict=True):
        shares[tuple(z)] += share
    return Law(network, criterion, columns.cells, times, dict(shares), laws[:, dead].sum(axis=1))


def by_scheduler(law: Law, runs: int, seed: int) -> Sample:
    """Sample with `Simulation`."""
    columns = Columns(law.network)

    def run(rng: Any) -> tuple[Ints, float | None]:
        sim = Simulation(law.network, rng=rng, recorders=[], criterion=law.criterion)
        sim.run(law.times[-1], stop_at_extinction=True)
        return columns.head_counts(plain_dynamics.cells_of(sim.network)), sim.extinction_time

    return _sample(run, runs, seed)


def by_chain(law: Law, runs: int, seed: int) -> Sample:
    """Sample with `Chain.simulate`."""
    chain = lump(law.network)

    def run(rng: Any) -> tuple[Ints, float | None]:
        end = law.times[-1]
        path = chain.simulate(end, rng=rng, criterion=law.criterion, stop_at_extinction=True)
        return path.counts[-1], path.extinction_time

    return _sample(run, runs, seed)


def by_ensemble(law: Law, runs: int, seed: int) -> Sample:
    """Sample with `replicate`."""
    ensemble = replicate(
        law.network,
        runs,
        law.times[-1:],
        rng=seed,
        workers=1,
        criterion=law.criterion,
        keep_states=True,
        progress=False,
    )
    assert ensemble.states is not None
    return ensemble.states[:, 0], ensemble.extinction_times


def clocks_keep_time(network: Network, seed: int, events: int) -> int:
    """Test the scheduler's law on any model, and return the number of events that were tested.

    A wait times the total rate is a standard exponential, and each clock rings with its share of
    that rate. Both are mapped to numbers that are uniform if so. The arrival of a spike may change
    the total rate, so a wait is added up over the stretches between arrivals.
    """
    rng = np.random.default_rng(seed)
    waits: list[float] = []
    choices: list[float] = []
    waited = 0.0
    for run in range(events):
        time = 0.0
        most = min(100, events - len(waits))
        for clocks, event in follow(network, seed_from(stream(seed, run)), most):
            total, key = sum(clock.rate for clock in clocks), (event.kind, event.neuron)
            below = sum(clock.rate for clock in clocks if clock[:2] < key)
            rate = sum(clock.rate for clock in clocks if clock[:2] == key)
            # Long after a slow event, floats no longer resolve the wait for a fast one.
            if time * total > 1e9:
                break
            waited, time = waited + (event.time - time) * total, event.time
            if not event.targets:
                waits.append(-np.expm1(-waited))
                choices.append((below + rng.random() * rate) / total)
                waited = 0.0
        if len(waits) in (0, events):
            break
    for name, values in (("waits between", waits), ("choices among", choices)):
        p = stats.kstest(values, "uniform").pvalue if values else 1.0
        require(p > SIGNIFICANCE, f"the {name} events do not follow the rates (p = {p:.2g})")
    return len(waits)


def chi_square(seen: ArrayLike, shares: ArrayLike) -> float:
    """Return the p-value of some counts. Rare classes are pooled until each pool expects 20."""
    observed = np.asarray(seen)
    expected = np.maximum(shares, 0) * observed.sum()
    pools = [np.zeros(2)]
    for k in np.argsort(expected, kind="stable"):
        if pools[-1][1] >= 20:
            pools.append(np.zeros(2))
        pools[-1] += observed[k], expected[k]
    if len(pools) > 1 and pools[-1][1] < 20:
        pools[-2:] = [pools[-2] + pools[-1]]
    if len(pools) == 1:
        # One class holds nearly everything, so what can be tested is the count outside it.
        top = expected.argmax()
        share = min(expected[top] / observed.sum(), 1.0)
        return float(stats.binom.cdf(observed[top], observed.sum(), share))
    found, wanted = np.transpose(pools)
    return float(stats.chi2.sf(((found - wanted) ** 2 / wanted).sum(), len(pools) - 1))


def _sample(run: Callable[[Any], tuple[Ints, float | None]], runs: int, seed: int) -> Sample:
    counts, died = zip(*(run(stream(seed, k)) for k in range(runs)), strict=True)
    deaths = np.array([np.inf if time is None else time for time in died])
    return np.array(counts) * np.isinf(deaths)[:, None], deaths


def _reachable(network: Network, columns: Columns, max_states: int) -> tuple[Ints, Any, Any]:
    """Return the head counts of the states that can follow, their rates, and those of spikes."""
    cells = columns.cells
    states: list[tuple[int, ...]] = []
    rows: dict[tuple[int, ...], int] = {}

    def row_of(state: list[Cell]) -> int:
        places = columns.of_each(state)
        # The columns of a block lie together, so sorting leaves each neuron in its block.
        key = tuple(places if network.graph.has_edge_list else sorted(places))
        if rows.setdefault(key, len(states)) == len(states):
            states.append(key)
        return rows[key]

    row_of(plain_dynamics.cells_of(network))
    moves = []
    for row, key in enumerate(states):
        if len(states) > max_states:
            raise TooLargeError(f"{network.size} neurons reach more than {max_states:,} states")
        state = [cells[k] for k in key]
        for clock in plain_dynamics.clocks(state):
            for rate, after in plain_dynamics.moves(clock, state, network.graph):
                moves.append((row, row_of(after), rate, clock.kind == "spike"))
    sources, targets, rates, spiking = np.reshape(moves, (-1, 4)).T
    where, shape = (sources.astype(int), targets.astype(int)), (len(states),) * 2
    return (
        np.array([np.bincount(key, minlength=len(cells)) for key in states]),
        sparse.csr_array((rates, where), shape=shape),
        sparse.csr_array((spiking, where), shape=shape),
    )


def _extinct(rates: Any, spikes: Any, criterion: Criterion) -> Bools:
    if criterion == "doomed":
        return doomed_states(rates, spikes, communicating_classes(rates))
    lively = spikes.sum(axis=1) > 0
    while (newly := (rates @ lively > 0) & ~lively).any():
        lively |= newly
    return np.asarray(~lively)
