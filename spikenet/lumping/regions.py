"""A short account of the three regions of a chain of head counts.

A is the doomed set: only finitely many spikes can follow. R* is the set of states that lie on a
cycle with a spike in it. R′ is the rest: the states that are not doomed, but are left for good by
their next spike at the latest.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from spikenet.lumping.states.communicating_classes import R_STAR, A
from spikenet.model.description.cells import Cells
from spikenet.support.array_types import Ints

REGION_NAMES = ("R*", "R′", "A")
_BORDER_SHOWN = 3


@attrs.frozen(eq=False, repr=False)
class RegionSummary:
    """The regions of a chain in a few numbers. Make it with `Chain.summary`, and print it.

    `Chain.regions` defines the three regions R*, R′ and A.

    Attributes
    ----------
    cells
        The cell states, one for each column of the head counts.
    sizes
        The numbers of states in R*, R′ and A.
    classes
        The number of communicating classes in R*.
    start_region
        The region of the network's own state: 0, 1 or 2 for R*, R′ or A.
    border
        The states outside A from which one move leads into A, one in each row. Those in R* come
        first.
    """

    cells: Cells
    sizes: tuple[int, ...]
    classes: int
    start_region: int
    border: Ints

    @property
    def irreducible(self) -> bool:
        """Whether R* is one communicating class, or empty."""
        return self.classes <= 1

    @property
    def headline(self) -> str:
        """The sizes of the regions, in one line."""
        r_star, r_prime, doomed = self.sizes
        classes = "one class" if self.classes == 1 else f"{self.classes:,} classes"
        first = f"{r_star:,} in R* ({classes})" if r_star else "none in R*"
        return f"{sum(self.sizes):,} head counts: {first}, {r_prime:,} in R′ and {doomed:,} in A"

    def __repr__(self) -> str:
        lines = [f"{self.headline}.", f"The start is in {REGION_NAMES[self.start_region]}."]
        if len(self.border):
            lines.append(f"One move leads into A from {len(self.border):,} of the states, such as:")
            shown = self.border[:_BORDER_SHOWN]
            lines += [f"  {head_counts_in_words(z, self.cells)}" for z in shown]
        else:
            lines.append("No move leads into A from outside it.")
        return "\n".join(lines)


def border_of_a(generator: Any, regions: NDArray[np.int8]) -> Ints:
    """Return the ranks of the states outside A that have a move into A, with those in R* first."""
    in_a = regions == A
    ranks = np.flatnonzero(~in_a & (generator @ in_a.astype(float) > 0))
    return ranks[np.argsort(regions[ranks] != R_STAR, kind="stable")]


def head_counts_in_words(counts: Ints, cells: Cells) -> str:
    """Describe a state by its occupied cells, as in "2 × (potential=0, facilitated=True)"."""
    labels = cells.labels
    return " + ".join(f"{counts[k]} × ({labels[k]})" for k in np.flatnonzero(counts).tolist())
