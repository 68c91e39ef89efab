import math

import attrs
import numpy as np
import pytest
from helpers import paper_network
from scipy import stats

import spikenet as sn
from spikenet.quasistationary import memorylessness
from spikenet.variants import ReliableSynapse

NETWORK, RATE = paper_network(5, 1, 4), 1.5197976369


@pytest.mark.slow
def test_runs_from_the_qsd_are_accepted_at_the_nominal_level_despite_censoring():
    law = sn.qsd(NETWORK)
    # Nearly half of the replicates are still alive at the end.
    ensembles = (sn.replicate(NETWORK, 300, [0.5], rng=seed, start=law) for seed in range(300))
    fits = [memorylessness(runs) for runs in ensembles]
    assert {(fit.after, fit.at_risk) for fit in fits} == {(0, 300)}
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 1e-3
    covered = sum(fit.interval[0] <= RATE <= fit.interval[1] for fit in fits)
    assert stats.binomtest(covered, 300, 0.95).pvalue > 1e-3


def test_the_tail_from_the_usual_start_has_the_exact_rate():
    runs = sn.replicate(NETWORK, 200_000, np.linspace(0, 2, 81), rng=1)
    fit = memorylessness(runs, confidence=0.999)
    assert fit.interval[0] < RATE < fit.interval[1]
    assert fit.p_value > 1e-3
    assert memorylessness(runs, after=0).p_value < 1e-10


def test_the_relaxation_time_of_independent_synapses():
    runs = sn.replicate(paper_network(50, 0, 4), 50_000, np.linspace(0, 2, 101), rng=1)
    fit = memorylessness(runs)
    # The last point fitted is 3.5 standard errors from the plateau, over a fall of about e^-4.
    assert fit.relaxation_time == pytest.approx(1 / 14, rel=0.2)
    assert (fit.deaths, fit.interval[0]) == (0, 0)
    assert fit.interval[1] == pytest.approx(-math.log(0.025) / (50_000 * (2 - fit.after)))
    assert math.isnan(fit.rate)
    assert math.isnan(fit.p_value)


@attrs.define(kw_only=True)
class Countdown(sn.Neuron):
    def intensity(self):
        return self.spike_rate if self.potential else 0.0

    def reset(self):
        self.potential -= 1


def test_a_network_that_dies_at_a_nearly_fixed_time_is_rejected():
    network = sn.Network.complete(1, Countdown(threshold=100, spike_rate=100), ReliableSynapse())
    runs = sn.replicate(network, 10_000, np.linspace(0, 2, 21), rng=1)
    assert memorylessness(runs).p_value < 1e-6
    assert memorylessness(runs, after=0).p_value < 1e-100


def test_replicates_that_are_dead_from_the_start_give_no_rate():
    fit = memorylessness(sn.replicate(paper_network(2, 2, 4), 100, [0, 1], rng=1))
    assert (fit.at_risk, fit.interval) == (0, (0, math.inf))
    assert math.isnan(fit.rate)


def test_bad_input_is_named():
    runs = sn.replicate(NETWORK, 10, [1], rng=1)
    with pytest.raises(ValueError, match=r"after .* not 2"):
        memorylessness(runs, after=2)
    with pytest.raises(ValueError, match=r"confidence .* not 95"):
        memorylessness(runs, confidence=95)
    with pytest.raises(TypeError, match="result of replicate"):
        memorylessness(NETWORK)
