"""Choose a few curves that describe any model, from its populations and the fields that change."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.conditions.quantities import total
from spikenet.model.description.cells import BETWEEN, POOLED, SHARED, Cells, sort_key
from spikenet.plot import style
from spikenet.plot.count_selection import Group, column_name, groups, numbers
from spikenet.support.array_types import Bools

#: A numeric field with more values than these is shown by its mean, and not by a count of each.
_MOST_VALUES = 4
#: A plot has room for about so many curves.
_MOST_CURVES = 8
_NOT_FIELDS = ("neuron", "synapse", "population")


@attrs.frozen(eq=False)
class _Part:
    """A population, or the agents of one class, or the whole network if `selection` is empty."""

    name: str
    selection: dict[str, Any]
    cells: Bools
    colour: str


def default_counts(cells: Cells, counts: NDArray[Any]) -> list[Group]:
    """Return head counts of the fields that change and take few values.

    `counts` are the head counts, or their means, by time and cell.
    """
    parts, real = _parts(cells), real_fields(cells, counts)
    potential, facilitated = column_name(cells, "potential"), column_name(cells, "facilitated")
    curves: list[Group] = []
    for part in parts:
        changing = [name for name in _changing(cells, counts, part) if name not in real]
        # With a threshold of 0, the potential of the paper's model does not change.
        as_in_paper = set(changing) == {potential, facilitated} or (
            changing == [facilitated] and not real
        )
        if len(parts) == 1 and as_in_paper:
            return groups(cells, {})
        found: list[Group] = []
        for name in changing:
            if name not in (potential, facilitated):
                found += _counts_by_value(cells, part, name)
        if potential in changing:
            found += _counts_by_potential(cells, part, potential)
        if facilitated in changing:
            found.append(Group("facilitated", style.FACILITATED, True, fields=part.selection))
        found = _without_repeats(found, cells)
        curves += _coloured(found[: max(_MOST_CURVES // len(parts), 1)], part)
    return curves


def real_fields(cells: Cells, counts: NDArray[Any]) -> list[str]:
    """List the fields that change and take too many values for a head count of each."""
    changing = {name for part in _parts(cells) for name in _changing(cells, counts, part)}
    has_thresholds = not np.isnan(numbers(cells, "threshold")).any()
    found = []
    for name in (name for name in cells.columns if name in changing):
        values = set(cells.columns[name]) - {None}
        if not all(value == BETWEEN or isinstance(value, int | float) for value in values):
            continue
        is_whole = BETWEEN not in values and not any(value % 1 for value in values)
        if name == column_name(cells, "potential") and is_whole and has_thresholds:
            continue
        if BETWEEN in values or len(values) > _MOST_VALUES:
            found.append(name)
    return sorted(found, key=lambda name: name != "potential")


def default_means(
    cells: Cells, counts: NDArray[Any], field: str, *, populations_apart: bool
) -> list[Group]:
    """Return the mean of a field over the neurons that have it: in each population, or in all."""
    has_field = np.array([value is not None for value in cells.columns[field]])
    curves = []
    for part in _parts(cells) if populations_apart else [_whole(cells)]:
        sizes = counts[:, part.cells & has_field].sum(axis=1)
        if (sizes > 0).any() and field in _changing(cells, counts, part):
            mean = total(field, **part.selection) / round(sizes[sizes > 0][0])
            name = f"{part.name}: {style.literal(field)}" if part.name else style.literal(field)
            curves.append(Group(name, part.colour, quantity=mean))
    return curves


def _parts(cells: Cells) -> list[_Part]:
    """Split the cells by population, or else by the class of their neuron or their synapse."""
    for name in ("population", "neuron", "synapse"):
        column = cells.columns.get(name, cells.populations or ())
        values = sorted(set(column), key=sort_key)
        if len(values) < 2 or SHARED in values or POOLED in values:
            continue
        is_numbered = all(type(value) is int and 0 <= value < 1000 for value in values)
        colours = style.distinct_colours(values[-1] + 1 if is_numbered else len(values))
        return [
            _Part(
                style.literal(f"population {value}" if name == "population" else str(value)),
                {name: value},
                np.array([entry == value for entry in column]),
                colours[value if is_numbered else k],
            )
            for k, value in enumerate(values)
        ]
    return [_whole(cells)]


def _whole(cells: Cells) -> _Part:
    return _Part("", {}, np.ones(len(cells), dtype=bool), style.DATA)


def _changing(cells: Cells, counts: NDArray[Any], part: _Part) -> list[str]:
    """List the fields that are part of the state, as opposed to parameters.

    A parameter may differ between neurons, but each of its values keeps its number of neurons.
    Where nothing was seen to change, all fields that differ between the cells are listed.
    """
    places = np.flatnonzero(part.cells)
    seen = counts[np.nan_to_num(counts.sum(axis=1)) > 0][:, places]
    states = {column_name(cells, "potential"), column_name(cells, "facilitated")}
    differing, changing = [], []
    for name, column in cells.columns.items():
        values = [column[k] for k in places.tolist()]
        code = {value: k for k, value in enumerate(set(values))}
        if name in _NOT_FIELDS or POOLED in code or (len(code) < 2 and BETWEEN not in code):
            continue
        differing.append(name)
        codes = np.array([code[value] for value in values])
        if BETWEEN in code or name in states or _moves(seen, codes):
            changing.append(name)
    is_still = len(seen) < 2 or np.allclose(seen, seen[0])
    return differing if is_still else changing


def _moves(counts: NDArray[Any], codes: NDArray[Any]) -> bool:
    """Say whether the number of neurons with some value differs between the times."""
    first = np.bincount(codes, counts[0]) if len(counts) else 0
    return any(not np.allclose(np.bincount(codes, row), first) for row in counts[1:])


def _counts_by_value(cells: Cells, part: _Part, field: str) -> list[Group]:
    column = cells.columns[field]
    values = sorted({column[k] for k in np.flatnonzero(part.cells)} - {None}, key=sort_key)
    if all(isinstance(value, bool) for value in values):
        return [Group(style.literal(field), "", fields=part.selection | {field: True})]
    return [
        Group(style.literal(f"{field}={value}"), "", fields=part.selection | {field: value})
        for value in values
    ]


def _counts_by_potential(cells: Cells, part: _Part, field: str) -> list[Group]:
    if np.isnan(numbers(cells, "potential") - numbers(cells, "threshold"))[part.cells].any():
        return _counts_by_value(cells, part, field)
    return [Group("at threshold", "", active=True, fields=part.selection)]


def _without_repeats(curves: list[Group], cells: Cells) -> list[Group]:
    """Leave out a curve that counts the same cells as an earlier one, which it would hide."""
    by_cells: dict[bytes, Group] = {}
    for curve in curves:
        by_cells.setdefault(curve.of(cells).tobytes(), curve)
    return list(by_cells.values())


def _coloured(curves: list[Group], part: _Part) -> list[Group]:
    """Give the curves of a population its name and shades of its colour; others distinct ones."""
    if part.name:
        shades = style.shades(part.colour)
        return [
            attrs.evolve(curve, label=f"{part.name}: {curve.label}", colour=shade)
            for curve, shade in zip(curves, shades, strict=False)
        ]
    colours = style.distinct_colours(len(curves))
    return [
        attrs.evolve(curve, colour=curve.colour or colour)
        for curve, colour in zip(curves, colours, strict=True)
    ]
