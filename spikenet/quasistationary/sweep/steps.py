"""`sweep`: make the network of each point, and solve the points side by side."""

import contextlib
import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.ensemble.checkpoints.checkpoint_file import classes_of, digest
from spikenet.lumping.chain import MAX_STATES
from spikenet.lumping.tables.derive_table import MAX_CELLS, derive_one_cell
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion, Given, choose_criterion
from spikenet.model.description.cells import as_data, sort_key
from spikenet.model.description.class_names import Names
from spikenet.model.description.paper_parameters import recognise
from spikenet.model.description.provenance import describe
from spikenet.model.network import Network
from spikenet.quasistationary.solver_choice import Options, solve
from spikenet.quasistationary.sweep.checkpoint import Finished, SweepCheckpoint
from spikenet.quasistationary.sweep.result import Point, Sweep
from spikenet.support import validate
from spikenet.support.array_types import Ints
from spikenet.support.atomic_files import PathLike
from spikenet.support.errors import ConvergenceError, ExtinctError
from spikenet.support.seeds import Rng, seed_from, stream
from spikenet.support.task_messages import by_value
from spikenet.support.workers import InPlace, Workers, progress_bar


@attrs.frozen(eq=False, getstate_setstate=False)
class _Task:
    network: Network
    criterion: Criterion
    options: Options
    #: What the hooks read besides their fields, when the network was made.
    settings: dict[tuple[str, str], Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return by_value(_Task, self.network, self.criterion, self.options, self.settings)


def sweep(
    make_network: Callable[..., Network],
    grid: Mapping[str, Iterable[Any]],
    *,
    criterion: Given | Callable[..., Given] = None,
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

    A point that fails or does not converge stops no other; one warning counts them. One seed gives
    one result, whatever the workers, the executor and the checkpoint.

    Parameters
    ----------
    make_network
        A function that takes the parameters by name.
    grid
        The values of each parameter. Every combination is a point.
    criterion
        As in `qsd`, or a function that returns one and takes any of the parameters by name.
    workers, executor, progress
        As in `replicate`. Each worker solves one point at a time.
    checkpoint
        A file that keeps the finished points. The same call goes on from it.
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
    axes, pool = _axes(grid, make_network), Workers(workers, executor)
    store = None if checkpoint is None else SweepCheckpoint(checkpoint)
    seed = seed_from(store.seed if store and rng is None else rng)
    options = Options.checked(
        method, seed, precision, effort, runs, (max_states, max_sweeps, max_cells)
    )
    criterion_at = _criterion_function(criterion, list(axes))
    tasks = [
        _task(make_network, criterion_at, dict(zip(axes, values, strict=True)), options, index)
        for index, values in zip(
            np.ndindex(*map(len, axes.values())), itertools.product(*axes.values()), strict=True
        )
    ]
    parameters = {name: _labels(values) for name, values in axes.items()}
    done = (store.resume(_identity(parameters, tasks, options)) if store else None) or {}
    result = Sweep(
        parameters=parameters, seed=seed, points=_run(tasks, done, pool, store, progress)
    )
    if criterion is None and len({point.criterion for point in result.points} - {""}) > 1:
        validate.warn(
            "the points that are the paper's model end when doomed, and the others when silent, "
            "so they are not comparable. Pass criterion='silent'"
        )
    if problems := [point.problem for point in result.points if point.problem]:
        validate.warn(
            f"{len(problems)} of {len(tasks)} points failed or have not converged, and `problem` "
            f"says why. The first: {problems[0]}"
        )
    return result


def _labels(values: list[Any]) -> tuple[Any, ...]:
    """Return the values of an axis as plain data, with marks for functions of one name."""
    names = Names.of([(object, tuple(value for value in values if callable(value)))])
    labels = [as_data(value, names) for value in values]
    # The text of a large array leaves most of it out, so two may read alike.
    return tuple(
        f"{label} ({k})" if isinstance(label, str) and "..." in label else label
        for k, label in enumerate(labels)
    )


def _axes(grid: Any, make_network: Any) -> dict[str, list[Any]]:
    if not callable(make_network):
        raise TypeError(f"make_network must be a function of the parameters, not {make_network!r}")
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError(f"grid must be a dict like {{'size': [10, 20]}}, not {grid!r}")
    axes = {}
    for name, given in grid.items():
        given = validate.plain(validate.bare(f"grid[{name!r}]", given))
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise TypeError(f"grid[{name!r}] must be a list of values, such as [{given!r}]")
        if hasattr(type(given), "columns"):
            raise TypeError(f"grid[{name!r}] is a table; give one of its columns")
        axes[name] = [validate.plain(value) for value in given]
        if isinstance(given, Set):
            axes[name].sort(key=sort_key)
        if not axes[name]:
            raise ValueError(f"grid[{name!r}] has no values")
    try:
        with contextlib.suppress(ValueError):  # Some callables have no signature.
            inspect.signature(make_network).bind(**axes)
    except TypeError as error:
        raise TypeError(f"make_network must take the grid's names {list(axes)}: {error}") from None
    return axes


def _criterion_function(criterion: Any, names: list[str]) -> Callable[[dict[str, Any]], Given]:
    if not callable(criterion):
        if criterion is not None:
            criterion = choose_criterion(criterion, paper=True)
        return lambda point: criterion
    own = inspect.signature(criterion).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values()):
        names = [name for name in names if name in own]
    try:
        inspect.signature(criterion).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(f"criterion must take only names of the grid: {error}") from None
    return lambda point: criterion(**{name: point[name] for name in names})


def _task(
    make_network: Callable[..., Network],
    criterion_at: Callable[[dict[str, Any]], Given],
    point: dict[str, Any],
    options: Options,
    index: tuple[int, ...],
) -> _Task | Point:
    """Return the work of a point, or the point itself if that cannot even be set up."""
    try:
        if not isinstance(network := make_network(**point), Network):
            raise TypeError(f"make_network must return a Network, not {network!r:.80}")
        network = network.copy()
        criterion = choose_criterion(criterion_at(point), bool(recognise(network)), graph=True)
        if isinstance(criterion, Condition):
            criterion = criterion.named(network.described_cells()[0])
        settings = attrs.evolve(
            options.settings, seed=seed_from(stream(options.settings.seed, *index))
        )
        return _Task(
            network, criterion, attrs.evolve(options, settings=settings), network.settings()
        )
    except Exception as error:
        return Point(problem=_reason(error))


def _solve(task: _Task, stop: Ints) -> Point:
    network, point = task.network, Point(criterion=str(task.criterion))
    try:
        if any(task.settings.get(key, data) != data for key, data in network.settings().items()):
            raise ValueError(
                "a hook reads a variable that has another value than when this network was made. "
                "Make it a field"
            )
        point = attrs.evolve(point, model=describe(network, recognise(network)))
        analysis = Analysis(network, task.options.max_cells)
        law = solve(analysis, task.criterion, task.options, InPlace(stop), progress=False)
    except ExtinctError:
        return attrs.evolve(point, lifetime=0.0, lifetime_stderr=0.0, method="exact")
    except Exception as error:
        return attrs.evolve(point, problem=_reason(error))
    point = attrs.evolve(point, method=law.method, means=law.run_table, firing_rate=law.firing_rate)
    try:
        rate, lifetime = law.extinction_rate, law.lifetime
    except ConvergenceError as error:
        return attrs.evolve(point, problem=str(error))
    stderr = lifetime * (law.extinction_rate_stderr / rate) if rate else 0.0
    problem = getattr(law, "problem", "")
    return attrs.evolve(point, lifetime=lifetime, lifetime_stderr=stderr, problem=problem)


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _run(
    tasks: list[_Task | Point],
    done: Finished,
    pool: Workers,
    store: SweepCheckpoint | None,
    progress: bool | None,
) -> tuple[Point, ...]:
    """Solve the points that are left. One that failed is not kept, and so is tried again."""
    points = {k: task for k, task in enumerate(tasks) if isinstance(task, Point)} | done
    left = [k for k in range(len(tasks)) if k not in points]

    def keep(*, if_due: bool = True) -> None:
        if store:
            store.save(done, if_due=if_due)

    try:
        with pool, progress_bar(progress, len(tasks), "points", len(points)) as bar:
            for k, point in zip(
                left, pool.map(_solve, (tasks[k] for k in left), keep), strict=True
            ):
                points[k] = point
                if point.method != "none":
                    done[k] = point
                bar.update(1)
                keep()
    finally:
        keep(if_due=False)
    return tuple(points[k] for k in range(len(tasks)))


def _identity(
    parameters: dict[str, Any], tasks: list[_Task | Point], options: Options
) -> dict[str, Any]:
    """Return all that decides the result, for a checkpoint to compare."""
    real = [task for task in tasks if isinstance(task, _Task)]
    return {
        "grid": digest(parameters),
        "seed": str(options.settings.seed),
        "set of networks": digest(*map(_fingerprint, real)),
        "criterion": digest(*(str(task.criterion) for task in real)),
        "method or accuracy": digest(
            attrs.asdict(options) | {"settings": attrs.astuple(options.settings)[1:]}
        ),
    }


def _fingerprint(task: _Task) -> str:
    """Hash a network with its dynamics, as a class may have changed and kept its name."""
    network, dynamics = task.network, []
    try:
        table = derive_one_cell(network, None, task.options.max_cells).table
        dynamics = [
            table.sources,
            table.targets,
            table.rates,
            table.sends,
            table.amounts,
            *table.inputs(),
        ]
    except Exception:  # Without a table, the code of the classes must do.
        dynamics = classes_of(network)
    return digest(describe(network, None), network.cells()[1], *dynamics)
