"""An end rule as the arrays that kernels read. `end_rule.py` makes them.

It stands apart because a kernel is compiled anew whenever a module that it imports has changed.
"""

from typing import NamedTuple

import numpy as np

from spikenet.support.array_types import Ints

#: The outcomes of a rule. The goals of a race follow them, in their order.
ALIVE, EXTINCT = 0, 1


class EndRule(NamedTuple):
    """Tests that lead one to the next, from test 0, until there is an outcome.

    Test i passes if ``weights[i] @ counts <= limits[i]``. Then ``following[i, 1]`` is next, and
    else ``following[i, 0]``: a later test, or ``~outcome``, which is negative. All are integers.
    """

    weights: Ints
    limits: Ints
    following: Ints
    #: Tests are often alike, so kernels keep one running sum. From ``starts[i]`` on are listed the
    #: `cells` whose weights differ between test i and the one before, and the `differences`.
    starts: Ints
    cells: Ints
    differences: Ints

    @classmethod
    def of(cls, weights: Ints, limits: Ints, following: Ints) -> "EndRule":
        weights = np.ascontiguousarray(weights)
        steps = np.diff(weights, axis=0, prepend=0)
        tests, cells = np.nonzero(steps)
        starts = np.searchsorted(tests, np.arange(len(limits) + 1))
        return cls(weights, limits, following, starts, np.array(cells), steps[tests, cells])
