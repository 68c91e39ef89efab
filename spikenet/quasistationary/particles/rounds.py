"""One run of the weighted ensemble, as a value that a worker takes a round further."""

from typing import Any, cast

import attrs
import numpy as np

from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.interface import MEANS_SPACING, Interval, Kernel, Walking, batch_of
from spikenet.kernels.sums import empty_sums
from spikenet.quasistationary.particles.resampling import resample, scratch_for
from spikenet.support.array_types import Floats, Ints
from spikenet.support.seeds import stream

#: Intervals in a round.
ROUND = 100
# A round adds at most so many walkers of a run to the sample, and so many numbers.
_SAMPLED_WALKERS, _SAMPLED_NUMBERS = 256, 2**17


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """The walkers of one run, and what they saw in the last round."""

    kernel: Walking
    #: Whether a walker's state is its counts.
    counted: bool
    levels: int
    seed: int
    #: Tells this run's random numbers from those of all others.
    name: tuple[int, ...]
    coordinate: Any
    interval: float
    #: Walkers are resampled this many times in each interval.
    splits: int = 1
    states: Any
    weights: Floats
    rounds: int = 0
    #: The mean fraction of the weight that died between two resamplings, and the mean counts.
    loss: float = 0.0
    means: Floats = attrs.field(factory=lambda: np.zeros(0))

    def drawn(self, count: int) -> Any:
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
        self._samples: list[list[Any]] = []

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
        self._samples.append([run.drawn(share) for run in runs])

    def after(self, burn_in: int) -> tuple[Floats, Floats]:
        """Return the later losses by round and run, and the means by round, run and cell."""
        return np.array(self._losses[burn_in:]), np.array(self._means[burn_in:])

    def sample(self, burn_in: int) -> list[Any]:
        """Return for each run walkers of equal weight from the later rounds."""
        later = [*self._samples[burn_in:], [run.drawn(1) for run in self.runs]]
        return [np.concatenate(own) for own in zip(*later, strict=True)]


def next_round(run: Run, stop: Ints) -> Run:
    """Return the run one round later."""
    states, weights, count = (
        np.array(run.states, order="C"),
        np.array(run.weights),
        len(run.weights),
    )
    coordinate, key = np.array(run.coordinate), key_of(run.seed, 2, *run.name)
    counts = states if run.counted else np.zeros((count, len(coordinate)), states.dtype)
    moved = Interval(key, run.interval / run.splits, states, counts, np.ones(count, dtype=bool))
    move, work = run.kernel.mover(moved), scratch_for(count, run.levels)
    steps, spacing, unwanted = ROUND * run.splits, MEANS_SPACING * run.splits, np.zeros(0)
    losses, means = np.zeros(steps), np.zeros((steps // spacing, len(coordinate)))
    offsets = np.random.default_rng(stream(run.seed, 6, *run.name, run.rounds)).random(steps)
    parents = np.empty(count, dtype=np.uint32)
    for step, offset in enumerate(offsets.tolist()):
        move(run.rounds * steps + step, stop)
        if stop[0]:
            return run
        mean = unwanted if step % spacing else means[step // spacing]
        losses[step] = resample(moved, weights, work, parents, coordinate, mean, offset)
        if losses[step] == 1 and not moved.alive.any():  # A shorter interval may yet save the run.
            states[:], weights[:] = run.states, run.weights
    return attrs.evolve(
        run,
        states=states,
        weights=weights,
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
    key, starts = key_of(run.seed, 4, *run.name), run.drawn(task.count)
    kernel = cast(Kernel, run.kernel)
    moments, step = np.zeros((2, width, width)), max(2**21 // cells, 1)
    for first in range(0, task.count, step):
        rows = starts[first : first + step]
        sums = empty_sums(np.zeros((1, cells), dtype=np.int64), 2, len(rows))
        kernel.run(batch_of(key, first, len(rows), rows, np.array([0, task.lag]), sums), stop)
        now, later = sums.states.transpose(1, 0, 2)
        # einsum adds in one fixed order, where BLAS might not on every worker.
        now, later = (np.einsum("rc,cf->rf", counts, task.features) for counts in (now, later))
        moments += [np.einsum("rf,rg->fg", now, other) for other in (now, later)]
    return moments / task.count
