"""The one check that a result and a network, or two results, are of the same model.

Two networks are of the same model if they differ at most in the state that they start from. The
check uses only what a saved file holds too.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.model.description.cells import Cells
from spikenet.model.description.paper_parameters import Parameters, describe_cells
from spikenet.model.graph import delays_in_words
from spikenet.model.network import Network
from spikenet.support.array_types import Floats, Ints
from spikenet.support.errors import ModelError


@attrs.frozen(eq=False, kw_only=True)
class Outline:
    """What is known of a model. A part that is None is not known, and is not compared.

    Attributes
    ----------
    graph
        As a result's `model` describes it.
    populations
        A number for each of `cells`. No neuron ever moves to a cell with another.
    heads
        The head counts of any one state, or their mean over several.
    placement
        On a graph other than the complete one, the cell of each neuron in any one state.
    """

    size: int
    graph: dict[str, Any]
    parameters: Parameters | None
    cells: Cells
    populations: Ints | None = None
    heads: Floats | Ints | None = None
    placement: Ints | None = None

    @property
    def is_plain_paper(self) -> bool:
        """Whether the cells are just the paper's, with (U, F) at 2·U + F."""
        return self.parameters is not None and len(self.cells) == 2 * self.parameters.threshold + 2


def paper_outline(network: Network, parameters: Parameters) -> Outline:
    """Return the outline of a network that behaves as the paper's, with its classes pooled."""
    cells, graph = describe_cells(network, parameters), network.graph.describe()
    return Outline(size=network.size, graph=graph, parameters=parameters, cells=cells)


def require_same(known: Outline, other: Outline, what: str) -> NDArray[np.intp]:
    """Return the place of each cell of `other` among those of `known`, if the model is the same.

    Otherwise raise a `ModelError` that says how `what`, the other, differs.
    """
    require_same_wiring(known.size, known.graph, other.size, other.graph, what)
    if known.is_plain_paper and known.parameters == other.parameters:
        # The paper's model is known by its behaviour, whatever the classes.
        potential, facilitated = map(other.cells.column, ("potential", "facilitated"))
        return np.asarray(2 * potential + facilitated, dtype=np.intp)
    try:
        places = known.cells.places_of(other.cells)
    except ValueError as error:
        raise ModelError(f"{what} is of another model: {error}") from None
    _require_same_populations(known, other, places, what)
    return places


def first_difference(known: Outline, other: Outline, what: str) -> str | None:
    """Say how the model of one result differs from that of another, if it is seen to."""
    if known.parameters is not None and known.parameters == other.parameters:
        return None
    try:
        # From different starts, either may have reached cells that the other has not.
        if len(other.cells) > len(known.cells):
            known, other, what = other, known, "it"
        require_same(known, other, what)
    except ModelError as error:
        return str(error)
    if (known.parameters is None) != (other.parameters is None):
        return "only one of them is of the paper's model"
    names = known.cells.names
    for thing, name in other.cells.names.items():
        if names and not names.find(thing, names.values()):
            return f"they have different definitions of {name}"
    return None


def require_same_wiring(
    size: int, graph: dict[str, Any], other_size: int, other_graph: dict[str, Any], what: str
) -> None:
    """Raise unless the sizes and the graphs agree: the part of the check that needs no cells."""
    if size != other_size:
        raise ModelError(
            f"{what} is of another size: its head counts add up to {other_size}, not {size}"
        )
    if graph != other_graph:
        mine, theirs = _in_words(graph), _in_words(other_graph)
        contrast = f"{theirs}, wired otherwise" if mine == theirs else f"{theirs}, not {mine}"
        raise ModelError(f"{what} is on another graph: {contrast}")


def _require_same_populations(known: Outline, other: Outline, places: Ints, what: str) -> None:
    populations = known.populations
    if populations is None:
        populations = known.cells.groups(["neuron", "synapse"])
    if known.heads is not None and other.heads is not None:
        mine = np.bincount(populations, known.heads).round().astype(int)
        theirs = np.bincount(populations[places], other.heads, len(mine)).round().astype(int)
        if not np.array_equal(mine, theirs):
            raise ModelError(
                f"{what} has other populations: their head counts add up to {theirs.tolist()}, "
                f"not {mine.tolist()}"
            )
    if known.placement is not None and other.placement is not None:
        moved = populations[known.placement] != populations[places[other.placement]]
        if moved.any():
            raise ModelError(
                f"{what} has its populations at other places on the graph, first at neuron "
                f"{moved.argmax()}"
            )


def _in_words(graph: dict[str, Any]) -> str:
    delays = delays_in_words(graph)
    return _weights_in_words(graph) + (f" and {delays}" if delays else "")


def _weights_in_words(graph: dict[str, Any]) -> str:
    if graph["kind"] == "complete":
        return f"the complete one with weight {graph.get('weight')}"
    if graph["kind"] == "blocks":
        return f"populations of {graph['sizes']} with the weights {graph['weights']}"
    return f"one of {graph.get('edges')} edges"
