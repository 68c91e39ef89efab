import numpy as np
import pytest
from helpers import assert_within, paper_network

import spikenet as sn
from spikenet.lumping import paper
from spikenet.model import ModelError
from spikenet.simulation import HeadCountRecorder, StateRecorder
from spikenet.variants import IntensityNeuron, LeakyNeuron, ReliableSynapse


@pytest.fixture
def chain():
    return sn.lump(paper_network(5, 1, 4))


def test_a_path_ends_where_it_enters_a(chain):
    path = chain.simulate(rng=1)
    doomed = paper.in_a(path.counts.reshape(-1, 2, 2))
    assert np.flatnonzero(doomed).tolist() == [len(path.times) - 1]
    assert path.time == path.extinction_time == path.times[-1]
    assert path.criterion == "doomed"


def test_a_path_goes_on_past_extinction_when_given_a_time(chain):
    short, long = chain.simulate(rng=1), chain.simulate(1000, rng=1)
    assert (long.time, long.extinction_time) == (1000, short.extinction_time)
    assert np.array_equal(long.times[: len(short.times)], short.times)
    assert paper.in_d(long.counts[-1].reshape(2, 2))


def test_an_unseeded_path_can_be_replayed(chain):
    path = chain.simulate()
    assert np.array_equal(chain.simulate(rng=path.seed).times, path.times)


def test_the_mean_extinction_time_is_the_reference_value(chain):
    times = [chain.simulate(rng=seed).extinction_time for seed in range(600)]
    assert_within(np.mean(times), 0.8179083621, np.std(times) / np.sqrt(len(times)))


def test_a_path_may_start_anywhere(chain):
    path = chain.simulate(start=[[5, 0], [0, 0]], rng=0)
    assert (path.counts.tolist(), path.extinction_time) == ([[5, 0, 0, 0]], 0)


def test_a_path_of_1000_neurons_is_made_of_legal_moves():
    chain = sn.lump(paper_network(1000, 200, 5), max_states=0)
    path = chain.simulate(0.02, rng=0)
    assert len(path.moves) > 100
    for k in range(0, len(path.moves), 10):
        legal = [(m.kind, m.efficient, m.target.tolist()) for m in chain.moves(path.counts[k])]
        assert (path.kinds[k], path.efficient[k], path.counts[k + 1].tolist()) in legal


RESTLESS = IntensityNeuron(threshold=1, spike_rate=1, response=lambda u: 1 + u)


@pytest.mark.parametrize(
    "network",
    [
        paper_network(5, 0, 4),
        paper_network(5, 1, 0),
        paper_network(5, 1, 0).with_state([[1, 0], *[[1, 1]] * 4]),
        sn.Network.complete(3, RESTLESS, sn.Synapse(loss_rate=4)),
        sn.Network.complete(5, sn.Neuron(threshold=2, spike_rate=1), ReliableSynapse()),
    ],
    ids=["no threshold", "no loss", "all soon facilitated", "spontaneous spikes", "no failure"],
)
def test_a_path_that_cannot_end_needs_a_time(network):
    with pytest.raises(ValueError, match="never dies"):
        sn.lump(network).simulate(rng=0)
    assert sn.lump(network).simulate(1, rng=0).extinction_time is None


def test_a_long_path_that_can_end_is_not_refused():
    neuron = LeakyNeuron(threshold=1, spike_rate=1, leak_rate=1e-4)
    path = sn.lump(sn.Network.complete(2, neuron, ReliableSynapse())).simulate(rng=0)
    assert len(path.moves) > 1024
    assert path.kinds[-1] == "leak"


def test_another_model_ends_in_silence():
    neuron = LeakyNeuron(threshold=1, spike_rate=10)
    chain = sn.lump(sn.Network.complete(3, neuron, sn.Synapse(loss_rate=4)))
    path = chain.simulate(rng=0)
    assert path.criterion == "silent"
    assert np.flatnonzero(path.count(potential=1) == 0).tolist() == [len(path.times) - 1]
    with pytest.raises(ModelError, match="paper's model only"):
        chain.simulate(criterion="doomed")


@pytest.mark.parametrize(
    "bad", [{"until": -1}, {"until": np.nan}, {"rng": -1}, {"stop_at_extinction": "no"}]
)
def test_bad_arguments_are_refused(chain, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        chain.simulate(**bad)


def test_a_recorded_run_projects_to_its_head_counts():
    network, times = paper_network(12, 2, 3), np.linspace(0, 1, 50)
    sim = sn.Simulation(network, rng=0, recorders=[StateRecorder(), HeadCountRecorder(times)])
    path = sn.lump(network).project(sim.run(1).trajectory)
    assert len(path.times) == sim.events + 1
    rows = np.searchsorted(path.times, times, side="right") - 1
    assert np.array_equal(path.counts[rows], sim.head_counts.counts)


@pytest.mark.parametrize(
    ("size", "recorders"), [(5, []), (5, [StateRecorder([0, 1])]), (6, [StateRecorder(range(5))])]
)
def test_a_run_must_show_all_its_neurons(chain, size, recorders):
    run = sn.Simulation(paper_network(size, 1, 4), rng=0, recorders=recorders).run(1).trajectory
    with pytest.raises(ValueError, match="all its neurons"):
        chain.project(run)


def test_a_run_of_other_populations_is_refused():
    def network(slow):
        neurons = [sn.Neuron(threshold=1, spike_rate=1 if i < slow else 9) for i in range(3)]
        return sn.Network(neurons, sn.Synapse(loss_rate=4))

    sim = sn.Simulation(network(1), rng=0, recorders=[StateRecorder()]).run(1)
    with pytest.raises(ValueError, match="add up"):
        sn.lump(network(2)).project(sim.states)


def test_only_a_run_can_be_projected(chain):
    with pytest.raises(TypeError, match="Trajectory"):
        chain.project([1, 2])
