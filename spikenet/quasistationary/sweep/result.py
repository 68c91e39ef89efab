"""What a sweep found."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.conditions.quantities import Quantity, asked
from spikenet.model.description.provenance import Record
from spikenet.quasistationary.run_means import RunMeans
from spikenet.support import validate
from spikenet.support.array_types import Bools, Floats
from spikenet.support.tables import Rows, aligned, as_html, distinct_texts, with_error
from spikenet.support.version import __version__

# A table that is shown has at most so many rows.
_MOST_SHOWN = 200
# The columns that say how a point was solved.
_STATUS = "method", "criterion", "converged", "problem"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Point(Record):
    """What was found for one network. Without a quasi-stationary distribution it has no `means`."""

    lifetime: float = math.nan
    lifetime_stderr: float = math.nan
    firing_rate: float = math.nan
    method: str = "none"
    criterion: str = ""
    problem: str = ""
    model: dict[str, Any] | None = None
    means: RunMeans | None = None


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Sweep(Record):
    """Lifetimes and quasi-stationary means over a grid. Each array has an axis for each parameter.

    Attributes
    ----------
    parameters
        The values of each parameter, in the order of the axes. A class or a function is represented
        by its name, and any other object by a short text. Different values always get different
        labels.
    seed
        Pass it as `rng` to get the same sweep again.
    """

    parameters: dict[str, tuple[Any, ...]]
    seed: int
    points: tuple[Point, ...]
    version: str = __version__

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values of each parameter."""
        return tuple(map(len, self.parameters.values()))

    @property
    def lifetime(self) -> Floats:
        """The lifetime 1/γ at each point.

        It is 0 where the network is extinct from the start, and NaN where the solver failed.
        """
        return self._each(lambda point: point.lifetime)

    @property
    def lifetime_stderr(self) -> Floats:
        """The standard error of `lifetime`; 0 where that is exact."""
        return self._each(lambda point: point.lifetime_stderr)

    @property
    def firing_rate(self) -> Floats:
        """The mean number of spikes per neuron and unit of time, at each point."""
        return self._each(lambda point: point.firing_rate)

    @property
    def method(self) -> NDArray[np.str_]:
        """The method at each point: ``"exact"``, ``"particles"``, or ``"none"`` if it failed."""
        return self._each(lambda point: point.method)

    @property
    def criterion(self) -> NDArray[np.str_]:
        """What extinct means, as text."""
        return self._each(lambda point: point.criterion)

    @property
    def problem(self) -> NDArray[np.str_]:
        """For each point, why it failed or has not converged, or "" if all went well."""
        return self._each(lambda point: point.problem)

    @property
    def converged(self) -> Bools:
        """For each point, whether it has no `problem`."""
        return self._each(lambda point: not point.problem)

    def mean(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the mean of a quantity or of a count; NaN where there is no distribution."""
        wanted = asked(quantity, fields)
        return self._each(lambda point: point.means.mean(wanted) if point.means else math.nan)

    def stderr(self, quantity: Quantity | None = None, /, **fields: Any) -> Floats:
        """Return the standard error of `mean`."""
        wanted = asked(quantity, fields)
        return self._each(lambda point: point.means.stderr(wanted) if point.means else math.nan)

    def arrays(self, **means: Quantity) -> dict[str, NDArray[Any]]:
        """Return the arrays that are exported, with the mean and error of each named quantity."""
        found = {
            name: getattr(self, name) for name in ("lifetime", "lifetime_stderr", "firing_rate")
        }
        for name, quantity in means.items():
            if {name, f"{name}_stderr"} & {*found, *_STATUS, *self.parameters}:
                raise ValueError(f"the table has a column {name} already; choose another name")
            found |= {name: self.mean(quantity), f"{name}_stderr": self.stderr(quantity)}
        return found | {name: getattr(self, name) for name in _STATUS}

    def axes(self) -> dict[str, tuple[Any, ...]]:
        """Return `parameters`, with a prefix on any name that a column of results also has."""
        taken = self.arrays().keys()
        return {
            f"parameter_{name}" if name in taken else name: values
            for name, values in self.parameters.items()
        }

    def columns(self, **means: Quantity) -> dict[str, list[Any]]:
        """Return a table with one row for each point: its parameters, and then `arrays`."""
        axes = self.axes()
        values = map(list, zip(*itertools.product(*axes.values()), strict=True))
        found = {name: array.ravel().tolist() for name, array in self.arrays(**means).items()}
        return dict(zip(axes, values, strict=True)) | found

    def rows(self) -> Rows:
        """Return the main columns as text, with their headings first."""
        texts = [distinct_texts(values, 6) for values in self.parameters.values()]
        rows = [
            (
                *labels,
                with_error(point.lifetime, point.lifetime_stderr),
                point.method,
                point.problem,
            )
            for labels, point in zip(itertools.product(*texts), self.points, strict=True)
        ]
        rows.insert(0, (*self.parameters, "lifetime", "method", "problem"))
        return [row[:-1] for row in rows] if self.converged.all() else rows

    def __repr__(self) -> str:
        return "\n".join([self._caption(), *aligned(self.rows()[: _MOST_SHOWN + 1])])

    def _repr_html_(self) -> str:
        return as_html(self._caption(), self.rows()[: _MOST_SHOWN + 1])

    def _caption(self) -> str:
        cut = f", the first {_MOST_SHOWN} shown" if len(self.points) > _MOST_SHOWN else ""
        return f"Sweep({' × '.join(map(str, self.shape))} points{cut})"

    def _warn_of_problems(self) -> None:
        if problems := [point.problem for point in self.points if point.problem]:
            validate.warn(
                f"{len(problems)} of {len(self.points)} points failed or have not converged, and "
                f"`problem` says why. The first: {problems[0]}"
            )

    def _each(self, read: Callable[[Point], Any]) -> NDArray[Any]:
        return np.reshape([read(point) for point in self.points], self.shape)
