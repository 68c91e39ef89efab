"""A result claims no more than it knows, whatever the start, the unit of time and the machine."""

import math

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network

import spikenet as sn
from spikenet.analysis import Analysis
from spikenet.model import NotLumpableError, SpikenetWarning, TooLargeError
from spikenet.quasistationary.study import ensemble_plan
from spikenet.support import memory
from spikenet.variants import LeakyNeuron

QUICK = {"rng": 1, "effort": 0.005, "precision": 0.5}
# Of (N, θ, λ, β) = (5, 1, 4, 10).
RATE, MEAN_TIME, GAP = 1.5197976, 0.8179084, 11.9960110 - 1.5197976


@attrs.define(kw_only=True)
class Restless(sn.Neuron):
    """Now and then it spikes below threshold."""

    rest_rate: float

    def intensity(self):
        return super().intensity() or self.rest_rate


@attrs.define(kw_only=True)
class CountingRestless(Restless):
    spikes: int = 0

    def reset(self):
        super().reset()
        self.spikes += 1


def at_rest(size, loss_rate, rest_rate, kind=Restless):
    neuron = kind(threshold=1, spike_rate=10, rest_rate=rest_rate, potential=0)
    return sn.Network.complete(size, neuron, sn.Synapse(loss_rate=loss_rate, facilitated=False))


def test_particles_say_so_if_another_start_settles_elsewhere():
    with pytest.warns(SpikenetWarning, match="settle elsewhere: from a busy one") as caught:
        law = sn.qsd(at_rest(24, 1, 1e-5), "particles", **QUICK)
    assert not law.converged
    assert math.isnan(law.relaxation_rate)
    assert "effort" not in str(caught[0].message)


def test_a_quiet_state_is_found_from_a_busy_start_on_a_graph():
    neuron = Restless(threshold=1, spike_rate=10, rest_rate=1e-5)
    network = sn.Network.from_graph(
        1 - np.eye(16, k=1, dtype=int) - np.eye(16, dtype=int), neuron, sn.Synapse(loss_rate=1)
    )
    with pytest.warns(SpikenetWarning, match="from a quiet one"):
        sn.qsd(network, "particles", **QUICK | {"effort": 0.01})


def test_one_long_lived_state_is_not_taken_for_two():
    network = at_rest(6, 4, 2.0)
    law, exact = sn.qsd(network, "particles", **QUICK), sn.qsd(network, "exact")
    assert law.converged
    fields = {"facilitated": True}
    assert_within(law.mean(**fields), exact.mean(**fields), law.stderr(**fields), 5.4)


def test_survivors_that_agree_by_chance_still_have_an_error():
    network = paper_network(5, 1, 4)
    runs = sn.replicate(network, 3, np.linspace(0, 0.2, 41), rng=2)
    agree = (runs.variance(facilitated=True) == 0) & (runs.times > 0)
    assert agree.any()
    assert runs.stderr(facilitated=True)[agree] == pytest.approx(1 / runs.alive[agree])
    assert runs.stderr(facilitated=True)[0] == runs.survival_stderr[0] == runs.stderr()[1] == 0
    assert runs.stderrs[:, 3] == pytest.approx(runs.stderr(**runs.cells[3]), nan_ok=True)


def test_survival_of_all_or_none_still_has_an_error():
    network, times = paper_network(5, 1, 4), [0.05, 5]
    runs = sn.replicate(network, 20, times, rng=1)
    assert runs.survival.tolist() == [1, 0]
    assert_within(runs.survival, sn.qsd(network).survival(times), runs.survival_stderr, 1)
    assert not sn.replicate(paper_network(3, 3, 4), 20, times, rng=1).survival_stderr.any()


def test_a_cell_that_no_walker_visited_has_an_error():
    neuron = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=1e-9)
    network = sn.Network.complete(4, neuron, sn.Synapse(loss_rate=1e-9))
    with pytest.warns(SpikenetWarning, match="no walker died"):
        law = sn.qsd(network, "particles", **QUICK)
    exact = sn.qsd(network, "exact")
    assert law.mean(facilitated=False) == law.stderr() == 0
    for flag in (False, True):
        assert_within(
            law.mean(facilitated=flag), exact.mean(facilitated=flag), law.stderr(facilitated=flag)
        )
    assert law.stderrs.all()


def test_a_lifetime_from_few_deaths_comes_with_its_interval():
    found = sn.study(paper_network(5, 1, 4), **QUICK, replicates=8)
    assert 0 < found.memorylessness.deaths < 10
    assert any("too few deaths" in note for note in found.notes)


