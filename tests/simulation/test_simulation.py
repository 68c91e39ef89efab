"""One seed gives one path, through pauses, copies, errors and Ctrl-C."""

import copy
import gc
import math
import pickle
import random
import signal
import tracemalloc

import attrs
import numpy as np
import pytest
from helpers import paper_network

import spikenet as sn
from spikenet.model import ModelError
from spikenet.simulation import HeadCountRecorder, Recorder, SpikeRecorder, StateRecorder, excite
from spikenet.simulation.constant_rates.event_effects import EventEffects
from spikenet.variants import GradedSynapse, LeakyNeuron, LinearNeuron, ReliableSynapse


@attrs.define(kw_only=True)
class Analog(sn.Neuron):
    """Its potential takes endlessly many values."""

    def intensity(self):
        return self.spike_rate * (0.1 + self.potential)

    def receive(self, amount):
        self.potential = 0.9 * self.potential + 0.1 * amount

    def reset(self):
        self.potential *= 0.3


NETWORKS = {
    "paper": paper_network(20, 2, 5),
    "linear": sn.Network.complete(
        8, LinearNeuron(threshold=3, spike_rate=10), GradedSynapse(loss_rate=5)
    ),
    "lattice": sn.Network.lattice(
        (4, 4), LeakyNeuron(threshold=1, spike_rate=10), ReliableSynapse()
    ),
    "endless": sn.Network.complete(4, Analog(threshold=1, spike_rate=10), sn.Synapse(loss_rate=2)),
}
each_network = pytest.mark.parametrize("net", NETWORKS.values(), ids=NETWORKS)


def started(net, **options):
    sim = sn.Simulation(net, rng=3, **options)
    sim.schedule(0.7, excite([0, 1]))
    sim.drive([2, 3], rate=20, start=0.2, stop=1.2)
    return sim


def assert_same_run(one, other):
    assert len(one.spikes) > 20
    assert one.spikes == other.spikes
    assert one.network == other.network
    assert (one.extinction_time, one.peek()) == (other.extinction_time, other.peek())


@each_network
def test_pauses_steps_and_looks_do_not_change_the_path(net):
    sim = started(net)
    for time in (0, 0.2, 0.7, 0.7, 1):
        assert sim.run(time).time == time
        assert len(list(sim.network.neurons)) == sim.network.size
    while sim.peek() < 1.3:
        assert sim.peek() == sim.step().time == sim.time
    assert_same_run(sim.run(1.5), started(net).run(1.5))


@each_network
def test_recorders_do_not_change_the_path(net):
    everything = [SpikeRecorder(), StateRecorder(), HeadCountRecorder(every=0.01), Recorder()]
    plain = started(net).run(1.5)
    assert_same_run(started(net, recorders=everything).run(1.5), plain)
    assert started(net, recorders=[]).run(1.5).network == plain.network


@each_network
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_goes_on_as_the_original(net, clone):
    sim = started(net).run(0.5)
    twin = clone(sim).run(4)
    assert sim.time == 0.5
    assert_same_run(twin, sim.run(4))


def test_pickle_takes_lambdas_local_classes_and_references_to_the_simulation():
    class Local(sn.Neuron):
        @sn.transition(rate=lambda self: 0.5)
        def leak(self):
            self.potential = 0

    net = sn.Network.complete(9, Local(threshold=1, spike_rate=10), sn.Synapse(loss_rate=4))
    sim = sn.Simulation(net, rng=1)
    sim.schedule(1, lambda _: sim.schedule(2, excite()))
    twin = pickle.loads(pickle.dumps(sim.run(0.5))).run(3)
    assert twin.trajectory.stimuli == sim.run(3).trajectory.stimuli == 2
    assert twin.spikes == sim.spikes


def test_a_recorder_pickled_beside_its_simulation_stays_its_recorder():
    recorder = Recorder()
    recorder.sim = sn.Simulation(NETWORKS["paper"], recorders=[recorder])
    sim, restored = pickle.loads(pickle.dumps((recorder.sim, recorder)))
    assert sim.recorders == (restored,)
    assert restored.sim is sim


@pytest.mark.parametrize(
    "rng", [None, 2**100, np.int32(4), [1, 2], np.random.default_rng(1), np.random.SeedSequence(1)]
)
def test_any_run_can_be_replayed_from_its_seed(rng):
    sim = sn.Simulation(NETWORKS["paper"], rng=rng).run(1)
    assert_same_run(sim, sn.Simulation(NETWORKS["paper"], rng=sim.seed).run(1))


