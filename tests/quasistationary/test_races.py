"""Races, and lifetimes above a floor, against closed forms."""

import math
from fractions import Fraction

import pytest
from helpers import assert_within, paper_network
from helpers.interruptions import Counting
from helpers.models import BACKGROUND, FLOOR, contact_process

import spikenet as sn
from spikenet.model import SpikenetWarning
from spikenet.variants import BackgroundNeuron

ON = sn.count(facilitated=True)


def test_a_probability_far_below_rounding_keeps_its_digits():
    size, start = 200, 100
    network = contact_process(size)
    for i in range(size):
        network.neurons[i].on = network.synapses[i].facilitated = i < start
        network.neurons[i].potential = start - (i < start)
    # The gambler's ruin: with k sites on, the odds of a step down are N / (2 (N − k)).
    odds = [
        math.prod(Fraction(size, 2 * (size - j)) for j in range(51, k + 1)) for k in range(50, 190)
    ]
    expected = float(sum(odds[: start - 50]) / sum(odds))
    race = sn.first_passage(
        network, {"high": sn.count(on=True) >= 190, "low": "count(on=True) <= 50"}
    )
    assert expected < 1e-20
    assert race.probabilities["high"] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("method", ["exact", "replicate"])
def test_goals_are_tested_at_the_start_and_in_their_order(method):
    race = sn.first_passage(paper_network(2, 2, 4), {"b": ON >= 1, "a": ON >= 2}, method, rng=1)
    assert (race.probabilities, race.mean_time) == ({"b": 1, "a": 0, "extinct": 0}, 0)


def test_a_race_that_may_never_end():
    network, goals = paper_network(4, 1, 0), {"rest": sn.count(potential=0) >= 2}
    exact = sn.first_passage(network, goals)
    assert (exact.undecided, exact.mean_time) == (1, math.inf)
    with pytest.warns(SpikenetWarning, match="undecided at time 5"):
        race = sn.first_passage(network, goals, "replicate", until=5, replicates=10)
    assert (race.undecided, math.isnan(race.mean_time)) == (1, True)


@pytest.mark.filterwarnings("ignore:running on the scheduler")
def test_a_race_without_a_table():
    network = sn.Network.complete(3, Counting(threshold=1, spike_rate=10), sn.Synapse(loss_rate=5))
    goals = {"spike": sn.total("count") >= 1, "loss": ON <= 2}
    race = sn.first_passage(network, goals, replicates=400, rng=1, workers=1, max_cells=300)
    assert_within(race.probabilities["spike"], 2 / 3, race.stderrs["spike"])
    assert_within(race.mean_time, 1 / 45, race.mean_time_stderr)


def test_the_particles_find_a_tiny_rate_for_a_floor():
    neuron = BackgroundNeuron(threshold=1, spike_rate=10)
    network, floor = sn.Network.complete(75, neuron, sn.Synapse(loss_rate=5)), ON <= 16
    exact, law = (
        sn.qsd(network, method, criterion=floor, rng=1) for method in ("exact", "particles")
    )
    assert exact.extinction_rate < 1e-12
    assert law.converged
    assert_within(law.extinction_rate, exact.extinction_rate, law.extinction_rate_stderr, 6)


def test_a_study_suggests_a_floor_and_takes_one():
    options = {"rng": 1, "effort": 0.005, "replicates": 2000}
    assert "criterion='count(facilitated=True) <= " in sn.study(BACKGROUND, **options).notes[-1]
    found = sn.study(BACKGROUND, criterion=FLOOR, **options)
    assert len(found.lifetimes()) == 3
    for estimate in found.lifetimes():
        assert_within(estimate.value, 1 / 0.6391253602, estimate.stderr + 1e-8, 6)
    assert str(FLOOR) in sn.plot.sheet(found).axes[1].get_ylabel()
