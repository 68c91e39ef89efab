"""One run of the weighted ensemble, as a value that a worker takes a round further."""

from typing import Any

import attrs
import numpy as np

from spikenet.kernels.random_bits import key_of
from spikenet.kernels.rate_groups import RateGroups, work_for
from spikenet.kernels.sums import empty_sums
from spikenet.kernels.table_kernel import run_table
from spikenet.lumping import paper
from spikenet.quasistationary.particles.walkers import walk, walkers_of
from spikenet.support.array_types import Floats, Ints
from spikenet.support.seeds import stream

#: Intervals in a round.
ROUND = 100
# A round adds at most so many walkers of a run to the sample, and so many numbers.
_SAMPLED_WALKERS, _SAMPLED_NUMBERS = 256, 2**17


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """The walkers of one run, and what they saw in the last round."""

    layout: RateGroups
    size: int
    doomed: bool
    seed: int
    #: Tells this run's random numbers from those of all others.
    name: tuple[int, ...]
    coordinate: Ints
    interval: float
    states: Ints
    weights: Floats
    rounds: int = 0
    #: The mean fraction of the weight that died in an interval, and the mean head counts.
    loss: float = 0.0
    means: Floats = attrs.field(factory=lambda: np.zeros(0))

    def drawn(self, count: int) -> Ints:
        """Return so many walkers, drawn systematically by weight."""
        offset = np.random.default_rng(stream(self.seed, 3, *self.name, self.rounds)).random()
        cumulative = np.cumsum(self.weights)
        points = (np.arange(count) + offset) / count * cumulative[-1]
        return np.asarray(self.states.take(cumulative.searchsorted(points), axis=0, mode="clip"))

    def restarted(self, walkers: int, **changes: Any) -> "Run":
        """Return a new run whose walkers are drawn from this one's."""
        weights = np.full(walkers, 1 / walkers)
        return attrs.evolve(self, states=self.drawn(walkers), weights=weights, rounds=0, **changes)


class History:
    """Runs side by side, with the losses, the means and a sample of walkers from each round.

    After `full_rounds`, each round gives fewer walkers, which keeps the sample small.
    """

    def __init__(self, runs: list[Run], full_rounds: int) -> None:
        self.runs, self._full_rounds = runs, full_rounds
        self._losses: list[list[float]] = []
        self._means: list[list[Floats]] = []
        self._samples: list[Ints] = []

    @property
    def rounds(self) -> int:
        """How many rounds each run has made."""
        return len(self._losses)

    @property
    def duration(self) -> float:
        """The time that each run has covered."""
        return self.rounds * ROUND * self.runs[0].interval

    def add(self, runs: list[Run]) -> None:
        """Take the runs one round later."""
        self.runs = runs
        self._losses.append([run.loss for run in runs])
        self._means.append([run.means for run in runs])
        walkers, numbers = runs[0].states.shape
        full = min(walkers, _SAMPLED_NUMBERS // numbers + 1, _SAMPLED_WALKERS)
        share = full * self._full_rounds // max(self.rounds, self._full_rounds)
        self._samples.append(np.concatenate([run.drawn(share) for run in runs]))

    def after(self, burn_in: int) -> tuple[Floats, Floats]:
        """Return the later losses by round and run, and the means by round, run and cell."""
        return np.array(self._losses[burn_in:]), np.array(self._means[burn_in:])

    def sample(self, burn_in: int) -> Ints:
        """Return walkers of equal weight from the later rounds."""
        return np.concatenate(self._samples[burn_in:] + [run.drawn(1) for run in self.runs])


def next_round(run: Run, stop: Ints) -> Run:
    """Return the run one round later."""
    walkers = walkers_of(run.states, run.weights, run.size + 1)
    losses, means = np.zeros(ROUND), np.zeros((ROUND, len(run.coordinate)))
    key, work = key_of(run.seed, 2, *run.name), work_for(run.layout)
    coordinate, first = np.array(run.coordinate), run.rounds * ROUND
    walk(
        run.layout,
        work,
        walkers,
        coordinate,
        run.interval,
        run.doomed,
        key,
        first,
        losses,
        means,
        stop,
    )
    return attrs.evolve(
        run,
        states=walkers.states,
        weights=walkers.weights,
        rounds=run.rounds + 1,
        loss=float(losses.mean()),
        means=means.sum(axis=0) / max(int(means.any(axis=1).sum()), 1),
    )


@attrs.frozen(eq=False)
class Lag:
    """A request for the moments of some `features` of a run's walkers, now and after `lag`."""

    run: Run
    features: Floats
    lag: float
    count: int


def lagged_moments(task: Lag, stop: Ints) -> Floats:
    """Return E[f(0) f(0)ᵀ] and E[f(0) f(lag)ᵀ], where f is 0 once the network is extinct."""
    run, (cells, width) = task.run, task.features.shape
    key, work, starts = key_of(run.seed, 4, *run.name), work_for(run.layout), run.drawn(task.count)
    moments, step = np.zeros((2, width, width)), max(2**21 // cells, 1)
    for first in range(0, task.count, step):
        rows = np.array(starts[first : first + step], dtype=np.int32, order="C")
        sums = empty_sums(np.zeros((1, cells), dtype=np.int64), 2, len(rows))
        times, deaths = np.array([0, task.lag]), np.empty(len(rows))
        run_table(run.layout, work, key, first, rows, times, sums, deaths, stop)
        now, later = sums.states.transpose(1, 0, 2)
        if run.doomed:
            later[paper.in_a(later.reshape(len(later), -1, 2))] = 0
        # einsum adds in one fixed order, where BLAS might not on every worker.
        now, later = (np.einsum("rc,cf->rf", counts, task.features) for counts in (now, later))
        moments += [np.einsum("rf,rg->fg", now, other) for other in (now, later)]
    return moments / task.count
