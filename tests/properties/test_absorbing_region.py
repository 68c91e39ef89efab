"""A is the right absorbing region: activity ends soon inside it, and need not end outside."""

import numpy as np
from helpers import paper_network
from helpers.claims import chain_of, claim, grids, small_chains, successors, visited, walks
from helpers.kernels import forced, kernels_for
from hypothesis import strategies as st

import spikenet as sn
from spikenet.lumping import legal_steps, paper
from spikenet.testing import head_counts, paper_networks, seeds


def longest_path(chain, start):
    """Return the most steps that can follow the marked states, or more than 100 if endless."""
    arrows, steps = (chain.generator > 0).T, 0
    while steps <= 100 and (start := arrows @ start).any():
        steps += 1
    return steps


def states(region):
    return head_counts(region) | head_counts(region, max_size=200, max_threshold=12)


@claim(states("D") | states("A") | states("R"))
def test_d_is_where_nothing_can_happen_and_lies_in_a(z):
    assert paper.in_d(z) == (not successors(z))
    assert paper.in_a(z) or not paper.in_d(z)


@claim(states("A"), examples=200)
def test_a_is_closed(z):
    assert paper.in_a(z)
    assert all(paper.in_a(after) for after in successors(z))


@claim(walks("A"))
def test_from_a_i_at_most_theta_minus_i_efficient_spikes_follow(walk):
    z, steps = walk
    level = max(i for i in range(len(z)) if paper.in_a(z, i))
    assert sum(step.kind == "efficient" for step in steps) <= len(z) - 1 - level


@claim(small_chains(least_threshold=1))
def test_from_a_no_path_is_longer_than_theta_plus_2n(chain):
    bound = chain.parameters.threshold + 2 * chain.parameters.size
    assert longest_path(chain, paper.in_a(grids(chain.states))) <= bound


@claim(paper_networks(states("A"), loss_rate=st.floats(0.1, 100)), seeds(), examples=50)
def test_from_a_d_is_reached_in_at_most_theta_plus_2n_steps(network, seed):
    sim = sn.Simulation(network, rng=seed)
    for _ in range(network.neurons[0].threshold + 2 * network.size):
        sim.step()
    assert paper.in_d(sim.network.head_counts)


@claim(st.integers(1, 4))
def test_counterexample_d_is_not_always_reached_in_fewer_than_theta_plus_2n_steps(size):
    chain = chain_of(size, size)
    start = np.arange(chain.size) == chain.rank(chain.start)
    assert paper.in_a(chain.start.reshape(-1, 2))
    assert longest_path(chain, start) == size + 2 * size


@claim(states("outside A"), st.integers(1, 60))
def test_from_outside_a_spikes_alone_can_go_on_for_any_number_of_steps(z, count):
    for _ in range(count):
        z = paper.inefficient_spike(z) if z[-1, 0] else paper.efficient_spike(z)
        assert not paper.in_a(z)


@claim(small_chains())
def test_a_is_the_doomed_set_of_the_graph(chain):
    assert np.array_equal(chain.doomed, paper.in_a(grids(chain.states)))
    assert np.array_equal(chain.doomed, chain.extinct())


@claim(paper_networks(states("border") | states("R")), examples=80)
def test_every_simulator_takes_a_for_extinct(network):
    at_once = {
        "Simulation": sn.Simulation(network, rng=0).extinct,
        "Chain.simulate": sn.lump(network).simulate(0, rng=0).extinction_time == 0,
    }
    # By the second time some runs have crossed the border, which each kernel must see too.
    times = [0, 1 / (network.neurons[0].spike_rate + network.synapses[0].loss_rate)]
    for kernel in kernels_for(network, "doomed"):
        with forced(kernel):
            runs = sn.replicate(network, 20, times, rng=0, workers=1, keep_states=True)
        at_once[kernel] = runs.extinction_times[0] == 0
        survivors = runs.states[np.isinf(runs.extinction_times), 1]
        assert not paper.in_a(grids(survivors)).any(), kernel
    assert at_once == dict.fromkeys(at_once, paper.in_a(network.head_counts))


@claim(states("outside A"))
def test_an_inefficient_spike_never_enters_a(z):
    steps = [step for step in legal_steps(z) if step.kind == "inefficient"]
    assert not paper.in_a(visited(z, steps)).any()


def test_an_efficient_spike_can_enter_a():
    z = np.array([[3, 0], [1, 1]])
    (spike,) = [move for move in chain_of(5, 1).moves(z) if move.efficient]
    assert paper.in_r_star(z)
    assert chain_of(5, 1).doomed[chain_of(5, 1).rank(spike.target)]


@claim(st.integers(1, 30), st.integers(0, 30), examples=50)
def test_the_usual_start_is_in_a_just_when_n_is_at_most_theta(size, threshold):
    network = paper_network(size, threshold, 4)
    assert paper.in_a(network.head_counts) == (size <= threshold)
    assert sn.Simulation(network, rng=0).extinction_time == (0 if size <= threshold else None)


@claim(head_counts(threshold=0, max_size=50), examples=20)
def test_without_a_threshold_nothing_dies(z):
    assert not paper.in_a(z)
    assert not chain_of(z.sum(), 0).doomed.any()
