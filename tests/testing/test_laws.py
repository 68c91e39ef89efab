"""The statistical checks must know the right law, and reject a wrong one."""

import numpy as np
import pytest
from helpers import paper_network
from scipy import stats

from spikenet.model import TooLargeError
from spikenet.testing import statistical_checks


@pytest.fixture(scope="module")
def law():
    return statistical_checks.exact_law(paper_network(5, 1, 4), "doomed", horizon=1)


def test_the_exact_law_has_the_reference_survival(law):
    assert 1 - law.extinct[[50, 100]] == pytest.approx([0.60232403, 0.28229401], abs=1e-8)
    assert sum(law.shares.values()) == pytest.approx(1)


def test_a_lone_neuron_falls_silent_at_its_first_spike():
    law = statistical_checks.exact_law(paper_network(1, 1, 4), "silent")
    assert law.extinct == pytest.approx(1 - np.exp(-10 * law.times))


def test_a_loss_rate_that_is_a_tenth_off_is_rejected(law):
    other = statistical_checks.exact_law(paper_network(5, 1, 4.4), "doomed", horizon=1)
    with pytest.raises(AssertionError, match="head counts have another law"):
        law.test(statistical_checks.by_ensemble(other, 20_000, 0))


def test_early_extinction_times_are_rejected(law):
    counts, deaths = statistical_checks.by_ensemble(law, 20_000, 0)
    law.test((counts, deaths))
    with pytest.raises(AssertionError, match="extinction times have another law"):
        law.test((counts, 0.95 * deaths))


def test_one_impossible_state_is_rejected(law):
    with pytest.raises(AssertionError, match=r"impossible head counts \(0, 0, 0, 6\)"):
        law.test((np.array([[0, 0, 0, 6]]), np.array([np.inf])))


def test_chi_square_pools_rare_classes():
    pooled = stats.chisquare([30, 170], [40, 160]).pvalue
    assert statistical_checks.chi_square([1, 170, 29], [0.01, 0.8, 0.19]) == pytest.approx(pooled)


def test_chi_square_can_reject_when_one_class_expects_nearly_all():
    assert statistical_checks.chi_square([90, 10], [0.999, 0.001]) < 1e-10
    assert statistical_checks.chi_square([100, 0], [0.999, 0.001]) == 1


def test_a_large_law_is_refused():
    with pytest.raises(TooLargeError, match="more than 50 states"):
        statistical_checks.exact_law(paper_network(12, 2, 4), "doomed", max_states=50)