def test_the_machines_memory_does_not_change_the_result(monkeypatch):
    law = sn.qsd(paper_network(5, 1, 4), "particles", **QUICK)
    monkeypatch.setattr(memory.os, "sysconf", lambda name: 2**8)
    assert law == sn.qsd(paper_network(5, 1, 4), "particles", **QUICK)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_unit_of_time_does_not_matter(unit):
    found = sn.study(paper_network(5, 1, 4 * unit, 10 * unit), **QUICK, replicates=2000)
    assert found.exact.mean_extinction_time() * unit == pytest.approx(MEAN_TIME)
    assert found.ratio == pytest.approx(GAP / RATE)
    assert found.particles.converged
    assert 0.5 < found.particles.relaxation_rate / unit / GAP < 2
    assert len(found.lifetimes()) == 3
    for lifetime in found.lifetimes()[1:]:
        assert_within(lifetime.value * unit, 1 / RATE, lifetime.stderr * unit, 5.4)


def test_a_rate_that_underflows_in_the_users_unit_is_not_called_zero():
    found = sn.study(paper_network(30, 1, 1e-300, 1e-299), **QUICK, replicates=20)
    assert found.exact.underflow
    assert math.isnan(found.particles.extinction_rate)
    assert found.verdict.startswith("Metastable")


def test_rates_too_unequal_for_particles_are_refused():
    for network in (paper_network(5, 1, 1e300, 1e-300), at_rest(5, 1, 1e-300)):
        with pytest.raises(TooLargeError, match="rates differ"):
            sn.qsd(network, "particles", **QUICK)


@pytest.mark.parametrize("kind", [Restless, pytest.param(CountingRestless, marks=pytest.mark.slow)])
def test_a_study_plans_for_the_rate_of_the_network_once_awake(kind):
    network = at_rest(30, 4, 0.01, kind)
    limits = {"max_states": 0, "max_cells": 100}
    found = sn.study(network, **QUICK, **limits, replicates=1, until=1, workers=1)
    nothing_given = ensemble_plan.EnsembleOptions.checked(None, None, None)
    plan = ensemble_plan.plan_ensemble(Analysis(network, 100), found, nothing_given, 1)
    # Awake, its 29 active neurons spike at rate 10; some seconds are about 1e8 events.
    assert 290 * plan.times[-1] * plan.replicates < (3e8 if kind is Restless else 1e8)


def test_a_study_does_not_decide_between_two_long_lived_states():
    found = sn.study(paper_network(5, 1, 4), **QUICK, replicates=20, max_states=0)
    assert found.exact is None
    assert found.verdict.startswith("Not metastable")
    problem = "runs from another start settle elsewhere"
    doubtful = attrs.evolve(found, particles=attrs.evolve(found.particles, problem=problem))
    assert doubtful.verdict.startswith("Undecided")


def test_advice_names_only_what_applies_and_an_effort_that_suffices():
    neuron = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=1)
    with pytest.raises(TooLargeError, match=r"or use replicate$"):
        sn.qsd(sn.Network.lattice(5, neuron, sn.Synapse(loss_rate=4)), "particles", effort=1e-9)
    network = sn.Network.complete(5, neuron, sn.Synapse(loss_rate=4))
    with pytest.raises(TooLargeError, match=r"or use mean_field or replicate$") as caught:
        sn.qsd(network, "particles", effort=1e-9)
    least = float(str(caught.value).split("at least ")[1].split()[0])
    with pytest.warns(SpikenetWarning, match="Raise effort"):
        sn.qsd(network, "particles", rng=1, effort=least, precision=1e-6)


@attrs.define(kw_only=True)
class Cycling(sn.Synapse):
    phase: int = 0

    def transmit(self):
        self.phase = [*range(1, 30), 0][self.phase]
        return super().transmit()


def test_the_limits_that_messages_name_are_keywords():
    network = sn.Network.complete(2, sn.Neuron(threshold=1, spike_rate=10), Cycling(loss_rate=4))
    for method in ("exact", "particles"):
        with pytest.raises(NotLumpableError, match="max_cells"):
            sn.qsd(network, method, max_cells=1)
    found = sn.study(network, rng=1, replicates=5, workers=1, max_cells=1)
    assert (found.law, found.ensemble.engine) == (None, "scheduler")
    found = sn.study(paper_network(12, 2, 5), **QUICK, replicates=5, max_sweeps=2)
    assert "max_sweeps" in found.notes[0]


def test_a_relaxation_rate_that_can_miss_a_slow_mode_is_called_a_bound():
    network, options = paper_network(5, 1, 11), {"rng": 1, "effort": 0.01, "replicates": 500}
    found = sn.study(network, criterion="silent", max_states=1, **options)
    exact = sn.qsd(network, criterion="silent")
    assert found.particles.relaxation_rate > exact.relaxation_rate
    assert (found.particles.relaxation_is_bound, exact.relaxation_is_bound) == (True, False)
    assert "up to" in found.verdict
    assert "lower bound" in found.notes[-1]
    assert not sn.study(network, max_states=1, **options).relaxation_is_bound
