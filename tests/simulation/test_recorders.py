"""Recorders agree with a replay of the paper's rules, and with each other."""

import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import TooLargeError
from spikenet.simulation import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder, silence
from spikenet.variants import RefractoryNeuron, ReliableSynapse

NET = paper_network(12, 2, 3)


class Log(Recorder):
    def start(self, network):
        self.events, self.states = [], []

    def record(self, event, network):
        self.events.append(event)
        cells = zip(network.neurons, network.synapses, strict=True)
        self.states.append([[neuron.potential, synapse.facilitated] for neuron, synapse in cells])


def test_records_follow_the_papers_rules():
    recorders = [Log(), SpikeRecorder(), StateRecorder(), HeadCountRecorder(every=0.05)]
    sim = sn.Simulation(NET, rng=2, recorders=recorders).run(2)
    log, states = recorders[0], sim.states
    state, spikes = np.array([[2, 1]] * 12), []
    for event, seen in zip(log.events, log.states, strict=True):
        potential, facilitated = state[event.neuron]
        if event.kind == "spike":
            assert (potential, event.efficient) == (2, facilitated)
            spikes.append((event.time, event.neuron, event.efficient))
            state[:, 0] = np.minimum(state[:, 0] + facilitated, 2)
            state[event.neuron] = 0, 1
        else:
            assert (event.kind, facilitated) == ("lose_facilitation", 1)
            state[event.neuron, 1] = 0
        assert seen == state.tolist() == states.at(event.time).tolist()
    assert len(spikes) > 50
    assert sim.events == len(log.events)
    recorded = sim.spikes.times, sim.spikes.neurons, sim.spikes.efficient
    assert spikes == list(zip(*recorded, strict=True))
    for time, counts in zip(sim.head_counts.times, sim.head_counts.counts, strict=True):
        assert np.array_equal(counts, np.bincount(states.at(time) @ [2, 1], minlength=6))


def test_chosen_neurons_and_own_fields_on_a_graph():
    net = sn.Network.lattice(
        (3, 3), RefractoryNeuron(threshold=1, spike_rate=10), ReliableSynapse()
    )
    sim = sn.Simulation(net, rng=1, recorders=[StateRecorder({7, 4}), Log()])
    sim.schedule(1, silence([4]))
    states, log = sim.run(2).states, sim.recorders[1]
    assert states.recorded.tolist() == [4, 7]
    for event, seen in zip(log.events, log.states, strict=True):
        assert states.at(event.time).tolist() == [seen[4], seen[7]]
    path = states.of(4)
    spikes = [e.time for e in log.events if e.kind == "spike" and e.neuron == 4]
    assert path.times[1:][np.diff(path.values("refractory").astype(int)) > 0].tolist() == spikes
    with pytest.raises(ValueError, match="neuron 0 was not recorded"):
        states.of(0)


@pytest.mark.parametrize(
    ("every", "until", "points"), [(0.1, 0.3, 4), (0.1, 0.35, 4), (0.07, 0.7, 11), (5, 1000, 201)]
)
def test_a_grid_keeps_its_last_point_also_after_extinction(every, until, points):
    sim = sn.Simulation(paper_network(5, 1, 4), rng=1, recorders=[HeadCountRecorder(every=every)])
    counts = sim.run(until).head_counts
    np.testing.assert_allclose(counts.times, every * np.arange(points))
    assert counts.count().tolist() == [5] * points


def test_a_grid_point_at_a_stimulus_sees_its_effect():
    sim = sn.Simulation(NET, rng=1, recorders=[HeadCountRecorder([0, 0.25, 9])])
    sim.schedule(0.25, silence())
    assert sim.run(1).head_counts.count(facilitated=True).tolist() == [12, 0]


def test_a_grid_beyond_memory_is_refused():
    sim = sn.Simulation(paper_network(1, 1, 0, 0), recorders=[HeadCountRecorder(every=1e-6)])
    with pytest.raises(TooLargeError, match="every"):
        sim.run(1e9)


def test_what_was_left_out_says_so():
    sim = sn.Simulation(NET, rng=1, recorders=[]).run(1)
    assert sim.trajectory.spikes is None
    with pytest.raises(ValueError, match="put a SpikeRecorder"):
        _ = sim.spikes


def test_a_recorder_serves_one_simulation():
    shared = [SpikeRecorder()]
    sn.Simulation(NET, recorders=shared)
    with pytest.raises(ValueError, match="another simulation"):
        sn.Simulation(NET, recorders=shared)


@pytest.mark.parametrize("hook", ["start", "hold", "record"])
def test_a_recorder_may_not_change_the_network(hook):
    def meddle(*arguments):
        arguments[-1].neurons[0].spike_rate = 1

    with pytest.raises(RuntimeError, match="a recorder changed the network"):
        sn.Simulation(NET, recorders=[type("Meddler", (Recorder,), {hook: meddle})()]).run(1)


def test_bad_arguments():
    with pytest.raises(ValueError, match=r"times .*1\.0 follows 2\.0"):
        HeadCountRecorder([2, 1])
    with pytest.raises(ValueError, match="every must be above 0"):
        HeadCountRecorder(every=0)
    with pytest.raises(ValueError, match="between 0 and 11, not 12"):
        sn.Simulation(NET, recorders=[StateRecorder([12])])


def grid_until(until, *times, **every):
    recorders = [HeadCountRecorder(*times, **every)]
    return (
        sn.Simulation(paper_network(1, 1, 0, 0), recorders=recorders).run(until).head_counts.times
    )


@pytest.mark.parametrize("until", [10, 0.7, np.pi, 1e-7])
def test_a_grid_that_divides_a_run_ends_with_it(until):
    for steps in range(1, 60):
        times = grid_until(until, every=until / steps)
        assert len(times) == steps + 1
        assert until * (1 - 1e-14) < times[-1] <= until
        assert len(grid_until(until, np.arange(steps + 1) * (until / steps))) == steps + 1
    assert len(grid_until(until * (1 - 1e-12), every=until)) == 1


def test_three_thirds_meet_a_stimulus_at_one():
    sim = sn.Simulation(paper_network(2, 1, 0, 0), recorders=[HeadCountRecorder(every=1 / 3)])
    sim.schedule(1, silence())
    assert sim.run(1).head_counts.count(facilitated=True).tolist() == [2, 2, 2, 0]
