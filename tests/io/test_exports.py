"""Neo, xarray and Storm, each against the real library."""

import json
import sys

import attrs
import numpy as np
import pytest
import quantities as pq
import xarray
from elephant.statistics import mean_firing_rate
from helpers import assert_within, paper_network
from numpy.testing import assert_allclose, assert_array_equal

import spikenet as sn
from spikenet.io import to_drn, to_neo, to_xarray
from spikenet.support.errors import NotLumpableError, TooLargeError
from spikenet.variants import DepressingSynapse, LeakyNeuron, RefractoryNeuron

pytestmark = pytest.mark.filterwarnings("ignore::spikenet.support.errors.SpikenetWarning")

NET, SYNAPSE = paper_network(5, 1, 4), sn.Synapse(loss_rate=4.0)
LEAKY = LeakyNeuron(threshold=2, spike_rate=10.0, leak_rate=0.5)
MIXED = sn.Network.from_populations(
    [(3, LEAKY, SYNAPSE), (2, RefractoryNeuron(threshold=1, spike_rate=10.0), SYNAPSE)]
)


def test_each_neuron_gets_its_own_spikes():
    sim = sn.Simulation(NET, rng=2**128 - 1).run(20.0)
    trains, spikes = to_neo(sim, "ms"), sim.spikes
    assert len(trains) == 5
    for neuron, train in enumerate(trains):
        of_neuron = spikes.neurons == neuron
        assert_array_equal(train.magnitude, spikes.times[of_neuron])
        assert_array_equal(train.array_annotations["efficient"], spikes.efficient[of_neuron])
        assert (train.t_start, train.t_stop, train.dtype) == (0 * pq.s, 20 * pq.ms, np.float64)
        assert train.annotations["neuron"] == neuron
        assert train.annotations["seed"] == str(2**128 - 1)
        assert train.annotations["extinction_time"] == sim.extinction_time * pq.ms


@pytest.mark.parametrize("until", [0.0, 50.0])
def test_neurons_that_never_spiked_are_kept(until):
    net = sn.Network.from_graph(np.zeros((3, 3)), sn.Neuron(threshold=1, spike_rate=10), SYNAPSE)
    trains = to_neo(sn.Simulation(net.with_state([[0, 0], [1, 0], [0, 0]]), rng=1).run(until), "s")
    assert [len(train) for train in trains] == [0, until > 0, 0]


@pytest.mark.parametrize(("unit", "hertz"), [("s", 10), (pq.ms, 10_000), (20 * pq.ms, 500)])
def test_elephant_finds_the_rate_in_the_unit_given(unit, hertz):
    # With a threshold of 0 each neuron is a Poisson process of rate β.
    run = sn.Simulation(paper_network(4, 0, 4), rng=1).run(100.0).trajectory
    rates = [float(mean_firing_rate(train).rescale("Hz")) for train in to_neo(run, unit)]
    assert_within(rates, hertz, hertz / 1000**0.5)


@pytest.mark.parametrize("unit", ["mV", "moons", "", "2 +", None, 0.001, -1 * pq.s, [1, 2] * pq.s])
def test_a_unit_must_be_a_time(unit):
    with pytest.raises(ValueError, match="unit must be a positive time"):
        to_neo(sn.Simulation(NET, rng=1).run(1), unit)


def test_exports_refuse_what_they_cannot_take(tmp_path):
    with pytest.raises(ValueError, match="SpikeRecorder"):
        to_neo(sn.Simulation(NET, rng=1, recorders=[]), "s")
    with pytest.raises(TypeError, match="must be a Simulation"):
        to_neo(NET, "s")
    with pytest.raises(TypeError, match="a QSD or a sweep"):
        to_xarray(NET)
    with pytest.raises(TypeError, match="Network or a Chain"):
        to_drn(sn.qsd(NET), tmp_path / "chain.drn")
    with pytest.raises(NotLumpableError):
        to_drn(sn.Network.lattice(5, LEAKY, SYNAPSE), tmp_path / "chain.drn")
    with pytest.raises(TooLargeError):
        to_drn(paper_network(50, 10, 5), tmp_path / "chain.drn")
    assert not list(tmp_path.iterdir())


def test_a_missing_library_is_named_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"pip install neo$"):
        to_neo(sn.Simulation(NET, rng=1), "s")
    with pytest.raises(ImportError, match=r"pip install xarray netCDF4$"):
        to_xarray(sn.qsd(NET))


def test_an_ensemble_as_a_dataset():
    runs = sn.replicate(NET, 500, [0, 0.5, 40], rng=2**128 - 1, keep_states=True)
    data = to_xarray(runs)
    living = runs.states[runs.extinction_times > 0.5, 1]
    now = data.sel(time=0.5)
    assert (now.alive, now.survival) == (len(living), len(living) / 500)
    assert_allclose(now.head_count, living.mean(axis=0))
    assert_allclose(now.head_count_stderr, living.std(axis=0, ddof=1) / len(living) ** 0.5)
    assert data.head_count.sel(time=40).isnull().all()
    assert_array_equal(data.extinction_time, runs.extinction_times)
    assert_array_equal(data.states, runs.states)
    assert (int(data.seed), data.criterion, data.loss_rate) == (2**128 - 1, "doomed", 4)
    assert json.loads(data.model) == runs.model


