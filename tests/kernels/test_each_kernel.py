"""What every kernel promises, with each one forced in turn."""

import math

import attrs
import numpy as np
import pytest
from helpers import assert_within, paper_network
from helpers.kernels import forced
from numba import config

import spikenet as sn
from spikenet.kernels.lanes import lanes_steps, step_table
from spikenet.lumping.tables.end_rule import silence_rule
from spikenet.variants import LeakyNeuron, ReliableSynapse

LEAKY = LeakyNeuron(threshold=1, spike_rate=10, leak_rate=4.5)
NETWORKS = {
    "paper": paper_network(12, 2, 3.5),
    "lanes": sn.Network.complete(6, LEAKY, sn.Synapse(loss_rate=1)),
    "table": sn.Network.complete(6, LEAKY, sn.Synapse(loss_rate=1)),
    "graph": sn.Network.lattice((4, 4), LEAKY, sn.Synapse(loss_rate=0.5)),
}


@pytest.mark.parametrize("kernel", NETWORKS)
def test_a_replicate_depends_on_its_seed_and_number_alone(kernel):
    with forced(kernel):
        few = sn.replicate(NETWORKS[kernel], 70, [5], rng=1, workers=1)
        many = sn.replicate(NETWORKS[kernel], 3000, np.linspace(0, 5, 77), rng=1, workers=2)
    assert 5 < few.alive[0] < 65
    assert np.array_equal(few.extinction_times, many.extinction_times[:70])


def test_neither_the_width_of_vectors_nor_the_processor_matters(monkeypatch):
    usual = sn.replicate(NETWORKS["lanes"], 500, [1, 2], rng=1)
    monkeypatch.setattr(step_table, "lanes_for", lambda size: 4)
    monkeypatch.setattr(config, "CPU_NAME", "generic")
    monkeypatch.setattr(config, "CPU_FEATURES", "")
    assert sn.replicate(NETWORKS["lanes"], 500, [1, 2], rng=1) == usual


@attrs.define(kw_only=True)
class Marked(sn.Neuron):
    """Its mark is independent of all else, and comes at a rate far below the spikes'."""

    mark_rate: float
    marked: bool = False

    @sn.transition(rate=lambda self: self.mark_rate)
    def mark(self):
        self.marked = True


@pytest.mark.parametrize("size", [100, 128, 40_000])
def test_lanes_keep_a_rate_below_their_resolution_at_any_size(size):
    # A point of a step stands for 1/65,536 of the fastest rate, and this rate is a third of one.
    rate, time, replicates = 5e-6, 2e5 / size, 320
    neuron = Marked(threshold=0, spike_rate=1, mark_rate=rate)
    with forced("lanes"):
        runs = sn.replicate(
            sn.Network.complete(size, neuron, ReliableSynapse()), replicates, [time], rng=1
        )
    expected = -size * math.expm1(-rate * time)
    assert_within(runs.mean(marked=True), expected, math.sqrt(expected / replicates))


def test_lanes_give_a_rate_of_one_in_a_trillion_its_exact_share():
    neuron = Marked(threshold=0, spike_rate=1, mark_rate=1e-12)
    table = sn.lump(sn.Network.complete(50, neuron, ReliableSynapse())).table
    shape, step = step_table.uniformise(table, 50, silence_rule(table))
    rare_points = 1 - step.constants[lanes_steps.FIRST_RARE] / step_table.POINTS
    for first, end in zip(step.move_starts, step.move_starts[1:], strict=False):
        chances = np.diff(step.rare_sums[first:end], prepend=0)
        for chance in chances[table.kinds[first:end] == "mark"]:
            assert step.steps_per_time / 50 * rare_points * chance == pytest.approx(1e-12, 1e-6, 0)
    assert (table.kinds == "mark").sum() == shape.cells
