"""Chance in hooks, and what is said when it is misused."""

import random

import attrs
import numpy as np
import pytest
from helpers import assert_within
from helpers.agreement import assert_frequencies
from scipy import stats

import spikenet as sn
from spikenet.model import ModelError
from spikenet.variants import QuantalSynapse, ReliableSynapse, UnreliableSynapse

NEURON = sn.Neuron(threshold=1, spike_rate=10)


def with_transmit(transmit):
    synapse_class = type("Own", (sn.Synapse,), {"transmit": transmit})
    return sn.Network.complete(3, NEURON, synapse_class(loss_rate=4))


def without_end(self):
    while sn.chance(0.5):
        pass
    return 1


@pytest.mark.parametrize("tool", [sn.lump, lambda network: sn.Simulation(network).run(5)])
@pytest.mark.parametrize(
    ("transmit", "complaint"),
    [
        (lambda self: sn.choose({0: 0.2, 1: 0.7}), "Own.transmit .* add up to 0.9 "),
        (lambda self: sn.chance(80), "between 0 and 1"),
        (lambda self: sn.chance(float("nan")), "between 0 and 1"),
        (lambda self: sn.chance("0.8"), "must be a number"),
        (lambda self: sn.choose([0, 1]), "takes a dict"),
        (without_end, "draws without end"),
        (lambda self: random.random() < 0.8, r"sn.chance\(p\) or sn.choose"),
    ],
)
def test_a_bad_draw_is_named(tool, transmit, complaint):
    with pytest.raises(ModelError, match=complaint):
        tool(with_transmit(transmit))


def test_only_hooks_that_act_may_draw():
    moody = type("Moody", (sn.Neuron,), {"intensity": lambda self: 1.0 * sn.chance(0.5)})
    with pytest.raises(ModelError, match="A rate cannot be random"):
        sn.Simulation(sn.Network.complete(2, moody(threshold=1, spike_rate=1), ReliableSynapse()))
    with pytest.raises(ModelError, match="only when spikenet calls that hook"):
        UnreliableSynapse(loss_rate=1).transmit()


def test_a_loop_of_draws_is_one_binomial_draw():
    looped = with_transmit(
        lambda self: sn.Synapse.transmit(self) * sum(sn.chance(0.3) for _ in range(4))
    )
    at_once = sn.Network.complete(3, NEURON, QuantalSynapse(loss_rate=4, sites=4, release=0.3))
    for network in (looped, at_once):
        rates = {
            move.amount: move.rate
            for move in sn.lump(network).moves(network)
            if move.kind == "spike"
        }
        assert [rates[k] for k in range(5)] == pytest.approx(30 * stats.binom.pmf(range(5), 4, 0.3))


def test_a_certain_draw_leaves_the_papers_model():
    network = sn.Network.complete(5, NEURON, UnreliableSynapse(loss_rate=4, release=1))
    assert sn.qsd(network).criterion == "doomed"


@attrs.define(kw_only=True)
class Listener(sn.Neuron):
    """It spikes at most once, and notes one of three outcomes of an input."""

    heard: int = 0

    def receive(self, amount):
        self.heard = sn.choose({1: 0.3, 2: 0.1, 0: 0.6})


@pytest.mark.parametrize("size", [30, 400, 100_000])
def test_a_kernel_draws_for_all_targets_at_once(size):
    groups = [
        (n, Listener(threshold=1, spike_rate=1, potential=u), ReliableSynapse())
        for n, u in [(1, 1), (size, 0)]
    ]
    groups += [
        (1, sn.Neuron(threshold=0, spike_rate=1e-9), ReliableSynapse())
    ]  # It keeps all alive.
    runs = sn.replicate(sn.Network.from_populations(groups), 20_000, [30], rng=1, keep_states=True)
    for heard, share in [(1, 0.3), (2, 0.1)]:
        counts, law = (
            sn.count(heard=heard).of(runs.states[:, 0], runs.cells),
            stats.binom(size, share),
        )
        edges = np.unique(law.ppf([0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.999]))
        seen = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
        assert_frequencies(seen, np.diff([0, *law.cdf(edges), 1]))
        assert_within(counts.mean(), law.mean(), law.std() / 20_000**0.5)
