import math

import mpmath
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.quasistationary import critical_ratio

UPPER_ROOTS = {
    (50, 10): 12.560711,
    (100, 20): 24.526274,
    (500, 100): 119.736258,
    (1000, 200): 238.655700,
    (50, 5): 25.216446,
    (100, 10): 50.399896,
    (500, 50): 251.865672,
    (1000, 100): 503.697660,
}


def excess(size, threshold, ratio, mean):
    """Return the right side of the implicit equation less the left, in mpmath's precision."""
    ratio, mean = mpmath.mpf(ratio), mpmath.mpf(mean)
    return size / (1 + ratio) * (mean / (mean + ratio)) ** threshold - threshold - mean


@pytest.mark.parametrize(("case", "root"), UPPER_ROOTS.items(), ids=str)
def test_the_roots_of_the_papers_tables(case, root):
    field = sn.mean_field(paper_network(*case, 5))
    assert field.mean(potential=case[1], facilitated=True) == pytest.approx(root, abs=1e-6)
    assert field.means.sum() == pytest.approx(case[0])


def test_all_quantities_of_the_small_network():
    field = sn.mean_field(paper_network(5, 1, 4))
    mean = 1.968197
    assert field.roots == pytest.approx((0.203232, mean), abs=1e-6)
    assert field.means.ravel() == pytest.approx([0.285, 1.400, 1.347, 1.968], abs=5e-4)
    assert field.neurons_per_level == pytest.approx(5 / (1 + mean), rel=1e-6)
    assert field.facilitated_fractions == pytest.approx([mean / (mean + 0.4), (1 + mean) / 5])
    assert field.network_spike_rate == pytest.approx(10 * (1.347 + 1.968), abs=0.01)
    assert field.envelope_fraction == pytest.approx(10 / 14 * math.exp(-0.4 / mean))


@pytest.mark.parametrize("case", [(5, 1, 8), (50, 10, 6), (3, 3, 1), (5, 1, 4, 0)], ids=str)
def test_no_root_is_an_outcome(case):
    field = sn.mean_field(paper_network(*case))
    assert (field.exists, field.roots) == (False, ())
    assert math.isnan(field.mean(facilitated=True))
    assert np.isnan(field.means).all()
    assert "no root" in repr(field)


def test_the_two_limits():
    lossless = sn.mean_field(paper_network(9, 2, 0))
    assert lossless.means == pytest.approx(np.array([[0, 1], [0, 1], [0, 7]]))
    free = sn.mean_field(paper_network(9, 0, 4))
    assert free.means == pytest.approx(np.array([[9 * 4 / 14, 9 * 10 / 14]]))
    assert free.critical_ratio == math.inf


def test_the_fold_at_threshold_one_has_a_closed_form():
    # The quadratic (1 + μ)(μ + a)(1 + a) = Nμ has a double root when (1 + a)(1 + √a)² = N.
    for ratio in (0.01, 0.7, 30):
        size = (1 + ratio) * (1 + math.sqrt(ratio)) ** 2
        assert critical_ratio(size, 1) == pytest.approx(ratio, rel=1e-12)


@pytest.mark.parametrize("case", [(5, 1), (50, 10), (10**6, 3), (10**6, 10**5)], ids=str)
@pytest.mark.parametrize("distance", [1 - 1e-12, 0.5, 1e-10])
def test_both_roots_are_accurate_up_to_the_fold(case, distance):
    fold = critical_ratio(*case)
    field = sn.mean_field(paper_network(*case, fold * (1 - distance), 1))
    low, high = field.roots
    with mpmath.workdps(50):
        signs = [
            mpmath.sign(excess(*case, fold * (1 - distance), root * (1 + side)))
            for root in (low, high)
            for side in (-1e-9, 1e-9)
        ]
    assert signs == [-1, 1, 1, -1]
    assert not sn.mean_field(paper_network(*case, fold * (1 + distance), 1)).exists
