import numpy as np
import pytest

from spikenet.lumping import Step, connecting_path, paper

Z = np.array([[1, 2], [3, 4], [5, 6]])


def test_the_three_maps_worked_by_hand():
    assert paper.efficient_spike(Z).tolist() == [[0, 1], [1, 2], [8, 9]]
    assert paper.inefficient_spike(Z).tolist() == [[1, 3], [3, 4], [4, 6]]
    assert paper.loss(Z, 1).tolist() == [[1, 2], [4, 3], [5, 6]]
    assert Z.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_narrow_integers_do_not_overflow():
    z = np.array([[100, 0], [100, 1]], dtype=np.int8)
    assert paper.efficient_spike(z).tolist() == [[0, 1], [200, 0]]


@pytest.mark.parametrize(
    ("z", "parts"),
    [
        ([[0, 0], [0, 0], [0, 3]], []),
        ([[1, 0], [0, 0], [0, 2]], [0]),
        ([[0, 2], [0, 0], [0, 1]], [1]),
        ([[0, 1], [0, 2], [0, 0]], [2]),
        ([[0, 0], [0, 0], [1, 2]], []),
        ([[3, 0], [0, 0], [0, 0]], [0, 1, 2]),
    ],
)
def test_the_parts_of_a_worked_by_hand(z, parts):
    assert [level for level in range(3) if paper.in_a(z, level)] == parts
    assert paper.in_a(z) == bool(parts)


def test_regions_take_a_stack():
    stack = [[[0, 1], [0, 2]], [[0, 0], [0, 3]], [[3, 0], [0, 0]], [[2, 0], [1, 0]]]
    assert [paper.REGIONS[k] for k in paper.region(stack)] == ["R*", "R′ without A", "A", "A"]
    assert paper.in_d(stack).tolist() == [False, False, True, False]
    assert paper.in_r_prime(stack).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.in_a([1, 2, 3, 4]), "shape"),
        (lambda: paper.in_a(np.zeros((0, 2), dtype=int)), "shape"),
        (lambda: paper.efficient_spike([Z, Z]), "shape"),
        (lambda: paper.in_d(-Z), "at least 0"),
        (lambda: paper.in_r_star(Z / 2), "whole"),
        (lambda: paper.in_a(Z, 3), "at most threshold=2"),
        (lambda: paper.loss(Z, -1), "at least 0"),
        (lambda: paper.efficient_spike([[1, 1], [1, 0]]), r"no neuron is at \(1, 1\)"),
        (lambda: Step("efficent", 2), "kind"),
        (lambda: Step("efficient", 1).apply(Z), "at threshold"),
        (lambda: connecting_path(Z, Z + 1), "same threshold and number"),
        (lambda: connecting_path([[0, 0], [0, 3]], [[0, 1], [0, 2]]), "x must lie in R\\*.*R′"),
        (lambda: connecting_path([[0, 1], [0, 2]], [[3, 0], [0, 0]]), "y must lie in R\\*.*in A"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
