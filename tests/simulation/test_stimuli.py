"""Actions, drives, and edits between runs."""

import math

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.oracles import SMALL_SURVIVAL, assert_fraction, assert_mean
from scipy import stats

import spikenet as sn
from spikenet.simulation import assign, excite, silence
from spikenet.variants import LeakyNeuron, ReliableSynapse


def asleep(size=5, threshold=1, **options):
    net = paper_network(size, threshold, 4).with_state(np.zeros((size, 2)))
    return sn.Simulation(net, **{"rng": 1} | options)


def test_a_cue_starts_the_usual_law_in_a_silent_network():
    alive = []
    for seed in range(600):
        sim = asleep(rng=seed)
        assert (sim.extinction_time, sim.peek()) == (0, math.inf)
        sim.schedule(3, excite())
        alive.append(sim.run().extinction_time > 3.5)
        assert sim.spikes.times[0] > 3 if len(sim.spikes) else sim.time > 3
    assert_fraction(np.mean(alive), SMALL_SURVIVAL[0], len(alive))


def test_silencing_ends_activity_at_its_time():
    sim = sn.Simulation(paper_network(40, 2, 1), rng=1)
    sim.schedule(0.5, silence())
    assert (sim.run().extinction_time, sim.peek()) == (0.5, math.inf)


def test_actions_fire_once_in_the_order_given_and_may_schedule_more():
    sim, calls = asleep(), []
    for name in "abc":
        sim.schedule(1, lambda net, name=name: calls.append((name, sim.time)))
    sim.schedule(0.5, lambda net: sim.schedule(2, lambda net: calls.append(("d", sim.time))))
    sim.run(1).run(5)
    assert calls == [("a", 1), ("b", 1), ("c", 1), ("d", 2)]


def test_an_action_may_not_run_its_simulation():
    sim = asleep()
    sim.schedule(1, lambda net: sim.run(3))
    with pytest.raises(RuntimeError, match="cannot run its own"):
        sim.run(2)
    assert sim.run(2).time == 2


@pytest.mark.parametrize(
    "chosen", [[1, 3], range(1, 4, 2), {3, 1}, np.array([3.0, 1, 3]), (False, True) * 2 + (False,)]
)
def test_ways_to_choose_neurons(chosen):
    sim = asleep()
    sim.schedule(0, excite(chosen))
    assert sim.run(0).network.state.tolist() == [[0, 0], [1, 1], [0, 0], [1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("chosen", "message"),
    [([5], "not 5"), (-1, "not -1"), ([0.5], "0.5"), ((True,), "mask"), (slice(2), "slice")],
)
def test_a_bad_choice_is_refused_when_it_is_scheduled(chosen, message):
    with pytest.raises((ValueError, TypeError), match=f"neurons .*{message}"):
        asleep().schedule(100, excite(chosen))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"potential": 2}, "potential .*2"),
        ({"potential": 1, "loss_rate": -1}, "loss_rate .*-1"),
        ({"leak_rate": 2}, "no chosen cell has a field 'leak_rate'"),
    ],
)
def test_a_bad_assignment_changes_nothing(fields, message):
    sim = asleep()
    sim.network.neurons[4] = LeakyNeuron(threshold=1, spike_rate=1, potential=0)
    before = sim.network.copy()
    sim.schedule(1, assign([0, 1], **fields))
    with pytest.raises(ValueError, match=message):
        sim.run(2)
    assert sim.run(2).network == before


def test_assignment_leaves_a_fractional_potential_alone():
    class Halving(sn.Neuron):
        def reset(self):
            self.potential /= 2

    sim = sn.Simulation(sn.Network([Halving(threshold=1, spike_rate=9)], ReliableSynapse()), rng=1)
    sim.schedule(10, assign(facilitated=False, spike_rate=3))
    assert attrs.astuple(sim.run(10).network.neurons[0]) == (1, 3, 0.5)


def test_a_drive_gives_each_neuron_its_own_poisson_process():
    neuron = sn.Neuron(threshold=1000, spike_rate=1, potential=0)
    sim = sn.Simulation(sn.Network.lattice(400, neuron, ReliableSynapse()), rng=1)
    sim.drive(range(300), rate=3, start=1, stop=3, amount=2)
    inputs = [event for event in iter(sim.step, None) if event.neuron is not None]
    assert stats.kstest([event.time for event in inputs], "uniform", (1, 2)).pvalue > 1e-3
    counts = sim.network.state[:, 0] / 2
    assert not counts[300:].any()
    assert_mean(counts[:300], 6)
    assert_mean((counts[:300] - 6) ** 2, 6)


@pytest.mark.parametrize("criterion", ["doomed", "silent"])
def test_a_drive_wakes_a_silent_network(criterion):
    sim = asleep(30, 2, criterion=criterion)
    sim.drive(rate=20, stop=1)
    assert not sim.run(1).extinct
    assert sim.criterion == criterion


def test_a_later_drive_leaves_the_path_before_it_alone():
    plain, driven = (sn.Simulation(paper_network(20, 2, 4), rng=1) for _ in range(2))
    driven.drive(rate=50, start=1, stop=2)
    assert driven.run(1).spikes == plain.run(1).spikes
    assert driven.run(2).spikes != plain.run(2).spikes


def test_bad_stimuli():
    sim = asleep().run(1)
    with pytest.raises(ValueError, match=r"time .*0\.5"):
        sim.schedule(0.5, excite())
    with pytest.raises(TypeError, match="action"):
        sim.schedule(2, "excite")
    with pytest.raises(ValueError, match=r"rate .*-1"):
        sim.drive(rate=-1)
    with pytest.raises(ValueError, match=r"stop .*2"):
        sim.drive(rate=1, start=3, stop=2)
    sim.drive(rate=1)
    with pytest.raises(ValueError, match="a drive has no stop"):
        sim.run()


def test_changing_an_agent_between_runs_updates_its_clocks():
    sim = sn.Simulation(paper_network(3, 0, 0, spike_rate=1e-6), rng=1).run(1)
    held = sim.network.neurons[0]
    held.spike_rate = 400
    sim.network.neurons[1] = sn.Neuron(threshold=0, spike_rate=100)
    sim.run(3)
    held.spike_rate = 0
    counts = np.bincount(sim.run(5).spikes.neurons, minlength=3)
    assert_within(counts, [800, 400, 0], np.sqrt([800, 400, 0]))


def test_an_agent_that_is_held_follows_the_run():
    sim = sn.Simulation(paper_network(20, 3, 4), rng=1)
    held, seen = sim.network.neurons[0], set()
    for _ in range(300):
        sim.step()
        seen.add(held.potential)
        assert held.potential == sim.network.state[0, 0]
    assert seen == {0, 1, 2, 3}


def test_edits_revive_and_the_criterion_follows_the_model():
    sim = asleep().run(1)
    for neuron, synapse in zip(sim.network.neurons, sim.network.synapses, strict=True):
        assert synapse.facilitated is False
        neuron.potential, synapse.facilitated, synapse.loss_rate = 1, True, 2
    assert (sim.extinction_time, sim.criterion) == (None, "doomed")
    sim.network.neurons[0].spike_rate = 1
    assert sim.run().criterion == sim.trajectory.criterion == "silent"
    assert sim.extinction_time == sim.spikes.times[-1]
