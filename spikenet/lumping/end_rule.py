"""When a run ends, as linear tests on the head counts. Kernels know no other form of criterion."""

from typing import NamedTuple

import numpy as np

from spikenet.lumping.table import Table
from spikenet.support.array_types import Ints
from spikenet.support.memory import fits_in_memory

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


def silence_rule(table: Table) -> EndRule:
    """Return the rule that ends a run when no neuron can spike."""
    return _any_of(table.can_spike[None], np.zeros(1))


def doom_rule(threshold: int) -> EndRule:
    """Return the rule that ends a run of the paper's model in A, with cell (U, F) at 2·U + F."""
    fits_in_memory(f"the test of doom at threshold {threshold}", 64 * threshold**2)
    below = np.arange(threshold + 1)
    weights = np.zeros((threshold + 1, threshold + 1, 2))
    weights[:, :, 1] = below[None, :] >= threshold - below[:, None]
    weights[-1, -1, 0] = 1
    # With over θ neurons at (θ, 1) every other test fails, so the first spares them.
    rows = np.concatenate([weights[:1], weights]).reshape(threshold + 2, -1)
    rule = _any_of(rows, np.append(threshold, below))
    rule.following[0] = (~ALIVE, 1) if threshold else (1, 1)
    return rule


def is_plain(rule: EndRule) -> bool:
    """Say whether a rule only asks, as that of silence does, whether some cells are all empty."""
    one_test = rule.following.tolist() == [[~ALIVE, ~EXTINCT]]
    return bool(one_test and rule.limits[0] == 0 and rule.weights.min() >= 0)


def _any_of(weights: Ints, limits: Ints) -> EndRule:
    following = np.full((len(limits), 2), ~EXTINCT, dtype=np.int64)
    following[:, 0] = [*range(1, len(limits)), ~ALIVE]
    return EndRule(weights.astype(np.int64), limits.astype(np.int64), following)
