"""The curves that `head_counts` and `means` draw: those that were asked for, or else defaults."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
from matplotlib.axes import Axes

from spikenet.ensemble.result import Ensemble
from spikenet.model.conditions.quantities import Quantity
from spikenet.plot import style
from spikenet.plot.count_selection import Group, groups
from spikenet.plot.default_curves import default_counts, default_means, real_fields
from spikenet.records.trajectory import HeadCounts

Quantities = Quantity | Sequence[Quantity] | Mapping[str, Quantity] | None


@attrs.frozen(eq=False)
class Curves:
    """The curves of one plot, and the words for its vertical axis unless they are head counts."""

    groups: list[Group]
    title: str = ""
    #: Whether the user chose the colours.
    fixed_colours: bool = False

    def __iter__(self) -> Iterator[Group]:
        return iter(self.groups)

    @property
    def are_counts(self) -> bool:
        """Whether each curve is a number of neurons."""
        return not self.title

    def colour_of(self, group: Group, ax: Axes, gid: str) -> Any:
        """Return the colour of a curve, or another if an earlier curve on the axes has it."""
        if self.fixed_colours:
            return group.colour
        return style.free_colour(ax, gid, group.label, group.colour)


def default_panels(source: HeadCounts | Ensemble) -> list[Curves]:
    """Return the default head counts, and then the means of each real-valued field."""
    cells = source.cells
    counts = source.counts if isinstance(source, HeadCounts) else source.means
    heads = default_counts(cells, counts)
    panels = [Curves(heads)] if heads else []
    for field in real_fields(cells, counts):
        # A result may keep the total of a field only for the whole network, or not at all.
        for apart in (True, False):
            means = default_means(cells, counts, field, populations_apart=apart)
            if means and all(_is_kept(source, group) for group in means):
                panels.append(Curves(means, f"{style.literal(field)} per neuron"))
                break
    return panels or [Curves([Group("all neurons", style.DATA)])]


def _is_kept(source: HeadCounts | Ensemble, group: Group) -> bool:
    value_of = source.count if isinstance(source, HeadCounts) else source.mean
    try:
        value_of(group.quantity_on(source.cells))
    except ValueError:
        return False
    return True


def asked_curves(
    source: HeadCounts | Ensemble,
    quantity: Any,
    label: Any,
    color: Any,
    fields: dict[str, Any],
) -> Curves:
    """Read the arguments of `head_counts` or `means`."""
    options = {"quantity": quantity, "label": label, "color": color}
    for name, value in options.items():
        # A model may have a field of one of these names, and the keyword then selects by it.
        if name in source.cells.columns and value is not None and not _holds_quantities(value):
            fields, options[name] = fields | {name: value}, None
    if options["quantity"] is not None and fields:
        raise TypeError("give a quantity or fields, not both; count and total take the fields")
    if options["quantity"] is not None:
        curves = _of_quantities(options["quantity"])
    elif fields:
        curves = Curves(groups(source.cells, fields))
    else:
        curves = _default(default_panels(source))
    names = style.names_for([group.label for group in curves], options["label"])
    colours = style.one_for_each("color", options["color"], len(names))
    named = [
        attrs.evolve(group, label=name, colour=group.colour if colour is None else colour)
        for group, name, colour in zip(curves, names, colours, strict=True)
    ]
    return Curves(named, curves.title, fixed_colours=options["color"] is not None)


def in_words(quantity: Quantity) -> str:
    """Return a quantity as it is written on a figure."""
    return style.literal(textwrap.shorten(str(quantity), 60))


def _default(panels: list[Curves]) -> Curves:
    if panels[0].are_counts or len(panels) == 1:
        return panels[0]
    return Curves([group for panel in panels for group in panel], "mean per neuron")


def _holds_quantities(value: Any) -> bool:
    if isinstance(value, Mapping):
        value = list(value.values())
    listed = value if isinstance(value, list | tuple) else [value]
    return len(listed) > 0 and all(isinstance(item, Quantity) for item in listed)


def _of_quantities(given: Any) -> Curves:
    if not _holds_quantities(given):
        raise TypeError(
            "quantity must be a quantity such as total('potential'), or a list or a dict of "
            f"them, not {given!r:.80}"
        )
    if isinstance(given, Mapping):
        named = [(str(name), quantity) for name, quantity in given.items()]
    else:
        listed = [given] if isinstance(given, Quantity) else given
        named = [(in_words(quantity), quantity) for quantity in listed]
    colours = [style.DATA] if len(named) == 1 else style.distinct_colours(len(named))
    drawn = [
        Group(name, colour, quantity=quantity)
        for (name, quantity), colour in zip(named, colours, strict=True)
    ]
    if all(_is_head_count(quantity) for _, quantity in named):
        return Curves(drawn)
    return Curves(drawn, in_words(named[0][1]) if len(named) == 1 else "value")


def _is_head_count(quantity: Quantity) -> bool:
    plain_counts = all(factor == 1 and term.field is None for factor, term in quantity.terms)
    return plain_counts and not quantity.constant
