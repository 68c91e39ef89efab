"""The fields kernel on a graph: bounds with slack, vectors of edges, and rates that switch on."""

import math

import attrs
import numpy as np
import pytest
from helpers.models import ring
from helpers.timed_models import DeadTime, runs_in, spike_counts
from llvmlite import ir
from scipy import stats

import spikenet as sn
from spikenet.kernels.compiling.llvm_builder import WORD, Builder
from spikenet.kernels.compiling.machine_code import call, compile_module
from spikenet.kernels.compiling.vector_exp import vector_exp
from spikenet.kernels.fields import compiled_model
from spikenet.model import ModelError
from spikenet.model.draws import chance
from spikenet.variants import HawkesNeuron, ReliableSynapse


def assert_mean(sample, value):
    assert abs(np.mean(sample) - value) < 4 * stats.sem(sample)


def test_the_exponential_of_a_vector_is_right_to_its_last_digits():
    module, vector = ir.Module(), ir.VectorType(ir.DoubleType(), 8)
    code = Builder.of_function(module, "exp_in_place", [vector.as_pointer()])
    (address,) = code.function.args
    code.store(vector_exp(code, code.load(address, align=8)), address, align=8)
    code.ret(WORD(0))
    compiled = compile_module(str(module))

    rng = np.random.default_rng(1)
    extremes = [0, -1e-300, 709.78, 709.79, -745.2, math.inf, -math.inf, math.nan]
    given = np.concatenate([extremes, rng.uniform(-750, 709, 8000), rng.normal(size=8000)])
    found = given.copy()
    for row in found.reshape(-1, 8):
        call(compiled.address_of("exp_in_place"), (row.ctypes.data,))
    np.testing.assert_array_equal(
        found[[0, 1, 3, 4, 5, 6, 7]], [1, 1, np.inf, 0, np.inf, 0, np.nan]
    )
    ordinary = np.r_[2, 8 : len(given)]
    np.testing.assert_array_max_ulp(found[ordinary], [math.exp(x) for x in given[ordinary]], 2)


def hawkes_spikes(branching, until):
    """Return the mean spikes of a Hawkes neuron whose base rate and leak rate are 1."""
    gap = 1 - branching
    return until / gap + branching * math.expm1(-gap * until) / gap**2


@pytest.mark.parametrize("slack", [1.0, 1.2, 3.0])
def test_the_slack_of_the_bounds_does_not_change_the_law(monkeypatch, slack):
    monkeypatch.setattr(compiled_model, "_slack", lambda _: slack)
    # Ten edges are one vector and two more.
    runs = runs_in("compiled", ring(20, HawkesNeuron(), weight=0.07, reach=5), 1500, 4)
    assert_mean(spike_counts(runs), 20 * hawkes_spikes(0.7, 4))


def test_a_network_too_large_for_the_cache_has_the_same_law():
    runs = runs_in("compiled", ring(5000, HawkesNeuron()), 16, 2)
    assert_mean(spike_counts(runs), 5000 * hawkes_spikes(0.5, 2))


@attrs.define(kw_only=True)
class HalfDeaf(HawkesNeuron):
    def receive(self, amount):
        if chance(0.5):
            self.potential += amount


def test_each_target_makes_its_own_draws():
    weights = np.zeros((12, 12))
    weights[0, 1:] = 1
    neurons = [HawkesNeuron()] + [HalfDeaf(base_rate=0, leak_rate=0)] * 11
    network = sn.Network(neurons, ReliableSynapse(), weights)
    runs = runs_in("compiled", network, 3000, 1, watch=range(1, 12))
    # Each hears half of a Poisson number of spikes, independently of the others.
    heard = runs.values("potential")[:, 0]
    assert_mean(heard.sum(axis=1), 11 / 2)
    assert_mean((heard[:, 0] - heard[:, 1]) ** 2, 1 / 2)


@attrs.define(kw_only=True)
class Rooted(HawkesNeuron):
    def receive(self, amount):
        self.potential = math.sqrt(amount)


def test_an_error_in_one_of_a_vector_of_targets_is_reported():
    weights = np.zeros((12, 12))
    weights[0, 1:] = 1
    weights[0, 5] = -1
    with pytest.raises(ModelError, match="in neuron 5"):
        sn.replicate(sn.Network([Rooted()] * 12, ReliableSynapse(), weights), 1, [50], rng=1)


def candidates_per_spike(monkeypatch, network, until):
    runs, check = [], compiled_model.CompiledModel.require_success

    def keep_run(model, status, state):
        runs.append(state.run)
        check(model, status, state)

    monkeypatch.setattr(compiled_model.CompiledModel, "require_success", keep_run)
    runs_in("compiled", network, 1, until, criterion="never")
    return runs[-1].spikes, runs[-1].candidates / runs[-1].spikes


@pytest.mark.parametrize("graph", [[[0]], [[0, 1], [0, 0]]], ids=["shared clock", "graph"])
def test_a_rate_that_switches_on_costs_few_candidates(monkeypatch, graph):
    network = sn.Network([DeadTime(spike_rate=1e7)] * len(graph), ReliableSynapse(), graph)
    spikes, candidates = candidates_per_spike(monkeypatch, network, 9.99)
    assert spikes == 200 * len(graph)
    assert candidates < 3.5


@pytest.mark.parametrize("weights", [1 - np.eye(3), np.tri(3, k=-1)], ids=["shared clock", "graph"])
def test_inputs_during_a_dead_time_leave_its_law_alone(weights):
    network = sn.Network([DeadTime(spike_rate=200)] * 3, ReliableSynapse(), weights, delay=0.01)
    spikes = runs_in("compiled", network, 1, 200, criterion="never").spikes
    waits = np.concatenate([np.diff(spikes.times[spikes.neurons == i]) for i in range(3)]) - 0.05
    assert waits.min() > 0
    assert stats.kstest(200 * waits, "expon").pvalue > 1e-3
