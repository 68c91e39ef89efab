"""`sweep`: solve the points of a grid side by side, and keep each as it finishes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import attrs

from spikenet.analysis.fingerprint import Variables, changed_variable
from spikenet.lumping.chain import MAX_STATES
from spikenet.lumping.tables.derive_table import MAX_CELLS
from spikenet.model.criterion import CriterionLike
from spikenet.model.network import Network
from spikenet.quasistationary.solver_choice import Options
from spikenet.quasistationary.sweep.checkpoint import Solved, SweepCheckpoint
from spikenet.quasistationary.sweep.grid import labels_of, read_axes
from spikenet.quasistationary.sweep.points import Task, TaskMaker, failed, solve_point
from spikenet.quasistationary.sweep.result import Point, Sweep
from spikenet.support import validate
from spikenet.support.atomic_files import PathLike
from spikenet.support.interrupts import HeldInterrupt
from spikenet.support.seeds import Rng, seed_from
from spikenet.support.workers import Workers, progress_bar


def sweep(
    make_network: Callable[..., Network],
    grid: Mapping[str, Iterable[Any]],
    *,
    criterion: CriterionLike | Callable[..., CriterionLike] = None,
    method: str = "auto",
    rng: Rng = None,
    precision: float | None = None,
    effort: float | None = None,
    runs: int = 8,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    max_states: int = MAX_STATES,
    max_sweeps: int | None = None,
    max_cells: int = MAX_CELLS,
) -> Sweep:
    """Find the lifetime and the quasi-stationary means at each point of a grid of parameters.

    If some points fail or do not converge, the others are still solved, and one warning says how
    many there were. The same seed gives the same result, whatever you choose for `workers`,
    `executor` and `checkpoint`.

    Parameters
    ----------
    make_network
        A function that takes the parameters by name and returns a network. It is called for each
        point in turn, shortly before that point is solved.
    grid
        A dict that maps each parameter to its values. Every combination of values is a point, and
        there may be up to a million points.
    criterion
        As in `qsd`. You can also give a function that takes some of the parameters by name and
        returns a criterion.
    workers, executor, progress
        As in `replicate`. Each worker solves one point at a time.
    checkpoint
        A file in which the finished points are kept. If you repeat an interrupted call, it
        continues from this file.
    method, rng, precision, effort, runs, max_states, max_sweeps, max_cells
        As in `qsd`, for each point.

    Examples
    --------
    >>> import spikenet as sn
    >>> def network(size, loss_rate):
    ...     neuron = sn.Neuron(threshold=1, spike_rate=10)
    ...     return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate))
    >>> sn.sweep(network, {"size": [1, 5], "loss_rate": [4, 5]}).lifetime.round(3)
    array([[0.   , 0.   ],
           [0.658, 0.41 ]])
    """
    axes, pool = read_axes(grid, make_network), Workers(workers, executor)
    store = None if checkpoint is None else SweepCheckpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)
    options = Options.checked(
        method, seed, precision, effort, runs, (max_states, max_sweeps, max_cells)
    )
    points = _SweepRun(TaskMaker(make_network, axes, criterion, options), store).run(pool, progress)
    parameters = {name: labels_of(values) for name, values in axes.items()}
    result = Sweep(parameters=parameters, seed=seed, points=points)
    if criterion is None and len({point.criterion for point in result.points} - {""}) > 1:
        validate.warn(
            "the points that are the paper's model end when doomed, and the others when silent, "
            "so they are not comparable. Pass criterion='silent'"
        )
    result._warn_of_problems()
    return result


@attrs.define
class _InProgress:
    """What the caller keeps of a point while a worker has it."""

    #: A copy that no worker touches, and what it read from outside when it was made.
    network: Network
    variables: Variables
    fingerprint: str
    disturbed: bool = False

    def check(self) -> None:
        if self.variables and changed_variable(self.network, self.variables):
            self.disturbed = True


class _SweepRun:
    """Makes each network when a worker is about to need it, and keeps each result as it comes.

    `make_network` may set a global variable that the hooks read. Making one network then disturbs
    the points in progress. Those are solved again at the end, one at a time.
    """

    def __init__(self, maker: TaskMaker, store: SweepCheckpoint | None) -> None:
        self._maker, self._store = maker, store
        #: The points for the checkpoint, and the tasks that were made while it was checked.
        self._solved, self._made = store.resume_sweep(maker) if store else ({}, {})
        self._points = {place: solved.point for place, solved in self._solved.items()}
        self._in_progress: dict[int, _InProgress] = {}

    def run(self, pool: Workers, progress: bool | None) -> tuple[Point, ...]:
        """Solve the points that are left, and keep them on disk however the sweep ends."""
        count = len(self._maker)
        try:
            with pool, progress_bar(progress, count, "points", len(self._points)) as bar:
                self._solve(self._left(), pool, bar)
                for place in self._left():
                    self._solve([place], pool, bar, alone=True)
        finally:
            self._save(if_due=False)
        return tuple(self._points[place] for place in range(count))

    def _left(self) -> list[int]:
        return [place for place in range(len(self._maker)) if place not in self._points]

    def _solve(self, places: list[int], pool: Workers, bar: Any, *, alone: bool = False) -> None:
        try:
            for place, point in pool.as_finished(solve_point, self._tasks(places), self._save):
                self._keep(place, point, alone=alone)
                bar.update(len(self._points) - bar.n)
                self._save()
        except BaseException:
            for place, point in pool.uncollected():
                self._keep(place, point, alone=alone)
            raise

    def _tasks(self, places: list[int]) -> Iterator[tuple[int, Task]]:
        for place in places:
            task = self._made.pop(place, None) or self._maker.make(place)
            for other in self._in_progress.values():
                other.check()
            if isinstance(task, Point):
                self._points[place] = task
                continue
            try:
                fingerprint = task.analysis.fingerprint if self._store else ""
            except Exception as error:  # The table is derived for it, and a hook may raise there.
                self._points[place] = attrs.evolve(failed(error), criterion=str(task.criterion))
                continue
            started = _InProgress(task.analysis.network.copy(), task.variables, fingerprint)
            started.check()
            self._in_progress[place] = started
            yield place, task

    def _keep(self, place: int, point: Point, *, alone: bool) -> None:
        """Keep a result. A point that failed is not saved, so that the next call tries it again."""
        with HeldInterrupt():
            started = self._in_progress.pop(place)
            started.check()
            if started.disturbed and not alone:
                return
            self._points[place] = point
            if point.method != "none":
                self._solved[place] = Solved(point, started.fingerprint)

    def _save(self, *, if_due: bool = True) -> None:
        if self._store:
            self._store.save(self._solved, if_due=if_due)
