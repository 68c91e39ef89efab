"""Models with a change that is far slower than their spikes, and starts that may not settle."""

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.oracles import in_many_digits

import spikenet as sn
from spikenet.model import ConvergenceError, SpikenetWarning
from spikenet.quasistationary import memorylessness

NEURON = sn.Neuron(threshold=1, spike_rate=10)


@attrs.define(kw_only=True)
class Switching(sn.Synapse):
    """Now and then it becomes strong, and always transmits."""

    strong: bool = False
    up: float
    down: float

    @sn.transition(rate=lambda self: self.down if self.strong else self.up)
    def switch(self):
        self.strong = not self.strong

    def transmit(self):
        return max(super().transmit(), int(self.strong))


def switching(others, loss_rate, up, down):
    special = Switching(loss_rate=loss_rate, up=up, down=down)
    return sn.Network.from_populations(
        [(others, NEURON, sn.Synapse(loss_rate=loss_rate)), (1, NEURON, special)]
    )


@pytest.mark.parametrize("rate", [1e-6, 1e-14])
def test_two_long_lived_states_are_weighed_exactly(rate):
    network = switching(2, rate, rate**2, 2 * rate**2)
    states, expected, gamma, mean_time = in_many_digits(network)
    law = sn.qsd(network, "exact")
    strong = expected @ states[:, law.cells.select(strong=True)].sum(axis=1)
    assert 0.05 < strong < 0.95
    assert law.mean(strong=True) == pytest.approx(strong, rel=1e-7)
    assert law.extinction_rate == pytest.approx(gamma, rel=1e-7, abs=0)
    assert law.mean_extinction_time() == pytest.approx(mean_time, rel=1e-7)
    with pytest.raises(ConvergenceError, match="rounding"):
        _ = law.relaxation_rate


@pytest.mark.parametrize("case", [(5, 1, 2000), (5, 2, 2000), (4, 1, 1e5)], ids=str)
def test_losses_far_faster_than_spikes(case):
    _, _, gamma, mean_time = in_many_digits(paper_network(*case))
    law = sn.qsd(paper_network(*case))
    assert law.extinction_rate == pytest.approx(gamma, rel=1e-7)
    assert law.mean_extinction_time() == pytest.approx(mean_time, rel=1e-7)


def test_a_limit_that_rounding_would_decide_is_refused():
    alone = sn.Network.complete(1, NEURON, Switching(loss_rate=0, up=1e-12, down=1e-12))
    with pytest.raises(ConvergenceError, match="agree to 8 digits"):
        sn.qsd(alone)


@pytest.mark.parametrize("rate", [1e-3, 1e-7])
def test_particles_do_not_call_runs_converged_that_are_too_short(rate):
    with pytest.warns(SpikenetWarning, match="the slowest change in the network takes"):
        law = sn.qsd(switching(4, 1, rate, rate), "particles", rng=1, effort=0.005, precision=1)
    assert not law.converged
    assert 0.5 < law.relaxation_rate / (2 * rate) < 2


def test_particles_run_longer_where_that_is_enough():
    network = switching(3, 2, 0.4, 0.4)
    law, exact = sn.qsd(network, "particles", rng=1, effort=0.05), sn.qsd(network, "exact")
    assert law.converged
    assert law.duration > 12 / 0.8 / 2
    assert_within(law.mean(strong=True), exact.mean(strong=True), law.stderr(strong=True), 5.4)


def test_a_slow_way_into_the_support_counts_as_relaxation():
    network = switching(5, 1.5, 3e-3, 0)
    found = sn.study(network, rng=1, effort=0.005, replicates=50, until=10)
    before = sn.qsd(paper_network(6, 1, 1.5), criterion="silent").extinction_rate + 3e-3
    assert found.exact.relaxation_rate == pytest.approx(before - found.exact.extinction_rate)
    assert found.verdict.startswith("Not metastable")


def test_the_verdict_tells_of_runs_that_die_before_they_settle():
    network = paper_network(12, 1, 3).with_state([[0, 0]] * 10 + [[1, 1]] * 2)
    found = sn.study(network, rng=1, effort=0.005, replicates=10_000, until=3)
    lost = 1 - found.exact.survival([3])[0] * np.exp(3 * found.exact.extinction_rate)
    assert found.verdict.startswith("Metastable only if it settles")
    assert_within(int(found.verdict.split()[5][:-1]), 100 * lost, 100 * 0.5 / 10_000**0.5)


def test_early_deaths_and_then_none_are_not_memoryless():
    network = paper_network(30, 1, 3).with_state([[0, 0]] * 26 + [[1, 1]] * 4)
    assert memorylessness(sn.replicate(network, 600, [20], rng=1), after=0).p_value < 1e-20


@pytest.mark.parametrize("replicates", [1000, 100_000])
def test_the_tail_of_a_network_that_dies_as_it_settles(replicates):
    network = paper_network(12, 2, 8)
    runs = sn.replicate(network, replicates, np.linspace(0, 3, 61), rng=1)
    low, high = memorylessness(runs, confidence=0.999).interval
    assert low < sn.qsd(network).extinction_rate < high
