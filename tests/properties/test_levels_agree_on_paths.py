"""Each event that the scheduler fires moves the head counts by π, π* or π†_i."""

import copy
import itertools
import math

import numpy as np
from helpers import paper_network
from helpers.claims import claim, effort, grids, moderate_rates, other_networks
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

import spikenet as sn
from spikenet.lumping import legal_steps, paper
from spikenet.simulation import StateRecorder
from spikenet.testing import exact_checks, head_counts, paper_networks, seeds

LIVELY = paper_networks(head_counts("outside A", max_size=40), loss_rate=moderate_rates())
# These start far from A and fall straight in, which tests how seldom the scheduler dares to look.
COLLAPSING = st.builds(paper_network, st.integers(10, 60), st.integers(1, 5), st.floats(20, 1000))


class TwoLevels(RuleBasedStateMachine):
    """A simulation of neurons, beside head counts that only the closed forms move."""

    @initialize(network=paper_networks(head_counts("outside A") | head_counts()), seed=seeds())
    def start(self, network, seed):
        self.sim, self.z = sn.Simulation(network, rng=seed), network.head_counts
        self.threshold, self.loss_rate = len(self.z) - 1, network.synapses[0].loss_rate

    @rule(count=st.integers(1, 5))
    def fire(self, count):
        for _ in range(count):
            self.fire_one()

    @rule(count=st.integers(1, 10))
    def run_through_the_same_events_at_once(self, count):
        twin = copy.deepcopy(self.sim)
        self.fire(count)
        twin.run(until=self.sim.time)
        assert np.array_equal(twin.network.state, self.sim.network.state)
        self.sim = twin

    @rule()
    def pause_between_events(self):
        if (middle := (self.sim.time + self.sim.peek()) / 2) < self.sim.peek():
            self.sim.run(until=middle)

    @rule(data=st.data(), facilitated=st.booleans())
    def edit_a_cell(self, data, facilitated):
        network = self.sim.network
        i = data.draw(st.integers(0, network.size - 1))
        level = data.draw(st.integers(0, self.threshold))
        self.z[tuple(network.state[i])] -= 1
        self.z[level, int(facilitated)] += 1
        network.neurons[i].potential, network.synapses[i].facilitated = level, facilitated

    @invariant()
    def the_head_counts_agree(self):
        assert np.array_equal(self.sim.network.head_counts, self.z)

    @invariant()
    def extinct_means_in_a(self):
        assert self.sim.extinct == paper.in_a(self.z)

    @invariant()
    def a_clock_runs_just_when_a_rate_is_positive(self):
        possible = self.z[-1].any() or (self.loss_rate > 0 and self.z[:, 1].any())
        assert (self.sim.peek() < math.inf) == possible

    def fire_one(self):
        before, time = self.sim.network.state, self.sim.time
        if (event := self.sim.step()) is None:
            return
        level, facilitated = before[event.neuron]
        assert event.time >= time
        if event.kind == "spike":
            assert (level, facilitated) == (self.threshold, event.efficient)
            self.z = (paper.efficient_spike if facilitated else paper.inefficient_spike)(self.z)
        else:
            assert (event.kind, facilitated) == ("lose_facilitation", 1)
            self.z = paper.loss(self.z, level)
        after = self.sim.network.state[event.neuron].tolist()
        assert after == ([0, 1] if event.kind == "spike" else [level, 0])
        self.the_head_counts_agree()


def assert_legal(states):
    for z, after in itertools.pairwise(states):
        assert any(np.array_equal(step.apply(z), after) for step in legal_steps(z)), (z, after)


def recorded(network, seed, events):
    """Run for about so many events, and return the simulation with its path of head counts."""
    rate = network.size * (network.neurons[0].spike_rate + network.synapses[0].loss_rate)
    sim = sn.Simulation(network, rng=seed, recorders=[StateRecorder()]).run(events / rate)
    return sim, sn.lump(network).project(sim.trajectory)


def test_each_event_of_the_scheduler_is_the_matching_map_of_the_head_counts():
    run_state_machine_as_test(TwoLevels, settings=settings(effort(40), stateful_step_count=20))


@claim(LIVELY, seeds(), examples=30)
def test_a_recorded_run_projects_to_a_path_of_z(network, seed):
    sim, path = recorded(network, seed, 60)
    states = grids(path.counts)
    assert np.array_equal(states[[0, -1]], [network.head_counts, sim.network.head_counts])
    assert_legal(states)


@claim(LIVELY | COLLAPSING, seeds(), examples=60)
def test_the_scheduler_dates_extinction_at_the_entry_into_a(network, seed):
    sim, path = recorded(network, seed, 400)
    inside = path.times[paper.in_a(grids(path.counts))]
    unwatched = sn.Simulation(network, rng=seed, recorders=[]).run(sim.time)
    assert sim.extinction_time == unwatched.extinction_time == min(inside, default=None)


@claim(LIVELY, seeds(), examples=30)
def test_a_simulated_path_of_z_is_legal_and_dies_at_the_entry_into_a(network, seed):
    rate = network.size * (network.neurons[0].spike_rate + network.synapses[0].loss_rate)
    path = sn.lump(network).simulate(60 / rate, rng=seed)
    assert_legal(grids(path.counts))
    assert path.extinction_time == min(path.times[paper.in_a(grids(path.counts))], default=None)


@claim(other_networks(max_size=6), seeds(), examples=30)
def test_in_any_model_each_event_does_what_the_hooks_do(network, seed):
    exact_checks.events_follow_hooks(network, seed)