def test_the_means_of_a_law_as_a_dataset():
    data = to_xarray(sn.qsd(NET))
    grid = data.head_count.set_index(cell=["potential", "facilitated"]).unstack()
    assert_allclose(grid, [[0.3419530, 1.3983961], [1.1345708, 2.1250801]], atol=1e-7)
    assert float(data.extinction_rate) == pytest.approx(1.5197976369)
    assert "seed" not in data.attrs


def test_a_rough_law_keeps_its_errors_and_its_caveat():
    law = sn.qsd(NET, "particles", rng=1, effort=0.001, precision=1e-6)
    data = to_xarray(law)
    assert data.head_count_stderr[3] == pytest.approx(law.stderr(potential=1, facilitated=True))
    assert not data.converged
    assert data.problem == law.problem


def test_a_rate_that_underflows_is_not_zero():
    assert to_xarray(sn.qsd(paper_network(9, 1, 1e-60))).extinction_rate.isnull()


@attrs.define(kw_only=True)
class Clashing(sn.Neuron):
    """Its fields have the names of a dimension and a variable, and values that netCDF lacks."""

    time: tuple = ()
    alive: int = 0


CLASHING = sn.Network.from_populations(
    (2, Clashing(threshold=1, spike_rate=10, time=(k, "é"), alive=k * 2**70), SYNAPSE)
    for k in range(2)
)


@pytest.mark.parametrize("net", [NET, MIXED, CLASHING], ids=["paper", "mixed", "clashing"])
@pytest.mark.parametrize(
    "compute",
    [
        lambda net: sn.replicate(net, 50, [0, 0.3], keep_states=True),
        lambda net: sn.replicate(net, 1, [0, 100], rng=1),
        lambda net: sn.qsd(net, "exact"),
        lambda net: sn.qsd(net, "particles", rng=1, effort=0.001, runs=4),
    ],
)
def test_a_dataset_survives_netcdf(net, compute, tmp_path):
    data = to_xarray(compute(net))
    data.to_netcdf(tmp_path / "data.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "data.nc"), data)


@pytest.fixture
def storm(tmp_path):
    """Return a function that has Storm check a property of a model, from its initial state."""
    stormpy = pytest.importorskip("stormpy", "2.0")

    def check(model, formula, **options):
        to_drn(model, tmp_path / "chain.drn", **options)
        check.chain = stormpy.build_model_from_drn(str(tmp_path / "chain.drn"))
        (start,) = check.chain.initial_states
        outcome = stormpy.model_checking(
            check.chain,
            stormpy.parse_properties(formula)[0],
            environment=stormpy.environments.sound(),
        )
        return outcome.get_value(start)

    return check


LIFETIME = 'T=? [F "extinct"]'


@pytest.mark.parametrize(
    ("net", "lifetime"), [(NET, 0.8179083621), (paper_network(12, 2, 5), 1.230748046)]
)
def test_storm_finds_the_lifetime_of_the_papers_model(net, lifetime, storm):
    # Storm's sound solvers promise a relative error of 1e-6.
    assert storm(net, LIFETIME) == pytest.approx(lifetime, rel=1e-6)
    assert sn.qsd(net).mean_extinction_time() == pytest.approx(lifetime, rel=1e-8)


@pytest.mark.parametrize("criterion", [None, "silent", "doomed"])
@pytest.mark.parametrize(
    "net",
    [
        NET.with_state([[1, 1], [1, 1], [0, 1], [0, 0], [1, 0]]),
        sn.Network.complete(7, LEAKY, SYNAPSE),
        sn.Network.complete(5, LEAKY, DepressingSynapse(recovery_rate=6.0)),
        MIXED,
    ],
    ids=["other start", "leaky", "depressing", "mixed"],
)
def test_storm_finds_our_lifetime_of_a_variant(net, criterion, storm):
    ours = sn.qsd(net, "exact", criterion=criterion).mean_extinction_time()
    assert storm(sn.lump(net), LIFETIME, criterion=criterion) == pytest.approx(ours, rel=1e-6)


def test_storm_reads_the_labels_and_the_head_counts(storm):
    assert storm(NET, 'P=? [F<=1 "extinct"]') == pytest.approx(1 - 0.28229401, rel=1e-6)
    chain, extinct = storm.chain, storm.chain.labeling.get_states("extinct")
    assert (chain.nr_states, len(list(extinct))) == (56, 22)
    rewards = [chain.get_reward_model(f"cell_{k}").state_rewards for k in range(4)]
    assert_array_equal(np.transpose(rewards), sn.lump(NET).states)


def test_storm_on_a_start_that_is_extinct_and_one_that_never_is(storm):
    assert storm(paper_network(2, 2, 4), LIFETIME) == 0
    assert storm(paper_network(4, 1, 0), LIFETIME) == np.inf
