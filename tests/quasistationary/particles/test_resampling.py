"""Resampling along several coordinates keeps every weight, and splits along each coordinate."""

import numpy as np
import pytest

from spikenet.kernels.interface import Interval
from spikenet.quasistationary.particles.resampling import (
    LEVEL,
    Coordinate,
    Scratch,
    Terms,
    resample,
)

COPIES = 300
# The usual state, and a rare one on each side of it in each of two counts.
STATES = np.array([[5, 5], [1, 5], [5, 1], [9, 5], [5, 9]], dtype=np.int32)
WEIGHTS = np.array([1, 1e-9, 1e-20, 1e-12, 1e-12])


def resampled(coordinates):
    """Return the walkers and the weight that each of the states is left with."""
    states, weights = np.repeat(STATES, COPIES, axis=0), np.repeat(WEIGHTS, COPIES) / COPIES
    moved = Interval(np.zeros(1, np.uint64), 1.0, states, states, np.ones(len(states), bool))
    work = Scratch.of(len(states), coordinates)
    assert resample(moved, weights, Terms.of(coordinates), work, np.zeros(0), 0.5) == 0
    found = (states[None] == STATES[:, None]).all(axis=2)
    return found.sum(axis=1), found @ weights


def test_each_coordinate_keeps_the_weight_of_its_rare_states():
    first, second = (Coordinate.linear(row, 11) for row in LEVEL * np.eye(2, dtype=np.int32))
    ceiling = Coordinate(-first.weights, np.array([10.0 * LEVEL]), 11)
    assert resampled([first])[0][2:].tolist() == [0, 0, 0]
    walkers, weights = resampled([first, second, ceiling])
    # Each coordinate gives its one rare level half of 85% of a third of the offspring.
    assert walkers[1:].tolist() == pytest.approx([0.85 / 6 * 5 * COPIES] * 3 + [0], abs=1)
    assert weights[:4] == pytest.approx(WEIGHTS[:4], rel=0.01, abs=0)


def test_a_term_that_is_met_does_not_make_up_for_one_that_is_missed():
    # The first count must fall to 4, and the second rise to 6: states 1 and 4 miss that by 1.
    weights = LEVEL * np.array([[1, 0], [0, -1]], dtype=np.int32)
    walkers, _ = resampled([Coordinate(weights, LEVEL * np.array([-4.0, 6.0]), 11)])
    assert walkers[[1, 4]].sum() == pytest.approx(0.85 / 2 * 5 * COPIES, abs=1)
    assert walkers[1] > 600
