"""Read one field of single neurons as numbers, whichever way the field was recorded."""

import abc
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.ensemble.result import Ensemble
from spikenet.model.description.cells import sort_key
from spikenet.plot import style
from spikenet.plot.trajectories.recordings import Run, chosen_neurons, recorded, trajectory_of
from spikenet.records.run_result import RunResult
from spikenet.records.samples import Samples
from spikenet.records.trajectory import States
from spikenet.support.array_types import Floats, Ints

#: How a description of cells writes the numbers that are not finite.
_NOT_FINITE = ("nan", "inf", "-inf")


@attrs.frozen(eq=False)
class FieldValues:
    """Values of a field as numbers, with NaN where a neuron has no value.

    If the field holds no numbers, such as a word or a boolean, k stands for ``names[k]``.
    """

    numbers: Floats
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: NDArray[Any]) -> "FieldValues":
        """Turn values of any type into numbers."""
        if values.dtype.kind in "fiu":
            return cls(values.astype(float))
        listed = values.ravel().tolist()
        present = {v for v in listed if v is not None and v == v and v not in _NOT_FINITE}
        names: tuple[str, ...] = ()
        code = {value: value for value in present}
        if present and all(isinstance(value, bool) for value in present):
            names = ("False", "True")
        elif not all(isinstance(value, int | float) for value in present):
            code = {value: k for k, value in enumerate(sorted(present, key=sort_key))}
            names = tuple(style.literal(str(value)) for value in code)
        numbers = np.array([code.get(value, np.nan) for value in listed], dtype=float)
        return cls(numbers.reshape(values.shape), names)


class Recording(abc.ABC):
    """The fields of some neurons over time.

    Attributes
    ----------
    neurons
        Those that were recorded, in increasing order.
    end
        The end of observation.
    """

    result: RunResult
    neurons: Ints
    end: float

    @abc.abstractmethod
    def fields(self) -> tuple[str, ...]:
        """List the fields that were recorded."""

    @abc.abstractmethod
    def changing_fields(self) -> list[str]:
        """List the fields that change with time in some neuron."""

    @abc.abstractmethod
    def time_columns(self, start: float, stop: float, count: int) -> tuple[Floats, Floats]:
        """Return the times at which an image of about `count` columns is read, and their edges."""

    @abc.abstractmethod
    def at(self, field: str, times: Floats, neurons: Ints) -> FieldValues:
        """Return a field by time and neuron. The times are in increasing order."""

    def nearest_times(self, times: Floats) -> Floats:
        """Return the distinct times, nearest to some others, at which the fields are known."""
        return np.unique(times)

    def title(self, field: str) -> str:
        """Return the words for the values of a field."""
        return style.literal(field)

    def field_named(self, field: str | None) -> str:
        """Check the argument `field`. The default is the potential, unless only others change."""
        style.require("field", field, str | None, "the name of a field")
        known = self.fields()
        potential = "potential" if "potential" in known else "neuron_potential"
        if field is None:
            changing = self.changing_fields()
            others = [name for name in changing if name != "facilitated"]
            return others[0] if others and potential not in changing else potential
        if field not in known:
            raise ValueError(f"no cell has a field {field!r}; choose from {', '.join(known)}")
        return field

    @abc.abstractmethod
    def having(self, field: str) -> Ints:
        """Return the recorded neurons that have a field. Those of another class may lack it."""

    def chosen(self, neurons: Any) -> Ints:
        """Check the argument `neurons`. The default is all that were recorded."""
        if neurons is None:
            return self.neurons
        chosen = chosen_neurons(self.result, neurons)
        if len(missing := np.setdiff1d(chosen, self.neurons)):
            raise ValueError(f"neuron {missing[0]} was not recorded")
        return chosen


class FullPaths(Recording):
    """What a `StateRecorder` saw: every change, so the fields are known at all times."""

    def __init__(self, result: RunResult, states: States, end: float) -> None:
        self.result, self.states, self.end = result, states, end
        self.neurons, self._first_changes = np.unique(states.neurons, return_index=True)

    def fields(self) -> tuple[str, ...]:
        return tuple(self.states.cells.columns)

    def changing_fields(self) -> list[str]:
        states = self.states
        starts = states.which[self._first_changes][np.searchsorted(self.neurons, states.neurons)]
        changing = set(states.decaying)
        for name in set(states.cells.varying) - changing:
            codes = states.cells.groups([name])
            if (codes[states.which] != codes[starts]).any():
                changing.add(name)
        return [name for name in self.fields() if name in changing]

    def having(self, field: str) -> Ints:
        has_field = np.array([value is not None for value in self.states.cells.columns[field]])
        found = np.unique(self.states.neurons[has_field[self.states.which]])
        return found if len(found) else self.neurons

    def time_columns(self, start: float, stop: float, count: int) -> tuple[Floats, Floats]:
        if stop <= start:
            return np.array([start]), np.array([start, start + 1])
        edges = np.linspace(start, stop, count + 1)
        return (edges[:-1] + edges[1:]) / 2, edges

    def at(self, field: str, times: Floats, neurons: Ints) -> FieldValues:
        states = self.states
        column_of = np.full(self.result.size, -1)
        column_of[neurons] = np.arange(len(neurons))
        changes = np.flatnonzero((column_of[states.neurons] >= 0) & (states.times <= times[-1]))
        # Note each change at the first time that sees it, and carry the latest one forward.
        latest = np.zeros((len(times), len(neurons)), dtype=np.int64)
        places = np.searchsorted(times, states.times[changes]), column_of[states.neurons[changes]]
        np.maximum.at(latest, places, changes)
        np.maximum.accumulate(latest, out=latest)
        return self.after(field, latest, times[:, None] - states.times[latest])

    def after(self, field: str, changes: Ints, ages: Any) -> FieldValues:
        """Return a field some times after some changes, if no other change came between."""
        if field in self.states.decaying:
            return FieldValues(self.states.after(field, changes, ages).astype(float))
        of_cells = FieldValues.of(self.states.cells.column(field))
        return FieldValues(of_cells.numbers[self.states.which[changes]], of_cells.names)


