"""One run of the weighted ensemble, as a value that a worker takes a round further."""

from typing import Any

import attrs
import numpy as np

from spikenet.kernels.compiling.random_bits import key_of
from spikenet.kernels.growing_rows import RowsTooShortError, stacked, widened
from spikenet.kernels.interface import MEANS_SPACING, Interval, MovesWalkers
from spikenet.quasistationary.particles.resampling import Coordinate, Scratch, Terms, resample
from spikenet.support.array_types import Floats, Ints
from spikenet.support.seeds import stream

#: Intervals in a round.
ROUND = 100
#: The first number in the name of a run, which keeps the random numbers of the runs apart.
WARM_UP, PILOT, MAIN, OTHER_START = 0, 1, 2, 5
# The uses of random numbers within a run.
_MOVING, _DRAWING, _FOLLOWING, _RESAMPLING = 2, 3, 4, 6
# A round adds at most so many walkers of a run to the sample, and so many numbers.
_SAMPLED_WALKERS, _SAMPLED_NUMBERS = 256, 2**17


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """The walkers of one run, and what they saw in the last round."""

    kernel: MovesWalkers
    #: Whether a walker's state is itself its counts.
    state_is_counts: bool
    seed: int
    #: Tells this run's random numbers from those of all others.
    name: tuple[int, ...]
    coordinates: tuple[Coordinate, ...]
    interval: float
    #: Walkers are resampled this many times in each interval.
    resamplings: int = 1
    states: Any
    weights: Floats
    rounds: int = 0
    #: The mean fraction of the weight that died between two resamplings, and the mean counts.
    loss: float = 0.0
    means: Floats
    #: By coordinate and level: its mean weight, and all the offspring that it gave.
    level_weights: Floats = attrs.field(factory=lambda: np.zeros((0, 0)))
    level_offspring: Floats = attrs.field(factory=lambda: np.zeros((0, 0)))

    def drawn(self, count: int) -> Any:
        """Return so many walkers, drawn systematically by weight."""
        generator = np.random.default_rng(stream(self.seed, _DRAWING, *self.name, self.rounds))
        cumulative = np.cumsum(self.weights)
        points = (np.arange(count) + generator.random()) / count * cumulative[-1]
        return np.asarray(self.states.take(cumulative.searchsorted(points), axis=0, mode="clip"))

    def restarted(self, walkers: int, **changes: Any) -> "Run":
        """Return a new run whose walkers are drawn from this one's."""
        weights = np.full(walkers, 1 / walkers)
        return attrs.evolve(self, states=self.drawn(walkers), weights=weights, rounds=0, **changes)

    def started_from(self, state: Any, walkers: int, **changes: Any) -> "Run":
        """Return a new run whose walkers are all copies of one."""
        return attrs.evolve(self, states=state, weights=np.ones(1)).restarted(walkers, **changes)

    def key_for_following(self) -> Ints:
        """Return the key of the streams on which a `Follower` moves this run's walkers."""
        return key_of(self.seed, _FOLLOWING, *self.name)


class History:
    """Runs side by side, with the losses, the means and a sample of walkers from each round.

    After `full_rounds`, each round gives fewer walkers, which keeps the sample small.
    """

    def __init__(self, runs: list[Run], full_rounds: int) -> None:
        self.runs, self._full_rounds = runs, full_rounds
        self._losses: list[list[float]] = []
        self._means: list[list[Floats]] = []
        self._samples: list[list[Any]] = []
        self._level_weights: list[Floats] = []
        self._level_offspring: list[Floats] = []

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
        self._level_weights.append(np.mean([run.level_weights for run in runs], axis=0))
        self._level_offspring.append(np.sum([run.level_offspring for run in runs], axis=0))
        walkers, numbers = runs[0].states.shape
        full = min(walkers, _SAMPLED_NUMBERS // numbers + 1, _SAMPLED_WALKERS)
        share = full * self._full_rounds // max(self.rounds, self._full_rounds)
        self._samples.append([run.drawn(share) for run in runs])

    def losses(self, burn_in: int) -> Floats:
        """Return the later losses, by round and run."""
        return np.array(self._losses[burn_in:])

    def means(self, burn_in: int) -> Floats:
        """Return the later mean counts, by round, run and count."""
        return np.array(self._means[burn_in:])

    def levels(self, burn_in: int) -> tuple[Floats, Floats]:
        """Return by coordinate and level its later mean weight, and its offspring in all runs."""
        weights, offspring = self._level_weights[burn_in:], self._level_offspring[burn_in:]
        return np.mean(weights, axis=0), np.sum(offspring, axis=0)

    def sample(self, burn_in: int) -> list[Any]:
        """Return for each run walkers of equal weight from the later rounds."""
        later = [*self._samples[burn_in:], [run.drawn(1) for run in self.runs]]
        return [stacked(of_run) for of_run in zip(*later, strict=True)]


def next_round(run: Run, stop: Ints) -> Run:
    """Return the run one round later."""
    states, weights = np.array(run.states, order="C"), np.array(run.weights)
    walkers, width = len(weights), len(run.means)
    counts = states if run.state_is_counts else np.zeros((walkers, width), states.dtype)
    key = key_of(run.seed, _MOVING, *run.name)
    moved = Interval(
        key, run.interval / run.resamplings, states, counts, np.ones(walkers, dtype=bool)
    )
    move = run.kernel.mover(moved)
    terms, work = Terms.of(run.coordinates), Scratch.of(walkers, run.coordinates)
    steps, spacing = ROUND * run.resamplings, MEANS_SPACING * run.resamplings
    losses, means, no_means = np.zeros(steps), np.zeros((steps // spacing, width)), np.zeros(0)
    generator = np.random.default_rng(stream(run.seed, _RESAMPLING, *run.name, run.rounds))
    for step, offset in enumerate(generator.random(steps).tolist()):
        try:
            move(run.rounds * steps + step, stop)
        except RowsTooShortError as error:
            return next_round(attrs.evolve(run, states=widened(run.states, error.width)), stop)
        if stop[0]:
            return run
        mean = no_means if step % spacing else means[step // spacing]
        losses[step] = resample(moved, weights, terms, work, mean, offset)
        if losses[step] == 1 and not moved.alive.any():  # A shorter interval may yet save the run.
            states[:], weights[:] = run.states, run.weights
    return attrs.evolve(
        run,
        states=states,
        weights=weights,
        rounds=run.rounds + 1,
        loss=float(losses.mean()),
        means=means.sum(axis=0) / max(int(means.any(axis=1).sum()), 1),
        level_weights=work.weight_sums / steps,
        level_offspring=work.offspring_sums,
    )
