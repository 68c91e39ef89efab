"""One point of a sweep: make its network, and solve it."""

import inspect
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from spikenet.analysis import Analysis
from spikenet.analysis.fingerprint import Variables, changed_variable, outside_variables
from spikenet.model.conditions.logic import Condition
from spikenet.model.criterion import Criterion, CriterionLike, choose_criterion
from spikenet.model.network import Network
from spikenet.quasistationary.solver_choice import Options, solve
from spikenet.quasistationary.sweep.result import Point
from spikenet.support.array_types import Ints
from spikenet.support.errors import ConvergenceError, ExtinctError
from spikenet.support.seeds import seed_from, stream
from spikenet.support.task_messages import by_value
from spikenet.support.workers import InPlace


@attrs.frozen(eq=False, getstate_setstate=False)
class Task:
    """All that a worker needs to solve one point."""

    analysis: Analysis
    criterion: Criterion
    options: Options
    #: What the model read besides its fields, when the network was made.
    variables: Variables

    def __reduce__(self) -> tuple[Any, ...]:
        network = self.analysis.network
        return by_value(_arrived, network, self.criterion, self.options, self.variables)


def _arrived(
    network: Network, criterion: Criterion, options: Options, variables: Variables
) -> Task:
    return Task(Analysis(network, options.max_cells), criterion, options, variables)


class TaskMaker:
    """Makes the task of any point. Points are numbered with the last parameter running fastest."""

    def __init__(
        self,
        make_network: Callable[..., Network],
        axes: dict[str, list[Any]],
        criterion: CriterionLike | Callable[..., CriterionLike],
        options: Options,
    ) -> None:
        self.axes, self.options = axes, options
        self._make_network = make_network
        self._criterion_at = _criterion_function(criterion, list(axes))
        self._shape = [len(values) for values in axes.values()]

    def __len__(self) -> int:
        return int(np.prod(self._shape))

    def make(self, place: int) -> Task | Point:
        """Return the task of a point, or the failed point itself if that cannot be set up."""
        index = [int(k) for k in np.unravel_index(place, self._shape)]
        values = {name: self.axes[name][k] for name, k in zip(self.axes, index, strict=True)}
        try:
            if not isinstance(network := self._make_network(**values), Network):
                raise TypeError(f"make_network must return a Network, not {network!r:.80}")
            analysis = Analysis(network.copy(), self.options.max_cells)
            criterion = analysis.criterion(self._criterion_at(values), exact=True)
            if isinstance(criterion, Condition):
                criterion = criterion.named(analysis.network.described_cells()[0])
            seed = seed_from(stream(self.options.settings.seed, *index))
            settings = attrs.evolve(self.options.settings, seed=seed)
            options = attrs.evolve(self.options, settings=settings)
            return Task(analysis, criterion, options, outside_variables(analysis.network))
        except Exception as error:
            return failed(error)


def _criterion_function(
    criterion: Any, names: list[str]
) -> Callable[[dict[str, Any]], CriterionLike]:
    """Return what gives the criterion of a point from the values of its parameters."""
    if not callable(criterion):
        if criterion is not None:
            criterion = choose_criterion(criterion, paper=True)
        return lambda values: criterion
    taken = inspect.signature(criterion).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values()):
        names = [name for name in names if name in taken]
    try:
        inspect.signature(criterion).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(f"criterion must take only names of the grid: {error}") from None
    return lambda values: criterion(**{name: values[name] for name in names})


def solve_point(task: Task, stop: Ints) -> Point:
    """Solve a point, in a worker. An error becomes its `problem`."""
    point = Point(criterion=str(task.criterion))
    try:
        if changed := changed_variable(task.analysis.network, task.variables):
            raise ValueError(
                f"{changed}, whose value has changed since this network was made. Make it a field"
            )
        point = attrs.evolve(point, model=task.analysis.description)
        law = solve(task.analysis, task.criterion, task.options, InPlace(stop), progress=False)
    except ExtinctError:
        return attrs.evolve(point, lifetime=0.0, lifetime_stderr=0.0, method="exact")
    except Exception as error:
        return attrs.evolve(point, problem=failed(error).problem)
    point = attrs.evolve(point, method=law.method, means=law.run_table, firing_rate=law.firing_rate)
    try:
        rate, lifetime = law.extinction_rate, law.lifetime
    except ConvergenceError as error:
        return attrs.evolve(point, problem=str(error))
    stderr = lifetime * (law.extinction_rate_stderr / rate) if rate else 0.0
    problem = getattr(law, "problem", "")
    return attrs.evolve(point, lifetime=lifetime, lifetime_stderr=stderr, problem=problem)


def failed(error: Exception) -> Point:
    """Return a point that has only the error that ended it."""
    return Point(problem=f"{type(error).__name__}: {error}")