def test_seeds_differ_and_global_state_is_left_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    generator = np.random.default_rng(1)
    firsts = {
        sn.Simulation(NETWORKS["paper"], rng=rng).peek()
        for rng in (None, None, generator, generator, 0, 1)
    }
    assert len(firsts) == 6
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


@each_network
def test_the_network_passed_in_is_never_changed(net):
    before, held = net.copy(), net.neurons[0]
    assert started(net).run(1).network != before
    assert net == before
    assert held == before.neurons[0]


def test_a_clock_is_drawn_again_only_when_its_rate_changes():
    sim = sn.Simulation(paper_network(40, 2, 5), rng=1)
    due = sim._loop.dynamics.queue.due
    for _ in range(300):
        before = dict(due)
        event = sim.step()
        moved = [key for key in before if due.get(key) != before[key]]
        assert [before[key] for key in moved] == [event.time]


@pytest.mark.parametrize("after", [1, 7, 40])
def test_ctrl_c_inside_a_spike_leaves_the_run_whole(after, monkeypatch):
    net, receive, calls = NETWORKS["endless"], EventEffects.receive, []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == after:
            signal.raise_signal(signal.SIGINT)
        return receive(*arguments)

    monkeypatch.setattr(EventEffects, "receive", interrupted)
    # A job in the background starts with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        sim = started(net)
        with pytest.raises(KeyboardInterrupt):
            sim.run(1.5)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) < after + net.size
    assert sim.network == started(net).run(sim.time).network
    assert_same_run(sim.run(1.5), started(net).run(1.5))


@pytest.mark.parametrize("graph", [None, [[0, 1, 1], [0, 0, 0], [0, 0, 0]]])
def test_a_hook_that_fails_leaves_no_spike_half_delivered(graph):
    class Fragile(sn.Neuron):
        def intensity(self):
            return -1.0 if self.potential == 2 else super().intensity()

        def reset(self):
            self.potential = 1

    neurons = [Fragile(threshold=3, spike_rate=1, potential=u) for u in (3, 0, 1)]
    net = sn.Network(neurons, ReliableSynapse(), graph)
    sim = sn.Simulation(net, rng=1)
    with pytest.raises(ModelError, match="intensity"):
        sim.run()
    assert (sim.network, sim.time, len(sim.spikes)) == (net, 0, 0)


def held_after(sim, time):
    sim.run(time)
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def test_memory_stays_flat_although_clocks_are_cancelled():
    # Each input cancels a clock that would ring only after ages.
    neuron = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=1e-9)
    sim = sn.Simulation(sn.Network.complete(10, neuron, ReliableSynapse()), rng=1, recorders=[])
    tracemalloc.start()
    try:
        early, late = held_after(sim, 20), held_after(sim, 220)
    finally:
        tracemalloc.stop()
    assert sim.events > 15_000
    assert late - early < 100_000


def test_endless_states_are_forgotten_and_the_path_stays(monkeypatch):
    def run():
        sim = started(NETWORKS["endless"], recorders=[SpikeRecorder(), StateRecorder([0])])
        held = sim.network.neurons[0]
        assert sim.run(60).states.at(60)[0, 0] == held.potential
        return sim

    plain = run()
    monkeypatch.setattr("spikenet.simulation.constant_rates.event_effects._REMEMBERED_STATES", 50)
    forgetful = run()
    assert len(forgetful.network.neurons.cache.states) < 100
    assert len(plain.network.neurons.cache.states) > 1000
    assert_same_run(forgetful, plain)
    assert forgetful.states == plain.states


def test_a_lattice_of_100_000_neurons():
    neuron = LeakyNeuron(threshold=1, spike_rate=10, potential=0)
    net = sn.Network.lattice((250, 400), neuron, ReliableSynapse())
    sim = sn.Simulation(net, rng=1)
    sim.schedule(0, excite(125 * 400 + 200))
    rows, columns = np.divmod(sim.run(1.5).spikes.neurons, 400)
    assert len(rows) > 1000
    # Activity spreads along the edges only: each spike but the first is next to an earlier one.
    reached = {(125, 200)}
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        assert (row, column) in reached
        reached |= {(row + 1, column), (row - 1, column), (row, column + 1), (row, column - 1)}


@pytest.mark.parametrize("until", [-1, 0.5, math.nan, math.inf, "soon"])
def test_bad_end(until):
    with pytest.raises((ValueError, TypeError), match=f"until .*{until}"):
        sn.Simulation(NETWORKS["paper"]).run(1).run(until)


@pytest.mark.parametrize(("name", "value"), [("rng", -1), ("rng", 1.5), ("recorders", ["spikes"])])
def test_bad_options(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        sn.Simulation(NETWORKS["paper"], **{name: value})
