"""Turn checked stimuli into the arrays that the fields kernel reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spikenet.analysis import Analysis
from spikenet.kernels.fields.layout import Field, Layout
from spikenet.kernels.fields.stimuli import (
    ASSIGNMENT,
    DRIVE,
    FOLLOWED_FIELD,
    GIVEN_SPIKES,
    StimulusArrays,
)
from spikenet.model.hooks.agent_state import fields_of
from spikenet.simulation.stimuli import Assignment, Drive, FollowedField, GivenSpikes, Timed
from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.tracing.trace import UntraceableError


class _Setting(NamedTuple):
    """A field that is set in some neurons, and where in a row of values each finds its own."""

    neurons: Ints
    field: Field
    places: Ints


class _Stimulus(NamedTuple):
    """The stretches of one stimulus in the `StimulusArrays`, with neurons in place of cells."""

    kind: int
    times: Floats
    values: Floats
    neurons: Ints = np.zeros(0, dtype=np.int64)
    settings: tuple[_Setting, ...] = ()
    steps: Floats = np.zeros((0, 3))
    amount: float = 0.0


def layout_and_stimuli(analysis: Analysis, stimuli: list[Timed]) -> tuple[Layout, StimulusArrays]:
    """Lay out a network with a column for each field that is set, or raise `UntraceableError`."""
    found = [_as_arrays(time, what, analysis) for time, what in stimuli]
    layout = Layout.of(analysis, {setting.field for s in found for setting in s.settings})
    position = np.argsort(layout.order)
    stretches = [
        (
            s.times,
            s.values.ravel(),
            position[s.neurons],
            _settings(s, position, layout),
            s.steps,
        )
        for s in found
    ]
    # An empty first stretch makes `firsts` begin with 0, and serves if there is no stimulus.
    empty = np.zeros(0), np.zeros(0), position[:0], np.zeros((0, 3), np.int64), np.zeros((0, 3))
    stretches.insert(0, empty)
    times, values, cells, settings, steps = map(np.concatenate, zip(*stretches, strict=True))
    return layout, StimulusArrays(
        kinds=np.array([s.kind for s in found], dtype=np.int64),
        amounts=np.array([s.amount for s in found], dtype=float),
        widths=np.array([s.values.shape[1] for s in found], dtype=np.int64),
        firsts=np.cumsum([[len(part) for part in parts] for parts in stretches], 0, np.int64),
        times=times,
        values=values,
        cells=cells.astype(np.int64, copy=False),
        settings=settings,
        steps=steps,
    )


def _as_arrays(time: float, what: Any, analysis: Analysis) -> _Stimulus:
    if isinstance(what, GivenSpikes):
        return _Stimulus(GIVEN_SPIKES, what.times, what.amounts[:, None], what.targets)
    if isinstance(what, Drive):
        neurons, start = what.neurons.among(analysis.network.size), np.array([time])
        return _Stimulus(DRIVE, start, what.running_rates, neurons, (), what.steps, what.amount)
    if isinstance(what, FollowedField):
        times, values, settings = what.signal.times, what.signal.values, _followed(what, analysis)
        return _Stimulus(FOLLOWED_FIELD, times, values, settings=tuple(settings))
    assigned = list(_assigned(what, analysis))
    row = np.array([[value for _, _, value in assigned]], dtype=float)
    each = (_Setting(n, field, np.full(len(n), k)) for k, (n, field, _) in enumerate(assigned))
    return _Stimulus(ASSIGNMENT, np.array([time]), row, settings=tuple(each))


def _assigned(action: Assignment, analysis: Analysis) -> Iterator[tuple[Ints, Field, float]]:
    """Yield each value that an assignment sets, after the neurons and the field that get it."""
    (cells, which), traces = analysis.network.cells(), analysis.expressions
    for chosen, part in action.parts(len(which)):
        for k, neurons in _by_kind(chosen, which):
            for side, state in enumerate(part.changed(cells[k])):
                agent, before = traces[k][side], fields_of(cells[k][side])
                for name in part.names_set(side, state):
                    value = fields_of(state)[name]
                    if name not in agent.unknown and value == before[name]:
                        continue
                    allowed = (bool,) if name in agent.rates.subject.flags else (int, float)
                    if name not in agent.unknown or type(value) not in allowed:
                        raise UntraceableError(f"a stimulus sets {name} to another kind of value")
                    yield neurons, (side, name), float(value)


def _followed(field: FollowedField, analysis: Analysis) -> Iterator[_Setting]:
    (cells, which), traces = analysis.network.cells(), analysis.expressions
    chosen, has_columns = field.neurons.among(len(which)), field.signal.values.shape[1] > 1
    for k, neurons in _by_kind(chosen, which):
        places = np.searchsorted(chosen, neurons) if has_columns else np.zeros_like(neurons)
        for side, state in enumerate(cells[k]):
            for name in field.names_set(side, state):
                if name not in traces[k][side].unknown:
                    raise UntraceableError(
                        f"{name} follows a signal, but the hooks do not use it as a plain number"
                    )
                yield _Setting(neurons, (side, name), places)


def _by_kind(chosen: Ints, which: Ints) -> list[tuple[int, Ints]]:
    """Group some neurons by their place among the distinct cells of the network."""
    if len(chosen) == 1:
        return [(which.item(chosen.item()), chosen)]
    chosen = chosen[np.argsort(which[chosen], kind="stable")]
    kinds, firsts = np.unique(which[chosen], return_index=True)
    return list(zip(kinds.tolist(), np.split(chosen, firsts[1:]), strict=False))


def _settings(stimulus: _Stimulus, position: Ints, layout: Layout) -> Ints:
    """Return the rows of `StimulusArrays.settings` for one stimulus."""
    settings = stimulus.settings
    if not settings:
        return np.zeros((0, 3), dtype=np.int64)
    neurons, fields, places = zip(*settings, strict=True)
    columns = np.repeat(list(map(layout.columns.index, fields)), list(map(len, neurons)))
    rows = [position[np.concatenate(neurons)], columns, np.concatenate(places)]
    return np.column_stack(rows).astype(np.int64)
