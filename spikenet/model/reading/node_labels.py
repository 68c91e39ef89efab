"""The labels of a network's nodes, and input that is keyed by them.

pandas and xarray are optional, so their objects are recognised by what they can do.
"""

import math
import numbers
import reprlib
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from spikenet.support import validate
from spikenet.support.array_types import Ints

#: The label of each neuron in turn: a tuple, or ``range(size)`` if the nodes have no labels.
Nodes = Sequence[Hashable]


def as_pandas(value: Any) -> Any:
    """Return a Series or a frame if the value has labelled axes, and otherwise None."""
    if hasattr(type(value), "coords") and getattr(value, "ndim", 0) in (1, 2):
        return value.to_pandas()
    if type(value) in (list, tuple) and value and all(hasattr(type(v), "to_frame") for v in value):
        return type(value[0].to_frame())(value)  # Each Series is a row.
    return value if hasattr(type(value), "iloc") else None


def is_row_numbers(axis: Any) -> bool:
    """Whether a pandas axis is the 0, 1, 2, … that it gets when nobody labels it."""
    return getattr(axis, "step", None) == 1 and axis.start == 0 and axis.name is None


def numbers_places(axis: Any) -> bool:
    """Whether a pandas axis holds 0, 1, 2, … in any order."""
    return set(axis) == set(range(len(axis)))


def labels_from(values: Iterable[Any]) -> tuple[Hashable, ...]:
    """Return labels as plain Python values. Every NaN becomes one object, which finds itself."""
    plain = (v.item() if isinstance(v, np.number | np.str_) else v for v in values)
    return tuple(math.nan if isinstance(v, float) and math.isnan(v) else v for v in plain)


def repeated(labels: Nodes) -> list[Hashable]:
    """Return the labels that occur more than once."""
    return [label for label, count in Counter(labels).items() if count > 1]


def absent(labels: Nodes, among: Nodes) -> list[Hashable]:
    """Return the labels that are not among the others."""
    known = set(among)
    return [label for label in dict.fromkeys(labels) if label not in known]


def places(labels: Nodes, among: Nodes) -> Ints:
    """Return where each label stands among the others."""
    place = {label: i for i, label in enumerate(among)}
    return np.array([place[label] for label in labels], dtype=np.intp)


def shown(labels: Nodes) -> str:
    """Return the first few labels, for a message."""
    return reprlib.repr(list(labels))


def name_of(neuron: int, nodes: Nodes) -> str:
    """Return a neuron's number for a message, with its label if that is another."""
    label = nodes[neuron]
    return f"neuron {neuron}" + ("" if repr(label) == str(neuron) else f" ({label!r})")


def read_nodes(nodes: Any) -> tuple[Hashable, ...]:
    """Check the argument `nodes`."""
    if not isinstance(nodes, Iterable) or isinstance(nodes, str | set | frozenset):
        raise TypeError(f"nodes must be a list of labels, in order, not {reprlib.repr(nodes)}")
    labels = labels_from(nodes)
    if twice := repeated(labels):
        raise ValueError(f"nodes must be distinct, but it repeats {shown(twice)}")
    return labels


def warn_of_blanks(nodes: Nodes) -> None:
    """Warn of a label that an empty cell would leave."""
    if any(label is math.nan or str(label).strip() in ("", "<NA>") for label in nodes):
        validate.warn(
            "a node of graph has a blank or NaN label, and counts as a neuron: look for empty "
            "entries in the table that it came from, or for a name such as NA that pandas reads "
            "as missing"
        )


def warn_of_respellings(nodes: Nodes) -> None:
    """Warn of labels that differ only in type, case, outer spaces or Unicode form."""
    first: dict[str, Hashable] = {}
    for label in nodes:
        other = first.setdefault(unicodedata.normalize("NFKC", str(label)).strip().lower(), label)
        if other is not label:
            validate.warn(
                f"the nodes {other!a} and {label!a} of graph count as two neurons. Spell them "
                "alike if they are one, or pass nodes= to confirm that they are two"
            )
            return


def warn_of_numbering(nodes: Nodes) -> None:
    """Warn of labels that could be taken for the numbers of other neurons."""
    values = [value for value in map(_as_number, nodes) if value is not None]
    if len(values) < len(nodes):
        return
    wrong = [i for i, value in enumerate(values) if value != i]
    if values != sorted(values) or any(0 <= values[i] < len(nodes) for i in wrong):
        validate.warn(
            f"the nodes of graph are whole numbers in the order {shown(nodes)}, so node "
            f"{nodes[wrong[0]]!r} becomes neuron {wrong[0]}, and stimuli and results use the "
            "neuron's number. Pass nodes= in the order that you mean; network.nodes.index(label) "
            "is the number of a node"
        )


def names_in(*inputs: Any) -> Nodes | None:
    """Return the labels of the first input that names its items, rather than numbering them."""
    for values in inputs:
        labels = _labels_of(values)
        if labels and not _are_integers(labels) and not repeated(labels):
            return labels
    return None


def in_node_order(name: str, values: Any, nodes: Nodes) -> Any:
    """Put a dict, Series or frame with one item for each node in the order of the nodes.

    A dict becomes a list. Input without labels is returned as it is.
    """
    labels = _labels_of(values)
    if labels is None:
        return values
    if isinstance(values, Mapping):
        _require_every_node(name, labels, nodes)
        items = list(values.values())
        return [items[i] for i in places(nodes, labels)]
    table = as_pandas(values)
    if labels == tuple(nodes) or _goes_by_position(name, table.index, nodes):
        return table
    _require_every_node(name, labels, nodes)
    return table.iloc[places(nodes, labels)]


def _goes_by_position(name: str, index: Any, nodes: Nodes) -> bool:
    """Whether an index cannot be trusted to name the nodes. If it might do so, this warns."""
    labels = labels_from(index)
    if len(labels) != len(nodes):
        return False
    missing = absent(nodes, labels)
    unrelated = len(missing) == len(nodes)
    if isinstance(nodes, range):
        doubtful = not missing
    elif is_row_numbers(index):
        doubtful = not unrelated
    elif unrelated or (missing and _are_integers(labels)):
        doubtful = True
    else:
        return False
    if doubtful:
        validate.warn(
            f"{name} is read by position, though its index is {shown(labels)} and the nodes are "
            f"{shown(nodes)}. Pass a dict to match them by label, or a list to keep this order"
        )
    return True


def _require_every_node(name: str, labels: Nodes, nodes: Nodes) -> None:
    faults = {
        "lacks": absent(nodes, labels),
        "has the unknown": absent(labels, nodes),
        "repeats": repeated(labels),
    }
    if found := [f"{fault} {shown(which)}" for fault, which in faults.items() if which]:
        advice = "; nodes= gives the nodes labels" if isinstance(nodes, range) else ""
        raise ValueError(
            f"{name} must have each node's label once, but it {' and '.join(found)}{advice}"
        )


def _labels_of(values: Any) -> tuple[Hashable, ...] | None:
    if isinstance(values, Mapping):
        return labels_from(values)
    table = as_pandas(values)
    return None if table is None else labels_from(table.index)


def _are_integers(labels: Nodes) -> bool:
    return all(isinstance(label, int) for label in labels)


def _as_number(label: Hashable) -> int | None:
    """Return the whole number that a label is or, as in a file, spells."""
    if isinstance(label, str):
        return int(label) if label.strip().isdecimal() else None
    return int(float(label)) if isinstance(label, numbers.Real) and label % 1 == 0 else None