class SampledTrial(Recording):
    """What ``watch=`` kept of one replicate: the fields at the ensemble's times, and no others."""

    def __init__(self, result: RunResult, samples: Samples, end: float) -> None:
        self.result, self.end, self.times, self._samples = result, end, samples.times, samples
        self.neurons, self._places = np.unique(samples.neurons, return_index=True)

    def fields(self) -> tuple[str, ...]:
        return self._samples.fields

    def changing_fields(self) -> list[str]:
        changing = []
        for name in self.fields():
            try:
                numbers = FieldValues.of(self._samples.values(name)).numbers
            except ValueError:  # Neurons that differ only in this field were not told apart.
                continue
            if (np.fmax.reduce(numbers) > np.fmin.reduce(numbers)).any():
                changing.append(name)
        return changing

    def having(self, field: str) -> Ints:
        numbers = FieldValues.of(self._samples.values(field)).numbers[:, self._places]
        has_field = ~np.isnan(numbers).all(axis=0)
        return self.neurons[has_field] if has_field.any() else self.neurons

    def time_columns(self, start: float, stop: float, count: int) -> tuple[Floats, Floats]:
        times = self.times[style.rows_within(self.times, start, stop)]
        if len(times) == 1:
            half = (stop - start) / 40 or 0.5
            return times, times + np.array([-half, half])
        middles = (times[:-1] + times[1:]) / 2
        return times, np.hstack([2 * times[0] - middles[0], middles, 2 * times[-1] - middles[-1]])

    def nearest_times(self, times: Floats) -> Floats:
        observed = self.times[: max(int(np.searchsorted(self.times, self.end, "right")), 1)]
        return np.unique(observed[np.abs(observed - times[:, None]).argmin(axis=1)])

    def at(self, field: str, times: Floats, neurons: Ints) -> FieldValues:
        values = self._all_values(field)
        columns = self._places[np.searchsorted(self.neurons, neurons)]
        rows = np.searchsorted(self.times, times)
        return FieldValues(values.numbers[np.ix_(rows, columns)], values.names)

    def _all_values(self, field: str) -> FieldValues:
        return FieldValues.of(self._samples.values(field))


class SampledMeans(SampledTrial):
    """The means of the watched fields over the replicates that are alive."""

    def __init__(self, runs: Ensemble) -> None:
        # The replicate that lives longest shows which fields change, and which neurons have them.
        longest = runs.trial(int(runs.extinction_times.argmax())).samples
        assert longest is not None
        super().__init__(runs, longest, float(runs.times[-1]))
        self._runs = runs

    def title(self, field: str) -> str:
        return f"mean {style.literal(field)}"

    def changing_fields(self) -> list[str]:
        return [name for name in super().changing_fields() if self._holds_numbers(name)]

    def _holds_numbers(self, field: str) -> bool:
        return self._samples.values(field).dtype.kind == "f"

    def _all_values(self, field: str) -> FieldValues:
        if not self._holds_numbers(field):
            raise ValueError(f"{field} holds no numbers, so it has no mean: draw runs.trial(k)")
        values = self._runs.values(field)
        alive = np.count_nonzero(~np.isnan(values), axis=0)
        return FieldValues(np.nansum(values, axis=0) / np.where(alive, alive, np.nan))


def recording_of(run: Run | Ensemble) -> Recording:
    """Return the fields of single neurons that a result holds."""
    style.require("run", run, Run | Ensemble, "a Simulation, a Trajectory or a result of replicate")
    if isinstance(run, Ensemble):
        if run.watched is None:
            raise ValueError(
                "no neuron was watched: call replicate with watch=[0, 1] or watch=True"
            )
        return SampledMeans(run) if run.replicates > 1 else recording_of(run.trial(0))
    path = trajectory_of(run)
    if path.samples is not None:
        return SampledTrial(path, path.samples, path.time)
    return FullPaths(path, recorded(path, "states"), path.time)
